"""Rendered references, and the choice of where to render them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import cv2
import numpy as np

from satpy_navfix.geometry import earth
from satpy_navfix.geometry.navigation import pixel_mesh
from satpy_navfix.geometry.viewer import lean
from satpy_navfix.matching.filters import trim
from satpy_navfix.matching.observation import Observation
from satpy_navfix.references.render import Renderer

Kind = Literal["landmark", "terrain", "chip", "manual"]
# Samples around a template's core: half for the fine search, half for the filters.
MARGIN = 12
_MOST_PROBES = 16_000
# Lines of sight that lean more than this, a zenith angle of 72°, smear the ground too much.
_STEEPEST_LEAN = 3.1


@dataclass(frozen=True)
class Templates:
    """References of one kind, drawn where the navigation says they are.

    Each sample is ``factor`` samples of a channel wide, and ``corners`` counts in such samples. ``error_km`` is
    how far each reference may lie from the real ground.
    """

    kind: Kind
    factor: int
    corners: np.ndarray
    values: np.ndarray
    error_km: np.ndarray

    def __len__(self) -> int:
        return len(self.corners)

    def take(self, which: np.ndarray) -> "Templates":
        """Return some of the templates."""
        return replace(self, corners=self.corners[which], values=self.values[which], error_km=self.error_km[which])

    @staticmethod
    def join(parts: Sequence["Templates"]) -> "Templates":
        """Concatenate templates of one kind."""
        return Templates(
            parts[0].kind,
            parts[0].factor,
            *(np.concatenate([getattr(part, name) for part in parts]) for name in ("corners", "values", "error_km")),
        )

    def centres(self, binning: int) -> np.ndarray:
        """Return the centres in pixels of the navigation."""
        return (self.corners + self.values.shape[-1] / 2) * self.factor * binning - 0.5


def start_rendering(
    observation: Observation, centres: np.ndarray, core: int, factor: int, offsets_km: np.ndarray | None = None
) -> tuple[np.ndarray, Renderer]:
    """Snap templates to the sample grid. Return their corners and a renderer for them."""
    size, scale = core + core % 2 + 2 * MARGIN, factor * observation.binning
    # Even corners keep the templates aligned with the half-size image of the coarse search.
    corners = 2 * np.rint(((centres + 0.5) / scale - size / 2) / 2).astype(int)
    viewer = observation.viewer if observation.parallax else None
    return corners, Renderer(
        observation.navigation, viewer, (corners + size / 2) * scale - 0.5, size, scale, offsets_km
    )


def reference_error_km(observation: Observation, map_error_km: np.ndarray | float, height_km: np.ndarray) -> np.ndarray:
    """Add the parallax that goes uncorrected when the satellite's position is unknown."""
    unknown = observation.viewer is None and observation.parallax
    return np.hypot(map_error_km, 0.5 * height_km * unknown)


def is_well_shaped(values: np.ndarray, least_gradient: float) -> np.ndarray:
    """Tell which templates have enough structure in their weakest direction to fix both axes."""
    core = trim(values, MARGIN - 1)
    down, right = core[:, 2:, 1:-1] - core[:, :-2, 1:-1], core[:, 1:-1, 2:] - core[:, 1:-1, :-2]
    yy, xx, xy = (np.einsum("nij,nij->n", a, b) / 4 for a, b in ((down, down), (right, right), (down, right)))
    weakest = (yy + xx) / 2 - np.hypot((yy - xx) / 2, xy)
    return (weakest > least_gradient**2) & (weakest > 0.04 * (yy + xx))


class SiteFinder:
    """Probes the scene on a lattice, to put a bounded number of templates where they are most use."""

    def __init__(self, observation: Observation, core: int) -> None:
        height, width = observation.navigation.shape
        self._core = core * observation.binning
        self._step = max(self._core / 5, np.sqrt(height * width / _MOST_PROBES))
        self._pixels = pixel_mesh(*(np.arange(self._step / 2, size, self._step) for size in (height, width)))
        ground = observation.navigation.locate(self._pixels)
        self.lon, self.lat = earth.to_lonlat(ground)
        self._usable = observation.has_data(self._pixels) & (np.abs(self.lat) < 84)
        if observation.viewer is not None:
            self._usable &= earth.length(lean(ground, observation.viewer.at(self._pixels[:, :1, 0]))) < _STEEPEST_LEAN

    def choose(
        self, richness: Callable[[np.ndarray, np.ndarray], np.ndarray], count: int, factor: int = 1
    ) -> np.ndarray:
        """Return up to ``count`` centres: the richest of every region first, then the second richest, and so on."""
        if not self._usable.any():
            return np.empty((0, 2))
        core = self._core * factor / self._step
        score = (
            cv2.GaussianBlur(
                (richness(self.lon, self.lat) * self._usable).astype(np.float32),
                (0, 0),
                max(core / 4, 0.3),
                borderType=cv2.BORDER_CONSTANT,
            )
            * self._usable
        )
        rows, cols = np.nonzero(score > 0.002)
        order = np.argsort(-score[rows, cols], kind="stable")
        taken, gap = np.zeros(score.shape, bool), max(round(0.75 * core) - 1, 0)
        spaced = []
        for row, col in zip(rows[order].tolist(), cols[order].tolist(), strict=True):
            if not taken[row, col]:
                taken[max(row - gap, 0) : row + gap + 1, max(col - gap, 0) : col + gap + 1] = True
                spaced.append((row, col))
        rows, cols = np.array(spaced, int).reshape(-1, 2).T
        region = (rows * 8 // score.shape[0]) * 8 + cols * 8 // score.shape[1]
        rank = np.zeros(len(rows))
        for number in np.unique(region):
            rank[region == number] = np.arange(np.count_nonzero(region == number))
        best = np.argsort((rank + 1) / score[rows, cols], kind="stable")[:count]
        return self._pixels[rows[best], cols[best]]
