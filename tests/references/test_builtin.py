import numpy as np
import pytest

from satpy_navfix.references.builtin import height_at, land_at, richness, shoreline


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
    assert richness("land", lon, lat) == pytest.approx(land, abs=0.1)
    assert height_at(lon, lat) == pytest.approx(metres, abs=300)


@pytest.mark.parametrize(("lon", "lat", "metres"), [(-38.5, 72.6, 3200), (0, -89.9, 2800), (110, -69, 2000)])
def test_the_ice_sheets_have_their_surface_and_no_relief_to_match(lon, lat, metres):
    lon, lat = np.array([lon], float), np.array([lat], float)
    assert height_at(lon, lat) == pytest.approx(metres, abs=400)
    assert (richness("ice", lon, lat), richness("relief", lon, lat)) == (1, 0)


@pytest.mark.parametrize("step", [2, 4, 8])
@pytest.mark.parametrize(("lon", "lat"), [(4, 62), (-76, -44), (177, 68), (-182, -15)])
def test_every_step_of_the_shoreline_is_the_mean_of_its_cells(lon, lat, step):
    top, left = (int(cell) // step for cell in shoreline().cells(lon, lat))
    cells = shoreline().read(top * step, left * step, 401 * step, 603 * step)
    assert 0 < cells.mean() < 1
    expected = cells.reshape(401, step, 603, step).mean((1, 3))
    np.testing.assert_array_equal(shoreline().read(top, left, 401, 603, step), expected)
