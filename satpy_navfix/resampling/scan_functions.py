"""Hosomura's scan and pixel functions: for each output line, the source line and pixel as cubics of the column."""

import numpy as np
from pykdtree.kdtree import KDTree

from satpy_navfix.common.errors import InputError
from satpy_navfix.geometry import earth
from satpy_navfix.geometry.lattice import LatticeNavigation
from satpy_navfix.geometry.navigation import Navigation, pixel_mesh
from satpy_navfix.geometry.swath import lattice_columns, smoothed_along_track, survey_swath
from satpy_navfix.geometry.track import split_at_steps
from satpy_navfix.warping.interpolation import interpolate

_COLUMN_NODES = 512
_TILE = 256
# Every other probe defines the cubics, and the rest check them.
_PROBES = np.linspace(0, 1, 7)
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_PROBES[::2], 4))
_TABLE_STEPS = 8
# In the finest pixels. It is more than terrain moves the edge of a swath.
_TABLE_MARGIN = 64
_STRIP = 32


class RoughSwathError(InputError):
    """The swath is not smooth enough for scan functions."""


class ScanPieces:
    """A swath that is smooth between its steps, as a corrected one with breaks is. The arguments are for each piece."""

    def __init__(self, lon: np.ndarray, lat: np.ndarray, tolerance: float, orthorectified: bool = False) -> None:
        columns = np.linspace(0, lon.shape[1] - 1, 7).astype(int)[1:-1]
        some = np.where(earth.is_located(lon[:, columns], lat[:, columns], zero_is_fill=True), lon[:, columns], np.nan)
        pieces = split_at_steps(earth.to_cartesian(some, lat[:, columns]))
        # A shorter piece has too few rows to interpolate.
        usable = [rows for rows in pieces if len(rows) >= min(4, len(lon))]
        if len(pieces) > 1 + len(lon) / 50 or not usable:
            raise _unfit("its lines are not evenly spaced: many are missing, repeated or overlap")
        self._pieces = [
            (rows, ScanGeometry(lon[rows.start : rows.stop], lat[rows.start : rows.stop], tolerance, orthorectified))
            for rows in usable
        ]
        self._is_whole = len(pieces) == 1

    def source_pixels(self, target: Navigation, rows: range, cols: range) -> np.ndarray:
        """Do as :meth:`ScanGeometry.source_pixels`. No pixel is interpolated across a step."""
        if self._is_whole:
            return self._pieces[0][1].source_pixels(target, rows, cols)
        result = np.full((2, len(rows), len(cols)), np.nan, np.float32)
        for own, piece in self._pieces:
            pixels = piece.source_pixels(target, rows, cols)
            is_shown = (pixels[0] >= -0.5) & (pixels[0] < len(own) - 0.5)
            pixels[0] = own.start + np.clip(pixels[0], 0, len(own) - 1)
            np.copyto(result, pixels, where=is_shown)
        return result


