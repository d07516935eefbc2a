"""Count wrong corrections, and check the stated uncertainty. Exits 1 if a promise is broken."""

import argparse
import sys

import numpy as np

from benchmarks.common import run_all
from benchmarks.trials import SOLVABLE, UNSOLVABLE, Outcome, run_trial


def _jobs(kinds: dict, count: int, first_seed: int) -> list[tuple[str, int]]:
    return [(kind, first_seed + seed) for kind in kinds for seed in range(-(-count // len(kinds)))]


def _groups(outcomes: list[Outcome], kinds: dict) -> dict[str, list[Outcome]]:
    return {kind: [outcome for outcome in outcomes if outcome.kind == kind] for kind in kinds} | {"All": outcomes}


def _coverage(outcomes: list[Outcome]) -> float:
    return float(np.mean([one.after_km <= one.uncertainty_km for one in outcomes if one.status != "declined"]))


def _pixel_coverage(outcomes: list[Outcome]) -> float:
    return float(np.mean([one.pixels_covered for one in outcomes if one.status != "declined"]))


def main() -> int:
    """Print both tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--unsolvable", type=int, default=1000, help="trials without a right answer")
    parser.add_argument("--solvable", type=int, default=320, help="trials with one")
    parser.add_argument("--seed", type=int, default=0, help="the first trial's seed")
    args = parser.parse_args()

    hopeless = run_all(run_trial, _jobs(UNSOLVABLE, args.unsolvable, args.seed))
    print("| No answer to be had | Trials | Declined | Right all the same | Wrong |\n| --- | --- | --- | --- | --- |")
    for kind, group in _groups(hopeless, UNSOLVABLE).items():
        declined, wrong = sum(one.status == "declined" for one in group), sum(one.is_wrong for one in group)
        print(f"| {kind} | {len(group)} | {declined} | {len(group) - declined - wrong} | {wrong} |", flush=True)

    solvable = run_all(run_trial, _jobs(SOLVABLE, args.solvable, args.seed))
    print(
        "\n| Solvable | Trials | Declined | Median error after | Worst change | Within the bound | Pixels within it |"
    )
    print("| --- | --- | --- | --- | --- | --- | --- |")
    groups = _groups(solvable, SOLVABLE)
    for kind, group in groups.items():
        print(
            f"| {kind} | {len(group)} | {np.mean([one.status == 'declined' for one in group]):.0%} "
            f"| {np.median([one.after_px for one in group if one.status != 'declined']):.2f} px "
            f"| {max(one.after_px - one.before_px for one in group):+.2f} px | {_coverage(group):.1%} "
            f"| {_pixel_coverage(group):.1%} |"
        )

    failures = [one for one in hopeless if one.is_wrong] + [
        one for one in solvable if one.after_px > one.before_px + 0.25
    ]
    misses = [f"{kind}: under 90 % within the bound" for kind, group in groups.items() if _coverage(group) < 0.9]
    if not all(0.9 <= share(solvable) <= 0.99 for share in (_coverage, _pixel_coverage)):
        misses.append("the share of all scenes, or of all pixels, within the bound is not from 90 to 99 %")
    for failure in [*failures, *misses]:
        print("FAILED", failure)
    return int(bool(failures or misses))


if __name__ == "__main__":
    sys.exit(main())
