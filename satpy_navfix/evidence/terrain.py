"""Terrain, after Liu and McGregor: high ground is cold."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from satpy_navfix.common.options import Options
from satpy_navfix.common.setting import FITTED, setting
from satpy_navfix.geometry import earth
from satpy_navfix.intake.observation import Channel, Observation, sunlit_share
from satpy_navfix.matching.close import MatchedWindows
from satpy_navfix.matching.clouds import without_cloud
from satpy_navfix.matching.filters import trim
from satpy_navfix.matching.matches import ShoreSigns
from satpy_navfix.matching.sites import SiteFinder
from satpy_navfix.matching.source import ReferenceSource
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

# Flatter ground is no site, unless the user's model covers it.
_LEAST_RICHNESS = 0.05


@dataclass(frozen=True)
class TerrainSettings:
    """The numbers of terrain matching."""

    datum_km: float = setting(0.18, "km", "How far an elevation model may be offset as a whole", FITTED)
    sunlit_offset_km: float = setting(
        1.1,
        "km",
        "How far behind a ridge the coldest ground lies under a low sun",
        "the mean offset of terrain matches from landmarks in eight real daytime and dusk scenes",
    )
    lapse_rate: float = setting(
        6.5, "K/km", "How the ground cools with height", "the International Standard Atmosphere"
    )
    inland_km: float = setting(0.02, "km", "A template with no lower ground than this holds no coast", FITTED)
    coldest_clear_k: float = setting(9.0, "K", "Ground this much colder than its height explains is cloud", FITTED)


class Terrain(ReferenceSource):
    """The height in km, from the first elevation model that covers a template, or else from the built-in grid."""

    name, subject, is_rough = "terrain", "relief", True
    settings_type = TerrainSettings
    settings: TerrainSettings

    def __init__(
        self,
        observation: Observation,
        options: Options,
        references: References,
        settings: TerrainSettings | None = None,
    ) -> None:
        super().__init__(observation, options, references, settings)
        self._cell_km = self._median_cell_km()
        self.factor = factor_for_cells(observation, self._cell_km)
        self.channels = [
            channel for band in ("thermal", "midwave") for channel in self.channels if channel.band == band
        ][:1]

    @cached_property
    def bias_px(self) -> float:
        """The model's datum may be off, and sunlit slopes are warm."""
        observation = self.observation
        sunlit = 0.2 * observation.binning * sunlit_share(observation.navigation, observation.sun, observation.frame)
        return float(np.hypot(self.settings.datum_km / observation.pixel_km, 0.05 + sunlit))

    def obstacle(self) -> str | None:
        """Height shows only in temperature."""
        return None if self.channels else "terrain matching needs a thermal channel"

    def sites(self, finder: SiteFinder) -> np.ndarray:
        """Choose the places with the most relief."""
        return finder.ranked(self._richness, self.factor)

    def draw(self, canvas: Canvas) -> Templates:
        """Draw the height, and keep the templates with relief in both directions."""
        renderer = canvas.renderer(self._towards_sun(canvas.ground))
        drawn, values = renderer.drawn, renderer.heights_km(self.references.dems)
        heights = trim(values, MARGIN).mean((1, 2))
        error = reference_error_km(self.observation, np.hypot(0.25, 0.03 * self._cell_km), heights)
        return canvas.templates(drawn, values, error).take(is_well_shaped(values, 0.3))

    def screen(self, windows: np.ndarray, templates: Templates, channel: Channel) -> np.ndarray:
        """Blank what is too cold for its height."""
        windows = screen_by_height(windows, templates.values)
        is_calibrated = np.isfinite(channel.cloud_limits[0])
        return screen_by_lapse_rate(windows, templates.values, self.settings) if is_calibrated else windows

    def shore_signs(self, matched: MatchedWindows) -> ShoreSigns:
        """Relief that reaches the sea has the coast's shape in it, and so tells nothing."""
        is_inland = trim(matched.templates.values, MARGIN).min((1, 2)) > self.settings.inland_km
        return ShoreSigns.of_no_shore(is_inland)

    def _median_cell_km(self) -> float:
        """Return the size of the cells that the scene's relief is drawn from, at the median."""
        built_in_km = builtin.ELEVATION_CELL_KM
        if not (dems := self.references.dems):
            return built_in_km
        lon, lat = self.observation.navigation.overview
        cells_km = np.select([dem.covers(lon, lat) for dem in dems], [dem.cell_km for dem in dems], built_in_km)
        relief = builtin.richness("relief", lon, lat) + 1e-3
        return float(np.quantile(cells_km, 0.5, method="inverted_cdf", weights=relief))

    def _richness(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """The user's model may show hills that the built-in grid lacks."""
        relief = builtin.richness("relief", lon, lat)
        hills = sum(dem.covers(lon, lat) * (relief + 0.005) for dem in self.references.dems)
        return np.where(relief > _LEAST_RICHNESS, relief, 0) + hills

    def _towards_sun(self, ground: np.ndarray) -> np.ndarray | None:
        """Slopes that face the sun are warm, so by day the coldest ground lies a little behind each ridge."""
        if (sun := self.observation.sun) is None:
            return None
        up = earth.vertical(ground)
        height = (up @ sun)[:, None]
        return self.settings.sunlit_offset_km * np.clip(10 * height, 0, 1) * (sun - height * up)


def screen_by_height(windows: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """Blank the pixels whose temperature the height does not begin to explain."""
    count = len(windows)
    values, relief = windows[:, ::2, ::2].reshape(count, -1), heights[:, ::2, ::2].reshape(count, -1)
    clear = values == values
    for _ in range(2):
        total = clear.sum(1, keepdims=True) + 1e-9
        centred = (relief - (relief * clear).sum(1, keepdims=True) / total) * clear
        lapse = (np.nansum(centred * values, 1) / ((centred**2).sum(1) + 1e-9)).astype(np.float32)
        levelled = values - lapse[:, None] * relief
        known = np.count_nonzero(values == values, axis=1)
        low, middle, high = np.take_along_axis(np.sort(levelled), known[:, None] * np.arange(1, 4) // 4, 1).T
        allowance = 5 * np.minimum(middle - low, high - middle)
        clear = np.abs(levelled - middle[:, None]) <= allowance[:, None]
    cloud = np.abs(windows - lapse[:, None, None] * heights - middle[:, None, None]) > allowance[:, None, None]
    return without_cloud(windows, cloud)


def screen_by_lapse_rate(windows: np.ndarray, heights: np.ndarray, settings: TerrainSettings) -> np.ndarray:
    """Blank calibrated pixels that are far colder than the window's warm ground would be at their height.

    Cumulus gathers over ridges and so mimics them, displaced by its own parallax.
    """
    levelled = windows + settings.lapse_rate * heights
    ordered = np.sort(levelled[:, ::2, ::2].reshape(len(windows), -1))
    warm = np.take_along_axis(ordered, np.count_nonzero(ordered == ordered, axis=1)[:, None] * 3 // 4, 1)
    return without_cloud(windows, levelled < warm[..., None] - settings.coldest_clear_k)
