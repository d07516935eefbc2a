"""Check that datasets belong to a fix, and prepare what puts it on them."""

import datetime as dt
import json
import logging
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from satpy_navfix.common.datasets import is_corrected, is_image
from satpy_navfix.common.errors import InputError
from satpy_navfix.common.options import Options
from satpy_navfix.geometry.area_identity import swath_key
from satpy_navfix.geometry.navigation import Navigation
from satpy_navfix.geometry.sight_lines import NO_PARALLAX, SightLines
from satpy_navfix.intake.identity import SceneIdentity, ground_conflict, navigation_of
from satpy_navfix.intake.level2 import is_derived
from satpy_navfix.references.user_files import dems_over
from satpy_navfix.results.findings import Findings, why_not_orthorectified
from satpy_navfix.warping.aligning import Aligner
from satpy_navfix.warping.angles import AngleCorrector
from satpy_navfix.warping.applying import Applier
from satpy_navfix.warping.correction import Correction
from satpy_navfix.warping.orthorectifier import Orthorectifier
from satpy_navfix.warping.terrain_error import TerrainError

logger = logging.getLogger("satpy_navfix")
_APPLYING_OPTIONS = ("output", "orthorectify", "coregister")


def check_belongs(fix: Findings, datasets: Iterable[xr.DataArray]) -> None:
    """Raise unless every image is of the fix's scene, and can take its correction."""
    checked: set[int] = set()
    measured = _measured_navigation(fix)
    for dataset in filter(is_image, datasets):
        name, area = dataset.attrs.get("name"), dataset.attrs["area"]
        twice = InputError(f"{name!r} is already corrected; applying a fix twice would double the correction.")
        if other := fix.internals.scene.conflict(SceneIdentity.of(dataset)):
            raise InputError(f"This fix is for {fix.internals.scene}, but {name!r} is from another scene: {other}.")
        if fix.internals.correction is not None and is_corrected(dataset):
            raise twice
        if measured is None or is_corrected(dataset) or id(area) in checked or swath_key(area) in fix.internals.surveys:
            continue
        # A fix that names no view is most likely the nadir's.
        if not fix.internals.scene.view and (view := dataset.attrs.get("view", "nadir")) != "nadir":
            raise InputError(
                f"This fix may be for another view than the {view} one of {name!r}, which has its own error. "
                "Measure that view by itself, as correct_scene does."
            )
        navigation = navigation_of(dataset)
        if (
            navigation
            and fix.internals.correction
            and not is_derived(dataset)
            and _has_already(navigation, fix.internals.correction)
        ):
            raise twice
        if conflict := ground_conflict(navigation, measured, is_derived(dataset)):
            raise InputError(f"This fix is for another scene than {name!r}: {conflict}.")
        checked.add(id(area))


def _has_already(navigation: Navigation, correction: Correction) -> bool:
    """Tell whether a whole image lies where a correction puts it. Its file may have lost the attributes."""
    measured = correction.navigation
    pixels = measured.sample(9, 9).reshape(-1, 2)
    own = navigation.locate((pixels + 0.5) * np.divide(navigation.shape, measured.shape) - 0.5)
    moved, wanted = measured.find(own, pixels) - pixels, correction.displacement.at(pixels)
    misses = np.hypot(*(moved - wanted).T) / np.maximum(np.hypot(*wanted.T), 1e-6)
    return bool(np.isfinite(misses).any() and np.nanmedian(misses) < 0.25)


def applying_options(fix: Findings, given: Mapping[str, Any]) -> Options:
    """Return the options to apply a fix with: its own, under any that are given."""
    own: dict[str, Any] = {name: getattr(fix, name) for name in _APPLYING_OPTIONS} | {"dem": fix.internals.dem}
    return Options(**own | {name: value for name, value in given.items() if value is not None})


