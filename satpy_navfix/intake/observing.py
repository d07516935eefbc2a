"""From satpy's datasets to the arrays of an observation. Only the matched channels are computed."""

from dataclasses import dataclass, replace
from typing import Any

import dask
import numpy as np
import xarray as xr
from pyresample.geometry import AreaDefinition

from satpy_navfix.common.datasets import is_image, is_orthorectified, may_be_far_out, utc
from satpy_navfix.common.errors import InputError
from satpy_navfix.common.images import Strips
from satpy_navfix.common.options import Options
from satpy_navfix.common.sensors import sensor_entry
from satpy_navfix.geometry import earth
from satpy_navfix.geometry.area_identity import same_geolocation
from satpy_navfix.geometry.areas import grid_navigation, row_origins, scan_facts, survey
from satpy_navfix.geometry.lonlats import lattice_lonlats, raw_lonlats
from satpy_navfix.geometry.navigation import Navigation, affine_relation
from satpy_navfix.geometry.persisting import persisted
from satpy_navfix.geometry.swath import StrayRows, Swath, survey_swath
from satpy_navfix.intake import pixels
from satpy_navfix.intake.bands import rate
from satpy_navfix.intake.line_order import RowOrder
from satpy_navfix.intake.line_times import judge_steps
from satpy_navfix.intake.metadata import find_ephemeris, find_mapped_pass
from satpy_navfix.intake.mixtures import mixed_rows
from satpy_navfix.intake.observation import Band, Channel, Observation, pixel_size_km, sunlit_share
from satpy_navfix.intake.parallax import is_rough_on_high_ground, moves_with_the_relief
from satpy_navfix.intake.sources import Sources, may_be_channel

# The shoreline has cells of 0.46 km, so finer samples add nothing.
FINEST_SAMPLE_KM = 0.7
_MOST_SAMPLES = 32_000_000
_ROWS_FOR_TERRAIN = 24
_UNUSABLE = "the geolocation is missing or unusable"


@dataclass(frozen=True)
class Intake:
    """An observation, and how it relates to the primary dataset, in whose pixels errors are measured.

    Attributes:
        observation: What the estimator is given.
        area: That dataset's area.
        swath: Its survey, or None for a grid.
        lines: The line of the navigation at which each row of the area has its geolocation, shaped (rows,).
        strays: If the swath has stray positions, the rows that are not to be put between their neighbours.
        own_extents: The extent of each matched channel that is a grid with another extent than the primary's.
    """

    observation: Observation
    area: Any
    swath: Swath | None
    lines: np.ndarray
    strays: StrayRows | None
    own_extents: dict[str, tuple[float, ...]]


