"""Write one product file, and read it back to be sure that it holds something."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import xarray as xr
from satpy import Scene
from satpy.cf.attrs import encode_attrs_to_cf

from satpy_navfix.datasets import verdict_of
from satpy_navfix.errors import NavfixError

logger = logging.getLogger("satpy_navfix")


class EmptyProductError(NavfixError):
    """No pixel of the product has a value."""


def save_netcdf(datasets: list[xr.DataArray], path: Path) -> None:
    """Write datasets of one area as CF netCDF, which ``satpy_cf_nc`` reads."""
    _save(list(map(_storable, datasets)), path, writer="cf", engine="netcdf4", pretty=True)
    with xr.open_dataset(path, engine="netcdf4", chunks="auto", decode_times=False) as written:
        images = (variable for variable in written.data_vars.values() if "navfix_status" in variable.attrs)
        if not any(variable.notnull().any().compute(scheduler="synchronous") for variable in images):
            raise EmptyProductError


def save_geotiff(datasets: list[xr.DataArray], path: Path) -> None:
    """Write one dataset: a channel's physical values, or a composite's enhanced picture."""
    values = {} if "mode" in datasets[0].attrs else {"enhance": False, "dtype": np.float32, "fill_value": np.nan}
    _save(datasets, path, writer="geotiff", driver="GTiff", tags=verdict_of(datasets[0]), **values)
    # GDAL only logs a write that fails as the file is closed, as on a full disk, so every block is read.
    with rasterio.open(path) as written:
        counts = [written.read(window=window, masked=True)[0].count() for _, window in written.block_windows()]
    if not any(counts):
        raise EmptyProductError


def _save(datasets: list[xr.DataArray], path: Path, **settings: Any) -> None:
    scene = Scene()
    for dataset in datasets:
        scene[dataset.attrs["name"]] = dataset
    # satpy reads braces in a file name as a pattern.
    scene.save_datasets(filename=str(path).replace("{", "{{").replace("}", "}}"), **settings)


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
