"""Where the satellite was while it took each line."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from satpy_navfix.geometry import earth
from satpy_navfix.geometry.lattice import LatticeNavigation
from satpy_navfix.geometry.navigation import Navigation, pixel_mesh
from satpy_navfix.geometry.orbit import fly

_TYPICAL_ALTITUDE_KM = 830.0
# An altitude this far from the typical one counts as much as a misfit of one pixel in one sample.
_ALTITUDE_KM_PER_MISFIT_PX = 1000.0
_WIDEST_HALF_SWATH_RAD = 0.245
# Any part of a swath that is this wide has its nadir near its middle.
_NARROWEST_WHOLE_SWATH_RAD = 0.38
_SAMPLES = 200


@dataclass(frozen=True)
class Ephemeris:
    """The satellite's positions at some lines. A geostationary one has a single position and no line period.

    Attributes:
        lines: Rising line numbers, shaped (n,).
        positions: Earth-fixed km at those lines, shaped (n, 3).
        seconds_per_line: The line period. It is negative if the first line was taken last.
        tle: The orbit that the positions come from, if any.
        start: The Unix time of a scanner's line 0, or 0 if that is unknown.
    """

    lines: np.ndarray
    positions: np.ndarray
    seconds_per_line: float | None = None
    tle: tuple[str, str] | None = None
    start: float = 0.0

    @property
    def is_scanner(self) -> bool:
        """Whether the satellite's motion builds the image."""
        return self.seconds_per_line is not None

    def heading(self, height: int) -> int:
        """Return 1 if a pass of so many lines is northbound at its middle, -1 if southbound, and 0 for no scanner."""
        if self.seconds_per_line is None:
            return 0
        before, after = self.at(height / 2 + np.array([-1, 1]))[:, 2]
        return 1 if (after - before) * self.seconds_per_line > 0 else -1

    @property
    def lines_per_mrad(self) -> float:
        """By how many lines a pitch of 1 mrad moves a scanner's nadir."""
        middle = len(self.lines) // 2
        below = earth.onto_surface(self.positions[middle - 1 : middle + 1])
        line_km = earth.length(below[1] - below[0]) / (self.lines[middle] - self.lines[middle - 1])
        return float(
            np.sign(self.seconds_per_line or 0) * earth.length(self.positions[middle] - below[1]) / line_km / 1e3
        )

    def at(self, lines: np.ndarray) -> np.ndarray:
        """Return Earth-fixed km, shaped (*lines.shape, 3). Beyond its own lines, the nearest position holds."""
        return self.interpolated(self.positions, lines)

    def interpolated(self, vectors: np.ndarray, lines: np.ndarray) -> np.ndarray:
        """Return at any lines some vectors that are known at its own.

        Args:
            vectors: One for each of its own lines, shaped (n, components).
            lines: Fractional lines, of any shape.

        Returns:
            Shaped (*lines.shape, components): linear between its own lines, and constant beyond them.
        """
        if len(vectors) == 1:
            return np.broadcast_to(vectors[0], (*np.shape(lines), vectors.shape[1]))
        place = np.interp(lines, self.lines, np.arange(len(vectors)))
        before = np.fmin(place, len(vectors) - 2).astype(int)
        return vectors.take(before, 0) + (place - before)[..., None] * np.diff(vectors, axis=0).take(before, 0)


def geostationary_ephemeris(
    lon: float, lat: float = 0.0, radius_km: float = earth.GEOSTATIONARY_RADIUS_KM
) -> Ephemeris:
    """Return a satellite that stays above a point, in degrees east and north, while it takes an image."""
    return Ephemeris(np.zeros(1), earth.unit(earth.to_cartesian(np.array([lon]), np.array([lat]))) * radius_km)


def infer_geostationary(navigation: Navigation) -> Ephemeris | None:
    """Find the longitude from which the pixels are evenly spaced in angle, as in a raw spin scan.

    Returns:
        A satellite over the equator, to the nearest 0.5°, or None if no longitude fits clearly best.
    """
    pixels = navigation.sample(14, 14).reshape(-1, 2)
    ground = navigation.locate(pixels)
    known = np.isfinite(ground[:, 0])
    if known.sum() < 30:
        return None
    # The lattice is rough at the limb.
    size = earth.length(navigation.jacobian(pixels).swapaxes(1, 2)).max(1)
    known &= size <= np.nanpercentile(size[known], 75)
    pixels, ground = pixels[known], ground[known]
    lon = np.radians(earth.to_lonlat(ground.mean(0))[0] + np.arange(-75.0, 75.1, 0.5))[:, None]
    x, y, z = ground.T
    east, down = y * np.cos(lon) - x * np.sin(lon), earth.GEOSTATIONARY_RADIUS_KM - x * np.cos(lon) - y * np.sin(lon)
    angles = np.stack([np.arctan2(east, down), np.arctan2(z, np.hypot(east, down)), np.ones_like(east)], -1)
    misfit = np.sqrt(((angles @ (np.linalg.pinv(angles) @ pixels) - pixels) ** 2).mean((1, 2)))
    best = int(np.argmin(misfit))
    distinct = misfit[best] < min(1.5, 0.1 * np.median(misfit))
    return geostationary_ephemeris(float(np.degrees(lon[best, 0]))) if distinct else None


