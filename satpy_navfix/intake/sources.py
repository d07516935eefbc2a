"""The datasets that a Scene holds, and those that its readers can give."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from satpy import Scene

from satpy_navfix.datasets import is_corrected, is_image
from satpy_navfix.errors import InputError
from satpy_navfix.geometry.areas import same_geolocation
from satpy_navfix.intake.sensors import rate
from satpy_navfix.observation import Band
from satpy_navfix.options import suggest

_FINEST_USEFUL_M = 1000


@dataclass(frozen=True)
class _Offer:
    attrs: Mapping[str, Any]
    get: Callable[[], xr.DataArray | None]


class Sources:
    """Finds channels without changing the Scene or its wishlist."""

    def __init__(self, datasets: Iterable[xr.DataArray], scene: Scene | None = None) -> None:
        images = [dataset for dataset in datasets if is_image(dataset)]
        self._scene, self._held = scene, [dataset for dataset in images if not is_corrected(dataset)]
        readers = list(scene._readers.values()) if scene is not None else []
        # A channel fresh from the reader would not agree with a geolocation that the user has replaced.
        readers = readers if self._is_as_read(readers) else []
        self._offers = [offer for reader in readers for offer in self._reader_offers(reader)]
        if not self._held and not self._offers:
            self._held = images
        self._offers += [
            _Offer(dataset.attrs, partial(lambda held: held, dataset))
            for dataset in sorted(self._held, key=lambda held: len(held.attrs.get("modifiers") or ()))
        ]

    def has(self, name: str) -> bool:
        """Tell whether a dataset of that name is on offer."""
        return any(offer.attrs.get("name") == name for offer in self._offers)

    def named(self, name: str, option: str) -> xr.DataArray:
        """Return the dataset that an option names."""
        for offer in self._offers:
            if offer.attrs.get("name") == name and (dataset := offer.get()) is not None and is_image(dataset):
                return dataset
        names = sorted({str(offer.attrs.get("name")) for offer in self._offers})
        raise InputError(f"{option} names {name!r}, which the scene does not have.{suggest(name, names)}")

    def best(self, band: Band) -> xr.DataArray | None:
        """Return the best channel of a band, if there is one."""
        rated = [
            (rating[1], number)
            for number, offer in enumerate(self._offers)
            if (rating := rate(offer.attrs)) and rating[0] == band
        ]
        for _, number in sorted(rated):
            dataset = self._offers[number].get()
            if dataset is not None and is_image(dataset) and _is_one_plane(dataset):
                return dataset
        return None

    def any_image(self) -> xr.DataArray | None:
        """Return a held image, preferring one that may be a channel whose wavelength is not given."""
        return min(self._held, key=lambda dataset: not may_be_channel(dataset), default=None)

    def _reader_offers(self, reader: Any) -> list[_Offer]:
        best: dict[str, Any] = {}
        for key in sorted(reader.available_dataset_ids):
            rival = best.setdefault(key["name"], key)
            # satpy sorts the finest first, and nothing finer than the references is worth reading.
            if (rival.get("resolution") or 0) < (key.get("resolution") or 0) <= _FINEST_USEFUL_M:
                best[key["name"]] = key
        return [
            _Offer({"sensor": reader.sensor_names, **key.to_dict()}, partial(self._load, reader, key))
            for key in best.values()
        ]

    def _load(self, reader: Any, key: Any) -> xr.DataArray | None:
        held = self._scene._datasets if self._scene is not None else {}
        if dict.__contains__(held, key) and not is_corrected(held[key]):
            return held[key]
        return dict.get(reader.load([key]), key)

    def _is_as_read(self, readers: list[Any]) -> bool:
        checked: set[int] = set()
        for dataset in self._held if readers else ():
            area, key = dataset.attrs["area"], dataset.attrs.get("_satpy_id")
            for reader in readers:
                if id(area) not in checked and key is not None and key in set(reader.available_dataset_ids):
                    checked.add(id(area))
                    fresh = dict.get(reader.load([key]), key)
                    if fresh is not None and not same_geolocation(area, fresh.attrs.get("area")):
                        return False
        return True


def _is_one_plane(dataset: xr.DataArray) -> bool:
    return dataset.size == np.prod(dataset.attrs["area"].shape)


def may_be_channel(dataset: xr.DataArray) -> bool:
    """Tell whether a dataset without a wavelength could show the ground."""
    attrs = dataset.attrs
    return (
        _is_one_plane(dataset)
        and attrs.get("wavelength") is None
        and "flag_meanings" not in attrs
        and "flag_values" not in attrs
        and not str(attrs.get("units", "")).startswith(("degrees", "rad"))
    )
