"""Shoreline landmarks, after Yang et al."""

from dataclasses import dataclass

import cv2
import numpy as np

from satpy_navfix.common.setting import FITTED, setting
from satpy_navfix.intake.observation import Channel
from satpy_navfix.matching.close import MatchedWindows
from satpy_navfix.matching.clouds import without_cloud
from satpy_navfix.matching.correlation import shift_windows
from satpy_navfix.matching.filters import band_pass, blur, trim
from satpy_navfix.matching.matches import ShoreSigns
from satpy_navfix.matching.settings import Band
from satpy_navfix.matching.sites import SiteFinder
from satpy_navfix.matching.source import ReferenceSource, SourceSettings
from satpy_navfix.matching.template_cache import TemplateCache
from satpy_navfix.matching.templates import MARGIN, RADIUS, Canvas, Templates, is_well_shaped, reference_error_km
from satpy_navfix.references import builtin

_cache = TemplateCache()


@dataclass(frozen=True)
class LandmarkSettings(SourceSettings):
    """The numbers of shoreline landmarks."""

    error_km: float = setting(0.15, "km", "The standard deviation of a shore's position on the map", FITTED)
    water_margin: float = setting(
        35.0,
        "K or %",
        "Open water keeps this far within the limits of clear ground: above 260 K, and below 40 %",
        "assumed: sea water freezes at 271 K, and the air above takes a few kelvin more",
    )
    least_seen: float = setting(0.15, "1", "The share of its land, and of its water, that a match must show", FITTED)
    noise_area: float = setting(6.0, "sample²", "The area over which band-passed noise is alike", FITTED)
    least_gain_error: float = setting(0.15, "1", "How much real shores differ from the map in fine-detail gain", FITTED)


class Landmarks(ReferenceSource):
    """The share of land in each pixel."""

    name, subject = "landmark", "shoreline"
    settings_type = LandmarkSettings
    settings: LandmarkSettings

    def sites(self, finder: SiteFinder) -> np.ndarray:
        """Choose the places with the most shore."""
        return finder.ranked(shore_richness)

    def draw(self, canvas: Canvas) -> Templates:
        """Draw the shoreline over the terrain, and keep the well-shaped landmarks."""
        return _cache.get(canvas, self.settings, self._draw_anew)

    def _draw_anew(self, canvas: Canvas) -> Templates:
        renderer = canvas.renderer()
        drawn = renderer.drawn
        values, heights = renderer.surfaces([builtin.shoreline()] * len(drawn))
        error = reference_error_km(self.observation, self.settings.error_km, heights)
        return canvas.templates(drawn, values, error).take(is_well_shaped(values, 0.4))

    def screen(self, windows: np.ndarray, templates: Templates, channel: Channel) -> np.ndarray:
        """Blank what is neither land nor water."""
        return screen_by_classes(windows, templates.values)

    def other_views(self, windows: np.ndarray, templates: Templates) -> list[np.ndarray]:
        """Classify the windows into land and water."""
        classes = class_statistics(trim(windows, RADIUS)[:, ::2, ::2], trim(templates.values, RADIUS)[:, ::2, ::2])
        return [land_probability(windows, *classes)]

    def passes(self, matched: MatchedWindows) -> np.ndarray:
        """Both land and water must have data. Otherwise the only edge is that of a mask, which is no evidence."""
        is_land, is_seen = trim(matched.templates.values, MARGIN) > 0.5, np.isfinite(matched.values)
        shares = [
            (is_seen & side).sum((1, 2)) / np.maximum(side.sum((1, 2)), 1) + ~side.any((1, 2))
            for side in (is_land, ~is_land)
        ]
        return np.min(shares, 0) > self.settings.least_seen

    def shore_signs(self, matched: MatchedWindows) -> ShoreSigns:
        """Look for the shore's small bays, for a step from land to water, and for water that may be a deck of cloud."""
        land, limits = matched.templates.values, matched.channel.cloud_limits
        gains = edge_gains(matched.seen, shift_windows(land, matched.fractions, RADIUS), matched.band, self.settings)
        is_hidden = hides_water(matched.values, trim(land, MARGIN), limits, self.settings.water_margin)
        return ShoreSigns(*gains, is_hidden, np.zeros(len(land), bool))


