import datetime as dt
import shutil

import cv2
import numpy as np
import pytest
import rasterio
import satpy
from PIL import Image
from pyresample.utils import get_area_def_from_raster
from satpy import Scene

from benchmarks.common import distance_km, field_channel, field_entries, lonlats, real_channel
from satpy_navfix import InputError, estimate
from satpy_navfix.readers.picture_pixels import grey_levels
from satpy_navfix.references.builtin import land_at
from tests.helpers import run, shore_offset

PLAIN, PASS = "wxtoimg/NOAA1820190909-094755.png", "apt-noaa18-0909-0752"
TOLD = {"start_time": "2019-09-09T07:52:26", "platform_name": "NOAA 18"}


@pytest.fixture
def originals(shared):
    return shared / "field" / "originals"


@pytest.fixture
def read(originals):
    def scene_of(*paths, **settings):
        settings = {"tle": originals / "wxtoimg" / "weather.tle", **settings}
        scene = Scene([originals / path for path in paths], reader="scan_picture", reader_kwargs=settings)
        scene.load(scene.available_dataset_names())
        return scene

    return scene_of


def saved(values, folder, name="pass.png"):
    Image.fromarray(np.ascontiguousarray(values)).save(folder / name)
    return folder / name


def assert_same_pass(dataset, known, share=1.0):
    assert np.mean(dataset.values == known.values) >= share
    assert distance_km(lonlats(dataset.attrs["area"]), lonlats(known.attrs["area"])).max() < 0.1


@pytest.mark.parametrize(
    ("file", "name", "channels", "has_map"),
    [
        ("NOAA1520190912-094525", "apt-noaa15-0912-0751", ["2", "4"], True),
        ("NOAA1820190908-213202", "apt-noaa18-0908-1936", ["4"], True),
        ("NOAA1820190909-094755", PASS, ["4"], False),
    ],
    ids=["two channels", "north up", "unnamed"],
)
def test_wxtoimgs_pictures(read, file, name, channels, has_map):
    scene = read(f"wxtoimg/{file}.png")
    assert scene.available_dataset_names() == channels
    assert_same_pass(scene["4"], field_channel(name), 0.9)
    assert (float(scene["4"].isnull().mean()) > 0.03) == has_map


@pytest.mark.slow
def test_the_ready_made_composites_work(read):
    scene = read("wxtoimg/NOAA1520190912-094525.png")
    scene.load(names := ["navfix_diagnostic", "navfix_uncertainty", "navfix_ir108"])
    assert [scene[name].attrs["navfix_status"] for name in names] == ["corrected"] * 3


def test_satdumps_pictures_bring_their_own_times_and_orbit(read):
    scene = read("satdump/APT-A.png", "satdump/APT-B.png")
    assert scene.available_dataset_names() == ["3b", "4"]
    assert scene["4"].attrs["orbital_parameters"] == real_channel("avhrr-night-plains").attrs["orbital_parameters"]
    assert (scene.start_time, scene["4"].attrs["platform_name"]) == (dt.datetime(2023, 11, 23, 4, 20, 43), "NOAA-18")
    np.testing.assert_array_equal(scene["4"].fillna(0), real_channel("avhrr-night-plains"))


@pytest.mark.parametrize("layout", ["bare", "two bare", "standard", "standard turned", "two standard"])
def test_apt_with_and_without_strips(read, originals, tmp_path, layout):
    line = np.roll(Image.open(originals / PLAIN), 37, 1)
    line = line[:, 86:995] if "bare" in layout else line
    line = np.hstack([255 - line, line]) if "two" in layout else line
    scene = read(saved(line[::-1, ::-1] if "turned" in layout else line, tmp_path), **TOLD)
    assert len(scene.available_dataset_names()) == 1 + ("two" in layout)
    assert_same_pass(scene["4"], field_channel(PASS))


@pytest.mark.parametrize("name", ["hrpt-metopb", "lrpt-sinai"])
@pytest.mark.slow
def test_raw_scans_get_their_angles_and_steering(read, shared, name):
    entry = field_entries()[name]
    scene = read(shared / "field" / entry["picture"], tle=entry["tle"], start_time=entry["start"])
    assert scene["image"].attrs["sensor"] == entry["sensor"]
    assert_same_pass(scene["image"], field_channel(name))


