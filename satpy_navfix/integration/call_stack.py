"""Learn from the call stack what satpy and trollflow2 do not pass on."""

import inspect
import warnings
from collections.abc import Iterator
from typing import Any

from satpy import Scene

from satpy_navfix.common.errors import CompatibilityWarning
from satpy_navfix.integration.missing import warn_missing

_RESAMPLING_KEYWORDS = ("destination", "resampler", "reduce_data")


def calling_scenes() -> list[Scene]:
    """Return the Scene that is generating a composite, and then the one being resampled into it, if any.

    It warns if there is none, since the channels then do not share one solution.
    """
    owners = (names.get("self") for names in _locals_in(Scene.__module__))
    scenes = list({id(owner): owner for owner in owners if isinstance(owner, Scene)}.values())
    if not scenes:
        warnings.warn(
            "satpy-navfix did not find the Scene that called its modifier or compositor. Each dataset is measured "
            "separately, so two channels of one scene may get different areas. Use satpy_navfix.correct_scene to give "
            "them one solution. If the call came from Scene.load, this version of satpy is not supported.",
            CompatibilityWarning,
            stacklevel=2,
        )
    return scenes


def calling_resampling() -> dict[str, Any] | None:
    """Return the keywords of the ``Scene.resample`` that is making a delayed composite, or None if they are unknown."""
    for names in _locals_in(Scene.__module__):
        if "resample_kwargs" in names and all(name in names for name in _RESAMPLING_KEYWORDS):
            return {name: names[name] for name in _RESAMPLING_KEYWORDS} | names["resample_kwargs"]
    return None


def calling_jobs() -> list[dict[str, Any]]:
    """Return the job of each trollflow2 worker on the stack. Outside trollflow2 there is none."""
    frames = list(_locals_in("trollflow2.plugins"))
    jobs = [names["job"] for names in frames if "job" in names]
    if frames and not jobs:
        warn_missing(
            "trollflow2",
            "the argument `job` of the workers in trollflow2.plugins",
            "A grid may become a swath, and be written without its georeferencing. Set `output: auto` to avoid that.",
        )
    return jobs


def is_trying_every_reader() -> bool:
    """Tell whether satpy is offering files to each reader in turn, because the user named no reader."""
    modules = ("satpy.readers.core.loading", "satpy.readers.core.grouping")
    named = [names["reader"] for module in modules for names in _locals_in(module) if "reader" in names]
    if not named and next(_locals_in("satpy"), None) is not None:
        warn_missing(
            "satpy",
            f"the argument `reader` in {' and '.join(modules)}",
            "If you name no reader, the plugin's readers may take pictures that are meant for generic_image.",
        )
    return any(reader is None for reader in named)


def _locals_in(module: str) -> Iterator[dict[str, Any]]:
    """Yield the local names of each function on the stack that is in a module or below it, the innermost first."""
    frame = inspect.currentframe()
    while frame is not None:
        if f"{frame.f_globals.get('__name__')}.".startswith(f"{module}."):
            yield frame.f_locals
        frame = frame.f_back
