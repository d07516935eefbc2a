"""The result of an estimation."""

import math
import os
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple, TypeVar

import xarray as xr
from satpy import Scene

from satpy_navfix.datasets import datasets_of, is_corrected, is_image, utc
from satpy_navfix.errors import InputError
from satpy_navfix.geometry.areas import SwathKey, swath_key
from satpy_navfix.geometry.swath import Swath
from satpy_navfix.intake.identity import SceneIdentity, geolocation_conflict
from satpy_navfix.options import Options, Output
from satpy_navfix.pipeline.verdict import Status
from satpy_navfix.results import fix_file
from satpy_navfix.warping.applying import Applier
from satpy_navfix.warping.correction import Correction

Data = TypeVar("Data", Scene, xr.DataArray)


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


@dataclass(frozen=True, eq=False)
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
    control_points: tuple[ControlPoint, ...] = field(default=(), repr=False)
    output: Output = "area"
    _scene: SceneIdentity = field(default=SceneIdentity(None, None, None), repr=False)
    _correction: Correction | None = field(default=None, repr=False)
    _surveys: dict[SwathKey, Swath] = field(default_factory=dict, repr=False)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Fix) and self._document() == other._document()

    def __hash__(self) -> int:
        return hash((self.status, self.reason))

    @property
    def rms_px(self) -> float:
        """The RMS residual of the accepted control points."""
        squares = [point.residual**2 for point in self.control_points if point.accepted]
        return math.sqrt(sum(squares) / len(squares)) if squares else math.nan

    def apply(self, data: Data, output: Output | None = None) -> Data:
        """Return a corrected copy of a Scene or DataArray of the scene that was measured.

        Raises:
            InputError: if the data belongs to another scene, or is corrected already.
        """
        self._check_belongs(datasets_of(data))
        return self._apply(data, Options(output=output or self.output).output)

    def _check_belongs(self, datasets: Iterable[xr.DataArray]) -> None:
        checked: set[int] = set()
        for dataset in filter(is_image, datasets):
            name, area, identity = dataset.attrs.get("name"), dataset.attrs["area"], SceneIdentity.of(dataset)
            if self._scene.conflicts_with(identity):
                raise InputError(f"This fix is for {self._scene}, but {name!r} is from another scene: {identity}.")
            if self._correction is None:
                continue
            if is_corrected(dataset):
                raise InputError(f"{name!r} is already corrected; applying a fix twice would double the correction.")
            if (
                id(area) not in checked
                and swath_key(area) not in self._surveys
                and (conflict := geolocation_conflict(dataset, self._correction.navigation))
            ):
                raise InputError(f"This fix is for another scene than {name!r}: {conflict}.")
            checked.add(id(area))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fix, atomically, as versioned JSON."""
        fix_file.write(path, self._document())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Fix":
        """Read a saved fix."""
        with fix_file.read(path) as document:
            scene = document["scene"]
            return cls(
                document["status"],
                str(document["reason"]),
                str(document["model"]),
                math.nan if document["uncertainty_km"] is None else float(document["uncertainty_km"]),
                float(document["correction_km"]),
                float(document["correction_px"]),
                tuple(document["channels"]),
                tuple(Parameter(**entry) for entry in document["parameters"]),
                tuple(ControlPoint(**entry) for entry in document["control_points"]),
                Options(output=document["output"]).output,
                SceneIdentity(scene["platform"], utc(scene["start_time"]), utc(scene["end_time"])),
                fix_file.decode_correction(document["correction"]) if document["status"] == "corrected" else None,
            )

    @property
    def _accepted(self) -> int:
        return sum(point.accepted for point in self.control_points)

    def _apply(self, data: Data, output: Output) -> Data:
        applier = self._applier(output)
        if isinstance(data, xr.DataArray):
            return applier(data)
        scene = data.copy()
        # Assigning through the Scene would add the prerequisites of delayed composites to its wishlist.
        for key in scene.keys():  # noqa: SIM118  (A Scene iterates over its values.)
            scene._datasets[key] = applier(data[key])
        return scene

    def _applier(self, output: Output) -> Applier:
        attrs = {
            f"navfix_{name}": getattr(self, name)
            for name in ("status", "reason", "model", "uncertainty_km", "correction_km", "correction_px")
        }
        attrs["navfix_control_points"] = self._accepted
        return Applier(self._correction, attrs, output, self._surveys)

    def _summary(self) -> dict[str, Any]:
        def known(value: float) -> float | None:
            return None if math.isnan(value) else value

        scene = {
            key: value.isoformat() if hasattr(value, "isoformat") else value
            for key, value in asdict(self._scene).items()
        }
        return {
            "scene": scene,
            "status": self.status,
            "reason": self.reason,
            "model": self.model,
            "uncertainty_km": known(self.uncertainty_km),
            "correction_km": self.correction_km,
            "correction_px": self.correction_px,
            "rms_px": known(self.rms_px),
            "control_points": self._accepted,
            "channels": list(self.channels),
            "parameters": [parameter._asdict() for parameter in self.parameters],
        }

    def _document(self) -> dict[str, Any]:
        return {
            **self._summary(),
            "output": self.output,
            "control_points": [point._asdict() for point in self.control_points],
            "correction": self._correction and fix_file.encode_correction(self._correction),
        }
