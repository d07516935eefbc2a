"""Many scenes in one resumable run."""

import hashlib
import json
import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from dask.system import CPU_COUNT
from satpy import Scene
from tqdm import tqdm

from satpy_navfix.atomic import safe_name, write_text
from satpy_navfix.cli.inputs import group_into_scenes, list_files, one_scene, unread_files, why_unusable
from satpy_navfix.cli.outcomes import DECLINED, DONE, FAILED, describe
from satpy_navfix.cli.products import Products
from satpy_navfix.cli.workers import run_locally, run_on_cluster
from satpy_navfix.correcting import Corrector
from satpy_navfix.datasets import utc
from satpy_navfix.errors import DeclinedError, InputError, NavfixError
from satpy_navfix.options import Options, is_reach_set
from satpy_navfix.references.user_files import open_references
from satpy_navfix.report.page import input_words, save_report
from satpy_navfix.report.series import write_plot, write_table
from satpy_navfix.results.fix_document import summarise
from satpy_navfix.results.history import MARKER, History

Record = dict[str, Any]
_RECORD_VERSION = 3
_MOST_NAMED = 10


@dataclass(frozen=True)
class Settings:
    """What is done to every scene."""

    reader: str
    reader_options: dict[str, Any]
    options: Options
    folder: Path
    products: Products
    suffix: str | None
    reports: bool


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
    # A cluster's workers have another working directory.
    absolute: Record = {
        name: value.absolute() for name, value in vars(settings.options).items() if isinstance(value, Path)
    }
    settings = replace(settings, options=replace(settings.options, **absolute))
    listing = list_files(paths, settings.reader)
    files = [file for file in listing.known if not _is_result(file, settings)]
    scenes = group_into_scenes(files, settings.reader, seconds)
    if not scenes:
        raise InputError(f"The reader {settings.reader} knows none of the files.")

    finished = [(scene, _finished(settings, scene)) for scene in scenes]
    records = [record for _, record in finished if record]
    to_do, skipped = [scene for scene, record in finished if not record], len(records)
    records += [_failure([file], why_unusable(file, settings.reader)) for file in listing.unusable]
    records += _sweep(partial(_process, settings, None), to_do, skipped, workers, scheduler)
    if settings.options.history:
        # Only now is every measurement in, whatever the order in which they were made.
        state = History(settings.options.history).state()
        stale = [one for one in records if one["status"] in ("declined", "predicted") and one["history"] != state]
        again = _sweep(partial(_process, settings, state), [one["files"] for one in stale], 0, workers, scheduler)
        records = list({tuple(one["files"]): one for one in records + again}.values())

    records.sort(key=lambda record: (record["scene"].get("start_time") or "~", record["files"]))
    write_table(records, settings.folder / "summary.csv")
    reasons = {
        file: why_unusable(file, settings.reader) for file in listing.passed_over if not _is_result(file, settings)
    }
    reasons |= {file: f"The reader left out {file}." for record in records for file in record.get("unread", ())}
    _name_skipped(sorted(reasons.values()), settings.folder / "skipped.txt")
    statuses = ("corrected", "confirmed", *["predicted"] * bool(settings.options.history), "declined", "failed")
    counts = Counter(record["status"] for record in records)
    print(
        ", ".join(f"{counts[status]} {status}" for status in statuses)
        + f" ({skipped} done earlier). See {settings.folder / 'summary.csv'}"
    )
    try:
        write_plot(records, settings.folder / "summary.png")
    except NavfixError as problem:
        print(f"No summary.png: {problem}")
    return FAILED if counts["failed"] else DECLINED if counts["declined"] else DONE


def _sweep(
    work: Callable[[list[str]], Record], scenes: list[list[str]], done: int, workers: int | None, scheduler: str | None
) -> list[Record]:
    records = []
    outcomes = run_on_cluster(work, scenes, scheduler) if scheduler else run_locally(work, scenes, workers or CPU_COUNT)
    for scene, outcome in tqdm(
        outcomes, total=done + len(scenes), initial=done, unit="scene", disable=not done + len(scenes)
    ):
        if isinstance(outcome, BaseException):
            outcome = _failure(scene, describe(outcome))
            tqdm.write(f"{scene[0]}: failed: {outcome['reason']}")
        records.append(outcome)
    return records