def observe(
    sources: Sources, primary: xr.DataArray, options: Options, finest_km: float = FINEST_SAMPLE_KM
) -> Intake | str:
    """Compute what matching needs, or say why the dataset cannot be matched.

    Args:
        sources: The scene's datasets, from which further channels and a named cloud mask are taken.
        primary: The dataset that sets the pixel grid.
        options: Of these, ``method``, ``channels``, ``cloud_mask`` and ``line_times`` are read.
        finest_km: Pixels are averaged in blocks until a sample is at least this wide.

    Returns:
        The intake, or the reason to decline the scene.

    Raises:
        InputError: If a named channel or the cloud mask cannot be used.
    """
    given = primary.assign_attrs(area=persisted(primary.attrs["area"]))
    primary = pixels.unstacked(given)
    area, swath, parallax = primary.attrs["area"], None, not is_orthorectified(primary)
    if min(area.shape) < 2:
        return _UNUSABLE
    if isinstance(area, AreaDefinition):
        navigation: Navigation = grid_navigation(area)
    else:
        some_rows = [part[:: max(area.shape[0] // _ROWS_FOR_TERRAIN, 1)] for part in raw_lonlats(area)]
        lon, lat, *some_rows = dask.compute(*lattice_lonlats(area), *some_rows)
        if (swath := survey_swath(lon, lat, area.shape[1], scan_facts(primary))) is None:
            return _UNUSABLE
        navigation, parallax = swath.navigation, parallax and not is_rough_on_high_ground(*some_rows)
    if mixture := mixed_rows(given, swath):
        return f"{mixture}; correct each pass or slot by itself"
    pixel_km = pixel_size_km(navigation)
    if not pixel_km > 1e-4 or navigation.shape[0] > 4 * area.shape[0] + 1000:
        return _UNUSABLE
    binning = binning_of(navigation, area.shape, finest_km)

    time = utc(primary.attrs.get("start_time"))
    sun = earth.sun_direction(np.datetime64(time)) if time else None
    origins = row_origins(given.attrs["area"]).astype(float)
    lines = swath.lines if swath else origins[:, 0]
    chosen = _choose(sources, primary, sunlit_share(navigation, sun), options)
    unmasked, channels = _read_channels(chosen, primary, navigation, binning, _cloud_mask(sources, options, given))
    rows = RowOrder.of(area, swath, lines, channels[0] if channels else None, binning)
    timed, doubtful = judge_steps(given, lines, rows.slots, navigation.shape[0], options.line_times)
    order = np.argsort(rows.slots, kind="stable")
    ephemeris = find_ephemeris(primary, navigation, lines, swath.fan if swath else None)
    if parallax and swath and ephemeris:
        parallax = not moves_with_the_relief(lon, lat, swath, ephemeris, pixel_km)
    observation = Observation(
        navigation,
        ephemeris,
        tuple(map(rows.arranged, channels)),
        np.c_[rows.slots, origins[:, 1]],
        binning,
        parallax,
        sun,
        np.interp(np.arange(navigation.shape[0]), rows.slots[order], (rows.slots - lines)[order]),
        rows.places,
        timed & (swath is not None),
        doubtful if swath else slice(0),
        np.nan if may_be_far_out(primary) else 0.0,
        rows.faults,
    )
    if channels is not unmasked:
        frame = replace(observation, channels=tuple(map(rows.arranged, unmasked))).frame
        observation = replace(observation, unmasked_frame=frame)
    if mapped_pass := find_mapped_pass(primary, observation):
        observation = replace(observation, mapped_pass=mapped_pass)
    return Intake(observation, given.attrs["area"], swath, lines, rows.strays, _own_extents(chosen, area))


def _own_extents(datasets: list[xr.DataArray], first: Any) -> dict[str, tuple[float, ...]]:
    if not isinstance(first, AreaDefinition):
        return {}
    areas = {str(dataset.attrs.get("name")): dataset.attrs["area"] for dataset in datasets}
    return {
        name: tuple(map(float, area.area_extent))
        for name, area in areas.items()
        if isinstance(area, AreaDefinition)
        and not np.allclose(area.area_extent, first.area_extent, rtol=0, atol=abs(first.pixel_size_x) / 10)
    }


def binning_of(navigation: Navigation, shape: tuple[int, int], finest_km: float = FINEST_SAMPLE_KM) -> int:
    """Return the power of two that makes an image's samples wide enough, and few enough to hold in memory."""
    binning, least, count = 1, finest_km / pixel_size_km(navigation), np.prod(navigation.shape)
    while (binning < least or count / binning**2 > _MOST_SAMPLES) and min(shape) >= 2 * binning:
        binning *= 2
    return binning


def _band(dataset: xr.DataArray) -> Band:
    rating = rate(dataset.attrs)
    return rating[0] if rating else "reflective" if dataset.attrs.get("units") == "%" else "thermal"


def _choose(sources: Sources, primary: xr.DataArray, daylight: float, options: Options) -> list[xr.DataArray]:
    """Add the near infrared by day, and 3.7 µm by night. The first channel is the one whose geolocation is fitted."""
    if options.method == "manual":
        # Nothing is matched, but the image shows where it is broken.
        return [primary] if rate(primary.attrs) or may_be_channel(primary) else []
    if options.channels:
        return [primary, *(sources.named(name, "channels") for name in options.channels[1:])]
    if rate(primary.attrs) is None:
        return [primary] if may_be_channel(primary) else []
    useful: dict[Band, bool] = {"reflective": daylight > 0.1, "midwave": daylight <= 0.5}
    others = (
        sources.best(band) for band in useful if useful[band] and band != _band(primary) and options.method != "terrain"
    )
    chosen = [primary, *(other for other in others if other is not None)]
    leader = (
        sensor_entry(primary.attrs).get("leads_by_day") if daylight > 0.5 and options.coregister is not True else None
    )
    area = primary.attrs["area"]
    return sorted(
        chosen, key=lambda one: one.attrs.get("name") != leader or not same_geolocation(one.attrs["area"], area)
    )


def _cloud_mask(sources: Sources, options: Options, primary: xr.DataArray) -> xr.DataArray | None:
    mask = options.cloud_mask
    if mask is None:
        return None
    mask = sources.named(mask, "cloud_mask") if isinstance(mask, str) else mask
    if mask.ndim < 2:
        raise InputError(f"cloud_mask must be an image, but has the shape {mask.shape}.")
    mask = mask if isinstance(mask, xr.DataArray) else xr.DataArray(mask)
    if not is_image(mask) and mask.shape[-2:] == primary.attrs["area"].shape:
        mask = mask.assign_attrs(area=primary.attrs["area"])
    return pixels.unstacked(mask) if is_image(mask) else mask


def _read_channels(
    datasets: list[xr.DataArray], primary: xr.DataArray, navigation: Navigation, binning: int, mask: xr.DataArray | None
) -> tuple[list[Channel], list[Channel]]:
    """Return the channels without the cloud mask, and with it."""
    if not datasets:
        return [], []
    related = [
        (dataset, relation)
        for dataset in map(pixels.unstacked, datasets)
        if (relation := grid_relation(dataset, primary, navigation, binning))
    ]
    lazy = [pixels.lazy_image(dataset, factor) for dataset, (factor, _) in related]
    mask_relation = None if mask is None else grid_relation(mask, primary, navigation, binning)
    if mask is not None:
        if mask_relation is None:
            raise InputError("cloud_mask does not lie on the grid of the matched channel, or a finer or coarser one.")
        lazy.append(pixels.lazy_cloud_share(mask, mask_relation[0]))
    images = pixels.compute_images(lazy)
    shape = primary.attrs["area"].shape[0] // binning, primary.attrs["area"].shape[1] // binning
    channels = [
        as_channel(dataset, pixels.aligned(pixels.without_dead_rows(image), matrix, shape), matrix)
        for (dataset, (_, matrix)), image in zip(related, images, strict=False)
    ]
    if mask_relation is None:
        return channels, channels
    cloudy = pixels.aligned(images[-1], mask_relation[1], shape)[:] > 0.1
    return channels, [
        replace(channel, values=Strips([np.where(cloudy, np.float32(np.nan), channel.values[:])]))
        for channel in channels
    ]


def as_channel(dataset: xr.DataArray, values: Strips, to_own: np.ndarray) -> Channel:
    """Describe a dataset's values on the working grid. ``to_own`` is its matrix from :func:`grid_relation`."""
    band, coarseness = _band(dataset), max(abs(np.linalg.det(to_own[:2])) ** -0.5, 1.0)
    return Channel(
        str(dataset.attrs.get("name", "image")), band, values, pixels.cloud_limits(dataset, band), coarseness
    )


def grid_relation(
    dataset: xr.DataArray, primary: xr.DataArray, navigation: Navigation, binning: int
) -> tuple[int, np.ndarray] | None:
    """Return the block size to read a dataset at, and the matrix from the working grid to those blocks."""
    own: Any = dataset.attrs.get("area")
    matrix: np.ndarray | None
    if not is_image(dataset):
        ratio = np.divide(dataset.shape[-2:], primary.attrs["area"].shape)
        matrix = np.vstack([np.diag(ratio), (ratio - 1) / 2]) if abs(ratio[0] / ratio[1] - 1) < 1e-3 else None
    elif same_geolocation(own, primary.attrs["area"]):
        matrix = np.eye(3, 2)
    elif isinstance(own, AreaDefinition):
        matrix = affine_relation(navigation, grid_navigation(own))
    else:
        swath = survey(persisted(own), scan_facts(dataset))
        matrix = affine_relation(navigation, swath.navigation) if swath else None
    if matrix is None:
        return None
    factor = max(round(binning * np.sqrt(abs(np.linalg.det(matrix[:2])))), 1)
    offset = (binning - 1) / 2 * matrix[:2].sum(0) + matrix[2] - (factor - 1) / 2
    return factor, np.vstack([binning * matrix[:2], offset]) / factor
