"""Measure what a history adds. Exits 1 if a figure misses its bar."""

import argparse
import datetime as dt
import shutil
import sys
import tempfile
import time
from pathlib import Path

import cv2
import numpy as np
import xarray as xr

from benchmarks.common import (
    ON_ELLIPSOID,
    SHARED,
    field_channel,
    field_entries,
    lonlats,
    pixel_errors,
    print_table,
    real_channel,
    rms,
    run_all,
    shared_script,
)
from satpy_navfix import Fix, estimate
from satpy_navfix.history.store import History
from satpy_navfix.intake.identity import SceneIdentity
from satpy_navfix.simulation import Conditions, Errors, Simulation, simulate_vissr

DAY = dt.datetime(2020, 4, 15)
PIXEL_MRAD = 4 / 35.786


def places(fix: Fix, dataset: xr.DataArray) -> np.ndarray:
    """Return the longitudes and latitudes that a fix gives a dataset."""
    return lonlats(fix.apply(dataset, **ON_ELLIPSOID).attrs["area"])


def _measured_places(name: str) -> np.ndarray:
    """Return where the matches put a pass that is only confirmed. With its clock 10 s out, it is corrected."""
    late = shared_script("stability").load(SHARED / "field", field_entries()[name], clock=10)[0]
    fix = estimate(late)
    assert fix.status == "corrected", fix.reason
    return places(fix, late)


def station(platform: str) -> list[dict]:
    """Run one satellite's passes in order. Each that can be solved is also shown overcast, before it is measured."""
    names = [
        name for name, entry in field_entries().items() if name.startswith("apt") and entry["platform"] == platform
    ]
    results, rng = [], np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as history:
        for name in sorted(names, key=lambda name: field_entries()[name]["start"]):
            dataset = field_channel(name)
            alone = estimate(dataset)
            result = {"name": name, "alone": alone.status}
            if alone.status != "declined":
                truth = places(alone, dataset) if alone.status == "corrected" else _measured_places(name)
                told = estimate(shared_script("stability").overcast([dataset], rng)[0], history=history)
                given, left = (
                    pixel_errors(found, truth, True)
                    for found in (lonlats(dataset.attrs["area"]), places(told, dataset))
                )
                result |= {
                    "told": told.status,
                    "given": rms(given[0]),
                    "left": rms(left[0]),
                    "km": rms(left[1]),
                    "bound": told.uncertainty_km,
                }
            results.append(result | {"with": estimate(dataset, history=history).status})
    return results


def slot(number: int, is_overcast: bool, is_moved: bool, seed: int = 0) -> Simulation:
    """Simulate a 4 km sector whose error swings by 2 to 3 px in a day. A manoeuvre adds 5 px."""
    phase = 2 * np.pi * number / 96 + seed
    roll = 1.5 + 2 * np.sin(phase) + 0.3 * np.sin(2 * phase) + 3 * is_moved
    pitch = -2 + 3 * np.cos(phase + 0.6) - 4 * is_moved
    return simulate_vissr(
        time=DAY + dt.timedelta(minutes=15 * number),
        pixel_km=4,
        shape=(320, 400),
        centre=(131, 34),
        errors=Errors(roll_mrad=roll * PIXEL_MRAD, pitch_mrad=pitch * PIXEL_MRAD),
        conditions=Conditions(cloud=1 if is_overcast else 0.3),
        seed=1000 * seed + number,
    )


def error_px(simulation: Simulation, fix: Fix) -> np.ndarray:
    """Return what a fix leaves of a simulation's error, in rows and columns at each scored pixel."""
    found = places(fix, next(iter(simulation.scene)))
    return pixel_errors(found, np.stack([simulation.true_lons, simulation.true_lats]))[0]


def geostationary_day(seed: int) -> dict:
    """Run 96 slots in order. A third of them are overcast, none of those in the first hour."""
    rng = np.random.default_rng(seed)
    overcast, manoeuvre = set(rng.choice(np.arange(4, 96), 32, replace=False)), int(rng.integers(35, 70))
    first_clear = next(number for number in range(manoeuvre, 96) if number not in overcast)
    errors, statuses = [], []
    with tempfile.TemporaryDirectory() as history:
        for number in range(96):
            simulation = slot(number, number in overcast, number >= manoeuvre, seed)
            fix = estimate(simulation.scene, history=history, **ON_ELLIPSOID)
            errors.append(error_px(simulation, fix))
            statuses.append(fix.status)
    steps = {
        number: rms(errors[number] - errors[number - 1])
        for number in range(1, 96)
        if number not in (manoeuvre, first_clear)
    }
    return {
        "steps": steps,
        "after": rms(errors[first_clear]),
        "statuses": statuses,
        "manoeuvre": manoeuvre,
        "errors": [e.mean(0) for e in errors],
    }


def jumps_px(name: str) -> list[float]:
    """Repeat a real image as seven slots, each under other cloud. Return the RMS steps to and from an overcast one."""
    (dataset,) = shared_script("stability").displaced([real_channel(name)], 3, 3)
    values, rng, found = dataset.values, np.random.default_rng(0), []
    with tempfile.TemporaryDirectory() as history:
        for number in range(7):
            is_cloud = cv2.resize(rng.random((12, 12)), values.shape[::-1], interpolation=cv2.INTER_CUBIC) > 0.8
            shown = np.where((is_cloud | (number == 4)) & np.isfinite(values), np.float32(220), values)
            delay = dt.timedelta(minutes=15 * number)
            times = {key: dataset.attrs[key] + delay for key in ("start_time", "end_time")}
            fix = estimate(own := dataset.copy(data=shown).assign_attrs(times), history=history)
            assert fix.status == ("predicted" if number == 4 else "corrected"), fix.reason
            found.append(places(fix, own))
    return [rms(pixel_errors(found[4], found[other])[0]) for other in (3, 5)]


