import datetime as dt
import subprocess
import sys
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import rasterio
import satpy
from pyresample import create_area_def
from rasterio.transform import from_origin

from benchmarks.common import distance_km, lonlats, rms, scene_entries, scene_of, swath_of
from satpy_navfix import estimate
from satpy_navfix.cli.main import main
from satpy_navfix.common.images import Strips
from satpy_navfix.geometry.frame import Frame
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


def observation_of(image, is_scanner=True, **stated):
    """As much of an observation as the prior of the breaks reads."""
    usual = {"timed_lines": slice(0), "doubtful_steps": slice(0), "binning": 1, "is_scanner": is_scanner}
    usual["frame"] = Frame.whole(image.shape)
    channels, navigation = [SimpleNamespace(values=Strips([image]))], SimpleNamespace(shape=image.shape)
    return SimpleNamespace(channels=channels, navigation=navigation, **usual | stated)


def pixel_km(dataset, truth):
    """Each pixel's distance from the truth."""
    return distance_km(lonlats(dataset.attrs["area"]), truth)


def run_python(*args, **kwargs):
    return subprocess.run([sys.executable, *map(str, args)], capture_output=True, text=True, check=False, **kwargs)


def never_compute(*args, **kwargs):
    raise AssertionError("something was computed")


BAD_ROWS = [0, 1, 50, *range(200, 230), 350, 699]


# The files put the relief one cell south of the built-in grid, so a result shows which of them was used.
CELL_KM = 9.25


CF = ("-r", "satpy_cf_nc")


# A sixth of a GAC pixel. The uncorrected pass is 25 km out.
CLOSE_KM = 0.7


SAMPLES = ROOT / "tests" / "data"


SATPY_ETC = satpy._config.PACKAGE_CONFIG_PATH


SHAPE = (900, 1200)


def run(*words):
    return main(list(map(str, words)))


def terrain_error_km(simulation, **options):
    fix = estimate(simulation.scene, method="terrain", model="shift", **options)
    assert fix.status == "corrected", fix.reason
    return simulation.error_km(fix.apply(simulation.scene))


def write_dem(path, metres, west, north, driver="GTiff", **profile):
    with rasterio.open(
        path,
        "w",
        driver=driver,
        height=len(metres),
        width=metres.shape[1],
        count=1,
        dtype=metres.dtype,
        transform=from_origin(west, north, 1 / 12, 1 / 12),
        **{"crs": "EPSG:4326", **profile},
    ) as file:
        file.write(metres, 1)
    return path


def later(dataset, **delay):
    """The same pixels, taken at another time."""
    step = dt.timedelta(**delay)
    moved = dataset.assign_attrs({key: dataset.attrs[key] + step for key in ("start_time", "end_time")})
    return moved.assign_coords(acq_time=moved.acq_time + np.timedelta64(step)) if "acq_time" in moved.coords else moved


def granules(dataset, *rows):
    """Cut a pass at some rows, each part with its own times and area."""
    for top, bottom in pairwise([0, *rows, len(dataset)]):
        part, times = dataset[top:bottom], dataset.acq_time.values.astype("M8[us]")
        area = swath_of(*lonlats(dataset.attrs["area"])[:, top:bottom])
        yield part.assign_attrs(area=area, start_time=times[top].item(), end_time=times[bottom - 1].item())


def open_gac(shared):
    folder = shared / "scenes" / "avhrr-gac-16-lines"
    kwargs = {"tle_dir": str(folder), "tle_name": "TLE_tirosn.txt"}
    return satpy.Scene(list(map(str, folder.glob("NSS*"))), reader="avhrr_l1b_gaclac", reader_kwargs=kwargs)


def site(folder, kind="composites", **files):
    """Write a site's YAML files, and return the setting that makes satpy read them."""
    (folder / kind).mkdir(exist_ok=True)
    for name, text in files.items():
        (folder / kind / f"{name.replace('_', '-')}.yaml").write_text(text)
    return satpy.config.set(config_path=[str(folder)])
