import pytest
import xarray as xr
from satpy import Scene

from satpy_navfix import NavfixError, correct_scene
from satpy_navfix.integration.scenes import (
    datasets_by_id,
    generated,
    input_ids,
    is_composite,
    is_static,
    lend_readers,
    nearest_inputs,
    readers_of,
    replace_dataset,
)


@pytest.fixture
def scene(aapp_file):
    return Scene([aapp_file], reader="avhrr_l1b_aapp")


def test_a_scene_gives_its_readers_and_a_copy_has_none(scene):
    (reader,) = readers_of(scene)
    assert reader.name == "avhrr_l1b_aapp"
    assert readers_of(scene.copy()) == []


def test_a_copy_loads_through_the_readers_that_it_is_lent(scene):
    lend_readers(scene, copy := scene.copy(), lambda loaded: [one.assign_attrs(treated=True) for one in loaded])
    copy.load(["4"])
    assert copy["4"].attrs["treated"]
    assert copy.available_composite_names() == scene.available_composite_names()
    assert (readers_of(copy), list(scene)) == ([], [])


def test_a_scene_keeps_its_own_readers_when_they_are_treated(scene):
    lend_readers(scene, scene, lambda loaded: [one.assign_attrs(treated=True) for one in loaded])
    scene.load(["4"])
    assert scene["4"].attrs["treated"]
    assert [reader.name for reader in readers_of(scene)] == ["avhrr_l1b_aapp"]


def test_a_composite_is_made_from_other_inputs_and_the_scene_stays(scene):
    scene.load(["night_fog"], unload=False)
    held = dict(datasets_by_id(scene))
    (key,) = scene.wishlist
    inputs = {one: held[one] for one in nearest_inputs(scene, key, lambda _: False)}
    assert is_composite(scene, key)
    assert not any(is_composite(scene, one) or is_static(scene, one) for one in inputs)
    warmer = generated(scene, key, {one: data.copy(data=data.data + 1) for one, data in inputs.items()})
    assert float((warmer[2] - scene[key][2]).mean()) == pytest.approx(1)
    assert scene[key] is held[key]
    assert generated(scene, key, {}) is None


def test_datasets_come_in_the_order_in_which_the_scene_iterates():
    scene = Scene()
    scene["b"], scene["a"] = xr.DataArray(1), xr.DataArray(2)
    assert [(key["name"], int(data)) for key, data in datasets_by_id(scene)] == [("b", 1), ("a", 2)]
    assert list(map(int, scene)) == [1, 2]


def test_replacing_a_prerequisite_leaves_the_wishlist_alone(scene):
    scene.load(["night_fog"], generate=False)
    wishlist, (key, dataset) = scene.wishlist, datasets_by_id(scene)[0]
    replace_dataset(scene, key, dataset.assign_attrs(replaced=True))
    assert scene[key].attrs["replaced"]
    assert key not in scene.wishlist
    assert scene.wishlist == wishlist


def test_the_inputs_of_a_product_are_known_before_it_is_made(scene):
    scene.load(["night_fog", "1"], generate=False)
    products = [key for key in scene.wishlist if key["name"] == "night_fog"]
    assert {key["name"] for key in input_ids(scene, products)} == {"3b", "4", "5"}


@pytest.mark.parametrize(
    ("part", "use"),
    [
        ("_readers", correct_scene),
        ("_datasets", datasets_by_id),
        ("_datasets", lambda scene: replace_dataset(scene, "a", xr.DataArray(0))),
        ("_dependency_tree", lambda scene: input_ids(scene, [])),
    ],
)
def test_a_missing_part_is_named(part, use):
    scene = Scene()
    delattr(scene, part)
    with pytest.raises(NavfixError, match=rf"Scene\.{part}.* satpy \d"):
        use(scene)
