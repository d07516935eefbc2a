"""The simulated ground and weather."""

from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from satpy_navfix.common.errors import InputError
from satpy_navfix.references import builtin
from satpy_navfix.references.tiles import TiledGrid

_TEXTURE = 512
_KM_PER_DEGREE = 111.2
_FREEZING_SEA_K = 271.3


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """The weather, the sensor's noise, and how far the true ground departs from the built-in references.

    Attributes:
        cloud: Share of the scene under cloud.
        cloud_height_km: Height of the cloud. It sets the cloud's parallax, and how far its shadow falls.
        noise_k: Noise of a thermal pixel.
        inversion: Strength of the cold air that pools in valleys at night. At 1 it undoes the lapse rate there.
        shore_error_km: RMS displacement of the shores on each axis. A third as much again is common to all.
        dry_lakes: Share of the inland water that has gone.
        height_error_km: RMS displacement of the relief on each axis. A third as much again is common to all.
            The default is about how far the built-in grid lies from SRTM30.
        hidden_relief: Relief too fine for the built-in grid, relative to the local roughness of that grid.
        winter_k: How much colder the air is than usual. Open water stays at its freezing point.
        snow: Share of the land's own pattern, and of its difference from the air, that snow hides.
        ice_km: About how far ice reaches from the shores. Its edge is ragged.
        ice_contrast_k: How much warmer the ice is than the air. It may be negative.
    """

    cloud: float = 0.3
    cloud_height_km: float = 3.0
    noise_k: float = 0.15
    inversion: float = 0.7
    shore_error_km: float = 0.15
    dry_lakes: float = 0.15
    height_error_km: float = 0.25
    hidden_relief: float = 1.0
    winter_k: float = 0.0
    snow: float = 0.0
    ice_km: float = 0.0
    ice_contrast_k: float = 3.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not -100 * (name == "ice_contrast_k") <= value <= (1 if name in ("cloud", "dry_lakes", "snow") else 100):
                raise InputError(f"{name}={value!r} is out of range.")


@cache
def _texture(slope: float) -> np.ndarray:
    """Return periodic noise of unit variance, whose amplitude falls as frequency to the power ``slope``."""
    frequency = np.hypot(np.fft.fftfreq(_TEXTURE)[:, None], np.fft.rfftfreq(_TEXTURE))
    spectrum = np.fft.rfft2(np.random.default_rng(1).standard_normal((_TEXTURE, _TEXTURE)))
    noise = np.fft.irfft2(spectrum * (frequency + 4 / _TEXTURE) ** -slope * np.exp(-((frequency / 0.35) ** 2)))
    return ((noise - noise.mean()) / noise.std()).astype(np.float32)


class Noise:
    """Random fields that are fixed to the ground under some pixels."""

    def __init__(self, lonlat: np.ndarray) -> None:
        # Mercator coordinates keep the texture free of shear.
        lon, lat = np.radians(lonlat).astype(np.float32)
        self._x, self._y = 5000 * lon, 5000 * np.arcsinh(np.tan(np.clip(lat, -1.55, 1.55)))

    def __call__(self, seed: tuple[int, ...], cell_km: float, slope: float = 1.6) -> np.ndarray:
        """Return a field of unit variance, with features from 3 to 100 cells in size."""
        turn, *offsets = np.random.default_rng(seed).uniform(0, _TEXTURE, 3).tolist()
        cos, sin = float(np.cos(turn)) / cell_km, float(np.sin(turn)) / cell_km
        maps = [cos * self._x - sin * self._y + offsets[0], sin * self._x + cos * self._y + offsets[1]]
        x, y = (part - _TEXTURE * np.floor(part / _TEXTURE) for part in maps)
        return cv2.remap(_texture(slope), x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_WRAP)


def _look_up(
    grid: TiledGrid, lonlat: np.ndarray, smoothing: tuple[float, ...] = (0,), coarsest_km: float = 0
) -> list[np.ndarray]:
    """Sample a grid at points, once for each smoothing in cells."""
    lon = lonlat[0] - 360 * np.rint((lonlat[0] - lonlat[0].flat[0]) / 360)
    rows, cols = (90 - lonlat[1]) / grid.cell_degrees, (lon + 180) / grid.cell_degrees
    step = 1
    while step < grid.max_step and (
        2 * step * grid.cell_degrees * _KM_PER_DEGREE < coarsest_km or np.ptp(cols) / step > 12_000
    ):
        step *= 2
    rows, cols = rows / step - 0.5, cols / step - 0.5
    margin = max(8, round(3 * max(smoothing)))
    top, left = int(rows.min()) - margin, int(cols.min()) - margin
    window = grid.read(top, left, int(rows.max()) - top + margin + 1, int(cols.max()) - left + margin + 1, step)
    x, y = (cols - left).astype(np.float32), (rows - top).astype(np.float32)
    # Real ground has none of the creases that the matcher's linear interpolation leaves in a coarse grid.
    sharp = cv2.INTER_CUBIC if grid.cell_degrees > 0.01 else cv2.INTER_LINEAR
    return [
        cv2.remap(cv2.GaussianBlur(window, (0, 0), sigma), x, y, cv2.INTER_LINEAR)
        if sigma
        else cv2.remap(window, x, y, sharp)
        for sigma in smoothing
    ]


