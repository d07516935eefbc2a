"""Tell whether a swath's geolocation allows for terrain already. It would otherwise be put on the ground twice."""

import numpy as np

from satpy_navfix.geometry import earth
from satpy_navfix.geometry.ephemeris import Ephemeris, lean
from satpy_navfix.geometry.swath import Swath, follows_terrain, is_rough
from satpy_navfix.references import builtin

_HIGH_GROUND_M = 200
# The roughness at this many places with the most relief is compared with what the terrain would give.
_FEWEST_PLACES, _MOST_PLACES = 8, 200
# Less roughness than this could come from the steps in which the heights are stored.
_LEAST_ROUGHNESS_KM = 0.2
# Rows are compared this many cells of the built-in grid apart. Tie points leave only the broader relief.
_STEPS_IN_CELLS = (1, 5)
# The share of the terrain's roughness that such a geolocation shows at least.
_LEAST_SHARE = 0.25


def is_rough_on_high_ground(lon: np.ndarray, lat: np.ndarray) -> bool:
    """Judge from a few whole rows. This needs no satellite position, but misses what was interpolated or rounded."""
    ground = earth.to_cartesian(lon, lat)
    return is_rough(ground) and follows_terrain(ground, builtin.height_at(lon, lat) > _HIGH_GROUND_M)


def moves_with_the_relief(
    lon: np.ndarray, lat: np.ndarray, swath: Swath, ephemeris: Ephemeris, pixel_km: float
) -> bool:
    """Tell whether the pixels of each column sway towards the satellite where the built-in grid has mountains.

    A fourth difference along the track leaves nothing of a smooth geolocation.

    Args:
        lon: Degrees east at some columns, shaped (rows, columns).
        lat: Degrees north, of the same shape.
        swath: Their survey.
        ephemeris: The satellite's position.
        pixel_km: The distance between rows.
    """
    lon, lines = np.where((swath.trusted & ~swath.stray_nodes.rows)[:, None], lon, np.nan), swath.lines
    steps = (max(round(cells * builtin.ELEVATION_CELL_KM / pixel_km), 1) for cells in _STEPS_IN_CELLS)
    return any(_sways(lon[::step], lat[::step], lines[::step], ephemeris) for step in steps if len(lon) > 4 * step)


def _sways(lon: np.ndarray, lat: np.ndarray, lines: np.ndarray, ephemeris: Ephemeris) -> bool:
    ground = earth.to_cartesian(lon, lat)
    leans = lean(ground[2:-2], ephemeris.at(lines[2:-2, None]))
    expected = earth.length(leans) * np.diff(builtin.height_at(lon, lat) / 1000, 4, axis=0)
    found = earth.dot(np.diff(ground, 4, axis=0), earth.unit(leans))
    is_even = np.abs(np.diff(lines, 4))[:, None] < 0.01
    is_telling = is_even & np.isfinite(found) & (np.abs(expected) > _LEAST_ROUGHNESS_KM)
    strongest = np.argsort(-np.abs(expected[is_telling]))[:_MOST_PLACES]
    if len(shares := (found[is_telling] / expected[is_telling])[strongest]) < _FEWEST_PLACES:
        return False
    share = np.median(shares)
    # The standard error of a median is 1.86 median deviations over the root of the count.
    error = 1.86 * np.median(np.abs(shares - share)) / np.sqrt(len(shares))
    return bool(max(_LEAST_SHARE, 4 * error) < share < 1 / _LEAST_SHARE)