@pytest.mark.parametrize("ink", [(170, 255, 170), (255, 255, 255)], ids=["green", "white"])
@pytest.mark.slow
def test_a_drawn_map_over_cloud_is_not_taken_for_the_shore(read, tmp_path, ink):
    land = (land_at(*lonlats(field_channel(PASS).attrs["area"])) > 0.5).astype(np.uint8)
    cloud = 150 + 40 * cv2.GaussianBlur(np.random.default_rng(0).standard_normal(land.shape), (0, 0), 3)
    picture = np.dstack([cloud.astype(np.uint8)] * 3)
    shore = land > cv2.erode(land, np.ones((3, 3)))
    picture[shore] = ink
    scene = read(saved(picture, tmp_path), **TOLD)
    np.testing.assert_array_equal(scene["4"].isnull(), shore)
    assert estimate(scene).status == "declined"


@pytest.mark.parametrize("ink", [0, 255])
@pytest.mark.slow
def test_a_map_that_was_blended_with_the_picture_is_masked(read, tmp_path, ink):
    land = (land_at(*lonlats(field_channel(PASS).attrs["area"])) > 0.5).astype(np.uint8)
    cloud = 130 + 100 * cv2.GaussianBlur(np.random.default_rng(0).standard_normal(land.shape), (0, 0), 3)
    shore = land > cv2.erode(land, np.ones((3, 3)))
    scene = read(saved((cloud + 0.7 * shore * (ink - cloud)).astype(np.uint8), tmp_path), **TOLD)
    assert scene["4"].isnull().values[shore].mean() > 0.9
    assert estimate(scene).status == "declined"


@pytest.mark.slow
def test_a_rough_time_is_searched_far_unless_the_reach_is_set(read):
    scene = read(PLAIN, start_time=dt.datetime(2019, 9, 9, 7, 55))
    assert {term.name: term.value for term in estimate(scene).parameters}["clock_s"] == pytest.approx(-154, abs=2)
    assert estimate(scene, reach=50).status == "declined"


@pytest.mark.slow
def test_the_command_line_makes_a_map_that_fits(originals, tmp_path):
    tle = f"tle={originals}/wxtoimg/weather.tle"
    assert (
        run("correct", "-r", "scan_picture", originals / PLAIN, "--reader-option", tle, "-o", tmp_path / "map.tif") == 0
    )
    with rasterio.open(tmp_path / "map.tif") as file:
        assert 0.5 < np.isfinite(file.read(1)).mean() < 0.9
        assert shore_offset(file.read(1), get_area_def_from_raster(file)) <= 1


def test_each_fault_is_named(read, originals, tmp_path):
    values = field_channel(PASS).values.astype(np.uint8)
    bare = saved(values, tmp_path)
    (tmp_path / "cut.png").write_bytes(bare.read_bytes()[:90_000])
    (tmp_path / "text.png").write_text("no picture")
    damaged = shutil.copytree(originals / "satdump", tmp_path / "satdump", copy_function=shutil.copyfile)
    (damaged / "product.cbor").write_bytes((originals / "satdump" / "product.cbor").read_bytes()[:500])
    for path, settings, message in (
        (tmp_path / "cut.png", TOLD, "truncated"),
        (tmp_path / "text.png", TOLD, "not a picture"),
        (damaged / "APT-B.png", {}, "product.cbor is truncated"),
        (saved(cv2.resize(values, (1300, 761)), tmp_path, "wide.png"), TOLD, "width of 1300.*stretched"),
        (saved(np.dstack([values, 255 - values, 0 * values]), tmp_path, "colour.png"), TOLD, "colour picture"),
        (bare, {"platform_name": "NOAA-18"}, "holds no time.*start_time"),
        (bare, TOLD | {"start_time": "2019-09-09"}, "a date and a time"),
        (bare, {"start_time": TOLD["start_time"]}, "platform_name"),
        (bare, TOLD | {"platform_name": "NOAA-17"}, "no orbit of NOAA-17"),
        (bare, TOLD | {"tle": None}, "holds no orbit"),
        (bare, TOLD | {"tle": "gone.tle"}, "gone.tle does not exist"),
    ):
        with pytest.raises(InputError, match=message):
            read(path, **settings)


