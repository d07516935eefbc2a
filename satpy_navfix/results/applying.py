"""Check that datasets belong to a fix, and prepare what puts it on them."""

import datetime as dt
import json
import logging
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from satpy_navfix.datasets import is_corrected, is_image
from satpy_navfix.errors import InputError
from satpy_navfix.geometry.area_identity import swath_key
from satpy_navfix.geometry.navigation import Navigation
from satpy_navfix.geometry.sight_lines import NO_PARALLAX, SightLines
from satpy_navfix.intake.identity import SceneIdentity, ground_conflict, navigation_of
from satpy_navfix.intake.level2 import is_derived
from satpy_navfix.options import Options
from satpy_navfix.references.user_files import dems_over
from satpy_navfix.warping.aligning import Aligner
from satpy_navfix.warping.angles import AngleCorrector
from satpy_navfix.warping.applying import Applier
from satpy_navfix.warping.orthorectifier import Orthorectifier

if TYPE_CHECKING:
    from satpy_navfix.results.fix import Fix

logger = logging.getLogger("satpy_navfix")


def check_belongs(fix: "Fix", datasets: Iterable[xr.DataArray]) -> None:
    """Raise unless every image is of the fix's scene, and can take its correction."""
    checked: set[int] = set()
    measured = _measured_navigation(fix)
    for dataset in filter(is_image, datasets):
        name, area = dataset.attrs.get("name"), dataset.attrs["area"]
        if other := fix._scene.conflict(SceneIdentity.of(dataset)):
            raise InputError(f"This fix is for {fix._scene}, but {name!r} is from another scene: {other}.")
        if fix._correction is not None and is_corrected(dataset):
            raise InputError(f"{name!r} is already corrected; applying a fix twice would double the correction.")
        if measured is None or is_corrected(dataset):
            continue
        if (
            id(area) not in checked
            and swath_key(area) not in fix._surveys
            and (conflict := ground_conflict(navigation_of(dataset), measured, is_derived(dataset)))
        ):
            raise InputError(f"This fix is for another scene than {name!r}: {conflict}.")
        checked.add(id(area))


def applying_options(fix: "Fix", given: Mapping[str, Any]) -> Options:
    """Return the options to apply a fix with: its own, under any that are given."""
    own: dict[str, Any] = {
        "output": fix.output,
        "orthorectify": fix.orthorectify,
        "coregister": fix.coregister,
        "dem": fix._dem,
    }
    return Options(**own | {name: value for name, value in given.items() if value is not None})


def applier_of(fix: "Fix", options: Options) -> Applier:
    """Return what puts the fix on datasets that are known to belong to it.

    Args:
        fix: The fix, of any status.
        options: Of these, ``output``, ``orthorectify``, ``coregister`` and ``dem`` are read.
    """
    terrain = _orthorectifier(fix, options.dem) if options.orthorectify else None
    measured = _measured_navigation(fix)
    return Applier(
        fix._correction,
        attributes_of(fix, options),
        options.output,
        fix._surveys,
        terrain,
        fix._registration,
        bool(options.coregister),
        None if measured is None else Aligner(measured, fix._surveys),
        _angle_corrector(fix),
    )


def attributes_of(fix: "Fix", options: Options) -> dict[str, Any]:
    """Return the ``navfix_*`` attributes of a fix that is applied with some options. Each is a number or a text."""
    names = ("status", "reason", "model", "uncertainty_km", "correction_km", "correction_px", "east_km", "north_km")
    attrs = {name: getattr(fix, name) for name in (*names, "measured_share")}
    attrs["control_points"] = sum(point.accepted for point in fix.control_points)
    seen: Counter[str] = Counter()
    for term in fix.parameters:
        seen[term.name] += 1
        name = term.name if seen[term.name] == 1 else f"{term.name}_{seen[term.name]}"
        attrs |= {name: term.value, f"{name}_sigma": term.sigma}
    if made := fix._provenance:
        applied = {name: getattr(options, name) for name in ("output", "orthorectify", "coregister")}
        attrs["version"], attrs["references"] = made["version"], "; ".join(made["references"])
        attrs["options"] = json.dumps(made["options"] | applied)
    return {f"navfix_{name}": value for name, value in attrs.items()}


def _measured_navigation(fix: "Fix") -> Navigation | None:
    """Return the given geolocation of the matched image, unless the fix says nothing of its error."""
    return next((part.navigation for part in (fix._correction, fix._uncertainty) if part is not None), None)


def _angle_corrector(fix: "Fix") -> AngleCorrector | None:
    if fix._correction is None:
        return None
    start, end = fix._scene.start_time, fix._scene.end_time
    return AngleCorrector(
        fix._correction,
        None if isinstance(fix._sight_lines, str) else fix._sight_lines.ephemeris,
        next((term.value for term in fix.parameters if term.name == "pitch_mrad"), 0.0),
        None if start is None else (start + ((end or start) - start) / 2).replace(tzinfo=dt.UTC).timestamp(),
    )


def _orthorectifier(fix: "Fix", dem: Path | None) -> Orthorectifier | str:
    sight_lines = fix._sight_lines
    if isinstance(sight_lines, SightLines) and sight_lines.parallax:
        return Orthorectifier(sight_lines, dems_over(dem, sight_lines.navigation))
    reason = sight_lines if isinstance(sight_lines, str) else NO_PARALLAX
    logger.warning("%s: not orthorectified: %s", fix._scene, reason)
    return reason
