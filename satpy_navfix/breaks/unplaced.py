"""The lines that could not be placed: the best guess for them, and their names."""

import numpy as np

from satpy_navfix.common.images import spans
from satpy_navfix.common.options import USUAL_REACH
from satpy_navfix.fitting.ensemble import Ensemble
from satpy_navfix.intake.observation import Observation


def best_guesses(ensemble: Ensemble, observation: Observation) -> np.ndarray:
    """Return what to add to a fit's displacement in each line, in pixels, shape (lines, 2).

    An unplaced stretch lies level with the piece that it most probably does. But it is left where it was given if a
    break may have moved the measured part instead: a long one in a scanner's pass, or in any other image one that
    leaves most of the lines unplaced.
    """
    lines, every_line = observation.frame.lines, np.arange(len(ensemble.unplaced))
    guesses = ensemble.of_lines.likeliest[ensemble.of_lines.runs_of(every_line)] * ensemble.unplaced[:, None]
    for span in spans(ensemble.unplaced):
        own = np.abs(ensemble.pixels[:, 0] - (span.start + span.stop - 1) / 2) < len(span) / 2
        if not observation.is_scanner:
            if ensemble.unplaced[lines].mean() > 0.5 and own.any():
                error = np.median(ensemble.fitted[own], 0) + np.median(guesses[span], 0)
                guesses[span] -= error * (np.hypot(*error) < ensemble.reach_px(own)[1])
        elif (span.start == 0) != (span.stop == len(every_line)):
            to_given = observation.given_lines - float(np.median(ensemble.fitted[own, 0]))
            # Lost lines put an earlier stretch further back, and a later one further on.
            away, (median, bound) = to_given * (1 if span.start else -1), ensemble.reach_px(own)
            if 0 < away < bound and max(away, 2 * median) > USUAL_REACH:
                guesses[span, 0] = to_given
    return guesses


def unplaced_words(ensemble: Ensemble, observation: Observation) -> str:
    """Name the dataset's rows that are unplaced, or return an empty text."""
    lines = observation.frame.lines
    ends = np.array([(span.start, span.stop - 1) for span in spans(ensemble.unplaced[lines])], float) + lines.start
    ends = np.outer(ends, [1, 0])
    rows = np.sort(np.rint(observation.to_dataset(ends)[:, 0]).astype(int).reshape(-1, 2))
    named = ", ".join(f"{first} to {last}" for first, last in sorted(rows.tolist()))
    return named and f"rows {named} lie at or beyond a break, and could not be placed"
