"""The measurements that need a fresh process: ``python -m benchmarks.probes NAME ARGUMENT``.

Memory is the process's peak resident size, as Linux reports it.
"""

import ctypes
import gc
import json
import pickle
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import numpy as np
import satpy
import xarray as xr

from benchmarks.common import scene_of

_MMAP_THRESHOLD = -3


def run_python(*words: object, cores: Sequence[int] = ()) -> str:
    """Run a fresh interpreter, perhaps on some cores only, and return what it prints."""
    pinned = ["taskset", "-c", ",".join(map(str, cores))] if cores else []
    command = [*pinned, sys.executable, *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def probe(*words: object, repeats: int = 1, cores: Sequence[int] = ()) -> float:
    """Return the median result of a function of this module, each time in a fresh process."""
    return float(np.median([float(run_python("-m", "benchmarks.probes", *words, cores=cores)) for _ in range(repeats)]))


def stored(simulation: Any, path: Path) -> Path:
    """Save a simulation's datasets for a probe."""
    path.write_bytes(pickle.dumps(list(simulation.scene)))
    return path


def small_and_large_dem(folder: Path) -> list[Path]:
    """Write 1′ elevation models of the Mediterranean, in 6 MB, and of the globe, in 467 MB."""
    import cv2
    import rasterio

    from satpy_navfix.references.builtin import elevation

    regions = {folder / "small.tif": (50, -5, 20, 40), folder / "large.tif": (90, -180, 180, 360)}
    for path, (north, west, height, width) in regions.items():
        metres = elevation().read((90 - north) * 12, (west + 180) * 12, height * 12, width * 12).astype(np.int16)
        transform = rasterio.transform.from_origin(west, north, 1 / 60, 1 / 60)
        with rasterio.open(
            path, "w", "GTiff", 60 * width, 60 * height, 1, 4326, transform, "int16", tiled=True
        ) as file:
            file.write(cv2.resize(metres, None, fx=5, fy=5), 1)
    return list(regions)


def seconds(work: Callable[[], Any]) -> float:
    """Time one call."""
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def correct_fully(scene: satpy.Scene, **options: Any) -> None:
    """Correct a scene and compute every new longitude and latitude, chunk by chunk, as a resampler would."""
    from satpy_navfix import correct_scene

    result = next(iter(correct_scene(scene, **options)))
    assert result.attrs["navfix_status"] == "corrected", result.attrs["navfix_reason"]
    if hasattr(result.attrs["area"].lons, "dims"):
        dask.compute(result.attrs["area"].lons.data.max(), result.attrs["area"].lats.data.max())


def _megabytes(field: str) -> float:
    return int(Path("/proc/self/status").read_text().split(f"{field}:")[1].split()[0]) / 1024


def _load(path: str) -> satpy.Scene:
    return scene_of(*pickle.loads(Path(path).read_bytes()))


def extra_memory(path: str, dem: str | None = None) -> float:
    """Return the megabytes that a correction needs beyond the scene and the imported libraries."""
    import satpy_navfix.api  # noqa: F401

    scene = _load(path)
    Path("/proc/self/clear_refs").write_text("5")
    before = _megabytes("VmRSS")
    correct_fully(scene, dem=dem)
    return _megabytes("VmHWM") - before


def ortho_memory(path: str, dem: str) -> float:
    """Return the megabytes that it takes to compute orthorectified geolocation, in chunks of 675 lines."""
    from pyresample import SwathDefinition

    from satpy_navfix import estimate

    dataset = _load(path)["4"]
    given = (part.chunk({"y": 675, "x": -1}) for part in (dataset.attrs["area"].lons, dataset.attrs["area"].lats))
    dataset = dataset.chunk({"y": 675, "x": -1}).assign_attrs(area=SwathDefinition(*given))
    fix = estimate(dataset, dem=dem)
    # Memory that the estimation has freed would otherwise be used again unseen.
    gc.collect()
    libc = ctypes.CDLL("libc.so.6")
    libc.malloc_trim(0)
    # Left to itself, glibc keeps freed chunks by a threshold that depends on what came before.
    libc.mallopt(_MMAP_THRESHOLD, 1 << 17)
    Path("/proc/self/clear_refs").write_text("5")
    before, area = _megabytes("VmRSS"), fix.apply(dataset, orthorectify=True).attrs["area"]
    dask.compute(area.lons.data.max(), area.lats.data.max())
    return _megabytes("VmHWM") - before


def full_disc(path: str) -> float:
    """Return the whole process's peak for a 21696 × 21696 disc, enlarged chunk by chunk from a simulated one."""
    import cv2

    from satpy_navfix import correct_scene

    small = _load(path)["VIS"]
    zoom = 21696 // len(small)
    data = da.from_array(small.values, chunks=4068 // zoom).map_blocks(
        cv2.resize,
        None,
        None,
        zoom,
        zoom,
        chunks=tuple(
            tuple(zoom * size for size in sizes) for sizes in (da.core.normalize_chunks(4068 // zoom, small.shape))
        ),
        meta=np.empty((0, 0), np.float32),
    )
    disc = xr.DataArray(
        data, dims=("y", "x"), attrs={**small.attrs, "area": small.attrs["area"].copy(width=21696, height=21696)}
    )
    for output in ("area", "regrid"):
        result = correct_scene(disc, output=output)
        assert result.attrs["navfix_status"] == "corrected", result.attrs["navfix_reason"]
    result.data.max().compute()
    return _megabytes("VmHWM")


def cold_start(path: str) -> float:
    """Return how much longer the first correction takes than the second, imports included."""
    scene = _load(path)
    return seconds(lambda: correct_fully(scene)) - seconds(lambda: correct_fully(scene))


def warm_seconds(path: str) -> float:
    """Return the median time of several corrections."""
    scene = _load(path)
    return float(np.median([seconds(lambda: correct_fully(scene)) for _ in range(7)]))


def busy_cores(path: str) -> float:
    """Return processor time over elapsed time."""
    scene = _load(path)
    correct_fully(scene)
    start = time.process_time()
    elapsed = seconds(lambda: [correct_fully(scene) for _ in range(5)])
    return (time.process_time() - start) / elapsed


def plain_load(path: str) -> float:
    """Return what the plugin adds to a first ``Scene.load``. satpy's own imports, a noisy second, come beforehand."""
    from satpy.composites.config_loader import load_compositor_configs_for_sensor

    def load(entry_points: Callable[[str], Any]) -> float:
        satpy._config.cached_entry_point = entry_points
        load_compositor_configs_for_sensor.cache_clear()
        scene = satpy.Scene([path], reader="satpy_cf_nc")
        gc.collect()
        return seconds(lambda: scene.load(["4"]))

    installed = satpy._config.cached_entry_point
    installed("satpy.composites")
    without = [load(lambda group: []) for _ in range(2)][1]
    assert "satpy_navfix" not in sys.modules
    added = load(installed) - without
    assert "satpy_navfix" in sys.modules
    return added


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
