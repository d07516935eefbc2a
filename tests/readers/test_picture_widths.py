"""Pictures that are corrected for the Earth's curvature, and APT pictures with margins."""

import cv2
import numpy as np
import pytest
from PIL import Image
from satpy import Scene

from satpy_navfix import InputError, correct_scene
from tests.formats import numbered
from tests.helpers import error_km, truth_of

NUMBERS = {"NOAA-19": 33591, "Metop-B": 38771, "Meteor-M2-3": 57166}


@pytest.fixture
def read(hrpt, tmp_path):
    def scene_of(levels, platform="NOAA-19", name="pass.png", **more):
        attrs = hrpt.scene["4"].attrs
        cv2.imwrite(str(tmp_path / name), levels)
        tle = numbered(attrs["orbital_parameters"]["tle"], NUMBERS[platform])
        told = {"tle": tle, "start_time": attrs["start_time"], "platform_name": platform, **more}
        scene = Scene([tmp_path / name], reader="scan_picture", reader_kwargs=told)
        scene.load(scene.available_dataset_names())
        return scene

    return scene_of


def curvature_corrected(raw, width, swath_km, height_km):
    """Columns at even steps over a sphere, found from the scan angles by the law of sines."""
    angles, ratio = np.linspace(-1.05, 1.05, 20_001), 1 + height_km / 6371
    ground_km = 6371 * (np.arcsin(ratio * np.sin(angles)) - angles)
    seen = np.interp(np.linspace(-swath_km / 2, swath_km / 2, width + 1), ground_km, angles)
    columns = raw.shape[1] * (seen[:-1] - seen[0]) / (seen[-1] - seen[0])
    return np.rint([np.interp(columns, np.arange(raw.shape[1]), row) for row in raw]).astype(np.uint16)


@pytest.mark.parametrize(
    ("platform", "raw_width", "geometry"),
    [
        ("Meteor-M2-3", 1568, (2800, 2800, 820)),
        ("NOAA-19", 2048, (2636, 2900, 865)),
        ("Metop-B", 2048, (2636, 2900, 830)),
    ],
)
def test_each_column_returns_to_its_place_in_the_scan(read, platform, raw_width, geometry):
    ramp = np.tile(30.0 * np.arange(raw_width), (8, 1))
    scene = read(curvature_corrected(ramp, *geometry), platform, "pass_ch4_corrected.png")
    assert scene["4"].attrs["area"].shape == ramp.shape
    assert np.abs(scene["4"].values - ramp)[:, :-1].max() / 30 < 0.05


def test_lost_data_is_not_blended_into_the_scan(read):
    levels = np.full((8, 2800, 3), 200, np.uint8)
    levels[:, 1000:1200] = 0
    values = read(levels, "Meteor-M2-3", channels="3,2,1")["2"].values
    assert 150 < np.isnan(values[0]).sum() < 200
    assert np.nanmin(values) == pytest.approx(200)


@pytest.mark.parametrize("step", [1, -1], ids=["as received", "turned"])
def test_a_corrected_picture_is_put_in_place(read, hrpt, step):
    def picture_of(values):
        return read(curvature_corrected(values, 2636, 2900, 865)[::step, ::step])

    # The stretch is not symmetric, so the pixels of a turned picture lie between those of the raw scan.
    columns = picture_of(30.0 * np.arange(2048)[None].repeat(8, 0))["image"].values[0] / 30
    truth = np.array([[np.interp(columns, np.arange(2048), row) for row in part[::step]] for part in truth_of(hrpt)])
    corrected = correct_scene(picture_of(100 * hrpt.scene["4"].values), orthorectify=False)["image"]
    assert error_km(corrected, truth) < 0.3


def apt_image(seed):
    noise = np.random.default_rng(seed).normal(0, 1, (80, 909))
    return np.rint(120 + 100 * cv2.GaussianBlur(noise, (0, 0), 2)).astype(np.uint8)


@pytest.mark.parametrize("margins", [(3, 3), (0, 1), (6, 0), (2, 9), (16, 16)])
@pytest.mark.parametrize("filling", [{"mode": "edge"}, {"constant_values": 0}, {"constant_values": 250}])
def test_apts_margins_are_found(read, margins, filling):
    a, b, widths = apt_image(0), apt_image(1), ((0, 0), margins)
    assert np.array_equal(read(np.pad(b, widths, **filling))["4"], b)
    for both in (
        np.pad(np.hstack([a, b]), widths, **filling),
        np.hstack([np.pad(one, widths, **filling) for one in (a, b)]),
    ):
        scene = read(both)
        assert np.array_equal(scene["2"], a)
        assert np.array_equal(scene["4"], b)


@pytest.mark.parametrize("margins", [(3, 3), (0, 6), (6, 0), (1, 0), (20, 5)])
@pytest.mark.parametrize(("file", "start"), [("NOAA1820190909-094755", 49), ("NOAA1820190908-213202", 82)])
def test_the_remains_of_real_strips_are_cut_off(read, shared, file, start, margins):
    line = np.array(Image.open(shared / "field" / "originals" / "wxtoimg" / f"{file}.png").convert("RGB"))[..., ::-1]
    wider, exact = line[:, start - margins[0] : start + 909 + margins[1]], line[:, start : start + 909]
    assert np.mean(read(wider)["4"].values == read(exact)["4"].values) > 0.9


def test_a_stretched_apt_picture_and_another_satellites_width_are_refused(read):
    with pytest.raises(InputError, match="form no margin"):
        read(cv2.resize(apt_image(0), (920, 80)))
    with pytest.raises(InputError, match=r"width of 2800 .* 909 to 941 \(APT\).* 2636 \(AVHRR, corrected by SatDump\)"):
        read(np.zeros((8, 2800), np.uint8))
