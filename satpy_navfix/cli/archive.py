"""Many scenes in one resumable run."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from dask.system import CPU_COUNT
from tqdm import tqdm

from satpy_navfix.atomic import write_text
from satpy_navfix.cli.archive_job import Settings, outline, process
from satpy_navfix.cli.copying import check_update
from satpy_navfix.cli.granules import Files, Outline, into_passes, near_in_time
from satpy_navfix.cli.inputs import group_into_scenes, list_files, start_times, why_unusable
from satpy_navfix.cli.ledger import SUMMARIES, Ledger
from satpy_navfix.cli.outcomes import DECLINED, DONE, FAILED, describe
from satpy_navfix.cli.products import Products
from satpy_navfix.cli.progress import Progress, Record
from satpy_navfix.cli.workers import Outcomes, run_locally, run_on_cluster
from satpy_navfix.errors import InputError, NavfixError
from satpy_navfix.readers.stamps import container_format
from satpy_navfix.references.user_files import open_references
from satpy_navfix.report.index import write_index
from satpy_navfix.report.series import write_plot, write_table
from satpy_navfix.results.history import History
from satpy_navfix.updating.containers import check_format

# Runs a function on each item, and yields the item with its result or its exception.
Runner = Callable[[Callable[[Any], Any], Sequence[Any]], Outcomes]
_MOST_NAMED = 10


def run(paths: Sequence[Path], settings: Settings, seconds: float, workers: int | None, scheduler: str | None) -> int:
    """Process the scenes that are not done yet, then summarise them all."""
    if workers is not None and not 1 <= workers <= 1024:
        raise InputError(f"--workers must be from 1 to 1024, not {workers}.")
    if settings.suffix is None and settings.products != Products():
        raise InputError("--datasets, --area and --resampler need --format.")
    settings.products.target()
    with open_references(settings.options):
        pass  # A bad file fails the run, and not each scene in turn.
    if settings.options.history:
        History(settings.options.history)
    # A saved fix names its elevation model, and may be used from another folder.
    absolute: Record = {
        name: value.absolute() for name, value in vars(settings.options).items() if isinstance(value, Path)
    }
    settings = replace(settings, options=replace(settings.options, **absolute))
    listing, ledger = list_files(paths, settings.reader), Ledger(settings.folder)
    ledger.adopt_earlier_results()
    for name in SUMMARIES:
        ledger.check(settings.folder / name)
    files = [file for file in listing.known if not _is_result(file, settings)]
    scenes = group_into_scenes(files, settings.reader, seconds)
    if not scenes:
        raise InputError(f"The reader {settings.reader} knows none of the files.")

    if settings.update_below:
        check_update(settings.options, settings.products, (), settings.suffix)
        # An archive of another format fails at once. A single damaged file fails later, and alone.
        if not any(map(container_format, files)):
            check_format(files[0])

    run_all = (
        partial(run_on_cluster, address=scheduler) if scheduler else partial(run_locally, workers=workers or CPU_COUNT)
    )
    records, skipped = _process_all(scenes, settings, run_all)
    records += [_failure([file], why_unusable(file, settings.reader)) for file in listing.unusable]
    records.sort(key=lambda record: (record["scene"].get("start_time") or "~", record["files"]))
    skipped_files = [
        why_unusable(file, settings.reader) for file in listing.passed_over if not _is_result(file, settings)
    ]
    skipped_files += [f"The reader left out {file}." for record in records for file in record.get("unread", ())]
    with ledger.guarding():
        _summarise(records, settings)
        _name_skipped(sorted(map(settings.names.within, skipped_files)), settings.folder / "skipped.txt", ledger)
    statuses = ("corrected", "confirmed", *["predicted"] * bool(settings.options.history), "declined", "failed")
    counts = Counter(record["status"] for record in records)
    print(
        ", ".join(f"{counts[status]} {status}" for status in statuses)
        + f" ({skipped} done earlier). See {settings.folder / 'summary.csv'}"
    )
    return FAILED if counts["failed"] else DECLINED if counts["declined"] else DONE


def _summarise(records: list[Record], settings: Settings) -> None:
    """Write the table, the front page and the plot. They may be published, so they hold no absolute path."""
    names = settings.names
    records = [
        one | {"files": list(map(names.of, one["files"])), "reason": names.within(one["reason"])} for one in records
    ]
    write_table(records, settings.folder / "summary.csv")
    write_index(records, settings.folder / "index.html")
    try:
        write_plot(records, settings.folder / "summary.png")
    except NavfixError as problem:
        print(f"No summary.png: {problem}")


def _process_all(scenes: list[Files], settings: Settings, run_all: Runner) -> tuple[list[Record], int]:
    """Return every scene's record, and how many were done earlier."""
    progress = settings.progress()
    passes = into_passes(_outlines(scenes, settings, progress, run_all))
    records: dict[Files, Record] = {}
    for granules in passes:
        finished = {files: record for files in granules if (record := progress.finished(files))}
        whole = progress.fingerprint([file for files in granules for file in files])
        if [record["pass"] for record in finished.values()] == [whole] * len(granules):
            records |= finished
    skipped, to_do = len(records), [granules for granules in passes if granules[0] not in records]
    records |= _sweep(partial(process, settings, progress, None), to_do, skipped, run_all)
    if settings.options.history and (history := History(settings.options.history)).is_usable:
        # Only now is every measurement in, whatever the order in which they were made.
        state = history.state()
        stale = {
            files
            for files, one in records.items()
            if one["status"] in ("declined", "predicted") and one["history"] != state
        }
        again = [granules for granules in passes if stale.intersection(granules)]
        records |= _sweep(partial(process, settings, progress, state), again, 0, run_all)
    return list(records.values()), skipped


