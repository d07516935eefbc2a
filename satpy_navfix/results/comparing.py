"""Compare the channels that were not matched with those that were, before they get a verdict."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from satpy_navfix.datasets import is_coregistered, is_moved
from satpy_navfix.intake.bands import central_wavelength
from satpy_navfix.intake.inventory import Inventory
from satpy_navfix.intake.patches import Patches
from satpy_navfix.intake.sources import is_channel
from satpy_navfix.observation import Channel
from satpy_navfix.options import Options, Switch
from satpy_navfix.parallel import one_blas_thread
from satpy_navfix.pipeline.channels import further_offsets
from satpy_navfix.pipeline.settings import Settings

if TYPE_CHECKING:
    from satpy_navfix.results.fix import Fix

logger = logging.getLogger("satpy_navfix")


class ComparedFix:
    """Holds a ``fix``, which is replaced by one that knows more offsets whenever further channels are compared.

    ``coregister=True`` compares whole images, and ``"auto"`` a few patches around control points.
    """

    def __init__(self, fix: "Fix", coregister: Switch) -> None:
        self.fix, self._coregister = fix, coregister
        self._tried: set[str] = set()
        self._references: tuple[Patches, list[Channel]] | None = None

    def compare(self, datasets: Sequence[xr.DataArray], inventory: Inventory) -> "Fix":
        """Return the fix with the offsets of some datasets of its scene. The inventory has the matched channels."""
        registration = self.fix._registration
        if registration is None or not self._coregister or (self._is_sampled and self.fix.status == "declined"):
            return self.fix
        waiting = {
            name: dataset
            for dataset in datasets
            if (name := str(dataset.attrs.get("name"))) not in {*registration.offsets, *self._tried}
            and is_channel(dataset)
            and not (is_moved(dataset) or is_coregistered(dataset))
        }
        if not waiting:
            return self.fix
        self._references = self._references or self._read_matched(next(iter(waiting.values())), inventory)
        if self._references is None:
            return self.fix
        patches, matched = self._references
        # Neighbours in the spectrum have most in common.
        ordered = sorted(waiting.values(), key=lambda one: central_wavelength(one.attrs) or 0, reverse=True)
        with one_blas_thread:
            others = filter(None, map(patches.read, ordered))
            offsets = further_offsets(
                matched, registration.offsets, others, patches.binning, Options.template_size, Settings()
            )
        for name in waiting.keys() - offsets.keys():
            logger.info("%s: channel %s resembles no other, so its bound allows for an offset", self.fix._scene, name)
        self._tried |= waiting.keys()
        self.fix = replace(self.fix, _registration=replace(registration, offsets=registration.offsets | offsets))
        return self.fix

    @cached_property
    def _is_sampled(self) -> bool:
        return self._coregister == "auto"

    def _read_matched(self, like: xr.DataArray, inventory: Inventory) -> tuple[Patches, list[Channel]] | None:
        assert self.fix._registration is not None
        sources, navigation = inventory.sources(like), self.fix._registration.navigation
        first, *others = (sources.find(name) for name in self.fix.channels if name in self.fix.channel_offsets)
        if first is None or is_coregistered(first):
            return None
        # Clear ground is best, since the shadows of clouds make a reflective channel seem displaced.
        places = np.array([point[:2] for point in self.fix.control_points if point.accepted]).reshape(-1, 2)
        if len(places) < 2:
            lattice = navigation.sample(9, 9).reshape(-1, 2)
            places = lattice[np.isfinite(navigation.locate(lattice)[:, 0])]
        patches = Patches(first, navigation, places if self._is_sampled and len(places) else None)
        usable = [first, *(one for one in others if one is not None and not is_coregistered(one))]
        return patches, list(filter(None, map(patches.read, usable)))
