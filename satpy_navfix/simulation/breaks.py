"""Break a simulated scene as reception and processing do. ``Errors`` describes each kind."""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import CubicSpline

from satpy_navfix.common.errors import InputError


def lines_shown(lines: int, tears: Sequence[tuple[int, int]]) -> np.ndarray:
    """Return the line that each row shows."""
    shown = np.arange(lines)
    for row, lost in tears:
        shown[row:] += lost
    if shown.min() < 0 or not all(0 < row < lines for row, _ in tears):
        raise InputError(f"tears={tears!r} does not fit {lines} lines.")
    return shown


def time_code_errors(lines: int, stray_lines: Sequence[tuple[int, float]]) -> np.ndarray:
    """Return the seconds by which each row's time code is wrong."""
    if not all(0 <= row < lines for row, _ in stray_lines):
        raise InputError(f"stray_lines={stray_lines!r} does not fit {lines} lines.")
    seconds = np.zeros(lines)
    for row, late in stray_lines:
        seconds[row] = late
    return seconds


def line_slips(lines: int, jitter: tuple[int, int, int], sweeps: tuple[int, int], seed: int) -> np.ndarray:
    """Return the columns further on that each row really shows."""
    (first, last, most), (sweep_rows, apart) = jitter, sweeps
    if not (0 <= first <= last <= lines and most >= 0 and sweep_rows > 0):
        raise InputError(f"line_jitter={jitter!r} or alternate_sweeps={sweeps!r} does not fit {lines} lines.")
    slips = apart * (np.arange(lines) // sweep_rows % 2)
    slips[first:last] += np.random.default_rng((seed, first)).integers(-most, most + 1, last - first)
    return slips


def from_tie_points(lonlats: np.ndarray, spacing: int) -> np.ndarray:
    """Fill in positions between tie points as a careless reader does, by a cubic spline in degrees."""
    if not spacing:
        return lonlats
    columns = np.arange(lonlats.shape[-1])
    if len(ties := columns[spacing // 2 :: spacing]) < 4 or spacing < 0:
        raise InputError(f"tie_point_spacing={spacing} does not fit {len(columns)} columns.")
    lon, lat = CubicSpline(ties, lonlats[..., ties], axis=-1)(columns)
    return np.array([(lon + 180) % 360 - 180, lat.clip(-90, 90)])


def in_pieces(
    images: np.ndarray,
    truth: np.ndarray,
    bands: Sequence[tuple[int, int, int, int]],
    slips: np.ndarray,
    offset: tuple[int, int],
) -> tuple[np.ndarray, np.ndarray]:
    """Displace bands and single rows of two channels and of their true positions, and then the second channel.

    Both arrays are shaped (2, rows, columns). What would come from beyond the image is NaN.
    """
    if not (bands or slips.any() or any(offset)):
        return images, truth
    height, width = images.shape[1:]
    if not all(0 <= first < last <= height for first, last, _, _ in bands):
        raise InputError(f"displaced_bands={bands!r} does not fit {height} lines.")

    def read(values: np.ndarray, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        is_inside = (rows >= 0) & (rows < height) & (cols >= 0) & (cols < width)
        return np.where(is_inside, values[..., rows.clip(0, height - 1), cols.clip(0, width - 1)], np.nan)

    rows, cols = np.indices((height, width))
    for first, last, down, right in bands:
        rows[first:last] += down
        cols[first:last] += right
    images, truth = (read(part, rows, cols + slips[:, None]) for part in (images, truth))
    rows, cols = np.indices((height, width))
    images[1] = read(images[1], rows - offset[0], cols - offset[1])
    return images, truth
