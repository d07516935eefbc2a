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

# netCDF-4 stores a dimension that has no variable as an empty dataset with this name.
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable"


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
    if _is_for_netcdf_library(path):
        with netCDF4.Dataset(path, "a") as netcdf:
            yield _Netcdf(netcdf)
        return
    with h5py.File(path, "r+") as hdf5:
        yield _Hdf5(hdf5)


def _is_for_netcdf_library(path: Path) -> bool:
    """That library reads most HDF5 files, but must not write one for which it has invented dimensions."""
    if container_format(path) == "hdf5" and not _tracks_creation_order(path):
        return False
    try:
        with netCDF4.Dataset(path) as file:
            return not any(name.startswith("phony_dim") for group in _groups(file) for name in group.dimensions)
    except (OSError, RuntimeError):
        return False


def _tracks_creation_order(path: Path) -> bool:
    """The netCDF library cannot write a file in which any group does not."""
    with h5py.File(path) as file:
        groups = (one for one in (file["/"], *_members(file)) if isinstance(one, h5py.Group))
        return all(group.id.get_create_plist().get_link_creation_order() for group in groups)


def _members(file: Any) -> list[Any]:
    names: list[str] = []
    file.visit(names.append)
    return [file[name] for name in names]


def _groups(group: Any) -> Iterator[Any]:
    yield group
    for child in group.groups.values():
        yield from _groups(child)


class _NetcdfVariable(Variable):
    def __init__(self, stored: Any) -> None:
        super().__init__(stored.name, stored.group().path, stored.shape, stored.dtype, vars(stored))
        self.stored = stored

    def read(self) -> np.ndarray:
        return np.array(self.stored[...])

    def write(self, stored: np.ndarray) -> None:
        self.stored[...] = stored.astype(self.stored.dtype)

    def set_attributes(self, attrs: Mapping[str, Any]) -> None:
        self.stored.setncatts(attrs)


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
        self.stored[...] = stored.astype(self.stored.dtype)

    def set_attributes(self, attrs: Mapping[str, Any]) -> None:
        for name, value in attrs.items():
            # An attribute keeps its type and its shape, unless it is a whole number and the new value is not.
            if isinstance(self.attrs.get(name), np.integer) and np.asarray(value).dtype.kind == "f":
                del self.stored.attrs[name]
            self.stored.attrs.modify(name, value)


class _Hdf5(Container):
    def __init__(self, file: Any) -> None:
        self._file, self.attrs = file, {name: plain(value) for name, value in file.attrs.items()}
        arrays = (
            _Hdf5Variable(one) for one in _members(file) if getattr(one, "shape", None) and one.dtype.kind in "iuf"
        )
        self.variables = [one for one in arrays if not str(one.attrs.get("NAME")).startswith(_BARE_DIMENSION)]

    def set_attributes(self, attrs: Mapping[str, Any]) -> None:
        self._file.attrs.update(attrs)

    def add(self, name: str, values: np.ndarray, attrs: Mapping[str, Any], beside: Sequence[Any]) -> None:
        values = values.reshape([size for one in beside for size in one.stored.shape])
        new = beside[0].stored.parent.create_dataset(name, data=values, compression="gzip", shuffle=True)
        new.attrs.update(attrs)
        scales = [own for one in beside for own in _scales(one.stored)]
        # The netCDF library cannot read a dataset that has scales for only some of its dimensions.
        for dimension, own in zip(new.dims, scales, strict=True) if all(scales) else ():
            for scale in own:
                dimension.attach_scale(scale)


def _scales(dataset: Any) -> list[list[Any]]:
    """Return the scales of each dimension of an HDF5 dataset. An axis may be its own."""
    return [[dataset]] if dataset.is_scale and dataset.ndim == 1 else [one.values() for one in dataset.dims]
