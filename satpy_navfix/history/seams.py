"""Join a granule to the one before it, which has been corrected already."""

from dataclasses import dataclass, replace

import numpy as np

from satpy_navfix.common.datasets import CORRECTING
from satpy_navfix.common.log import StageLog
from satpy_navfix.geometry.navigation import pixel_mesh
from satpy_navfix.intake.observation import Observation
from satpy_navfix.pipeline.settings import Settings
from satpy_navfix.pipeline.verdict import Solution, size_words


@dataclass(frozen=True, eq=False)
class Seam:
    """Points along a granule's last line: where they were ``given``, and where they were ``put``.

    Both are Earth-fixed km, shaped (points, 3).
    """

    given: np.ndarray
    put: np.ndarray


def seam_after(solution: Solution) -> Seam:
    """Return the seam that a scanner's scene, which is not declined, leaves for the next granule."""
    observation = solution.observation.as_given
    navigation, last = observation.navigation, _ends(observation)[1]
    pixels = pixel_mesh(np.array([last]), np.linspace(0, navigation.shape[1] - 1, 33))[0]
    given = navigation.locate(pixels - [0 if observation.slips is None else observation.slips[last], 0])
    put = (
        navigation.locate(pixels + solution.displacement_from_given.at(pixels))
        if solution.status in CORRECTING
        else given
    )
    is_located = np.isfinite(given + put).all(1)
    return Seam(given[is_located], put[is_located])


def joined(solution: Solution, seam: Seam, settings: Settings) -> Solution:
    """Return the solution with its first line continuing a seam, or as it is if it does not adjoin that seam.

    A measured granule returns to its own fit within a third of its lines. A predicted one keeps the difference.
    """
    displacement, ensemble, observation = solution.displacement, solution.ensemble, solution.observation
    if displacement is None or ensemble is None or (solution.status == "declined" and solution.forecast is None):
        return solution
    log, navigation, first = StageLog(), observation.navigation, _ends(observation.as_given)[0]
    given = observation.as_given.navigation.find(seam.given)
    wanted = navigation.find(seam.put) - given
    is_near = (np.abs(given[:, 0] - first) < settings.matching.reach.near_lines) & np.isfinite(wanted).all(1)
    if len(given) < 2 or not is_near.all():
        return solution
    order = np.argsort(given[:, 1])
    cols, wanted = given[order, 1], wanted[order]
    if solution.status not in CORRECTING and np.abs(wanted).max() < settings.decision.smallest_px:
        return solution
    gap = wanted - displacement.at(pixel_mesh(np.array([first]), cols)[0])
    gap_px = np.sqrt(2 * np.mean(gap**2))
    log.done("seam", "%.2f px from the granule before (at most %.2f)", gap_px, settings.fit.ensemble.in_place_px)
    # Either lines were lost between the two, or the granule before is wrong.
    if not gap_px <= settings.fit.ensemble.in_place_px:
        return solution
    length = np.inf if solution.forecast else navigation.shape[0] / 3
    shares = np.maximum(1 - np.abs(displacement.rows - first) / length, 0)
    across = np.c_[*(np.interp(displacement.cols, cols, axis) for axis in gap.T)]
    bent = replace(displacement, values=displacement.values + shares[:, None, None] * across)
    applied = bent.at(ensemble.pixels)
    solution = replace(solution, displacement=bent, bound=ensemble.bound(applied), is_joined=True)
    if solution.status in CORRECTING:
        return replace(solution, reason=f"{solution.reason}; it is joined to the granule before")
    size = ensemble.size(applied)
    reason = f"the granule before was corrected, and this one continues it, with an error of {size_words(size)}"
    return replace(solution, status="predicted" if solution.forecast else "corrected", reason=reason, size=size)


def _ends(observation: Observation) -> tuple[int, int]:
    """Return the lines that were taken first and last."""
    assert observation.ephemeris is not None and observation.ephemeris.seconds_per_line is not None
    end = observation.navigation.shape[0] - 1
    return (0, end) if observation.ephemeris.seconds_per_line > 0 else (end, 0)
