"""Measure what a basemap costs, and whether a good or a bad one does harm. Exits 1 if a figure misses its bar."""

import argparse
import logging
import sys
import tempfile
import time
import warnings
import zlib
from pathlib import Path

import numpy as np
import rasterio
import satpy
from affine import Affine

from benchmarks.common import SHARED, print_table, real_channel, run_all, scene_entries, shared_script
from benchmarks.trials import UNSOLVABLE, run_trial
from satpy_navfix import InputError, estimate

BLUE_MARBLE = SHARED / "basemap" / "blue_marble_1min.tif"
_DEGREES_PER_KM = 1 / 111.2


def displaced_copy(path: Path, east_km: float, north_km: float) -> Path:
    """Write a VRT that puts the Blue Marble elsewhere."""
    from rasterio.shutil import copy

    copy(BLUE_MARBLE, path, driver="VRT")
    with rasterio.open(path, "r+") as file:
        file.transform = Affine.translation(east_km * _DEGREES_PER_KM, north_km * _DEGREES_PER_KM) * file.transform
    return path


def scorecard_errors(name: str, seed: int, basemaps: list[Path | None]) -> list[list[float]]:
    """Return, for each basemap, the error in pixels after each of a scene's cases that leaves the method open."""
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    scorecard, entry = shared_script("scorecard"), scene_entries()[name]
    datasets = scorecard.load(SHARED / "scenes" / name, entry)
    cases = [
        (number, case)
        for number, case in enumerate(entry["cases"])
        if case["inject"] != "mirror" and "method" not in case.get("options", {})
    ]

    def error(basemap: Path | None, number: int, case: dict) -> float:
        with satpy.config.set(navfix={"basemap": basemap}):
            rng = np.random.default_rng([seed, zlib.crc32(name.encode()), number])
            return float(scorecard.run_case(datasets, entry, case, rng)[1].split("->")[1].split()[0])

    return [[error(basemap, *case) for case in cases] for basemap in basemaps]


def is_wrong(kind: str, seed: int) -> bool | None:
    """Run one trial that has no answer. Return None if the map does not cover it."""
    with satpy.config.set(navfix={"basemap": BLUE_MARBLE}):
        try:
            return run_trial(kind, seed).is_wrong
        except InputError as problem:
            if "covers no part" not in str(problem):
                raise
            return None


def added_time(name: str) -> float:
    """Return the share by which the basemap lengthens an estimation."""
    image, ratios = real_channel(name), []
    for _ in range(15):
        ends = [time.perf_counter()]
        for basemap in (None, BLUE_MARBLE):
            estimate(image, basemap=basemap)
            ends.append(time.perf_counter())
        ratios.append((ends[2] - ends[1]) / (ends[1] - ends[0]) - 1)
    return float(np.median(ratios))


def main() -> int:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--unsolvable", type=int, default=312, help="trials without a right answer")
    args, rows = parser.parse_args(), []
    logging.disable(logging.WARNING)
    names = [name for name, entry in scene_entries().items() if entry["cases"]]
    shares = [added_time(name) for name in names]
    rows.append(
        (
            "Time added to an estimation: median, and most",
            "50 %",
            f"{np.median(shares):.0%}, {max(shares):.0%}",
            max(shares) <= 0.5,
        )
    )
    with tempfile.TemporaryDirectory() as folder:
        maps = {
            "The Blue Marble": BLUE_MARBLE,
            "The same, 1 km off": displaced_copy(Path(folder, "near.vrt"), 0.7, 0.7),
            "The same, of the wrong place": displaced_copy(Path(folder, "far.vrt"), 900, 0),
        }
        errors = np.hstack(run_all(scorecard_errors, [(name, args.seed, [None, *maps.values()]) for name in names]))
    for title, worse in zip(maps, (errors[1:] - errors[0]).round(2), strict=True):
        figures = f"{worse.mean():+.3f} px, {worse.max():+.2f} px"
        rows.append(
            (f"{title}: change in {len(worse)} real cases, mean and worst", "0.05 px", figures, worse.max() <= 0.05)
        )
    if args.unsolvable:
        seeds = range(1000 * args.seed, 1000 * args.seed + -(-args.unsolvable // len(UNSOLVABLE)))
        tried = [
            one for one in run_all(is_wrong, [(kind, seed) for kind in UNSOLVABLE for seed in seeds]) if one is not None
        ]
        rows.append(
            (
                f"Wrong answers in {len(tried)} real and simulated trials that have none",
                "0",
                str(sum(tried)),
                not any(tried),
            )
        )
    return print_table("Measure | Bar | Measured", rows)


if __name__ == "__main__":
    sys.exit(main())
