"""Correct a dataset from inside ``Scene.load`` or ``Scene.resample``.

satpy shows a modifier only its prerequisites. A query's resolution or calibration filters those, and trollflow2
resamples them first, so they cannot give every channel one solution. The Scene is therefore found on the call
stack. It is measured once, in its own geometry, and the fixes are kept for as long as the Scene lives.
"""

import logging
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import xarray as xr
from satpy import Scene

from satpy_navfix.chains import needs_grids
from satpy_navfix.contents import file_key
from satpy_navfix.correcting import Corrector, SceneFix
from satpy_navfix.datasets import coordinate_axis, is_image, is_moved, with_own_area
from satpy_navfix.intake.inventory import Inventory
from satpy_navfix.integration.call_stack import calling_jobs, calling_scenes
from satpy_navfix.integration.scenes import lend_readers, readers_of
from satpy_navfix.options import Options, reference_files, resolve_options, snapshot
from satpy_navfix.results.fix import Fix

logger = logging.getLogger("satpy_navfix")
_memories: WeakKeyDictionary[Scene, dict[Hashable, list[SceneFix]]] = WeakKeyDictionary()


class Request:
    """One call of a modifier or a compositor. The first dataset is its subject; the others serve without a Scene."""

    def __init__(self, datasets: Sequence[xr.DataArray], given: Mapping[str, Any]) -> None:
        options, scenes = resolve_options(given), calling_scenes()
        self._scene = scenes[0] if scenes else None
        self._dataset = with_own_area(datasets[0], list(scenes[0] if scenes else datasets))
        if not scenes:
            self._resampled, self._corrector = False, Corrector([self._dataset, *datasets[1:]], options)
            return
        origin = scenes[-1]
        if not is_image(self._dataset) and coordinate_axis(self._dataset) is not None:
            self._dataset = with_own_area(self._dataset, [Inventory(origin).sources().primary()])
        # A reader's dataset in a Scene without readers may have been resampled earlier.
        self._resampled = len(scenes) > 1 or (not readers_of(origin) and "reader" in self._dataset.attrs)
        memory = _memories.setdefault(origin, {}).setdefault(measurement_key(options), [])
        self._corrector = Corrector(origin, options, memory)

    def corrected(self) -> xr.DataArray:
        """Return the subject, corrected. One that has no geolocation, such as a table of flags, stays as it is."""
        if not is_image(self._dataset) and self._dataset.attrs.get("wavelength") is None:
            return self._dataset.copy(deep=False)
        result = self._corrector.correct(
            self._dataset, keep_grids=any(map(needs_grids, calling_jobs())), resampled=self._resampled
        )
        wanted = self._scene.wishlist if self._scene is not None else ()
        plain = [key["name"] for key in wanted if key["name"] in ("longitude", "latitude") and not key.get("modifiers")]
        if plain and is_moved(result) and result.attrs["area"] is not self._dataset.attrs["area"]:
            logger.warning(
                "%s was loaded without the navfix modifier, and stays as it was. satpy's CF writer would store it in "
                "place of the corrected geolocation.",
                plain[0],
            )
        return result

    def fix(self) -> Fix:
        """Return the fix of the subject's scene."""
        return self._corrector.fix_for(self._dataset, self._resampled)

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


def adopt(scene: Scene, corrector: Corrector) -> None:
    """Let the Scene's modifiers and compositors use a corrector's fixes, unless they have options of their own."""
    _memories.setdefault(scene, {})[measurement_key(resolve_options({}))] = corrector.memory


def go_on_loading(origin: Scene, corrected: Scene, corrector: Corrector) -> None:
    """Let a corrected copy of a Scene load further datasets, which come corrected by the same fixes."""
    lend_readers(origin, corrected, corrector.correct_loaded)
    adopt(corrected, corrector)


def measurement_key(options: Options) -> Hashable:
    """Return a key for the options that bear on the measurement. It changes with a mask's or a file's content."""
    return snapshot(replace(options, output="area", on_failure="keep", orthorectify=False)), *map(
        file_key, reference_files(options)
    )
