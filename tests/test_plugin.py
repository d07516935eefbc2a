import pytest
import satpy
from satpy import Scene

from benchmarks.common import scene_of
from satpy_navfix import InputError, NavfixModifier, correct_scene
from satpy_navfix.common.errors import CompatibilityWarning
from tests.helpers import JAPAN, shore_offset


def test_the_modifier_works_by_itself(sector):
    scene = scene_of(*sector.scene)
    modifier = NavfixModifier(name="VIS", modifiers=("navfix",), model="affine")
    with pytest.warns(CompatibilityWarning, match="different areas"):
        alone = modifier([scene["VIS"]], optional_datasets=[sector.scene["IR1"]])
    assert (alone.attrs["navfix_model"], alone.attrs["modifiers"]) == ("affine", ("navfix",))
    assert shore_offset(scene_of(alone).resample(JAPAN)["VIS"], JAPAN) == 0
    assert correct_scene(alone).attrs["area"] is alone.attrs["area"]


def test_a_misspelt_option_in_yaml_is_named(aapp_file, tmp_path):
    (tmp_path / "composites").mkdir()
    (tmp_path / "composites" / "avhrr-3.yaml").write_text(
        "modifiers:\n  navfix:\n    modifier: !!python/name:satpy_navfix.NavfixModifier\n    modle: shift\n"
    )
    with satpy.config.set(config_path=[str(tmp_path)]):
        scene = Scene([aapp_file], reader="avhrr_l1b_aapp")
        scene.load(["overview"])
        with pytest.raises(InputError, match="Did you mean 'model'"):
            scene.load(["4"], modifiers=("navfix",))
