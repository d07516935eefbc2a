"""All that a fix holds. ``Fix`` adds what users can do with it."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

from satpy_navfix.common.options import Output, Switch
from satpy_navfix.geometry.area_identity import SwathKey
from satpy_navfix.geometry.sight_lines import NO_PARALLAX, UNKNOWN_POSITION, SightLines
from satpy_navfix.geometry.swath import Swath
from satpy_navfix.intake.identity import SceneIdentity
from satpy_navfix.intake.observation import pixel_size_km
from satpy_navfix.pipeline.verdict import Status
from satpy_navfix.results.records import FIGURES, ControlPoint, Parameter, Summary
from satpy_navfix.warping.correction import Correction
from satpy_navfix.warping.quality_map import Coverage
from satpy_navfix.warping.registration import Registration
from satpy_navfix.warping.terrain_error import TerrainRms, with_terrain
from satpy_navfix.warping.uncertainty_map import UncertaintyMap

AnyFix = TypeVar("AnyFix", bound="Findings")


@dataclass(frozen=True, eq=False)
class Internals:
    """What puts a fix on data. It is no part of the public interface.

    Attributes:
        scene: The scene that was measured.
        navigation_km: The bound without the terrain.
        terrain_rms: What the terrain adds to it.
        correction: The displacement, if the status applies one.
        uncertainty: The bound at each pixel, without the terrain.
        coverage: Where the scene was measured.
        registration: The offsets of its channels.
        sight_lines: The lines of sight, or why they are not known.
        dem: The user's elevation model.
        provenance: The version, options and references that made it.
        break_rows: The rows before which the scene is broken, or may be. A saved fix does not hold them.
        surveys: The swaths that were surveyed while measuring, and need not be again.
    """

    scene: SceneIdentity = field(default_factory=SceneIdentity)
    navigation_km: float = math.nan
    terrain_rms: TerrainRms = field(default_factory=TerrainRms)
    correction: Correction | None = None
    uncertainty: UncertaintyMap | None = None
    coverage: Coverage | None = None
    registration: Registration | None = None
    sight_lines: SightLines | str = UNKNOWN_POSITION
    dem: Path | None = None
    provenance: dict[str, Any] | None = None
    break_rows: tuple[int, ...] = ()
    surveys: dict[SwathKey, Swath] = field(default_factory=dict)

    @property
    def is_of_a_scanner(self) -> bool:
        """Whether the scene is known to have been built by the satellite's motion."""
        return not isinstance(self.sight_lines, str) and self.sight_lines.ephemeris.is_scanner


@dataclass(frozen=True, eq=False, repr=False)
class Findings:
    """The verdict on one scene, and its figures. ``docs/python.md`` describes the attributes."""

    status: Status
    reason: str
    model: str = "none"
    correction_km: float = 0.0
    correction_px: float = 0.0
    channels: tuple[str, ...] = ()
    parameters: tuple[Parameter, ...] = ()
    control_points: tuple[ControlPoint, ...] = ()
    output: Output = "auto"
    orthorectify: Switch = "auto"
    east_km: float = math.nan
    north_km: float = math.nan
    ce90_km: float = math.nan
    measured_share: float = math.nan
    coregister: Switch = "auto"
    internals: Internals = field(default_factory=Internals)

    @property
    def uncertainty_km(self) -> float:
        """A 95 % bound on the RMS distance from the first channel's pixels to the ground that they show."""
        if not self.orthorectify:
            return self.internals.navigation_km
        displacement_km, doubt_km = self.internals.terrain_rms
        is_displaced = why_not_orthorectified(self, self.orthorectify) is not None
        return float(with_terrain(self.internals.navigation_km, displacement_km * is_displaced, doubt_km))

    @property
    def rms_px(self) -> float:
        """The RMS residual of the accepted control points."""
        squares = [point.residual**2 for point in self.control_points if point.accepted]
        return math.sqrt(sum(squares) / len(squares)) if squares else math.nan

    @property
    def channel_offsets(self) -> dict[str, tuple[float, float]]:
        """For each measured channel, the rows and columns by which it lies further on than the first."""
        return (
            {name: one.pixels for name, one in self.internals.registration.offsets.items()}
            if self.internals.registration
            else {}
        )

    @property
    def summary(self) -> Summary:
        """The figures, without the control points and the correction."""
        scene, sight_lines, bounds = self.internals.scene, self.internals.sight_lines, self.internals.uncertainty
        return Summary(
            self.status,
            self.reason,
            scene.platform,
            scene.start_time,
            scene.end_time,
            tuple(sorted(scene.instruments)),
            self.model,
            **{name: getattr(self, name) for name in FIGURES},
            control_points=sum(point.accepted for point in self.control_points),
            channels=self.channels,
            channel_offsets=self.channel_offsets,
            parameters=self.parameters,
            provenance=self.internals.provenance,
            heading=0
            if isinstance(sight_lines, str)
            else sight_lines.ephemeris.heading(sight_lines.navigation.shape[0]),
            pixel_km=round(pixel_size_km(bounds.navigation), 3) if bounds else math.nan,
        )


def with_internals(fix: AnyFix, **changes: Any) -> AnyFix:
    """Return a copy of a fix with some of its internals replaced."""
    return replace(fix, internals=replace(fix.internals, **changes))


def why_not_orthorectified(fix: Findings, orthorectify: Switch) -> str | None:
    """Say why an option leaves a fix's swaths as they are, or return None if it puts them on the ground."""
    sight_lines = fix.internals.sight_lines
    if isinstance(sight_lines, str) or not sight_lines.parallax:
        return sight_lines if isinstance(sight_lines, str) else NO_PARALLAX
    is_usual = sight_lines.ephemeris.is_scanner and fix.status != "declined"
    return None if (is_usual if orthorectify == "auto" else orthorectify) else "it was not asked for"
