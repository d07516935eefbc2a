"""Measure ``reach="auto"``. Exits 1 if a figure misses its bar."""

import argparse
import sys
import time
import zlib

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
    rms,
    run_all,
    shared_script,
)
from benchmarks.trials import UNSOLVABLE, run_trial
from satpy_navfix import Fix, estimate

# A turned or far-shifted image has an answer once the search is wide.
HOPELESS = [kind for kind in UNSOLVABLE if kind not in ("real, turned", "real, beyond the reach")]


def timed(dataset: xr.DataArray, **options: object) -> tuple[Fix, float]:
    """Return a fix, and the processor time that it took."""
    start = time.process_time()
    return estimate(dataset, **options, **ON_ELLIPSOID), time.process_time() - start


def far_trials(name: str, seed: int) -> list[dict]:
    """Move a real scene far, twice, and compare each answer with its ordinary one. The second pass is upside down."""
    stability, entry = shared_script("stability"), field_entries()[name]
    rng, given, is_pass = np.random.default_rng([seed, zlib.crc32(name.encode())]), field_channel(name), "tle" in entry
    estimate(given)
    ordinary, seconds = timed(given)
    truth, results = lonlats(ordinary.apply(given).attrs["area"]), []
    for number in range(2):
        turned = is_pass and number == 1
        if is_pass:
            step = rng.uniform(-600, 600) * (rng.random() < 0.5 or not turned)
            moved = stability.load(SHARED / "field", entry, clock=step)[0].compute()
            moved = moved.copy(data=moved.values[::-1, ::-1]) if turned else moved
        else:
            (moved,) = stability.displaced([given], *(step := rng.uniform(-400, 400, 2)))
        fix, cost = timed(moved, reach="auto")
        found = lonlats(fix.apply(moved).attrs["area"])
        error = pixel_errors(found[:, ::-1, ::-1] if turned else found, truth, is_pass)[0]
        px = rms(np.minimum(np.hypot(*error.T), 99))
        results.append(
            {
                "name": name,
                "is_pass": is_pass,
                "step": step,
                "turned": turned,
                "status": fix.status,
                "px": px,
                "cost": cost / seconds,
            }
        )
    return results


def main() -> int:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--unsolvable", type=int, default=300, help="trials without a right answer")
    args = parser.parse_args()
    names = [name for name, entry in field_entries().items() if entry.get("clear", True) and "needs_reach" not in entry]
    trials = [trial for own in run_all(far_trials, [(name, args.seed) for name in names]) for trial in own]
    for trial in trials:
        if trial["px"] > 1 or trial["cost"] > 10:
            print(trial, file=sys.stderr)
    rows = []
    for label, is_pass in (
        ("Clear passes, up to 10 minutes out or upside down", True),
        ("Discs, up to 400 px out", False),
    ):
        found = [trial["px"] <= 1 for trial in trials if trial["is_pass"] == is_pass]
        rows.append(
            (
                f"{label}: within 1 px of their ordinary answer",
                "90 %",
                f"{sum(found)} of {len(found)}",
                np.mean(found) >= 0.9,
            )
        )
    costs = [trial["cost"] for trial in trials]
    rows.append(
        (
            "Their cost in ordinary estimations: median, and most",
            "10",
            f"{np.median(costs):.1f}, {max(costs):.1f}",
            max(costs) <= 10,
        )
    )
    sinai = estimate(field_channel("lrpt-sinai"), reach="auto")
    rows.append(
        ("`lrpt-sinai`", "corrected", f"{sinai.status}, by {sinai.correction_km:.0f} km", sinai.status == "corrected")
    )
    if args.unsolvable:
        seeds = range(1000 * args.seed, 1000 * args.seed + -(-args.unsolvable // len(HOPELESS)))
        outcomes = run_all(run_trial, [(kind, seed, "auto") for kind in HOPELESS for seed in seeds])
        wrong = [outcome for outcome in outcomes if outcome.is_wrong]
        print(*wrong, sep="\n", file=sys.stderr)
        rows.append(
            (
                f"Wrong answers in {len(outcomes)} real and simulated trials that have none",
                "0",
                str(len(wrong)),
                not wrong,
            )
        )
    return print_table("Measure | Bar | Measured", rows)


if __name__ == "__main__":
    sys.exit(main())
