"""Decide between correcting, confirming and declining. A wrong correction is worse than none."""

from typing import Literal

import numpy as np

from satpy_navfix.fitting.solve import Fit
from satpy_navfix.fitting.uncertainty import Assessment
from satpy_navfix.pipeline.tracking import Track

Status = Literal["corrected", "confirmed", "declined"]

_LEAST_PLACES = 4
# Either kind of evidence may be modest if the other is strong: (prominence, separate places).
_ENOUGH = ((6.0, _LEAST_PLACES), (3.0, 8), (2.5, 16))
# A false match falls this near the fit less than once in a hundred times.
_EXACT_PX = 0.5
_ENOUGH_IF_EXACT = (1.4, 9)
# Chance matches fill the whole gate. Matches that scatter as widely need a high peak: (variance, prominence).
_LOOSE = (3.2, 5.0)
_LEAST_TERRAIN_PLACES = 6
_RAGGEDEST = 0.9
_SMALLEST_CORRECTION_PX = 0.15
_WIDEST_CONFIRMED_PX = 1.0
_WIDEST_CORRECTED_PX = 3.0


def separate_places(result: Fit, spacing: float, among: np.ndarray | bool = True) -> int:
    """Count the accepted matches that share next to no pixels with each other."""
    kept = np.empty((0, 2))
    for pixel in result.problem.matches.pixels[result.accepted & among]:
        if not (np.abs(kept - pixel).max(1) < spacing).any():
            kept = np.vstack([kept, pixel])
    return len(kept)


def doubt(track: Track | None, spacing: float) -> str | None:
    """Say why the matches may be an accident, or return None if they cannot be."""
    if track is None:
        return "too few templates match; the scene may be cloudy, or out by more than the reach"
    places = separate_places(track.fit, spacing)
    matches = track.fit.problem.matches
    exact = np.hypot(*(matches.displacements - track.fit.displacement(matches.pixels)).T) < _EXACT_PX
    exact &= np.trace(matches.covariances, axis1=1, axis2=2) < 2 * _EXACT_PX**2
    is_exact = (
        track.prominence >= _ENOUGH_IF_EXACT[0] and separate_places(track.fit, spacing, exact) >= _ENOUGH_IF_EXACT[1]
    )
    is_loose = track.fit.variance > _LOOSE[0] and track.prominence < _LOOSE[1]
    if is_loose or not (is_exact or any(track.prominence >= least and places >= count for least, count in _ENOUGH)):
        return (
            f"the matches may be chance: {places} separate places agree, and their pooled peak is "
            f"{track.prominence:.1f} times the next; the scene may be cloudy, or out by more than the reach"
        )
    if track.dissent is not None:
        return f"parts of the scene disagree by {np.hypot(*track.dissent):.0f} px, and no one model explains both"
    return None


def may_be_cloud(result: Fit, spacing: float) -> bool:
    """Tell whether the matches are as loose and ragged as those of a cloud bank that copies the coast."""
    matches = result.problem.matches
    inland = ~matches.is_edge & (matches.fidelity > 0.5) & (matches.correlations > 0.3)
    edges = matches.take(result.accepted & matches.is_edge)
    if not len(edges) or separate_places(result, spacing, inland) >= _LEAST_TERRAIN_PLACES:
        return False
    ragged, faithful = float(np.median(edges.raggedness)), float(np.median(edges.fidelity))
    # A blurred image lacks the detail too, but is not ragged. The looser the matches, the more detail is asked for.
    lacks_detail = ragged > 0 and faithful < min(0.2 * result.variance, 0.65)
    return lacks_detail or ragged * result.variance > _RAGGEDEST


def judge(assessment: Assessment, count: int, model: str, vouched: bool = False) -> tuple[Status, str]:
    """Weigh a trusted fit against leaving the scene alone. Points that the user ``vouched`` for are obeyed."""
    size = f"{assessment.correction_px:.2f} px ({assessment.correction_km:.2f} km)"
    surely_better = assessment.least_gain_px > 0 and assessment.correction_px > max(
        _SMALLEST_CORRECTION_PX, assessment.bound_px
    )
    obeyed = vouched and assessment.correction_px > _SMALLEST_CORRECTION_PX
    if obeyed or (surely_better and assessment.bound_px <= max(_WIDEST_CORRECTED_PX, assessment.correction_px / 2)):
        return "corrected", f"removed an error of {size} with the {model} model and {count} control points"
    if vouched or assessment.uncorrected_bound_px <= _WIDEST_CONFIRMED_PX:
        return "confirmed", f"the error of {size}, measured at {count} control points, is not significant"
    return "declined", (
        f"the {count} control points leave the {model} model uncertain by {assessment.bound_px:.1f} px "
        f"over the scene, against a measured error of {size}"
    )
