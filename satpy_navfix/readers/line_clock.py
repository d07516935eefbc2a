"""Give every row of a station's picture a time, from a typed start or from time stamps with gaps and errors."""

import datetime as dt
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.ndimage import median_filter

from satpy_navfix.common.datasets import utc
from satpy_navfix.common.errors import InputError

# A scanner's true line rate is this near to its nominal one.
_RATE_TOLERANCE = 0.002


def typed_start(start_time: Any) -> float | None:
    """Return the reader's argument ``start_time`` as a Unix time."""
    if start_time is None:
        return None
    if not (isinstance(start_time, dt.datetime | np.datetime64) or ":" in str(start_time)):
        raise InputError(f"start_time must be a date and a time, such as 2019-09-08T19:36:56, not {start_time!r}.")
    if (start := utc(start_time)) is None:
        raise no_time(f"{start_time!r} is not a time")
    return start.replace(tzinfo=dt.UTC).timestamp()


def no_time(problem: str) -> InputError:
    """Return the error for a picture whose time is unknown."""
    return InputError(f"{problem}. Give the reader `start_time`: the first line, in UTC, as 2019-09-08T19:36.")


def row_seconds(stamps: np.ndarray, height: int, lines_per_second: float) -> np.ndarray:
    """Return the Unix time of each row. The times are evenly spaced, but for whole lines that were left out.

    Args:
        stamps: Unix times, spread evenly over the rows, with NaN for unknown ones. At least one is known.
        height: The number of rows.
        lines_per_second: The nominal line rate.
    """
    rows_per_stamp, known = max(round(height / len(stamps)), 1), np.flatnonzero(np.isfinite(stamps))
    rows, first = known * rows_per_stamp, stamps[known[0]]
    late_lines = (stamps[known] - first) * lines_per_second - rows
    # A median keeps the steps where lines are missing, and drops single bad times.
    smooth = median_filter(late_lines, 9, mode="mirror")
    missing = np.r_[0, np.cumsum(np.rint(np.diff(smooth)))]
    is_good = np.abs(late_lines - smooth) < 0.5
    lines, seconds = (rows + missing)[is_good], (stamps[known] - first)[is_good]
    period = 1 / lines_per_second
    if np.ptp(lines) > 100 and abs((fitted := np.polyfit(lines, seconds, 1)[0]) / period - 1) < _RATE_TOLERANCE:
        period = fitted
    # It is the first line after a gap that lacks its time, so a row without one goes with the next that has one.
    following = np.minimum(np.searchsorted(rows + rows_per_stamp - 1, np.arange(height)), len(rows) - 1)
    return first + np.median(seconds - lines * period) + (np.arange(height) + missing[following]) * period


def common_rows(each: Sequence[np.ndarray], lines_per_second: float) -> tuple[np.ndarray, list[np.ndarray]]:
    """Lay channels that start and end on different lines into one frame.

    Args:
        each: For each channel, the time of each of its rows.
        lines_per_second: The nominal line rate.

    Returns:
        The time of each row of the frame, and for each channel the frame's row for each of its own.
    """
    if all(np.array_equal(own, each[0]) for own in each):
        return each[0], [np.arange(len(each[0]))] * len(each)
    longest = max(each, key=len)
    steps = np.diff(longest)
    period = np.median(steps) if len(steps) else 1 / lines_per_second
    lines = [np.rint((own - longest[0]) / period) for own in each]
    frame = np.unique(np.concatenate(lines))
    return longest[0] + frame * period, [np.searchsorted(frame, own) for own in lines]