def _sample_lines(navigation: Navigation) -> np.ndarray:
    return np.linspace(-100, navigation.shape[0] + 100, _SAMPLES)


def ephemeris_from_tle(
    navigation: Navigation, tle: Sequence[str], start: float, seconds_per_line: float
) -> Ephemeris | None:
    """Propagate a TLE over the lines of a swath.

    Args:
        navigation: The swath's given geolocation.
        tle: The two lines of an element set.
        start: The Unix time of line 0.
        seconds_per_line: The line period. It is negative if the first line was taken last.

    Returns:
        Positions to 100 lines beyond each end, or None if the orbit does not pass over this swath.
    """
    lines = _sample_lines(navigation)
    try:
        positions = fly(tle, start + lines * seconds_per_line)[0]
    except (ValueError, TypeError):
        return None
    if not np.isfinite(positions).all():
        return None
    ephemeris = Ephemeris(lines, positions, seconds_per_line, (tle[0], tle[1]), start)
    pixels = navigation.sample(3, 2)
    ends = navigation.locate(pixels)
    below = earth.onto_surface(ephemeris.at(pixels[:, 0, 0]))
    off_scan = np.abs(earth.dot(below, earth.unit(np.cross(ends[:, 0], ends[:, 1]))))
    # A stale or foreign TLE would bend every line of sight; the swath itself is then the better witness.
    return ephemeris if (off_scan < 15).all() and (earth.length(below - ends[:, 0]) < 3000).all() else None


