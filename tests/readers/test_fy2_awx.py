import datetime as dt
import struct

import dask
import numpy as np
import pytest
from satpy import Scene

from benchmarks.common import lonlats, real_channel, shared_script
from satpy_navfix import InputError, estimate
from satpy_navfix.products.listing import group_into_scenes
from tests.helpers import never_compute

DEGREES, LAMBERT = "ANI_IR1_R04_20220331_2100_FY2G.AWX", "ANI_VIS_R01_20230308_1400_FY2G.AWX"
MERCATOR, GRIDDED = "ANI_VIS_R02_20230308_1400_FY2G.AWX", "FY2G_TBB_IR1_OTG_20150729_0000.AWX"


@pytest.fixture
def folder(shared):
    return shared / "field" / "originals" / "awx"


def load(path, **query):
    scene = Scene([path], reader="fy2_awx")
    scene.load(scene.available_dataset_names(), **query)
    return next(iter(scene))


def changed(path, folder, offset, value):
    content = bytearray(path.read_bytes())
    struct.pack_into("<h", content, offset, value)
    (folder / path.name).write_bytes(content)
    return folder / path.name


def test_an_image_is_lazy_calibrated_and_in_utc(folder):
    with dask.config.set(scheduler=never_compute):
        thermal, visible = load(folder / DEGREES), load(folder / LAMBERT)
    np.testing.assert_allclose(thermal, real_channel("fy2g-evening-himalaya"), atol=0.001)
    assert [thermal.attrs[key] for key in ("name", "sensor", "platform_name", "units")] == [
        "IR1",
        "vissr",
        "FY-2G",
        "K",
    ]
    assert thermal.attrs["start_time"] == dt.datetime(2022, 3, 31, 13)
    assert thermal.attrs["orbital_parameters"]["satellite_nominal_longitude"] == 99.5
    assert (visible.attrs["name"], visible.attrs["units"]) == ("VIS", "%")
    assert 90 < visible.max() < 120
    assert load(folder / LAMBERT, calibration="counts").max() == 220


def test_a_gridded_product_has_its_points_and_the_satellites_place_of_its_time(folder):
    grid = load(folder / GRIDDED)
    np.testing.assert_allclose(lonlats(grid.attrs["area"])[:, [0, -1], [0, -1]], [[45, 165], [60, -60]])
    assert (float(grid.min()), float(grid.max())) == (176, 302)
    assert grid.attrs["orbital_parameters"]["satellite_nominal_longitude"] == 105


@pytest.mark.parametrize(("file", "name"), [(DEGREES, "fy2g-evening-himalaya"), (LAMBERT, "fy2g-visible-china")])
@pytest.mark.slow
@pytest.mark.usefixtures("on_ellipsoid")
def test_the_modifier_meets_the_scenes_bar(folder, file, name):
    from benchmarks.common import scene_entries

    entry, result = scene_entries()[name], load(folder / file, modifiers=("navfix",))
    table, stability = np.array(entry["tie_points"]), shared_script("stability")
    lattice = stability.Lattice(real_channel(name), table[:, :2].astype(int).T)
    found = stability.ground(result.attrs["area"], lattice.rows, lattice.cols)
    assert np.median(lattice.pixels(found, stability.cartesian(table[lattice.kept, 2:].T))) < entry["cases"][0]["bar"]


@pytest.mark.slow
def test_two_projections_of_one_scan_show_one_error_and_are_separate_scenes(folder):
    first, second = (estimate(load(folder / file)) for file in (LAMBERT, MERCATOR))
    assert (first.east_km, first.north_km) == pytest.approx((second.east_km, second.north_km), abs=2)
    assert len(group_into_scenes(list(map(str, folder.iterdir())), "fy2_awx")) == 4


@pytest.mark.parametrize(
    ("offset", "value", "message"),
    [
        (60, 3, "polar stereographic"),
        (60, 0, "satellite's own view"),
        (26, 2, "polar orbiter"),
        (14, 7, "not an AWX file"),
        (50, 13, "damaged header: month"),
        (88, 400, "not at its stated corner"),
        (64, 1300, "truncated"),
    ],
)
def test_what_cannot_be_read_is_refused_by_name(folder, tmp_path, offset, value, message):
    with pytest.raises(InputError, match=message):
        load(changed(folder / LAMBERT, tmp_path, offset, value))


@pytest.mark.parametrize(("file", "offset", "value"), [(GRIDDED, 90, 11), (GRIDDED, 92, 1200), (DEGREES, 20, 1880)])
def test_a_header_that_contradicts_itself_is_refused(folder, tmp_path, file, offset, value):
    with pytest.raises(InputError, match="damaged header"):
        load(changed(folder / file, tmp_path, offset, value))


def test_other_layouts_of_the_header_and_the_table_give_the_same(folder, tmp_path):
    assert load(changed(folder / LAMBERT, tmp_path, 74, 9999)).attrs["area"] == load(folder / LAMBERT).attrs["area"]
    visible, thermal = (bytearray((folder / name).read_bytes()) for name in (LAMBERT, DEGREES))
    np.frombuffer(visible, "u1", offset=3600)[:] >>= 2
    table = np.frombuffer(thermal, "<u2", 1024, 104)
    table[:] = np.r_[table[::4], np.zeros(768)]
    for name, content in ((LAMBERT, visible), (DEGREES, thermal)):
        (tmp_path / name).write_bytes(content)
        np.testing.assert_array_equal(load(tmp_path / name), load(folder / name))
