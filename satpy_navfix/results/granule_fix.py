"""The part of a pass's fix that concerns one of its granules."""

from dataclasses import replace

import numpy as np
import xarray as xr

from satpy_navfix.intake.identity import SceneIdentity, navigation_of
from satpy_navfix.results.findings import with_internals
from satpy_navfix.results.fix import Fix
from satpy_navfix.results.fix_building import ce90_km, with_terrain_rms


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
