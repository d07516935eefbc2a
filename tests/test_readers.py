"""Sensors, real file formats, and composites."""

import numpy as np
import pytest
import satpy
import yaml
from satpy import Scene
from satpy.composites.config_loader import load_compositor_configs_for_sensor
from satpy.enhancements.enhancer import get_enhanced_image
from satpy.readers.gms import gms5_vissr_l1b

from benchmarks.common import lonlats, scene_of
from satpy_navfix import InputError, NavfixModifier, correct_scene, estimate
from satpy_navfix.intake.sensors import rate, sensor_table
from satpy_navfix.references.builtin import land_at
from satpy_navfix.simulation import Conditions, Errors, simulate_avhrr, simulate_vissr
from tests.formats import GMS_PIXEL_KM, write_cf, write_gms5
from tests.helpers import ITALY, JAPAN, ROOT, corrected, error_km, run_python, shore_offset, truth_of, with_geolocation

SATPY_ETC = satpy._config.PACKAGE_CONFIG_PATH
# satpy has no reader for these. Their names are those of converted files.
WITHOUT_READER = {"vissr", "msu-mr"}


@pytest.fixture(scope="module")
def reader_channels():
    channels = {}
    for path in sorted((ROOT / SATPY_ETC / "readers").glob("*.yaml")):
        config = yaml.load(path.read_text(), yaml.CBaseLoader)
        for sensor in config["reader"].get("sensors", ()):
            channels.setdefault(sensor, []).extend(
                {
                    "sensor": sensor,
                    "name": entry["name"],
                    "wavelength": [float(part) for part in entry["wavelength"][:3]],
                }
                for entry in (config.get("datasets") or {}).values()
                if isinstance(entry.get("wavelength"), list)
            )
    return channels


@pytest.mark.parametrize("sensor", sorted(set(sensor_table()) - WITHOUT_READER))
def test_every_listed_channel_exists_in_a_reader_and_lies_in_its_band(reader_channels, sensor):
    for band in ("thermal", "midwave", "reflective"):
        for name in sensor_table()[sensor].get(band, ()):
            ratings = [rate(channel) for channel in reader_channels[sensor] if channel["name"] == name]
            assert any(rating and rating[0] == band and rating[1] < 0 for rating in ratings), name


@pytest.mark.parametrize("sensor", sorted(sensor_table()))
def test_every_listed_sensor_has_the_modifier(sensor):
    assert load_compositor_configs_for_sensor(sensor)[1]["navfix"][0] is NavfixModifier


def test_installing_changes_no_built_in_product():
    for path in (ROOT / "satpy_navfix" / "etc" / "composites").glob("*.yaml"):
        ours = yaml.load(path.read_text(), yaml.BaseLoader)
        assert all(name.startswith("navfix") for part in ("modifiers", "composites") for name in ours.get(part, ()))
        if (ROOT / SATPY_ETC / "composites" / path.name).exists():
            assert "sensor_name" not in ours, "satpy has its own file for this sensor now"
        else:
            composites, modifiers, _ = load_compositor_configs_for_sensor(path.stem)
            assert all(
                name.lstrip("_").startswith("navfix") for name in [*modifiers, *(key["name"] for key in composites)]
            )


def test_a_load_without_the_modifier_imports_next_to_nothing(aapp_file):
    result = run_python(
        "-c",
        "import sys, satpy; satpy.Scene([sys.argv[1]], reader='avhrr_l1b_aapp').load(['overview']);"
        "print(*sorted(name for name in sys.modules if name.startswith(('satpy_navfix', 'cv2'))))",
        aapp_file,
    )
    assert result.stdout.split() == ["satpy_navfix", "satpy_navfix.plugin"], result.stderr


def test_an_unknown_imager_is_matched_by_wavelength(sector):
    def renamed(name, wavelength):
        return sector.scene["IR1"].assign_attrs(
            sensor="new", name=name, wavelength=(wavelength - 0.3, wavelength, wavelength + 0.3)
        )

    assert estimate(scene_of(renamed("a", 6.7), renamed("b", 12), renamed("c", 10.35))).channels == ("c",)
    assert "no channel" in estimate(renamed("a", 6.7)).reason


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


