"""Measure time and memory, as ratios within this run. Exits 1 if one misses its bar. Needs Linux."""

import datetime as dt
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from unittest import mock

import cv2
import numpy as np
from pyresample import create_area_def
from satpy import Scene

from benchmarks.common import SHARED, lonlats, scene_of
from benchmarks.probes import correct_fully, probe, run_python, seconds, small_and_large_dem, stored
from satpy_navfix import ScanFunctionResampler
from satpy_navfix.glue import correcting
from satpy_navfix.matching.correlation import correlate, correlate_nearby
from satpy_navfix.simulation import Errors, simulate_avhrr, simulate_vissr
from tests.formats import write_klm

Row = tuple[str, str, str, bool]
ERRORS = Errors(clock_s=1.5, roll_mrad=4, yaw_mrad=3)
CHANNEL_MB = 5400 * 2048 * 4 / 2**20
ARCHIVE_SCENES = 96
_PEAK_OF_CHILD = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def _typical(work: object, repeats: int = 3) -> float:
    return float(np.median([seconds(work) for _ in range(repeats)]))


def _as_cf(scene: Scene, folder: Path, days: int = 0) -> Path:
    times = {key: scene["4"].attrs[key] + dt.timedelta(days) for key in ("start_time", "end_time")}
    path = folder / "NOAA-avhrr-3-{:%Y%m%d%H%M%S}-{:%Y%m%d%H%M%S}.nc".format(*times.values())
    scene_of(*(dataset.assign_attrs(times) for dataset in scene)).save_datasets(
        writer="cf", filename=str(path), pretty=True
    )
    return path


def _resampling(scene: Scene, **kwargs: object) -> float:
    """Time one channel onto a longitude/latitude grid that covers the scene with as many pixels."""
    lon, lat = lonlats(scene["4"].attrs["area"])
    area = create_area_def("target", 4326, area_extent=(lon.min(), lat.min(), lon.max(), lat.max()), shape=lon.shape)
    return seconds(lambda: scene_of(scene["4"]).resample(area, reduce_data=False, **kwargs).compute())


def real_scenes() -> Iterator[Row]:
    """Run the shared speed check."""
    ratio = float(re.search(r"costs (\S+)", run_python("-B", SHARED / "speed.py", "--bar", "9"))[1])
    yield "Four real scenes, to one `nearest` resampling", "0.25", f"{ratio:.2f}", ratio <= 0.25


def long_pass(folder: Path) -> Iterator[Row]:
    """Measure a pass of 15 minutes."""
    simulation, short = (simulate_avhrr(lines=lines, errors=ERRORS) for lines in (5400, 540))
    ours = _typical(lambda: correct_fully(simulation.scene))
    ratio = ours / _resampling(simulation.scene, resampler="nearest", radius_of_influence=10_000)
    yield "5400 × 2048 AVHRR, to one `nearest` resampling", "0.15", f"{ratio:.2f} ({ours:.2f} s)", ratio <= 0.15
    channels = probe("extra_memory", stored(simulation, folder / "pass.pickle")) / CHANNEL_MB
    yield "Its extra memory, in float32 channels", "4", f"{channels:.1f}", channels <= 4
    growth = ours / _typical(lambda: correct_fully(short.scene))
    yield "Its time, to that for a tenth of the lines", "10", f"{growth:.1f}", growth <= 10
    cores = sorted(os.sched_getaffinity(0))
    one, two = (probe("warm_seconds", folder / "pass.pickle", cores=cores[:count]) for count in (1, 2))
    busy = probe("busy_cores", folder / "pass.pickle")
    yield "Cores kept busy; speed on two cores over one", "both used", f"{busy:.1f}; {one / two:.2f}", busy > 1.2


