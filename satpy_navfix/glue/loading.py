"""Correct a dataset from inside ``Scene.load`` or ``Scene.resample``.

satpy shows a modifier only its prerequisites. A query's resolution or calibration filters those, and trollflow2
resamples them first, so they cannot give every channel one solution. The Scene is therefore found on the call
stack. It is measured once, in its own geometry, and the fixes are kept for as long as the Scene lives.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import xarray as xr
from satpy import Scene
from satpy.composites.core import IncompatibleAreas

from satpy_navfix.common.contents import file_key
from satpy_navfix.common.datasets import coordinate_axis, is_image, is_moved, with_own_area, worst_verdict
from satpy_navfix.common.errors import InputError
from satpy_navfix.common.options import Options, reference_files, resolve_options, snapshot
from satpy_navfix.glue.chains import needs_grids
from satpy_navfix.glue.correcting import Corrector, MeasuredScene
from satpy_navfix.intake.inventory import Inventory
from satpy_navfix.intake.sources import is_channel
from satpy_navfix.integration.call_stack import calling_jobs, calling_resampling, calling_scenes
from satpy_navfix.integration.scenes import (
    datasets_by_id,
    generated,
    lend_readers,
    nearest_inputs,
    readers_of,
    replace_dataset,
)
from satpy_navfix.results.fix import Fix

_memories: WeakKeyDictionary[Scene, dict[Hashable, list[MeasuredScene]]] = WeakKeyDictionary()
_adopted: WeakKeyDictionary[Scene, Corrector] = WeakKeyDictionary()


class Request:
    """One call of a modifier or a compositor.

    The first dataset is its subject, and the others serve without a Scene. Without any, the subject is the channel that
    the Scene is matched by.
    """

    def __init__(self, datasets: Sequence[xr.DataArray], given: Mapping[str, Any]) -> None:
        options, scenes = resolve_options(given), calling_scenes()
        self._scenes, self._key, self._resampled = scenes, None, len(scenes) > 1
        if not scenes:
            if not datasets:
                raise InputError("Outside a Scene, this compositor needs a dataset.")
            self._dataset = with_own_area(datasets[0], datasets)
            self._corrector = Corrector([self._dataset, *datasets[1:]], options)
            return
        origin = scenes[-1]
        memory = _memories.setdefault(origin, {}).setdefault(measurement_key(options), [])
        self._corrector = Corrector(origin, options, memory)
        subject = datasets[0] if datasets else self._best_channel()
        self._dataset = with_own_area(subject, list(scenes[0]))
        if not is_image(self._dataset) and coordinate_axis(subject) is not None:
            self._dataset = with_own_area(subject, [self._corrector.matched_channel()])
        else:
            self._key = next((key for key, held in datasets_by_id(scenes[0]) if held is subject), None)
        # A reader's dataset in a Scene without readers may have been resampled earlier.
        self._resampled |= not readers_of(origin) and "reader" in self._dataset.attrs

    def corrected(self) -> xr.DataArray:
        """Return the subject, corrected. One that has no geolocation, such as a table of flags, stays as it is."""
        if not is_image(self._dataset) and self._dataset.attrs.get("wavelength") is None:
            return self._dataset.copy(deep=False)
        if self._key is not None and (result := self._resampled_again()) is not None:
            return result
        keep_grids = any(map(needs_grids, calling_jobs()))
        if self._key is None:
            result = self._corrector.correct(self._dataset, keep_grids=keep_grids, resampled=self._resampled)
        else:
            copy = self._corrector.correct(
                self._scenes[0], [self._key], keep_grids=keep_grids, resampled=self._resampled
            )
            result = copy[self._key]
        if self._scenes and not self._resampled and is_moved(result) and not is_moved(self._dataset):
            _correct_positions(self._scenes[0], self._corrector)
        return result

    def fix(self) -> Fix:
        """Return the fix of the subject's scene."""
        return self._corrector.compare(self._dataset, resampled=self._resampled)

    def _best_channel(self) -> xr.DataArray:
        """If a resampled Scene holds no channel, that of its origin is resampled too."""
        target, origin = self._scenes[0], self._scenes[-1]
        images = Inventory(target).images
        if target is not origin and (channels := list(filter(is_channel, images))):
            return Inventory(channels).sources().primary()
        corrector = _adopted.get(origin, self._corrector)
        channel = corrector.correct(corrector.matched_channel())
        if target is origin:
            return channel
        if (keywords := calling_resampling()) is None:
            # This is the one way to have satpy report a composite as missing, and go on with the others.
            raise IncompatibleAreas("The resampled Scene holds no channel.")
        if images:
            keywords["destination"] = images[0].attrs["area"]
        scene = Scene()
        scene[channel.attrs["name"]] = channel
        return next(iter(scene.resample(**keywords)))

    def _resampled_again(self) -> xr.DataArray | None:
        """Make a delayed subject from inputs that are corrected first, and are then resampled as the Scene was.

        Moving its pixels on the target would blur them, and leave a strip along the edge empty. That is still needed
        for ``native``, which ignores geolocation, and for a resampler that is already bound to the given one.
        """
        keywords = calling_resampling() if len(self._scenes) > 1 else None
        if (
            keywords is None
            or keywords["resampler"] == "native"
            or not isinstance(keywords["resampler"], str | type | None)
        ):
            return None
        target, origin = self._scenes[0], self._scenes[-1]
        held = dict(datasets_by_id(origin))
        keys = {self._key} if self._key in held else nearest_inputs(target, self._key, held.__contains__) & held.keys()
        if all("navfix_status" in held[key].attrs for key in keys):
            return None
        corrected = self._corrector.correct(origin, list(keys))
        inputs = dict(
            datasets_by_id(
                corrected.resample(generate=False, **keywords | {"destination": self._dataset.attrs["area"]})
            )
        )
        result = inputs[self._key] if self._key in inputs else generated(target, self._key, inputs)
        return None if result is None else result.assign_attrs(worst_verdict(inputs.values()))

    def uncertainty(self) -> xr.DataArray:
        """Return the bound on the error of each of the corrected subject's pixels."""
        return self._on_the_subject(Fix.uncertainty_map, np.nan)

    def quality(self) -> xr.DataArray:
        """Return the quality flag of each of the corrected subject's pixels."""
        return self._on_the_subject(Fix.quality_map, np.uint8(255))

    def _on_the_subject(self, make: Callable[[Fix, xr.DataArray], xr.DataArray], fill: Any) -> xr.DataArray:
        corrected = self.corrected()
        values = make(self.fix(), corrected)
        # A map reaches beyond the scene.
        return values.where(corrected.notnull(), fill) if self._resampled else values