def ephemeris_from_swath(
    navigation: Navigation, seconds_per_line: float | None, surely_scans: bool, fan: np.ndarray | None = None
) -> Ephemeris | None:
    """Infer a cross-track scanner's orbit from its swath.

    Samples evenly spaced in angle reveal the nadir and the altitude. So does a bow-tie's ``fan``. Failing both, as in
    APT, a whole swath that ``surely_scans`` is taken to be centred on the nadir of a typical orbit.

    Args:
        navigation: The swath's given geolocation.
        seconds_per_line: The line period. Without it, that of a circular orbit is taken, with the first line first.
        surely_scans: Whether the instrument is known to be a cross-track scanner.
        fan: The ``fan`` of a :class:`~satpy_navfix.geometry.swath.Swath`.

    Returns:
        Positions to 100 lines beyond each end, or None if the swath does not reveal them.
    """
    lines = _sample_lines(navigation)
    if fan is not None and isinstance(navigation, LatticeNavigation) and (fanned := _fit_fan(navigation, fan, lines)):
        nadir, altitude = fanned
    elif scan := _fit_scan(navigation, lines):
        nadir, altitude = scan
    elif surely_scans and _arc_of_scan(navigation) > _NARROWEST_WHOLE_SWATH_RAD:
        nadir, altitude = _column(navigation, lines, (navigation.shape[1] - 1) / 2), _TYPICAL_ALTITUDE_KM
    else:
        return None
    known = np.isfinite(nadir[:, 0])
    if not known[_SAMPLES // 2 - 1 : _SAMPLES // 2 + 1].all():
        return None
    radius = earth.length(nadir[_SAMPLES // 2]) + altitude
    positions = nadir + earth.vertical(nadir) * (radius - earth.length(nadir))[:, None]
    if seconds_per_line is None:
        travel = (positions[_SAMPLES // 2] - positions[_SAMPLES // 2 - 1]) / (lines[1] - lines[0])
        spin = np.cross([0, 0, earth.SPIN_RAD_S], positions[_SAMPLES // 2])
        # The orbital speed is that of the Earth-fixed motion plus the Earth's spin.
        along = earth.dot(spin, earth.unit(travel))
        speed = np.sqrt(earth.GRAVITY_KM3_S2 / radius - earth.dot(spin, spin) + along**2) - along
        seconds_per_line = float(earth.length(travel) / speed)
    return Ephemeris(lines[known], positions[known], seconds_per_line)


def _fit_fan(navigation: LatticeNavigation, fan: np.ndarray, lines: np.ndarray) -> tuple[np.ndarray, float] | None:
    """Return the nadir at some lines, and the altitude. The rows of a scan spread in step with the slant range.

    The nadir may lie outside the image, and the samples need not be even in angle.
    """
    cols = (navigation.origin[1] + navigation.step[1] * np.arange(len(fan)))[np.isfinite(fan)]
    fan, up = fan[np.isfinite(fan)], earth.vertical(navigation.locate(pixel_mesh(lines, cols)))
    arc = np.r_[0, np.cumsum(earth.length(np.diff(up[len(lines) // 2], axis=0)))]
    if len(fan) < 8 or not np.isfinite(arc[-1]) or np.ptp(fan) < 0.05:
        return None
    nadirs, altitudes = np.linspace(-0.25, arc[-1] + 0.25, 600)[:, None, None], np.linspace(400, 1000, 25)[:, None]
    radius = earth.MEAN_RADIUS_KM
    ranges = np.sqrt(altitudes**2 + 2 * radius * (radius + altitudes) * (1 - np.cos(arc - nadirs)))
    ratios = np.log(fan * altitudes / ranges)
    # Scans are made to just touch at the nadir, to within a few per cent.
    misfit = ratios.std(-1) + 0.05 * np.abs(ratios.mean(-1))
    best, level = np.unravel_index(misfit.argmin(), misfit.shape)
    ground = _along_scan(up[:, 0], up[:, -1], arc[-1], nadirs.item(best))
    return (ground, altitudes.item(level)) if misfit.min() < 0.03 else None


def _fit_scan(navigation: Navigation, lines: np.ndarray) -> tuple[np.ndarray, float] | None:
    """Return the nadir at some lines and the altitude that make the middle line's samples even in angle, if any do."""
    from scipy.optimize import least_squares  # It is slow to import, and most scenes come with an orbit.

    pixels = navigation.sample(1, 33)[0]
    ground = navigation.locate(pixels)
    if not np.isfinite(ground).all():
        return None
    arc = np.r_[0, np.cumsum(earth.length(np.diff(earth.vertical(ground), axis=0)))]
    radius, cols, spacing = earth.length(ground[16]), pixels[:, 1], np.diff(arc)
    if spacing.max() < 1.03 * spacing.min():
        return None

    def misfits(nadir_arc: np.ndarray, altitude: np.ndarray) -> np.ndarray:
        offset = arc - nadir_arc[..., None]
        angle = np.arctan2(np.sin(offset), 1 + altitude[..., None] / radius - np.cos(offset))
        angle -= angle.mean(-1, keepdims=True)
        return (angle @ cols / np.maximum(earth.dot(angle, angle), 1e-18))[..., None] * angle - (cols - cols.mean())

    def residuals(trial: np.ndarray) -> np.ndarray:
        # A narrow crop hardly tells the altitude, which then stays near the typical one.
        return np.r_[misfits(*trial), (trial[1] - _TYPICAL_ALTITUDE_KM) / _ALTITUDE_KM_PER_MISFIT_PX]

    # The edge of a swath also fits, less well, a second nadir that is further away than any scanner looks.
    starts = np.linspace(arc[-1] - _WIDEST_HALF_SWATH_RAD, _WIDEST_HALF_SWATH_RAD, 200)
    start = starts[misfits(starts, np.array(_TYPICAL_ALTITUDE_KM)).std(-1).argmin()]
    best = least_squares(residuals, [start, _TYPICAL_ALTITUDE_KM], x_scale=[1e-3, 10], method="lm").x
    if misfits(*best).std() > 0.5 or not 350 < best[1] < 1600:
        return None
    if 0 < best[0] < arc[-1]:
        return _column(navigation, lines, np.interp(best[0], arc, cols)), float(best[1])
    first, last = (earth.vertical(_column(navigation, lines, col)) for col in cols[[0, -1]])
    return _along_scan(first, last, arc[-1], best[0]), float(best[1])


def _arc_of_scan(navigation: Navigation) -> float:
    ends = navigation.locate(pixel_mesh(np.array([navigation.shape[0] / 2]), np.array([0, navigation.shape[1] - 1])))[0]
    return float(2 * np.arcsin(earth.length(np.subtract(*earth.vertical(ends))) / 2))


def _column(navigation: Navigation, lines: np.ndarray, col: float) -> np.ndarray:
    return navigation.locate(np.stack([lines, np.full_like(lines, col)], -1))


def _along_scan(first: np.ndarray, last: np.ndarray, between: float, arc: float) -> np.ndarray:
    """Return the ground at an arc from one vertical, on the great circle to another that is ``between`` from it."""
    up = earth.unit(np.sin(between - arc) * first + np.sin(arc) * last)
    return earth.to_cartesian(np.degrees(np.arctan2(up[:, 1], up[:, 0])), np.degrees(np.arcsin(up[:, 2])))


def lean(ground: np.ndarray, satellite: np.ndarray) -> np.ndarray:
    """Return the level distance that a line of sight covers towards the satellite for each km that it climbs.

    Args:
        ground: Where the lines of sight meet the ellipsoid, in Earth-fixed km, shaped (..., 3).
        satellite: Where they start, in the same form.

    Returns:
        Horizontal Earth-fixed vectors, shaped (..., 3), whose length is the tangent of the zenith angle. Terrain
        ``h`` km high that is seen at ``ground`` truly lies over ``ground + h * lean``.
    """
    up, sight = earth.vertical(ground), earth.unit(satellite - ground)
    return sight / np.maximum(earth.dot(sight, up), 0.05)[..., None] - up
