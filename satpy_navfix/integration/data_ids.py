"""The private attribute in which satpy keeps the DataID of a dataset, a modifier or a compositor."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from satpy_navfix.integration.missing import missing_error, warn_missing

DATA_ID = "_satpy_id"


def id_key_names(attrs: Mapping[str, Any]) -> set[str]:
    """Return the names that the DataID in some attributes is made of. A reader may define its own, such as ``view``."""
    return set(getattr(attrs.get(DATA_ID), "id_keys", ()))


def has_data_id(dataset: xr.DataArray, data_id: Any) -> bool:
    """Tell whether a Scene holds a dataset under a DataID."""
    if DATA_ID not in dataset.attrs and not _scenes_store_ids():
        warn_missing(
            "satpy",
            f"the attribute {DATA_ID} of a Scene's datasets",
            "Channels are read again from the files, without any changes that you made to their pixels.",
        )
    return bool(dataset.attrs.get(DATA_ID) == data_id)


def with_data_id_of(dataset: xr.DataArray, compositor_attrs: Mapping[str, Any]) -> xr.DataArray:
    """Return a copy of a dataset that satpy takes for the product of a compositor."""
    if DATA_ID not in compositor_attrs:
        raise missing_error("satpy", f"the attribute {DATA_ID} of a compositor")
    return dataset.assign_attrs({DATA_ID: compositor_attrs[DATA_ID]})


def _scenes_store_ids() -> bool:
    from satpy import Scene

    scene = Scene()
    scene["probe"] = xr.DataArray(0)
    return DATA_ID in scene["probe"].attrs
