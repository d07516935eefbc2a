import subprocess
import sys
from pathlib import Path

import numpy as np
from pyresample import create_area_def

from benchmarks.common import distance_km, lonlats, rms, scene_entries, scene_of, swath_of
from satpy_navfix import estimate
from satpy_navfix.references.builtin import land_at

ROOT = Path(__file__).parents[1]
ITALY = create_area_def(
    "italy",
    {"proj": "laea", "lon_0": 14, "lat_0": 40},
    resolution=2000,
    area_extent=(-500_000, -240_000, 500_000, 240_000),
)
JAPAN = create_area_def(
    "japan",
    {"proj": "laea", "lon_0": 133, "lat_0": 35},
    resolution=3000,
    area_extent=(-450_000, -450_000, 450_000, 450_000),
)


def truth_of(simulation):
    return np.stack([simulation.true_lons, simulation.true_lats])


def error_km(dataset, truth):
    """RMS distance of a dataset's geolocation from the truth, where both exist."""
    distance = distance_km(lonlats(dataset.attrs["area"]), truth)
    assert np.isfinite(distance).sum() > 0.8 * np.isfinite(truth[0]).sum()
    return rms(distance[np.isfinite(distance)])


def tie_point_km(name, area):
    table = np.array(scene_entries()[name]["tie_points"])
    rows, cols = table[:, :2].astype(int).T
    return float(np.median(distance_km(lonlats(area)[:, rows, cols], table[:, 2:].T)))


def shore_offset(values, area, reach=12):
    """Pixels by which an image on a map lies from the shoreline, found without the matcher."""
    values, land = np.asarray(values, float), land_at(*lonlats(area))
    edges = [np.nan_to_num(np.hypot(*np.gradient(image))) for image in (values, land)]
    edges[0] = np.minimum(edges[0], np.percentile(edges[0], 90))
    spectra = [np.fft.rfft2(edge - edge.mean()) for edge in edges]
    surface = np.roll(np.fft.irfft2(spectra[0] * spectra[1].conj(), land.shape), (reach, reach), (0, 1))
    surface = surface[: 2 * reach + 1, : 2 * reach + 1]
    return float(np.hypot(*(np.array(np.unravel_index(surface.argmax(), surface.shape)) - reach)))


def with_geolocation(dataset, lonlat, values=None):
    result = dataset if values is None else dataset.copy(data=values)
    return result.assign_attrs(area=swath_of(*lonlat))


def corrected(*datasets, **options):
    """Correct hand-made datasets, insist on success, and return the first."""
    scene = scene_of(*datasets)
    fix = estimate(scene, **options)
    assert fix.status == "corrected", fix.reason
    return fix.apply(scene)[datasets[0].attrs["name"]]


def run_python(*args, **kwargs):
    return subprocess.run([sys.executable, *map(str, args)], capture_output=True, text=True, check=False, **kwargs)


def never_compute(*args, **kwargs):
    raise AssertionError("something was computed")
