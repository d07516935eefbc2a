"""The other scenes of a satellite, and which of their errors are the satellite's.

A typed time or a misplaced control point belongs to one file. It is known to persist only once another scene has it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from satpy_navfix.fitting.persistent import Measurement, PersistentTerms
from satpy_navfix.fitting.settings import FitSettings
from satpy_navfix.geometry.field import Field


@dataclass(frozen=True, eq=False)
class Distortion:
    """A smooth displacement of a grid.

    Attributes:
        shape: The image's lines and columns.
        middle: The mean of its given positions, in Earth-fixed km, shape (3,). With the shape, it tells the grid.
        field: The displacement in pixels, or None if the whole correction was a shift.
    """

    shape: tuple[int, ...]
    middle: np.ndarray
    field: Field | None


@dataclass(frozen=True)
class Neighbour:
    """Another scene's measurement.

    Attributes:
        days: How long after this scene it was taken.
        heading: 1 for a northbound pass, -1 for a southbound one, and 0 for any other imager.
        measurement: Its persistent terms.
        is_time_assumed: Whether its time may have been typed, or taken from a station's clock.
        is_manual: Whether it was fitted to an operator's points alone.
        is_upside_down: Whether its image was found turned against its geolocation.
        distortion: What was applied to it, if it is no scanner's.
    """

    days: float
    heading: float
    measurement: Measurement
    is_time_assumed: bool = False
    is_manual: bool = False
    is_upside_down: bool = False
    distortion: Distortion | None = None


def is_of_one_pass(days_apart: np.ndarray | float, settings: FitSettings) -> np.ndarray:
    """Tell whether two scenes of a scanner are so near in time that they are granules of one pass."""
    return np.abs(days_apart) * 86400 < 2 * settings.prior.long_pass_s


def corroborated(
    neighbours: Sequence[Neighbour], terms: PersistentTerms, settings: FitSettings
) -> tuple[list[Neighbour], list[float]]:
    """Take out what may belong to one file, and is not borne out by a scene of another pass.

    Returns:
        The neighbours, without such manual fits, and with such clock errors unknown. Then those clock errors, in s,
        that their own uncertainty does not explain.
    """
    if not neighbours:
        return [], []
    values, days = np.array([one.measurement.values for one in neighbours]), np.array([one.days for one in neighbours])
    tolerances = 2 * settings.forecast.sudden_size * terms.daily_changes
    is_clock = np.array(terms.names) == "clock_s"
    is_other = ~is_of_one_pass(days[:, None] - days, settings) if is_clock.any() else ~np.eye(len(days), dtype=bool)
    agrees = (np.abs(values[:, None] - values) < tolerances) & is_other[..., None]
    is_kept = agrees.all(2).any(1) | [not one.is_manual for one in neighbours]
    # A small error needs no witness, since the bound allows for it. This scene's own pass has the same time base.
    is_sound = (agrees.any(1) | (np.abs(values) < tolerances))[:, is_clock].all(1) | is_of_one_pass(days, settings)
    is_sound |= [not one.is_time_assumed for one in neighbours]
    usual = np.median(values[is_sound], 0) if is_sound.any() else np.zeros(len(is_clock))

    def without_clock(one: Neighbour) -> Neighbour:
        own = one.measurement
        covariance = own.covariance + np.diag(is_clock * terms.sizes**2)
        return replace(
            one, measurement=replace(own, values=np.where(is_clock, usual, own.values), covariance=covariance)
        )

    kept = [one if is_sound[number] else without_clock(one) for number, one in enumerate(neighbours) if is_kept[number]]
    # The clock of a torn pass is that of any one piece. Its own variance says so, and its time need not be wrong.
    sigmas = np.sqrt([np.diag(one.measurement.covariance) for one in neighbours])
    is_wrong = (is_kept & ~is_sound)[:, None] & is_clock & (np.abs(values - usual) > settings.robust.gate * sigmas)
    return kept, (values - usual)[is_wrong].tolist()
