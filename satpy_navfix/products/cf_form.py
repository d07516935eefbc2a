"""Give datasets the form of a compressed netCDF file that follows the CF conventions."""

import logging
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from satpy import Scene
from satpy.cf.attrs import encode_attrs_to_cf
from satpy.cf.encoding import update_encoding

from satpy_navfix.common.datasets import coordinate_axis, is_image, verdict_of
from satpy_navfix.warping.angles import angle_kind

logger = logging.getLogger("satpy_navfix")
# CF 1.7 has no unsigned and no 64-bit integers. Those came with 1.9.
_WIDER = {np.dtype(np.uint8): np.int16, np.dtype(np.uint16): np.int32}
_TYPED_ATTRIBUTES = ("_FillValue", "flag_values", "flag_masks", "valid_range", "valid_min", "valid_max")


def as_cf(datasets: list[xr.DataArray]) -> xr.Dataset:
    """Return what satpy's CF writer would store, with compression, and with what it leaves invalid mended."""
    scene, images = Scene(), list(filter(is_image, datasets))
    for dataset in datasets:
        scene[dataset.attrs["name"]] = _storable(dataset)
    verdict = encode_attrs_to_cf(verdict_of(images[0])) if images else {}
    whole = scene.to_xarray(pretty=True, header_attrs={"title": "Imagery navigated by satpy-navfix", **verdict})
    whole = whole.assign({name: _narrowed(whole[name]).variable for name in whole.data_vars})
    whole = whole.assign_coords({name: _narrowed(whole[name]).variable for name in whole.coords})
    # CF allows text only in a label, and not in the coordinate of a dimension. satpy needs that of the bands.
    labels = [name for name in whole.indexes if whole[name].dtype.kind in "OSU" and name != "bands"]
    whole = whole.assign_coords({f"{name}_label": (name, whole[name].values) for name in labels}).drop_vars(labels)
    # A grid mapping is named after its area, which may be "GOES-West".
    mappings = {str(name): re.sub(r"\W", "_", str(name)) for name in whole if "grid_mapping_name" in whole[name].attrs}
    whole = whole.rename_vars(mappings)
    encodings = update_encoding(whole, {})[0]
    for name, variable in whole.variables.items():
        variable.encoding = _encoding(variable) | encodings.get(name, {})
        _mend_attributes(str(name), variable.attrs, mappings)
    if any(variable.dtype.str[1:] in ("u4", "u8", "i8") for variable in whole.variables.values()):
        whole.attrs["Conventions"] = "CF-1.9"
    return whole


def _storable(dataset: xr.DataArray) -> xr.DataArray:
    """Leave out the attributes that netCDF cannot hold, such as a raw header."""
    kept = dataset.copy(deep=False)
    for key, value in dataset.attrs.items():
        if isinstance(value, dict | np.ndarray | np.void):
            try:
                encode_attrs_to_cf({key: value})
            except TypeError:
                logger.info("The attribute %r of %r cannot be stored in netCDF.", key, dataset.attrs["name"])
                del kept.attrs[key]
    return kept


def _narrowed(variable: xr.DataArray) -> xr.DataArray:
    """Return a variable in a type of CF 1.7, if one holds it. Measurements and positions need only single precision."""
    dtype: Any = _WIDER.get(variable.dtype, variable.dtype)
    if variable.dtype == np.float64 and variable.ndim > 1:
        is_measured = "wavelength" in variable.attrs or coordinate_axis(variable) is not None or angle_kind(variable)
        dtype = np.float32 if is_measured else dtype
    elif variable.dtype == np.int64 and variable.ndim < 2 and np.abs(variable.values).max(initial=0) < 2**31:
        dtype = np.int32
    if dtype == variable.dtype:
        return variable
    typed = {key: np.asarray(variable.attrs[key], dtype)[()] for key in _TYPED_ATTRIBUTES if key in variable.attrs}
    return variable.astype(dtype).assign_attrs(typed)


def _encoding(variable: xr.Variable) -> dict[str, Any]:
    """The input's own packing is not used, since it may not hold corrected or resampled values."""
    kept = {
        key: variable.encoding[key]
        for key in ("units", "calendar", "coordinates", "grid_mapping")
        if key in variable.encoding
    }
    if variable.dtype.kind in "Mm":
        kept = {
            "units": "seconds since 1970-01-01" if variable.dtype.kind == "M" else "seconds",
            **kept,
            "dtype": float,
        }
    return kept | (
        {"zlib": True, "complevel": 1, "shuffle": True} if variable.ndim and variable.dtype.kind not in "OSU" else {}
    )


def _mend_attributes(name: str, attrs: dict[Any, Any], mappings: Mapping[str, str]) -> None:
    if attrs.get("grid_mapping") in mappings:
        attrs["grid_mapping"] = mappings[attrs["grid_mapping"]]
    if attrs.get("grid_mapping_name") == "polar_stereographic" and "standard_parallel" in attrs:
        attrs.setdefault("latitude_of_projection_origin", np.copysign(90, attrs["standard_parallel"]))
    # These are not in CF's table. Nor is a composite's, but satpy finds its enhancement by that.
    if re.match("navfix|counts$", str(attrs.get("standard_name"))) and "mode" not in attrs:
        del attrs["standard_name"]
    if not attrs.keys() & {"standard_name", "long_name"}:
        attrs["long_name"] = name
