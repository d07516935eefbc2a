"""Find the granules that form one pass, and give each its part of the pass's fix."""

import datetime as dt
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import xarray as xr
from pyresample.geometry import SwathDefinition
from satpy import Scene

from satpy_navfix.common.platforms import platform_key
from satpy_navfix.geometry import earth
from satpy_navfix.geometry.lonlats import raw_lonlats
from satpy_navfix.glue.correcting import Corrector
from satpy_navfix.intake.identity import SceneIdentity, navigation_of
from satpy_navfix.intake.inventory import Inventory
from satpy_navfix.products.listing import Files
from satpy_navfix.results.findings import with_internals
from satpy_navfix.results.fix import Fix
from satpy_navfix.results.fix_building import ce90_km, with_terrain_rms

# No format has longer granules.
_LONGEST_GRANULE = dt.timedelta(minutes=15)
# Granules that go on for days are cut into passes of about an orbit.
_LONGEST_PASS_S = 110 * 60
# Some lines may be missing at a seam.
_LONGEST_GAP_S, _LONGEST_GAP_KM = 15, 150


@dataclass(frozen=True)
class Outline:
    """What tells whether two granules adjoin.

    Attributes:
        source: The satellite, the instrument and the width of the swath.
        seconds: The start and the end, since 1970.
        ends: The ground at the middle of the first and of the last row, in Earth-fixed km.
    """

    source: str
    seconds: list[float]
    ends: list[list[float]]


def near_in_time(starts: Mapping[Files, dt.datetime | None]) -> set[Files]:
    """Return the scenes that start so soon before or after another that they may be granules."""
    timed = sorted((start, files) for files, start in starts.items() if start)
    return {files for pair in pairwise(timed) if pair[1][0] - pair[0][0] <= _LONGEST_GRANULE for _, files in pair}


def outline_of(scene: Scene) -> Outline | None:
    """Return the outline of a swath, or None for a scene that can be no granule."""
    image = Inventory(scene).sources().primary()
    identity, area = SceneIdentity.of(image), image.attrs["area"]
    if not (isinstance(area, SwathDefinition) and identity.start_time and identity.end_time):
        return None
    lon, lat = (np.asarray(part[:, area.shape[1] // 2]) for part in raw_lonlats(area))
    if not len(rows := np.flatnonzero(earth.is_located(lon, lat, zero_is_fill=True))):
        return None
    return Outline(
        " ".join([platform_key(identity.platform) or "", *sorted(identity.instruments), str(area.shape[1])]),
        [time.replace(tzinfo=dt.UTC).timestamp() for time in (identity.start_time, identity.end_time)],
        earth.to_cartesian(lon[rows[[0, -1]]], lat[rows[[0, -1]]]).tolist(),
    )


def into_passes(outlines: Mapping[Files, Outline | None]) -> list[tuple[Files, ...]]:
    """Group scenes into passes, each in the order of time. A scene that adjoins no other is a pass by itself."""
    granules = {files: outline for files, outline in outlines.items() if outline}
    passes: list[list[Files]] = []
    for files in sorted(granules, key=lambda files: (granules[files].source, granules[files].seconds)):
        if passes and _continues(granules[files], granules[passes[-1][0]], granules[passes[-1][-1]]):
            passes[-1].append(files)
        else:
            passes.append([files])
    order = {files: number for number, files in enumerate(outlines)}
    every = [*map(tuple, passes), *((files,) for files in outlines if files not in granules)]
    return sorted(every, key=lambda scenes: order[scenes[0]])


def _continues(granule: Outline, first: Outline, last: Outline) -> bool:
    return bool(
        granule.source == last.source
        and abs(granule.seconds[0] - last.seconds[1]) <= _LONGEST_GAP_S
        and granule.seconds[1] - first.seconds[0] <= _LONGEST_PASS_S
        and earth.length(np.subtract(granule.ends[0], last.ends[1])) <= _LONGEST_GAP_KM
    )


def each_granule(
    scene: Scene, corrector: Corrector, granules: Sequence[Files], open_scene: Callable[[Files], Scene]
) -> Iterator[tuple[Files, Scene, Corrector]]:
    """Yield each granule's files, its Scene, and what corrects it by the solution of the whole pass.

    Args:
        scene: The whole pass.
        corrector: That of the whole pass.
        granules: In the order of time. If there is only one, the pass itself is yielded.
        open_scene: Opens a granule.
    """
    if len(granules) == 1:
        yield granules[0], scene, corrector
        return
    # The offsets of the channels are measured on the whole pass, so that its granules meet.
    fix, first_row = corrector.compare_every_channel(), 0
    options = (
        replace(corrector.options, coregister=fix.coregister)
        if corrector.options.coregister == "auto"
        else corrector.options
    )
    for files in granules:
        granule = open_scene(files)
        image = _matched_channel(granule, fix.channels[:1])
        yield files, granule, Corrector(granule, options, saved=fix_of_granule(fix, image, first_row))
        first_row += image.attrs["area"].shape[0]


def _matched_channel(granule: Scene, names: tuple[str, ...]) -> xr.DataArray:
    """A saved fix may be applied to files that lack the channel that it was measured in."""
    sources = Inventory(granule).sources()
    return sources.primary(tuple(name for name in names if sources.find(name) is not None))


def fix_of_granule(fix: Fix, granule: xr.DataArray, first_row: int) -> Fix:
    """Return a fix with the pass's correction and status, and with a granule's own identity, points and figures.

    Args:
        fix: That of the pass.
        granule: The first matched channel of the granule, uncorrected.
        first_row: The row of the pass at which it starts.
    """
    height, origin = granule.attrs["area"].shape[0], np.array([first_row, 0])
    moved = (point._replace(row=point.row - first_row) for point in fix.control_points)
    own = replace(
        with_internals(fix, scene=SceneIdentity.of(granule)),
        reason=f"as rows {first_row} to {first_row + height - 1} of a pass: {fix.reason}",
        control_points=tuple(point for point in moved if -0.5 <= point.row < height - 0.5),
    )
    if (
        fix.internals.uncertainty is None
        or fix.internals.coverage is None
        or (navigation := navigation_of(granule)) is None
    ):
        return own
    whole, sample = fix.internals.uncertainty.navigation, navigation.sample(24, 48).reshape(-1, 2)
    pixels = whole.find(navigation.locate(sample), sample + origin)
    if not len(pixels := pixels[np.isfinite(pixels).all(1)]):
        return own
    own = with_terrain_rms(own, pixels) if any(fix.internals.terrain_rms) else own
    own = replace(
        with_internals(own, navigation_km=float(np.sqrt(np.mean(fix.internals.uncertainty.at(pixels) ** 2)))),
        measured_share=fix.internals.coverage.measured_share(pixels),
        ce90_km=ce90_km(own.control_points, whole, lambda rows_and_columns: rows_and_columns + origin),
    )
    if fix.internals.correction is None:
        return own
    true = pixels + fix.internals.correction.displacement.at(pixels)
    (px, km), (east, north) = whole.error_between(pixels, true, np.ones(len(pixels)))
    return replace(own, correction_px=px, correction_km=km, east_km=east, north_km=north)
