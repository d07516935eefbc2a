"""Make a smooth navigation from a swath's longitudes and latitudes, as they really come.

Rows may be blank, repeated, out of order or missing. Each row is therefore given a *line*: its place on an evenly
spaced track. The navigation is a function of line and column. In a clean swath, line and row are the same.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from satpy_navfix.geometry import earth
from satpy_navfix.geometry.lattice import LatticeNavigation

_MOST_NODES = 128
_MOST_ROW_NODES = 256
# Along the track a scanner's geolocation is a cubic over this many nodes, unless terrain has been added to it.
_SMOOTH_NODES = 31
# Single precision leaves a smooth scan less rough than this.
_SMOOTH_KM = 0.03
_LINES_PER_NODE = 8
# A scanner's pixels grow by less than this from the nadir to the edge.
_LONGEST_STEP = 6


@dataclass(frozen=True)
class Swath:
    """A navigation, the line of each row, and which rows have a geolocation that can be trusted.

    Attributes:
        navigation: A function of line and column.
        lines: Each row's place on an evenly spaced track, shaped (rows,). It may be fractional.
        trusted: Booleans, shaped (rows,).
        fan: At the lattice's columns, how many lines apart the rows of one scan lie, if there is a bow-tie.
    """

    navigation: LatticeNavigation
    lines: np.ndarray
    trusted: np.ndarray
    fan: np.ndarray | None = None


def lattice_columns(width: int, most: int = _MOST_NODES) -> slice:
    """Return the columns that :func:`survey_swath` needs."""
    step = -(-width // most)
    return slice((width - 1) % step // 2, None, step)


def survey_swath(
    lon: np.ndarray, lat: np.ndarray, width: int, rows_per_scan: int = 1, most: int = _MOST_NODES
) -> Swath | None:
    """Survey every row of the :func:`lattice_columns`. Return None if next to nothing is located.

    With several rows to a scan the navigation follows the scans' centres, and leaves the bow-tie out. The image
    may start anywhere in a scan.

    Args:
        lon: Degrees east, shaped (rows, lattice columns). NaN, fill values and 0° E, 0° N count as missing.
        lat: Degrees north, of the same shape.
        width: The number of columns in the whole image.
        rows_per_scan: How many rows the scanner takes at once.
        most: The value that was given to :func:`lattice_columns`.
    """
    located = earth.is_located(lon, lat, zero_is_fill=True)
    lon = np.where(located, lon, np.nan)
    rows = rows_per_scan if 1 < rows_per_scan <= len(lon) // 4 else 1
    height, skipped, spacing_km = len(lon), 0, None
    if rows > 1:
        skipped, spacing_km = _scan_pattern(earth.to_cartesian(lon, lat), rows)
        whole_scans = (skipped, -(skipped + height) % rows), (0, 0)
        lon, lat = (np.pad(part, whole_scans, constant_values=np.nan) for part in (lon, lat))

    def scan_centres(scans: np.ndarray, cols: int | slice) -> np.ndarray:
        middle = {(rows - 1) // 2, rows // 2}
        return np.mean(
            [earth.to_cartesian(lon[scans * rows + row, cols], lat[scans * rows + row, cols]) for row in middle], axis=0
        )

    counts = located.sum(0)
    centre = int(np.argmax(counts - np.abs(np.arange(len(counts)) - len(counts) / 2) / len(counts)))
    track = scan_centres(np.arange(len(lon) // rows), centre)
    if np.isfinite(track[:, 0]).sum() < 2 or np.count_nonzero(counts) < 2:
        return None
    scans, trusted = _place_on_track(track)

    places, first = np.unique(scans[trusted], return_index=True)
    if len(places) < 2:
        return None
    count = int(np.clip((places[-1] - places[0]) * rows / _LINES_PER_NODE + 2, 2, _MOST_ROW_NODES))
    wanted = np.linspace(places[0], places[-1], count)
    kept = np.flatnonzero(trusted)[first]
    nodes = _interpolated(wanted, places, lambda which: scan_centres(kept[which], slice(None)))

    columns = lattice_columns(width, most)
    lines = (scans[:, None] * rows + np.arange(rows)).ravel()[skipped : skipped + height] - skipped
    origin = np.array([wanted[0] * rows + (rows - 1) / 2 - skipped, columns.start])
    step = np.array([(wanted[1] - wanted[0]) * rows, columns.step])
    if rows > 1 and len(nodes) > 4:
        nodes = smoothed_along_track(nodes)
    # Rounded as in a saved fix, so that a loaded one gives the very same result.
    nodes = earth.onto_surface(nodes).astype(np.float32).astype(float)
    navigation = LatticeNavigation(nodes, origin, step, (round(lines.max()) + 1, width))
    trusted = np.repeat(trusted, rows)[skipped : skipped + height]
    if spacing_km is None:
        return Swath(navigation, lines, trusted)
    return Swath(navigation, lines, trusted, spacing_km * step[0] / _median(earth.length(np.diff(nodes, axis=0))))


def _interpolated(wanted: np.ndarray, places: np.ndarray, rows_at: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Interpolate between rows of ground points that lie at some places. Only the rows that are needed are made."""
    after = np.clip(np.searchsorted(places, wanted), 1, len(places) - 1)
    share = ((wanted - places[after - 1]) / (places[after] - places[after - 1]))[:, None, None]
    return (1 - share) * rows_at(after - 1) + share * rows_at(after)


