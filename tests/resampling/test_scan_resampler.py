import dask
import numpy as np
import pytest
import xarray as xr
from pyresample import create_area_def

from benchmarks.common import lonlats, scene_of
from benchmarks.papers import inverse_error_px
from satpy_navfix import InputError, ScanFunctionResampler
from satpy_navfix.simulation import Conditions, simulate_avhrr
from tests.helpers import ITALY, never_compute, shore_offset, with_geolocation


def resample(dataset, area, **kwargs):
    return scene_of(dataset).resample(area, resampler=ScanFunctionResampler, **kwargs)[dataset.attrs["name"]]


@pytest.mark.parametrize("interpolation", ["bilinear", "cubic"])
@pytest.mark.parametrize(
    ("lon", "lat", "projection"),
    [
        (15, 40, {"proj": "merc", "lon_0": 15}),
        (180, 10, {"proj": "eqc", "lon_0": 180}),
        (30, 81, {"proj": "stere", "lat_0": 90}),
    ],
    ids=["mercator", "antimeridian", "pole"],
)
def test_positions_are_within_a_tenth_of_a_pixel(lon, lat, projection, interpolation):
    dataset = simulate_avhrr(lon, lat, lines=500, conditions=Conditions(cloud=0)).scene["4"]
    area = create_area_def(
        "map",
        projection,
        center=(lon, lat),
        shape=(700, 700),
        resolution=xr.DataArray([5000, 5000], attrs={"units": "m"}),
        units="degrees",
    )
    assert inverse_error_px(dataset, area, interpolation) < 0.1


def test_a_global_map_with_its_seam_and_poles_matches_nearest():
    dataset = simulate_avhrr(175, 78, gac=True, lines=1500).scene["4"]
    world = create_area_def("world", 4326, area_extent=(-180, -90, 180, 90), resolution=0.25)
    ours = resample(dataset, world).values
    theirs = scene_of(dataset).resample(world, radius_of_influence=14_000)["4"].values
    assert (np.isnan(ours) != np.isnan(theirs)).sum() < 0.02 * np.isfinite(theirs).sum()
    assert (ours == theirs).sum() > 0.93 * np.isfinite(theirs).sum()


def test_it_is_lazy_and_keeps_bands_and_categories(hrpt, gac_fix, gac):
    bands = xr.concat([hrpt.scene["2"], hrpt.scene["4"]], "bands").assign_coords(bands=["L", "A"])
    classes = (hrpt.scene["2"] > 12).astype(np.uint8).assign_attrs(hrpt.scene["2"].attrs, _FillValue=9)
    with dask.config.set(scheduler=never_compute):
        picture, categories = (resample(data, ITALY, interpolation="cubic") for data in (bands, 2 * classes))
    assert picture.shape == (2, *ITALY.shape)
    assert categories.dtype == np.uint8
    assert set(np.unique(categories)) <= {0, 2, 9}
    assert shore_offset(resample(gac_fix.apply(gac.scene["2"]), ITALY, interpolation="bilinear"), ITALY) == 0


def test_geometry_that_it_cannot_fit_is_an_error(gac, sector):
    dataset = gac.scene["4"]
    given = lonlats(dataset.attrs["area"])
    rough = given + np.random.default_rng(0).normal(0, 0.003, given.shape)
    for swath, message in (
        (with_geolocation(dataset, rough), "cannot describe"),
        (with_geolocation(dataset[70:], given[:, np.arange(700) % 10 > 0]), "not evenly spaced"),
    ):
        with pytest.raises(InputError, match=message):
            resample(swath, ITALY).compute()
    with pytest.raises(InputError, match="needs a two-dimensional swath"):
        resample(sector.scene["IR1"], ITALY, reduce_data=False)
    with pytest.raises(InputError, match="Did you mean 'cubic'"):
        resample(dataset, ITALY, interpolation="bicubic")
