"""A map for a swath that has to be written as a GeoTIFF, where the user has named none."""

from typing import Any

import numpy as np
from pyproj import Proj
from pyresample import create_area_def

from satpy_navfix.common.errors import InputError
from satpy_navfix.geometry import earth
from satpy_navfix.geometry.areas import survey
from satpy_navfix.geometry.navigation import pixel_mesh
from satpy_navfix.geometry.swath import ScanFacts
from satpy_navfix.intake.observation import pixel_size_km

_MOST_PIXELS = 60e6
# Further than this from its centre, an azimuthal map is too distorted.
_WIDEST_KM = 7000


def fitting_area(swath: Any, facts: ScanFacts) -> tuple[Any, float]:
    """Return a north-up equal-area map around a swath, and a search radius in metres that leaves no holes in it."""
    surveyed = survey(swath, facts)
    if surveyed is None:
        raise InputError("The swath has no usable geolocation to make a map from.")
    navigation = surveyed.navigation
    pixels = pixel_mesh(*(np.linspace(-0.5, size - 0.5, 60) for size in navigation.shape)).reshape(-1, 2)
    ground = navigation.locate(pixels)
    ground, pixel_km = ground[np.isfinite(ground[:, 0])], pixel_size_km(navigation)
    centre = earth.onto_surface(ground.mean(0))
    lon, lat = (round(float(degrees), 1) for degrees in earth.to_lonlat(centre))
    is_wide = earth.length(ground - centre).max() > _WIDEST_KM
    projection = {"proj": "eqc"} if is_wide else {"proj": "laea", "lon_0": lon, "lat_0": lat}
    projection |= {"datum": "WGS84"}
    places = np.array(Proj(projection)(*earth.to_lonlat(ground)))
    low, high = places.min(1), places.max(1)
    step = float(f"{max(1000 * pixel_km, np.sqrt(np.prod(high - low) / _MOST_PIXELS)):.2g}")
    extent = (*np.floor(low / step) * step, *np.ceil(high / step) * step)
    largest_km = np.nanpercentile(earth.length(navigation.jacobian(pixels).swapaxes(1, 2)).max(1), 99)
    return create_area_def("fitting", projection, area_extent=extent, resolution=step), max(
        1000 * float(largest_km), step
    )
