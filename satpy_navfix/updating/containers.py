"""Change a netCDF or an HDF5 file in place, through one interface."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from satpy_navfix.errors import InputError, NavfixError
from satpy_navfix.updating.variables import Variable

_CLASSIC_SIGNATURE, _HDF5_SIGNATURE = b"CDF", b"\x89HDF\r\n\x1a\n"
# HDF5 allows a block of the user's own, of one of these lengths, before its signature.
_HDF5_STARTS = (0, *(512 << power for power in range(12)))


class Container(ABC):
    """An open file. ``variables`` holds the numeric ones of every group, and ``attrs`` the global attributes."""

    variables: Sequence[Variable]
    attrs: Mapping[str, Any]

    @abstractmethod
    def set_attributes(self, attrs: Mapping[str, Any]) -> None:
        """Add global attributes."""

    @abstractmethod
    def add(self, name: str, values: np.ndarray, attrs: Mapping[str, Any], beside: Sequence[Any]) -> None:
        """Add a compressed image in the group and the dimensions of one image, or of two axes, of this file."""


def is_updatable(path: str | Path) -> bool:
    """Tell whether a file starts as netCDF or HDF5 does."""
    with Path(path).open("rb") as file:
        if file.read(3) == _CLASSIC_SIGNATURE:
            return True
        for start in _HDF5_STARTS:
            file.seek(start)
            if file.read(8) == _HDF5_SIGNATURE:
                return True
    return False


def check_format(path: str | Path) -> None:
    """Raise an ``InputError`` unless a file is netCDF or HDF5."""
    if is_updatable(path):
        return
    raise InputError(
        f"--update needs netCDF or HDF5, and {path} is neither. Leave out --update, and write a new netCDF file. "
        "With -d longitude,latitude it holds only the positions."
    )


@contextmanager
def open_container(path: Path) -> Iterator[Container]:
    """Open a file that has passed :func:`check_format`, to change it."""
    if _is_netcdf(path):
        with netCDF4.Dataset(path, "a") as netcdf:
            yield _Netcdf(netcdf)
        return
    try:
        import h5py
    except ImportError as problem:
        raise NavfixError("--update needs h5py for HDF5 files: pip install 'satpy-navfix[hdf5]'.") from problem
    with h5py.File(path, "r+") as hdf5:
        yield _Hdf5(hdf5)


def _is_netcdf(path: Path) -> bool:
    """The netCDF library reads most other HDF5 files too, with invented dimensions, but must not write them."""
    try:
        with netCDF4.Dataset(path) as file:
            return not any(name.startswith("phony_dim") for group in _groups(file) for name in group.dimensions)
    except (OSError, RuntimeError):
        return False


def _groups(group: Any) -> Iterator[Any]:
    yield group
    for child in group.groups.values():
        yield from _groups(child)


class _NetcdfVariable(Variable):
    def __init__(self, stored: Any) -> None:
        super().__init__(stored.name, stored.group().path, stored.shape, vars(stored))
        self.stored, self._is_unsigned = stored, str(self.attrs.get("_Unsigned")).lower() == "true"
        if self._is_unsigned and "_FillValue" in self.attrs:
            self.attrs["_FillValue"] = self._signed_or_not(np.array(self.attrs["_FillValue"]))[()]

    def read(self) -> np.ndarray:
        return self._signed_or_not(np.array(self.stored[...]))

    def write(self, stored: np.ndarray) -> None:
        self.stored[...] = stored.astype(self.stored.dtype)

    def set_attribute(self, name: str, value: Any) -> None:
        self.stored.setncattr(name, value)

    def _signed_or_not(self, values: np.ndarray) -> np.ndarray:
        return values.astype(f"u{values.itemsize}") if self._is_unsigned else values


class _Netcdf(Container):
    def __init__(self, file: Any) -> None:
        file.set_auto_maskandscale(False)
        self._file, self.attrs = file, vars(file)
        every = (one for group in _groups(file) for one in group.variables.values())
        self.variables = [_NetcdfVariable(one) for one in every if getattr(one.datatype, "kind", "") in tuple("iuf")]

    def set_attributes(self, attrs: Mapping[str, Any]) -> None:
        self._file.setncatts(attrs)

    def add(self, name: str, values: np.ndarray, attrs: Mapping[str, Any], beside: Sequence[Any]) -> None:
        dimensions = [dimension for one in beside for dimension in one.stored.dimensions]
        new = beside[0].stored.group().createVariable(name, values.dtype, dimensions, zlib=True, complevel=1)
        new[...] = values.reshape([size for one in beside for size in one.stored.shape])
        new.setncatts(attrs)


class _Hdf5Variable(Variable):
    def __init__(self, stored: Any) -> None:
        group, _, name = stored.name.rpartition("/")
        super().__init__(name, group, stored.shape, dict(stored.attrs))
        self.stored = stored

    def read(self) -> np.ndarray:
        return np.array(self.stored[...])

    def write(self, stored: np.ndarray) -> None:
        self.stored[...] = stored

    def set_attribute(self, name: str, value: Any) -> None:
        self.stored.attrs.modify(name, value)


class _Hdf5(Container):
    def __init__(self, file: Any) -> None:
        names: list[str] = []
        file.visit(names.append)
        self._file, self.attrs = file, dict(file.attrs)
        arrays = (file[name] for name in names if getattr(file[name], "shape", None))
        self.variables = [_Hdf5Variable(one) for one in arrays if one.dtype.kind in "iuf"]

    def set_attributes(self, attrs: Mapping[str, Any]) -> None:
        self._file.attrs.update(attrs)

    def add(self, name: str, values: np.ndarray, attrs: Mapping[str, Any], beside: Sequence[Any]) -> None:
        beside[0].stored.parent.create_dataset(name, data=values, compression="gzip", shuffle=True).attrs.update(attrs)
