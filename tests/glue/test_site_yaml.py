from pathlib import Path

import numpy as np
import pytest
import satpy
import xarray as xr
import yaml
from satpy import DataQuery, Scene
from satpy.composites.config_loader import load_compositor_configs_for_sensor, load_compositor_configs_for_sensors
from satpy.dependency_tree import DependencyTree
from satpy.enhancements.enhancer import get_enhanced_image
from satpy.readers.core.config import configs_for_reader
from satpy.readers.core.yaml_reader import FileYAMLReader

from benchmarks.common import scene_of
from satpy_navfix import DeclinedError, NavfixModifier
from satpy_navfix.common.sensors import sensor_table
from tests.formats import write_cf
from tests.helpers import ROOT, SATPY_ETC, open_gac, run_python, site


@pytest.mark.parametrize("sensor", sorted(sensor_table()))
def test_every_listed_sensor_has_the_modifier(sensor):
    assert load_compositor_configs_for_sensor(sensor)[1]["navfix"][0] is NavfixModifier


def test_a_load_without_the_modifier_imports_next_to_nothing(aapp_file):
    result = run_python(
        "-c",
        "import sys, satpy; satpy.Scene([sys.argv[1]], reader='avhrr_l1b_aapp').load(['overview']);"
        "print(*sorted(name for name in sys.modules if name.startswith(('satpy_navfix', 'cv2'))))",
        aapp_file,
    )
    integration = ["integration", "integration.config_paths", "integration.data_ids", "integration.missing"]
    light = [
        "satpy_navfix",
        "common",
        "common.errors",
        "common.sensors",
        "glue",
        "glue.site_yaml",
        *integration,
        "plugin",
    ]
    assert result.stdout.replace("satpy_navfix.", "").split() == light, result.stderr


@pytest.mark.parametrize(
    "name", ["overview", "natural_color", "green_snow", "cloudtop", "night_fog", "night_microphysics", "ir_cloud_day"]
)
def test_a_ready_made_composite_looks_like_its_original(aapp_file, name):
    scene = Scene([aapp_file], reader="avhrr_l1b_aapp")
    scene.load([name, f"navfix_{name}"])
    assert scene[f"navfix_{name}"].attrs["navfix_status"] == "corrected"
    assert scene[f"navfix_{name}"].attrs["area"] != scene[name].attrs["area"]
    np.testing.assert_array_equal(*(get_enhanced_image(scene[key]).data for key in (name, f"navfix_{name}")))


@pytest.mark.parametrize("sensor", ["avhrr-2", "vissr"])
def test_sensors_without_a_composites_file_get_day_and_night_composites(gac, sector, sensor, tmp_path):
    simulation = gac if sensor == "avhrr-2" else sector
    visible, thermal = sorted(simulation.scene, key=lambda dataset: dataset.attrs["wavelength"].central)
    extra = [
        source.assign_attrs(name=name, wavelength=type(source.attrs["wavelength"])(low, middle, high))
        for source, name, low, middle, high in (
            (thermal, "a", 3.5, 3.7, 4),
            (thermal, "b", 11.5, 12, 12.5),
            (visible, "c", 0.55, 0.6, 0.7),
        )
    ]
    path = write_cf(scene_of(*(data.assign_attrs(sensor=sensor) for data in (visible, thermal, *extra))), tmp_path)
    scene = Scene([str(path)], reader="satpy_cf_nc")
    names = ["navfix_overview", "navfix_night_fog", "navfix_ir108", "navfix_ir_cloud_day", "navfix_diagnostic"]
    scene.load(names)
    for name in names:
        assert simulation.error_km(scene[name]) < 0.7
        assert np.isfinite(get_enhanced_image(scene[name]).data).any()
    assert scene["navfix_overview"].attrs["standard_name"] == "overview"


def test_site_composites_and_their_options(hrpt, aapp_file, estimations):
    with satpy.config.set(config_path=[str(ROOT / "etc")]):
        scene = Scene([aapp_file], reader="avhrr_l1b_aapp")
        scene.load(["site_overview", "site_day"])
    assert sorted(options.reach for _, options, *_ in estimations) == [50, 120]
    assert max(hrpt.error_km(dataset) for dataset in scene) < 0.3


RAISING = "modifiers:\n  navfix:\n    modifier: !!python/name:satpy_navfix.NavfixModifier\n    on_failure: raise\n"
VISSR = ("navfix_overview", "navfix_ir108", "navfix_ir_cloud_day")
AVHRR = (
    *VISSR,
    "navfix_night_fog",
    "navfix_cloudtop",
    "navfix_natural_color",
    "navfix_green_snow",
    "navfix_night_microphysics",
)
# What docs/composites.md offers besides the diagnostic.
OFFERED = {"avhrr-3": AVHRR, "gms5-vissr": VISSR, "mviri": VISSR} | dict.fromkeys(
    ("jami", "mtsat2_imager"), (*VISSR, "navfix_night_fog")
)


def readers_of(sensor):
    """Yield the readers whose YAML lists the sensor's thermal channel."""
    for configs in configs_for_reader():
        text = Path(configs[0]).read_text()
        # A station's two sensors share their channels' names, which only a file tells apart.
        if sensor in text and not any(part in configs[0] for part in ("_l2", "multiple", "scan_picture", "satdump")):
            config = yaml.load(text, yaml.CBaseLoader)
            names = {entry.get("name") for entry in (config.get("datasets") or {}).values() if "wavelength" in entry}
            if sensor in config["reader"].get("sensors", ()) and names & set(sensor_table()[sensor]["thermal"]):
                yield configs, names