def memory(folder: Path) -> Iterator[Row]:
    """Measure the largest image, and a small and a large elevation model of one resolution."""
    disc = simulate_vissr(-75, pixel_km=4, shape=(2712, 2712), errors=Errors(roll_mrad=0.2, pitch_mrad=-0.3))
    peak = probe("full_disc", stored(disc, folder / "disc.pickle")) / 1024
    yield "21696 × 21696 disc, measured and regridded: peak of the process", "2 GB", f"{peak:.2f} GB", peak < 2
    scene = stored(simulate_avhrr(errors=ERRORS), folder / "short.pickle")
    peaks = [probe("extra_memory", scene, dem, repeats=3) for dem in small_and_large_dem(folder)]
    growth = peaks[1] / peaks[0]
    yield "Extra memory with a DEM of 467 MB, to that with one of 6 MB", "no growth", f"{growth:.2f}", growth < 1.1


def kernel() -> Iterator[Row]:
    """Compare the correlation with bare calls of OpenCV."""
    wide = _to_opencv(correlate, 86, 26)
    yield "Wide correlation, to bare calls of `matchTemplate`", "is that function", f"{wide:.2f}", wide < 1.1
    close = _to_opencv(lambda windows, chips: correlate_nearby(windows[None], chips), 52, 40)
    yield "Close correlation, to the same", "1", f"{close:.2f}", close <= 1


def _to_opencv(correlation: Callable[[np.ndarray, np.ndarray], np.ndarray], width: int, core: int) -> float:
    windows = np.random.default_rng(0).standard_normal((2000, width, width), np.float32)
    chips = windows[:, :core, :core].copy()

    def bare() -> list[np.ndarray]:
        return [cv2.matchTemplate(*pair, cv2.TM_CCOEFF_NORMED) for pair in zip(windows, chips, strict=True)]

    # They take turns, since the machine's speed drifts by more than they differ.
    return float(np.median([seconds(lambda: correlation(windows, chips)) / seconds(bare) for _ in range(15)]))


def loading(folder: Path) -> Iterator[Row]:
    """Measure what a fresh process and further products cost."""
    simulation = simulate_avhrr(errors=ERRORS)
    delay = probe("cold_start", stored(simulation, folder / "cold.pickle"), repeats=5)
    yield "First correction of a process, over the second", "0.5 s", f"{delay:.2f} s", delay <= 0.5
    path = _as_cf(simulation.scene, folder)
    added = 1000 * probe("plain_load", path, repeats=5)
    yield "Added to a `Scene.load` that does not use the plugin", "50 ms", f"{added:.0f} ms", added < 50
    scene = Scene([str(path)], reader="satpy_cf_nc")
    with mock.patch.object(correcting, "solve", wraps=correcting.solve) as solve:
        scene.load(["4"], modifiers=("navfix",))
        scene.load(["2"], modifiers=("navfix",))
        scene.load(["navfix_ir108", "navfix_diagnostic"])
    yield "Estimations for two channels and two composites", "1", str(solve.call_count), solve.call_count == 1


def archive(folder: Path) -> Iterator[Row]:
    """Run one archive on one worker and on two, start-up included."""
    (folder / "archive").mkdir()
    scene = simulate_avhrr(gac=True, errors=ERRORS).scene
    for day in range(ARCHIVE_SCENES):
        _as_cf(scene, folder / "archive", day)
    one, two = (
        seconds(
            lambda workers=workers: run_python(
                "-m",
                "satpy_navfix",
                "archive",
                "-r",
                "satpy_cf_nc",
                folder / "archive",
                "-o",
                folder / f"out{workers}",
                "--workers",
                workers,
            )
        )
        for workers in (1, 2)
    )
    yield f"Archive of {ARCHIVE_SCENES} GAC passes: two workers over one", "1.6", f"{one / two:.2f}", one / two >= 1.6


