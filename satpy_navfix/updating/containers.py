"""Change a netCDF or an HDF5 file in place, through one interface."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import netCDF4
import numpy as np

from satpy_navfix.common.errors import InputError
from satpy_navfix.readers.stamps import container_format, plain
from satpy_navfix.updating.variables import Variable


class Container(ABC):
    """An open file. ``variables`` holds the numeric ones of every group, and ``attrs`` the global attributes."""

    variables: Sequence[Variable]
    attrs: Mapping[str, Any]

    @abstractmethod
    def set_attributes(self, attrs: Mapping[str, Any]) -> None:
        """Add or replace global attributes."""

    @abstractmethod
    def add(self, name: str, values: np.ndarray, attrs: Mapping[str, Any], beside: Sequence[Any]) -> None:
        """Add a compressed image in the group and the dimensions of one image, or of two axes, of this file."""


def check_format(path: str | Path) -> None:
    """Raise an ``InputError`` unless a file is netCDF or HDF5, and holds all of its own data."""
    advice = "Leave out --update, and write a new netCDF file. With -d longitude,latitude it holds only the positions."
    if (kind := container_format(path)) is None:
        raise InputError(f"--update needs netCDF or HDF5, and {path} is neither. {advice}")
    if kind == "hdf5":
        with h5py.File(path) as file:
            foreign = next(_kept_elsewhere(file, set()), None)
        if foreign:
            raise InputError(f"{path} keeps {foreign} in another file, which its copy would share with it. {advice}")


def _kept_elsewhere(group: Any, seen: set[Any]) -> Iterator[str]:
    """Name HDF5's external links, and its virtual and external datasets. Writing to one changes another file."""
    seen.add(group.id)
    for name in group:
        link = group.get(name, getlink=True)
        member = group[name] if isinstance(link, h5py.HardLink) else None
        if isinstance(member, h5py.Group) and member.id not in seen:
            yield from _kept_elsewhere(member, seen)
        elif isinstance(link, h5py.ExternalLink) or (
            isinstance(member, h5py.Dataset) and (member.is_virtual or member.external)
        ):
            yield name


@contextmanager
def open_container(path: Path) -> Iterator[Container]:
    """Open a file that has passed :func:`check_format`, to change it."""
    if _is_netcdf(path):
        with netCDF4.Dataset(path, "a") as netcdf:
            yield _Netcdf(netcdf)
        return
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
        super().__init__(stored.name, stored.group().path, stored.shape, stored.dtype, vars(stored))
        self.stored, self._is_unsigned = stored, str(self.attrs.get("_Unsigned")).lower() == "true"
        if self._is_unsigned and "_FillValue" in self.attrs:
            self.attrs["_FillValue"] = self._signed_or_not(np.array(self.attrs["_FillValue"]))[()]

    def read(self) -> np.ndarray:
        return self._signed_or_not(np.array(self.stored[...]))

    def write(self, stored: np.ndarray) -> None:
        self.stored[...] = stored.astype(self.stored.dtype)

    def set_attributes(self, attrs: Mapping[str, Any]) -> None:
        self.stored.setncatts(attrs)

    def _signed_or_not(self, values: np.ndarray) -> np.ndarray:
        return values.astype(f"u{values.itemsize}") if self._is_unsigned else values


class _Netcdf(Container):
    def __init__(self, file: Any) -> None:
        file.set_auto_maskandscale(False)
        self._file, self.attrs = file, {name: plain(value) for name, value in vars(file).items()}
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
        super().__init__(name, group, stored.shape, stored.dtype, dict(stored.attrs))
        self.stored = stored

    def read(self) -> np.ndarray:
        return np.array(self.stored[...])

    def write(self, stored: np.ndarray) -> None:
        self.stored[...] = stored

    def set_attributes(self, attrs: Mapping[str, Any]) -> None:
        for name, value in attrs.items():
            self.stored.attrs.modify(name, value)


class _Hdf5(Container):
    def __init__(self, file: Any) -> None:
        names: list[str] = []
        file.visit(names.append)
        self._file, self.attrs = file, {name: plain(value) for name, value in file.attrs.items()}
        arrays = (file[name] for name in names if getattr(file[name], "shape", None))
        self.variables = [_Hdf5Variable(one) for one in arrays if one.dtype.kind in "iuf"]

    def set_attributes(self, attrs: Mapping[str, Any]) -> None:
        self._file.attrs.update(attrs)

    def add(self, name: str, values: np.ndarray, attrs: Mapping[str, Any], beside: Sequence[Any]) -> None:
        beside[0].stored.parent.create_dataset(name, data=values, compression="gzip", shuffle=True).attrs.update(attrs)
