"""Take further channels from a Scene's reader, in the form in which the user loaded theirs."""

import logging
from collections.abc import Iterable
from functools import cached_property
from itertools import product
from typing import Any

import xarray as xr
from satpy.readers.core.yaml_reader import GEOFlippableFileYAMLReader, GEOSegmentYAMLReader

from satpy_navfix.common.datasets import is_image
from satpy_navfix.geometry.area_identity import same_geolocation
from satpy_navfix.readers.stamps import stamp_of

logger = logging.getLogger("satpy_navfix")
_FINEST_USEFUL_M = 1000


class ReaderAccess:
    """A satpy reader. Loading through it leaves the Scene and its wishlist as they were."""

    def __init__(self, reader: Any) -> None:
        self.reader = reader
        self.failure: Exception | None = None
        self._loaded: dict[tuple[Any, ...], xr.DataArray | None] = {}
        # Keywords of Scene.load that change the area. satpy keeps no record of them.
        corners = ("native", "NE", "NW", "SE", "SW") if isinstance(reader, GEOFlippableFileYAMLReader) else ("native",)
        paddings = (True, False) if isinstance(reader, GEOSegmentYAMLReader) else (True,)
        self._keywords = [
            ({} if corner == "native" else {"upper_right_corner": corner}) | ({} if padded else {"pad_data": False})
            for corner, padded in product(corners, paddings)
        ]

    @cached_property
    def sensors(self) -> Any:
        """The names of its sensors. Some readers open their files to tell."""
        return self.reader.sensor_names

    @cached_property
    def channels(self) -> list[list[Any]]:
        """For each dataset on offer, its keys in order of preference."""
        by_name: dict[tuple[Any, Any], list[Any]] = {}
        # satpy sorts the best calibration first.
        for key in sorted(self.reader.available_dataset_ids):
            by_name.setdefault((key["name"], key.get("view")), []).append(key)
        return [sorted(keys, key=_resolution_rank) for keys in by_name.values()]

    def load(self, keys: list[Any]) -> xr.DataArray | None:
        """Return the first of the keys that loads. A calibration may need what the user's own does without."""
        loaded = (self._load(key, self._keywords[0]) for key in keys)
        return next((dataset for dataset in loaded if dataset is not None), None)

    def load_on(self, keys: Iterable[Any], area: Any) -> dict[Any, xr.DataArray]:
        """Load those of some keys that are this reader's, in the form in which they lie on an area, or else none."""
        own = [key for key in keys if key in self.reader.all_ids]
        for keywords in self._keywords:
            loaded = {key: dataset for key in own if (dataset := self._load(key, keywords)) is not None}
            if any(is_image(dataset) and same_geolocation(area, dataset.attrs["area"]) for dataset in loaded.values()):
                self._keywords.remove(keywords)
                self._keywords.insert(0, keywords)
                return loaded
        return {}

    @cached_property
    def stamp(self) -> dict[str, Any]:
        """The verdict that ``--update`` has left in the files. Most readers do not hand a file's attributes on."""
        firsts = (handlers[0].filename for handlers in self.reader.file_handlers.values() if handlers)
        return next(filter(None, map(stamp_of, firsts)), {})

    def gave(self, dataset: xr.DataArray) -> bool | None:
        """Tell whether a dataset still has this reader's geolocation, or return None if it is not from here."""
        attrs = dataset.attrs
        keys = [
            key
            for keys in self.channels
            for key in keys
            if key["name"] == attrs.get("name")
            and all(key.get(part) in (None, attrs.get(part, key.get(part))) for part in ("resolution", "view"))
        ]
        if not keys or attrs.get("reader", self.reader.name) != self.reader.name:
            return None
        key = min(keys, key=lambda key: key.get("calibration") != attrs.get("calibration"))
        for keywords in self._keywords:
            fresh = self._load(key, keywords)
            if fresh is None or not is_image(fresh):
                return None
            if same_geolocation(attrs["area"], fresh.attrs["area"]):
                self._keywords.sort(key=lambda other: other != keywords)
                return True
        return False

    def with_stamp(self, dataset: xr.DataArray) -> xr.DataArray:
        """Return a dataset of this reader with the verdict of its files, unless it has one."""
        return dataset if "navfix_status" in dataset.attrs or not self.stamp else dataset.assign_attrs(self.stamp)

    def _load(self, key: Any, keywords: dict[str, Any]) -> xr.DataArray | None:
        request = (key, *keywords.items())
        if request not in self._loaded:
            try:
                dataset = dict.get(self.reader.load([key], **keywords), key)
                self._loaded[request] = None if dataset is None else self.with_stamp(dataset)
            except Exception as problem:  # Readers raise anything. The caller raises it if no other channel serves.
                logger.debug("%s cannot be loaded: %r", key, problem)
                self._loaded[request], self.failure = None, self.failure or problem
        return self._loaded[request]


def _resolution_rank(key: Any) -> tuple[bool, float]:
    """Nothing finer than the references is worth reading."""
    metres = key.get("resolution") or 0
    return (False, -metres) if metres <= _FINEST_USEFUL_M else (True, metres)