def _correct_positions(scene: Scene, corrector: Corrector) -> None:
    """Correct a Scene's plain longitudes and latitudes, also those that it loads later.

    satpy's CF writer stores them in place of the area, so they would undo the correction of every channel.
    """
    plain = {key: dataset for key, dataset in datasets_by_id(scene) if coordinate_axis(dataset) is not None}
    for key, dataset in zip(plain, corrector.correct_positions(list(plain.values())), strict=True):
        replace_dataset(scene, key, dataset)
    lend_readers(scene, scene, corrector.correct_positions)


def adopt(scene: Scene, corrector: Corrector) -> None:
    """Let the Scene's modifiers and compositors use a corrector's fixes, unless they have options of their own."""
    _memories.setdefault(scene, {})[measurement_key(resolve_options({}))] = corrector.memory
    _adopted[scene] = corrector


def go_on_loading(origin: Scene, corrected: Scene, corrector: Corrector) -> None:
    """Let a corrected copy of a Scene load further datasets, which come corrected by the same fixes."""
    lend_readers(origin, corrected, corrector.correct_loaded)
    adopt(corrected, corrector)


def measurement_key(options: Options) -> Hashable:
    """Return a key for the options that bear on the measurement. It changes with a mask's or a file's content."""
    return snapshot(replace(options, output="auto", on_failure="keep", orthorectify="auto")), *map(
        file_key, reference_files(options)
    )
