"""A picture of the ground, for the land where there is no shore and no relief."""

from dataclasses import dataclass

import cv2
import numpy as np

from satpy_navfix.common.options import Options
from satpy_navfix.common.setting import COST, FITTED, setting
from satpy_navfix.evidence.landmarks import shore_richness
from satpy_navfix.intake.observation import Channel, Observation
from satpy_navfix.matching.filters import trim, window_rms
from satpy_navfix.matching.sites import SiteFinder
from satpy_navfix.matching.source import ReferenceSource, SourceSettings
from satpy_navfix.matching.templates import (
    MARGIN,
    Canvas,
    Templates,
    factor_for_cells,
    is_well_shaped,
    reference_error_km,
)
from satpy_navfix.references import builtin
from satpy_navfix.references.user_files import References

# A cell with a smaller share of land has the colour of water in it.
_ALL_LAND = 0.9
# The user is told if a smaller share of the templates matches.
_FEW_MATCHED = 0.1


@dataclass(frozen=True)
class BasemapSettings(SourceSettings):
    """The numbers of matching against a basemap."""

    datum_km: float = setting(0.6, "km", "How far a map may be offset as a whole", "assumed: a map 1 km off is usual")
    plenty: float = setting(0.1, "1", "Where shore and relief are this rich, a site counts a quarter", FITTED)
    share: float = setting(
        0.2, "1", "Its share of the sites beside other sources. To read a site takes longer than to match it.", COST
    )
    least_land: float = setting(0.6, "1", "The share of a template that must be mapped land", FITTED)
    least_compared: int = setting(5, "match", "So many of each kind are needed to compare it with the others", FITTED)


class Basemap(ReferenceSource):
    """The map's grey level on land. Water is left out: a map may show its floor, and shores have their own source."""

    name, subject, is_rough = "basemap", "pattern of the basemap", True
    settings_type = BasemapSettings
    settings: BasemapSettings

    def __init__(
        self,
        observation: Observation,
        options: Options,
        references: References,
        settings: BasemapSettings | None = None,
    ) -> None:
        super().__init__(observation, options, references, settings)
        self._cell_km = references.basemap.cell_km if references.basemap else 0.0
        self.factor = factor_for_cells(observation, self._cell_km)
        self.most_share = self.settings.share if options.method == "auto" else 1.0

    def obstacle(self) -> str | None:
        """There must be a map."""
        return None if self.references.basemap else "there is no basemap to match"

    def sites(self, finder: SiteFinder) -> np.ndarray:
        """Choose land that the map covers. Beside other sources, prefer that which offers them least."""
        return finder.ranked(self._need, self.factor)

    def draw(self, canvas: Canvas) -> Templates:
        """Draw the map over the terrain, and keep the templates with a pattern in both directions."""
        assert self.references.basemap is not None
        renderer = canvas.renderer()
        drawn = renderer.drawn
        if not len(drawn):
            return canvas.templates(drawn, renderer.surfaces([])[0], np.empty(0))
        values, heights = renderer.surfaces([self.references.basemap] * len(drawn))
        # The map's own cells spread the colour of the water over the land beside it.
        spread = self._cell_km / (self.observation.pixel_km * self.observation.binning * self.factor)
        values = _blanked(
            values, renderer.surfaces([builtin.shoreline()] * len(drawn))[0] < _ALL_LAND, round(spread) + 1
        )
        is_usable = np.isfinite(trim(values, MARGIN)).mean((1, 2)) > self.settings.least_land
        # A map has any unit, so its pattern is judged against its own grey level.
        is_usable &= is_well_shaped(values, 1e-3 * window_rms(np.nan_to_num(values))[:, 0, 0])
        # A feature may lie anywhere in its cell of the map.
        error = reference_error_km(self.observation, self._cell_km / np.sqrt(12), heights)
        return canvas.templates(drawn, values, error).take(is_usable)

    def screen(self, windows: np.ndarray, templates: Templates, channel: Channel) -> np.ndarray:
        """Blank what the template leaves out, so that the shore's strong edge takes no part."""
        return np.where(np.isnan(templates.values), np.float32(np.nan), windows)

    def remark(self, residuals_px: np.ndarray, templates: int, others: int) -> str | None:
        """Tell the user of a map that is out of place, or that is not of this ground."""
        least = self.settings.least_compared
        if others < least:
            return None
        if templates >= 2 * least and len(residuals_px) < _FEW_MATCHED * templates:
            return "the basemap matches almost nowhere: the land is cloudy, or the map is of another place or season"
        if len(residuals_px) < least:
            return None
        offset = np.median(residuals_px, 0)
        # This is about the error of that median.
        error_px = np.median(np.hypot(*(residuals_px - offset).T)) / np.sqrt(len(residuals_px))
        if (offset_px := np.hypot(*offset)) < max(self.bias_px, 0.5, 3 * error_px):
            return None
        return f"the basemap lies {offset_px * self.observation.pixel_km:.1f} km from the shores and the relief"

    def _need(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        assert self.references.basemap is not None
        land = self.references.basemap.covers(lon, lat) * builtin.richness("land", lon, lat)
        if self.options.method != "auto":
            return land
        has_relief = any(channel.band != "reflective" for channel in self.channels)
        offered = shore_richness(lon, lat) + has_relief * builtin.richness("relief", lon, lat)
        return land / (1 + offered / self.settings.plenty) ** 2


def _blanked(values: np.ndarray, is_water: np.ndarray, reach: int) -> np.ndarray:
    wider = cv2.dilate(is_water.reshape(-1, values.shape[-1]).view(np.uint8), np.ones((2 * reach + 1,) * 2, np.uint8))
    return np.where(wider.reshape(values.shape), np.float32(np.nan), values)
