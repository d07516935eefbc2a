import numpy as np
import pytest
import satpy
from satpy import Scene

from benchmarks.common import lonlats
from satpy_navfix import Options
from satpy_navfix.glue.loading import measurement_key
from satpy_navfix.simulation import Conditions, Errors, simulate_vissr
from tests.formats import GMS_PIXEL_KM, write_gms5
from tests.helpers import ITALY, error_km, shore_offset, truth_of, with_geolocation


def test_aapp_through_the_modifier(hrpt, aapp_file, estimations):
    scene = Scene([aapp_file], reader="avhrr_l1b_aapp")
    scene.load(["4", "2"], modifiers=("navfix",))
    scene.load(["3a", "3b"], modifiers=("navfix",))
    scene.load(["navfix_overview", "navfix_diagnostic"])
    assert len(estimations) == 1
    assert len(scene.keys()) == 6
    assert estimations[0][0].parallax
    assert {dataset.attrs["navfix_model"] for dataset in scene} == {"attitude"}
    assert hrpt.error_km(scene["3a"]) < 0.3
    assert scene.all_same_area
    assert shore_offset(scene.resample(ITALY, radius_of_influence=5000)["2"], ITALY) == 0


@pytest.mark.slow
def test_gms5_channels_with_their_own_geolocation_share_one_solution(tmp_path, estimations):
    simulation = simulate_vissr(
        pixel_km=GMS_PIXEL_KM,
        shape=(170, 400),
        centre=(133, 35),
        conditions=Conditions(cloud=0.1),
        errors=Errors(roll_mrad=0.6, pitch_mrad=-0.9),
    )
    (thermal, columns), (visible, fine_columns) = (
        write_gms5(simulation.scene, tmp_path, name) for name in ("IR1", "VIS")
    )
    scene = Scene([str(thermal), str(visible)], reader="gms5-vissr_l1b")
    scene.load(["IR1", "VIS"], modifiers=("navfix",))
    assert len(estimations) == 1
    assert scene["VIS"].attrs["navfix_status"] == "corrected", scene["VIS"].attrs["navfix_reason"]
    fine = lonlats(scene["VIS"].attrs["area"])[:, :, fine_columns].reshape(2, 170, 4, 400, 4).mean((2, 4))
    for found in (fine, np.array([scene["IR1"].lon, scene["IR1"].lat])[:, :, columns]):
        assert error_km(with_geolocation(simulation.scene["IR1"], found), truth_of(simulation)) < 1


@pytest.mark.parametrize("generate_later", [False, True])
def test_a_modifier_delayed_until_after_resampling_moves_the_pixels(aapp_file, generate_later, estimations):
    scene = Scene([aapp_file], reader="avhrr_l1b_aapp")
    scene.load(["2"], modifiers=("navfix",), generate=False)
    for area in (ITALY, ITALY[:, 200:]):
        local = scene.resample(area, radius_of_influence=5000, generate=not generate_later, unload=False)
        local.generate_possible_composites(True)
        assert local["2"].attrs["area"] == area
        assert shore_offset(local["2"], area) == 0
    # Once a resampled Scene is parted from its source, only its own pixels are left to measure.
    assert len(estimations) == (2 if generate_later else 1)


def test_a_mask_that_is_changed_in_place_is_measured_again(aapp_file, estimations):
    scene, mask = Scene([aapp_file], reader="avhrr_l1b_aapp"), np.zeros((600, 2048), bool)
    with satpy.config.set(navfix={"cloud_mask": mask}):
        scene.load(["4"], modifiers=("navfix",))
    with satpy.config.set(navfix={"cloud_mask": mask.copy()}):
        scene.load(["5"], modifiers=("navfix",))
    assert len(estimations) == 1
    mask[:] = True
    with satpy.config.set(navfix={"cloud_mask": mask}):
        scene.load(["2"], modifiers=("navfix",))
    assert [scene[name].attrs["navfix_status"] for name in "452"] == ["corrected", "corrected", "declined"]


@pytest.mark.parametrize("option", ["dem", "chips", "control_points"])
def test_a_file_that_is_written_again_is_another_measurement(option, tmp_path):
    (path := tmp_path / "file").write_text("first")
    options = Options(**{option: path})
    before = measurement_key(options)
    assert measurement_key(options) == before
    path.write_text("the second")
    assert measurement_key(options) != before
