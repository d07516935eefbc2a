"""The one path from datasets and options to corrected datasets. Every entry point takes it.

The datasets are sorted into scenes, each scene is measured once, and a fix goes only on the datasets of its scene.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import xarray as xr
from satpy import Scene

from satpy_navfix.common.datasets import (
    coordinate_axis,
    datasets_of,
    has_unregistered_channels,
    is_image,
    is_moved,
    may_be_far_out,
    with_own_area,
)
from satpy_navfix.common.errors import DeclinedError
from satpy_navfix.common.options import Options, is_reach_set
from satpy_navfix.common.parallel import one_blas_thread
from satpy_navfix.history.remembering import Amend, Recall, SceneHistory
from satpy_navfix.intake.identity import SceneIdentity
from satpy_navfix.intake.inventory import Inventory
from satpy_navfix.intake.observing import Intake, observe
from satpy_navfix.intake.sources import Sources
from satpy_navfix.pipeline.solving import solve
from satpy_navfix.references.user_files import References, open_references
from satpy_navfix.results.applying import applier_of, check_belongs
from satpy_navfix.results.comparing import ChannelComparer
from satpy_navfix.results.findings import with_internals
from satpy_navfix.results.fix import Fix
from satpy_navfix.results.fix_building import build_fix, provenance_of
from satpy_navfix.warping.applying import Applier, is_pending
from satpy_navfix.warping.scenes import Data, corrected_copy

logger = logging.getLogger("satpy_navfix")


@dataclass
class MeasuredScene:
    """The dataset that stands for a scene, and its fix, with the offsets of the channels compared so far."""

    primary: xr.DataArray
    fix: Fix
    comparer: ChannelComparer
    amend_history: Amend | None = None


class Corrector:
    """Measures the scenes of ``origin`` as they are asked for.

    ``memory`` holds what was measured earlier with the same options, and gains what is measured here. A ``saved``
    fix takes the place of all measuring. ``recall`` says which of a history's scenes are used.
    """

    def __init__(
        self,
        origin: Scene | xr.DataArray | Sequence[xr.DataArray],
        options: Options,
        memory: list[MeasuredScene] | None = None,
        saved: Fix | None = None,
        recall: Recall = "earlier",
    ) -> None:
        self._recall = recall
        self.options = options
        self.memory = [] if memory is None else memory
        self._measured = list(self.memory)
        self._inventory, self._saved = Inventory(origin), saved
        self._saved_scene: MeasuredScene | None = None

    @property
    def fixes(self) -> list[Fix]:
        """The fixes so far, one for each scene."""
        return [measured.fix for measured in self._measured]

    def leading_fix(self) -> Fix:
        """Return the fix of the scene that has the best channel to match, or the first that ``channels`` names."""
        if self._saved is not None:
            return self._saved_scene.fix if self._saved_scene else self._saved
        return self.fix_for(self.matched_channel())

    def fix_for(self, dataset: xr.DataArray) -> Fix:
        """Return the fix of a dataset's scene, which is measured if it has not been."""
        return self._scene_of(self._inventory.with_stamp(dataset)).fix

    def compare(self, dataset: xr.DataArray, others: Sequence[xr.DataArray] = (), resampled: bool = False) -> Fix:
        """Measure the offset of a dataset, and those of its scene's ``others``, and return the fix that has them.

        The area of ``resampled`` datasets says nothing of their scene.
        """
        datasets = [self._inventory.with_stamp(one) for one in (dataset, *others) if is_image(one)]
        if self._saved is not None:
            check_belongs(self._saved, datasets)
            known = self._scene_of(dataset)
        else:
            dataset, *others = map(self._inventory.namesake, datasets) if resampled else datasets
            known = self._scene_of(dataset)
            datasets = [dataset, *(one for one in others if self._inventory.together(known.primary, one))]
        before, known.fix = known.fix, known.comparer.with_offsets(known.fix, datasets, self._inventory)
        if known.amend_history and known.fix.channel_offsets != before.channel_offsets:
            known.amend_history(known.fix)
        return known.fix

    def compare_loaded(self) -> Fix:
        """Measure the offsets of the leading scene's loaded channels, and return its fix."""
        return self.compare(self.matched_channel(), self._inventory.images)

    def matched_channel(self) -> xr.DataArray:
        """Return the first matched channel of the leading scene, as it was given."""
        names = self._saved.channels[:1] if self._saved else self.options.channels
        sources = self._inventory.sources()
        # A saved fix may be applied to files that lack the channel that it was measured in.
        return sources.primary([name for name in names if not self._saved or sources.find(name) is not None])

    def compare_every_channel(self) -> Fix:
        """Measure the offsets of all the channels that the files hold, loaded or not, and return the leading fix."""
        channels = self._inventory.sources().channels() if self.options.coregister else []
        return self.compare(self.matched_channel(), channels) if channels else self.leading_fix()

    def _scene_of(self, dataset: xr.DataArray) -> MeasuredScene:
        if self._saved is not None:
            comparer = ChannelComparer(self.options.coregister)
            self._saved_scene = self._saved_scene or MeasuredScene(dataset, self._saved, comparer)
            return self._saved_scene
        identity = SceneIdentity.of(dataset)
        for known in self._measured:
            was_corrected_by_it = is_moved(dataset) and not identity.conflict(SceneIdentity.of(known.primary))
            if was_corrected_by_it or self._inventory.together(known.primary, dataset):
                return known
        self._measured.append(measured := self._estimate(dataset))
        # A scene that lacked a channel may have one by the next time.
        if measured.fix.channels or measured.fix.status != "declined":
            self.memory.append(measured)
        return measured

    def enforce(self, fix: Fix) -> Fix:
        """Follow ``on_failure``."""
        if fix.status == "declined" and self.options.on_failure == "raise":
            raise DeclinedError(f"{fix.internals.scene}: declined: {fix.reason}")
        return fix

    def correct(
        self, data: Data, only: Sequence[Any] | None = None, *, keep_grids: bool = False, resampled: bool = False
    ) -> Data:
        """Return a copy in which every dataset has its own scene's correction.

        Args:
            data: A Scene or a DataArray.
            only: The DataIDs that the copy of a Scene is to hold, if not all.
            keep_grids: Whether a grid must stay a grid, even with ``output="area"``.
            resampled: Whether the data must stay on the area that it has, since that was asked for.
        """
        if self._saved is None and only is None and not any(map(is_image, datasets_of(data))):
            self.enforce(self.leading_fix())
        options = self.options
        if resampled or (keep_grids and options.output == "area"):
            options = replace(options, output="regrid" if resampled else "auto")
        return corrected_copy(data, partial(self._treat, options, resampled), self._inventory, only)

    def correct_loaded(self, datasets: Sequence[xr.DataArray]) -> list[xr.DataArray]:
        """Correct what a reader of the origin has just loaded. A dataset without geolocation stays as it is."""
        known = [*(one.primary for one in self._measured), *self._inventory.images, *datasets]
        return self._treat(self.options, False, [with_own_area(dataset, known) for dataset in datasets])

    def correct_positions(self, datasets: Sequence[xr.DataArray]) -> list[xr.DataArray]:
        """Do the same for only the longitudes and latitudes among some datasets."""
        corrected = iter(self.correct_loaded([one for one in datasets if coordinate_axis(one) is not None]))
        return [one if coordinate_axis(one) is None else next(corrected) for one in datasets]

    def _treat(self, options: Options, resampled: bool, given: Sequence[xr.DataArray]) -> list[xr.DataArray]:
        datasets = list(map(self._inventory.with_stamp, given))
        if self._saved is not None:
            check_belongs(self._saved, datasets)
            self.memory += [self._scene_of(image) for image in datasets if is_image(image)][:1]
        pending = [dataset for dataset in datasets if is_pending(dataset, options.orthorectify)]
        appliers: dict[int, tuple[Fix, Applier]] = {}

        def correct(dataset: xr.DataArray) -> xr.DataArray:
            if not is_pending(dataset, options.orthorectify):
                return dataset
            # The first of a scene's datasets has all of them compared, so that each bound knows every offset.
            fix = self.enforce(self.compare(dataset, pending, resampled))
            if id(fix) not in appliers:
                coregister = options.coregister if self._saved else fix.coregister
                appliers[id(fix)] = fix, applier_of(fix, replace(options, coregister=coregister), resampled)
            return appliers[id(fix)][1](dataset)

        return list(map(correct, datasets))

    def _options_for(self, dataset: xr.DataArray, sources: Sources) -> Options | None:
        """Options that name datasets or pixels concern the leading scene. Return None if no method is left."""
        options, mask = self.options, self.options.cloud_mask
        if not (options.channels or options.control_points or mask is not None):
            return options
        if self._inventory.together(self.matched_channel(), dataset):
            own_mask = not isinstance(mask, str) or sources.find(mask) is not None
            if own_mask or self._inventory.sources().find(mask) is None:
                return options
            return replace(options, cloud_mask=None)
        if options.method == "manual":
            return None
        return replace(
            options,
            channels=tuple(name for name in options.channels if sources.find(name) is not None),
            cloud_mask=mask if isinstance(mask, str) and sources.find(mask) is not None else None,
            control_points=(),
        )

    def _estimate(self, dataset: xr.DataArray) -> MeasuredScene:
        """Run one estimation, and log its one line."""
        sources = self._inventory.sources(dataset)
        options = self._options_for(dataset, sources)
        primary = sources.primary(options.channels if options else ())
        coregister, amend = self.options.coregister, None
        coregister = True if coregister == "auto" and has_unregistered_channels(primary) else coregister
        options = options and replace(options, coregister=coregister)
        if mixture := self._inventory.mixture(primary):
            fix = Fix("declined", f"{mixture}; correct each pass or slot by itself")
        elif options is None:
            fix = Fix("declined", "the given control points are for another scene")
        else:
            with one_blas_thread, open_references(options) as references:
                intake = observe(sources, primary, options)
                if isinstance(intake, str):
                    fix = Fix("declined", intake)
                else:
                    fix, amend = self._solve(primary, intake, options, references)
                    # Holding the persisted geolocation keeps it from being computed again.
                    primary = primary.assign_attrs(area=intake.area)
        fix = with_internals(
            replace(fix, output=self.options.output, orthorectify=self.options.orthorectify, coregister=coregister),
            dem=self.options.dem and self.options.dem.absolute(),
            scene=SceneIdentity.of(primary),
            provenance=fix.internals.provenance or provenance_of(options or self.options, References()),
        )
        level = logging.WARNING if fix.status == "declined" else logging.INFO
        logger.log(level, "%s: %s: %s", fix.internals.scene, fix.status, fix.reason)
        return MeasuredScene(primary.copy(deep=False), fix, ChannelComparer(coregister), amend)

    def _solve(
        self, primary: xr.DataArray, intake: Intake, options: Options, references: References
    ) -> tuple[Fix, Amend | None]:
        """Solve an observation with the help of the history, if there is one, and add to that what was measured."""
        scene, history = (
            SceneIdentity.of(primary),
            SceneHistory.open(primary, intake.observation, options, self._recall),
        )
        if may_be_far_out(primary) and not is_reach_set(options):
            options = replace(options, reach="auto")
        solution = solve(intake.observation, options, references, history.prior() if history else None)
        for name in () if options.coregister else solution.large_offsets:
            words = (
                "%s: channel %s lies %.1f rows and %.1f columns from the first, and coregister=False leaves it there"
            )
            logger.warning(words, scene, name, *solution.offsets[name].pixels)
        fix = replace(build_fix(solution, intake, options.dem), orthorectify=options.orthorectify)
        fix = with_internals(fix, scene=scene, provenance=provenance_of(options, references))
        return fix, history.keep(solution, fix) if history else None
