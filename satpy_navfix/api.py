"""Estimate and correct: the entry points for Python."""

from typing import Any

import xarray as xr
from satpy import Scene

from satpy_navfix.common.datasets import datasets_of, is_image, is_moved
from satpy_navfix.common.errors import InputError
from satpy_navfix.common.options import Options, resolve_options
from satpy_navfix.evidence.chips import cut_chips
from satpy_navfix.glue.correcting import Corrector
from satpy_navfix.glue.loading import go_on_loading
from satpy_navfix.intake.identity import SceneIdentity
from satpy_navfix.intake.inventory import Inventory
from satpy_navfix.intake.observing import observe
from satpy_navfix.references.chip_library import ChipLibrary
from satpy_navfix.results.fix import Fix
from satpy_navfix.warping.scenes import Data

_MOST_CHIPS = 2000


def estimate(data: Scene | xr.DataArray, **options: Any) -> Fix:
    """Measure the geolocation error of a Scene or a DataArray. ``docs/options.md`` lists the options.

    A Scene with a reader loads the channels that it needs, and is itself left as it was. Of several scenes in one
    Scene, the one with the best channel is measured, or that of the first in ``channels``.
    """
    corrector = _corrector(data, options)
    return corrector.enforce(corrector.compare_loaded())


def correct_scene(data: Data, **options: Any) -> Data:
    """Return a new Scene or DataArray, in which the datasets of each scene are corrected by one solution.

    Datasets that are corrected already stay as they are. The new Scene can go on loading from the same files, and what
    it loads comes corrected by the same solution.
    """
    corrector = _corrector(data, options)
    corrected = corrector.correct(data)
    if isinstance(data, Scene):
        go_on_loading(data, corrected, corrector)
    return corrected


def _corrector(data: Scene | xr.DataArray, options: dict[str, Any]) -> Corrector:
    checked = resolve_options(options)
    datasets_of(data)
    return Corrector(data, checked)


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
    corrected = list(filter(is_moved, images))
    inventory = Inventory(corrected or master)
    options = Options(method="terrain", channels=() if channel is None else (channel,), cloud_mask=cloud_mask)
    primary = inventory.sources().primary(options.channels)
    intake = inventory.mixture(primary) or observe(inventory.sources(primary), primary, options, (pixel_km or 0) / 8)
    if isinstance(intake, str) or not intake.observation.channels:
        raise InputError(f"The master cannot be used: {intake if isinstance(intake, str) else 'it has no channel'}.")
    library = cut_chips(
        intake.observation,
        pixel_km or intake.observation.pixel_km,
        count,
        f"{primary.attrs.get('name')} of {SceneIdentity.of(primary)}",
    )
    if not len(library):
        raise InputError("The master shows no clear shore or relief to cut chips from.")
    return library
