"""Carry the smooth distortion of a geostationary imager's slots over to one that is predicted.

The persistent terms leave a little of each slot's correction. Without it, a predicted slot would jump in an animation.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from satpy_navfix.common.options import USUAL_REACH
from satpy_navfix.geometry import earth
from satpy_navfix.geometry.field import Field, lattice_axis
from satpy_navfix.geometry.navigation import pixel_mesh
from satpy_navfix.history.forecast import Forecast
from satpy_navfix.history.neighbours import Distortion, Neighbour
from satpy_navfix.intake.observation import Observation
from satpy_navfix.pipeline.verdict import Solution


def distortion_of(solution: Solution) -> Distortion:
    """Return what was applied to a measured scene, without its breaks."""
    observation = solution.observation.as_given
    shape = observation.navigation.shape
    if solution.status != "corrected" or solution.model == "shift":
        return Distortion(shape, _middle(observation), None)
    rows, cols = (lattice_axis(size, 21, 8) for size in shape)
    field = Field(rows, cols, solution.displacement_from_given.smooth().at(pixel_mesh(rows, cols)))
    return Distortion(shape, _middle(observation), field)


def shared_distortion(
    neighbours: Sequence[Neighbour], forecast: Forecast, observation: Observation
) -> tuple[Field | None, np.ndarray] | None:
    """Average what was applied to the nearest scenes on the observation's grid.

    Args:
        neighbours: The scenes that the forecast was made from, in the same order.
        forecast: The forecast.
        observation: The scene that is predicted.

    Returns:
        The displacement, or None for it if the nearest was only shifted, and the forecast's terms at the time of those
        scenes. If no scene is on this grid, None.
    """
    shape, middle = observation.navigation.shape, _middle(observation)
    alike = [
        (abs(one.days), own, course)
        for one, course in zip(neighbours, forecast.at_neighbours, strict=True)
        if (own := one.distortion) is not None
        and own.shape == shape
        and earth.length(own.middle - middle) < USUAL_REACH * observation.pixel_km
    ]
    if not alike:
        return None
    _, nearest, course = min(alike, key=lambda one: one[0])
    if nearest.field is None:
        return None, course
    pixels = pixel_mesh(nearest.field.rows, nearest.field.cols)
    each = [(days**-2, own.field.at(pixels), course) for days, own, course in alike if own.field]
    weights, fields, courses = zip(*each, strict=True)
    return replace(nearest.field, values=np.average(fields, 0, weights)), np.average(courses, 0, weights)


def _middle(observation: Observation) -> np.ndarray:
    return np.nanmean(observation.navigation.locate(observation.checks), (0, 1))
