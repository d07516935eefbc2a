"""Many scenes in one resumable run."""

import datetime as dt
import logging
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal

from dask.system import CPU_COUNT
from tqdm import tqdm

from satpy_navfix.archive.index import write_index
from satpy_navfix.archive.job import Job, outline, process
from satpy_navfix.archive.ledger import SUMMARIES, Ledger
from satpy_navfix.archive.progress import Finished, Progress, SceneRecord
from satpy_navfix.archive.workers import Outcomes, run_alone_or_locally, run_on_cluster
from satpy_navfix.common.atomic import write_text
from satpy_navfix.common.errors import InputError, NavfixError, describe
from satpy_navfix.common.options import Options, resolve_options
from satpy_navfix.common.paths import InputNames
from satpy_navfix.common.platforms import platform_key
from satpy_navfix.history.store import History
from satpy_navfix.intake.identity import SceneIdentity
from satpy_navfix.monitor.plot import write_plot
from satpy_navfix.monitor.table import write_table
from satpy_navfix.pipeline.settings import HistorySettings
from satpy_navfix.products.copying import check_update, common_folder
from satpy_navfix.products.granules import Outline, into_passes, near_in_time
from satpy_navfix.products.inputs import Inputs, Paths
from satpy_navfix.products.listing import Files, group_into_scenes, list_files, start_times, why_unusable
from satpy_navfix.products.making import Products
from satpy_navfix.readers.by_name import reads_station_passes
from satpy_navfix.readers.stamps import container_format
from satpy_navfix.references.user_files import open_references
from satpy_navfix.results.records import Summary
from satpy_navfix.updating.containers import check_format

# Runs a function on each item, and yields the item with its result or its exception.
Runner = Callable[[Callable[[Any], Any], Sequence[Any]], Outcomes]
logger = logging.getLogger("satpy_navfix.products")
_MOST_WORKERS = 1024


@dataclass(frozen=True)
class ArchiveRun:
    """What a run has found.

    Attributes:
        scenes: The record of every scene, in order of time.
        done_earlier: How many of them an earlier run had finished.
        skipped: For each file that belongs to no scene, the reason.
    """

    scenes: tuple[SceneRecord, ...]
    done_earlier: int
    skipped: tuple[str, ...]


def process_archive(
    files: Paths,
    out: str | os.PathLike[str],
    *,
    reader: str | None = None,
    reader_options: Mapping[str, Any] | None = None,
    format: Literal["nc", "tif", "png"] | None = None,
    datasets: Sequence[str] = (),
    area: str | None = None,
    resampler: str | None = None,
    update: bool = False,
    reports: bool | None = None,
    time_threshold: float = 10,
    workers: int | None = None,
    scheduler: str | None = None,
    show_progress: bool = False,
    **options: Any,
) -> ArchiveRun:
    """Measure or correct many scenes, as ``satpy-navfix archive`` does. A second call resumes the first.

    A scene that fails gets the status ``failed``, and raises nothing. Several scenes are done in new processes, so a
    script must call this under ``if __name__ == "__main__":``.

    Args:
        files: The input files, or folders of them.
        out: The folder for all results.
        reader: satpy's name for the reader. SatDump folders and AWX files need none.
        reader_options: The reader's arguments.
        format: The format in which each corrected scene is written. By default only its fix is.
        datasets: As in :func:`correct_files`.
        area: As in :func:`correct_files`.
        resampler: As in :func:`correct_files`.
        update: As in :func:`correct_files`.
        reports: Whether to write each scene's report and thumbnail. By default only SatDump's passes get them.
        time_threshold: Files that start within so many seconds form one scene.
        workers: The number of local processes. By default there is one for each core.
        scheduler: The address of a ``dask.distributed`` scheduler, to use in their place.
        show_progress: Whether to draw a progress bar, and print each failure.
        **options: Those of ``docs/options.md``.
    """
    inputs, products = Inputs.of(files, reader, reader_options), Products.of(datasets, area, resampler)
    if workers is not None and not 1 <= workers <= _MOST_WORKERS:
        raise InputError(f"--workers must be from 1 to {_MOST_WORKERS}, not {workers}.")
    if format not in (None, "nc", "tif", "png"):
        raise InputError(f"The format must be nc, tif or png, not {format!r}.")
    if format is None and products != Products():
        raise InputError("--datasets, --area and --resampler need --format.")
    products.target()
    if reports is None:
        reports = reads_station_passes(inputs.reader) and find_spec("matplotlib") is not None
    below = common_folder(inputs.paths) if update else None
    job = Job(
        inputs, _checked(options), Path(out).absolute(), products, format, reports, InputNames(inputs.paths), below
    )
    run_all: Runner = partial(run_alone_or_locally, workers=workers or CPU_COUNT, marks=job.folder / "progress")
    if scheduler:
        run_all = partial(run_on_cluster, address=scheduler)
    return _run(job, time_threshold, run_all, show_progress)


