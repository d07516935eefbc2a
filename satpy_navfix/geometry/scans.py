"""Scanners that take several rows at once. Their scans fan out towards the edges, which gives a bow-tie."""

import numpy as np

from satpy_navfix.geometry import earth
from satpy_navfix.images import column_medians

MOST_ROWS_PER_SCAN = 64


def count_rows_per_scan(lon: np.ndarray, lat: np.ndarray) -> int:
    """Recognise a bow-tie by the regular seams between its scans, which grow towards an edge. Without one, return 1."""
    columns = np.flatnonzero(np.isfinite(lon).mean(0) > 0.5)
    if len(columns) < 3 or len(lon) < 8:
        return 1
    columns = columns[[0, len(columns) // 2, -1]]
    steps = np.diff(earth.to_cartesian(lon[:, columns], lat[:, columns]), axis=0)
    changes = np.nan_to_num(earth.length(np.diff(steps, axis=0)) / (column_medians(earth.length(steps)) + 1e-9))
    # A seam upsets the change into it and the change out of it.
    heights = np.minimum(changes[:-1], changes[1:])
    edge = heights.mean(0).argmax()
    seams = np.flatnonzero(heights[:, edge] > max(0.3, np.percentile(heights[:, edge], 99) / 2))
    if len(seams) < 3 or heights[seams].mean(0).min() > 0.7 * heights[seams, edge].mean():
        return 1
    counts = np.bincount(np.diff(seams))
    rows = int(counts.argmax())
    return rows if rows <= MOST_ROWS_PER_SCAN and counts[rows] * rows > len(lon) / 2 else 1


def scan_pattern(ground: np.ndarray, rows: int) -> tuple[int, np.ndarray]:
    """Return how many rows of its first scan an image lacks, and each column's spacing of the rows within a scan."""
    steps = np.diff(ground, axis=0)
    across = earth.unit(np.gradient(ground[1:], axis=1))
    # Terrain moves pixels along the scan only.
    steps -= np.nan_to_num(across * earth.dot(steps, across)[..., None])
    seams = np.nansum(earth.length(np.diff(steps, axis=0)), 1)
    first = int(np.bincount((np.arange(len(seams) - 1) + 2) % rows, np.minimum(seams[:-1], seams[1:])).argmax())
    return -first % rows, column_medians(earth.length(steps))
