import datetime as dt
import re
import shutil

import cbor2
import numpy as np
import pytest
import rasterio
from PIL import Image
from pygac.calibration.noaa import Calibrator, calibrate_thermal
from pyresample.utils import get_area_def_from_raster
from satpy import Scene
from scipy.ndimage import binary_dilation

from benchmarks.common import distance_km, lonlats
from satpy_navfix import InputError, correct_scene, estimate
from satpy_navfix.references.builtin import land_at
from satpy_navfix.simulation import Errors, simulate_avhrr
from tests.formats import numbered, write_satdump
from tests.helpers import run, truth_of

NOAA_19 = (
    "1 33591U 09005A   20106.50000000  .00000000  00000-0  00000-0 0  9990",
    "2 33591  99.1900 110.0000 0014000  90.0000 270.0000 14.12400000    10",
)
START = dt.datetime(2020, 4, 15, 13, tzinfo=dt.UTC).timestamp()


def avhrr(folder, counts, seconds, tle=NOAA_19, version=2, **more):
    times = dict.fromkeys(counts, np.asarray(seconds).tolist())
    return write_satdump(
        folder, counts, times, numbered(tle, 33591), version=version, instrument="avhrr_3", bits=10, **more
    )


def loaded(folder, names, **query):
    scene = Scene([folder], reader="satdump")
    scene.load(names, **query)
    return scene


