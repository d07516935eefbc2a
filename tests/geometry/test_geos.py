import numpy as np
import pytest
from pyproj import CRS

from satpy_navfix.geometry import earth
from satpy_navfix.geometry.geos import GeosProjection
from satpy_navfix.geometry.navigation import GridNavigation

PLAIN = [
    "+lon_0=0 +a=6378169 +b=6356583.8",
    "+lon_0=-75 +ellps=GRS80 +sweep=x",
    "+lon_0=178 +R=6371000",
    "+lon_0=140.7 +ellps=WGS84 +units=km",
]
UNUSUAL = ["+x_0=30000", "+y_0=-5000", "+pm=paris", "+axis=wsu", "+ellps=intl +towgs84=-87,-98,-121"]


def disc(parameters):
    edge = 5.6e3 if "km" in parameters else 5.6e6
    return GridNavigation(CRS(f"+proj=geos +h=35785831 {parameters}"), (-edge, -edge, edge, edge), (2200, 2200))


@pytest.mark.parametrize("parameters", PLAIN + UNUSUAL)
def test_a_disc_is_located_as_by_proj(parameters):
    navigation = disc(parameters)
    assert (GeosProjection.of(navigation.crs) is not None) == (parameters in PLAIN)
    pixels = navigation.sample(61, 67)
    ground = earth.to_cartesian(*navigation.lonlats(pixels[..., 0], pixels[..., 1]))
    assert 0.1 < np.isnan(ground).mean() < 0.4
    np.testing.assert_allclose(navigation.locate(pixels), ground, rtol=0, atol=1e-5)
    np.testing.assert_allclose(navigation.find(ground), pixels + 0 * ground[..., :2], rtol=0, atol=1e-5)


@pytest.mark.parametrize(("lon", "lat", "is_seen"), [(81, 0, True), (82, 0, False), (0, 82, False), (180, 0, False)])
def test_ground_behind_the_limb_has_no_pixel(lon, lat, is_seen):
    pixel = disc(PLAIN[0]).find(earth.to_cartesian(np.array([lon]), np.array([lat])))
    assert np.isfinite(pixel).all() == is_seen