class World:
    """One realisation of the conditions. The land's own texture is the same in all, as chips need."""

    def __init__(self, conditions: Conditions, seed: int, sample: np.ndarray | None = None) -> None:
        """The cloud covers its share of the ``sample``, which is degrees east and north, shaped (2, n)."""
        sample = np.zeros((2, 1)) if sample is None else sample
        self.conditions, self._seed = conditions, seed
        cover = self._cloud_field(Noise(sample[:, None]))
        self._cloud_level = float(np.quantile(cover, 1 - conditions.cloud)) - (conditions.cloud == 1)

    def displaced(self, lonlat: np.ndarray, noise: Noise, layer: int, error_km: float) -> np.ndarray:
        """Return where to read a reference so that it shows the true ground."""
        common = np.random.default_rng((self._seed, layer)).normal(0, 1 / 3, 2)
        east, north = (
            error_km / _KM_PER_DEGREE * (noise((self._seed, layer, axis), 2.0) + common[axis]) for axis in (0, 1)
        )
        return lonlat + np.stack([east / np.maximum(np.cos(np.radians(lonlat[1])), 0.02), north])

    def relief(self, lonlat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the height in km, and the depth below the surroundings."""
        noise = Noise(lonlat)
        source = self.displaced(lonlat, noise, 1, self.conditions.height_error_km)
        height, near, wide = (part / 1000 for part in _look_up(builtin.elevation(), source, (0, 1.0, 2.5)))
        roughness = np.minimum(0.5 * (np.abs(height - near) + np.abs(near - wide)), 0.5 * height)
        height = np.maximum(height + self.conditions.hidden_relief * roughness * noise((2,), 0.8, 0.8), 0)
        return height, np.maximum(near - height, 0)

    def land(self, lonlat: np.ndarray, spacing_km: float) -> np.ndarray:
        """Return 1 on land and 0 on water, at points ``spacing_km`` apart."""
        return _look_up(builtin.shoreline(), lonlat, coarsest_km=spacing_km)[0]

    def dried(self, noise: Noise, height_km: np.ndarray) -> np.ndarray:
        """Return where lakes are missing."""
        from scipy.special import ndtri

        return (noise((self._seed, 3), 6.0) < ndtri(self.conditions.dry_lakes)) & (height_km > 0.15)

    def frozen(self, lonlat: np.ndarray, noise: Noise) -> np.ndarray | float:
        """Return the share of the water that is ice."""
        if not (reach_km := self.conditions.ice_km):
            return 0.0
        cell_km = builtin.shoreline().cell_degrees * _KM_PER_DEGREE
        step = min(2 ** np.floor(np.log2(max(reach_km / cell_km / 2, 1))), builtin.shoreline().max_step)
        # This share of the surroundings is land at one standard deviation from a straight shore.
        (nearness,) = _look_up(builtin.shoreline(), lonlat, (reach_km / cell_km / step,), 1.5 * step * cell_km)
        return np.clip(0.5 + 0.1 * reach_km * (nearness / 0.16 - np.exp(0.5 * noise((self._seed, 12), 2.0))), 0, 1)

    def radiate(
        self,
        lonlat: np.ndarray,
        land: np.ndarray,
        height: np.ndarray,
        depth: np.ndarray,
        sun: np.ndarray,
        slope_to_sun: np.ndarray,
        in_view: np.ndarray,
        in_sunlight: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the brightness temperature in K and the near-infrared reflectance in %.

        ``in_view`` and ``in_sunlight`` are where the lines to the satellite and to the sun cross the cloud's height.
        """
        noise, seed = Noise(lonlat), self._seed
        day, soil = np.clip(sun, 0, 1), noise((4,), 1.0, 1.2)
        lit = np.clip(sun + slope_to_sun * np.sqrt(1 - day**2), 0, 1) * (sun > 0)
        if self.conditions.cloud and lit.any():
            # Skylight still reaches a shadow.
            lit = lit * (1 - 0.7 * _opacity(self._cloud_field(Noise(in_sunlight)) - self._cloud_level))
        air = 299 - 30 * np.sin(np.radians(lonlat[1])) ** 2 - 6.5 * height + noise((seed, 5), 8.0, 2.0)
        # Land is warmer than water by day and colder by night, but not everywhere.
        contrast = (
            14 * lit - 4 + 2 * noise((seed, 6), 12.0, 2.5) + (0.4 + 1.5 * day) * soil + 0.4 * noise((seed, 7), 1.0)
        )
        conditions, ice = self.conditions, self.frozen(lonlat, noise)
        water = np.maximum(air - conditions.winter_k, _FREEZING_SEA_K) if conditions.winter_k else air
        air = air - conditions.winter_k
        if conditions.ice_km:
            water = water + ice * (air + conditions.ice_contrast_k + 0.7 * noise((seed, 13), 1.0) - water)
        ground = air + (1 - conditions.snow) * contrast - 6.5 * conditions.inversion * depth * (sun < 0.1)
        temperature = water + land * (ground - water)
        on_land = (22 + 4 * soil) * (1 - conditions.snow) + 60 * conditions.snow
        reflectance = 2.5 * day + (land * on_land + (1 - land) * ice * 50) * lit
        if self.conditions.cloud:
            noise = Noise(in_view)
            excess = self._cloud_field(noise) - self._cloud_level
            opacity, texture = _opacity(excess), noise((seed, 9), 1.0, 1.4)
            top = 279 - 30 * np.sin(np.radians(lonlat[1])) ** 2 + 7 * noise((seed, 10), 8.0, 2.2) + 2.5 * texture
            temperature += opacity * (top - conditions.winter_k - 10 * np.clip(excess, 0, 2) - temperature)
            reflectance += opacity * ((55 + 10 * texture) * day - reflectance)
        return temperature, reflectance

    def _cloud_field(self, noise: Noise) -> np.ndarray:
        return noise((self._seed, 8), 6.0, 1.9) + 0.25 * noise((self._seed, 11), 1.0, 1.2)


def _opacity(excess: np.ndarray) -> np.ndarray:
    return np.clip(0.5 + 5 * excess, 0, 1)
