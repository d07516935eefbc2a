"""The lines that could not be placed: the best guess for them, and their names."""

import numpy as np

from satpy_navfix.breaks.posterior import match_lines
from satpy_navfix.common.images import spans
from satpy_navfix.common.options import USUAL_REACH
from satpy_navfix.fitting.adjustment import Fit
from satpy_navfix.fitting.ensemble import Ensemble
from satpy_navfix.intake.observation import Observation


def best_guesses(fit: Fit, ensemble: Ensemble, observation: Observation) -> np.ndarray:
    """Return what to add to a fit's displacement in each line, in pixels, shape (lines, 2).

    The fit carries an unplaced stretch along with its neighbour. In a scanner's pass that is the best guess for a short
    break. If a long one may have put the stretch where it was given, or beyond, it is left there. In any other image,
    the stretch most probably lies with the main piece. But if most of the image is unplaced, the measured piece may be
    the displaced one. The stretch is then left where it was given, if a break can explain the whole error.
    """
    lines = np.arange(fit.model.shape[0])
    steps, guesses = fit.model.steps(fit.values, lines), np.zeros((len(lines), 2))
    matched = match_lines(fit)[fit.accepted]
    for span in spans(ensemble.unplaced):
        own = np.abs(ensemble.pixels[:, 0] - (span.start + span.stop - 1) / 2) < len(span) / 2
        if not observation.is_scanner:
            guesses[span] = np.median(steps[matched], 0) - steps[span]
            if ensemble.unplaced.mean() > 0.5 and own.any():
                error = np.median(ensemble.fitted[own], 0) + np.median(guesses[span], 0)
                guesses[span] -= error * (np.hypot(*error) < ensemble.reach_px(own)[1])
        elif (span.start == 0) != (span.stop == len(lines)):
            to_given = observation.given_lines - float(np.median(ensemble.fitted[own, 0]))
            # Lost lines put an earlier stretch further back, and a later one further on.
            away, (median, bound) = to_given * (1 if span.start else -1), ensemble.reach_px(own)
            if 0 < away < bound and max(away, 2 * median) > USUAL_REACH:
                guesses[span, 0] = to_given
    return guesses


def unplaced_words(ensemble: Ensemble, observation: Observation) -> str:
    """Name the dataset's rows that are unplaced, or return an empty text."""
    ends = np.array([[[span.start, 0], [span.stop - 1, 0]] for span in spans(ensemble.unplaced)], float).reshape(-1, 2)
    rows = np.sort(np.rint(observation.to_dataset(ends)[:, 0]).astype(int).reshape(-1, 2))
    named = ", ".join(f"{first} to {last}" for first, last in sorted(rows.tolist()))
    return named and f"rows {named} lie at or beyond a break, and could not be placed"