@pytest.mark.slow
def test_channels_are_named_by_their_files_and_take_the_modifier(shared, tmp_path):
    entry = field_entries()["lrpt-sinai"]
    values = np.array(Image.open(shared / "field" / entry["picture"])).astype(np.uint16) << 8
    settings = {"tle": entry["tle"], "start_time": entry["start"]}
    scene = Scene([saved(values, tmp_path, "MSU-MR-4.png")], reader="scan_picture", reader_kwargs=settings)
    scene.load(["4"], modifiers=("navfix",))
    attrs = scene["4"].attrs
    assert (attrs["wavelength"].central, attrs["platform_name"], attrs["navfix_status"]) == (
        3.8,
        "Meteor-M2-3",
        "corrected",
    )


def test_it_takes_no_picture_unless_it_is_named(tmp_path, monkeypatch):
    from satpy.readers.core import config, loading

    ours_first = [*config.configs_for_reader("scan_picture"), *config.configs_for_reader("generic_image")]
    monkeypatch.setattr(loading, "configs_for_reader", lambda reader: ours_first)
    assert list(satpy.Scene([str(saved(np.zeros((9, 909), np.uint8), tmp_path))])._readers) == ["generic_image"]


def test_it_states_what_it_does_not_know(read):
    attrs = read(PLAIN, **TOLD)["4"].attrs
    assert (attrs["approximate_time"], attrs["unknown_orientation"]) == (True, True)


def meteor_pass(path, shared, **arguments):
    arguments = {"tle": shared / "meteor" / "meteor.tle", "platform_name": "Meteor-M2-4"} | arguments
    scene = Scene([str(path)], reader="scan_picture", reader_kwargs=arguments)
    scene.load(scene.available_dataset_names())
    return scene


def test_the_pictures_of_other_meteor_decoders(shared, tmp_path):
    levels = np.random.default_rng(0).integers(0, 256, (16, 1568, 3), np.uint8)
    Image.fromarray(levels[..., 0]).save(demod := tmp_path / "2026-6-3-9-5-3_67.bmp")
    (image,) = meteor_pass(demod, shared)
    assert (image.attrs["name"], image.attrs["start_time"]) == ("4", dt.datetime(2026, 6, 3, 9, 5, 3))
    assert np.array_equal(image.isnull(), levels[..., 0] == 0)
    Image.fromarray(levels).save(colour := tmp_path / "pass.bmp")
    scene = meteor_pass(colour, shared, start_time="2026-06-03T09:05", channels="3,2,1")
    assert np.array_equal(scene["1"].fillna(0), levels[..., 2])
    with pytest.raises(InputError, match="channels=3,2,1"):
        meteor_pass(colour, shared, start_time="2026-06-03T09:05")


def test_sixteen_bits_of_grey_as_rgb_keep_their_counts_and_too_many_lines_are_refused(shared, tmp_path):
    counts = np.resize(np.arange(1024, dtype=np.uint16), (16, 1568))
    cv2.imwrite(str(path := tmp_path / "pass.png"), np.dstack([counts] * 3))
    assert np.array_equal(meteor_pass(path, shared, start_time="2026-06-03T09:05")["image"], counts)
    Image.new("1", (1568, 50_000)).save(path)
    with pytest.raises(InputError, match="a whole orbit"):
        meteor_pass(path, shared)


def test_a_grey_copy_loses_its_drawn_map(originals):
    for path in (originals / "wxtoimg").glob("*.png"):
        with Image.open(path) as picture:
            colours, grey = np.array(picture.convert("RGB")), np.array(picture.convert("L"))
        is_bright_line, is_masked = (
            (np.ptp(colours, axis=2) > 60) & (colours[..., 1] > 220),
            np.isnan(grey_levels(grey, "", False, True)),
        )
        assert is_masked[is_bright_line].mean() > 0.9 if is_bright_line.any() else not is_masked.any()


@pytest.mark.slow
@pytest.mark.parametrize("time", ["21:20:30", "21:29:06", "21:32:00", "21:38:10"])
def test_a_short_inland_strip_is_found_from_any_start(shared, time):
    scene = meteor_pass(shared / "meteor/utah-strip/MSU-MR/MSU-MR-2.png", shared, start_time=f"2026-05-11T{time}")
    found = scene.start_time + dt.timedelta(seconds=estimate(scene).parameters[0].value)
    assert abs(found - dt.datetime(2026, 5, 11, 21, 28, 55)) < dt.timedelta(seconds=2)
