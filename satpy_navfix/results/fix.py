"""The result of an estimation."""

import logging
import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from satpy_navfix.datasets import CORRECTING, datasets_of, is_corrected, is_image, utc
from satpy_navfix.errors import InputError
from satpy_navfix.geometry.areas import SwathKey, swath_key
from satpy_navfix.geometry.sight_lines import UNKNOWN_POSITION, SightLines
from satpy_navfix.geometry.swath import Swath
from satpy_navfix.intake.identity import SceneIdentity, ground_conflict, navigation_of
from satpy_navfix.options import Options, Output
from satpy_navfix.pipeline.verdict import Status
from satpy_navfix.references.user_files import dems_over
from satpy_navfix.results import fix_file
from satpy_navfix.results.summary import as_html, as_text
from satpy_navfix.warping.applying import Applier, Data, corrected_copy
from satpy_navfix.warping.correction import Correction
from satpy_navfix.warping.orthorectifier import Orthorectifier
from satpy_navfix.warping.uncertainty_map import UncertaintyMap, as_dataset, uncertainty_array

logger = logging.getLogger("satpy_navfix")


class ControlPoint(NamedTuple):
    """The matched channel shows the ground at ``longitude`` and ``latitude`` at ``row`` and ``column``.

    The given geolocation put that ground ``row_error`` and ``column_error`` pixels further on. The residuals are
    what the model leaves of those errors.
    """

    row: float
    column: float
    longitude: float
    latitude: float
    row_error: float
    column_error: float
    row_residual: float
    column_residual: float
    correlation: float | None
    kind: str
    accepted: bool

    @property
    def residual(self) -> float:
        """The length of the residual in pixels."""
        return math.hypot(self.row_residual, self.column_residual)


class Parameter(NamedTuple):
    """A term of the attitude model, with its standard deviation. The name ends in the unit."""

    name: str
    value: float
    sigma: float


