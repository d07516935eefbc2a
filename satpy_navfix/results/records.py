"""A fix's summary, and the rows of its two tables."""

import datetime as dt
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from satpy_navfix.common.datasets import utc

# The numbers that a fix and its summary share.
FIGURES = (
    "uncertainty_km",
    "correction_km",
    "correction_px",
    "east_km",
    "north_km",
    "ce90_km",
    "rms_px",
    "measured_share",
)
_NUMBERS = (*FIGURES, "pixel_km")
# The terms that a scanner always reports, and those that stand for the shift of a geostationary imager.
ATTITUDE = ("clock_s", "roll_mrad", "pitch_mrad", "yaw_mrad")
POINTING = ("roll_mrad", "pitch_mrad")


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


@dataclass(frozen=True)
class Summary:
    """A scene's verdict and figures, named as in its :class:`~satpy_navfix.Fix`. An unknown figure is NaN.

    ``control_points`` counts the accepted ones. In an archive, the ``status`` can also be ``failed`` or ``waiting``.
    ``heading`` is 1 for a northbound pass, -1 for a southbound one, and otherwise 0. ``pixel_km`` is the size of the
    matched channel's finer pixels.
    """

    status: str
    reason: str
    platform: str | None = None
    start_time: dt.datetime | None = None
    end_time: dt.datetime | None = None
    instruments: tuple[str, ...] = ()
    model: str = "none"
    uncertainty_km: float = math.nan
    correction_km: float = math.nan
    correction_px: float = math.nan
    east_km: float = math.nan
    north_km: float = math.nan
    ce90_km: float = math.nan
    rms_px: float = math.nan
    measured_share: float = math.nan
    control_points: int = 0
    channels: tuple[str, ...] = ()
    channel_offsets: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    parameters: tuple[Parameter, ...] = ()
    provenance: Mapping[str, Any] | None = None
    heading: int = 0
    pixel_km: float = math.nan

    def as_json(self) -> dict[str, Any]:
        """Return the plain values that ``--json`` prints, with None for NaN."""
        return {
            "scene": {
                "platform": self.platform,
                "start_time": self.start_time and self.start_time.isoformat(),
                "end_time": self.end_time and self.end_time.isoformat(),
                "instruments": list(self.instruments),
            },
            "status": self.status,
            "reason": self.reason,
            "model": self.model,
            **{name: None if math.isnan(value := getattr(self, name)) else value for name in _NUMBERS},
            "heading": self.heading,
            "control_points": self.control_points,
            "channels": list(self.channels),
            "channel_offsets": {name: list(offset) for name, offset in self.channel_offsets.items()},
            "parameters": [parameter._asdict() for parameter in self.parameters],
            "provenance": self.provenance,
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Summary":
        """Rebuild a summary from such values. Those of an earlier release may lack some."""
        scene = stored["scene"]
        figures: dict[str, Any] = {name: float(stored[name]) for name in _NUMBERS if stored.get(name) is not None}
        return cls(
            str(stored["status"]),
            str(stored["reason"]),
            scene["platform"],
            utc(scene["start_time"]),
            utc(scene.get("end_time")),
            tuple(scene.get("instruments", ())),
            str(stored["model"]),
            **figures,
            control_points=int(stored["control_points"]),
            channels=tuple(stored["channels"]),
            channel_offsets={name: (rows, cols) for name, (rows, cols) in stored.get("channel_offsets", {}).items()},
            parameters=tuple(Parameter(**term) for term in stored["parameters"]),
            provenance=stored.get("provenance"),
            heading=int(stored.get("heading", 0)),
        )
