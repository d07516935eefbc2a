"""A measured error, in a form that does not depend on the model that gave it."""

from dataclasses import dataclass

import numpy as np
from dask.base import tokenize

from satpy_navfix.geometry.field import Field
from satpy_navfix.geometry.navigation import Navigation, affine_relation

_FAR_PX = 120


@dataclass(frozen=True, eq=False)
class Correction:
    """The pixel at line and column ``p`` truly shows the ground ``navigation.locate(p + displacement.at(p))``.

    Attributes:
        navigation: The given geolocation of the matched image.
        displacement: Lines and columns, in that image's pixels.
        slips: Shaped (stretches, 3). For each stretch in which a clock jump has moved the geolocation: its first row,
            its first line, and the lines to add to reach the line that the image really shows.
        rows: The number of rows in the matched image.
    """

    navigation: Navigation
    displacement: Field
    slips: np.ndarray
    rows: int

    @property
    def token(self) -> str:
        """A name for dask, the same for equal corrections, so that datasets corrected apart still combine."""
        return tokenize(self.displacement.values, self.slips, self.navigation.shape)

    @property
    def is_far(self) -> bool:
        """Whether it moves pixels by more than any usual error."""
        return bool(np.abs(self.displacement.values).max() > _FAR_PX)

    def source(self, nominal: np.ndarray) -> np.ndarray:
        """Return the pixels that show the ground of some pixels of the navigation. Both are shaped (..., 2)."""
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
        if not self._same_rows or self._affine is None:
            return own
        nodes = correction.displacement.rows
        jumps = (nodes[:-1][np.diff(nodes) == 1] + 0.5 - self._affine[2, 0]) / self._affine[0, 0]
        rows = np.arange(len(self._lines))
        return np.r_[
            own,
            np.interp(jumps, self._lines + self._slip(rows, self._lines) / self._affine[0, 0], rows),
            correction.slips[:, 0] * len(rows) / correction.rows - 0.5,
        ]

    def in_lines(self, pixels: np.ndarray) -> np.ndarray:
        """Turn rows into lines."""
        offsets = np.interp(pixels[..., 0], np.arange(len(self._lines)), self._lines - np.arange(len(self._lines)))
        return pixels + offsets[..., None] * [1, 0]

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
