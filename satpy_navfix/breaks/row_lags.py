"""The image as a witness to sideways steps: the lag at which each row best fits the row above it."""

from typing import NamedTuple

import cv2
import numpy as np
from scipy import fft
from scipy.ndimage import binary_opening

from satpy_navfix.common.images import Strips, spans
from satpy_navfix.fitting.settings import JitterSettings
from satpy_navfix.matching.batches import cached_slices

# Slanted edges and coarse sampling spread a correlation peak over this many lags to each side.
_PEAK_LAGS = 1
# Turns the median of absolute values into a standard deviation.
_MEDIAN_TO_SIGMA = 1.48
# A few specks in a flat row can agree by chance. Each sample adds up to 1 to a correlation.
_LEAST_NOISE = 2.0


class RowLags(NamedTuple):
    """Each row's best lag in samples, and the log-likelihood ratio for it against no lag, each shaped (rows,).

    ``are_level`` marks the rows that clearly fit the row above without a lag.
    """

    lags: np.ndarray
    log_ratios: np.ndarray
    are_level: np.ndarray


def row_lags(image: Strips, settings: JitterSettings) -> RowLags:
    """Correlate each row of an image, which has NaN for missing samples, with the row above it."""
    columns = _fullest_columns(image, settings.columns)
    reach = min(settings.largest_lag, (columns.stop - columns.start) // 3)
    lags, log_ratios, peaks = np.zeros(len(image), int), np.zeros(len(image)), np.zeros(len(image))
    for block in cached_slices(len(image) - 1, settings.columns) if reach > 4 * _PEAK_LAGS else ():
        correlations = _correlations(np.array(image[block.start : block.stop + 1][:, columns]), reach)
        rows = slice(block.start + 1, block.start + 1 + len(correlations))
        lags[rows], log_ratios[rows], peaks[rows] = _best_lags(correlations, settings.peak_error)
    return RowLags(lags, log_ratios, (np.abs(lags) <= _PEAK_LAGS) & (peaks**2 / 2 > settings.sure_log_ratio))


def jittering(found: RowLags, settings: JitterSettings) -> list[tuple[range, np.ndarray]]:
    """Return each stretch of rows that slip one by one, and the lags that were seen in it."""
    rows = np.flatnonzero(found.log_ratios > settings.likely_log_ratio)
    runs = np.split(rows, np.flatnonzero(np.diff(rows) > settings.longest_slip) + 1)
    # A single step does not return, and so is a break.
    runs = [run for run in runs if np.count_nonzero(found.log_ratios[run] > settings.sure_log_ratio) > 1]
    # Rows without detail cannot show a slip. So a stretch may go on for its own length, until rows are level.
    may_slip = np.zeros(len(found.lags), bool)
    for run in runs:
        may_slip[max(2 * run[0] - run[-1], 0) : 2 * run[-1] - run[0]] = True
    level = np.flatnonzero(binary_opening(found.are_level, np.ones(settings.longest_slip)))
    may_slip[level] = may_slip[level - 1] = False
    seen = np.concatenate([rows[:0], *runs])
    stretches = [(span, seen[(seen >= span.start) & (seen <= span.stop)]) for span in spans(may_slip)]
    return [(span, found.lags[inside]) for span, inside in stretches if len(inside)]


def _fullest_columns(image: Strips, most: int) -> slice:
    some_rows = np.concatenate([image[row : row + 1] for row in range(0, len(image), max(len(image) // 32, 1))])
    width = min(most, image.shape[1])
    counts = np.convolve(np.isfinite(some_rows).sum(0), np.ones(width, int), "valid")
    left = int(np.median(np.flatnonzero(counts == counts.max())))
    return slice(left, left + width)


def _correlations(rows: np.ndarray, reach: int) -> np.ndarray:
    """Correlate the slopes along neighbouring rows, at even contrast. The result has the lags from -reach to reach."""
    slopes = rows[:, 2:] - rows[:, :-2]
    cv2.patchNaNs(slopes, 0)
    sizes = np.abs(slopes)
    slopes /= cv2.blur(sizes, (15, 1)) + sizes + np.float32(0.1 * sizes.mean() + 1e-20)
    padded = fft.next_fast_len(rows.shape[1] + reach, real=True)
    spectra = fft.rfft(slopes, padded)
    circular = fft.irfft(spectra[:-1] * spectra[1:].conj(), padded)
    return np.hstack([circular[:, -reach:], circular[:, : reach + 1]])


def _best_lags(correlations: np.ndarray, peak_error: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Weigh each row's highest peak against no lag, and against the other peaks and troughs of interference.

    Returns the peak's lag, its log-likelihood ratio, and its height in robust deviations.
    """
    lags = np.arange(correlations.shape[1]) - correlations.shape[1] // 2
    noise = _MEDIAN_TO_SIGMA * np.median(np.abs(correlations[:, ::2]), 1, keepdims=True)
    scores = correlations / np.maximum(noise, _LEAST_NOISE)
    best = scores.argmax(1)
    is_rival = (lags == 0) | (np.abs(lags - lags[best, None]) > 3 * _PEAK_LAGS)
    peaks, rivals = (
        np.maximum(scores[np.arange(len(best)), best], 0),
        (np.where(lags, np.abs(scores), scores) * is_rival).max(1),
    )
    log_ratios = (peaks**2 - np.maximum(rivals, 0) ** 2) / (2 + 2 * (peak_error * peaks) ** 2)
    return lags[best], log_ratios * (np.abs(lags[best]) > _PEAK_LAGS), peaks