def shore_richness(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Rate places by their length of shore."""
    return builtin.richness("coast", lon, lat) + 0.5 * builtin.richness("inland", lon, lat)


def class_statistics(windows: np.ndarray, land: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and variance of land and of water in each window, each shaped (2, windows, 1, 1).

    Pixels count by how pure they are, so that narrow lakes still have a class. NaN takes no part.
    """
    known = windows == windows
    values = np.where(known, windows, np.float32(0))
    purity = np.stack([land, 1 - land]) ** 2
    purity *= purity * known
    total = purity.sum((2, 3), keepdims=True) + 1e-9
    mean = np.einsum("cnij,nij->cn", purity, values)[..., None, None] / total
    variance = np.einsum("cnij,cnij->cn", purity, (values - mean) ** 2)[..., None, None] / total
    return mean, variance


def land_probability(windows: np.ndarray, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Classify pixels by the Bayes likelihood ratio of Gaussian land and water classes.

    The result is kept soft: it is 0.5 where the ratio is 1, which is where Yang et al. binarise.
    """
    contrast = mean[0] - mean[1]
    # Mixed pixels belong to both classes, so neither can be much narrower than the gap between them.
    variance = variance + 0.1 * contrast**2 + 1e-20
    # Beyond the means the wider Gaussian would win again, and call cloud land.
    values = np.clip(windows, mean.min(0) - np.abs(contrast) / 2, mean.max(0) + np.abs(contrast) / 2)
    values -= mean[1]
    # Between two Gaussians, the logarithm of the odds is a parabola.
    bend, slope = (1 / variance[0] - 1 / variance[1]) / 2, -contrast / variance[0]
    log_odds = (bend * values + slope) * values + (contrast**2 / variance[0] + np.log(variance[0] / variance[1])) / 2
    odds_of_water = cv2.exp(log_odds.reshape(1, -1)).reshape(windows.shape)
    return np.where(windows == windows, 1 / (1 + odds_of_water), windows)


def screen_by_classes(windows: np.ndarray, land: np.ndarray) -> np.ndarray:
    """Blank the pixels that resemble neither the window's land nor its water."""
    count = len(windows)
    values, share = windows[:, ::2, ::2].reshape(count, -1), land[:, ::2, ::2].reshape(count, -1)
    split = (share.min(1, keepdims=True) + share.max(1, keepdims=True)) / 2
    quartiles = []
    for member in (share > split, share <= split):
        ordered = np.sort(np.where(member, values, np.float32(np.nan)))
        known = np.count_nonzero(ordered == ordered, axis=1)
        quartiles.append(np.take_along_axis(ordered, known[:, None] * np.arange(1, 4) // 4, 1).T)
    low, middle, high = np.stack(quartiles, 1)
    # Cloud lies on one side of the median, so the nearer quartile shows the spread of clear ground.
    allowance = 6 * np.minimum(middle - low, high - middle) + 1.5 * np.abs(middle[0] - middle[1])
    least, most = (middle - allowance).min(0)[:, None, None], (middle + allowance).max(0)[:, None, None]
    return without_cloud(windows, (windows < least) | (windows > most))


def hides_water(windows: np.ndarray, land: np.ndarray, limits: tuple[float, float], margin: float) -> np.ndarray:
    """Tell where what should be water is too cold or too bright for it, and so is ice or a deck of cloud."""
    weights = np.square(np.square(1 - land)) * (windows == windows)
    water = np.nansum(weights * windows, axis=(1, 2)) / (weights.sum((1, 2)) + 1e-9)
    return (water < limits[0] + margin) | (water > limits[1] - margin)


def edge_gains(
    images: np.ndarray, land: np.ndarray, band: Band, settings: LandmarkSettings
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the first three of the :class:`~satpy_navfix.matching.matches.ShoreSigns`.

    The detail gain is how strongly small bays, islets and lakes show, relative to the shore as a whole. Noise does not
    bias it. ``images`` are band-passed with ``band``, and ``land`` is aligned with them and has a margin.
    """
    smooth = blur(land, 2.0)
    rounded, grown, shrunk = (np.clip(4 * (smooth - level) + 0.5, 0, 1) for level in (0.5, 0.25, 0.75))
    # The last three shapes take up an edge that is merely soft, or set off to one side.
    shapes = band_pass(np.stack([land - rounded, rounded, smooth, grown - rounded, rounded - shrunk], 1), band)
    shapes = trim(shapes, (land.shape[-1] - images.shape[-1]) // 2) * (images != 0)[:, None]
    shapes, observed = shapes.reshape(len(land), 5, -1), images.reshape(len(land), -1, 1)
    normal, moments = (shapes @ shapes.swapaxes(1, 2)).astype(float), shapes @ observed
    normal += 1e-4 * np.eye(5)
    steps = np.linalg.solve(normal, moments)[:, 1:3, 0].sum(1)
    # The last shape is much like the small bays, and so is left out of their fit.
    inverse = np.linalg.inv(normal[:, :4, :4])
    strengths = inverse @ moments[:, :4]
    whole = moments[:, :2, 0].sum(1) / (normal[:, :2, :2].sum((1, 2)) + 1e-9)

    # The misfit is taken where the detail lies. A ragged edge has much of it there, and none over open sea.
    misfits = observed[..., 0] - (strengths.astype(np.float32).swapaxes(1, 2) @ shapes[:, :4])[:, 0]
    noise = np.square(misfits * shapes[:, 0]).sum(1) / (normal[:, 0, 0] + 1e-9)
    errors = np.sqrt(settings.noise_area * noise * inverse[:, 0, 0]) / (np.abs(whole) + 1e-9)
    whole = np.where(whole == 0, np.inf, whole)
    return strengths[:, 0, 0] / whole, np.hypot(errors, settings.least_gain_error), steps / whole
