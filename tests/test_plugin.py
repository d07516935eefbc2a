import pytest
import satpy
from satpy import Scene

from benchmarks.common import scene_of
from satpy_navfix import InputError, NavfixCompositor, NavfixModifier, correct_scene
from satpy_navfix.common.errors import CompatibilityWarning
from satpy_navfix.plugin import NavfixUncertainty
from tests.helpers import JAPAN, shore_offset, site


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


def with_instruments(dataset, name):
    """The dataset as satpy's pull request 3390 gives it."""
    renamed = dataset.assign_attrs(instruments={name})
    del renamed.attrs["sensor"]
    return renamed


def test_composites_take_instruments_and_keep_those_of_the_data(sector):
    image = with_instruments(sector.scene["IR1"], "JAMI")
    for kind in (NavfixCompositor, NavfixUncertainty):
        product = kind("product", instruments="jami")([image])
        assert (product.attrs["navfix_status"], product.attrs["instruments"]) == ("corrected", {"JAMI"})


@pytest.mark.parametrize(
    ("wmo", "file"), [("JAMI", "jami"), ("VISSR (Himawari-5)", "gms5-vissr"), ("IMAGER (MTSAT-2)", "mtsat2_imager")]
)
def test_a_sites_options_are_found_by_wmos_name(sector, tmp_path, wmo, file):
    modifier = NavfixModifier(name="IR1", modifiers=("navfix",), instruments="abi")
    with site(tmp_path):
        (tmp_path / "composites" / f"{file}.yaml").write_text("modifiers: {navfix: {modle: shift}}")
        with pytest.raises(InputError, match="Did you mean 'model'"):
            modifier([with_instruments(sector.scene["IR1"], wmo)])


def test_gms5s_options_reach_navfix_ortho_although_its_datasets_name_another_sensor(sector, tmp_path):
    modifier = NavfixModifier(name="IR1", modifiers=("navfix_ortho",), sensor="gms5-vissr")
    with site(tmp_path, gms5_vissr="modifiers: {navfix: {modle: shift}}"), pytest.raises(InputError, match="'model'"):
        modifier([sector.scene["IR1"].assign_attrs(sensor="VISSR")])
