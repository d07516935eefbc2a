"""References, drawn as the image should show them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from satpy_navfix.matching.filters import trim
from satpy_navfix.observation import Observation
from satpy_navfix.references.render import Renderer

# Samples around a template's core: half for the fine search, half for the filters.
MARGIN = 12


@dataclass(frozen=True)
class Templates:
    """References of one kind, drawn where the navigation says they are.

    Each sample is ``factor`` samples of a channel wide, and ``corners`` counts in such samples. ``error_km`` is
    how far each reference may lie from the real ground.
    """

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
