"""Join a granule to the one before it, which has been corrected already."""

from dataclasses import dataclass, replace

import numpy as np

from satpy_navfix.datasets import CORRECTING
from satpy_navfix.geometry.navigation import pixel_mesh
from satpy_navfix.observation import Observation
from satpy_navfix.pipeline.settings import Settings
from satpy_navfix.pipeline.stage_log import StageLog
from satpy_navfix.pipeline.verdict import Relocation, Solution, size_words


@dataclass(frozen=True, eq=False)
class Seam:
    """Points along a granule's last line: where they were ``given``, and where they were ``put``.

    Both are Earth-fixed km, shaped (points, 3).
    """

    given: np.ndarray
    put: np.ndarray


def seam_after(solution: Solution, observation: Observation) -> Seam:
    """Return the seam that a scanner's scene, which is not declined, leaves for the next granule."""
    assert solution.answer is not None
    navigation = (solution.relocation or Relocation(observation)).observation.navigation
    last = _ends(observation)[1]
    pixels = pixel_mesh(np.array([last]), np.linspace(0, navigation.shape[1] - 1, 33))[0]
    given = navigation.locate(pixels - [0 if observation.slips is None else observation.slips[last], 0])
    put = navigation.locate(pixels + solution.answer.displacement(pixels)) if solution.status in CORRECTING else given
    is_located = np.isfinite(given + put).all(1)
    return Seam(given[is_located], put[is_located])


def joined(solution: Solution, seam: Seam, observation: Observation, settings: Settings) -> Solution:
    """Return the solution with its first line continuing a seam, or as it is if it does not adjoin that seam.

    A measured granule returns to its own fit within a third of its lines. A predicted one keeps the difference.
    """
    answer, ensemble, relocation = solution.answer, solution.ensemble, solution.relocation or Relocation(observation)
    if answer is None or ensemble is None or (solution.status == "declined" and solution.forecast is None):
        return solution
    log, navigation, first = StageLog(), relocation.observation.navigation, _ends(observation)[0]
    given = navigation.find(seam.given)
    wanted = navigation.find(seam.put) - given
    is_near = (np.abs(given[:, 0] - first) < settings.reach.near_lines) & np.isfinite(wanted).all(1)
    if len(given) < 2 or not is_near.all():
        return solution
    order = np.argsort(given[:, 1])
    cols, wanted = given[order, 1], wanted[order]
    if solution.status not in CORRECTING and np.abs(wanted).max() < settings.decision.smallest_px:
        return solution
    gap = wanted - answer.displacement(pixel_mesh(np.array([first]), cols)[0])
    gap_px = np.sqrt(2 * np.mean(gap**2))
    log.done("seam", "%.2f px from the granule before (at most %.2f)", gap_px, settings.fit.ensemble.in_place_px)
    # Either lines were lost between the two, or the granule before is wrong.
    if not gap_px <= settings.fit.ensemble.in_place_px:
        return solution
    length = np.inf if solution.forecast else navigation.shape[0] / 3

    def displacement(pixels: np.ndarray) -> np.ndarray:
        shares = np.maximum(1 - np.abs(pixels[:, :1] - first) / length, 0)
        return answer.displacement(pixels) + shares * np.c_[*(np.interp(pixels[:, 1], cols, axis) for axis in gap.T)]

    pixels = ensemble.pixels
    applied = ensemble.filled(relocation.placement.undo(pixels + displacement(pixels), navigation.shape) - pixels)
    bent = replace(answer, displacement=displacement)
    solution = replace(solution, answer=bent, bound=ensemble.bound(applied), is_joined=True)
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
