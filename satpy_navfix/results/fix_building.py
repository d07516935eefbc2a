"""Build the fix that users see from the core's solution."""

import datetime as dt
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from itertools import starmap
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from satpy_navfix.common.datasets import CORRECTING
from satpy_navfix.common.images import spans
from satpy_navfix.common.options import OPTION_NAMES, Options
from satpy_navfix.fitting.adjustment import Fit
from satpy_navfix.fitting.physical_terms import physical_terms
from satpy_navfix.geometry import earth
from satpy_navfix.geometry.area_identity import SwathKey, swath_key
from satpy_navfix.geometry.ephemeris import geostationary_ephemeris
from satpy_navfix.geometry.field import Displacement, Field
from satpy_navfix.geometry.navigation import Navigation
from satpy_navfix.geometry.sight_lines import NO_PARALLAX, UNKNOWN_POSITION, SightLines
from satpy_navfix.geometry.swath import Swath
from satpy_navfix.intake.observation import Observation
from satpy_navfix.intake.observing import Intake
from satpy_navfix.pipeline.verdict import Solution
from satpy_navfix.references.user_files import References
from satpy_navfix.results.applying import terrain_error_of
from satpy_navfix.results.findings import Internals, with_internals
from satpy_navfix.results.fix import Fix
from satpy_navfix.results.records import ATTITUDE, POINTING, ControlPoint, Parameter
from satpy_navfix.warping.correction import Correction
from satpy_navfix.warping.quality_map import Coverage
from satpy_navfix.warping.registration import Registration
from satpy_navfix.warping.uncertainty_map import UncertaintyMap

AnyField = TypeVar("AnyField", bound=Field)

# The version tells which edition of them was used.
_BUILT_IN = ("built-in shoreline (OpenStreetMap)", "built-in elevation (Tilezen)")


def build_fix(solution: Solution, intake: Intake, dem: Path | None) -> Fix:
    """Describe a solution in the rows and columns of the primary dataset."""
    fit, bound, given = solution.fit, solution.bound, solution.observation.as_given
    observation = replace(intake.observation, navigation=given.navigation, ephemeris=given.ephemeris)
    channels = tuple(channel.name for channel in observation.channels)
    # The matches of a predicted scene were not trusted, and have no part in its correction.
    trusted = None if solution.forecast or solution.status == "declined" else fit
    points = _control_points(fit, solution, is_trusted=trusted is not None) if fit else ()
    registration = _registration(solution, observation.navigation, intake)
    key = swath_key(intake.area)
    surveys: dict[SwathKey, Swath] = {key: intake.swath} if key and intake.swath else {}
    if solution.status == "declined" or bound is None:
        return Fix(
            "declined",
            solution.reason,
            channels=channels,
            control_points=points,
            internals=Internals(
                sight_lines=_sight_lines(observation, ()),
                registration=registration,
                break_rows=_break_rows(solution),
                surveys=surveys,
            ),
        )
    parameters = _parameters(solution)
    if solution.model != "attitude":
        # A geostationary imager's shift is a turn of the imager, which its monitor follows from slot to slot.
        parameters = tuple(term for term in parameters if term.name in POINTING)
    coverage, pixels = _coverage(solution, trusted, observation), observation.frame.sample(48, 48).reshape(-1, 2)
    fix = Fix(
        solution.status,
        solution.reason,
        solution.model,
        solution.size[1],
        solution.size[0],
        channels,
        parameters,
        points,
        east_km=solution.east_north_km[0],
        north_km=solution.east_north_km[1],
        ce90_km=ce90_km(points, observation.navigation, observation.from_dataset),
        measured_share=coverage.measured_share(pixels[observation.has_data(pixels)]),
        internals=Internals(
            navigation_km=bound.km,
            correction=_correction(solution.displacement_from_given, observation.navigation, intake)
            if solution.status in CORRECTING
            else None,
            uncertainty=UncertaintyMap(observation.navigation, _as_stored(bound.map_km)),
            coverage=coverage,
            registration=registration,
            sight_lines=_sight_lines(observation, parameters),
            dem=dem and dem.absolute(),
            break_rows=_break_rows(solution),
            surveys=surveys,
        ),
    )
    assert solution.ensemble is not None
    return with_terrain_rms(fix, solution.ensemble.among_scored(pixels))


def with_terrain_rms(fix: Fix, pixels: np.ndarray) -> Fix:
    """Return a fix that is not declined with the terrain's part in its error over some pixels, shaped (n, 2)."""
    assert fix.internals.uncertainty is not None
    terrain = terrain_error_of(fix.internals.uncertainty.navigation, fix.internals.sight_lines, fix.internals.dem)
    true = pixels + fix.internals.correction.displacement.at(pixels) if fix.internals.correction else pixels
    return with_internals(fix, terrain_rms=terrain.rms(true)) if terrain else fix


def _break_rows(solution: Solution) -> tuple[int, ...]:
    rows = solution.observation.to_dataset(np.outer(solution.breaks, [1.0, 0]))[:, 0]
    return tuple(np.rint(rows).astype(int).tolist())


def _coverage(solution: Solution, fit: Fit | None, observation: Observation) -> Coverage:
    assert solution.ensemble is not None
    points = fit.matches.pixels[fit.accepted].round(1) if fit else np.empty((0, 2))
    unplaced = np.array([(span.start, span.stop) for span in spans(solution.ensemble.unplaced)], float).reshape(-1, 2)
    return Coverage(observation.navigation, points, solution.measured_px, unplaced)


