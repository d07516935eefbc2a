"""A composite is made again from its corrected channels, by every route."""

import numpy as np
import pytest
import rasterio
from pyresample import create_area_def
from rasterio.transform import from_origin
from satpy import Scene

from satpy_navfix import correct_scene, estimate
from satpy_navfix.simulation import Conditions, Errors, simulate_avhrr
from tests.formats import write_cf
from tests.helpers import site

MAP = create_area_def(
    "map", {"proj": "laea", "lon_0": 15, "lat_0": 40}, center=(0, 0), resolution=4000, shape=(150, 150)
)
RECIPES = """
composites:
  pair:
    compositor: !!python/name:satpy.composites.core.GenericCompositor
    prerequisites: ["2", "2", "4"]
  pair_fixed:
    compositor: !!python/name:satpy_navfix.NavfixCompositor
    prerequisites: [pair]
  map:
    compositor: !!python/name:satpy.composites.aux_data.StaticImageCompositor
    filename: {folder}/map.tif
  cloud:
    compositor: !!python/name:satpy.composites.mask.CloudCompositor
    prerequisites: ["4"]
  over_map:
    compositor: !!python/name:satpy.composites.fill.BackgroundCompositor
    prerequisites: [cloud, map]
  over_map_fixed:
    compositor: !!python/name:satpy_navfix.NavfixCompositor
    prerequisites: [over_map]
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, errors = tmp_path_factory.mktemp("site"), Errors(clock_s=3, channel_offset=(5, 0))
    write_cf(simulate_avhrr(gac=True, lines=400, errors=errors, conditions=Conditions(cloud=0.2)).scene, folder)
    profile = {"crs": "EPSG:4326", "transform": from_origin(8, 46, 0.05, 0.05), "dtype": "uint8"}
    with rasterio.open(folder / "map.tif", "w", count=3, height=240, width=280, **profile) as file:
        file.write(np.random.default_rng(0).integers(1, 255, (3, 240, 280), np.uint8))
    return folder


@pytest.fixture
def opened(folder):
    def open_and_load(*names, **settings):
        scene = Scene(list(map(str, folder.glob("*.nc"))), reader="satpy_cf_nc")
        scene.load(names, **settings)
        return scene

    with site(folder, avhrr_3=RECIPES.format(folder=folder)):
        yield open_and_load


def loaded_afterwards(opened, name):
    scene = correct_scene(opened())
    scene.load([name])
    return scene


@pytest.mark.parametrize("route", ["correct_scene", "apply", "compositor"])
def test_a_finished_composite_loses_its_fringes(opened, route):
    expected, scene = loaded_afterwards(opened, "pair")["pair"], opened("pair")
    scene["pair"].attrs["comment"] = "mine"
    if route == "compositor":
        result = opened("pair_fixed")["pair_fixed"]
    else:
        copy = correct_scene(scene) if route == "correct_scene" else estimate(scene).apply(scene)
        assert [key["name"] for key in copy.keys()] == ["pair"]  # noqa: SIM118
        result = copy["pair"]
        assert result.attrs["comment"] == "mine"
    np.testing.assert_array_equal(result, expected)
    assert result.attrs["navfix_uncertainty_km"] == expected.attrs["navfix_uncertainty_km"] < 2
    assert "navfix_status" not in scene["pair"].attrs


def test_a_composite_that_the_user_has_changed_keeps_the_change_and_gets_a_wide_bound(opened):
    scene = opened("pair")
    scene["pair"].data = scene["pair"].data * 2
    result = correct_scene(scene)["pair"]
    assert result.data is scene["pair"].data
    assert result.attrs["navfix_uncertainty_km"] > 5 * 3.2


def test_a_delayed_composite_is_the_same_as_one_that_was_corrected_first(opened):
    expected = loaded_afterwards(opened, "pair").resample(MAP)["pair"]
    result = opened("pair_fixed", generate=False).resample(MAP)["pair_fixed"]
    assert np.isfinite(result).all()
    np.testing.assert_array_equal(result, expected)
    assert result.attrs["navfix_uncertainty_km"] == expected.attrs["navfix_uncertainty_km"]


def test_a_static_map_stays_where_it_is(opened):
    expected = loaded_afterwards(opened, "over_map").resample(MAP)["over_map"]
    before = correct_scene(given := opened("over_map"))
    assert before["map"].attrs["area"] == given["map"].attrs["area"]
    for result in (before.resample(MAP)["over_map"], opened("over_map_fixed").resample(MAP)["over_map_fixed"]):
        np.testing.assert_array_equal(result, expected)
        assert result.attrs["navfix_status"] == "corrected"


def test_a_composite_with_a_static_map_is_declined_if_it_cannot_be_made_again(opened):
    mapped = opened("over_map", "4").resample(MAP)
    result = correct_scene(mapped, method="manual", control_points=[(70, 70, *MAP.get_lonlat(72, 71))])
    assert [result[name].attrs["navfix_status"] for name in ("4", "over_map")] == ["corrected", "declined"]
    assert result["over_map"].data is mapped["over_map"].data


@pytest.mark.parametrize("route", ["load", "correct_scene", "delayed"])
def test_the_layers_load_without_a_thermal_channel(gac, tmp_path, route):
    scene = Scene([str(write_cf(gac.scene.copy(["2"]), tmp_path))], reader="satpy_cf_nc")
    scene = correct_scene(scene) if route == "correct_scene" else scene
    names = ["navfix_uncertainty", "navfix_quality", "navfix_diagnostic"]
    scene.load(names, generate=route != "delayed")
    mapped = scene.resample(MAP)
    assert [mapped[name].shape[-2:] for name in names] == [MAP.shape] * 3
    assert 0.2 < mapped["navfix_uncertainty"].mean() < 2