def _median(values: np.ndarray) -> np.ndarray:
    """Return the median of each column's known values, or NaN."""
    known = np.isfinite(values).sum(0)
    return np.take_along_axis(np.sort(values, 0), known[None] // 2 % len(values), 0)[0]


def _scan_pattern(ground: np.ndarray, rows: int) -> tuple[int, np.ndarray]:
    """Return how many rows of its first scan an image lacks, and each column's spacing of the rows within a scan."""
    steps = np.diff(ground, axis=0)
    across = earth.unit(np.gradient(ground[1:], axis=1))
    # Terrain moves pixels along the scan only.
    steps -= np.nan_to_num(across * earth.dot(steps, across)[..., None])
    seams = np.nansum(earth.length(np.diff(steps, axis=0)), 1)
    # A seam upsets the change into it and the change out of it.
    first = int(np.bincount((np.arange(len(seams) - 1) + 2) % rows, np.minimum(seams[:-1], seams[1:])).argmax())
    return -first % rows, _median(earth.length(steps))


def smoothed_along_track(nodes: np.ndarray) -> np.ndarray:
    """Return ground points, shaped (rows, columns, 3), without the roughness from row to row that terrain adds."""
    count, index = min(_SMOOTH_NODES, len(nodes)), np.arange(len(nodes))
    starts = np.clip(index - count // 2, 0, len(nodes) - count)
    cubic = np.vander(np.linspace(-1, 1, count), 4)
    weights = (cubic @ np.linalg.pinv(cubic))[index - starts]
    smooth = np.einsum("nk,ncik->nci", weights, sliding_window_view(nodes, count, axis=0)[starts])
    return np.where(np.isfinite(smooth), smooth, nodes)


def _running_median(values: np.ndarray, half: int) -> np.ndarray:
    padded = np.pad(values, [(half, half)] + [(0, 0)] * (values.ndim - 1), mode="edge")
    return np.partition(sliding_window_view(padded, 2 * half + 1, axis=0), half, axis=-1)[..., half]


def _place_on_track(track: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each scan's place along the track, counted in scans, and whether its position is believable."""
    index = np.arange(len(track), dtype=float)
    good = np.flatnonzero(np.isfinite(track[:, 0]))
    pace = earth.length(np.diff(track[good], axis=0)) / np.diff(good)
    stray = earth.length(track[good] - _running_median(track[good], 7)) > 12 * np.median(pace)
    good = good if (~stray).sum() < 2 else good[~stray]

    steps, expected = np.diff(track[good], axis=0), np.diff(good)
    usual = steps / expected[:, None]
    if len(usual) > 20:
        usual = _running_median(usual, 7)
        # At the ends a running median is the value itself, which would hide a fault there.
        usual[:2], usual[-2:] = usual[2], usual[-3]
    arc = 2 * earth.MEAN_RADIUS_KM * np.arcsin(np.minimum(earth.length(steps) / (2 * earth.MEAN_RADIUS_KM), 1))
    measured = np.sign(earth.dot(steps, usual)) * arc / np.maximum(earth.length(usual), 1e-9)
    irregular = np.abs(measured - expected) > 0.4 + 0.15 * (expected - 1)
    # Towards a limb the spacing grows fast; a coarsely rounded geolocation is uneven everywhere. Neither is a fault.
    irregular &= (earth.length(usual) < 1.5 * np.median(pace)) & (irregular.mean() < 0.25)
    whole = np.abs(measured - np.rint(measured)) < 0.1 + 0.003 * np.abs(measured)
    extra = np.where(irregular, np.where(whole, np.rint(measured), measured) - expected, 0)
    places = index + np.rint(1000 * np.interp(index, good, np.r_[0, np.cumsum(extra)])) / 1000
    return places - np.floor(places.min()), np.isin(index, good)


def is_rough(ground: np.ndarray) -> bool:
    """Tell whether some rows depart enough from a smooth scan for :func:`follows_terrain` to be worth asking.

    Args:
        ground: Earth-fixed km at every column of a few rows, shaped (rows, columns, 3).
    """
    return bool(np.count_nonzero(earth.length(np.diff(ground, 4, axis=1)) > _SMOOTH_KM) >= 15)


def follows_terrain(ground: np.ndarray, is_high: np.ndarray) -> bool:
    """Tell from a few whole rows whether the geolocation already allows for terrain.

    Terrain correction moves pixels along the scan only, whereas rounding roughens both directions alike. Only
    the pixels that are high can show it, and the low ones show what is usual.

    Args:
        ground: Earth-fixed km, shaped (rows, columns, 3).
        is_high: Which of them lie on high ground, shaped (rows, columns).
    """
    along_scan = earth.unit(ground[:, 4:] - ground[:, :-4])
    roughness = np.diff(ground, 4, axis=1)
    across = earth.dot(roughness, np.cross(along_scan, earth.vertical(ground[:, 2:-2])))
    along = earth.dot(roughness, along_scan)
    # Near 0° and 180°, readers that interpolate in single precision are rough from east to west.
    known = np.isfinite(along + across) & (np.abs(ground[:, 2:-2, 1]) > 0.2 * np.abs(ground[:, 2:-2, 0]))
    # Towards a limb the pixels grow too fast for any smooth scan.
    steps = earth.length(ground[:, 3:-1] - ground[:, 1:-3])
    known &= steps < _LONGEST_STEP * np.fmin.reduce(steps, axis=1, keepdims=True)
    high, low = known & is_high[:, 2:-2], known & ~is_high[:, 2:-2]
    if high.sum() < 100:
        return False
    # The kinks where a scanner changes its sampling are the same in every row.
    along = np.abs(along - np.nan_to_num(_median(along)))
    otherwise = max(np.percentile(np.abs(across[high]), 97), np.percentile(along[low], 80) if low.sum() > 100 else 0)
    return bool(np.percentile(along[high], 97) > max(_SMOOTH_KM, 5 * otherwise))
