"""A measured error, in a form that does not depend on the model that gave it."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from dask.base import tokenize

from satpy_navfix.geometry.field import Displacement
from satpy_navfix.geometry.navigation import GridNavigation, Navigation, affine_relation
from satpy_navfix.geometry.swath import StrayRows

_FAR_PX = 120
# Across a smaller step, no pixel changes places with another, so the two pieces can be warped as one.
_PARTING_PX = 0.5


@dataclass(frozen=True, eq=False)
class Correction:
    """The pixel at line and column ``p`` truly shows the ground ``navigation.locate(p + displacement.at(p))``.

    Attributes:
        navigation: The given geolocation of the matched image.
        displacement: Lines and columns, in that image's pixels.
        slips: Shaped (stretches, 3). For each stretch in which a clock jump has moved the geolocation: its first row,
            its first line, and the lines to add to reach the line that the image really shows.
        rows: The number of rows in the matched image.
        strays: If its geolocation has stray positions to mend, the exceptions among its rows.
        lines: The lines that it holds for, if it is that of one piece.
    """

    navigation: Navigation
    displacement: Displacement
    slips: np.ndarray
    rows: int
    strays: StrayRows | None = None
    lines: tuple[float, float] = (-np.inf, np.inf)

    @property
    def token(self) -> str:
        """A name for dask, the same for equal corrections, so that datasets corrected apart still combine."""
        return tokenize(
            self.displacement.rows, self.displacement.values, self.slips, self.navigation.shape, self.strays
        )

    @property
    def is_far(self) -> bool:
        """Whether it moves pixels by more than any usual error."""
        return bool(np.abs(self.displacement.values).max() > _FAR_PX)

    @cached_property
    def pieces(self) -> list["Correction"]:
        """The smooth correction of each piece, carried on beyond its lines."""
        field, slope = self.displacement, np.array([self.displacement.way() - 1, 0])
        partings = field.breaks[np.abs(np.diff(field.steps, axis=0)).max(1) > _PARTING_PX]
        if not len(firsts := np.searchsorted(field.rows, partings)):
            return [self]
        pieces, edges = [], [-np.inf, *partings, np.inf]
        for (first, last), lines in zip(pairwise([0, *firsts, len(field.rows)]), pairwise(edges), strict=True):
            rows, values = field.rows[first:last], field.values[first:last]
            values = np.concatenate([values[:1] - slope, values, values[-1:] + slope])
            own = Displacement(np.r_[rows[0] - 1, rows, rows[-1] + 1], field.cols, values)
            pieces.append(replace(self, displacement=own, lines=lines))
        return pieces

    @cached_property
    def lost_share(self) -> float:
        """The share of a grid's pixels on the Earth that belong outside its area. It is 0 for a swath."""
        pixels = self.navigation.sample(50, 50).reshape(-1, 2)
        true = pixels + self.displacement.at(pixels)
        true = true[np.isfinite(self.navigation.locate(true)[:, 0])]
        if not (isinstance(self.navigation, GridNavigation) and len(true)):
            return 0.0
        return float(np.mean(((true < -0.5) | (true + 0.5 > self.navigation.shape)).any(1)))

    @cached_property
    def shift_and_rest(self) -> tuple["Correction", "Correction"]:
        """For a grid: a shift by whole pixels, and the correction that the shifted grid still needs."""
        grid, field = self.navigation, self.displacement
        assert isinstance(grid, GridNavigation)
        shift = np.rint(np.median(field.at(grid.sample(9, 9)), (0, 1)))
        extent = np.add(grid.extent, np.tile((shift * grid.step)[::-1], 2))
        return (
            replace(
                self, displacement=Displacement(field.rows, field.cols, np.broadcast_to(shift, field.values.shape))
            ),
            replace(
                self,
                navigation=GridNavigation(grid.crs, tuple(extent), grid.shape),
                displacement=replace(field, values=field.values - shift),
            ),
        )

    def depth(self, lines: np.ndarray) -> np.ndarray:
        """Return how far some lines lie within those that it holds for. It is negative outside."""
        return np.minimum(lines - self.lines[0], self.lines[1] - lines)

    def of_channel(self, offset: np.ndarray) -> "Correction":
        """Return the correction of a channel that shows the same thing some lines and columns further on."""
        field = self.displacement
        rows, cols, breaks = field.rows + offset[0], field.cols + offset[1], field.breaks + offset[0]
        return replace(self, displacement=Displacement(rows, cols, field.values - offset, breaks, field.steps))

    def source(self, nominal: np.ndarray) -> np.ndarray:
        """Return the pixels that show the ground of some pixels of the navigation. Both are shaped (..., 2).

        For ground that no piece shows, the nearest piece is carried on.
        """
        if len(self.pieces) > 1:
            each = np.array([piece.source(nominal) for piece in self.pieces])
            depths = [piece.depth(own[..., 0]) for piece, own in zip(self.pieces, each, strict=True)]
            return np.take_along_axis(each, np.argmax(depths, 0)[None, ..., None], 0)[0]
        pixels, way = nominal, self.displacement.way()
        for _ in range(4):
            pixels = pixels + way * (nominal - pixels - self.displacement.at(pixels))
        return pixels