@dataclass(frozen=True, eq=False, repr=False)
class Fix:
    """What :func:`~satpy_navfix.estimate` found. ``docs/python.md`` describes the attributes."""

    status: Status
    reason: str
    model: str = "none"
    uncertainty_km: float = math.nan
    correction_km: float = 0.0
    correction_px: float = 0.0
    channels: tuple[str, ...] = ()
    parameters: tuple[Parameter, ...] = ()
    control_points: tuple[ControlPoint, ...] = ()
    output: Output = "area"
    orthorectify: bool = False
    east_km: float = math.nan
    north_km: float = math.nan
    ce90_km: float = math.nan
    _scene: SceneIdentity = field(default_factory=SceneIdentity)
    _correction: Correction | None = None
    _uncertainty: UncertaintyMap | None = None
    # The lines of sight, or why there is no displacement by terrain that could be removed.
    _sight_lines: SightLines | str = UNKNOWN_POSITION
    _dem: Path | None = None
    _surveys: dict[SwathKey, Swath] = field(default_factory=dict)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Fix) and _document(self) == _document(other)

    def __repr__(self) -> str:
        return as_text(str(self._scene), summarise(self))

    def _repr_html_(self) -> str:
        return as_html(summarise(self), f"{self._scene}: {self.status}: {self.reason}")

    def __hash__(self) -> int:
        return hash((self.status, self.reason))

    @property
    def rms_px(self) -> float:
        """The RMS residual of the accepted control points."""
        squares = [point.residual**2 for point in self.control_points if point.accepted]
        return math.sqrt(sum(squares) / len(squares)) if squares else math.nan

    def apply(
        self,
        data: Data,
        output: Output | None = None,
        *,
        orthorectify: bool | None = None,
        dem: str | os.PathLike[str] | None = None,
    ) -> Data:
        """Return a corrected copy of a Scene or DataArray of the scene that was measured.

        ``output``, ``orthorectify`` and ``dem`` default to the options that it was measured with.

        Raises:
            InputError: if the data belongs to another scene, or is corrected already.
        """
        check_belongs(self, datasets_of(data))
        options = applying_options(self, {"output": output, "orthorectify": orthorectify, "dem": dem})
        applier = applier_of(self, options)
        return corrected_copy(data, lambda _: applier, options.orthorectify)

    def uncertainty_map(self, dataset: xr.DataArray) -> xr.DataArray:
        """Return, lazily, the 95 % bound in km on the error of each pixel of a dataset, once this fix is applied.

        The dataset may be corrected or not, and of any resolution. A declined fix gives NaN, and one saved in format 1
        its one bound for the scene everywhere.
        """
        if not isinstance(dataset, xr.DataArray):
            raise InputError(f"Expected a DataArray, not {type(dataset).__name__}.")
        (dataset,) = datasets_of(dataset)
        if other := self._scene.conflict(SceneIdentity.of(dataset)):
            raise InputError(f"This fix is for {self._scene}, but the dataset is from another scene: {other}.")
        moved = self._correction if is_corrected(dataset) else None
        return as_dataset(uncertainty_array(dataset, self._uncertainty or self.uncertainty_km, moved), dataset)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fix, atomically, as versioned JSON."""
        fix_file.write(path, _document(self))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Fix":
        """Read a saved fix."""
        with fix_file.read(path) as document:
            scene = document["scene"]
            return cls(
                document["status"],
                str(document["reason"]),
                str(document["model"]),
                _or_nan(document["uncertainty_km"]),
                float(document["correction_km"]),
                float(document["correction_px"]),
                tuple(document["channels"]),
                tuple(Parameter(**entry) for entry in document["parameters"]),
                tuple(ControlPoint(**entry) for entry in document["control_points"]),
                Options(output=document["output"]).output,
                Options(orthorectify=document.get("orthorectify", False)).orthorectify,
                _or_nan(document.get("east_km")),
                _or_nan(document.get("north_km")),
                _or_nan(document.get("ce90_km")),
                SceneIdentity(
                    scene["platform"],
                    utc(scene["start_time"]),
                    utc(scene["end_time"]),
                    frozenset(scene.get("instruments", ())),
                ),
                fix_file.decode_correction(document["correction"]) if document["status"] in CORRECTING else None,
                fix_file.decode_uncertainty(document),
                fix_file.decode_sight_lines(document),
                Options(dem=document.get("dem")).dem,
            )


def _or_nan(stored: float | None) -> float:
    return math.nan if stored is None else float(stored)


def scene_title(fix: Fix) -> str:
    """Name the scene that a fix is for."""
    return str(fix._scene)


def is_of_a_scanner(fix: Fix) -> bool:
    """Tell whether a fix's scene is known to have been built by the satellite's motion."""
    return not isinstance(fix._sight_lines, str) and fix._sight_lines.ephemeris.is_scanner


def check_belongs(fix: Fix, datasets: Iterable[xr.DataArray]) -> None:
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


def applying_options(fix: Fix, given: Mapping[str, Any]) -> Options:
    """Return the options to apply a fix with: its own, under any that are given."""
    own: dict[str, Any] = {"output": fix.output, "orthorectify": fix.orthorectify, "dem": fix._dem}
    return Options(**own | {name: value for name, value in given.items() if value is not None})


def applier_of(fix: Fix, options: Options) -> Applier:
    """Return what puts the fix on datasets that are known to belong to it."""
    names = ("status", "reason", "model", "uncertainty_km", "correction_km", "correction_px", "east_km", "north_km")
    attrs = {f"navfix_{name}": getattr(fix, name) for name in names}
    attrs["navfix_control_points"] = sum(point.accepted for point in fix.control_points)
    terrain = _orthorectifier(fix, options.dem) if options.orthorectify else None
    return Applier(fix._correction, attrs, options.output, fix._surveys, terrain)


def _orthorectifier(fix: Fix, dem: Path | None) -> Orthorectifier | str:
    if isinstance(fix._sight_lines, str):
        logger.warning("%s: not orthorectified: %s", fix._scene, fix._sight_lines)
        return fix._sight_lines
    return Orthorectifier(fix._sight_lines, dems_over(dem, fix._sight_lines.navigation))


def summarise(fix: Fix) -> dict[str, Any]:
    """Return a fix's figures as plain values, with None for NaN."""

    def known(value: float) -> float | None:
        return None if math.isnan(value) else value

    scene = fix._scene
    return {
        "scene": {
            "platform": scene.platform,
            "start_time": scene.start_time and scene.start_time.isoformat(),
            "end_time": scene.end_time and scene.end_time.isoformat(),
            "instruments": sorted(scene.instruments),
        },
        "status": fix.status,
        "reason": fix.reason,
        "model": fix.model,
        "uncertainty_km": known(fix.uncertainty_km),
        "correction_km": fix.correction_km,
        "correction_px": fix.correction_px,
        "east_km": known(fix.east_km),
        "north_km": known(fix.north_km),
        "ce90_km": known(fix.ce90_km),
        "rms_px": known(fix.rms_px),
        "control_points": sum(point.accepted for point in fix.control_points),
        "channels": list(fix.channels),
        "parameters": [parameter._asdict() for parameter in fix.parameters],
    }


def _document(fix: Fix) -> dict[str, Any]:
    return {
        **summarise(fix),
        "output": fix.output,
        "control_points": [point._asdict() for point in fix.control_points],
        "orthorectify": fix.orthorectify,
        "dem": fix._dem and str(fix._dem),
        **fix_file.encode_geometry(fix._correction, fix._uncertainty, fix._sight_lines),
    }
