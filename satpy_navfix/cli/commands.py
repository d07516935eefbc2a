"""What each command calls, and what it prints."""

import json
import sys
from argparse import Namespace
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from satpy import Scene

from satpy_navfix.api import build_chip_library
from satpy_navfix.archive.index import counted
from satpy_navfix.archive.running import process_archive
from satpy_navfix.cli.arguments import DECLINED, DONE, FAILED, given_options
from satpy_navfix.common.atomic import refuse_overwriting
from satpy_navfix.common.errors import DeclinedError
from satpy_navfix.common.options import reference_files, resolve_options
from satpy_navfix.glue.correcting import Corrector
from satpy_navfix.history.store import History
from satpy_navfix.monitor.plot import write_plot
from satpy_navfix.monitor.series import statistics_text
from satpy_navfix.monitor.table import write_table
from satpy_navfix.mosaics.building import mosaic
from satpy_navfix.products.files import CorrectedFiles, FileCorrection
from satpy_navfix.products.inputs import Inputs
from satpy_navfix.products.making import Products
from satpy_navfix.report.page import input_words, save_report
from satpy_navfix.report.plots import new_figure
from satpy_navfix.results.fix import Fix
from satpy_navfix.results.point_files import check_name, save_points
from satpy_navfix.results.records import Summary

_MOST_NAMED = 10


def _inputs(args: Namespace) -> Inputs:
    return Inputs.of(args.files, args.reader, dict(args.reader_option))


def _check_results(args: Namespace, inputs: Inputs) -> None:
    """Fail before the work, if the fix, the report or the points cannot be written."""
    references = reference_files(resolve_options(given_options(args)))
    if args.save_points:
        check_name(args.save_points)
    if args.report:
        new_figure(1, 1)  # It needs matplotlib.
    for path in (args.report, args.save_fix, args.save_points):
        refuse_overwriting(path, [*inputs.files, *map(str, references)])


def _finish(args: Namespace, scene: Scene, result: CorrectedFiles) -> int:
    fix = result.fix
    if args.save_fix:
        fix.save(args.save_fix)
    if args.report:
        save_report(scene, fix, args.report, input_words(args.reader, dict(args.reader_option), args.files))
    if args.save_points:
        save_points(fix.control_points, args.save_points)
    written = [*result.written, *filter(None, (args.save_fix, args.report, args.save_points))]
    if args.json:
        print(json.dumps({**fix.summary.as_json(), "written": list(map(str, written))}, indent=1))
    else:
        print(fix, *(f"  {'Wrote':22}{path}" for path in written), sep="\n")
    for other in result.other_fixes:
        print(f"Also in these files, {other.internals.scene}: {other.status}: {other.reason}", file=sys.stderr)
    return DECLINED if any(one.status == "declined" for one in (fix, *result.other_fixes)) else DONE


def _assess(args: Namespace) -> int:
    _check_results(args, inputs := _inputs(args))
    scene = inputs.open()
    fix = Corrector(scene, resolve_options(given_options(args))).leading_fix()
    return _finish(args, scene, CorrectedFiles(fix, ()))


def _correct(args: Namespace) -> int:
    _check_results(args, inputs := _inputs(args))
    products, saved = Products.of(args.datasets, args.area, args.resampler), Fix.load(args.fix) if args.fix else None
    job = FileCorrection(inputs, args.out, products, args.update, saved, given_options(args))
    written: list[Path] = []
    with suppress(DeclinedError):
        written = job.write()
    return _finish(args, job.scene, job.result(written))


def _archive(args: Namespace) -> int:
    flags = ("format", "datasets", "area", "resampler", "update", "reports", "time_threshold", "workers", "scheduler")
    run = process_archive(
        args.files,
        args.out,
        reader=args.reader,
        reader_options=dict(args.reader_option),
        show_progress=True,
        **{name: getattr(args, name) for name in flags},
        **given_options(args),
    )
    folder, counts = args.out.absolute(), Counter(scene.summary.status for scene in run.scenes)
    if run.skipped:
        print(
            f"Files skipped: {len(run.skipped)}. See {folder / 'skipped.txt'}", *run.skipped[:_MOST_NAMED], sep="\n  "
        )
    has_history = resolve_options(given_options(args)).history is not None
    statuses = ("corrected", "confirmed", *["predicted"] * has_history, "declined", "failed")
    if statistics := statistics_text([scene.summary for scene in run.scenes]):
        print(statistics)
    print(f"{counted(run.scenes, statuses)} ({run.done_earlier} done earlier). See {folder / 'summary.csv'}")
    return FAILED if counts["failed"] else DECLINED if counts["declined"] else DONE


def _mosaic(args: Namespace) -> int:
    flags = ("reader", "datasets", "area", "resampler", "blend", "by", "max_uncertainty_km", "time_threshold")
    try:
        result = mosaic(
            args.files,
            args.out,
            reader_options=dict(args.reader_option),
            show_progress=True,
            **{name: getattr(args, name) for name in flags},
            **given_options(args),
        )
    except DeclinedError as problem:
        print(f"satpy-navfix: {problem}", file=sys.stderr)
        return DECLINED
    scenes = result.contributions
    statuses = Counter(one.status for one in scenes)
    used, unplaced, uncertain = (
        sum(getattr(one, name) for one in scenes) for name in ("used", "unplaced", "too_uncertain")
    )
    print(
        f"Blended {sum(one.used > 0 for one in scenes)} of {len(scenes)} scenes:",
        ", ".join(f"{count} {status}" for status, count in statuses.most_common()),
    )
    print(
        f"Of their pixels on the map, {used:,} were used. Left out: {unplaced:,} unplaced, {uncertain:,} too uncertain"
    )
    print(*(f"Wrote {path}" for path in result.written), sep="\n")
    return FAILED if statuses["failed"] else DONE


def _history(args: Namespace) -> int:
    records = list(History(args.path.expanduser(), create=False).records())
    if not records:
        print(f"The history {args.path} holds no scene yet.")
        return DONE
    print(statistics_text(records))
    writers: dict[str, Callable[[list[Summary], Path], None]] = {".csv": write_table, ".png": write_plot}
    is_one = args.out.suffix.lower() in writers
    for path in [args.out] if is_one else [args.out.with_name(args.out.name + suffix) for suffix in writers]:
        writers[path.suffix.lower()](records, path)
        print(f"Wrote {path}")
    return DONE


def _chips(args: Namespace) -> int:
    inputs = _inputs(args)
    refuse_overwriting(args.out, inputs.files)
    library = build_chip_library(
        inputs.open(), channel=args.channel, pixel_km=args.pixel_km, count=args.count, cloud_mask=args.cloud_mask
    )
    library.save(args.out)
    print(f"Wrote {len(library)} chips from {library.source} to {args.out}")
    return DONE


def _fetch_dem(args: Namespace) -> int:
    from satpy_navfix.references.fetch import ETOPO_URL, fetch_elevation

    print(
        f"Elevation is cached in {fetch_elevation(args.west, args.south, args.east, args.north, args.url or ETOPO_URL)}"
    )
    return DONE


def _demo(args: Namespace) -> int:
    from satpy_navfix.products.demo import run_demo, run_real_demo

    for line in run_real_demo(args.out) if args.real else run_demo(args.out, args.save_input):
        print(line)
    return DONE


COMMANDS: dict[str, Callable[[Namespace], int]] = {
    "assess": _assess,
    "correct": _correct,
    "archive": _archive,
    "mosaic": _mosaic,
    "history": _history,
    "chips": _chips,
    "fetch-dem": _fetch_dem,
    "demo": _demo,
}
