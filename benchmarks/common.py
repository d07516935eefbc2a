"""What the benchmarks and the tests share: the real scenes, distances, and a pool of workers."""

import json
import logging
import multiprocessing
import os
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import cache, lru_cache
from importlib import import_module
from pathlib import Path
from typing import Any
from unittest import mock

import cv2
import dask
import numpy as np
import xarray as xr
from pyproj import Geod
from pyresample.geometry import SwathDefinition
from satpy import Scene
from scipy.ndimage import median_filter
from threadpoolctl import threadpool_limits

SHARED = Path(os.environ.get("NAVFIX_SHARED", Path(__file__).resolve().parents[2] / "shared"))
# An odd stride sees both sets of alternate sweeps.
STRIDE = 7
# A truth is known on the ellipsoid, and for each pixel as it was taken. These options give results to match.
ON_ELLIPSOID: dict[str, Any] = {"orthorectify": False, "output": "area"}
# Longitude and latitude of varied coasts and mountains on every continent.
PLACES = (
    (15, 40),
    (24, 38),
    (8, 58),
    (-4, 54),
    (-110, 26),
    (-76, 38),
    (-124, 50),
    (-84, 45),
    (-73, -44),
    (-78, 20),
    (136, 36),
    (122, 12),
    (120, -4),
    (172, -42),
    (146, -39),
    (52, 27),
    (36, 25),
    (33, -4),
    (46, -17),
    (100, 8),
    (126, 36),
    (-152, 59),
    (158, 54),
    (-62, 47),
    (20, -32),
    (-70, 10),
)


@cache
def scene_entries() -> dict[str, Any]:
    """Return the description of the real scenes."""
    return json.loads((SHARED / "scenes" / "scenes.json").read_text())


def real_files(name: str) -> list[str]:
    """Return a real scene's files."""
    return sorted(map(str, (SHARED / "scenes" / name).glob(scene_entries()[name].get("files", "*"))))


def open_real(name: str) -> Scene:
    """Return a real scene with its reader, and nothing loaded."""
    return Scene(real_files(name), reader=scene_entries()[name]["reader"])


@cache
def real_channel(name: str) -> xr.DataArray:
    """Return the first channel of a real scene, in memory."""
    scene, channel = open_real(name), scene_entries()[name]["load"][0]
    scene.load([channel])
    area = scene[channel].attrs["area"]
    if isinstance(area, SwathDefinition):
        area = swath_of(*lonlats(area))
    dataset = scene[channel].compute().assign_attrs(area=area, ancillary_variables=[])
    return dataset.drop_vars([key for key in dataset.coords if key != "acq_time"])


@cache
def field_entries() -> dict[str, Any]:
    """Return the description of those field scenes that are pictures."""
    entries = json.loads((SHARED / "field" / "field.json").read_text())
    return {name: entry for name, entry in entries.items() if "picture" in entry}


def shared_script(name: str) -> Any:
    """Import one of the scripts that come with the real scenes."""
    with mock.patch.multiple(sys, path=[str(SHARED), *sys.path], dont_write_bytecode=True):
        return import_module(name)


@lru_cache(12)
def field_channel(name: str) -> xr.DataArray:
    """Return a field scene, in memory."""
    return shared_script("stability").load(SHARED / "field", field_entries()[name])[0].compute()


def scene_of(*datasets: xr.DataArray) -> Scene:
    """Build a Scene by hand."""
    scene = Scene()
    for dataset in datasets:
        scene[dataset.attrs["name"]] = dataset.copy(deep=False)
    return scene


def swath_of(lon: np.ndarray, lat: np.ndarray) -> SwathDefinition:
    """Return a swath of lazy arrays, as readers give."""
    return SwathDefinition(*(xr.DataArray(part, dims=("y", "x")).chunk() for part in (lon, lat)))


def lonlats(area: Any) -> np.ndarray:
    """Return an area's longitudes and latitudes, with NaN in space."""
    both = np.array(dask.compute(*area.get_lonlats()), float)
    return np.where(np.isfinite(both), both, np.nan)


def distance_km(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the distance between longitudes and latitudes, which lie on the first axis."""
    return Geod(ellps="WGS84").inv(*first, *second)[2] / 1000


def _east_north(truth: np.ndarray, end: np.ndarray) -> np.ndarray:
    azimuth, _, metres = Geod(ellps="WGS84").inv(*truth[:, :-1:STRIDE, :-1:STRIDE], *end)
    return np.stack([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))], -1) * metres[..., None] / 1000


def _pixel_steps(truth: np.ndarray) -> np.ndarray:
    ends = truth[:, 1::STRIDE, :-1:STRIDE], truth[:, :-1:STRIDE, 1::STRIDE]
    steps = np.stack([_east_north(truth, end) for end in ends], -1)
    if np.isfinite(steps).all():
        # The step across a tear is no pixel's height.
        steps[..., 0] = median_filter(steps[..., 0], (3, 1, 1), mode="mirror")
    return steps


def scored_pixels(truth: np.ndarray, whole: bool = False) -> np.ndarray:
    """Tell which of the sampled pixels count: those away from a disc's limb, or the ``whole`` image."""
    size = np.linalg.norm(_pixel_steps(truth), axis=-2).max(-1)
    return size < (np.inf if whole else 3.5 * np.nanmin(size))


def pixel_errors(found: np.ndarray, truth: np.ndarray, whole: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Return the errors in (rows, columns) and in km of the scored pixels."""
    keep = scored_pixels(truth, whole)
    miss = np.nan_to_num(_east_north(truth, found[:, :-1:STRIDE, :-1:STRIDE])[keep], nan=1000)
    return (np.linalg.pinv(_pixel_steps(truth)[keep]) @ miss[..., None])[..., 0], np.hypot(*miss.T)


def rms(values: np.ndarray) -> float:
    """Return the root mean square of numbers, or of the lengths of vectors."""
    return float(np.sqrt(np.sum(np.square(values)) / len(values)))


def print_table(header: str, rows: Sequence[Sequence[Any]]) -> int:
    """Print rows whose last item tells whether they hold, and return the exit code."""
    print(f"| {header} |\n" + "| --- " * (header.count("|") + 1) + "|")
    for *cells, holds in rows:
        print("|", " | ".join(cells), "|" if holds else "(MISS) |")
    return int(not all(row[-1] for row in rows))


def _one_thread() -> None:
    dask.config.set(scheduler="synchronous", num_workers=1)
    cv2.setNumThreads(1)
    threadpool_limits(1)
    logging.disable(logging.WARNING)


def run_all(function: Callable[..., Any], jobs: Sequence[tuple[Any, ...]]) -> list[Any]:
    """Run independent trials on every core."""
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn"), initializer=_one_thread) as pool:
        return list(pool.map(function, *zip(*jobs, strict=True)))
