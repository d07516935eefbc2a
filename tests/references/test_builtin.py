import numpy as np
import pytest

from satpy_navfix.references.builtin import height_at, land_at


@pytest.mark.parametrize(
    ("lon", "lat", "land", "metres"),
    [
        (-30, 30, 0, 0),
        (33, -1, 0, 1134),
        (-87, 44, 0, 100),
        (10, 22, 1, 800),
        (88, 33.5, 1, 5000),
        (179.99, 67.5, 1, 450),
    ],
)
def test_the_built_in_references_know_seas_lakes_and_plateaus(lon, lat, land, metres):
    lon, lat = np.array([[lon]], float), np.array([[lat]], float)
    assert land_at(lon, lat) == land
    assert height_at(lon, lat) == pytest.approx(metres, abs=300)