def mosaics(folder: Path) -> Iterator[Row]:
    """Blend few passes and many, on maps of one size."""
    scene, found = simulate_avhrr(lines=600, errors=ERRORS).scene, []
    for count in (5, 50):
        (passes := folder / f"{count} passes").mkdir()
        for day in range(count):
            _as_cf(scene, passes, day)
        found.append(
            _whole_process(["-m", "satpy_navfix", "mosaic", "-r", "satpy_cf_nc", passes, "-o", "map.nc"], folder)
        )
    (_, few_gb), (many_s, many_gb) = found
    measured = f"{many_gb / few_gb:.2f} ({many_gb:.2f} GB, {many_s / 50:.1f} s a pass)"
    yield "Peak memory of a mosaic of 50 passes, to that of 5", "no growth", measured, many_gb < 1.1 * few_gb


def orbit(folder: Path) -> Iterator[Row]:
    """Take a whole GAC orbit from its file to a product, as a process of its own."""
    scene = simulate_avhrr(gac=True, lines=12_240, errors=ERRORS).scene
    path, arguments = write_klm(scene, folder)
    reading = f"Scene([{str(path)!r}], reader='avhrr_l1b_gaclac', reader_kwargs={arguments})"
    plain = (
        f"from satpy import Scene; s = {reading}; s.load('1 2 3b 4 5'.split()); s.save_datasets(filename='plain.nc')"
    )
    words = ["-r", "avhrr_l1b_gaclac", path, *(f"--reader-option={key}={value}" for key, value in arguments.items())]
    ours = ["-m", "satpy_navfix", "correct", *words, "-d", "1,2,3b,4,5", "-o", "orbit.nc"]
    runs = [[_whole_process(command, folder) for command in (ours, ["-c", plain])] for _ in range(3)]
    (our_s, peak_gb), (plain_s, _) = np.median(runs, 0)
    ratio, size_mb = our_s / plain_s, (folder / "orbit.nc").stat().st_size / 1e6
    yield "A GAC orbit from level 1b to netCDF, to satpy alone", "2", f"{ratio:.2f} ({our_s:.0f} s)", ratio <= 2
    yield "Its peak memory", "3 GB", f"{peak_gb:.1f} GB", peak_gb < 3
    yield "Its five channels and positions", "120 MB", f"{size_mb:.0f} MB", size_mb <= 120


def _whole_process(arguments: list[object], folder: Path) -> tuple[float, float]:
    """Return the seconds and the peak memory in GB of a Python process."""
    start = time.perf_counter()
    # Linux counts the memory of the process that starts another in the peak of that one, so a small one starts it.
    words = [sys.executable, "-c", _PEAK_OF_CHILD, sys.executable, *map(str, arguments)]
    kilobytes = subprocess.run(words, cwd=folder, capture_output=True, check=True).stdout.split()[-1]
    return time.perf_counter() - start, int(kilobytes) / 2**20


def resampler() -> Iterator[Row]:
    """Compare Hosomura's method with satpy's default."""
    scene = simulate_avhrr(lines=1920).scene
    nearest = _resampling(scene, resampler="nearest", radius_of_influence=10_000)
    gains = [
        nearest / _resampling(scene, resampler=ScanFunctionResampler, interpolation=method)
        for method in ("nearest", "bilinear", "cubic")
    ]
    yield (
        "`ScanFunctionResampler` over `nearest`, 2048 × 1920: nearest, bilinear, cubic",
        "3 (paper: 3 to 5)",
        ", ".join(f"{gain:.1f}" for gain in gains),
        min(gains) >= 3,
    )


def main() -> int:
    """Print the table."""
    print(f"{os.cpu_count()} cores\n\n| Measure | Bar | Measured |\n| --- | --- | --- |")
    misses = 0
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        parts = (
            real_scenes(),
            long_pass(folder),
            memory(folder),
            kernel(),
            loading(folder),
            archive(folder),
            mosaics(folder),
            orbit(folder),
            resampler(),
        )
        for part in parts:
            for *cells, holds in part if len(sys.argv) < 2 or part.__name__ in sys.argv else ():
                print("|", " | ".join(cells), "|" if holds else "(MISS) |", flush=True)
                misses += not holds
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(main())
