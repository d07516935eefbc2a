"""Look into dask's graphs for the interpolators that readers leave there.

AAPP's geolocation is one delayed call of a geotiepoints interpolator, which keeps its result in itself. A resampler's
graph holds that call twice, and two threads that run it at once crash or scramble the pixels.
"""

from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

import dask
import dask.array as da
from dask.utils import key_split

from satpy_navfix.integration.missing import warn_missing

_UNSAFE = "AAPP's geolocation is then not safe in threads; use dask's synchronous scheduler for it."


def is_from_delayed(array: da.Array) -> bool:
    """Tell whether some of a dask array comes from ``dask.array.from_delayed``."""
    _check_graphs()
    return _has_delayed_layer(array)


def finish_interpolators(array: Any) -> None:
    """Let any reader's interpolator in an array's graph do its work now, and never again.

    Data that satpy has resampled on the reader's area holds that object twice, and is past any area of ours.
    """
    if not dask.is_dask_collection(array):
        return
    _check_graphs()
    for owner in _method_owners(array):
        if hasattr(owner, "new_data") and hasattr(owner, "_interp"):
            owner._interp()
            owner._interp = _nothing
        elif hasattr(owner, "new_data") and type(owner).__module__.startswith("geotiepoints."):
            warn_missing("python-geotiepoints", "Interpolator._interp", _UNSAFE)


def are_built_alike(first: Any, second: Any) -> bool:
    """Tell whether two arrays come from the same steps. Their names do not tell, since a reader's may be random."""
    return dask.is_dask_collection(first) and dask.is_dask_collection(second) and _steps(first) == _steps(second)


def _steps(array: da.Array) -> int:
    """Return a hash of an array's graph, in which each layer stands by its kind and by what it is made from."""

    @cache
    def of_layer(name: str) -> int:
        return hash((key_split(name), *sorted(map(of_layer, array.dask.dependencies[name]))))

    return of_layer(array.name)


def _nothing() -> None:
    """Stand in for work that is done. Unlike a lambda, it can be pickled."""


def _layers(array: Any) -> Mapping[Any, Any]:
    return getattr(getattr(array, "dask", None), "layers", {})


def _has_delayed_layer(array: da.Array) -> bool:
    layers = _layers(array)
    return len(layers) > 1 and any(str(name).startswith("from-value") for name in layers)


def _method_owners(array: Any) -> list[Any]:
    """Return the objects whose methods are tasks in an array's graph."""
    layers = (
        layer for layer in _layers(array).values() if hasattr(layer, "is_materialized") and layer.is_materialized()
    )
    tasks = (task for layer in layers for task in layer.values())
    calls: Iterable[Any] = (
        task[0] if isinstance(task, tuple) and task else getattr(task, "func", None) for task in tasks
    )
    return [call.__self__ for call in calls if hasattr(call, "__self__")]


class _Probe:
    def run(self) -> None:
        """Stand for an interpolator's method. It is never called."""


@cache
def _check_graphs() -> None:
    """Try both searches on a graph that is built as a reader builds it, and warn if one of them fails."""
    probe = _Probe()
    array = da.from_delayed(dask.delayed(probe.run)(), (1,), float)
    if not (_has_delayed_layer(array) and probe in _method_owners(array)):
        warn_missing("dask", "the layers and tasks of an array's graph", _UNSAFE)