def _registration(solution: Solution, navigation: Navigation, intake: Intake) -> Registration | None:
    """A large offset goes into a channel's area, if that is not the first channel's anyway."""
    large = solution.large_offsets if solution.status in CORRECTING else ()
    extents = {name: extent for name, extent in intake.own_extents.items() if name in large}
    return Registration(navigation, solution.offsets, extents) if solution.offsets else None


def ce90_km(
    points: tuple[ControlPoint, ...], navigation: Navigation, to_lines: Callable[[np.ndarray], np.ndarray]
) -> float:
    """Return the radius on the ground that holds nine in ten of the accepted points' residuals.

    Args:
        points: The control points.
        navigation: The given geolocation.
        to_lines: Takes the points' rows and columns, shaped (n, 2), to its lines and columns.
    """
    table = np.array([point[:8] for point in points if point.accepted]).reshape(-1, 8)
    steps = navigation.jacobian(to_lines(table[:, :2]) + table[:, 4:6])
    return float(np.percentile(earth.length((steps @ table[:, 6:, None])[..., 0]), 90)) if len(table) else np.nan


def _sight_lines(observation: Observation, parameters: tuple[Parameter, ...]) -> SightLines | str:
    ephemeris, terms = observation.ephemeris, {term.name: term.value for term in parameters}
    if ephemeris is None:
        return UNKNOWN_POSITION if observation.parallax else NO_PARALLAX
    if terms.keys() & {"longitude_deg", "latitude_deg"}:
        lon, lat = earth.to_lonlat(ephemeris.positions[0])
        ephemeris = geostationary_ephemeris(
            float(lon) + terms.get("longitude_deg", 0),
            float(lat) + terms.get("latitude_deg", 0),
            float(earth.length(ephemeris.positions[0])),
        )
    return SightLines(observation.navigation, ephemeris, observation.parallax)


def _as_stored(field: AnyField) -> AnyField:
    """Round as in a saved fix, so that a loaded one gives the very same result."""
    return replace(field, values=field.values.astype(np.float32).astype(float))


def _correction(displacement: Displacement, navigation: Navigation, intake: Intake) -> Correction:
    slip = np.round(intake.observation.row_origins[:, 0] - intake.lines, 3)
    starts = np.flatnonzero(np.diff(slip, prepend=0))
    slips = np.c_[starts, intake.lines[starts], slip[starts]]
    return Correction(navigation, _as_stored(displacement), slips, len(slip), intake.strays)


def _control_points(fit: Fit, solution: Solution, is_trusted: bool) -> tuple[ControlPoint, ...]:
    """List the matches, smallest residual first. Of a fit that is not trusted, none is accepted."""
    matches, observation = fit.matches, solution.observation.as_given
    true = solution.observation.placement.apply(matches.pixels + matches.displacements, fit.model.shape)
    lon, lat = earth.to_lonlat(observation.navigation.locate(true))
    errors = true - matches.pixels
    residuals = errors - (solution.displacement_from_given.at if is_trusted else fit.displacement)(matches.pixels)
    table: np.ndarray = np.c_[observation.to_dataset(matches.pixels), lon, lat, errors, residuals]
    columns = table.round(6), matches.correlations, matches.sources, fit.accepted & is_trusted
    is_located = np.isfinite(table).all(1)
    located = zip(*(column[is_located].tolist() for column in columns), strict=True)
    points = (
        ControlPoint._make([*numbers, None if math.isnan(r) else round(r, 3), kind, accepted])
        for numbers, r, kind, accepted in located
    )
    return tuple(sorted(points, key=lambda point: point.residual))


def _parameters(solution: Solution) -> tuple[Parameter, ...]:
    terms: Iterator[Parameter]
    if (told := solution.forecast) is not None:
        terms = map(Parameter, told.names, told.values.tolist(), np.sqrt(np.diag(told.covariance)).tolist())
    else:
        fitted = starmap(Parameter, physical_terms(solution.fit) if solution.fit else ())
        terms = (
            term._replace(value=term.value + solution.observation.placed_terms.get(term.name, 0.0)) for term in fitted
        )
    # A further term is reported once it stands two deviations clear of nothing.
    return tuple(term for term in terms if term.name in ATTITUDE or abs(term.value) >= 2 * term.sigma)


def provenance_of(options: Options, references: References) -> dict[str, Any]:
    """Return plain values. A file is given by its name, since its folder says nothing to a product's user."""
    files = [*(dem.path for dem in references.dems), options.basemap, options.chips, options.control_points]
    return {
        "version": plugin_version(),
        "options": {name: _plain(name, getattr(options, name)) for name in OPTION_NAMES},
        "references": [*_BUILT_IN, *(_described(path) for path in files if isinstance(path, Path))],
    }


@cache
def plugin_version() -> str:
    """Return the version that is installed."""
    return version("satpy-navfix")


def _plain(name: str, value: Any) -> Any:
    if isinstance(value, Path):
        return value.name
    if hasattr(value, "shape"):
        return f"an array of {' by '.join(map(str, value.shape))}"
    if name in ("sites", "control_points"):
        return f"{len(value)} given" if value else None
    return dict(value) if name == "hold" else list(value) if isinstance(value, tuple) else value


def _described(path: Path) -> str:
    status = path.stat()
    changed = dt.datetime.fromtimestamp(status.st_mtime, dt.UTC)
    return f"{path.name} ({status.st_size} bytes, {changed:%Y-%m-%dT%H:%M:%SZ})"
