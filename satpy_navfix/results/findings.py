"""Turn the core's solution into the fix that users see."""

import numpy as np

from satpy_navfix.fitting.attitude import Attitude
from satpy_navfix.fitting.jumps import WithJump
from satpy_navfix.fitting.solve import SHARED_ERRORS, Fit
from satpy_navfix.geometry import earth
from satpy_navfix.geometry.areas import swath_key
from satpy_navfix.geometry.navigation import pixel_mesh
from satpy_navfix.intake.observing import Intake
from satpy_navfix.pipeline.solution import Solution
from satpy_navfix.results.fix import ControlPoint, Fix, Parameter
from satpy_navfix.warping.areas import fill_from_nearest
from satpy_navfix.warping.correction import Correction
from satpy_navfix.warping.field import Field, lattice_axis


def package_fix(solution: Solution, intake: Intake) -> Fix:
    """Describe a solution in the rows and columns of the primary dataset."""
    channels = tuple(channel.name for channel in intake.observation.channels)
    result, assessment = solution.fit, solution.assessment
    points = _control_points(result, intake, solution.status != "declined") if result else ()
    if result is None or assessment is None or solution.status == "declined":
        return Fix("declined", solution.reason, channels=channels, control_points=points)
    model, parameters = result.problem.model.name, _parameters(result, intake)
    if solution.status == "confirmed":
        return Fix(
            "confirmed",
            solution.reason,
            model,
            assessment.uncorrected_bound_km,
            channels=channels,
            parameters=parameters,
            control_points=points,
        )
    key = swath_key(intake.area)
    return Fix(
        "corrected",
        solution.reason,
        model,
        assessment.bound_km,
        assessment.correction_km,
        assessment.correction_px,
        channels,
        parameters,
        points,
        _correction=_correction(result, intake),
        _surveys={key: intake.swath} if key and intake.swath else {},
    )


def _correction(result: Fit, intake: Intake) -> Correction:
    navigation, model = intake.observation.navigation, result.problem.model
    jumps = (model.line,) if isinstance(model, WithJump) else ()
    rows, cols = lattice_axis(navigation.shape[0], 49, 16, jumps), lattice_axis(navigation.shape[1], 49, 8)
    values = result.displacement(pixel_mesh(rows, cols).reshape(-1, 2)).reshape(len(rows), len(cols), 2)
    values = fill_from_nearest(values).astype(np.float32).astype(float)
    slip = np.round(intake.observation.row_origins[:, 0] - intake.lines, 3)
    starts = np.flatnonzero(np.diff(slip, prepend=0))
    return Correction(
        navigation, Field(rows, cols, values), np.c_[starts, intake.lines[starts], slip[starts]], len(slip)
    )


def _control_points(result: Fit, intake: Intake, trusted: bool) -> tuple[ControlPoint, ...]:
    """List the matches, smallest residual first."""
    matches = result.problem.matches
    lon, lat = earth.to_lonlat(intake.observation.navigation.locate(matches.pixels + matches.displacements))
    table = np.c_[
        intake.observation.to_dataset(matches.pixels),
        lon,
        lat,
        matches.displacements,
        matches.displacements - result.displacement(matches.pixels),
    ]
    points = (
        ControlPoint._make(
            [
                *np.round(numbers, 6).tolist(),
                None if np.isnan(r) else round(float(r), 3),
                str(kind),
                bool(accepted and trusted),
            ]
        )
        for numbers, r, kind, accepted in zip(table, matches.correlations, matches.kinds, result.accepted, strict=True)
        if np.isfinite(numbers).all()
    )
    return tuple(sorted(points, key=lambda point: point.residual))


def _parameters(result: Fit, intake: Intake) -> tuple[Parameter, ...]:
    model, viewer = result.problem.model, intake.observation.viewer
    physical = model.model if isinstance(model, WithJump) else model
    if not isinstance(physical, Attitude) or viewer is None:
        return ()
    terms = dict.fromkeys(physical.terms, 1.0)
    if model is not physical:
        terms["clock_jump_s"] = viewer.seconds_per_line or 1.0
    problem = result.problem
    _, covariance = problem.solve(result.accepted.astype(float), SHARED_ERRORS * result.variance, problem.full_prior)
    sigmas = np.sqrt(np.diag(covariance))
    return tuple(
        Parameter(name, float(value * unit), float(sigma * abs(unit)))
        for (name, unit), value, sigma in zip(terms.items(), result.parameters, sigmas, strict=False)
    )
