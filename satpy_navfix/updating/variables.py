"""One variable of a netCDF or HDF5 file, and the packing of its values."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from satpy_navfix.errors import InputError

# CF's names come first. The others are those of HDF5 products.
_SCALES = ("scale_factor", "Slope", "slope", "scale", "gain")
_OFFSETS = ("add_offset", "Intercept", "intercept", "offset")
_FILLS = ("_FillValue", "FillValue", "fill_value", "missing_value")


class Variable(ABC):
    """An array in an open file.

    Attributes:
        name: Its name, without its group.
        group: The path of its group.
        shape: Its shape, without the dimensions of length 1.
        attrs: Its attributes. Text is decoded, and an array of one element is that element.
    """

    def __init__(self, name: str, group: str, shape: tuple[int, ...], attrs: Mapping[str, Any]) -> None:
        self.name, self.group, self.shape = name, group, tuple(size for size in shape if size != 1)
        self.attrs = {key: plain(value) for key, value in attrs.items()}

    @abstractmethod
    def read(self) -> np.ndarray:
        """Return the numbers as they are stored, in the file's own shape."""

    @abstractmethod
    def write(self, stored: np.ndarray) -> None:
        """Replace those numbers."""

    @abstractmethod
    def set_attribute(self, name: str, value: Any) -> None:
        """Add or replace an attribute."""

    @property
    def scale(self) -> float:
        """What a stored number is multiplied by."""
        return self._first_of(_SCALES, 1.0)

    def values(self) -> np.ndarray:
        """Return the unpacked values in ``shape``, with NaN for those that are missing."""
        stored = self.read().reshape(self.shape)
        is_missing = np.isin(stored, [self.attrs[name] for name in _FILLS if name in self.attrs])
        return np.where(is_missing, np.nan, stored.astype(float) * self.scale + self._first_of(_OFFSETS, 0.0))

    def update(self, values: np.ndarray, where: np.ndarray) -> None:
        """Pack and store some of the values, which have ``shape``. NaN becomes the fill value, if there is one."""
        stored = self.read()
        packed = (values - self._first_of(_OFFSETS, 0.0)) / self.scale
        is_whole = stored.dtype.kind in "iu"
        packed = np.where(np.isnan(packed), self._first_of(_FILLS, np.nan), np.rint(packed) if is_whole else packed)
        if is_whole:
            where, limits = where & ~np.isnan(packed), np.iinfo(stored.dtype)
            if ((packed[where] < limits.min) | (packed[where] > limits.max)).any():
                raise InputError(f"The packing of {self.name} cannot hold its corrected values.")
        stored[where.reshape(stored.shape)] = packed[where]
        self.write(stored)

    def stretch(self, factor: float, shift: float) -> None:
        """Turn each value into ``factor * value + shift``. A packed axis keeps its whole numbers."""
        if self.read().dtype.kind == "f":
            self.update(factor * self.values() + shift, np.ones(self.shape, bool))
            return
        offset = factor * self._first_of(_OFFSETS, 0.0) + shift
        for names, value in ((_SCALES, factor * self.scale), (_OFFSETS, offset)):
            name = next((name for name in names if name in self.attrs), names[0])
            self.set_attribute(name, np.float32(value) if isinstance(self.attrs.get(name), np.float32) else value)

    def _first_of(self, names: tuple[str, ...], default: float) -> float:
        return next(
            (float(self.attrs[name]) for name in names if isinstance(self.attrs.get(name), np.number | int | float)),
            default,
        )


def plain(value: Any) -> Any:
    """Return an attribute's only element, if it has one, and bytes as text."""
    value = value.flat[0] if isinstance(value, np.ndarray) and value.size == 1 else value
    return value.decode(errors="replace") if isinstance(value, bytes) else value
