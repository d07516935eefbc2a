"""What the line times and the given geolocation say of where a swath may be broken."""

import numpy as np
import xarray as xr

from satpy_navfix.common.datasets import line_seconds
from satpy_navfix.common.options import LineTimes
from satpy_navfix.common.sensors import sensor_entry
from satpy_navfix.geometry.strays import day_errors


def are_measured(dataset: xr.DataArray, option: LineTimes) -> bool:
    """Tell whether each line carries the instrument's own time: by the option, the reader, or the sensor's table."""
    stated = option if option != "auto" else dataset.attrs.get("line_times")
    if stated in ("measured", "assumed"):
        return stated == "measured"
    timed_by = sensor_entry(dataset.attrs).get("timed_by", ())
    return timed_by == "all" or dataset.attrs.get("reader") in timed_by


def judge_steps(
    dataset: xr.DataArray, lines: np.ndarray, slots: np.ndarray, height: int, option: LineTimes
) -> tuple[np.ndarray, np.ndarray]:
    """Compare the steps in the geolocation with those in the times.

    Args:
        dataset: The matched channel.
        lines: The line at which each row has its geolocation, shaped (rows,).
        slots: The line that each row really shows, shaped (rows,).
        height: The number of lines.
        option: The option ``line_times``.

    Returns:
        A mask of the lines that no break can come before unnoticed, and the lines of the steps that are in doubt.
    """
    is_timed, steps = np.full(height, are_measured(dataset, option)), np.flatnonzero(np.abs(np.diff(lines) - 1) > 0.3)
    is_gap = np.zeros(len(steps), bool)
    if len(steps) and (seconds := line_seconds(dataset)) is not None and np.isfinite(np.diff(seconds)).any():
        elapsed, moved = np.diff(seconds + day_errors(seconds)), np.diff(slots)[steps]
        period = np.nanmedian(elapsed)
        is_gap = (moved > 1) & (np.abs(elapsed[steps] - period * moved) < abs(period) * (0.5 + 0.01 * moved))
    for step in steps[is_gap]:
        is_timed[int(slots[step]) + 1 : int(slots[step + 1]) + 1] = True
    return is_timed, np.clip(slots[steps[~is_gap] + 1], 0, height - 1).astype(int)
