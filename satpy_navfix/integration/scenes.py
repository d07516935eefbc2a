"""The private parts of satpy's Scene."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import xarray as xr
from satpy import Scene
from satpy.node import CompositorNode

from satpy_navfix.integration.missing import missing_error

# Takes the datasets that a reader has just loaded, and returns what the Scene is to get in their place.
Treatment = Callable[[Sequence[xr.DataArray]], list[xr.DataArray]]


class _TreatingReader:
    """A reader whose datasets go through a function before the Scene gets them. A lent one is another Scene's."""

    def __init__(self, reader: Any, treat: Treatment, is_lent: bool) -> None:
        self.reader, self._treat, self.is_lent = reader, treat, is_lent

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "reader"), name)

    def load(self, *args: Any, **kwargs: Any) -> dict[Any, xr.DataArray]:
        loaded = dict(self.reader.load(*args, **kwargs).items())
        return dict(zip(loaded, self._treat(list(loaded.values())), strict=True))


def _is_own_treating(reader: Any) -> bool:
    return isinstance(reader, _TreatingReader) and not reader.is_lent


def _readers(scene: Scene) -> dict[str, Any]:
    return {name: one.reader if _is_own_treating(one) else one for name, one in _part(scene, "_readers", "items")()}


def readers_of(scene: Scene) -> list[Any]:
    """Return a Scene's own readers. A Scene that was built by hand, copied, corrected or resampled has none."""
    return [reader for reader in _readers(scene).values() if not isinstance(reader, _TreatingReader)]


def lend_readers(origin: Scene, borrower: Scene, treat: Treatment) -> None:
    """Let a Scene load from the files of the ``origin``, which may be itself, through ``treat``."""
    for name, reader in _readers(origin).items():
        treating = _TreatingReader(reader, treat, is_lent=borrower is not origin)
        _part(borrower, "_readers", "__setitem__")(name, treating)
        _part(borrower, "_dependency_tree", "readers")[name] = treating


def datasets_by_id(scene: Scene) -> list[tuple[Any, xr.DataArray]]:
    """Return each dataset with its DataID, in the order in which the Scene iterates. ``Scene.keys`` sorts them."""
    return list(_part(scene, "_datasets", "items")())


def replace_dataset(scene: Scene, data_id: Any, dataset: xr.DataArray) -> None:
    """Replace a dataset. ``scene[data_id] = ...`` would add the prerequisites of delayed composites to the wishlist."""
    _part(scene, "_datasets", "__setitem__")(data_id, dataset)


def input_ids(scene: Scene, products: Sequence[Any]) -> set[Any]:
    """Return the DataIDs of the reader's datasets that some products are made from, even if they are not made yet."""
    return {node.name for node in _part(scene, "_dependency_tree", "leaves")(limit_nodes_to=products)}


def is_composite(scene: Scene, data_id: Any) -> bool:
    """Tell whether a compositor, and not a reader, a modifier or the user, makes a dataset from others."""
    return _is_generated(scene, data_id) and not data_id.get("modifiers") and not is_static(scene, data_id)


def is_static(scene: Scene, data_id: Any) -> bool:
    """Tell whether a compositor makes a dataset from none of the Scene's, as it does a background map."""
    return _is_generated(scene, data_id) and not input_ids(scene, [data_id])


def has_static_input(scene: Scene, data_id: Any) -> bool:
    """Tell whether a composite is made in part from a static dataset."""
    return _is_generated(scene, data_id) and any(
        is_static(scene, key) for key in nearest_inputs(scene, data_id, lambda key: is_static(scene, key))
    )


def nearest_inputs(scene: Scene, data_id: Any, is_input: Callable[[Any], bool]) -> set[Any]:
    """Follow what a dataset is made from, down to the DataIDs that are accepted, or else to those of a reader."""
    found, empty = set(), _part(scene, "_dependency_tree", "empty_node")
    for node in (node for node in _node(scene, data_id).children if node is not empty):
        if is_input(node.name) or not isinstance(node, CompositorNode):
            found.add(node.name)
        else:
            found |= nearest_inputs(scene, node.name, is_input)
    return found


def generated(scene: Scene, data_id: Any, inputs: Mapping[Any, xr.DataArray]) -> xr.DataArray | None:
    """Make a Scene's composite or modified dataset from other inputs, if satpy can. The Scene stays as it is."""
    scratch = scene.copy([])
    for key, dataset in inputs.items():
        replace_dataset(scratch, key, dataset.copy(deep=False))
    _part(scratch, "_wishlist", "clear")()
    _part(scratch, "_wishlist", "add")(data_id)
    node = _node(scratch, data_id)
    _part(scratch, "_generate_composite", "__call__")(node, set())
    return dict(datasets_by_id(scratch)).get(node.name)


def _is_generated(scene: Scene, data_id: Any) -> bool:
    return isinstance(_node(scene, data_id), CompositorNode)


def _node(scene: Scene, data_id: Any) -> Any:
    try:
        return _part(scene, "_dependency_tree", "getitem")(data_id)
    except KeyError:
        return None


def _part(scene: Scene, name: str, method: str) -> Any:
    try:
        return getattr(getattr(scene, name), method)
    except AttributeError as problem:
        raise missing_error("satpy", f"Scene.{name}.{method}") from problem
