import numpy as np
import pytest
import xarray as xr

from benchmarks.common import distance_km, lonlats, scene_of
from satpy_navfix import InputError, correct_scene, estimate
from satpy_navfix.simulation import simulate_vissr
from tests.helpers import with_geolocation


def product_on(area, image):
    attrs = {key: image.attrs[key] for key in ("platform_name", "start_time")}
    return xr.DataArray(np.zeros(area.shape, np.uint8), dims=("y", "x"), attrs=attrs | {"name": "mask", "area": area})


def slid(area, pixels):
    return area.copy(area_extent=tuple(np.array(area.area_extent) + pixels * area.pixel_size_x))


@pytest.fixture(scope="module", params=["corrected", "confirmed"])
def measured(request, sector):
    scene = (
        sector if request.param == "corrected" else simulate_vissr(shape=(420, 520), centre=(133, 35), pixel_km=3)
    ).scene
    fix = estimate(scene)
    assert fix.status == request.param
    return next(iter(scene)), fix


@pytest.mark.parametrize("form", ["same", "coarser", "turned"])
def test_a_product_that_is_a_little_off_takes_the_measured_grid(measured, form):
    image, fix = measured
    area = image.attrs["area"].aggregate(x=2, y=2) if form == "coarser" else image.attrs["area"]
    area = area.copy(area_extent=tuple(np.roll(area.area_extent, 2))) if form == "turned" else area
    got, wanted = (fix.apply(product_on(one, image)).attrs["area"] for one in (slid(area, 0.75), area))
    assert got == wanted


def test_a_product_that_is_far_off_or_a_crop_between_pixels_is_refused(measured):
    image, fix = measured
    crop = image.attrs["area"][100:300, 50:250]
    assert fix.apply(product_on(crop, image)).attrs["navfix_status"] == fix.status
    for area, words in ((slid(image.attrs["area"], 5), "7 px from"), (slid(crop, 0.4), "0.4 px off")):
        with pytest.raises(InputError, match=words):
            fix.apply(product_on(area, image))
        assert correct_scene(scene_of(image, product_on(area, image)))["mask"].attrs["navfix_status"] == "declined"


def test_a_swath_that_is_a_line_off_takes_the_measured_positions(gac, gac_fix, given):
    image = gac.scene["4"]
    product = with_geolocation(product_on(image.attrs["area"], image), given + np.gradient(given, axis=1))
    got, wanted = (lonlats(gac_fix.apply(one).attrs["area"]) for one in (product, image))
    assert distance_km(got, wanted).mean() < 0.1
