"""The block of physical terms: the satellite's clock, attitude and orbit, and the width of its scan.

The body axes are forward, right and down, and the angles turn right-handedly about them. A geostationary satellite
faces east. The block works on the reader's own lines of sight, so it is a difference to the reader's geolocation,
and keeps whatever yaw steering or nadir convention went into that. ``docs/conventions.md`` gives the signs.

A term is an *effect* times a *course*. To add one, add a row to its table in ``settings.PriorSettings``.
"""

from collections import defaultdict
from functools import cached_property

import numpy as np
from scipy.spatial.transform import Rotation

from satpy_navfix.fitting.blocks import Block
from satpy_navfix.fitting.parameters import Term, Values
from satpy_navfix.fitting.settings import FREE, PriorSettings
from satpy_navfix.geometry import earth
from satpy_navfix.geometry.ephemeris import Ephemeris
from satpy_navfix.geometry.mapped_pass import MappedPass, roll_beyond_nadir
from satpy_navfix.geometry.navigation import Navigation, to_pixel_steps
from satpy_navfix.geometry.orbit import body_axes


class Attitude(Block):
    """The physical terms of a scanner or of a geostationary imager.

    Args:
        navigation: The given geolocation.
        ephemeris: The satellite's position at each of its lines.
        prior: The tables of the terms.
        free_pointing: Whether a geostationary imager's roll and pitch are free, as in a model without a shift.
    """

    def __init__(
        self, navigation: Navigation, ephemeris: Ephemeris, prior: PriorSettings, free_pointing: bool = False
    ) -> None:
        self._navigation, self._ephemeris = navigation, ephemeris
        self.seconds_per_line = ephemeris.seconds_per_line or 0.0
        self._lines_per_second = np.array([1 / (ephemeris.seconds_per_line or np.inf), 0])
        seconds = abs(self.seconds_per_line) * navigation.shape[0]
        self._swings = seconds > 2 * prior.long_pass_s
        self._table = [
            row._replace(sigma=FREE, family=None) if free_pointing and row.family == "pointing" else row
            for row in (prior.scanner_terms if ephemeris.is_scanner else prior.geostationary_terms)
            if self._swings or not str(row.family).startswith("swing")
        ]
        drift = min(seconds / prior.long_pass_s, 1) or 1
        super().__init__(
            *(
                Term(name, (effect or name).split("_")[-1], np.array([sigma * drift ** (course == "drift")]), family)
                for name, sigma, family, effect, course in self._table
            )
        )

    def courses(self, pixels: np.ndarray, nominal: np.ndarray) -> dict[str, np.ndarray]:
        """Return, for each way in which a term may vary, its multiple at some pixels, shape (n,)."""
        # Where lines were lost, only the nominal line tells the time.
        lines = np.nan_to_num(nominal[:, 0]) if self._ephemeris.is_scanner else pixels[:, 0]
        progress = (2 * lines + 1) / self._navigation.shape[0] - 1
        courses = {"constant": np.ones(len(pixels)), "drift": progress * np.sign(self.seconds_per_line or 1)}
        if self._ephemeris.is_scanner:
            courses["steering"] = np.interp(nominal[:, 0], self._ephemeris.lines, self._steering_mrad)
        if self._swings:
            radius = earth.length(self._ephemeris.positions).mean()
            phase = np.sqrt(earth.GRAVITY_KM3_S2 / radius**3) * self.seconds_per_line * lines
            courses |= {
                f"{wave.__name__} {order}": wave(order * phase) for wave in (np.cos, np.sin) for order in (1, 2)
            }
        return courses

    def design(self, pixels: np.ndarray, nominal: np.ndarray) -> np.ndarray:
        """Return the Jacobian, which is 0 in space."""
        ground, satellite, axes = self._geometry(nominal)
        effects = _effects(ground, satellite, axes, self._navigation.jacobian(nominal))
        effects["clock_s"], courses = self._lines_per_second, self.courses(pixels, nominal)
        columns = [effects[row.effect or row.name] * courses[row.course][:, None] for row in self._table]
        return np.nan_to_num(np.stack(columns, -1))

    def move(self, values: Values, pixels: np.ndarray, nominal: np.ndarray) -> np.ndarray:
        """Turn and move the lines of sight exactly. Where one misses the Earth, the result is NaN."""
        if not self.layout.pack(values).any():
            return nominal
        if self._ephemeris.is_scanner:
            nominal = nominal + self._amounts(values, pixels, nominal)["clock_s"] * self._lines_per_second
        amounts = self._amounts(values, pixels, nominal)
        ground, satellite, axes = self._geometry(nominal)
        forward, right, down = axes.swapaxes(0, 1)
        sight = _turned(ground - satellite, 1e-3 * amounts["scale_permille"] * _off_nadir(ground - satellite, axes))
        turn = amounts["roll_mrad"] * forward + amounts["pitch_mrad"] * right + amounts["yaw_mrad"] * down
        sight = _turned(sight, 1e-3 * turn)
        satellite = satellite + amounts["cross_track_km"] * right - amounts["height_km"] * down
        if not self._ephemeris.is_scanner:
            to_east, to_north = _orbit_axes(axes).swapaxes(0, 1)
            swing = np.radians(amounts["longitude_deg"] * to_east + amounts["latitude_deg"] * to_north)
            satellite, sight = _turned(satellite, swing), _turned(sight, swing)
        return self._navigation.find(earth.intersect(satellite, sight), nominal)

    def _amounts(self, values: Values, pixels: np.ndarray, nominal: np.ndarray) -> dict[str, np.ndarray]:
        """Sum the terms of each effect, shape (n, 1). One that this imager lacks is 0."""
        courses = self.courses(pixels, nominal)
        amounts: dict[str, np.ndarray] = defaultdict(lambda: np.zeros((len(pixels), 1)))
        for row in self._table:
            amounts[row.effect or row.name] += values.get(row.name, 0.0) * courses[row.course][:, None]
        return amounts

    def _geometry(self, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        axes = self._ephemeris.interpolated(self._axes.reshape(-1, 9), pixels[:, 0])
        return self._navigation.locate(pixels), self._ephemeris.at(pixels[:, 0]), axes.reshape(-1, 3, 3)

    @cached_property
    def _velocities(self) -> np.ndarray:
        assert self._ephemeris.seconds_per_line is not None
        return np.gradient(self._ephemeris.positions, self._ephemeris.lines * self._ephemeris.seconds_per_line, axis=0)

    @cached_property
    def _steering_mrad(self) -> np.ndarray:
        """The yaw that turns a satellite from its course in space to its course over the ground, as Metop does."""
        in_space = self._velocities + np.cross([0, 0, earth.SPIN_RAD_S], self._ephemeris.positions)
        return 1e3 * earth.dot(earth.cross(earth.unit(in_space), earth.unit(self._velocities)), self._axes[:, 2])

    @cached_property
    def _axes(self) -> np.ndarray:
        positions, lines = self._ephemeris.positions, self._ephemeris.lines
        down = -earth.vertical(positions)
        if self._ephemeris.seconds_per_line is None:
            forward = np.cross(down, [0, 0, 1])
        else:
            # The mirror turns about the normal of the scan plane, whether or not the satellite steers its yaw.
            left, right = (
                self._navigation.locate(np.stack([lines, np.full_like(lines, col)], -1))
                for col in np.array([0.2, 0.8]) * (self._navigation.shape[1] - 1)
            )
            normal, motion = earth.cross(right - left, down), self._velocities
            forward = np.where(np.isfinite(normal), normal * np.sign(earth.dot(normal, motion))[:, None], motion)
        forward = earth.unit(forward)
        return np.stack([forward, earth.cross(down, forward), down], 1)


class MappedAttitude(Block):
    """A scanner's constant physical terms, on a map that was made of its pass. They are taken to be small."""

    def __init__(self, navigation: Navigation, flight: MappedPass, prior: PriorSettings) -> None:
        self._navigation, self._flight = navigation, flight
        rows = (row for row in prior.scanner_terms if row.course == "constant")
        super().__init__(*(Term(row.name, row.name.split("_")[-1], np.array([row.sigma]), row.family) for row in rows))

    def design(self, pixels: np.ndarray, nominal: np.ndarray) -> np.ndarray:
        """Return the Jacobian, which is 0 in space."""
        ground = self._navigation.locate(nominal)
        satellite, velocity = self._flight.over(ground)
        jacobian = self._navigation.jacobian(nominal)
        effects = _effects(ground, satellite, body_axes(satellite, velocity, False, True), jacobian)
        spin = earth.cross(satellite, velocity) / earth.dot(satellite, satellite)[:, None] - [0, 0, earth.SPIN_RAD_S]
        effects["clock_s"] = to_pixel_steps(jacobian, earth.cross(spin, ground))
        return np.nan_to_num(np.stack([effects[name] for name in self.layout.names], -1))


class UnknownRoll(Block):
    """How a roll grows towards the swath's edges, on a map without an orbit. Each possible track has a term."""

    def __init__(self, navigation: Navigation, poles: np.ndarray, sigma_mrad: float) -> None:
        self._navigation, self._poles = navigation, poles
        super().__init__(Term("unknown roll", "mrad", np.full(len(poles), sigma_mrad / np.sqrt(len(poles))), "roll"))

    def design(self, pixels: np.ndarray, nominal: np.ndarray) -> np.ndarray:
        """Return the Jacobian, which is 0 in space."""
        moves = roll_beyond_nadir(self._navigation.locate(nominal), self._poles)
        return np.nan_to_num(np.moveaxis(to_pixel_steps(self._navigation.jacobian(nominal), moves), 0, -1))


def _effects(
    ground: np.ndarray, satellite: np.ndarray, axes: np.ndarray, jacobian: np.ndarray
) -> dict[str, np.ndarray]:
    """Return the pixels by which one unit of each effect, but for the clock, moves some ground, shape (n, 2)."""
    sight, up = ground - satellite, earth.vertical(ground)
    turns, swings = 1e-3 * earth.cross(axes, sight[:, None]), earth.cross(_orbit_axes(axes), ground[:, None])
    in_space = {
        "roll_mrad": turns[:, 0],
        "pitch_mrad": turns[:, 1],
        "yaw_mrad": turns[:, 2],
        "cross_track_km": axes[:, 1],
        "height_km": -axes[:, 2],
        "scale_permille": 1e-3 * earth.cross(_off_nadir(sight, axes), sight),
        "longitude_deg": np.radians(swings[:, 0]),
        "latitude_deg": np.radians(swings[:, 1]),
    }
    moves = np.stack(list(in_space.values()))
    # A moved line of sight meets the ground further along itself.
    moves -= sight * (earth.dot(moves, up) / earth.dot(sight, up))[..., None]
    return dict(zip(in_space, to_pixel_steps(jacobian, moves), strict=True))


def _off_nadir(sight: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Return the rotation vector from the nadir to each line of sight."""
    normal = earth.cross(axes[:, 2], earth.unit(sight))
    sine = np.minimum(earth.length(normal) + 1e-30, 1)
    return normal * (np.arcsin(sine) / sine)[:, None]


def _orbit_axes(axes: np.ndarray) -> np.ndarray:
    """Return the axes through the Earth's centre that carry a geostationary satellite east and north."""
    return np.stack([np.broadcast_to([0.0, 0, 1], axes[:, 0].shape), -axes[:, 0]], 1)


def _turned(vectors: np.ndarray, turn: np.ndarray) -> np.ndarray:
    return Rotation.from_rotvec(turn).apply(vectors)
