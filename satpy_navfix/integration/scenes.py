"""The private parts of satpy's Scene."""

from collections.abc import Sequence
from typing import Any

import xarray as xr
from satpy import Scene

from satpy_navfix.integration.missing import missing_error


def readers_of(scene: Scene) -> list[Any]:
    """Return a Scene's readers. A Scene that was built by hand, copied or resampled has none."""
    return list(_part(scene, "_readers", "values")())


def datasets_by_id(scene: Scene) -> list[tuple[Any, xr.DataArray]]:
    """Return each dataset with its DataID, in the order in which the Scene iterates. ``Scene.keys`` sorts them."""
    return list(_part(scene, "_datasets", "items")())


def replace_dataset(scene: Scene, data_id: Any, dataset: xr.DataArray) -> None:
    """Replace a dataset. ``scene[data_id] = ...`` would add the prerequisites of delayed composites to the wishlist."""
    _part(scene, "_datasets", "__setitem__")(data_id, dataset)


def input_ids(scene: Scene, products: Sequence[Any]) -> set[Any]:
    """Return the DataIDs of the reader's datasets that some products are made from, even if they are not made yet."""
    return {node.name for node in _part(scene, "_dependency_tree", "leaves")(limit_nodes_to=products)}


def _part(scene: Scene, name: str, method: str) -> Any:
    try:
        return getattr(getattr(scene, name), method)
    except AttributeError as problem:
        raise missing_error("satpy", f"Scene.{name}.{method}") from problem
