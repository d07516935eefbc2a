"""What each command does."""

import json
import sys
from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from statistics import median

from pyresample import create_area_def
from satpy import Scene

from satpy_navfix.api import build_chip_library, estimate
from satpy_navfix.atomic import atomic_path, refuse_overwriting
from satpy_navfix.cli import archive
from satpy_navfix.cli.archive_job import Settings
from satpy_navfix.cli.arguments import given_options
from satpy_navfix.cli.copying import check_update, common_folder, copy_paths, options_for_update
from satpy_navfix.cli.granules import each_granule, outline_of
from satpy_navfix.cli.inputs import group_into_scenes, list_files, one_scene, open_scene
from satpy_navfix.cli.outcomes import DECLINED, DONE
from satpy_navfix.cli.products import Products, netcdf_name, writer_for
from satpy_navfix.correcting import Corrector
from satpy_navfix.errors import DeclinedError
from satpy_navfix.options import Options, reference_files, resolve_options
from satpy_navfix.paths import InputNames
from satpy_navfix.report.page import input_words, save_report
from satpy_navfix.report.plots import new_figure, plot_maps
from satpy_navfix.report.series import by_satellite, write_plot, write_table
from satpy_navfix.results.applying import applying_options
from satpy_navfix.results.fix import Fix, scene_title
from satpy_navfix.results.fix_document import summarise
from satpy_navfix.results.history import History
from satpy_navfix.results.point_files import check_name, save_points
from satpy_navfix.updating.copies import write_copies


def _open(args: Namespace) -> tuple[Options, Scene, list[str]]:
    options = resolve_options(given_options(args))
    if args.save_points:
        check_name(args.save_points)
    if args.report:
        new_figure(1, 1)  # Without matplotlib, fail before the work.
    scene, files = open_scene(args.files, args.reader, dict(args.reader_option))
    files += map(str, reference_files(options))
    for path in (args.report, args.save_fix, args.save_points):
        refuse_overwriting(path, files)
    return options, scene, files


def _finish(args: Namespace, scene: Scene, fix: Fix, written: list[Path]) -> int:
    if args.save_fix:
        fix.save(args.save_fix)
    if args.report:
        save_report(scene, fix, args.report, input_words(args.reader, dict(args.reader_option), args.files))
    if args.save_points:
        save_points(fix.control_points, args.save_points)
    written = [*written, *filter(None, (args.save_fix, args.report, args.save_points))]
    summary = summarise(fix)
    if args.json:
        print(json.dumps({**summary, "written": list(map(str, written))}, indent=1))
    else:
        print(fix, *(f"  {'Wrote':22}{path}" for path in written), sep="\n")
    return DECLINED if fix.status == "declined" else DONE


def _assess(args: Namespace) -> int:
    options, scene, _ = _open(args)
    return _finish(args, scene, Corrector(scene, options).leading_fix(), [])


def _correct(args: Namespace) -> int:
    if not (args.update or args.out.is_dir()):
        writer_for(args.out)
    options, scene, files = _open(args)
    saved = Fix.load(args.fix) if args.fix else None
    products = Products(args.datasets or (), args.area, args.resampler)
    # A misspelt name should not cost a measurement.
    if products.datasets:
        scene.load(products.names(scene), generate=False)
    products.target()
    if saved:
        own = applying_options(
            saved, {name: getattr(args, name) for name in ("output", "orthorectify", "dem", "coregister")}
        )
        options = replace(
            options,
            output=own.output,
            orthorectify=options.orthorectify is True or own.orthorectify,
            dem=args.dem or own.dem or options.dem,
            coregister=own.coregister if options.coregister == "auto" else options.coregister,
        )
    if args.update:
        check_update(options, products, list_files(args.files, args.reader).known)
        options = options_for_update(options, None if saved else scene)
    corrector = Corrector(scene, options, saved=saved)
    fix, written = corrector.leading_fix(), []
    with suppress(DeclinedError):
        corrector.enforce(fix)
        written = _write_products(args, products, scene, corrector, files)
    # Writing may have measured the offsets of further channels.
    fix = corrector.leading_fix()
    code = _finish(args, scene, fix, written)
    others = [other for other in corrector.fixes if other is not fix]
    for other in others:
        print(f"Also in these files, {scene_title(other)}: {other.status}: {other.reason}", file=sys.stderr)
    return DECLINED if any(other.status == "declined" for other in others) else code


