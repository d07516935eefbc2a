"""Photograph the simulated world along given lines of sight."""

import datetime as dt
from collections.abc import Callable

import cv2
import numpy as np
from pyorbital.astronomy import cos_zen, get_alt_az

from satpy_navfix.common.parallel import parallel_map
from satpy_navfix.simulation.rays import hit
from satpy_navfix.simulation.world import Conditions, Noise, World

# Takes rows and columns; gives the satellite's positions (3, rows, 1) and the directions (3, rows, columns).
Sight = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
_BLOCK, _HALO, _RAYS_PER_PIXEL = 256, 2, 3
_FOOTPRINT_PX = 0.45


def geolocate(sight: Sight, shape: tuple[int, int]) -> np.ndarray:
    """Return every pixel's longitude and latitude on the ellipsoid."""
    lonlat = np.empty((2, *shape))
    for top in range(0, shape[0], 64):
        lonlat[:, top : top + 64] = hit(*sight(np.arange(top, min(top + 64, shape[0])), np.arange(shape[1])))
    return lonlat


def photograph(
    sight: Sight, shape: tuple[int, int], time: dt.datetime, pixel_km: float, conditions: Conditions, seed: int
) -> np.ndarray:
    """Return the brightness temperature and the reflectance, with NaN in space."""
    sample = hit(*sight(*(np.linspace(0, size - 1, 100) for size in shape))).reshape(2, -1)
    sample = sample[:, np.isfinite(sample[0])]
    images = np.full((2, *shape), np.nan, np.float32)
    if not sample.size:
        return images
    world = World(conditions, seed, sample)

    def expose(corner: tuple[int, int]) -> None:
        rows, cols = (
            np.arange(start - _HALO, min(start + _BLOCK, size) + _HALO)
            for start, size in zip(corner, shape, strict=True)
        )
        block = _expose(world, *sight(rows, cols), time, pixel_km)
        images[:, rows[_HALO] : rows[-_HALO], cols[_HALO] : cols[-_HALO]] = block[:, _HALO:-_HALO, _HALO:-_HALO]

    parallel_map(expose, [(top, left) for top in range(0, shape[0], _BLOCK) for left in range(0, shape[1], _BLOCK)])
    images += conditions.noise_k * np.random.default_rng((seed, 0)).standard_normal(images.shape, np.float32)
    return images


def _expose(world: World, origin: np.ndarray, direction: np.ndarray, time: dt.datetime, pixel_km: float) -> np.ndarray:
    lonlat = hit(origin, direction)
    space = np.isnan(lonlat[0])
    if space.all():
        return np.full((2, *space.shape), np.nan)
    stand_in = lonlat[:, ~space][:, 0, None, None]
    for _ in range(2):
        height, _ = world.relief(np.where(space, stand_in, lonlat))
        lonlat = hit(origin, direction, height)
    lonlat = np.where(space, stand_in, lonlat)
    height, depth = world.relief(lonlat)

    noise = Noise(lonlat)
    shore = world.displaced(lonlat, noise, 0, world.conditions.shore_error_km) - stand_in
    shore[0] -= 360 * np.rint(shore[0] / 360)
    rays = np.stack(
        [cv2.resize(part.astype(np.float32), None, fx=_RAYS_PER_PIXEL, fy=_RAYS_PER_PIXEL) for part in shore]
    )
    land = cv2.GaussianBlur(
        world.land(rays + stand_in.astype(np.float32), pixel_km / 2), (0, 0), _FOOTPRINT_PX * _RAYS_PER_PIXEL
    )[1::_RAYS_PER_PIXEL, 1::_RAYS_PER_PIXEL]
    land = np.maximum(land, cv2.blur(world.dried(noise, height).astype(np.float32), (3, 3)))

    sun = cos_zen(time, *lonlat.astype(np.float32))
    slope, in_sunlight, top_km = np.zeros_like(height), lonlat, world.conditions.cloud_height_km
    if sun.max() > 0:
        azimuth = get_alt_az(time, *stand_in.ravel())[1]
        towards = np.array([np.sin(azimuth) / max(np.cos(np.radians(stand_in[1, 0, 0])), 0.1), np.cos(azimuth)]) / 111.2
        slope = (height - world.relief(lonlat + pixel_km * towards[:, None, None])[0]) / pixel_km
        in_sunlight = lonlat + towards[:, None, None] * top_km * np.sqrt(1 - sun**2) / np.maximum(sun, 0.1)
    height, depth, slope = (cv2.GaussianBlur(part, (3, 3), _FOOTPRINT_PX) for part in (height, depth, slope))
    in_view = np.where(space, stand_in, hit(origin, direction, top_km))
    return np.where(space, np.nan, world.radiate(lonlat, land, height, depth, sun, slope, in_view, in_sunlight))
