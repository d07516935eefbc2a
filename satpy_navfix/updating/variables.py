"""One variable of a netCDF or HDF5 file, and the packing of its values."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from satpy_navfix.common.errors import InputError
from satpy_navfix.readers.stamps import plain

# CF's names come first. The others are those of HDF5 products.
_SCALES = ("scale_factor", "Slope", "slope", "scale", "gain")
_OFFSETS = ("add_offset", "Intercept", "intercept", "offset")
_FILLS = ("_FillValue", "FillValue", "fill_value", "missing_value")
# For each attribute that bounds the values, which of the least and the greatest it holds.
_RANGES = {"valid_range": [0, 1], "valid_min": [0], "valid_max": [1]}


class Variable(ABC):
    """An array in an open file.

    Attributes:
        name: Its name, without its group.
        group: The path of its group.
        shape: Its shape, without the dimensions of length 1.
        is_float: Whether it is stored in floating point.
        attrs: Its attributes. Text is decoded, and an array of one element is that element.
    """

    def __init__(
        self, name: str, group: str, shape: tuple[int, ...], dtype: np.dtype, attrs: Mapping[str, Any]
    ) -> None:
        self.is_float = dtype.kind == "f"
        self.name, self.group, self.shape = name, group, tuple(size for size in shape if size != 1)
        self.attrs = {key: plain(value) for key, value in attrs.items()}
        self._is_unsigned = dtype.kind == "i" and str(self.attrs.get("_Unsigned")).lower() == "true"
        if self._is_unsigned and "_FillValue" in self.attrs:
            self.attrs["_FillValue"] = self._signed_or_not(np.array(self.attrs["_FillValue"]))[()]

    @abstractmethod
    def read(self) -> np.ndarray:
        """Return the numbers as they are stored, in the file's own shape."""

    @abstractmethod
    def write(self, stored: np.ndarray) -> None:
        """Replace those numbers."""

    @abstractmethod
    def set_attributes(self, attrs: Mapping[str, Any]) -> None:
        """Add or replace some attributes."""

    @property
    def scale(self) -> float:
        """What a stored number is multiplied by."""
        return self._first_of(_SCALES, 1.0)

    @property
    def valid_range(self) -> tuple[float, float]:
        """The least and the greatest unpacked value that it declares valid."""
        ends = np.array([-np.inf, np.inf])
        for name, held in self._stated_ranges().items():
            ends[_RANGES[name]] = held * self.scale + self._offset if self._is_in_stored_units(held) else held
        return float(ends.min()), float(ends.max())

    def values(self) -> np.ndarray:
        """Return the unpacked values in ``shape``, with NaN for those that are missing."""
        stored = self._signed_or_not(self.read()).reshape(self.shape)
        is_missing = np.isin(stored, [self.attrs[name] for name in _FILLS if name in self.attrs])
        return np.where(is_missing, np.nan, stored.astype(float) * self.scale + self._offset)

    def update(self, values: np.ndarray, where: np.ndarray) -> None:
        """Pack and store some of the values, which have ``shape``. NaN becomes the fill value, if there is one."""
        stored = self._signed_or_not(self.read())
        packed = (values - self._offset) / self.scale
        is_whole = stored.dtype.kind in "iu"
        packed = np.where(np.isnan(packed), self._first_of(_FILLS, np.nan), np.rint(packed) if is_whole else packed)
        if is_whole:
            where, limits = where & ~np.isnan(packed), np.iinfo(stored.dtype)
            if ((packed[where] < limits.min) | (packed[where] > limits.max)).any():
                raise InputError(f"The packing of {self.name} cannot hold its corrected values.")
        stored[where.reshape(stored.shape)] = packed[where]
        self.write(stored)
        self._widen_ranges(stored[(where & np.isfinite(values)).reshape(stored.shape)])

    def stretch(self, factor: float, shift: float) -> None:
        """Turn each value into ``factor * value + shift``. A packed axis keeps its whole numbers."""
        if self.is_float:
            self.update(factor * self.values() + shift, np.ones(self.shape, bool))
            return
        offset = factor * self._offset + shift
        for names, value in ((_SCALES, factor * self.scale), (_OFFSETS, offset)):
            name = next((name for name in names if name in self.attrs), names[0])
            is_single = isinstance(self.attrs.get(name), np.float32)
            self.set_attributes({name: np.float32(value) if is_single else value})

    @property
    def _offset(self) -> float:
        return self._first_of(_OFFSETS, 0.0)

    def _signed_or_not(self, values: np.ndarray) -> np.ndarray:
        return values.astype(f"u{values.itemsize}") if self._is_unsigned else values

    def _stated_ranges(self) -> dict[str, np.ndarray]:
        stated = {name: np.ravel(self.attrs[name]) for name in _RANGES if name in self.attrs}
        return {
            name: held for name, held in stated.items() if held.dtype.kind in "iuf" and len(held) == len(_RANGES[name])
        }

    def _is_in_stored_units(self, held: np.ndarray) -> bool:
        """CF gives a range in the stored numbers, but some products give that of whole numbers in degrees."""
        return held.dtype.kind != "f" or self.is_float

    def _widen_ranges(self, written: np.ndarray) -> None:
        """A reader masks whatever lies outside the valid range."""
        for name, held in self._stated_ranges().items() if written.size else ():
            extremes = np.array([written.min(), written.max()])
            extremes = extremes if self._is_in_stored_units(held) else np.sort(extremes * self.scale + self._offset)
            if held.dtype.kind != "f":
                extremes = np.array([np.floor(extremes[0]), np.ceil(extremes[1])])
            wider = np.array([min(held[0], extremes[0]), max(held[-1], extremes[1])])[_RANGES[name]].astype(held.dtype)
            if (wider != held).any():
                self.set_attributes({name: wider})

    def _first_of(self, names: tuple[str, ...], default: float) -> float:
        return next(
            (float(self.attrs[name]) for name in names if isinstance(self.attrs.get(name), np.number | int | float)),
            default,
        )
