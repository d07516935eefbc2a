"""The model of the error: physical terms, smooth fields for what they miss, and breaks between the pieces.

There is one full model for each kind of imager, and the matches decide how much of each term it keeps. The named
models are there for users who want a certain form.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from satpy_navfix.fitting.attitude import Attitude, MappedAttitude, UnknownRoll
from satpy_navfix.fitting.blocks import (
    Block,
    Break,
    ColumnShift,
    InFrame,
    Keystone,
    Polynomial,
    Segments,
    Shift,
    SmoothField,
    Stretch,
)
from satpy_navfix.fitting.parameters import Layout, Values
from satpy_navfix.fitting.settings import PriorSettings
from satpy_navfix.geometry.field import Field, fill_from_nearest, framed_axis
from satpy_navfix.geometry.frame import Frame
from satpy_navfix.geometry.mapped_pass import possible_tracks
from satpy_navfix.geometry.navigation import GridNavigation, pixel_mesh
from satpy_navfix.intake.observation import Observation
from satpy_navfix.matching.warp import Warp


@dataclass(frozen=True, eq=False)
class Model:
    """The displacement of an image of ``shape``: first by the ``breaks``, and then by each of the ``blocks`` in turn.

    :class:`~satpy_navfix.fitting.blocks.Block` defines pixels, nominal pixels and displacements. The ``frame`` holds
    the image's data.
    """

    name: str
    shape: tuple[int, int]
    blocks: Sequence[Block]
    breaks: tuple[Break, ...] = ()
    frame: Frame | None = None

    @cached_property
    def layout(self) -> Layout:
        """The order of the columns of the design."""
        return Layout(term for block in (*self.blocks, *self.breaks) for term in block.terms)

    @cached_property
    def attitude(self) -> Attitude | None:
        """The block of physical terms, if there is one."""
        return next((block for block in self.blocks if isinstance(block, Attitude)), None)

    @property
    def pieces(self) -> list[range]:
        """The lines from each break to the next."""
        return [range(*ends) for ends in pairwise([0, *(one.line for one in self.breaks), self.shape[0]])]

    def with_breaks(self, breaks: Iterable[Break]) -> "Model":
        """Return the model with other breaks, in the order of their lines."""
        return replace(self, breaks=tuple(sorted(breaks, key=lambda one: (one.line, one.name))))

    def shifted(self, values: Values, offset: np.ndarray) -> Values:
        """Return values of the full model that displace the whole image by a further ``offset``, shape (2,)."""
        if seconds := self.attitude and self.attitude.seconds_per_line:
            return {**values, "clock_s": values["clock_s"] + offset[0] * seconds, "shift": values["shift"] + offset[1]}
        return {**values, "shift": values["shift"] + offset}

    def design(self, pixels: np.ndarray, nominal: np.ndarray) -> np.ndarray:
        """Return the Jacobian of the displacement.

        Args:
            pixels: Pixels of the image, shape (n, 2).
            nominal: The nominal pixels whose ground they show, shape (n, 2).

        Returns:
            Pixels for one unit of each parameter, shape (n, 2, layout.size).
        """
        return np.concatenate([block.design(pixels, nominal) for block in (*self.blocks, *self.breaks)], -1)

    def displacement(self, values: Values, pixels: np.ndarray) -> np.ndarray:
        """Return the exact displacement.

        Args:
            values: The parameters.
            pixels: Pixels of the image, shape (n, 2).

        Returns:
            The nominal pixels minus ``pixels``, shape (n, 2). It is NaN where a line of sight misses the Earth.
        """
        nominal = pixels
        for block in (*self.breaks, *self.blocks):
            nominal = block.move(values, pixels, nominal)
        return nominal - pixels

    def steps(self, values: Values, lines: np.ndarray) -> np.ndarray:
        """Return the pixels by which the breaks displace some ``lines``, shape (*lines.shape, 2)."""
        each = (one.is_before(lines)[..., None] * values[one.name] for one in self.breaks)
        return sum(each, np.zeros((*lines.shape, 2)))

    def warp(self, values: Values) -> Warp:
        """Return the displacement on a lattice, which is quick to read and has values in space too."""
        frame = self.frame or Frame.whole(self.shape)
        rows, cols = (framed_axis(size, inner, 17, 8) for size, inner in zip(self.shape, frame, strict=True))
        pixels = pixel_mesh(rows, cols).reshape(-1, 2)
        smooth = self.displacement(values, pixels) - self.steps(values, pixels[:, 0])
        field = Field(rows, cols, fill_from_nearest(smooth.reshape(len(rows), len(cols), 2)))
        return Warp(field, lambda lines: self.steps(values, lines))


def full_model(observation: Observation, prior: PriorSettings) -> Model:
    """Return the model that every scene is measured with.

    Args:
        observation: The scene, whose ephemeris decides the kind of imager.
        prior: The prior standard deviations.
    """
    navigation, ephemeris, shape = observation.navigation, observation.ephemeris, observation.frame.shape
    sigma = prior.distortion * observation.binning
    blocks: list[Block]
    if observation.is_scanner:
        blocks = [
            ColumnShift(prior.column_shift),
            SmoothField("field", shape, (4, 4), sigma),
            SmoothField("along track", shape, (12, 0), sigma),
            SmoothField("along scan", shape, (0, 6), sigma),
        ]
    else:
        # With nothing known of the imager, a longer and wider series stands for its physical terms too.
        wider, degrees = (1, (2,)) if ephemeris or observation.mapped_pass else (3, (2, 3, 4))
        blocks = [
            Shift(shape),
            *(Stretch(shape, axis, prior.stretch * observation.binning) for axis in (0, 1)),
            Polynomial(shape, 1, 2 * wider * sigma, "secondary"),
            *(Polynomial(shape, degree, wider * sigma, "secondary") for degree in degrees),
            SmoothField("field", shape, (4, 4), sigma),
        ]
    if ephemeris is not None:
        return _model("attitude", observation, blocks, Attitude(navigation, ephemeris, prior))
    if observation.mapped_pass is not None:
        return _model("polynomial", observation, blocks, MappedAttitude(navigation, observation.mapped_pass, prior))
    if isinstance(navigation, GridNavigation) and len(poles := possible_tracks(observation.ground_with_data)):
        return _model("polynomial", observation, blocks, UnknownRoll(navigation, poles, prior.unknown_roll))
    return _model("polynomial", observation, blocks)


def _model(name: str, observation: Observation, blocks: Sequence[Block], *physical: Block) -> Model:
    """Put some blocks at the frame of an observation's data. The physical ones do not depend on it."""
    frame, shape = observation.frame, observation.navigation.shape
    framed = blocks if frame.shape == shape else [InFrame(block, frame) for block in blocks]
    return Model(name, shape, [*framed, *physical], frame=frame)


def named_model(observation: Observation, name: str, prior: PriorSettings) -> Model | None:
    """Return the model that a user asks for.

    Args:
        observation: The scene.
        name: A value of the option ``model``, other than ``auto``.
        prior: The prior standard deviations.

    Returns:
        The model, or None for ``attitude`` if the satellite's position is unknown.
    """
    navigation, ephemeris, shape = observation.navigation, observation.ephemeris, observation.frame.shape
    if name == "attitude":
        if ephemeris is None:
            return None
        return _model(name, observation, [], Attitude(navigation, ephemeris, prior, free_pointing=True))
    linear_sigma, quadratic_sigma = prior.named_polynomial
    linear = Polynomial(shape, 1, linear_sigma)
    further: dict[str, list[Block]] = {
        "shift": [],
        "segments": [Segments(shape)],
        "affine": [linear],
        "dlt": [linear, Keystone(shape, quadratic_sigma)],
        "polynomial": [linear, Polynomial(shape, 2, quadratic_sigma)],
    }
    return _model(name, observation, [Shift(shape), *further[name]])
