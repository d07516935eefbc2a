"""The private parts of satpy's Scene."""

from collections.abc import Callable, Sequence
from typing import Any

import xarray as xr
from satpy import Scene

from satpy_navfix.integration.missing import missing_error


class _TreatingReader:
    """A reader whose datasets go through a function before the Scene gets them."""

    def __init__(self, reader: Any, treat: Callable[[xr.DataArray], xr.DataArray]) -> None:
        self._reader, self._treat = reader, treat

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "_reader"), name)

    def load(self, *args: Any, **kwargs: Any) -> dict[Any, xr.DataArray]:
        return {key: self._treat(dataset) for key, dataset in self._reader.load(*args, **kwargs).items()}


def readers_of(scene: Scene) -> list[Any]:
    """Return a Scene's own readers. A Scene that was built by hand, copied, corrected or resampled has none."""
    return [reader for reader in _part(scene, "_readers", "values")() if not isinstance(reader, _TreatingReader)]


def lend_readers(origin: Scene, copy: Scene, treat: Callable[[xr.DataArray], xr.DataArray]) -> None:
    """Let a copy of a Scene load from the original's files. Each dataset goes through ``treat`` as it is read."""
    lent = {name: _TreatingReader(reader, treat) for name, reader in _part(origin, "_readers", "items")()}
    _part(copy, "_readers", "update")(lent)
    _part(copy, "_dependency_tree", "readers").update(lent)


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