class Transfer:
    """A correction expressed in the pixels of another image of the same scene: another channel, or a crop.

    ``lines`` gives the line of each of that image's rows.
    """

    def __init__(self, correction: Correction, navigation: Navigation, lines: np.ndarray) -> None:
        self._correction, self.navigation, self._lines = correction, navigation, lines
        self._affine = affine_relation(navigation, correction.navigation)
        scale = len(lines) / correction.rows
        self._same_rows = self._affine is not None and bool(
            abs(self._affine[0, 0] * scale - 1) < 0.01 and abs(self._affine[2, 0]) < 2 + 1 / scale
        )

    @property
    def breaks(self) -> np.ndarray:
        """The rows after which the geolocation or the correction takes a step."""
        correction = self._correction
        own = np.flatnonzero(np.abs(np.diff(self._lines) - 1) > 1e-6)
        if self._affine is None:
            return own
        steps = (correction.displacement.breaks - self._affine[2, 0]) / self._affine[0, 0]
        rows = np.arange(len(self._lines))
        return np.r_[
            own,
            np.interp(steps, self._lines + self._slip(rows, self._lines) / self._affine[0, 0], rows),
            correction.slips[:, 0] * len(rows) / correction.rows - 0.5 if self._same_rows else [],
        ]

    def in_lines(self, pixels: np.ndarray) -> np.ndarray:
        """Turn rows into lines."""
        offsets = np.interp(pixels[..., 0], np.arange(len(self._lines)), self._lines - np.arange(len(self._lines)))
        return pixels + offsets[..., None] * [1, 0]

    def matched_pixels(self, pixels: np.ndarray) -> np.ndarray:
        """Return the matched image's lines and columns that have the same given ground as some rows and columns."""
        own, matched = self.in_lines(pixels), self._correction.navigation
        start = (
            matched.find(self.navigation.locate(own))
            if self._affine is None
            else own @ self._affine[:2] + self._affine[2]
        )
        return start + self._slip(pixels[..., 0], start[..., 0])[..., None] * [1, 0]

    def displacement(self, pixels: np.ndarray) -> np.ndarray:
        """Return how many lines and columns away the true ground of each row and column lies."""
        own = self.in_lines(pixels)
        if self._affine is not None:
            return self._step(pixels, own @ self._affine[:2] + self._affine[2]) @ np.linalg.inv(self._affine[:2])
        ground, step = self.ground_and_step(pixels)
        return self.navigation.find(ground + step, own) - own

    def ground_and_step(self, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the given ground of each row and column, and the vector from there to the true one."""
        own, matched = self.in_lines(pixels), self._correction.navigation
        ground = self.navigation.locate(own)
        start = matched.find(ground) if self._affine is None else own @ self._affine[:2] + self._affine[2]
        given = ground if matched is self.navigation else matched.locate(start)
        return ground, matched.locate(start + self._step(pixels, start)) - given

    def far_sources(self, pixels: np.ndarray) -> np.ndarray | None:
        """Return the pixels that show the ground of others, in a map that is far out and unlike the matched image."""
        if self._affine is not None or not self._correction.is_far:
            return None
        matched = self._correction.navigation
        shown = self._correction.source(matched.find(self.navigation.locate(self.in_lines(pixels))))
        return self.navigation.find(matched.locate(shown))

    def _step(self, pixels: np.ndarray, matched: np.ndarray) -> np.ndarray:
        slip = self._slip(pixels[..., 0], matched[..., 0])[..., None] * [1, 0]
        return slip + self._correction.displacement.at(matched + slip)

    def _slip(self, rows: np.ndarray, lines: np.ndarray) -> np.ndarray:
        slips = self._correction.slips
        # After a backward jump one line has two rows, so rows tell the stretches apart better than lines do.
        stretch = (
            np.searchsorted(slips[:, 0], (rows + 0.5) * self._correction.rows / len(self._lines))
            if self._same_rows
            else np.searchsorted(np.maximum.accumulate(slips[:, 1]), lines + 0.5)
        )
        return np.r_[0, slips[:, 2]][stretch]
