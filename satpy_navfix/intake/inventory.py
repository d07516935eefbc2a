"""Sort what a Scene holds, and what its readers can give, into scenes: one platform, instrument and pass each."""

from collections.abc import Collection, Sequence
from functools import partial
from itertools import combinations
from typing import Any

import xarray as xr
from satpy import Scene

from satpy_navfix.common.datasets import (
    coordinate_axis,
    datasets_of,
    is_corrected,
    is_image,
    is_moved,
    is_orthorectified,
)
from satpy_navfix.geometry.area_identity import same_geolocation
from satpy_navfix.geometry.navigation import Navigation
from satpy_navfix.intake.identity import SceneIdentity, ground_conflict, navigation_of
from satpy_navfix.intake.level2 import is_derived
from satpy_navfix.intake.mixtures import mixed_files
from satpy_navfix.intake.reader_access import ReaderAccess
from satpy_navfix.intake.sources import Offer, Sources
from satpy_navfix.integration.data_ids import has_data_id
from satpy_navfix.integration.scenes import readers_of

_REPLACED = "replaced"


class Inventory:
    """The datasets of a Scene, a DataArray or a list of them."""

    def __init__(self, data: Scene | xr.DataArray | Sequence[xr.DataArray]) -> None:
        readers = readers_of(data) if isinstance(data, Scene) else []
        datasets = data if isinstance(data, Sequence) else datasets_of(data, needs_image=not readers)
        self._readers = list(map(ReaderAccess, readers))
        self.images = [self.with_stamp(dataset) for dataset in datasets if is_image(dataset)]
        # Each holds its area too, so that the area's id stays its own.
        self._origins: dict[int, tuple[Any, ReaderAccess | str | None]] = {}
        self._navigations: dict[int, tuple[Any, Navigation | None]] = {}

    def with_stamp(self, dataset: xr.DataArray) -> xr.DataArray:
        """Return a dataset with the verdict that its reader's files hold, if they are corrected copies."""
        own = (access for access in self._readers if dataset.attrs.get("reader") in (None, access.reader.name))
        return next((access.with_stamp(dataset) for access in own), dataset)

    def load_on(self, keys: Collection[Any], area: Any) -> dict[Any, xr.DataArray]:
        """Load the DataIDs that a composite was made from, if a reader gives them on the composite's area."""
        loaded: dict[Any, xr.DataArray] = {}
        for access in self._readers if keys else ():
            loaded |= (own := access.load_on(keys, area))
            self._origins |= {
                id(one.attrs["area"]): (one.attrs["area"], access) for one in own.values() if is_image(one)
            }
        return loaded

    def sources(self, like: xr.DataArray | None = None) -> Sources:
        """Return what there is to match in a dataset's scene, or else in all the scenes."""
        held = [dataset for dataset in self.images if not is_moved(dataset)]
        if like is not None:
            held = [image for image in self.images if self.together(image, like)]
            held += [like] * (not any(image is like for image in held))
        elif not held and not self._readers:
            held = self.images
        # A channel fresh from the reader would not agree with a geolocation that the user has replaced.
        origins = [self._origin(dataset) for dataset in ([] if like is None else [like]) + held]
        readers = [] if origins and origins[0] == _REPLACED else self._readers
        offers = [
            Offer({"sensor": access.sensors, **keys[0].to_dict()}, partial(self._load, access, keys, like))
            for access in readers
            for keys in access.channels
        ]
        held = sorted(held, key=lambda dataset: len(dataset.attrs.get("modifiers") or ()))
        return Sources(offers, held, lambda: next((access.failure for access in readers if access.failure), None))

    def together(self, first: xr.DataArray, second: xr.DataArray) -> bool:
        """Tell whether one correction serves both datasets."""
        if any(state(first) != state(second) for state in (is_corrected, is_orthorectified)):
            return False
        if SceneIdentity.of(first).conflict(SceneIdentity.of(second)):
            return False
        if first.attrs["area"] is second.attrs["area"]:
            return True
        origins = [self._origin(first), self._origin(second)]
        if isinstance(origins[0], ReaderAccess) and origins[0] is origins[1]:
            return True
        if same_geolocation(first.attrs["area"], second.attrs["area"]):
            return True
        if _REPLACED in origins and any(isinstance(origin, ReaderAccess) for origin in origins):
            return False
        if self._is_ambiguous(first) or self._is_ambiguous(second):
            return False
        return not ground_conflict(
            self._navigation(first), self._navigation(second), is_derived(first) or is_derived(second)
        )

    def namesake(self, dataset: xr.DataArray) -> xr.DataArray:
        """Return the held dataset that a resampled one was made from, or failing that one of the same scene."""
        identity = SceneIdentity.of(dataset)
        kin = [image for image in self.images if not identity.conflict(SceneIdentity.of(image))]
        return min(kin, key=lambda image: image.attrs.get("name") != dataset.attrs.get("name"), default=dataset)

    def mixture(self, dataset: xr.DataArray | None = None) -> str | None:
        """Say how the files of a dataset's reader, or of any reader, belong to several scenes."""
        name = None if dataset is None else dataset.attrs.get("reader")
        readers = [access.reader for access in self._readers if name in (None, access.reader.name)]
        return next(filter(None, map(mixed_files, readers)), None)

    def _load(self, access: ReaderAccess, keys: list[Any], like: xr.DataArray | None) -> xr.DataArray | None:
        # The user may have masked or mended the pixels of a channel that they hold.
        held = (image for image in self.images if has_data_id(image, keys[0]) and not is_moved(image))
        dataset = next((image for image in held if self._origin(image) is access), None)
        if dataset is None:
            dataset = access.load(keys)
            if dataset is None or not is_image(dataset):
                return None
            self._origins[id(dataset.attrs["area"])] = dataset.attrs["area"], access
        return dataset if like is None or self.together(dataset, like) else None

    def _origin(self, dataset: xr.DataArray) -> ReaderAccess | str | None:
        """Return the reader whose geolocation a dataset has, or that it was replaced, or None if that is unknown."""
        area = dataset.attrs["area"]
        if id(area) not in self._origins:
            sharing = [dataset, *(image for image in self.images if image.attrs["area"] is area)]
            answers = (
                access if gave else _REPLACED
                for image in sharing
                for access in self._readers
                if coordinate_axis(image) is None and (gave := access.gave(image)) is not None
            )
            self._origins[id(area)] = area, next(answers, None)
        return self._origins[id(area)][1]

    def _navigation(self, dataset: xr.DataArray) -> Navigation | None:
        area = dataset.attrs["area"]
        if id(area) not in self._navigations:
            self._navigations[id(area)] = area, navigation_of(dataset)
        return self._navigations[id(area)][1]

    def _is_ambiguous(self, dataset: xr.DataArray) -> bool:
        """Tell whether a dataset says so little of itself that it could belong to either of two scenes."""
        own = SceneIdentity.of(dataset)
        if own.platform and own.start_time:
            return False
        possible = {identity for identity in map(SceneIdentity.of, self.images) if not own.conflict(identity)}
        return any(first.conflict(second) for first, second in combinations(possible, 2))
