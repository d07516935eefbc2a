"""Real FY-2G images that anyone can install, with the package awx."""

import sys

import numpy as np
import pytest
from satpy import Scene

from satpy_navfix import estimate
from satpy_navfix.products import demo
from tests.helpers import run

NAMES = (
    "ANI_IR2_R01_20230217_0800_FY2G.AWX",
    "ANI_VIS_R02_20230217_1000_FY2G.AWX",
    "FY2G_TBB_IR1_OTG_20150729_0000.AWX",
)


@pytest.fixture(scope="module", params=NAMES)
def image(request):
    scene = Scene([str(demo.awx_image(request.param))], reader="fy2_awx")
    scene.load(scene.available_dataset_names())
    return next(iter(scene)).persist()


def ground_of(fix, dataset, rows, cols):
    area = fix.apply(dataset, "area").attrs["area"]
    return np.stack([np.asarray(part)[rows, cols] for part in area.get_lonlats()])


def test_an_added_shift_comes_back(image):
    area, fix = image.attrs["area"], estimate(image)
    assert (fix.status, 5 < fix.correction_km < 15) == ("corrected", True)
    shift = np.tile([-9.4 * area.pixel_size_x, 6.3 * area.pixel_size_y], 2)
    shifted = image.assign_attrs(area=area.copy(area_extent=tuple(area.area_extent + shift)))
    # Where nothing was matched, the two fits may differ within their bounds.
    rows, cols = np.array([point[:2] for point in fix.control_points if point.accepted], int).T
    first, second = ground_of(fix, image, rows, cols), ground_of(estimate(shifted), shifted, rows, cols)
    apart = np.subtract(*(area.get_array_coordinates_from_lonlat(*one) for one in (first, second)))
    assert np.median(np.hypot(*apart)) < 0.25


@pytest.mark.parametrize("axis", [0, 1])
def test_a_mirrored_image_is_declined(image, axis):
    assert estimate(image.copy(data=np.flip(image.values, axis))).status == "declined"


def test_the_real_demo_draws_a_corrected_coast_and_imports_nothing_of_awx(tmp_path, capsys):
    assert run("demo", "--real", "-o", tmp_path / "demo.png") == 0
    assert ": corrected: " in capsys.readouterr().out
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")
    assert "awx" not in sys.modules


def test_without_the_package_the_demo_says_what_to_install(monkeypatch, capsys):
    installed = demo.distribution
    monkeypatch.setattr(demo, "distribution", lambda name: installed("no-such-package"))
    assert run("demo", "--real") == 1
    assert "satpy-navfix[demo]" in capsys.readouterr().err
