"""Make a smooth navigation from a swath's longitudes and latitudes, as they really come.

Rows may be blank, stray, repeated, out of order or missing. Each row is therefore given a *line*: its place on an
evenly spaced track. The navigation is a function of line and column. In a clean swath, line and row are the same.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from satpy_navfix.common.images import column_medians
from satpy_navfix.geometry import earth
from satpy_navfix.geometry.lattice import LatticeNavigation
from satpy_navfix.geometry.strays import StrayNodes, day_errors, flown_on, mend_scans
from satpy_navfix.geometry.track import STEADY_SCANS, place_on_track

_MOST_NODES = 128
_MOST_ROW_NODES = 256
# Along the track a scanner's geolocation is a cubic over this many nodes, unless terrain has been added to it.
_SMOOTH_NODES = 31
# Single precision leaves a smooth scan less rough than this.
_SMOOTH_KM = 0.03
_LINES_PER_NODE = 8
# A scanner's pixels grow by less than this from the nadir to the edge.
_LONGEST_STEP = 6
MOST_ROWS_PER_SCAN = 64


class ScanFacts(NamedTuple):
    """What a dataset states of its scans: the rows of each, the Unix time of each row, and the orbit."""

    rows_per_scan: int = 1
    seconds: np.ndarray | None = None
    tle: list[str] | None = None


class StrayRows(NamedTuple):
    """The stray rows that are not put between their neighbours: those that keep their position, and those without."""

    kept: tuple[int, ...] = ()
    lost: tuple[int, ...] = ()


@dataclass(frozen=True)
class Swath:
    """A navigation, the line of each row, and which rows have a geolocation that can be trusted.

    Attributes:
        navigation: A function of line and column.
        lines: Each row's place on an evenly spaced track, shaped (rows,). It may be fractional.
        trusted: A mask of the rows that the navigation rests on, shaped (rows,). So are the next three.
        is_stray: The rows whose given position is off the track. The navigation has a better one.
        claimed_lines: For those, the line at which their given position lies, or NaN.
        is_lost: The rows whose date is wrong, and that could not be located anew.
        stray_nodes: Where single positions are stray.
        fan: At the lattice's columns, how many lines apart the rows of one scan lie, if there is a bow-tie.
    """

    navigation: LatticeNavigation
    lines: np.ndarray
    trusted: np.ndarray
    is_stray: np.ndarray
    claimed_lines: np.ndarray
    is_lost: np.ndarray
    stray_nodes: StrayNodes
    fan: np.ndarray | None = None

    @property
    def needs_mending(self) -> bool:
        """Whether any of its given positions is stray."""
        return bool((self.is_stray | self.stray_nodes.rows | self.is_lost).any())


def lattice_columns(width: int, most: int = _MOST_NODES) -> slice:
    """Return the columns that :func:`survey_swath` needs."""
    step = -(-width // most)
    return slice((width - 1) % step // 2, None, step)


def survey_swath(
    lon: np.ndarray, lat: np.ndarray, width: int, facts: ScanFacts = ScanFacts(), most: int = _MOST_NODES
) -> Swath | None:
    """Survey every row of the :func:`lattice_columns`. Return None if next to nothing is located.

    With several rows to a scan the navigation follows the scans' centres, and leaves the bow-tie out. The image
    may start anywhere in a scan.

    Args:
        lon: Degrees east, shaped (rows, lattice columns). NaN, fill values and 0° E, 0° N count as missing.
        lat: Degrees north, of the same shape.
        width: The number of columns in the whole image.
        facts: What the dataset states. A bow-tie is recognised without them.
        most: The value that was given to :func:`lattice_columns`.
    """
    located = earth.is_located(lon, lat, zero_is_fill=True)
    lon, lat, stray_nodes = mend_scans(np.where(located, lon, np.nan), lat)
    lon, lat, is_misdated = _with_right_dates(lon, lat, facts)
    is_lost, located = is_misdated & np.isnan(lon).all(1), np.isfinite(lon)
    rows = facts.rows_per_scan if facts.rows_per_scan > 1 else count_rows_per_scan(lon, lat)
    rows = rows if rows <= len(lon) // 4 else 1
    height, skipped, spacing_km = len(lon), 0, None
    if rows > 1:
        skipped, spacing_km = scan_pattern(earth.to_cartesian(lon, lat), rows)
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
    scans, trusted = place_on_track(track)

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
    is_stray, claimed = ~trusted & np.isfinite(track[:, 0]), np.full(len(track), np.nan)
    if is_stray.any():
        claimed[is_stray] = navigation.find(track[is_stray])[:, 0]
    trusted, is_stray, claimed = (
        np.repeat(part, rows)[skipped : skipped + height] for part in (trusted, is_stray, claimed)
    )
    fan = None if spacing_km is None else spacing_km * step[0] / column_medians(earth.length(np.diff(nodes, axis=0)))
    return Swath(navigation, lines, trusted, is_stray | (is_misdated & ~is_lost), claimed, is_lost, stray_nodes, fan)


def _with_right_dates(lon: np.ndarray, lat: np.ndarray, facts: ScanFacts) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Locate anew the rows that were navigated under a wrong date, and return a mask of them too."""
    if facts.seconds is None or not (errors := day_errors(facts.seconds)).any():
        return lon, lat, np.zeros(len(lon), bool)
    ground, is_wrong = earth.to_cartesian(lon, lat), errors != 0
    steps = earth.length(np.diff(ground[:, lon.shape[1] // 2], axis=0))
    # Only the times are wrong if the geolocation runs on.
    if not (steps[np.diff(is_wrong)] > STEADY_SCANS * column_medians(steps[:, None])).any():
        return lon, lat, np.zeros(len(lon), bool)
    ground[is_wrong] = flown_on(ground, facts.seconds + errors, is_wrong, facts.tle)
    return *earth.to_lonlat(ground), is_wrong


def _interpolated(wanted: np.ndarray, places: np.ndarray, rows_at: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Interpolate between rows of ground points that lie at some places. Only the rows that are needed are made."""
    after = np.clip(np.searchsorted(places, wanted), 1, len(places) - 1)
    share = ((wanted - places[after - 1]) / (places[after] - places[after - 1]))[:, None, None]
    return (1 - share) * rows_at(after - 1) + share * rows_at(after)


def smoothed_along_track(nodes: np.ndarray) -> np.ndarray:
    """Return ground points, shaped (rows, columns, 3), without the roughness from row to row that terrain adds."""
    # This is scipy.signal.savgol_filter, whose import would add 0.4 s to a command.
    count, index = min(_SMOOTH_NODES, len(nodes)), np.arange(len(nodes))
    starts = np.clip(index - count // 2, 0, len(nodes) - count)
    cubic = np.vander(np.linspace(-1, 1, count), 4)
    weights = (cubic @ np.linalg.pinv(cubic))[index - starts]
    smooth = np.einsum("nk,ncik->nci", weights, sliding_window_view(nodes, count, axis=0)[starts])
    return np.where(np.isfinite(smooth), smooth, nodes)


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
    along = np.abs(along - np.nan_to_num(column_medians(along)))
    otherwise = max(np.percentile(np.abs(across[high]), 97), np.percentile(along[low], 80) if low.sum() > 100 else 0)
    return bool(np.percentile(along[high], 97) > max(_SMOOTH_KM, 5 * otherwise))


def count_rows_per_scan(lon: np.ndarray, lat: np.ndarray) -> int:
    """Recognise a bow-tie by the regular steps between its scans, which grow towards a side. Without one, return 1."""
    columns = np.flatnonzero(np.isfinite(lon).mean(0) > 0.5)
    if len(columns) < 3 or len(lon) < 8:
        return 1
    columns = columns[[0, len(columns) // 2, -1]]
    steps = np.diff(earth.to_cartesian(lon[:, columns], lat[:, columns]), axis=0)
    changes = np.nan_to_num(earth.length(np.diff(steps, axis=0)) / (column_medians(earth.length(steps)) + 1e-9))
    # A scan's edge upsets the change into it and the change out of it.
    heights = np.minimum(changes[:-1], changes[1:])
    edge = heights.mean(0).argmax()
    scan_edges = np.flatnonzero(heights[:, edge] > max(0.3, np.percentile(heights[:, edge], 99) / 2))
    if len(scan_edges) < 3 or heights[scan_edges].mean(0).min() > 0.7 * heights[scan_edges, edge].mean():
        return 1
    counts = np.bincount(np.diff(scan_edges))
    rows = int(counts.argmax())
    return rows if rows <= MOST_ROWS_PER_SCAN and counts[rows] * rows > len(lon) / 2 else 1


def scan_pattern(ground: np.ndarray, rows: int) -> tuple[int, np.ndarray]:
    """Return how many rows of its first scan an image lacks, and each column's spacing of the rows within a scan."""
    steps = np.diff(ground, axis=0)
    across = earth.unit(np.gradient(ground[1:], axis=1))
    # Terrain moves pixels along the scan only.
    steps -= np.nan_to_num(across * earth.dot(steps, across)[..., None])
    bends = np.nansum(earth.length(np.diff(steps, axis=0)), 1)
    first = int(np.bincount((np.arange(len(bends) - 1) + 2) % rows, np.minimum(bends[:-1], bends[1:])).argmax())
    return -first % rows, column_medians(earth.length(steps))
