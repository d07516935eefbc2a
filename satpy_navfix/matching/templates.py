"""References, drawn as the image should show them."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from satpy_navfix.geometry.navigation import GridNavigation, pixel_mesh
from satpy_navfix.intake.observation import Observation
from satpy_navfix.matching.filters import trim
from satpy_navfix.matching.warp import Warp
from satpy_navfix.references.render import NODES, Renderer

# The close search looks this many samples to either side.
RADIUS = 6
# The samples around a template's core: half for that search, and half for the filters.
MARGIN = 2 * RADIUS
# The share of a template's squared gradient that its weakest direction must have. A straight edge has none.
_LEAST_ROUNDNESS = 0.04
# A map of a pass is blurred towards the swath's edges, and its templates are not. Simulated matches then err by this
# share of what the scanner's footprint has grown.
_BLUR_ERROR = 0.25


@dataclass(frozen=True)
class Templates:
    """References of one source, drawn as the image shows them if the warp is right.

    Attributes:
        factor: How many samples of a channel wide each of their samples is.
        sites: The number of each among the sites that were asked for, shaped (n,).
        corners: The row and column of each one's first sample, in the channel's samples, shaped (n, 2).
        values: Shaped (n, width, width), in float32. The width includes a ``MARGIN`` on each side.
        error_km: How far each reference may lie from the real ground, as a standard deviation, shaped (n,).
    """

    factor: int
    sites: np.ndarray
    corners: np.ndarray
    values: np.ndarray
    error_km: np.ndarray

    def __len__(self) -> int:
        return len(self.corners)

    def take(self, which: np.ndarray) -> "Templates":
        """Select templates.

        Args:
            which: A mask shaped (n,), or numbers.

        Returns:
            Those templates.
        """
        return Templates(self.factor, self.sites[which], self.corners[which], self.values[which], self.error_km[which])

    def centres(self, binning: int) -> np.ndarray:
        """Locate the templates in the image.

        Args:
            binning: The pixels to a sample of the channel.

        Returns:
            Their centres in pixels, shaped (n, 2).
        """
        return (self.corners + self.factor * self.values.shape[-1] / 2) * binning - 0.5


class Canvas:
    """Blank templates around some sites, snapped to the samples and ready to be drawn on.

    Args:
        observation: The image and its navigation.
        sites: In pixels, shaped (sites, 2).
        warp: The geometry to draw in.
        core: A template's width without its margin, in its own samples.
        factor: How many samples of a channel wide each of those is.
    """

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
        if (
            not (self._is_as_given and isinstance(grid, GridNavigation))
            or observation.is_scanner
            or observation.mapped_pass
        ):
            return None
        view = observation.ephemeris and observation.ephemeris.positions.tobytes(), observation.parallax
        layout = observation.binning, self._factor, self._size, self._corners.tobytes()
        return grid.crs.srs, grid.extent, grid.shape, view, layout

    @property
    def ground(self) -> np.ndarray:
        """The ground at each site, Earth-centred and in km, shaped (sites, 3)."""
        return self._ground_at_nodes[:, NODES // 2, NODES // 2]

    @cached_property
    def _ground_at_nodes(self) -> np.ndarray:
        return self._observation.navigation.locate(self._nodes)

    def renderer(self, offsets_km: np.ndarray | None = None) -> Renderer:
        """Prepare to draw.

        Args:
            offsets_km: Added to the ground that each template shows. Earth-centred, shaped (sites, 3).

        Returns:
            What draws the references, with parallax if the satellite's position is known.
        """
        observation, satellites = self._observation, None
        ground = self._ground_at_nodes + (0 if offsets_km is None else offsets_km[:, None, None])
        if observation.parallax and observation.ephemeris:
            satellites = observation.ephemeris.at(self._nodes[..., 0])
        elif observation.parallax and observation.mapped_pass:
            satellites = observation.mapped_pass.over(ground)[0]
        return Renderer(ground, satellites, self._size)

    def templates(self, drawn: np.ndarray, values: np.ndarray, error_km: np.ndarray) -> Templates:
        """Wrap what was drawn.

        Args:
            drawn: The numbers of the sites that could be drawn, shaped (n,).
            values: The drawings, shaped (n, width, width).
            error_km: The standard deviation of each reference's position, shaped (n,).

        Returns:
            The templates.
        """
        if (flight := self._observation.mapped_pass) is not None:
            growth = flight.footprint_growth(self._ground_at_nodes[drawn, NODES // 2, NODES // 2])
            error_km = np.hypot(error_km, _BLUR_ERROR * np.nan_to_num(growth - 1) * self._observation.pixel_km)
        return Templates(self._factor, drawn, self._corners[drawn], values, error_km)


def factor_for_cells(observation: Observation, cell_km: float) -> int:
    """Return how many samples wide a template's own should be, for a reference with cells of some size.

    Detail finer than the cells would be compared with nothing but interpolation.
    """
    samples_per_cell = cell_km / (observation.pixel_km * observation.binning)
    return 1 if samples_per_cell < 6 else 2 if samples_per_cell < 14 else 4


def reference_error_km(observation: Observation, map_error_km: np.ndarray | float, height_km: np.ndarray) -> np.ndarray:
    """Add the parallax that goes uncorrected when the satellite's position is unknown.

    Args:
        observation: The image and its navigation.
        map_error_km: The standard deviation of the reference's own position: one value, or shaped (n,).
        height_km: The height of the ground, shaped (n,).

    Returns:
        The standard deviation of both together, shaped (n,).
    """
    unknown = not (observation.ephemeris or observation.mapped_pass) and observation.parallax
    return np.hypot(map_error_km, 0.5 * height_km * unknown)


def is_well_shaped(values: np.ndarray, least_gradient: np.ndarray | float) -> np.ndarray:
    """Tell which templates have enough structure in their weakest direction to fix both axes.

    Args:
        values: The templates with their margins, shaped (n, width, width). NaN takes no part.
        least_gradient: The least root of the summed squares of the slope in that direction, in values per sample. It is
            one value, or shaped (n,).

    Returns:
        A mask, shaped (n,).
    """
    core = trim(values, MARGIN - 1)
    down, right = core[:, 2:, 1:-1] - core[:, :-2, 1:-1], core[:, 1:-1, 2:] - core[:, 1:-1, :-2]
    down[np.isnan(down)], right[np.isnan(right)] = 0, 0
    yy, xx, xy = (np.einsum("nij,nij->n", a, b) / 4 for a, b in ((down, down), (right, right), (down, right)))
    weakest = (yy + xx) / 2 - np.hypot((yy - xx) / 2, xy)
    return (weakest > least_gradient**2) & (weakest > _LEAST_ROUNDNESS * (yy + xx))