def _write_products(
    args: Namespace, products: Products, scene: Scene, corrector: Corrector, inputs: list[str]
) -> list[Path]:
    """Write the scene as a whole, or granule by granule if ``--out`` can name each."""
    if not (args.update or args.out.is_dir() or "{start_time}" in args.out.name):
        return products.write(scene, corrector, args.out, inputs)
    known, written = list_files(args.files, args.reader).known, []
    reopen = partial(one_scene, reader=args.reader, reader_options=dict(args.reader_option))
    granules = group_into_scenes(known, args.reader)
    if len(granules) > 1 and outline_of(scene) is None:
        granules = [tuple(known)]
    for files, granule, own in each_granule(scene, corrector, granules, reopen):
        if args.update:
            is_one_file = len(known) == 1 and args.out.suffix == Path(known[0]).suffix != "" and not args.out.is_dir()
            targets = {known[0]: args.out} if is_one_file else copy_paths(files, common_folder(args.files), args.out)
            written += write_copies(targets, own, reopen)
        elif args.out.is_dir():
            written += products.write(granule, own, args.out / netcdf_name(granule, own.leading_fix(), files), inputs)
        else:
            name = args.out.name.replace("{start_time}", f"{granule.start_time:%Y%m%d%H%M%S}")
            written += products.write(granule, own, args.out.with_name(name), inputs)
    return written


def _archive(args: Namespace) -> int:
    settings = Settings(
        args.reader,
        dict(args.reader_option),
        resolve_options(given_options(args)),
        args.out.absolute(),
        Products(args.datasets or (), args.area, args.resampler),
        args.format,
        args.reader == "satdump" and find_spec("matplotlib") is not None if args.reports is None else args.reports,
        InputNames(args.files),
        common_folder(args.files) if args.update else None,
    )
    return archive.run(args.files, settings, args.time_threshold, args.workers, args.scheduler)


def _history(args: Namespace) -> int:
    records = list(History(args.path.expanduser(), create=False).records())
    for title, group in by_satellite(records).items():
        first, last = (record["scene"]["start_time"][:16].replace("T", " ") for record in (group[0], group[-1]))
        east, north = (median(record[name] for record in group) for name in ("east_km", "north_km"))
        print(f"{title}: {len(group)} scenes from {first} to {last}; median {east:+.2f} km east, {north:+.2f} km north")
    if not records:
        print(f"The history {args.path} holds no scene yet.")
        return DONE
    writers = {".csv": write_table, ".png": write_plot}
    is_one = args.out.suffix.lower() in writers
    for path in [args.out] if is_one else [args.out.with_name(args.out.name + suffix) for suffix in writers]:
        writers[path.suffix.lower()](records, path)
        print(f"Wrote {path}")
    return DONE


def _chips(args: Namespace) -> int:
    scene, files = open_scene(args.files, args.reader, dict(args.reader_option))
    refuse_overwriting(args.out, files)
    library = build_chip_library(
        scene, channel=args.channel, pixel_km=args.pixel_km, count=args.count, cloud_mask=args.cloud_mask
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
    from satpy_navfix.simulation import Conditions, Errors, simulate_avhrr

    simulation = simulate_avhrr(
        errors=Errors(clock_s=1.5, roll_mrad=4, pitch_mrad=-1, yaw_mrad=3), conditions=Conditions(cloud=0.15)
    )
    fix = estimate(simulation.scene)
    print(f"Simulated AVHRR pass over Italy: {fix.status}: {fix.reason}")
    print(f"Error before: {simulation.error_km():5.2f} km RMS")
    print(f"Error after:  {simulation.error_km(fix.apply(simulation.scene)):5.2f} km RMS")
    projection = {"proj": "laea", "lon_0": 15.3, "lat_0": 39.0}
    south_italy = create_area_def("demo", projection, resolution=1000, area_extent=(-300e3, -275e3, 300e3, 225e3))
    with atomic_path(args.out) as partial:
        plot_maps(simulation.scene["2"], fix, south_italy).savefig(partial, format=args.out.suffix[1:] or "png", dpi=80)
    print(f"Wrote {args.out}")
    if args.save_input:
        attrs = simulation.scene["4"].attrs
        name = "SimulatedNOAA-avhrr-3-{start_time:%Y%m%d%H%M%S}-{end_time:%Y%m%d%H%M%S}.nc".format(**attrs)
        with atomic_path(args.save_input / name) as partial:
            simulation.scene.save_datasets(writer="cf", filename=str(partial), engine="netcdf4", pretty=True)
        print(f"Wrote {args.save_input / name}")
    return DONE


COMMANDS: dict[str, Callable[[Namespace], int]] = {
    "assess": _assess,
    "correct": _correct,
    "archive": _archive,
    "history": _history,
    "chips": _chips,
    "fetch-dem": _fetch_dem,
    "demo": _demo,
}
