"""Choose among the channels that one scene offers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from satpy_navfix.common.datasets import coordinate_axis
from satpy_navfix.common.errors import InputError
from satpy_navfix.common.options import suggest
from satpy_navfix.intake.bands import central_wavelength, rate
from satpy_navfix.intake.observation import Band


@dataclass(frozen=True)
class Offer:
    """A dataset that is known by its attributes, and is loaded only if it is wanted."""

    attrs: Mapping[str, Any]
    get: Callable[[], xr.DataArray | None]


class Sources:
    """The ``offers`` of readers, and then the ``held`` datasets. ``failure`` gives what a reader raised, if any."""

    def __init__(
        self, offers: Sequence[Offer], held: Sequence[xr.DataArray], failure: Callable[[], Exception | None]
    ) -> None:
        self._held, self._failure = held, failure
        self._offers = [*offers, *(Offer(dataset.attrs, partial(lambda own: own, dataset)) for dataset in held)]

    def find(self, name: str) -> xr.DataArray | None:
        """Return the dataset of that name, if there is one."""
        found = (offer.get() for offer in self._offers if offer.attrs.get("name") == name)
        return next((dataset for dataset in found if dataset is not None), None)

    def named(self, name: str, option: str) -> xr.DataArray:
        """Return the dataset that an option names."""
        if (dataset := self.find(name)) is not None:
            return dataset
        names = sorted({str(offer.attrs.get("name")) for offer in self._offers})
        if name in names:
            raise InputError(f"{option} names {name!r}, which cannot be loaded for this scene.") from self._failure()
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
            if dataset is not None and _is_one_plane(dataset):
                return dataset
        return None

    def channels(self) -> list[xr.DataArray]:
        """Return every dataset that has a wavelength."""
        found = (offer.get() for offer in self._offers if central_wavelength(offer.attrs))
        return [dataset for dataset in found if dataset is not None]

    def primary(self, channels: Sequence[str] = ()) -> xr.DataArray:
        """Return the dataset that the others are aligned with: the first named, or the thermal one if there is one."""
        if channels:
            return self.named(channels[0], "channels")
        for band in ("thermal", "midwave", "reflective"):
            if (dataset := self.best(band)) is not None:
                return dataset
        if not self._held and len(self._offers) == 1 and (only := self._offers[0].get()) is not None:
            return only
        if not self._held:
            raise self._failure() or InputError(self._why_none())
        # It may be a channel whose wavelength is not given.
        return min(self._held, key=lambda dataset: not may_be_channel(dataset))

    def _why_none(self) -> str:
        if any(rate(offer.attrs) for offer in self._offers):
            return "The reader gives its channels no area. Load them, and set it from the longitudes and latitudes."
        return "The scene holds no image, and its reader offers no channel to match."


def _is_one_plane(dataset: xr.DataArray) -> bool:
    return dataset.size == np.prod(dataset.attrs["area"].shape)


def is_channel(dataset: xr.DataArray) -> bool:
    """Tell whether a dataset is one image with a wavelength, or with a name that its sensor's table lists."""
    return _is_one_plane(dataset) and bool(central_wavelength(dataset.attrs) or rate(dataset.attrs))


def may_be_channel(dataset: xr.DataArray) -> bool:
    """Tell whether a dataset without a wavelength could show the ground."""
    attrs = dataset.attrs
    return (
        _is_one_plane(dataset)
        and attrs.get("wavelength") is None
        and coordinate_axis(dataset) is None
        and "flag_meanings" not in attrs
        and "flag_values" not in attrs
        and not str(attrs.get("units", "")).startswith(("degrees", "rad"))
    )
