"""Correct a whole Scene. Its finished composites are made again, from their corrected inputs."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import xarray as xr
from satpy import Scene

from satpy_navfix.common.datasets import datasets_of, is_image, verdict_of, worst_verdict
from satpy_navfix.intake.inventory import Inventory
from satpy_navfix.integration.dask_graphs import are_built_alike
from satpy_navfix.integration.scenes import (
    datasets_by_id,
    generated,
    has_static_input,
    input_ids,
    is_composite,
    is_static,
    nearest_inputs,
    replace_dataset,
)

Data = TypeVar("Data", Scene, xr.DataArray)
# Corrects datasets, which it is given together so that it can compare their channels.
Treatment = Callable[[Sequence[xr.DataArray]], list[xr.DataArray]]
_DOUBTS = {"navfix_status", "navfix_reason", "navfix_uncertainty_km"}
_STATIC_REASON = (
    "this composite holds a static map, and cannot be made again from its channels; "
    "correct the Scene before it is cropped, resampled or changed"
)


class CorrectedScene(Scene):
    """A Scene whose composites get the worst verdict of their inputs. satpy keeps only what all inputs agree on."""

    def generate_possible_composites(self, unload: bool) -> None:
        """Do as satpy does, and complete the verdicts."""
        before = dict(datasets_by_id(self))
        super().generate_possible_composites(unload)
        for key, dataset in datasets_by_id(self):
            if key not in before and is_composite(self, key):
                inputs = nearest_inputs(self, key, before.__contains__)
                worst = worst_verdict(before[one] for one in inputs & before.keys())
                # Some compositors copy the attributes of their first input.
                dataset.attrs |= worst | verdict_of(dataset) | {name: worst[name] for name in _DOUBTS & worst.keys()}


def corrected_copy(data: Data, treat: Treatment, inventory: Inventory, only: Sequence[Any] | None = None) -> Data:
    """Return a copy in which each image has been treated.

    Args:
        data: A Scene or a DataArray, which is left as it was.
        treat: It is not given the static maps of composites, which are right as they are.
        inventory: It loads the inputs of composites that the Scene has dropped.
        only: The DataIDs that the copy of a Scene is to hold. By default it holds all.
    """
    if isinstance(data, xr.DataArray):
        return _as_given(treat(datasets_of(data))[0], data)
    held = dict(datasets_by_id(data))
    located = dict(zip(held, datasets_of(data, needs_image=only is None), strict=True))
    wanted = {key: located[key] for key in (held if only is None else only)}
    recipes = {key: inputs for key in wanted if (inputs := _inputs(data, key, located, inventory))}
    needed = wanted | {key: dataset for inputs in recipes.values() for key, dataset in inputs.items()}
    moving = {key: dataset for key, dataset in needed.items() if not is_static(data, key)}
    treated = needed | dict(zip(moving, treat(list(moving.values())), strict=True))
    scene = data.copy(list(wanted))
    if type(scene) is Scene:
        scene.__class__ = CorrectedScene
    for key, given in wanted.items():
        result = _made_again(data, key, {one: treated[one] for one in recipes.get(key, ())}, treated[key])
        if result is None and key in moving and has_static_input(data, key) and not verdict_of(given):
            result = given.assign_attrs(navfix_status="declined", navfix_reason=_STATIC_REASON)
        replace_dataset(scene, key, result := _as_given(treated[key] if result is None else result, held[key]))
        if is_image(held[key]) and data.attrs.get("area") is given.attrs["area"]:
            scene.attrs["area"] = result.attrs["area"]
    return scene


def _as_given(result: xr.DataArray, given: xr.DataArray) -> xr.DataArray:
    """Take away the area that loaded longitudes and latitudes were lent."""
    result = result.copy(deep=False)
    if "area" not in given.attrs:
        result.attrs.pop("area", None)
    return result


def _inputs(scene: Scene, key: Any, held: Mapping[Any, xr.DataArray], inventory: Inventory) -> dict[Any, xr.DataArray]:
    """Return the datasets from which a finished composite can be made again as it is now, or none."""
    composite = held[key]
    if not (is_composite(scene, key) and is_image(composite)) or verdict_of(composite):
        return {}
    # A held composite is taken as it is only if its own inputs cannot be had.
    for is_input in (
        lambda one: one in held and (not is_composite(scene, one) or bool(verdict_of(held[one]))),
        lambda one: one in held and not (is_composite(scene, one) and input_ids(scene, [one]) <= held.keys()),
    ):
        keys = nearest_inputs(scene, key, is_input)
        inputs = {one: held[one] for one in keys & held.keys()}
        inputs |= inventory.load_on(keys - held.keys(), composite.attrs["area"])
        # Where the graphs differ, the user has changed the composite or an input.
        if (again := generated(scene, key, inputs)) is not None and are_built_alike(again.data, composite.data):
            return inputs
    return {}


def _made_again(
    scene: Scene, key: Any, inputs: Mapping[Any, xr.DataArray], relabelled: xr.DataArray
) -> xr.DataArray | None:
    """Return a composite of corrected inputs. It keeps the ``relabelled`` one's attributes, which a user may set."""
    if not inputs or (new := generated(scene, key, inputs)) is None:
        return None
    kept = {name: value for name, value in relabelled.attrs.items() if name not in verdict_of(relabelled)}
    new.attrs = kept | {"area": new.attrs["area"]} | worst_verdict(inputs.values())
    return new
