"""Chips, after Cracknell and Paithoonwattanakij: cut from a well-navigated image, and matched in another."""

from dataclasses import dataclass

import cv2
import numpy as np

from satpy_navfix.common.images import linear_enlargement
from satpy_navfix.common.options import Options
from satpy_navfix.common.setting import COST, FITTED, setting
from satpy_navfix.evidence.landmarks import shore_richness
from satpy_navfix.geometry import earth
from satpy_navfix.geometry.ephemeris import lean
from satpy_navfix.geometry.navigation import pixel_mesh
from satpy_navfix.intake.observation import Observation
from satpy_navfix.matching.close import MatchedWindows
from satpy_navfix.matching.clouds import screen_by_limits
from satpy_navfix.matching.filters import trim, window_rms
from satpy_navfix.matching.settings import SiteSettings
from satpy_navfix.matching.sites import SiteFinder
from satpy_navfix.matching.source import ReferenceSource, SourceSettings
from satpy_navfix.matching.templates import MARGIN, Canvas, Templates
from satpy_navfix.matching.warp import Warp
from satpy_navfix.references import builtin
from satpy_navfix.references.chip_library import ChipLibrary, ChipRaster, degrees_per_cell

# The share of a template that its chip must cover.
_LEAST_COVER = 0.25
# The share of a new chip's middle that must be clear.
_LEAST_CLEAR = 0.9


@dataclass(frozen=True)
class ChipSettings(SourceSettings):
    """The numbers of matching and cutting chips."""

    most_shape_mismatch: float = setting(0.35, "1", "The share of a chip that may differ in light or dark", FITTED)
    most_cells_per_pixel: int = setting(3, "1", "How much finer than the sensor's pixels a chip is stored", COST)


class Chips(ReferenceSource):
    """The chips of the user's library."""

    name, subject, least_correlation = "chip", "chip", 0.5
    settings_type = ChipSettings
    settings: ChipSettings

    def obstacle(self) -> str | None:
        """There must be a library."""
        return None if self.references.chips else "there is no chip to match"

    def sites(self, finder: SiteFinder) -> np.ndarray:
        """Return the chips that lie in the image."""
        assert self.references.chips is not None
        return finder.inside(self.references.chips.centres)

    def draw(self, canvas: Canvas) -> Templates:
        """Draw the chip nearest to each site through the imager's footprint, and keep those that fill a template."""
        library = self.references.chips
        assert library is not None
        renderer = canvas.renderer()
        drawn, ground = renderer.drawn, canvas.ground
        numbers = earth.length(ground[drawn, None] - earth.to_cartesian(*library.centres.T)).argmin(1)
        rasters = [ChipRaster(library, number) for number in numbers]
        values, _ = renderer.surfaces(rasters)
        cores = trim(values, MARGIN)
        usable = (np.isfinite(cores).mean((1, 2)) > _LEAST_COVER) & (
            window_rms(np.nan_to_num(np.diff(cores)))[:, 0, 0] > 0
        )
        return canvas.templates(drawn, values, np.zeros(len(drawn))).take(usable)

    def passes(self, matched: MatchedWindows) -> np.ndarray:
        """Apply the shape test."""
        return shape_mismatch(matched.seen, matched.expected) <= self.settings.most_shape_mismatch


def shape_mismatch(images: np.ndarray, templates: np.ndarray) -> np.ndarray:
    """Cracknell and Paithoonwattanakij's shape test: binarise both, and count where exactly one is light.

    Pixels count by the template's contrast, and a negative matches as well as a positive.
    """
    weights = np.abs(templates) * (images != 0)
    share = (weights * ((images > 0) ^ (templates > 0))).sum((1, 2)) / (weights.sum((1, 2)) + 1e-20)
    return np.minimum(share, 1 - share)


def cut_chips(
    master: Observation, pixel_km: float, count: int, source: str, settings: ChipSettings | None = None
) -> ChipLibrary:
    """Cut chips at persistent marks: shores and relief. Each holds a template of the usual size, with its margin.

    Args:
        master: A well-navigated image. Its first channel is used.
        pixel_km: The pixel size of the sensor that will be matched with the chips.
        count: The most chips to cut.
        source: A description of the master, which is stored with them.
        settings: The numbers of chips, if not the usual ones.

    Returns:
        North-up chips in the master's own unit, freed of its parallax, with NaN for cloud.
    """
    settings, core = settings or ChipSettings(), Options.template_size
    sample_km = master.pixel_km * master.binning
    # Cells finer than the source's pixels keep the two interpolations from blurring it.
    cell_km = max(sample_km / 1.5, pixel_km / settings.most_cells_per_pixel)
    size = round((core + 2 * MARGIN) * pixel_km / cell_km)
    finder = SiteFinder(master, max(round(core * pixel_km / sample_km), 8), Warp.constant(), SiteSettings())
    sites = finder.ranked(lambda lon, lat: shore_richness(lon, lat) + 0.3 * builtin.richness("relief", lon, lat))[
        : 2 * count
    ]
    centres = np.stack(earth.to_lonlat(master.navigation.locate(sites)), -1)
    kept, chips = [], []
    for site, centre in zip(sites, centres, strict=True):
        chip = _cut(master, site, centre, size, cell_km)
        middle = trim(chip, size // 5)
        if np.isfinite(middle).mean() > _LEAST_CLEAR and np.nanstd(middle) > 0:
            kept.append(centre)
            chips.append(chip)
        if len(chips) == count:
            break
    return ChipLibrary(np.reshape(kept, (-1, 2)), np.array(chips, np.float32).reshape(-1, size, size), cell_km, source)


def _cut(master: Observation, site: np.ndarray, centre: np.ndarray, size: int, cell_km: float) -> np.ndarray:
    east, north = degrees_per_cell(cell_km, centre[1])
    nodes = np.linspace(0, size - 1, 33)
    offsets = pixel_mesh(nodes, nodes) - (size - 1) / 2
    lon, lat = centre[0] + offsets[..., 1] * east, centre[1] - offsets[..., 0] * north
    ground = earth.to_cartesian(lon, lat)
    if master.ephemeris is not None and master.parallax:
        ground = ground - lean(ground, master.ephemeris.at(site[0])) * builtin.height_at(lon, lat)[..., None] / 1000
    at_nodes = (master.navigation.find(ground, np.broadcast_to(site, offsets.shape)) + 0.5) / master.binning - 0.5
    channel = master.channels[0]
    if not np.isfinite(at_nodes).all():
        return np.full((size, size), np.nan, np.float32)
    low = np.maximum(at_nodes.min((0, 1)) - 8, 0).astype(int)
    high = (at_nodes.max((0, 1)) + 9).astype(int)
    window = screen_by_limits(channel.values[low[0] : high[0], low[1] : high[1]], channel.cloud_limits)
    coarser = cell_km / (master.pixel_km * master.binning)
    if coarser > 1:
        window = cv2.GaussianBlur(window, (0, 0), 0.4 * coarser)
    enlargement = linear_enlargement(len(nodes), size)
    rows, cols = (enlargement @ np.moveaxis(at_nodes - low, -1, 0) @ enlargement.T).astype(np.float32)
    return cv2.remap(window, cols, rows, cv2.INTER_LINEAR, borderMode=cv2.BORDER_CONSTANT, borderValue=(np.nan,))
