"""Navigate again after a large step: carry a swath on along its orbit, and lay an image elsewhere on it."""

from dataclasses import dataclass, replace

import numpy as np

from satpy_navfix.geometry import earth, orbit
from satpy_navfix.geometry.ephemeris import Ephemeris
from satpy_navfix.geometry.field import Displacement
from satpy_navfix.geometry.lattice import LatticeNavigation
from satpy_navfix.geometry.navigation import GridNavigation, Navigation

_LINES_PER_POSITION = 20


@dataclass(frozen=True)
class Placement:
    """The image lies some ``rows`` and ``cols`` further on than its navigation says, and may be upside down."""

    rows: float = 0.0
    cols: float = 0.0
    turned: bool = False

    @property
    def inverse(self) -> "Placement":
        """The placement that undoes this one."""
        return self if self.turned else Placement(-self.rows, -self.cols)

    def apply(self, pixels: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
        """Return the pixels of the navigation that some pixels of the image show.

        Args:
            pixels: (row, column) in the image, shaped (..., 2).
            shape: The image's rows and columns. It is turned about its centre before it is shifted.
        """
        return (np.subtract(shape, 1) - pixels if self.turned else pixels) + [self.rows, self.cols]

    def undo(self, pixels: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
        """Return the pixels of the image that show some of the navigation."""
        return replace(self, rows=0, cols=0).apply(pixels - [self.rows, self.cols], shape)

    def followed_by(self, rest: Displacement, shape: tuple[int, int]) -> Displacement:
        """Return the whole displacement from the given navigation, given the ``rest`` from the placed one."""
        if self == Placement():
            return rest
        values = self.apply(rest.nodes + rest.values, shape) - rest.nodes
        return replace(rest, values=values, steps=-rest.steps if self.turned else rest.steps)

    def navigation(self, given: Navigation) -> Navigation:
        """Return the navigation of the image, once it is so placed."""
        if isinstance(given, GridNavigation):
            offset = np.tile(given.step[::-1] * [self.cols, self.rows], 2)
            return GridNavigation(given.crs, tuple(np.roll(given.extent + offset, 2 * self.turned)), given.shape)
        assert isinstance(given, LatticeNavigation)
        first = given.origin + self.turned * given.step * np.subtract(given.nodes.shape[:2], 1)
        nodes = given.nodes[::-1, ::-1] if self.turned else given.nodes
        return LatticeNavigation(nodes, self.undo(first, given.shape), given.step, given.shape)

    def ephemeris(self, given: Ephemeris, shape: tuple[int, int]) -> Ephemeris:
        """Return the satellite's position at each of the image's own lines."""
        if given.seconds_per_line is None:
            return given
        lines, way = self.undo(given.lines[:, None] * [1, 0], shape)[:, 0], -1 if self.turned else 1
        start = given.start + given.seconds_per_line * self.apply(np.zeros(2), shape)[0]
        return Ephemeris(lines[::way], given.positions[::way], way * given.seconds_per_line, given.tle, start)


def carried_on(navigation: Navigation, ephemeris: Ephemeris, first: float, last: float) -> tuple[Navigation, Ephemeris]:
    """Extend a scanner's navigation to reach from one line to another. Its pixels keep their numbers and places.

    The lines of sight at each end of the swath are flown on, in whichever axes the given geolocation holds them level.

    Args:
        navigation: A swath's navigation.
        ephemeris: Its satellite, which must be a scanner.
        first: The lowest line to reach, which may be negative.
        last: The highest line to reach.

    Returns:
        The longer navigation, with the same ``shape``, and an ephemeris that covers it.
    """
    assert isinstance(navigation, LatticeNavigation)
    nodes, origin, step = navigation.nodes, navigation.origin, navigation.step
    before = max(int(np.ceil((origin[0] - first) / step[0])), 0)
    after = max(int(np.ceil((last - origin[0]) / step[0])) - len(nodes) + 1, 0)
    lines = origin[0] + step[0] * np.arange(-before, len(nodes) + after)
    positions, velocities = _flight(ephemeris, lines, navigation.shape[0])
    own = slice(before, before + len(nodes))
    axes, body = orbit.level_sights(positions, velocities, own, nodes)
    ends = [
        earth.intersect(positions[part, None], body[end] @ axes[part])
        for end, part in ((0, slice(before)), (-1, slice(own.stop, None)))
    ]
    # Rounded as in a saved fix, so that a loaded one gives the very same result.
    nodes = np.concatenate([ends[0], nodes, ends[1]]).astype(np.float32).astype(float)
    longer = LatticeNavigation(nodes, np.array([lines[0], origin[1]]), step, navigation.shape)
    lines = np.linspace(lines[0] - 100, lines[-1] + 100, int(np.ptp(lines)) // _LINES_PER_POSITION + 20)
    return longer, replace(ephemeris, lines=lines, positions=_flight(ephemeris, lines, navigation.shape[0])[0])


def _flight(ephemeris: Ephemeris, lines: np.ndarray, height: int) -> tuple[np.ndarray, np.ndarray]:
    assert ephemeris.seconds_per_line is not None
    if ephemeris.tle is not None:
        return orbit.fly(ephemeris.tle, ephemeris.start + lines * ephemeris.seconds_per_line)
    middle, half = height / 2, min(height / 2, 20 / abs(ephemeris.seconds_per_line))
    earlier, now, later = ephemeris.at(middle + np.array([-half, 0, half]))
    velocity = (later - earlier) / (2 * half * ephemeris.seconds_per_line)
    return orbit.coast(now, velocity, (lines - middle) * ephemeris.seconds_per_line)