def test_gms5_channels_with_their_own_geolocation_share_one_solution(tmp_path, estimations, monkeypatch):
    # satpy 0.60 multiplies the line count as a 16-bit integer, which NumPy 2 lets overflow. See docs/sensors.md.
    monkeypatch.setattr(
        gms5_vissr_l1b.GMS5VISSRFileHandler,
        "_get_actual_shape",
        lambda self, shape=(gms5_vissr_l1b.GMS5VISSRFileHandler._get_actual_shape): tuple(map(int, shape(self))),
    )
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


def test_a_scanner_with_ten_rows_to_a_scan_keeps_its_bow_tie():
    simulation = simulate_avhrr(lines=640, errors=Errors(clock_s=1.2, roll_mrad=4))
    # Detectors side by side fan out as the range grows, so scans overlap towards the edges.
    growth = 1 / np.cos(np.radians(np.linspace(-55, 55, 2048))) ** 1.2
    within = (np.arange(20, 620) % 10 - 4.5)[:, None]
    lines = np.arange(20, 620)[:, None] + within * (growth - 1)

    def fanned(field):
        below = lines.astype(int)
        first, second = (np.take_along_axis(np.asarray(field), rows, 0) for rows in (below, below + 1))
        return first + (lines - below) * (second - first)

    given, truth = (
        [fanned(part) for part in lonlat]
        for lonlat in (lonlats(simulation.scene["4"].attrs["area"]), truth_of(simulation))
    )
    dataset = with_geolocation(simulation.scene["4"][20:620], given, fanned(simulation.scene["4"]))
    result = corrected(dataset.assign_attrs(rows_per_scan=10, sensor="modis"))
    assert result.attrs["rows_per_scan"] == 10
    assert error_km(result, np.array(truth)) < 0.4
    assert (np.diff(lonlats(result.attrs["area"])[1, :, 0])[9::10] < 0).all()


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


def test_the_diagnostic_shows_shore_and_control_points(hrpt, aapp_file):
    scene = Scene([aapp_file], reader="avhrr_l1b_aapp")
    scene.load(["navfix_diagnostic"])
    red, green, blue = get_enhanced_image(scene["navfix_diagnostic"]).data.values
    assert abs(np.mean(land_at(*truth_of(hrpt))[red - blue > 0.9]) - 0.5) < 0.1
    assert np.std(land_at(*truth_of(hrpt))[red - blue > 0.9]) < 0.42
    rings = (blue - red > 0.9) & (green > 0.8)
    for point in (point for point in estimate(scene).control_points[:20] if point.accepted):
        row, col = round(point.row), round(point.column)
        assert rings[max(row - 7, 0) : row + 8, max(col - 7, 0) : col + 8].any()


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


def test_the_modifier_works_by_itself(sector):
    scene = scene_of(*sector.scene)
    modifier = NavfixModifier(name="VIS", modifiers=("navfix",), model="affine")
    alone = modifier([scene["VIS"]], optional_datasets=[sector.scene["IR1"]])
    assert (alone.attrs["navfix_model"], alone.attrs["modifiers"]) == ("affine", ("navfix",))
    assert shore_offset(scene_of(alone).resample(JAPAN)["VIS"], JAPAN) == 0
    assert correct_scene(alone).attrs["area"] is alone.attrs["area"]


def test_site_composites_and_their_options(hrpt, aapp_file, estimations):
    with satpy.config.set(config_path=[str(ROOT / "etc")]):
        scene = Scene([aapp_file], reader="avhrr_l1b_aapp")
        scene.load(["site_overview", "site_day"])
    assert sorted(options.reach for _, options, *_ in estimations) == [50, 120]
    assert max(hrpt.error_km(dataset) for dataset in scene) < 0.3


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
