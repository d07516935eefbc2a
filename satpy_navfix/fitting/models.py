"""The model of the error: physical terms, a smooth field for what they miss, and steps along the track.

There is one such model for each kind of imager, and the matches decide how much of each term it keeps. The named
models are there for users who want a certain form.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from satpy_navfix.fitting import shapes
from satpy_navfix.fitting.attitude import Attitude
from satpy_navfix.fitting.shapes import Shape, Term
from satpy_navfix.geometry.field import Field, fill_from_nearest, lattice_axis
from satpy_navfix.geometry.navigation import pixel_mesh
from satpy_navfix.matching.warp import Warp
from satpy_navfix.observation import Observation

# Typical sizes in samples, for the one model.
_LINEAR, _QUADRATIC, _FIELD, _COLUMN_SHIFT = 0.05, 0.025, 0.025, 0.2
# Sizes in pixels for the named models. They matter only where there is no evidence.
_NAMED_LINEAR, _NAMED_QUADRATIC = 10.0, 3.0
JUMP_LINES = 10.0


@dataclass(frozen=True, eq=False)
class Model:
    """A pixel is displaced by the ``shapes`` and the ``jumps``, and from there by the ``attitude``.

    Each jump is the probability, for every line, that the step lies before it. The parameters are in that order.
    """

    name: str
    size: tuple[int, int]
    shapes: Sequence[Shape]
    attitude: Attitude | None = None
    jumps: tuple[np.ndarray, ...] = ()

    @cached_property
    def terms(self) -> list[Term]:
        """The terms of the shapes, of the attitude and of the jumps."""
        steps = [Term(f"jump {number}", np.array([JUMP_LINES])) for number in range(len(self.jumps))]
        return [*(shape.term for shape in self.shapes), *(self.attitude.terms if self.attitude else ()), *steps]

    @cached_property
    def places(self) -> dict[str, slice]:
        """Where each term lies among the parameters."""
        ends = np.cumsum([len(term.sizes) for term in self.terms]).tolist()
        return {term.name: slice(end - len(term.sizes), end) for term, end in zip(self.terms, ends, strict=True)}

    @cached_property
    def count(self) -> int:
        """The number of parameters."""
        return sum(len(term.sizes) for term in self.terms)

    def with_jumps(self, jumps: Sequence[np.ndarray]) -> "Model":
        """Return the model with other jumps."""
        return replace(self, jumps=tuple(jumps))

    def design(self, pixels: np.ndarray, nominal: np.ndarray) -> np.ndarray:
        """Return the displacement per unit of each parameter, at pixels that show the ground of ``nominal`` ones."""
        parts = [shape.design(pixels) for shape in self.shapes]
        parts += [self.attitude.design(pixels, nominal)] if self.attitude else []
        return np.concatenate([*parts, self.jump_design(pixels)], -1)

    def jump_design(self, pixels: np.ndarray) -> np.ndarray:
        """Return the last columns of the design."""
        return self._after(pixels[:, 0])[:, None] * [[1], [0]]

    def displacement(self, parameters: np.ndarray, pixels: np.ndarray) -> np.ndarray:
        """Return the displacement, or NaN where a line of sight misses the Earth."""
        moved = pixels + self.steps(parameters, pixels[:, 0])[:, None] * [1, 0]
        for shape in self.shapes:
            own = parameters[self.places[shape.term.name]]
            if shape.term.name == "keystone":
                middle = np.array(self.size) / 2
                moved = middle + (moved - middle) / np.maximum(1 + shapes.tilt(pixels, self.size) @ own, 0.5)[:, None]
            else:
                moved = moved + shape.displacement(pixels, own)
        if self.attitude is not None:
            first = self.places[self.attitude.terms[0].name].start
            values = parameters[first : first + len(self.attitude.terms)]
            moved = self.attitude.moved(values, pixels, moved) if values.any() else moved
        return moved - pixels

    def steps(self, parameters: np.ndarray, lines: np.ndarray) -> np.ndarray:
        """Return the lines by which the jumps displace some lines."""
        return self._after(lines) @ parameters[self.count - len(self.jumps) : self.count]

    def warp(self, parameters: np.ndarray, nodes: int = 17) -> Warp:
        """Return the displacement on a lattice, which is quick to read and has values in space too."""
        rows, cols = (lattice_axis(size, nodes, 8) for size in self.size)
        pixels = pixel_mesh(rows, cols).reshape(-1, 2)
        smooth = self.displacement(parameters, pixels) - self.steps(parameters, pixels[:, 0])[:, None] * [1, 0]
        field = Field(rows, cols, fill_from_nearest(smooth.reshape(len(rows), len(cols), 2)))
        return Warp(field, lambda lines: self.steps(parameters, lines))

    def _after(self, lines: np.ndarray) -> np.ndarray:
        if not self.jumps:
            return np.empty((*lines.shape, 0))
        index = np.rint(np.fmin(np.fmax(lines, 0), self.size[0] - 1)).astype(int)
        return np.stack([jump[index] for jump in self.jumps], -1)


def full_model(observation: Observation) -> Model:
    """Return the one model that every scene is measured with."""
    navigation, ephemeris, unit = observation.navigation, observation.ephemeris, observation.binning
    size = navigation.shape
    field = shapes.waves("field", size, (4, 4), _FIELD * unit)
    if ephemeris is not None and ephemeris.is_scanner:
        wander = shapes.waves("wander", size, (12, 0), _FIELD * unit)
        scan = shapes.waves("scan", size, (0, 6), _FIELD * unit)
        return Model(
            "attitude", size, [shapes.column_shift(_COLUMN_SHIFT), field, wander, scan], Attitude(navigation, ephemeris)
        )
    # With nothing known of the imager, the plain shapes stand for its physics too.
    unit *= 1 if ephemeris else 3
    plain = [
        shapes.shift(),
        shapes.polynomial(size, 1, _LINEAR * unit, "secondary"),
        shapes.polynomial(size, 2, _QUADRATIC * unit, "secondary"),
        field,
    ]
    return Model(
        "attitude" if ephemeris else "polynomial", size, plain, Attitude(navigation, ephemeris) if ephemeris else None
    )


def named_model(observation: Observation, name: str) -> Model | None:
    """Return the model that a user asks for. There is no ``attitude`` without an ephemeris."""
    navigation, ephemeris = observation.navigation, observation.ephemeris
    size = navigation.shape
    if name == "attitude":
        return Model(name, size, [], Attitude(navigation, ephemeris, free_pointing=True)) if ephemeris else None
    linear = shapes.polynomial(size, 1, _NAMED_LINEAR)
    further = {
        "shift": [],
        "segments": [shapes.segments(size)],
        "affine": [linear],
        "dlt": [linear, shapes.keystone(size, _NAMED_QUADRATIC)],
        "polynomial": [linear, shapes.polynomial(size, 2, _NAMED_QUADRATIC)],
    }
    return Model(name, size, [shapes.shift(), *further[name]])
