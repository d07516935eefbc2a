"""Correct a dataset from inside ``Scene.load`` or ``Scene.resample``.

satpy shows a modifier only its prerequisites. A query's resolution or calibration filters those, and trollflow2
resamples them first, so they cannot give every channel one solution. The Scene is therefore found on the call
stack. It is measured once, in its own geometry, and the fix is kept for as long as the Scene lives.
"""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import xarray as xr
from satpy import Scene

from satpy_navfix.api import enforce, measure, sources_of
from satpy_navfix.datasets import datasets_of, is_corrected
from satpy_navfix.intake.sources import Sources
from satpy_navfix.options import Options, resolve_options
from satpy_navfix.results.fix import Fix

_fixes: WeakKeyDictionary[Scene, dict[Options, Fix]] = WeakKeyDictionary()


def correct_while_loading(datasets: Sequence[xr.DataArray], given: Mapping[str, Any]) -> tuple[xr.DataArray, Fix]:
    """Return the first dataset corrected, and the fix. The others serve only where there is no Scene."""
    options, dataset = resolve_options(given), datasets_of(datasets[0])[0]
    scenes = _calling_scenes()
    if not scenes:
        fix = measure(Sources(datasets), options)
        return enforce(fix, options)._apply(dataset, options.output), fix
    origin = scenes[-1]
    known, key = _fixes.setdefault(origin, {}), measurement_key(options)
    if key not in known:
        if is_corrected(dataset) and not origin._readers:
            return dataset.copy(deep=False), Fix("confirmed", "corrected already")
        known[key] = measure(sources_of(origin), options)
    # After resampling, the product must stay on the grid that was asked for. A reader's dataset in a
    # Scene without readers may have been resampled earlier.
    resampled = len(scenes) > 1 or (not origin._readers and "reader" in dataset.attrs)
    output = "regrid" if resampled else options.output
    return enforce(known[key], options)._apply(dataset, output), known[key]


def adopt(scene: Scene, fix: Fix) -> None:
    """Make a fix the one that the Scene's modifiers and compositors use, unless they have options of their own."""
    _fixes.setdefault(scene, {})[measurement_key(resolve_options({}))] = fix


def measurement_key(options: Options) -> Options:
    """Return a hashable form of the options that bear on the measurement."""
    mask = options.cloud_mask
    return replace(
        options,
        output="area",
        on_failure="keep",
        cloud_mask=mask if mask is None or isinstance(mask, str) else f"array {id(mask)}",
    )


def _calling_scenes() -> list[Scene]:
    """Return the Scene that is generating a composite, and then the one being resampled into it, if any."""
    scenes: list[Scene] = []
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_globals.get("__name__") == Scene.__module__:
            owner = frame.f_locals.get("self")
            if isinstance(owner, Scene) and not any(owner is scene for scene in scenes):
                scenes.append(owner)
        frame = frame.f_back
    return scenes