def _checked(given: dict[str, Any]) -> Options:
    """A bad reference file or history fails the run, and not each scene in turn."""
    options = resolve_options(given)
    with open_references(options):
        pass
    if options.history:
        History(options.history)
    # A saved fix names its elevation model, and may be used from another folder.
    absolute: dict[str, Any] = {name: one.absolute() for name, one in vars(options).items() if isinstance(one, Path)}
    return replace(options, **absolute)


def _run(job: Job, seconds: float, run_all: Runner, show_progress: bool) -> ArchiveRun:
    """Process the scenes that are not done yet, then summarise them all."""
    reader = job.inputs.reader
    ledger = Ledger(job.folder)
    ledger.adopt_earlier_results()
    listing = list_files(job.inputs.paths, reader, partial(_is_result, job=job))
    for name in SUMMARIES:
        ledger.check(job.folder / name)
    files = listing.known
    scenes = group_into_scenes(files, reader, seconds)
    progress = job.progress()
    others = list(progress.others(scenes))
    if not (scenes or others):
        raise InputError(f"The reader {reader} knows none of the files.")
    if job.update_below and scenes:
        check_update(job.options, job.products, (), job.suffix)
        # An archive of another format fails at once. A single damaged file fails later, and alone.
        if not any(map(container_format, files)):
            check_format(files[0])

    records, done_earlier = _process_all(scenes, job, progress, run_all, show_progress)
    records += _kept(others, records)
    records += [_unusable(file, reader) for file in listing.unusable]
    records.sort(key=lambda record: (record.summary.start_time or dt.datetime.max, record.files))
    reasons = [why_unusable(file, reader) for file in listing.passed_over]
    reasons += [f"The reader left out {file}." for record in records for file in record.unread]
    reasons += [f"{file} is a copy of {first}." for file, first in listing.copies.items()]
    skipped = sorted(job.names.within(reason).encode("utf-8", "replace").decode() for reason in reasons)
    with ledger.guarding():
        _summarise(records, job)
        if skipped:
            write_text(job.folder / "skipped.txt", "\n".join(skipped) + "\n")
        else:
            ledger.remove(job.folder / "skipped.txt")
    return ArchiveRun(tuple(records), done_earlier, tuple(skipped))


def _kept(others: list[SceneRecord], current: list[SceneRecord]) -> list[SceneRecord]:
    """Return the earlier results whose inputs are gone. A scene that has moved, or has gained files, is listed once."""

    def keys(record: SceneRecord) -> set[Any]:
        summary = record.summary
        times = ("start", summary.start_time), ("end", summary.end_time)
        imager = platform_key(summary.platform), summary.instruments
        return {(*imager, *pair) for pair in times if pair[1]} or {record.name}

    kept, listed = [], set().union(*map(keys, current))
    for record in others:
        if not keys(record) & listed:
            kept.append(record)
            listed |= keys(record)
    return kept


def _summarise(records: list[SceneRecord], job: Job) -> None:
    """Write the table, the plot and the front page. They may be published, so they hold no absolute path."""
    summaries = [replace(one.summary, reason=job.names.within(one.summary.reason)) for one in records]
    write_table(summaries, job.folder / "summary.csv", [record.name for record in records])
    try:
        write_plot(summaries, job.folder / "summary.png")
    except NavfixError as problem:
        logger.warning("No summary.png: %s", problem)
    published = [replace(record, summary=summary) for record, summary in zip(records, summaries, strict=True)]
    write_index(published, job.folder / "index.html")