def _outlines(scenes: list[Files], settings: Settings, progress: Progress, run_all: Runner) -> dict[Files, Outline]:
    """Open the scenes that may be granules, unless an earlier run has. One that cannot be opened fails later, alone."""
    near = near_in_time(start_times(scenes, settings.reader))
    known = {files: stored["outline"] for files in near if (stored := progress.finished(files, "outline"))}
    unknown = [files for files in scenes if files in near and files not in known]
    for files, found in run_all(partial(outline, settings, progress), unknown) if unknown else ():
        known[files] = None if isinstance(found, BaseException) else found
    return {files: known.get(files) for files in scenes}


def _sweep(
    work: Callable[[Sequence[Files]], list[Record]], passes: list[tuple[Files, ...]], done: int, run_all: Runner
) -> dict[Files, Record]:
    """Process some passes. The granules of a pass that fails are tried one by one, so that a bad one fails alone."""
    records: list[Record] = []
    total = done + sum(map(len, passes))
    with tqdm(total=total, initial=done, unit="scene", disable=not total) as bar:
        while passes:
            outcomes, passes = run_all(work, passes), []
            for granules, outcome in outcomes:
                if isinstance(outcome, BaseException) and len(granules) > 1:
                    tqdm.write(f"{granules[0][0]}: its pass failed, so each granule is done alone: {describe(outcome)}")
                    passes += [(files,) for files in granules]
                    continue
                if isinstance(outcome, BaseException):
                    outcome = [_failure(list(granules[0]), describe(outcome))]
                    tqdm.write(f"{granules[0][0]}: failed: {outcome[0]['reason']}")
                records += outcome
                bar.update(len(granules))
    return {tuple(record["files"]): record for record in records}


def _is_result(file: str, settings: Settings) -> bool:
    """Tell a result of an earlier run, where the output folder lies within an input folder."""
    own_folders = filter(None, (settings.folder / "progress", settings.options.history))
    return Ledger(settings.folder).lists(Path(file)) or any(map(Path(file).is_relative_to, own_folders))


def _name_skipped(reasons: list[str], path: Path, ledger: Ledger) -> None:
    if not reasons:
        ledger.remove(path)
        return
    lines = [reason.encode("utf-8", "replace").decode() for reason in reasons]
    write_text(path, "\n".join(lines) + "\n")
    print(f"Files skipped: {len(lines)}. See {path}", *lines[:_MOST_NAMED], sep="\n  ")


def _failure(files: list[str], reason: str) -> Record:
    return {"files": files, "scene": {}, "status": "failed", "reason": reason}