def _is_result(file: str, settings: Settings) -> bool:
    """Tell a result of an earlier run, where the output folder lies within an input folder."""
    results = ("products", "fixes", "reports", "progress", "summary.csv", "summary.png", "skipped.txt")
    return any(
        path and Path(file).is_relative_to(path)
        for path in (*(settings.folder / name for name in results), settings.options.history)
    )


def _name_skipped(reasons: list[str], path: Path) -> None:
    if not reasons:
        path.unlink(missing_ok=True)
        return
    lines = [reason.encode("utf-8", "replace").decode() for reason in reasons]
    write_text(path, "\n".join(lines) + "\n")
    print(f"Files skipped: {len(lines)}. See {path}", *lines[:_MOST_NAMED], sep="\n  ")


def _failure(files: list[str], reason: str) -> Record:
    return {"files": files, "scene": {}, "status": "failed", "reason": reason}


def _name(files: list[str]) -> str:
    return f"{safe_name(Path(files[0]).stem)[:120]}-{_tag(files)}"


def _tag(files: list[str]) -> str:
    """Tell apart scenes whose files have one name in different folders."""
    return hashlib.sha256(ascii(files[0]).encode()).hexdigest()[:6]


def _netcdf_name(scene: Scene, summary: Record, files: list[str]) -> str:
    """Follow the pattern of ``satpy_cf_nc``, whose fields are parted by hyphens."""
    platform, sensor = summary["platform"], "_".join(summary["instruments"])
    names = [re.sub(r"[^A-Za-z0-9_]", "", name or "") or "unknown" for name in (platform, sensor)]
    start = utc(summary["start_time"]) or scene.start_time
    return f"{'-'.join(names)}-{_tag(files)}-{start:%Y%m%d%H%M%S}-{utc(summary['end_time']) or start:%Y%m%d%H%M%S}"


def _fingerprint(settings: Settings, files: list[str]) -> str:
    """Change whenever the settings or the input files do."""
    # A history grows all the time. Its marker changes only if it is made anew.
    named = vars(settings.options) | {"history": settings.options.history and settings.options.history / MARKER}
    paths = [*map(Path, files), *(value for value in named.values() if isinstance(value, Path))]
    states = [(path.name, path.stat().st_size, path.stat().st_mtime_ns) for path in paths if path.exists()]
    # The default reach and the same number, typed, look alike as text.
    reach = ["reach is set"] * is_reach_set(settings.options)
    described = ascii((_RECORD_VERSION, replace(settings, folder=Path()), states, *reach))
    return hashlib.sha256(described.encode()).hexdigest()


def _finished(settings: Settings, files: list[str]) -> Record | None:
    try:
        record = json.loads((settings.folder / "progress" / f"{_name(files)}.json").read_text(encoding="utf-8"))
        is_whole = all((settings.folder / path).exists() for path in record["written"])
        return record if is_whole and record["fingerprint"] == _fingerprint(settings, files) else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _process(settings: Settings, history_state: str | None, files: list[str]) -> Record:
    """Do one scene. It takes nothing from a history until that is whole, and has a ``history_state``."""
    name, folder, fingerprint = _name(files), settings.folder, _fingerprint(settings, files)
    scene = one_scene(files, settings.reader, settings.reader_options)
    corrector = Corrector(scene, settings.options, recall="all" if history_state else "nothing")
    fix = corrector.leading_fix()
    summary = summarise(fix)
    written = [folder / "fixes" / f"{name}.json"]
    fix.save(written[0])
    if settings.reports:
        written.append(folder / "reports" / f"{name}.html")
        save_report(scene, fix, written[-1], input_words(settings.reader, settings.reader_options, files))
    if settings.suffix:
        stem = _netcdf_name(scene, summary["scene"], files) if settings.suffix == "nc" else name
        with suppress(DeclinedError):
            corrector.enforce(fix)
            written += settings.products.write(
                scene, corrector, folder / "products" / f"{stem}.{settings.suffix}", files
            )
    record = {
        **summary,
        "unread": unread_files(scene, files),
        "files": files,
        "fingerprint": fingerprint,
        "history": history_state,
        "written": [str(path.relative_to(folder)) for path in written],
    }
    # The record comes last, so a scene that was cut short is done again.
    write_text(folder / "progress" / f"{name}.json", json.dumps(record))
    return record