def _process_all(
    scenes: list[Files], job: Job, progress: Progress, run_all: Runner, show_progress: bool
) -> tuple[list[SceneRecord], int]:
    """Return every scene's record, and how many were done earlier."""
    passes = into_passes(_outlines(scenes, job, progress, run_all))
    done: dict[Files, Finished] = {}
    for granules in passes:
        finished = {files: one for files in granules if (one := progress.finished(files))}
        whole = progress.fingerprint([file for files in granules for file in files])
        if [one.pass_fingerprint for one in finished.values()] == [whole] * len(granules):
            done |= finished
    was_done = set(done)
    done_earlier, to_do = len(done), [granules for granules in passes if granules[0] not in done]
    done |= _sweep(job, partial(process, job, progress, {}), to_do, done_earlier, run_all, show_progress)
    if job.options.history and (history := History(job.options.history)).is_usable:
        # Only now is every measurement in, whatever the order in which they were made.
        reach = dt.timedelta(days=HistorySettings().oldest_days)
        unmeasured = {
            files: one for files, one in done.items() if one.record.summary.status in ("declined", "predicted")
        }
        states = {files: history.state(_identity(one.record.summary), reach) for files, one in unmeasured.items()}
        stale = {files for files, one in unmeasured.items() if one.history_state != states[files]}
        again = [granules for granules in passes if stale.intersection(granules)]
        states = {files: states.get(files, "") for granules in again for files in granules}
        done |= _sweep(job, partial(process, job, progress, states), again, 0, run_all, show_progress)
        done_earlier -= len(was_done.intersection(states))
    return [one.record for one in done.values()], done_earlier


def _identity(summary: Summary) -> SceneIdentity:
    return SceneIdentity(summary.platform, summary.start_time, summary.end_time, frozenset(summary.instruments))


def _outlines(scenes: list[Files], job: Job, progress: Progress, run_all: Runner) -> dict[Files, Outline | None]:
    """Open the scenes that may be granules, unless an earlier run has. One that cannot be opened fails later, alone."""
    near = near_in_time(start_times(scenes, job.inputs.reader))
    known = progress.outlines(near)
    unknown = [files for files in scenes if files in near and files not in known]
    for files, found in run_all(partial(outline, job, progress), unknown) if unknown else ():
        known[files] = None if isinstance(found, BaseException) else found
    return {files: known.get(files) for files in scenes}


def _sweep(
    job: Job,
    work: Callable[[Sequence[Files]], list[Finished]],
    passes: list[tuple[Files, ...]],
    done: int,
    run_all: Runner,
    show_progress: bool,
) -> dict[Files, Finished]:
    """Process some passes. The granules of a pass that fails are tried one by one, so that a bad one fails alone."""
    finished: list[Finished] = []
    total = done + sum(map(len, passes))
    say: Callable[[str], None] = tqdm.write if show_progress else logger.warning
    with tqdm(total=total, initial=done, unit="scene", disable=not (total and show_progress)) as bar:
        while passes:
            outcomes, passes = run_all(work, passes), []
            for granules, outcome in outcomes:
                if isinstance(outcome, BaseException) and len(granules) > 1:
                    say(f"{granules[0][0]}: its pass failed, so each granule is done alone: {describe(outcome)}")
                    passes += [(files,) for files in granules]
                    continue
                if isinstance(outcome, BaseException):
                    outcome = [Finished(failure := job.failure(granules[0], describe(outcome)))]
                    say(f"{granules[0][0]}: {failure.summary.status}: {failure.summary.reason}")
                finished += outcome
                bar.update(len(granules))
    return {one.record.files: one for one in finished}


def _is_result(file: str, job: Job) -> bool:
    """Tell a result of an earlier run, where the output folder lies within an input folder."""
    own_folders = filter(None, (job.folder / "progress", job.options.history))
    return Ledger(job.folder).lists(Path(file)) or any(map(Path(file).is_relative_to, own_folders))


def _unusable(file: str, reader: str) -> SceneRecord:
    return SceneRecord((file,), Summary("failed", why_unusable(file, reader)), name=Path(file).name)
