import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.common import lonlats
from satpy_navfix import ChipLibrary, Fix, InputError, estimate
from satpy_navfix.results import fix_file
from satpy_navfix.simulation import Conditions, Errors, simulate_avhrr, simulate_vissr
from tests.helpers import SAMPLES


def sample_scenes():
    """The scenes that the stored samples belong to. The chips hold some of their cloud, which had no height."""
    flat = Conditions(cloud_height_km=0)
    return {
        "swath": simulate_avhrr(gac=True, lines=260, errors=Errors(clock_s=3, roll_mrad=5), conditions=flat),
        "grid": simulate_vissr(
            shape=(260, 300), centre=(133, 35), pixel_km=3, errors=Errors(roll_mrad=0.5), conditions=flat
        ),
    }


def test_files_of_format_version_1_still_work():
    scenes = sample_scenes()
    for name, simulation in scenes.items():
        fix = Fix.load(SAMPLES / f"fix-v1-{name}.json")
        assert len(fix.control_points) > 10
        assert (fix.uncertainty_map(next(iter(simulation.scene))) == np.float32(fix.uncertainty_km)).all()
        assert simulation.error_km(fix.apply(simulation.scene)) < 0.8
    grid = scenes["grid"]
    assert grid.error_km(estimate(grid.scene, method="chips", chips=SAMPLES / "chips-v1.npz").apply(grid.scene)) < 0.8
    assert (
        grid.error_km(estimate(grid.scene, method="manual", control_points=SAMPLES / "points.csv").apply(grid.scene))
        < 0.8
    )


@pytest.mark.parametrize("name", ["swath", "grid"])
def test_files_of_format_version_2_still_work(name):
    fix, simulation = Fix.load(SAMPLES / f"fix-v2-{name}.json"), sample_scenes()[name]
    assert simulation.error_km(fix.apply(simulation.scene)) < 0.8
    bounds = fix.uncertainty_map(next(iter(simulation.scene)))
    assert 0 < bounds.min() < fix.uncertainty_km < 1.5 * bounds.max()


def broken_sample():
    """The scene of the stored sample of version 3."""
    errors = Errors(clock_s=3, tears=((170, 12),), stray_lines=((40, 90.0),), channel_offset=(4, 0))
    return simulate_avhrr(gac=True, lines=300, errors=errors, conditions=Conditions(cloud=0.1))


def test_a_file_of_format_version_3_still_works():
    fix, simulation = Fix.load(SAMPLES / "fix-v3-swath.json"), broken_sample()
    assert simulation.error_km(fix.apply(simulation.scene)) < 0.8
    assert fix.channel_offsets["2"] == pytest.approx((4, 0), abs=0.1)
    assert fix.measured_share == pytest.approx(float((fix.quality_map(simulation.scene["4"]) == 0).mean()), abs=0.03)


def test_a_file_of_format_version_4_still_works():
    fix, simulation = Fix.load(SAMPLES / "fix-v4-swath.json"), broken_sample()
    fixed = fix.apply(simulation.scene)
    assert simulation.error_km(fixed) < 0.8
    assert fixed["2"].attrs["navfix_coregistered"] and fixed["2"].attrs["navfix_orthorectified"]
    assert fixed["4"].attrs["navfix_uncertainty_km"] == fix.uncertainty_km


@pytest.mark.parametrize("name", ["v2-swath", "v2-grid", "v3-swath"])
def test_an_older_fix_keeps_its_options_and_its_bound(name):
    fix = Fix.load(path := SAMPLES / f"fix-{name}.json")
    assert (fix.output, fix.orthorectify) == ("area", False)
    assert fix.uncertainty_km == json.loads(path.read_text())["uncertainty_km"]


@pytest.mark.parametrize("version", [1, 2])
def test_an_older_fix_tells_its_measured_pixels_by_its_control_points(version, tmp_path):
    fix, dataset = Fix.load(SAMPLES / f"fix-v{version}-swath.json"), sample_scenes()["swath"].scene["4"]
    point = fix.control_points[0]
    assert fix.quality_map(dataset)[round(point.row), round(point.column)] == 0
    assert fix.channel_offsets == {}
    fix.save(tmp_path / "again.json")
    assert Fix.load(tmp_path / "again.json") == fix


@pytest.mark.parametrize(
    "change",
    [
        {"channel_offsets": {"2": [1]}},
        {"channel_offsets": {"2": [1e9, 0]}},
        {"own_extents": {"7": [0, 0, 1, 1]}},
        {"coverage": {}},
    ],
)
def test_damage_to_the_parts_of_version_3_is_an_error(tmp_path, change):
    (tmp_path / "fix.json").write_text(json.dumps(json.loads((SAMPLES / "fix-v3-swath.json").read_text()) | change))
    with pytest.raises(InputError, match="damaged"):
        Fix.load(tmp_path / "fix.json")


@pytest.mark.parametrize("name", ["gac", "sector", "overcast"])
def test_a_fix_comes_back_whole(name, request, tmp_path):
    scene = request.getfixturevalue(name).scene
    fix = estimate(scene)
    fix.save(tmp_path / "fix.json")
    loaded = Fix.load(tmp_path / "fix.json")
    assert loaded == fix
    for ours, theirs in zip(loaded.apply(scene), fix.apply(scene), strict=True):
        np.testing.assert_allclose(lonlats(ours.attrs["area"]), lonlats(theirs.attrs["area"]), rtol=0, atol=1e-6)


@pytest.mark.parametrize(("load", "sample"), [(Fix.load, "fix-v1-grid.json"), (ChipLibrary.load, "chips-v1.npz")])
@given(share=st.floats(0, 0.99))
def test_a_truncated_file_is_an_error(tmp_path_factory, load, sample, share):
    whole, path = (SAMPLES / sample).read_bytes(), tmp_path_factory.getbasetemp() / sample
    path.write_bytes(whole[: int(share * len(whole))])
    with pytest.raises(InputError, match="truncated"):
        load(path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 99}, "version 99"),
        ({"format": "other"}, "not a saved fix"),
        ({"correction": None}, "damaged"),
        ({"status": "fine"}, "damaged"),
        ({"control_points": [{"row": 1}]}, "damaged"),
    ],
)
def test_a_damaged_or_newer_fix_is_an_error(tmp_path, change, message):
    (tmp_path / "fix.json").write_text(json.dumps(json.loads((SAMPLES / "fix-v1-grid.json").read_text()) | change))
    with pytest.raises(InputError, match=message):
        Fix.load(tmp_path / "fix.json")


def test_missing_and_oversized_files_are_refused_unread(tmp_path):
    for load in (Fix.load, ChipLibrary.load):
        with pytest.raises(InputError, match="does not exist"):
            load(tmp_path / "none")
    with (tmp_path / "huge.json").open("wb") as file:
        file.truncate(fix_file.LARGEST_BYTES + 1)
    with pytest.raises(InputError, match="limit"):
        Fix.load(tmp_path / "huge.json")
