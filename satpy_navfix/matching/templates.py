"""References, drawn as the image should show them."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from satpy_navfix.geometry.navigation import GridNavigation, pixel_mesh
from satpy_navfix.matching.filters import trim
from satpy_navfix.matching.warp import Warp
from satpy_navfix.observation import Observation
from satpy_navfix.references.render import NODES, Renderer

# Samples around a template's core: half for the fine search, half for the filters.
MARGIN = 12


@dataclass(frozen=True)
class Templates:
    """References of one source, drawn as the image shows them if the warp is right.

    Each of their samples is ``factor`` samples of a channel wide, and ``corners`` counts in the channel's samples.
    ``error_km`` is how far each reference may lie from the real ground. ``sites`` numbers each among those asked for.
    """

    factor: int
    sites: np.ndarray
    corners: np.ndarray
    values: np.ndarray
    error_km: np.ndarray

    def __len__(self) -> int:
        return len(self.corners)

    def take(self, which: np.ndarray) -> "Templates":
        """Return some of the templates."""
        return Templates(self.factor, self.sites[which], self.corners[which], self.values[which], self.error_km[which])

    def centres(self, binning: int) -> np.ndarray:
        """Return the centres in pixels."""
        return (self.corners + self.factor * self.values.shape[-1] / 2) * binning - 0.5


class Canvas:
    """Templates of ``core`` samples and a margin around some sites, snapped to the samples and ready to be drawn on."""

    def __init__(self, observation: Observation, sites: np.ndarray, warp: Warp, core: int, factor: int = 1) -> None:
        self._observation, self._factor, self._size = observation, factor, core + core % 2 + 2 * MARGIN
        half = factor * self._size / 2
        self._corners = np.rint((sites + 0.5) / observation.binning - half).astype(int)
        centres = (self._corners + half) * observation.binning - 0.5
        offsets = np.linspace(-0.5, 0.5, NODES) * (self._size - 1) * factor * observation.binning
        nodes = centres[:, None, None] + pixel_mesh(offsets, offsets)
        displacements = warp.at(nodes, centres[:, :1, None])
        self._nodes, self._is_as_given = nodes + displacements, not displacements.any()

    @property
    def key(self) -> Hashable | None:
        """All that decides its geometry, if another scene can have the same: only a grid, as it was given."""
        observation, grid = self._observation, self._observation.navigation
        if not (self._is_as_given and isinstance(grid, GridNavigation)) or observation.is_scanner:
            return None
        view = observation.ephemeris and observation.ephemeris.positions.tobytes(), observation.parallax
        layout = observation.binning, self._factor, self._size, self._corners.tobytes()
        return grid.crs.srs, grid.extent, grid.shape, view, layout

    @property
    def ground(self) -> np.ndarray:
        """The ground at each site."""
        return self._ground_at_nodes[:, NODES // 2, NODES // 2]

    @cached_property
    def _ground_at_nodes(self) -> np.ndarray:
        return self._observation.navigation.locate(self._nodes)

    def renderer(self, offsets_km: np.ndarray | None = None) -> Renderer:
        """Return what draws the references. ``offsets_km`` moves the ground that each template shows."""
        ephemeris = self._observation.ephemeris if self._observation.parallax else None
        ground = self._ground_at_nodes + (0 if offsets_km is None else offsets_km[:, None, None])
        return Renderer(ground, ephemeris.at(self._nodes[..., 0]) if ephemeris else None, self._size)

    def templates(self, drawn: np.ndarray, values: np.ndarray, error_km: np.ndarray) -> Templates:
        """Return the templates that were drawn."""
        return Templates(self._factor, drawn, self._corners[drawn], values, error_km)


def reference_error_km(observation: Observation, map_error_km: np.ndarray | float, height_km: np.ndarray) -> np.ndarray:
    """Add the parallax that goes uncorrected when the satellite's position is unknown."""
    unknown = observation.ephemeris is None and observation.parallax
    return np.hypot(map_error_km, 0.5 * height_km * unknown)


def is_well_shaped(values: np.ndarray, least_gradient: float) -> np.ndarray:
    """Tell which templates have enough structure in their weakest direction to fix both axes."""
    core = trim(values, MARGIN - 1)
    down, right = core[:, 2:, 1:-1] - core[:, :-2, 1:-1], core[:, 1:-1, 2:] - core[:, 1:-1, :-2]
    yy, xx, xy = (np.einsum("nij,nij->n", a, b) / 4 for a, b in ((down, down), (right, right), (down, right)))
    weakest = (yy + xx) / 2 - np.hypot((yy - xx) / 2, xy)
    return (weakest > least_gradient**2) & (weakest > 0.04 * (yy + xx))