def applier_of(fix: Findings, options: Options, is_on_target: bool = False) -> Applier:
    """Return what puts the fix on datasets that are known to belong to it.

    Args:
        fix: The fix, of any status.
        options: Of these, ``output``, ``orthorectify``, ``coregister`` and ``dem`` are read.
        is_on_target: Whether the datasets were resampled, and so must stay on the area that they have.
    """
    measured = _measured_navigation(fix)
    # A declined scene passes as it came, unless more is demanded.
    is_untouched = fix.status == "declined" and options.coregister == "auto"
    return Applier(
        correction=fix.internals.correction,
        attrs=_attributes(fix, options),
        options=options,
        surveys=fix.internals.surveys,
        orthorectifier=_orthorectifier(fix, options),
        terrain_rms=fix.internals.terrain_rms,
        registration=None if is_untouched else fix.internals.registration,
        aligner=None if measured is None else Aligner(measured, fix.internals.surveys),
        angles=_angle_corrector(fix),
        is_on_target=is_on_target,
    )


def applied_options(fix: Findings, dataset: xr.DataArray) -> Options:
    """Return the options that a dataset was corrected with, or else those with which the fix would correct it."""
    if "navfix_status" not in dataset.attrs:
        return applying_options(fix, {})
    recorded = json.loads(dataset.attrs.get("navfix_options", "{}"))
    return applying_options(fix, {name: recorded.get(name) for name in _APPLYING_OPTIONS})


def terrain_error_of(navigation: Navigation, sight_lines: SightLines | str, dem: Path | None) -> TerrainError | None:
    """Return the terrain's part in a scene's error, or None if its producer has allowed for the terrain."""
    if isinstance(sight_lines, SightLines):
        return TerrainError(navigation, sight_lines, dems_over(dem, navigation)) if sight_lines.parallax else None
    return None if sight_lines == NO_PARALLAX else TerrainError(navigation, None, dems_over(dem, navigation))


def _attributes(fix: Findings, options: Options) -> dict[str, Any]:
    """Return the ``navfix_*`` attributes of a fix that is applied with some options. Each is a number or a text."""
    attrs = {name: getattr(fix, name) for name in ("status", "reason", "model")}
    attrs["uncertainty_km"] = fix.internals.navigation_km
    attrs |= {
        name: getattr(fix, name) for name in ("correction_km", "correction_px", "east_km", "north_km", "measured_share")
    }
    attrs["control_points"] = sum(point.accepted for point in fix.control_points)
    seen: Counter[str] = Counter()
    for term in fix.parameters:
        seen[term.name] += 1
        name = term.name if seen[term.name] == 1 else f"{term.name}_{seen[term.name]}"
        attrs |= {name: term.value, f"{name}_sigma": term.sigma}
    if made := fix.internals.provenance:
        attrs["version"], attrs["references"] = made["version"], "; ".join(made["references"])
        attrs["options"] = json.dumps(made["options"] | {name: getattr(options, name) for name in _APPLYING_OPTIONS})
    return {f"navfix_{name}": value for name, value in attrs.items()}


def _measured_navigation(fix: Findings) -> Navigation | None:
    """Return the given geolocation of the matched image, unless the fix says nothing of its error."""
    return next(
        (part.navigation for part in (fix.internals.correction, fix.internals.uncertainty) if part is not None), None
    )


def _angle_corrector(fix: Findings) -> AngleCorrector | None:
    if fix.internals.correction is None:
        return None
    start, end = fix.internals.scene.start_time, fix.internals.scene.end_time
    return AngleCorrector(
        fix.internals.correction,
        None if isinstance(fix.internals.sight_lines, str) else fix.internals.sight_lines.ephemeris,
        next((term.value for term in fix.parameters if term.name == "pitch_mrad"), 0.0),
        None if start is None else (start + ((end or start) - start) / 2).replace(tzinfo=dt.UTC).timestamp(),
    )


def _orthorectifier(fix: Findings, options: Options) -> Orthorectifier | str:
    if (reason := why_not_orthorectified(fix, options.orthorectify)) is None:
        assert isinstance(fix.internals.sight_lines, SightLines)
        return Orthorectifier(fix.internals.sight_lines, dems_over(options.dem, fix.internals.sight_lines.navigation))
    if options.orthorectify is True:
        logger.warning("%s: not orthorectified: %s", fix.internals.scene, reason)
    return reason
