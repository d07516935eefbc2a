"""The one path from datasets and options to corrected datasets. Every entry point takes it.

The datasets are sorted into scenes, each scene is measured once, and a fix goes only on the datasets of its scene.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import xarray as xr
from pyresample.geometry import AreaDefinition
from satpy import Scene

from satpy_navfix.datasets import (
    datasets_of,
    has_unregistered_channels,
    is_coregistered,
    is_image,
    is_moved,
    may_be_far_out,
    with_own_area,
)
from satpy_navfix.errors import DeclinedError
from satpy_navfix.intake.bands import central_wavelength
from satpy_navfix.intake.identity import SceneIdentity
from satpy_navfix.intake.inventory import Inventory
from satpy_navfix.intake.observing import Intake, observe
from satpy_navfix.intake.sources import Sources, is_channel
from satpy_navfix.options import Options, Output, is_reach_set
from satpy_navfix.parallel import one_blas_thread
from satpy_navfix.pipeline.channels import further_offsets
from satpy_navfix.pipeline.settings import Settings
from satpy_navfix.pipeline.solving import solve
from satpy_navfix.references.user_files import References, open_references
from satpy_navfix.results.applying import applier_of, check_belongs
from satpy_navfix.results.fix import Fix, scene_title
from satpy_navfix.results.fix_building import build_fix
from satpy_navfix.results.provenance import provenance_of
from satpy_navfix.results.remembering import Recall, SceneHistory
from satpy_navfix.warping.applying import Applier, Data, corrected_copy

logger = logging.getLogger("satpy_navfix")


@dataclass(frozen=True)
class SceneFix:
    """A fix, and the dataset that stands for its scene. ``tried`` names the further channels compared with it."""

    primary: xr.DataArray
    fix: Fix
    tried: frozenset[str] = frozenset()


class Corrector:
    """Measures the scenes of ``origin`` as they are asked for.

    ``memory`` holds what was measured earlier with the same options, and gains what is measured here. A ``saved``
    fix takes the place of all measuring. ``recall`` says which of a history's scenes are used.
    """

    def __init__(
        self,
        origin: Scene | xr.DataArray | Sequence[xr.DataArray],
        options: Options,
        memory: list[SceneFix] | None = None,
        saved: Fix | None = None,
        recall: Recall = "earlier",
    ) -> None:
        self._recall = recall
        self.options, self._saved = options, saved
        self.memory = [] if memory is None else memory
        self._measured = list(self.memory)
        self._inventory = Inventory(origin)

    @property
    def fixes(self) -> list[Fix]:
        """The fixes so far, one for each scene."""
        return [measured.fix for measured in self._measured]

    def leading_fix(self) -> Fix:
        """Return the fix of the scene that has the best channel to match, or the first that ``channels`` names."""
        if self._saved is not None:
            return self._saved
        return self.fix_for(self._leading_dataset())

    def fix_for(self, dataset: xr.DataArray, resampled: bool = False) -> Fix:
        """Return the fix of a dataset's scene. The area of a ``resampled`` one says nothing of its scene."""
        if self._saved is not None:
            check_belongs(self._saved, [dataset])
            return self._saved
        dataset = self._inventory.namesake(dataset) if resampled else dataset
        identity = SceneIdentity.of(dataset)
        for known in self._measured:
            was_corrected_by_it = is_moved(dataset) and not identity.conflict(SceneIdentity.of(known.primary))
            if was_corrected_by_it or self._inventory.together(known.primary, dataset):
                return self._with_offsets(known, dataset).fix
        self._measured.append(measured := self._estimate(dataset))
        # A scene that lacked a channel may have one by the next time.
        if measured.fix.channels or measured.fix.status != "declined":
            self.memory.append(measured)
        return self._with_offsets(measured, dataset).fix

    def _with_offsets(self, known: SceneFix, dataset: xr.DataArray) -> SceneFix:
        """With ``coregister``, measure the offset of every channel of the scene that has none yet."""
        registration = known.fix._registration
        if not known.fix.coregister or registration is None:
            return known
        done = {*known.fix.channels, *known.tried}
        waiting = {
            name: one
            for one in (dataset, *self._inventory.images[::-1])
            if (name := str(one.attrs.get("name"))) not in done
            and is_channel(one)
            and not (is_moved(one) or is_coregistered(one))
            and self._inventory.together(known.primary, one)
        }
        if not waiting:
            return known
        options = Options(channels=known.fix.channels)
        with one_blas_thread:
            intake = observe(self._inventory.sources(known.primary), known.primary, options)
            assert isinstance(intake, Intake)
            # Neighbours in the spectrum have most in common.
            ordered = sorted(waiting.values(), key=lambda one: central_wavelength(one.attrs) or 0, reverse=True)
            others = filter(None, map(intake.read, ordered))
            offsets = further_offsets(intake.observation, others, self.options.template_size, Settings())
        for name in waiting.keys() - offsets.keys():
            logger.warning("%s: channel %s is not moved, since it resembles no other", scene_title(known.fix), name)
        fix = replace(known.fix, _registration=replace(registration, offsets={**registration.offsets, **offsets}))
        renewed = SceneFix(known.primary, fix, known.tried | set(waiting))
        for kept in (self._measured, self.memory):
            kept[:] = [renewed if one is known else one for one in kept]
        return renewed

    def enforce(self, fix: Fix) -> Fix:
        """Follow ``on_failure``."""
        if fix.status == "declined" and self.options.on_failure == "raise":
            raise DeclinedError(f"{scene_title(fix)}: declined: {fix.reason}")
        return fix

    def correct(self, data: Data, *, keep_grids: bool = False, resampled: bool = False) -> Data:
        """Return a copy in which every dataset has its own scene's correction.

        With ``keep_grids``, pixels are moved where a new area would turn a grid into a swath. They always are in
        ``resampled`` data, which must stay on the grid that was asked for.
        """
        images = list(filter(is_image, datasets_of(data)))
        if self._saved is not None:
            check_belongs(self._saved, images)
            self.memory += [SceneFix(image, self._saved) for image in images[:1]]
        elif not images:
            self.enforce(self.leading_fix())
        result = self._apply(data, "regrid" if resampled else self.options.output, resampled)
        if keep_grids and _count_grids(result) < _count_grids(data):
            return self._apply(data, "regrid", resampled)
        return result

    def correct_loaded(self, dataset: xr.DataArray) -> xr.DataArray:
        """Correct what a reader of the origin has just loaded. A dataset without geolocation stays as it is."""
        located = with_own_area(dataset, [known.primary for known in self._measured])
        return self.correct(located) if is_image(located) else dataset

    def _apply(self, data: Data, output: Output, resampled: bool) -> Data:
        appliers: dict[int, Applier] = {}

        def applier_for(dataset: xr.DataArray) -> Applier:
            fix = self.enforce(self._saved or self.fix_for(dataset, resampled))
            if id(fix) not in appliers:
                coregister = fix.coregister if self.options.coregister is None else self.options.coregister
                appliers[id(fix)] = applier_of(fix, replace(self.options, output=output, coregister=coregister))
            return appliers[id(fix)]

        return corrected_copy(data, applier_for, self.options.orthorectify)

    def _leading_dataset(self) -> xr.DataArray:
        return self._inventory.sources().primary(self.options.channels)

    def _options_for(self, dataset: xr.DataArray, sources: Sources) -> Options | None:
        """Options that name datasets or pixels concern the leading scene. Return None if no method is left."""
        options, mask = self.options, self.options.cloud_mask
        if not (options.channels or options.control_points or mask is not None):
            return options
        if self._inventory.together(self._leading_dataset(), dataset):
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

    def _estimate(self, dataset: xr.DataArray) -> SceneFix:
        """Run one estimation, and log its one line."""
        sources = self._inventory.sources(dataset)
        options = self._options_for(dataset, sources)
        primary = sources.primary(options.channels if options else ())
        coregister = has_unregistered_channels(primary) if self.options.coregister is None else self.options.coregister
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
                    fix = self._solve(primary, intake, options, references)
                    # Holding the persisted geolocation keeps it from being computed again.
                    primary = primary.assign_attrs(area=intake.area)
        fix = replace(
            fix,
            output=self.options.output,
            orthorectify=self.options.orthorectify,
            coregister=coregister,
            _dem=self.options.dem and self.options.dem.absolute(),
            _scene=SceneIdentity.of(primary),
            _provenance=fix._provenance or provenance_of(options or self.options, References()),
        )
        level = logging.WARNING if fix.status == "declined" else logging.INFO
        logger.log(level, "%s: %s: %s", scene_title(fix), fix.status, fix.reason)
        return SceneFix(primary.copy(deep=False), fix)

    def _solve(self, primary: xr.DataArray, intake: Intake, options: Options, references: References) -> Fix:
        """Solve an observation with the help of the history, if there is one, and add to that what was measured."""
        scene, history = (
            SceneIdentity.of(primary),
            SceneHistory.open(primary, intake.observation, options, self._recall),
        )
        if may_be_far_out(primary) and not is_reach_set(options):
            options = replace(options, reach="auto")
        solution = solve(intake.observation, options, references, history.recollection() if history else None)
        for name in () if options.coregister else solution.large_offsets:
            words = "%s: channel %s lies %.1f rows and %.1f columns from the first; coregister=True would move it"
            logger.warning(words, scene, name, *solution.offsets[name])
        fix = replace(build_fix(solution, intake), _scene=scene, _provenance=provenance_of(options, references))
        if history:
            history.keep(solution, fix)
        return fix


def _count_grids(data: Scene | xr.DataArray) -> int:
    return sum(isinstance(dataset.attrs.get("area"), AreaDefinition) for dataset in datasets_of(data))
