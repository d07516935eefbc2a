"""Check that datasets belong to a fix, and prepare what puts it on them."""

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
from satpy_navfix.intake.identity import SceneIdentity, ground_conflict, navigation_of
from satpy_navfix.options import Options
from satpy_navfix.references.user_files import dems_over
from satpy_navfix.warping.applying import Applier
from satpy_navfix.warping.orthorectifier import Orthorectifier

if TYPE_CHECKING:
    from satpy_navfix.results.fix import Fix

logger = logging.getLogger("satpy_navfix")


def check_belongs(fix: "Fix", datasets: Iterable[xr.DataArray]) -> None:
    """Raise unless every image is of the fix's scene, and can take its correction."""
    checked: set[int] = set()
    for dataset in filter(is_image, datasets):
        name, area = dataset.attrs.get("name"), dataset.attrs["area"]
        if other := fix._scene.conflict(SceneIdentity.of(dataset)):
            raise InputError(f"This fix is for {fix._scene}, but {name!r} is from another scene: {other}.")
        if fix._correction is None:
            continue
        if is_corrected(dataset):
            raise InputError(f"{name!r} is already corrected; applying a fix twice would double the correction.")
        if (
            id(area) not in checked
            and swath_key(area) not in fix._surveys
            and (conflict := ground_conflict(navigation_of(dataset), fix._correction.navigation))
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
    attrs = attributes_of(fix, options)
    return Applier(fix._correction, attrs, options.output, fix._surveys, terrain, fix._registration, options.coregister)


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


def _orthorectifier(fix: "Fix", dem: Path | None) -> Orthorectifier | str:
    if isinstance(fix._sight_lines, str):
        logger.warning("%s: not orthorectified: %s", fix._scene, fix._sight_lines)
        return fix._sight_lines
    return Orthorectifier(fix._sight_lines, dems_over(dem, fix._sight_lines.navigation))
