"""Keep in memory a geolocation that is not safe to compute twice."""

from typing import Any
from weakref import WeakValueDictionary

import dask
from pyresample.geometry import SwathDefinition

from satpy_navfix.geometry.area_identity import SwathKey, swath_key
from satpy_navfix.geometry.lonlats import raw_lonlats
from satpy_navfix.integration.dask_graphs import finish_interpolators, is_from_delayed

# dask's names stand for the content, and an entry lasts only while a dataset holds its swath.
_persisted: WeakValueDictionary[SwathKey, SwathDefinition] = WeakValueDictionary()


def persisted(area: Any) -> Any:
    """Compute a geolocation that a reader makes in one delayed call, and keep it. Other areas stay as they are.

    A resampler's graph holds such a call twice. AAPP's is a method of one stateful interpolator, and two threads that
    run it at once crash or scramble the pixels. The call makes the whole arrays in memory in any case.
    """
    key = swath_key(area)
    if key is None or not any(is_from_delayed(part) for part in raw_lonlats(area)):
        return area
    if (known := _persisted.get(key)) is None:
        finish_interpolators(raw_lonlats(area)[0])
        lons, lats = dask.persist(area.lons, area.lats)
        known = _persisted[key] = SwathDefinition(lons, lats, crs=area.crs)
    return known
