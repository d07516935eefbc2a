"""What the matcher is given: a few channels on one grid, and their geometry."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from satpy_navfix.common.images import Strips, block_mean, cut_windows
from satpy_navfix.geometry import earth
from satpy_navfix.geometry.ephemeris import Ephemeris
from satpy_navfix.geometry.frame import Frame
from satpy_navfix.geometry.mapped_pass import MappedPass
from satpy_navfix.geometry.navigation import Navigation, pixel_mesh
from satpy_navfix.geometry.placement import Placement

Band = Literal["thermal", "midwave", "reflective"]
# On each axis. A region must be large enough to hold several templates, and small enough for one shift to suit it.
_REGIONS = 5
# The frame of the data is sought in every so many rows and columns.
_PROBE_STEP = 16


@dataclass(frozen=True)
class Channel:
    """One image in float32, with NaN for missing pixels and for those under the user's cloud mask.

    ``cloud_limits`` bounds the values that clear ground can have, where the calibration is known.
    ``coarseness`` is the width in samples of the channel's own pixels, if they are wider than one.
    """

    name: str
    band: Band
    values: Strips
    cloud_limits: tuple[float, float] = (-np.inf, np.inf)
    coarseness: float = 1.0

    def windows(self, corners: np.ndarray, size: int, factor: int) -> np.ndarray:
        """Return square windows of the image of ``size`` blocks of ``factor`` samples, by their first samples."""
        windows = cut_windows(self.values, corners, factor * size)
        if factor == 1:
            return windows
        return block_mean(windows.reshape(-1, factor * size), factor).reshape(-1, size, size)


@dataclass(frozen=True)
class Observation:
    """Channels whose samples are each ``binning`` pixels of the navigation wide, and in line order.

    ``row_origins`` holds the line and column that the first pixel of each of the dataset's rows shows.
    ``parallax`` is false where the geolocation already allows for terrain. ``sun`` is the direction of the sun.
    ``slips`` holds, for each line, the error in lines that jumps of the clock add to the navigation's own.
    ``timed_lines`` masks the lines before which no line can have been lost unnoticed, since their times are measured.
    ``doubtful_steps`` holds the lines at which the given geolocation steps, and nothing explains why.
    ``given_lines`` is the displacement in lines that leaves the image where its stated time put it, or NaN if that
    time is approximate. ``faults`` names what is known to be wrong with the given data, whatever the matches say.
    A far search has moved the navigation by the ``placement``, which amounts to the physical ``placed_terms``.
    If a bow-tie was taken out of the channels, ``places`` holds where each of the dataset's samples went.
    If the image is a map of one pass, ``mapped_pass`` tells where each place was seen from.
    Pixels under a cloud mask are corrected too, so ``unmasked_frame`` is the frame as it is without that mask.
    """

    navigation: Navigation
    ephemeris: Ephemeris | None
    channels: tuple[Channel, ...]
    row_origins: np.ndarray
    binning: int = 1
    parallax: bool = True
    sun: np.ndarray | None = None
    slips: np.ndarray | None = None
    places: np.ndarray | None = None
    timed_lines: np.ndarray | slice = field(default_factory=lambda: slice(0))
    doubtful_steps: np.ndarray | slice = field(default_factory=lambda: slice(0))
    given_lines: float = 0.0
    faults: tuple[str, ...] = ()
    mapped_pass: MappedPass | None = None
    unmasked_frame: Frame | None = None
    placement: Placement = field(default_factory=Placement)
    placed_terms: Mapping[str, float] = field(default_factory=dict)

    def placed(self, placement: Placement, terms: Mapping[str, float]) -> "Observation":
        """Return the observation with a placement, which amounts to some physical terms, folded into its geometry."""
        given_lines = np.nan if placement.turned else self.given_lines - placement.rows
        return replace(self._moved(placement), given_lines=given_lines, placement=placement, placed_terms=terms)

    @property
    def is_placed(self) -> bool:
        """Whether a far search has moved the navigation."""
        return self.placement != Placement()

    @cached_property
    def as_given(self) -> "Observation":
        """The observation with the geometry that it had before it was placed."""
        if not self.is_placed:
            return self
        return replace(self._moved(self.placement.inverse), placement=Placement(), placed_terms={})

    def _moved(self, placement: Placement) -> "Observation":
        ephemeris = self.ephemeris and placement.ephemeris(self.ephemeris, self.navigation.shape)
        return replace(self, navigation=placement.navigation(self.navigation), ephemeris=ephemeris)

    @cached_property
    def pixel_km(self) -> float:
        """The size of the finer pixels."""
        return pixel_size_km(self.navigation, self.frame)

    @cached_property
    def frame(self) -> Frame:
        """The smallest rectangle that holds the data. Nothing that is measured depends on the pixels around it."""
        if self.unmasked_frame is not None:
            return self.unmasked_frame
        spans = [_data_span([one.values for one in self.channels], axis) for axis in (0, 1)]
        return Frame(
            *(
                range(self.binning * span.start, size if span.stop == samples else self.binning * span.stop)
                if span
                else range(size)
                for span, size, samples in zip(spans, self.navigation.shape, self._samples, strict=True)
            )
        )

    @property
    def _samples(self) -> tuple[int, int]:
        return self.channels[0].values.shape if self.channels else self.navigation.shape

    @property
    def is_scanner(self) -> bool:
        """Whether the satellite's motion builds the image."""
        return self.ephemeris is not None and self.ephemeris.is_scanner

    @property
    def is_geostationary(self) -> bool:
        """Whether the image is known to be taken from one place."""
        return self.ephemeris is not None and not self.ephemeris.is_scanner

    @property
    def heading(self) -> float:
        """1 for a northbound pass, -1 for a southbound one, and 0 for any other imager."""
        return self.ephemeris.heading(self.navigation.shape[0]) if self.ephemeris else 0

    @cached_property
    def checks(self) -> np.ndarray:
        """The lattice of pixels at which errors are judged."""
        return self.frame.sample(28, 28)

    @cached_property
    def ground_with_data(self) -> np.ndarray:
        """The places on the Earth of those of the ``checks`` that have data, shaped (n, 3)."""
        ground = self.navigation.locate(self.checks[self.has_data(self.checks)])
        return ground[np.isfinite(ground[:, 0])]

    def looks(self, centres: np.ndarray, widths: np.ndarray) -> np.ndarray:
        """Return the mean and the deviation of the first channel in some windows. Missing pixels count as 0."""
        image, first, last = self.channels[0].values, self.frame.origin, self.frame.origin + self.frame.shape - 1
        spread = pixel_mesh(*[np.linspace(-0.5, 0.5, 8)] * 2).reshape(-1, 2)
        pixels = np.clip(centres[:, None] + widths[:, None, None] * spread, first, last)
        rows, cols = np.moveaxis(np.minimum(pixels // self.binning, np.subtract(image.shape, 1)).astype(int), -1, 0)
        values = np.nan_to_num(image.at(rows, cols))
        return np.stack([values.mean(1), values.std(1)], -1)

    def regions(self, pixels: np.ndarray) -> np.ndarray:
        """Return the share that each pixel has in each of some overlapping regions, shaped (regions, pixels)."""
        places = _REGIONS * (pixels - self.frame.origin + 0.5) / self.frame.shape - 0.5
        down, across = (np.clip(1.5 - np.abs(axis - np.arange(_REGIONS)[:, None]), 0, 1) for axis in places.T)
        return (down[:, None] * across).reshape(_REGIONS**2, -1).astype(np.float32)

    def from_dataset(self, pixels: np.ndarray) -> np.ndarray:
        """Turn the dataset's rows and columns into the lines and columns that they show."""
        if self.places is not None:
            samples = np.clip((pixels + 0.5) // self.binning, 0, np.subtract(self.places.shape[:2], 1)).astype(int)
            return pixels + self.binning * np.nan_to_num(self.places[*samples.T] - samples)
        rows = np.clip(np.rint(pixels[:, 0]).astype(int), 0, len(self.row_origins) - 1)
        return pixels + self.row_origins[rows] - rows[:, None] * [1, 0]

    def to_dataset(self, pixels: np.ndarray) -> np.ndarray:
        """Turn lines and columns into the dataset's rows and columns."""
        if self.places is not None:
            cols = np.clip((pixels[:, 1] + 0.5) // self.binning, 0, self.places.shape[1] - 1).astype(int)
            misses = (pixels + 0.5) / self.binning - 0.5 - self.places[:, cols]
            nearest = np.nan_to_num(np.abs(misses[..., 0]), nan=np.inf).argmin(0)
            return (np.c_[nearest, cols] + misses[nearest, np.arange(len(cols))] + 0.5) * self.binning - 0.5
        order = np.argsort(self.row_origins[:, 0], kind="stable")
        rows = np.interp(pixels[:, 0], self.row_origins[order, 0], order)
        return np.c_[rows, pixels[:, 1] - self.row_origins[np.rint(rows).astype(int), 1]]

    def has_data(self, pixels: np.ndarray) -> np.ndarray:
        """Tell whether any channel has a value at or just beside the pixels."""
        found = np.zeros(pixels.shape[:-1], bool)
        row, col = np.moveaxis(np.floor(pixels / self.binning), -1, 0).astype(int)
        # Few columns are read, since each costs a trip to memory.
        first = self.frame.columns.start // self.binning
        col = first + (col - first) // _PROBE_STEP * _PROBE_STEP
        for channel in self.channels:
            height, width = channel.values.shape
            for offset in (0, -4, 4):
                places = np.clip(row[~found] + offset, 0, height - 1), np.clip(col[~found], 0, width - 1)
                found[~found] = np.isfinite(channel.values.at(*places))
        return found


def _data_span(images: list[Strips], axis: int) -> range:
    """Return the rows or the columns from the first that has data in any of some images to the last."""
    if axis == 0:
        known = [np.isfinite(image[:, ::_PROBE_STEP]).any(1) for image in images]
    else:
        known = [np.isfinite(strip[::_PROBE_STEP]).any(0) for image in images for strip in image.strips]
    places = np.flatnonzero(np.any(known, 0))
    return range(places[0], places[-1] + 1) if len(places) > 1 else range(0)


def pixel_size_km(navigation: Navigation, frame: Frame | None = None) -> float:
    """Return the size of the finer pixels, measured from the geolocation, or NaN if none is on the Earth."""
    sides = earth.length(navigation.jacobian((frame or navigation).sample(12, 12)).swapaxes(-1, -2))
    sizes = np.sqrt(sides.prod(-1))
    return float(np.percentile(sizes[sizes > 0], 20)) if (sizes > 0).any() else np.nan


def sunlit_share(navigation: Navigation, sun: np.ndarray | None, frame: Frame | None = None) -> float:
    """Return the share of the scene that is in daylight, or a half if the time is unknown."""
    if sun is None:
        return 0.5
    height = earth.vertical(navigation.locate((frame or navigation).sample(12, 12))) @ sun
    return float(np.mean(height[np.isfinite(height)] > 0.05))
