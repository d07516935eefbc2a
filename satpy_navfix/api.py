"""Estimate and correct: the entry points for Python."""

import logging
from dataclasses import replace
from typing import Any

import xarray as xr
from satpy import Scene

from satpy_navfix.datasets import datasets_of, is_corrected, is_image
from satpy_navfix.errors import DeclinedError, InputError
from satpy_navfix.evidence.chips import cut_chips
from satpy_navfix.intake.identity import SceneIdentity
from satpy_navfix.intake.observing import observe, primary_dataset
from satpy_navfix.intake.sources import Sources
from satpy_navfix.options import Options, resolve_options
from satpy_navfix.parallel import one_blas_thread
from satpy_navfix.pipeline.solution import solve
from satpy_navfix.references.chip_library import ChipLibrary
from satpy_navfix.references.user_files import open_references
from satpy_navfix.results.findings import package_fix
from satpy_navfix.results.fix import Data, Fix

logger = logging.getLogger("satpy_navfix")
_MOST_CHIPS = 2000


def estimate(data: Scene | xr.DataArray, **options: Any) -> Fix:
    """Measure the geolocation error of a Scene or a DataArray. ``docs/options.md`` lists the options.

    A Scene with a reader loads the channels that it needs, and is itself left as it was.
    """
    checked = resolve_options(options)
    return enforce(measure(sources_of(data), checked), checked)


def correct_scene(data: Data, **options: Any) -> Data:
    """Return a new Scene or DataArray, with every dataset corrected by one solution.

    Datasets that are corrected already stay as they are.
    """
    checked = resolve_options(options)
    images = list(filter(is_image, datasets_of(data)))
    if images and all(map(is_corrected, images)):
        return Fix("confirmed", "corrected already")._apply(data, checked.output)
    return enforce(measure(sources_of(data), checked), checked)._apply(data, checked.output)


def build_chip_library(
    master: Scene | xr.DataArray,
    *,
    channel: str | None = None,
    pixel_km: float | None = None,
    count: int = 200,
    cloud_mask: Any = None,
) -> ChipLibrary:
    """Cut chips from a well-navigated scene or a finer georeferenced image.

    ``pixel_km`` is the pixel size of the sensor that will use them; by default it is the master's own.
    """
    if not 1 <= count <= _MOST_CHIPS:
        raise InputError(f"count must be from 1 to {_MOST_CHIPS}, not {count!r}.")
    if pixel_km is not None and not 0.01 <= pixel_km <= 50:
        raise InputError(f"pixel_km must be from 0.01 to 50, not {pixel_km!r}.")
    images = list(filter(is_image, datasets_of(master)))
    # The master's corrected geolocation is wanted here, and a reader would give the uncorrected one.
    corrected = list(filter(is_corrected, images))
    sources = Sources(corrected) if corrected else sources_of(master)
    options = Options(method="terrain", channels=() if channel is None else (channel,), cloud_mask=cloud_mask)
    primary = primary_dataset(sources, options)
    observed = observe(sources, primary, options, finest_km=(pixel_km or 0) / 8)
    if observed is None or not observed.observation.channels:
        raise InputError("The master has no channel with a usable geolocation.")
    library = cut_chips(
        observed.observation,
        pixel_km or observed.observation.pixel_km,
        count,
        f"{primary.attrs.get('name')} of {SceneIdentity.of(primary)}",
    )
    if not len(library):
        raise InputError("The master shows no clear shore or relief to cut chips from.")
    return library


def sources_of(data: Scene | xr.DataArray) -> Sources:
    """Return what there is to match in a Scene or a DataArray."""
    return Sources(datasets_of(data), data if isinstance(data, Scene) else None)


def measure(sources: Sources, options: Options) -> Fix:
    """Run the estimation, and log its one line."""
    with one_blas_thread, open_references(options) as references:
        primary = primary_dataset(sources, options)
        observed = observe(sources, primary, options)
        if observed is None:
            fix = Fix("declined", "the geolocation is missing or unusable")
        else:
            fix = package_fix(solve(observed.observation, options, references), observed)
    fix = replace(fix, output=options.output, _scene=SceneIdentity.of(primary))
    logger.log(
        logging.WARNING if fix.status == "declined" else logging.INFO, "%s: %s: %s", fix._scene, fix.status, fix.reason
    )
    return fix


def check_files(options: Options) -> None:
    """Raise now if a file that the options name is unusable."""
    with open_references(options):
        pass


def enforce(fix: Fix, options: Options) -> Fix:
    """Follow ``on_failure``."""
    if fix.status == "declined" and options.on_failure == "raise":
        raise DeclinedError(f"{fix._scene}: declined: {fix.reason}")
    return fix