def harm_px(name: str) -> float:
    """Return how far a real scene ends from its own answer after five scenes that agree on a wrong one."""
    stability, worst = shared_script("stability"), 0.0
    source = [field_channel(name)]
    (dataset,) = stability.displaced(source, 3, 3)
    alone = places(estimate(dataset), dataset)
    for wrong_px in (0.5, 1.5, 10):
        (other,) = stability.displaced(source, 3 + wrong_px, 3 - wrong_px)
        with tempfile.TemporaryDirectory() as history:
            estimate(other, history=history)
            repeat_earlier(Path(history), dataset, [dt.timedelta(minutes=100 * count) for count in range(1, 6)])
            found = places(estimate(dataset, history=history), dataset)
        worst = max(worst, rms(pixel_errors(found, alone, "tle" in field_entries()[name])[0]))
    return worst


def repeat_earlier(history: Path, dataset: xr.DataArray, delays: list[dt.timedelta]) -> None:
    """Copy a history's one scene to earlier times."""
    (path,) = history.glob("*/*/*/*.json")
    text, start = path.read_text(), dataset.attrs["start_time"]
    for earlier in (start - delay for delay in delays):
        copy = path.parents[2] / f"{earlier:%Y/%m-%d/%Y%m%dT%H%M%S}.json"
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.write_text(text.replace(start.isoformat(), earlier.isoformat()))


def query_ms(count: int) -> float:
    """Return the time to open a history of slots 15 minutes apart, and to read a scene's neighbours."""
    dataset, folder = slot(0, False, False).scene["IR1"], Path(tempfile.mkdtemp())
    try:
        estimate(dataset, history=folder)
        repeat_earlier(folder, dataset, [dt.timedelta(minutes=15 * number) for number in range(1, count)])
        times = []
        for _ in range(9):
            start = time.perf_counter()
            assert History(folder).neighbours(SceneIdentity.of(dataset), None)
            times.append(time.perf_counter() - start)
        return 1000 * float(np.median(times))
    finally:
        shutil.rmtree(folder)


def main() -> int:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="the first of the two simulated days")
    parser.add_argument("--scenes", type=int, default=100_000, help="the size of the large store")
    args = parser.parse_args()
    passes = [one for satellite in run_all(station, [("NOAA-15",), ("NOAA-18",)]) for one in satellite]
    solved = [one for one in passes if "told" in one]
    told = [one for one in solved if one["told"] == "predicted"]
    given, left = (np.median([one[key] for one in solved]) for key in ("given", "left"))
    covered = np.mean([one["km"] <= one["bound"] for one in told])
    alone, helped = (sum(one[key] in ("corrected", "predicted") for one in passes) for key in ("alone", "with"))
    days = run_all(geostationary_day, [(args.seed,), (args.seed + 1,)])
    step, after = max(max(day["steps"].values()) for day in days), max(day["after"] for day in days)
    clear = (
        "gk2a-noon",
        "goes11-tropics",
        "apt-noaa18-0910-1913",
        "apt-noaa15-0911-0636",
        "hrpt-metopb",
        "coms-full-disc",
    )
    harm = max(run_all(harm_px, [(name,) for name in clear]))
    jump = np.max(run_all(jumps_px, [("seviri-full-disk",), ("fy2g-evening-himalaya",)]))
    small, large = query_ms(1000), query_ms(args.scenes)
    rows = [
        (
            f"{len(solved)} station passes shown overcast: median error, to that as given",
            "real",
            "0.4",
            f"{left / given:.2f} ({left:.1f} of {given:.1f} px)",
            left <= 0.4 * given,
        ),
        (
            f"The {len(told)} that were predicted: within their bound",
            "real",
            "90 %",
            f"{100 * covered:.0f} %",
            covered >= 0.9,
        ),
        (
            f"All {len(passes)} as they are: corrected or predicted",
            "real",
            "",
            f"{helped}; {alone} without a history",
            True,
        ),
        (
            "Two days of 96 slots: largest step beyond the true motion",
            "simulated",
            "0.15 px",
            f"{step:.2f} px",
            step <= 0.15,
        ),
        ("Error of the first clear slot after the manoeuvre", "simulated", "0.25 px", f"{after:.2f} px", after <= 0.25),
        (
            "Two images repeated under other cloud: largest jump of the predicted slot",
            "real, with drawn cloud",
            "0.2 px",
            f"{jump:.2f} px",
            jump <= 0.2,
        ),
        (
            "Six clear scenes after a history that is 0.5 to 14 px wrong: most moved",
            "real",
            "0.25 px",
            f"{harm:.2f} px",
            harm <= 0.25,
        ),
        (
            f"A query among {args.scenes:,} scenes, and among 1,000",
            "simulated",
            "twice",
            f"{large:.0f} ms, {small:.0f} ms",
            large < 2 * small,
        ),
    ]
    return print_table("Measure | Data | Bar | Measured", rows)


if __name__ == "__main__":
    sys.exit(main())