@pytest.mark.parametrize("sensor", sorted(set(sensor_table()) - {"vissr", "msu-mr"}))
def test_every_offered_name_resolves_with_every_reader_of_the_sensor(sensor):
    readers = list(readers_of(sensor))
    assert readers
    for configs, names in readers:
        # The file handlers need libraries of their own, and take no part in resolving names.
        config = yaml.load(Path(configs[0]).read_text(), _WithoutHandlers)
        reader = FileYAMLReader(config | {"reader": config["reader"] | {"config_files": configs}})
        thermal = next(name for name in sensor_table()[sensor]["thermal"] if name in names)
        modified = (DataQuery(name=thermal, modifiers=(modifier,)) for modifier in ("navfix", "navfix_ortho"))
        for name in (*modified, "navfix_diagnostic", "navfix_uncertainty", *OFFERED.get(sensor, ())):
            tree = DependencyTree({reader.name: reader}, *load_compositor_configs_for_sensors(reader.sensor_names))
            tree.populate_with_keys({name})
            assert tree.leaves(), (reader.name, name)


class _WithoutHandlers(yaml.CUnsafeLoader):
    def find_python_name(self, name, mark, unsafe=True):
        return super().find_python_name(name, mark) if name.startswith("satpy.dataset") else None


def test_the_gac_readers_composites_take_the_channel_that_the_file_has(shared):
    scene = open_gac(shared)
    scene.load(["3", "_navfix_3.7", "navfix_natural_color"])
    np.testing.assert_array_equal(scene["_navfix_3.7"], scene["3"])
    assert "navfix_natural_color" not in scene


def test_a_site_keeps_its_parent_its_composites_and_its_versions_of_ours(sector, tmp_path):
    own = """
sensor_name: visir/vissr
composites:
  my_vis:
    compositor: !!python/name:satpy.composites.core.SingleBandCompositor
    prerequisites: [{name: VIS, modifiers: [sunz_corrected]}]
  navfix_ir108:
    prerequisites: [VIS]
"""
    scene = Scene([str(write_cf(sector.scene, tmp_path))], reader="satpy_cf_nc")
    with site(tmp_path, vissr=own):
        scene.load(["my_vis", "navfix_ir108", "navfix_overview"])
    np.testing.assert_array_equal(scene["navfix_ir108"], sector.scene["VIS"])
    assert len(scene.keys()) == 3


@pytest.mark.parametrize("file", ["visir", "avhrr_1", "avhrr_2", "avhrr_3"])
def test_a_sites_options_reach_a_reader_with_several_sensors(shared, tmp_path, file):
    with site(tmp_path, **{file: RAISING}), pytest.raises(DeclinedError):
        open_gac(shared).load(["4"], modifiers=("navfix",))


def test_a_sites_enhancement_of_the_diagnostic_wins(tmp_path):
    own = """
enhancements:
  navfix_diagnostic:
    operations:
      - {name: invert, method: !!python/name:satpy.enhancements.contrast.invert , args: [true]}
"""
    picture = xr.DataArray([[0.25]], dims=("y", "x"), attrs={"standard_name": "navfix_diagnostic"}).chunk()
    assert get_enhanced_image(picture).data.values.item() == 0.25
    with site(tmp_path, "enhancements", generic=own):
        assert get_enhanced_image(picture).data.values.item() == 0.75


def test_installing_changes_no_built_in_product():
    for path in (ROOT / "satpy_navfix" / "etc" / "composites").glob("*.yaml"):
        ours = yaml.load(path.read_text(), yaml.UnsafeLoader)
        assert all(
            name.lstrip("_").startswith("navfix") for part in ("modifiers", "composites") for name in ours.get(part, ())
        )
        if (ROOT / SATPY_ETC / "composites" / path.name).exists():
            assert "sensor_name" not in ours
        elif path.stem != "msu-mr":  # It takes satpy's general composites, and satpy has no reader for it.
            composites, modifiers, _ = load_compositor_configs_for_sensor(path.stem)
            assert all(
                name.lstrip("_").startswith("navfix") for name in [*modifiers, *(key["name"] for key in composites)]
            )


@pytest.mark.parametrize("name", ["natural_color", "green_snow", "cloudtop", "night_fog", "night_microphysics"])
def test_the_recipes_for_gac_readers_give_satpys_own_pictures(aapp_file, name):
    scene = Scene([aapp_file], reader="avhrr_l1b_aapp")
    scene._readers["avhrr_l1b_aapp"].info["sensors"] = ["avhrr-1", "avhrr-3"]
    scene.load([name, f"navfix_{name}"])
    assert "_navfix" in str(scene[f"navfix_{name}"].attrs["prerequisites"])
    assert scene[f"navfix_{name}"].attrs["navfix_status"] == "corrected"
    assert scene[f"navfix_{name}"].attrs["standard_name"] == name
    if name != "natural_color":  # satpy's takes the sun's angle from the file, where this simulated one has none.
        np.testing.assert_array_equal(scene[name], scene[f"navfix_{name}"])