class ScanGeometry:
    """A swath whose columns are replaced by distance along the ground.

    That undoes the tangent and Earth-curvature distortions of the scan, and leaves a map smooth enough for cubics.
    Terrain moves pixels along their scan only. In a swath that allows for it, each row has its own table of columns.
    That is so if it is ``orthorectified``, and is tried if it proves too rough for one table.
    """

    def __init__(self, lon: np.ndarray, lat: np.ndarray, tolerance: float, orthorectified: bool = False) -> None:
        self._shape, self._tolerance = lon.shape, tolerance
        height, width = lon.shape
        columns = lattice_columns(width, _COLUMN_NODES)
        swath = survey_swath(lon[:, columns], lat[:, columns], width, most=_COLUMN_NODES)
        if swath is None:
            raise _unfit("it has next to no valid geolocation")
        if swath.fan is not None or not np.array_equal(swath.lines, np.arange(height)):
            raise _unfit("its lines are not evenly spaced: some are missing, repeated or overlap")
        cols = np.arange(-2.0, width + 2)
        steps = earth.length(np.diff(swath.navigation.locate(pixel_mesh(np.array([height / 2]), cols))[0], axis=0))
        if not (steps > 0).all():
            raise _unfit("its scans leave the Earth or stand still")
        # Distance is counted in the finest pixels, so that an error in it is never larger in columns.
        distance = np.r_[0, np.cumsum(steps)] / steps.min()
        self._table = np.interp(np.arange(distance[-1] * _TABLE_STEPS + 2) / _TABLE_STEPS, distance, cols).astype("f4")
        lines, across = (
            swath.navigation.origin[0] + swath.navigation.step[0] * np.arange(len(swath.navigation.nodes)),
            np.linspace(distance[2], distance[-3], 97),
        )
        self._nodes = pixel_mesh(lines, across)
        ground = swath.navigation.locate(pixel_mesh(lines, np.interp(across, distance, cols)))
        self._even = LatticeNavigation(
            ground, self._nodes[0, 0], self._nodes[1, 1] - self._nodes[0, 0], (height, int(distance[-1]))
        )
        self._ground = ground.reshape(-1, 3)
        self._node_km = float(np.nanmax(earth.length(ground[1:, 1:] - ground[:-1, :-1])))
        self._row_tables: np.ndarray | None = None
        # Single precision leaves a few pixels of a reader's own geolocation rough, as AAPP's are near Greenwich.
        if orthorectified or np.percentile(self._misfit(lon, lat, swath.trusted, distance[2:-2]), 99.5) > tolerance:
            smooth = smoothed_along_track(smoothed_along_track(ground).swapaxes(0, 1)).swapaxes(0, 1)
            # Terrain moves a pixel along its scan only. Any other roughness is the geolocation's own, and is followed.
            along_scan = earth.unit(np.gradient(smooth, axis=1))
            smooth = ground + earth.dot(smooth - ground, along_scan)[..., None] * along_scan
            self._even = LatticeNavigation(
                earth.onto_surface(smooth), self._even.origin, self._even.step, self._even.shape
            )
            self._row_tables = _row_tables(self._even, lon, lat)
            misfit = self._misfit(lon, lat, swath.trusted, distance[2:-2])
            if np.percentile(misfit, 95) > tolerance or misfit.max() > tolerance + 1:
                raise _unfit(
                    f"its geolocation departs from a smooth scan by {misfit.max():.2f} px, "
                    f"and the tolerance is {tolerance} px"
                )

    def source_pixels(self, target: Navigation, rows: range, cols: range) -> np.ndarray:
        """Return the source row and column of each target pixel, shaped (2, rows, columns), NaN far from the swath."""
        result = np.full((2, len(rows), len(cols)), np.nan, np.float32)
        tree = KDTree(np.nan_to_num(self._ground))
        corners = pixel_mesh(np.array(rows[::_TILE]), np.array(cols[::_TILE])).reshape(-1, 2).astype(int)
        size = _TILE
        while len(corners):
            done, values = self._fit_tiles(target, tree, corners, size)
            for (top, left), functions in zip((corners - [rows[0], cols[0]]).tolist(), values, strict=True):
                if functions is not None:
                    tile = result[:, top : top + size, left : left + size]
                    tile[:] = self._evaluate(functions, size)[:, : tile.shape[1], : tile.shape[2]]
            size //= 2
            corners = (corners[~done][:, None] + size * np.array([[0, 0], [0, 1], [1, 0], [1, 1]])).reshape(-1, 2)
            corners = corners[(corners < [rows.stop, cols.stop]).all(1)]
        return result

    def _fit_tiles(
        self, target: Navigation, tree: KDTree, corners: np.ndarray, size: int
    ) -> tuple[np.ndarray, list[np.ndarray | None]]:
        """Return which tiles need no splitting, and the defining values of those that touch the swath."""
        ground = target.locate(corners[:, None, None] + pixel_mesh(_PROBES, _PROBES) * (size - 1))
        distance, nearest = (
            part.reshape(ground.shape[:-1]) for part in tree.query(np.nan_to_num(ground).reshape(-1, 3))
        )
        spacing = np.fmax.reduce(earth.length(ground[:, 1:, 1:] - ground[:, :-1, :-1]), axis=(1, 2))
        near = distance.min((1, 2)) < np.nan_to_num(spacing) * 1.5 + self._node_km
        outside = ~near & (np.isfinite(ground[..., 0]).all((1, 2)) | (size <= 32))
        found = np.full((*distance.shape, 2), np.nan)
        if near.any():
            found[near] = self._even.find(ground[near], self._nodes.reshape(-1, 2)[nearest[near]])
        found = np.moveaxis(found, -1, 1)
        spread = np.vander(_PROBES, 4) @ _TO_COEFFICIENTS
        misfit = np.abs(spread @ found[..., ::2, ::2] @ spread.T - found).max((1, 2, 3))
        # In a tile of four pixels a side, every pixel is a probe.
        fits = near & ((misfit < self._tolerance / 2) | (size == 4))
        return outside | fits | (size == 4), [
            values[:, ::2, ::2] if ok else None for values, ok in zip(found, fits, strict=True)
        ]

    def _evaluate(self, values: np.ndarray, size: int) -> np.ndarray:
        spread = np.vander(np.linspace(0, 1, size), 4) @ _TO_COEFFICIENTS
        line, across = (values if size == 4 else spread @ values @ spread.T).astype(np.float32)
        if self._row_tables is not None:
            return np.stack([line, _read_tables(self._row_tables, line, across)])
        position = np.clip(np.nan_to_num(across) * _TABLE_STEPS, 0, len(self._table) - 2)
        index = position.astype(np.int32)
        low = self._table.take(index)
        return np.stack([line, low + (position - index) * (self._table.take(index + 1) - low)])

    def _misfit(self, lon: np.ndarray, lat: np.ndarray, trusted: np.ndarray, distance: np.ndarray) -> np.ndarray:
        """Return the pixels by which the map misses the real geolocation, along some rows and some columns."""
        rows, width = np.flatnonzero(trusted), self._shape[1]
        pixels = np.concatenate(
            [
                pixel_mesh(rows[:: max(len(rows) // 7, 1)], np.arange(0, width, 3)).reshape(-1, 2),
                pixel_mesh(rows, np.array([0, width // 2, width - 1])).reshape(-1, 2),
            ]
        )
        row, col = pixels.astype(int).T
        ground = earth.to_cartesian(lon[row, col], lat[row, col])
        found = self._even.find(ground, np.c_[row, distance[col]])
        # A row's own table fits it by construction.
        smooth = np.interp(found[:, 1] * _TABLE_STEPS, np.arange(len(self._table)), self._table)
        found[:, 1] = smooth if self._row_tables is None else col
        return np.nan_to_num(np.abs(found - pixels), nan=1e6)[np.isfinite(ground[:, 0])].max(1)


def _row_tables(even: LatticeNavigation, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Return each row's column at every whole distance of the smooth map, from ``-_TABLE_MARGIN`` on."""
    height, width = lon.shape
    distances = np.arange(-_TABLE_MARGIN, even.shape[1] + _TABLE_MARGIN, dtype=float)
    nodes, cols = np.linspace(distances[0], distances[-1], 49), np.arange(-2.0, width + 2)
    tables = np.full((height, len(distances)), np.nan, np.float32)
    for top in range(0, height, _STRIP):
        rows = np.arange(top, min(top + _STRIP, height))
        smooth = even.locate(pixel_mesh(rows, nodes))
        # A scan is nearly a great circle, so the angle at the Earth's centre tells its pixels apart.
        middle, chord = earth.unit(smooth[:, len(nodes) // 2]), earth.unit(smooth[:, -1] - smooth[:, 0])
        plane = np.stack([chord, middle], -1)
        real, known = (
            np.arctan2(*np.moveaxis(ground @ plane, -1, 0))
            for ground in (earth.to_cartesian(lon[rows], lat[rows]), smooth)
        )
        for row, own, at_nodes in zip(rows, real, known, strict=True):
            placed = np.pad(np.interp(own, at_nodes, nodes), 2, "reflect", reflect_type="odd")
            if (located := np.isfinite(placed)).sum() > 1:
                tables[row] = np.interp(distances, np.maximum.accumulate(placed[located]), cols[located])
    return tables


def _read_tables(tables: np.ndarray, lines: np.ndarray, distances: np.ndarray) -> np.ndarray:
    lines, distances = np.clip(lines, 0, len(tables) - 1), np.clip(distances + _TABLE_MARGIN, 0, tables.shape[1] - 1)
    return interpolate(tables, lines, distances, "bilinear", np.nan)


def _unfit(why: str) -> RoughSwathError:
    return RoughSwathError(f"Scan functions cannot describe this swath: {why}. Use the 'nearest' or 'ewa' resampler.")
