"""Recognise netCDF and HDF5 files, and read the verdict that ``--update`` has left in one."""

from pathlib import Path
from typing import Any, Literal

import numpy as np

_CLASSIC_SIGNATURE, _HDF5_SIGNATURE = b"CDF", b"\x89HDF\r\n\x1a\n"
# HDF5 allows a block of the user's own, of one of these lengths, before its signature.
_HDF5_STARTS = (0, *(512 << power for power in range(12)))


def container_format(path: str | Path) -> Literal["classic", "hdf5"] | None:
    """Tell by its signature whether a file is classic netCDF, or HDF5, which netCDF-4 is too."""
    with Path(path).open("rb") as file:
        if file.read(3) == _CLASSIC_SIGNATURE:
            return "classic"
        for start in _HDF5_STARTS:
            file.seek(start)
            if file.read(8) == _HDF5_SIGNATURE:
                return "hdf5"
    return None


def stamp_of(filename: Any) -> dict[str, Any]:
    """Return the ``navfix_*`` attributes of a file as a whole. A file of another format, or a remote one, has none."""
    try:
        kind = container_format(filename)
        if kind == "hdf5":
            # The netCDF library can crash if it opens a netCDF-4 file that a reader has open.
            import h5py

            with h5py.File(Path(filename)) as hdf5:
                return {name: plain(hdf5.attrs[name]) for name in hdf5.attrs if str(name).startswith("navfix_")}
        if kind == "classic":
            import netCDF4

            with netCDF4.Dataset(Path(filename)) as netcdf:
                return {name: plain(value) for name, value in vars(netcdf).items() if name.startswith("navfix_")}
    except (OSError, TypeError):
        pass  # Damage is for the reader to report.
    return {}


def plain(value: Any) -> Any:
    """Return an attribute's only element, if it has one, and bytes as text."""
    value = value.flat[0] if isinstance(value, np.ndarray) and value.size == 1 else value
    return value.decode(errors="replace") if isinstance(value, bytes) else value