@pytest.mark.parametrize(("gac", "version"), [(False, 1), (True, 2)])
def test_a_pass_with_lines_left_out_and_wild_times_is_put_in_place(tmp_path, gac, version):
    simulation = simulate_avhrr(gac=gac, lines=700, errors=Errors(clock_s=2, roll_mrad=3))
    image, kept = simulation.scene["4"], np.r_[0:300, 340:700]
    seconds = (image.acq_time.values[kept] - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    true_seconds, counts = seconds.copy(), np.rint(1700 - 4 * image.values[kept]).clip(1, 1023)
    seconds[[0, 50, 300]], seconds[100], seconds[200] = -1, seconds[100] + 900, 4e9
    folder = avhrr(
        tmp_path, {"4": counts, "3a": 0 * counts}, seconds, image.attrs["orbital_parameters"]["tle"], version
    )
    scene = loaded(folder, ["4"])
    assert scene.available_dataset_names() == ["4"]
    assert np.array_equal(scene["4"], counts)
    assert scene["4"].acq_time.values.astype(float) / 1e9 == pytest.approx(true_seconds, abs=1e-3)
    assert distance_km(lonlats(correct_scene(scene)["4"].attrs["area"]), truth_of(simulation)[:, kept]).mean() < 1


def test_avhrr_is_calibrated_as_pygac_does_and_makes_satpys_composites(tmp_path):
    known, counts = Calibrator("noaa19"), np.tile(np.linspace(300, 900, 2048).round(), (60, 1))
    lines, space, body = np.arange(1, 61), np.full(60, 990.0), np.full(60, 400.0)
    prt = 230.0 * (lines % 5 != 1)
    wanted = calibrate_thermal(counts.copy(), prt, body.copy(), space.copy(), lines, 4, known)
    body_k = np.mean([np.polyval(known.d[::-1, number], 230) for number in range(1, 5)])
    vc, a, b = known.centroid_wavenumber[1], known.to_eff_blackbody_intercept[1], known.to_eff_blackbody_slope[1]
    thermal = {"Ns": known.space_radiance[1], "b": known.b[1].tolist(), "Vc": vc, "A": a, "B": b}
    targets = {"Spc": 990, "Blb": 400, "Nbb": 1.1910427e-5 * vc**3 / np.expm1(1.4387752 * vc / (a + b * body_k))}
    gains = {"slope_lo": 0.05, "int_lo": -2.0, "slope_hi": 0.15, "int_hi": -52.0}
    stored = {"perChannel": [gains] * 3 + [thermal] * 3, "perLine_perChannel": [None, [{}], *[[targets] * 6] * 58]}
    channels = dict.fromkeys(("1", "2", "3a", "3b", "4", "5"), counts)
    folder = avhrr(tmp_path, channels, START + lines / 6, calibration={"calibrator": "noaa_avhrr3", "vars": stored})
    scene = loaded(folder, ["1", "4", "overview", "natural_color", "night_fog", "night_microphysics"])
    assert np.abs(scene["4"].values - wanted).max() < 0.05
    assert scene["1"].values[0, [0, -1]] == pytest.approx([13, 83])
    assert [scene[name].attrs["units"] for name in "14"] == ["%", "K"]
    assert not scene.missing_datasets
    assert np.array_equal(loaded(folder, ["4"], calibration="counts")["4"], counts)


@pytest.mark.parametrize(("width", "depth", "rows_per_time"), [(1568, 8, 8), (1572, 16, 1)])
def test_msu_mr_gives_its_targets_their_temperatures(tmp_path, width, depth, rows_per_time):
    counts, times = np.resize([360, 608, 0, 484], (64, width)), START + np.arange(0, 64, rows_per_time) / 6.5
    readings = [
        {"analog_tlm": dict.fromkeys(("cold_temp1", "cold_temp2"), k) | {"hot_temp1": 319, "hot_temp2": 321}}
        for k in (213, 262, 262, 262, 262)
    ]
    views = [[[0] + [level] * (len(times) - 1) for level in (360, 608)]] * 6
    calibration = {"calibrator": "meteor_msumr", "vars": {"temps": [None, 0.0, *readings], "views": views}}
    settings = {"version": 2, "instrument": "msu_mr", "bits": 10, "depth": depth, "calibration": calibration}
    folder = write_satdump(
        tmp_path, {"5": counts, "2": counts}, {"5": times.tolist()}, numbered(NOAA_19, 59051), **settings
    )
    scene = loaded(folder, ["5", "2"])
    assert scene["5"].values[0, :4] == pytest.approx([262, 320, np.nan, 294.6], abs=0.2, nan_ok=True)
    assert scene["2"].attrs["calibration"] == "counts"


def test_lrpt_channels_with_their_own_first_lines_get_one_area(tmp_path):
    ramp, times = np.tile(np.arange(1, 81)[:, None], 1568), (START + np.arange(10) * 1.231).tolist()
    settings = {"version": 1, "instrument": "msu_mr", "bits": 8, "depth": 8}
    folder = write_satdump(
        tmp_path,
        {"1": ramp[:64], "2": ramp[16:]},
        {"1": times[:8], "2": [-1, *times[3:]]},
        numbered(NOAA_19, 59051),
        **settings,
    )
    scene = loaded(folder, ["1", "2"])
    assert scene["1"].attrs["area"] is scene["2"].attrs["area"]
    assert np.array_equal(scene["1"][16:64], scene["2"][16:64])
    assert np.isnan(scene["1"][64:]).all() and np.isnan(scene["2"][:16]).all()


def test_any_part_of_a_pass_opens_it_and_the_rest_is_passed_over(tmp_path):
    folder = avhrr(tmp_path / "pass", {"4": np.full((9, 2048), 500)}, START + np.arange(9) / 6)
    shutil.copytree(folder / "AVHRR", folder / "AVHRR (Filled)")
    (folder / "MHS").mkdir()
    (folder / "MHS" / "product.cbor").write_bytes(cbor2.dumps({"type": "image", "instrument": "mhs"}))
    Image.new("RGB", (5, 5)).save(folder / "AVHRR" / "avhrr_3_rgb_MCIR.png")
    every = [path for path in folder.rglob("*") if path.is_file()]
    for given in ([folder], [folder / "AVHRR"], [folder / "dataset.json"], every):
        assert Scene(list(map(str, given)), reader="satdump").available_dataset_names() == ["4"]
    with pytest.raises(InputError, match="separate passes"):
        Scene([folder, shutil.copytree(folder, tmp_path / "other")], reader="satdump")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (cbor2.dumps({"instrument": "seviri"}), "geostationary product, of the instrument seviri"),
        (cbor2.dumps({"instrument": "msu_mr"}), "lists no picture"),
        (b"\xa5\x01", "truncated or damaged"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, capsys, content, message):
    (tmp_path / "product.cbor").write_bytes(content)
    assert run("assess", tmp_path) == 1
    assert message in capsys.readouterr().err


def test_real_channels_are_put_on_each_other_unless_that_is_turned_off(shared):
    scene = Scene([shared / "meteor" / "india-v1"], reader="satdump")
    fixed = correct_scene(scene)
    fixed.load(["1", "2", "4"])
    assert all(channel.attrs["navfix_coregistered"] for channel in fixed)
    assert not estimate(scene, coregister=False).coregister


def test_a_real_folder_becomes_a_colour_map_with_a_world_file(shared, tmp_path):
    assert run("correct", shared / "meteor" / "med-0609", "-o", tmp_path / "map.png") == 0
    with rasterio.open(tmp_path / "map.png") as picture:
        (red, green, blue, alpha), area = picture.read(), get_area_def_from_raster(picture)
    is_shore = (red == 255) & (green == 217) & (blue == 0)
    assert is_shore.any() and (red != blue)[alpha > 0].mean() > 0.5
    land = land_at(*lonlats(area))
    near = (alpha > 0) & ~binary_dilation(is_shore) & binary_dilation(is_shore, iterations=6)
    steps = [(0, 0), (0, 3), (0, -3), (3, 0), (-3, 0)]
    assert np.argmax([np.corrcoef(green[near], np.roll(land, step, (0, 1))[near])[0, 1] for step in steps]) == 0


@pytest.mark.slow
def test_a_dark_pass_is_declined_and_still_drawn(shared, tmp_path):
    assert run("correct", shared / "meteor" / "med-night", "-o", tmp_path / "map.png") == 3
    assert Image.open(tmp_path / "map.png").getbbox()


@pytest.mark.slow
def test_a_real_tree_gets_an_index_with_thumbnails_and_reports(shared, tmp_path):
    for name in ("med-0619a", "med-night", "utah-strip"):
        shutil.copytree(shared / "meteor" / name, tmp_path / "tree" / name)
    orbits = f"--reader-option=tle={shared / 'meteor' / 'meteor.tle'}"
    assert run("archive", tmp_path / "tree", orbits, "-o", tmp_path / "site", "--workers", 1) == 3
    page = (tmp_path / "site" / "index.html").read_text()
    links = re.findall(r'(?:src|href)="([^"#]+)"', page)
    assert all((tmp_path / "site" / link).is_file() for link in links)
    assert [sum(link.startswith(kind) for link in links) for kind in ("thumbnails", "reports")] == [2, 3]
    assert (page.count(">corrected<"), "it is night" in page) == (2, True)


@pytest.mark.parametrize("product", ["AVHRR", "MHS"])
def test_a_description_over_the_size_limit_is_refused(tmp_path, product):
    folder = avhrr(tmp_path, {"4": np.ones((9, 2048))}, START + np.arange(9) / 6)
    (folder / product).mkdir(exist_ok=True)
    with (folder / product / "product.cbor").open("ab") as file:
        file.truncate((32 << 20) + 1)
    with pytest.raises(InputError, match=rf"{product}.product\.cbor is too large.*limit is 32 MiB"):
        loaded(folder, ["4"])
