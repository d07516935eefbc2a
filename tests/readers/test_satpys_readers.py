"""Simulated radiances in files of the real formats, through satpy's own readers."""

import pytest
from pyorbital import tlefile
from satpy import Scene

from satpy_navfix import correct_scene, estimate
from satpy_navfix.intake.line_times import are_measured
from satpy_navfix.simulation import Conditions, Errors, simulate_vissr
from tests.formats import write_eps, write_hrpt, write_jami


@pytest.fixture
def raw_pass(hrpt, tmp_path, monkeypatch):
    path, orbit = write_hrpt(hrpt.scene, tmp_path)
    monkeypatch.setenv("TLES", str(orbit))
    monkeypatch.setattr(tlefile, "urlopen", lambda *args, **kwargs: pytest.fail("pyorbital tried to download"))
    scene = Scene([path], reader="avhrr_l0_hrpt")
    scene.load(["4"], calibration="counts")
    return scene


@pytest.mark.slow
def test_metops_eps_files(hrpt, tmp_path):
    scene = Scene([write_eps(hrpt.scene, tmp_path)], reader="avhrr_l1b_eps")
    scene.load(["2"])
    scene.load(["4"], modifiers=("navfix",))
    assert scene["4"].values == pytest.approx(hrpt.scene["4"].values, abs=0.1)
    assert hrpt.error_km(scene["2"]) > 10
    assert hrpt.error_km(scene["4"]) < 0.3


def test_raw_hrpt_frames(hrpt, raw_pass):
    fix = estimate(raw_pass)
    assert fix.channels == ("4", "2")
    assert hrpt.error_km(raw_pass) > 10
    assert hrpt.error_km(fix.apply(raw_pass)) < 0.3
    assert fix.internals.scene.instruments == {"avhrr"}


def test_raw_hrpt_lines_carry_their_own_time_without_their_scene(raw_pass):
    assert are_measured(raw_pass["4"], "auto")


def test_jamis_hrit_segments(tmp_path):
    simulation = simulate_vissr(
        pixel_km=4,
        shape=(300, 400),
        centre=(133, 35),
        conditions=Conditions(cloud=0.1),
        errors=Errors(roll_mrad=0.4, pitch_mrad=-0.6),
    )
    paths = [path for name in ("IR1", "VIS") for path in write_jami(simulation.scene, tmp_path, name)]
    scene = Scene(paths, reader="jami_hrit")
    scene.load(["IR1"])
    assert scene["IR1"].values == pytest.approx(simulation.scene["IR1"].values, abs=0.11)
    assert simulation.error_km(scene) > 20
    assert simulation.error_km(correct_scene(scene, output="area")) < 0.6
