"""Write one product file, and read it back to be sure that it holds something."""

from pathlib import Path

import numpy as np
import rasterio
import xarray as xr
from satpy import Scene

from satpy_navfix.common.datasets import verdict_of
from satpy_navfix.common.errors import NavfixError
from satpy_navfix.products.cf_form import as_cf


class EmptyProductError(NavfixError):
    """No pixel of the product has a value."""


def save_netcdf(datasets: list[xr.DataArray], path: Path) -> None:
    """Write datasets of one area, and any that have none, as compressed CF netCDF, which ``satpy_cf_nc`` reads."""
    as_cf(datasets).to_netcdf(path, engine="netcdf4")
    with xr.open_dataset(path, engine="netcdf4", chunks="auto", decode_times=False) as written:
        images = [variable for variable in written.data_vars.values() if "navfix_status" in variable.attrs]
        if images and not any(variable.notnull().any().compute(scheduler="synchronous") for variable in images):
            raise EmptyProductError


def save_geotiff(datasets: list[xr.DataArray], path: Path) -> None:
    """Write one dataset: a channel's physical values, or a composite's enhanced picture."""
    values = {} if "mode" in datasets[0].attrs else {"enhance": False, "dtype": np.float32, "fill_value": np.nan}
    scene = Scene()
    scene[datasets[0].attrs["name"]] = datasets[0]
    # satpy reads braces in a file name as a pattern.
    name = str(path).replace("{", "{{").replace("}", "}}")
    scene.save_datasets(filename=name, writer="geotiff", driver="GTiff", tags=verdict_of(datasets[0]), **values)
    # GDAL only logs a write that fails as the file is closed, as on a full disk, so every block is read.
    with rasterio.open(path) as written:
        counts = [written.read(window=window, masked=True)[0].count() for _, window in written.block_windows()]
    if not any(counts):
        raise EmptyProductError
