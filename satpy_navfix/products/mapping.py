"""Put corrected scenes on a map: one made to fit them, and the quickest resampler that suits them."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar

import dask
import numpy as np
import xarray as xr
from pyproj import Proj
from pyresample import create_area_def
from pyresample.geometry import AreaDefinition, SwathDefinition
from satpy import Scene

from satpy_navfix.common.datasets import is_image
from satpy_navfix.common.errors import InputError
from satpy_navfix.geometry import earth
from satpy_navfix.geometry.areas import grid_navigation
from satpy_navfix.geometry.navigation import pixel_mesh
from satpy_navfix.intake.identity import navigation_of
from satpy_navfix.intake.observation import pixel_size_km
from satpy_navfix.resampling.scan_functions import RoughSwathError
from satpy_navfix.resampling.scan_resampler import ScanFunctionResampler

Result = TypeVar("Result")
# Further than this from its centre, an azimuthal map is too distorted.
_WIDEST_KM = 7000


@dataclass(frozen=True, eq=False)
class Footprint:
    """The ``ground`` under a lattice of an image, shaped (m, n, 3), and the sizes of its finer and largest pixels."""

    ground: np.ndarray
    pixel_km: float
    largest_km: float

    @classmethod
    def of(cls, datasets: Sequence[xr.DataArray]) -> "Footprint":
        """Return that of the finest of some images."""
        navigation = navigation_of(max(datasets, key=lambda dataset: np.prod(dataset.attrs["area"].shape)))
        if navigation is None:
            raise InputError("The swath has no usable geolocation to make a map from.")
        pixels = pixel_mesh(*(np.linspace(-0.5, size - 0.5, 60) for size in navigation.shape))
        sizes = earth.length(navigation.jacobian(pixels).swapaxes(-1, -2)).max(-1)
        return cls(navigation.locate(pixels), pixel_size_km(navigation), float(np.nanpercentile(sizes, 99)))

    def window_of(self, area: AreaDefinition) -> tuple[slice, slice] | None:
        """Return the rows and columns of a map that hold it, or None if it lies outside."""
        places = grid_navigation(area).find(self.ground)
        if np.isnan(places).any():
            # The lattice does not tell how far an image reaches towards a limb.
            return np.s_[0 : area.height, 0 : area.width]
        margin = 2 + max(np.abs(np.diff(places, axis=axis)).max() for axis in (0, 1))
        low, high = (
            np.clip(end, 0, area.shape).astype(int)
            for end in (places.min((0, 1)) - margin, places.max((0, 1)) + margin)
        )
        return np.s_[low[0] : high[0], low[1] : high[1]] if (high > low).all() else None


def area_around(footprints: Sequence[Footprint], most_cells: float = 60e6) -> AreaDefinition:
    """Return a north-up equal-area map around some images, with cells of the size of their finest pixels."""
    ground = np.concatenate([one.ground[np.isfinite(one.ground[..., 0])] for one in footprints])
    centre = earth.onto_surface(ground.mean(0))
    lon, lat = (round(float(degrees), 1) for degrees in earth.to_lonlat(centre))
    is_wide = earth.length(ground - centre).max() > _WIDEST_KM
    projection = {"proj": "eqc"} if is_wide else {"proj": "laea", "lon_0": lon, "lat_0": lat}
    projection |= {"datum": "WGS84"}
    places = np.array(Proj(projection)(*earth.to_lonlat(ground)))
    low, high, pixel_km = places.min(1), places.max(1), min(one.pixel_km for one in footprints)
    step = float(f"{max(1000 * pixel_km, np.sqrt(np.prod(high - low) / most_cells)):.2g}")
    extent = (*np.floor(low / step) * step, *np.ceil(high / step) * step)
    return create_area_def("fitting", projection, area_extent=extent, resolution=step)


def swaths_of(scene: Scene) -> list[xr.DataArray]:
    """Return the images of a scene that are swaths."""
    return [dataset for dataset in scene if is_image(dataset) and isinstance(dataset.attrs["area"], SwathDefinition)]


def keep_positions(scene: Scene) -> None:
    """Give a corrected scene's swaths positions that are in memory. Putting them on the terrain is then done once."""
    kept: dict[SwathDefinition, SwathDefinition] = {}
    for dataset in swaths_of(scene):
        if (area := dataset.attrs["area"]) not in kept:
            lons, lats = dask.persist(area.lons, area.lats)
            kept[area] = SwathDefinition(lons, lats, crs=area.crs)
        dataset.attrs["area"] = kept[area]


def with_best_resampler(scene: Scene, resampler: str | None, make: Callable[[str], Result]) -> Result:
    """Make something with the named resampler. Without one, take scan functions, unless they prove not to suit."""
    if resampler is None and _are_all_swaths(scene):
        with suppress(RoughSwathError):
            return make("scan_functions")
    return make(resampler or "nearest")


def resampled(scene: Scene, area: Any, resampler: str, radius_m: float | None = None) -> Scene:
    """Return a corrected scene on a map, with its composites. The radius is that in which ``nearest`` searches."""
    if _are_all_swaths(scene):
        # The sun's angles take far longer on a map than on the swath, whose positions are at hand.
        scene.generate_possible_composites(True)
    chosen: Any = ScanFunctionResampler if resampler == "scan_functions" else resampler
    settings: dict[str, Any] = {"radius_of_influence": radius_m} if radius_m and resampler == "nearest" else {}
    return scene.resample(area, resampler=chosen, **settings)


def _are_all_swaths(scene: Scene) -> bool:
    areas = [dataset.attrs["area"] for dataset in scene if is_image(dataset)]
    return bool(areas) and all(isinstance(area, SwathDefinition) and area.ndim == 2 for area in areas)
