"""Tell whether two areas hold the same geolocation."""

from typing import Any

import dask
import numpy as np
from pyresample.geometry import AreaDefinition, SwathDefinition

from satpy_navfix.geometry.lonlats import raw_lonlats

SwathKey = tuple[str, str] | None


def swath_key(area: Any) -> SwathKey:
    """Name a lazy swath's geolocation without computing it. Any other area gives None."""
    parts = raw_lonlats(area) if isinstance(area, SwathDefinition) else ()
    return (parts[0].name, parts[1].name) if parts and all(map(dask.is_dask_collection, parts)) else None


def same_geolocation(first: Any, second: Any) -> bool:
    """Compare areas, computing no more than a sample of a swath."""
    if first is second:
        return True
    if type(first) is not type(second) or first.shape != second.shape:
        return False
    if isinstance(first, AreaDefinition):
        return bool(first == second)
    if not isinstance(first, SwathDefinition):
        return all(map(same_geolocation, first.defs, second.defs))
    ours, theirs = raw_lonlats(first), raw_lonlats(second)
    if all(
        dask.is_dask_collection(a) and a.name == getattr(b, "name", None) for a, b in zip(ours, theirs, strict=True)
    ):
        return True
    samples = dask.compute(*(part[:: max(len(part) // 8, 1), ::50] for part in (*ours, *theirs)))
    return all(
        np.allclose(a, b, rtol=0, atol=1e-5, equal_nan=True) for a, b in zip(samples[:2], samples[2:], strict=True)
    )
