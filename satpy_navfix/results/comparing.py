"""Compare the channels that were not matched with those that were, before they get a verdict."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from satpy_navfix.common.datasets import is_coregistered, is_moved
from satpy_navfix.common.options import Options, Switch
from satpy_navfix.common.parallel import one_blas_thread
from satpy_navfix.intake.bands import central_wavelength
from satpy_navfix.intake.inventory import Inventory
from satpy_navfix.intake.observation import Channel
from satpy_navfix.intake.patches import Patches
from satpy_navfix.intake.sources import is_channel
from satpy_navfix.pipeline.channels import further_offsets
from satpy_navfix.pipeline.settings import Settings
from satpy_navfix.results.findings import AnyFix, Findings, with_internals

logger = logging.getLogger("satpy_navfix")


class ChannelComparer:
    """Measures the offsets of one scene's further channels. It reads each channel once.

    ``coregister=True`` compares whole images, and ``"auto"`` a few patches around control points.
    """

    def __init__(self, coregister: Switch) -> None:
        self._coregister, self._is_sampled = coregister, coregister == "auto"
        self._tried: set[str] = set()
        self._references: tuple[Patches, list[Channel]] | None = None

    def with_offsets(self, fix: AnyFix, datasets: Sequence[xr.DataArray], inventory: Inventory) -> AnyFix:
        """Return a fix with the offsets of some datasets of its scene. The inventory has the matched channels."""
        registration = fix.internals.registration
        if registration is None or not self._coregister or (self._is_sampled and fix.status == "declined"):
            return fix
        waiting = {
            name: dataset
            for dataset in datasets
            if (name := str(dataset.attrs.get("name"))) not in {*registration.offsets, *self._tried}
            and is_channel(dataset)
            and not (is_moved(dataset) or is_coregistered(dataset))
        }
        if not waiting:
            return fix
        self._references = self._references or self._read_matched(fix, next(iter(waiting.values())), inventory)
        if self._references is None:
            return fix
        patches, matched = self._references
        # Neighbours in the spectrum have most in common.
        ordered = sorted(waiting.values(), key=lambda one: central_wavelength(one.attrs) or 0, reverse=True)
        with one_blas_thread:
            others = filter(None, map(patches.read, ordered))
            offsets = further_offsets(
                matched, registration.offsets, others, patches.binning, Options.template_size, Settings()
            )
        for name in waiting.keys() - offsets.keys():
            logger.info(
                "%s: channel %s resembles no other, so its bound allows for an offset", fix.internals.scene, name
            )
        self._tried |= waiting.keys()
        return with_internals(fix, registration=replace(registration, offsets=registration.offsets | offsets))

    def _read_matched(
        self, fix: Findings, like: xr.DataArray, inventory: Inventory
    ) -> tuple[Patches, list[Channel]] | None:
        assert fix.internals.registration is not None
        sources, navigation = inventory.sources(like), fix.internals.registration.navigation
        first, *others = (sources.find(name) for name in fix.channels if name in fix.channel_offsets)
        if first is None or is_coregistered(first):
            return None
        # Clear ground is best, since the shadows of clouds make a reflective channel seem displaced.
        places = np.array([point[:2] for point in fix.control_points if point.accepted]).reshape(-1, 2)
        if len(places) < 2:
            lattice = navigation.sample(9, 9).reshape(-1, 2)
            places = lattice[np.isfinite(navigation.locate(lattice)[:, 0])]
        patches = Patches(first, navigation, places if self._is_sampled and len(places) else None)
        usable = [first, *(one for one in others if one is not None and not is_coregistered(one))]
        return patches, list(filter(None, map(patches.read, usable)))
