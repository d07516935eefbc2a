"""Many scenes in one resumable run."""

import hashlib
import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from dask.system import CPU_COUNT
from satpy import Scene
from tqdm import tqdm

from satpy_navfix.api import check_files, measure, sources_of
from satpy_navfix.atomic import write_text
from satpy_navfix.cli.inputs import group_by_time, list_files, why_unusable
from satpy_navfix.cli.outcomes import DECLINED, DONE, FAILED, describe
from satpy_navfix.cli.products import Products, safe_name
from satpy_navfix.cli.workers import run_locally, run_on_cluster
from satpy_navfix.errors import InputError, NavfixError
from satpy_navfix.options import Options
from satpy_navfix.report.archive_summary import plot_history, write_table
from satpy_navfix.report.plots import write_report

Record = dict[str, Any]
_RECORD_VERSION = 1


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
    check_files(settings.options)
    # A cluster's workers have another working directory.
    absolute: Record = {
        name: value.absolute() for name, value in vars(settings.options).items() if isinstance(value, Path)
    }
    settings = replace(settings, options=replace(settings.options, **absolute))
    files, unusable = list_files(paths, settings.reader)
    files = [file for file in files if not Path(file).is_relative_to(settings.folder / "products")]
    scenes = group_by_time(files, settings.reader, seconds)
    if not scenes:
        raise InputError(f"The reader {settings.reader} knows none of the files.")

    finished = [(scene, _finished(settings, scene)) for scene in scenes]
    records = [record for _, record in finished if record]
    to_do, skipped = [scene for scene, record in finished if not record], len(records)
    records += [_failure([file], why_unusable(file, settings.reader)) for file in unusable]
    work = partial(_process, settings)
    outcomes = run_on_cluster(work, to_do, scheduler) if scheduler else run_locally(work, to_do, workers or CPU_COUNT)
    for scene, outcome in tqdm(outcomes, total=len(scenes), initial=skipped, unit="scene"):
        if isinstance(outcome, BaseException):
            outcome = _failure(scene, describe(outcome))
            tqdm.write(f"{scene[0]}: failed: {outcome['reason']}")
        records.append(outcome)

    records.sort(key=lambda record: (record["scene"].get("start_time") or "~", record["files"]))
    write_table(records, settings.folder / "summary.csv")
    counts = Counter(record["status"] for record in records)
    print(
        ", ".join(f"{counts[status]} {status}" for status in ("corrected", "confirmed", "declined", "failed"))
        + f" ({skipped} done earlier). See {settings.folder / 'summary.csv'}"
    )
    try:
        plot_history(records, settings.folder / "summary.png")
    except NavfixError as problem:
        print(f"No summary.png: {problem}")
    return FAILED if counts["failed"] else DECLINED if counts["declined"] else DONE


def _failure(files: list[str], reason: str) -> Record:
    return {"files": files, "scene": {}, "status": "failed", "reason": reason}


def _name(files: list[str]) -> str:
    return f"{safe_name(Path(files[0]).stem)[:120]}-{hashlib.sha256(ascii(files[0]).encode()).hexdigest()[:6]}"


def _fingerprint(settings: Settings, files: list[str]) -> str:
    """Change whenever the settings or the input files do."""
    paths = [*map(Path, files), *(value for value in vars(settings.options).values() if isinstance(value, Path))]
    states = [(path.name, path.stat().st_size, path.stat().st_mtime_ns) for path in paths if path.exists()]
    return hashlib.sha256(ascii((_RECORD_VERSION, replace(settings, folder=Path()), states)).encode()).hexdigest()


def _finished(settings: Settings, files: list[str]) -> Record | None:
    try:
        record = json.loads((settings.folder / "progress" / f"{_name(files)}.json").read_text(encoding="utf-8"))
        is_whole = all((settings.folder / path).exists() for path in record["written"])
        return record if is_whole and record["fingerprint"] == _fingerprint(settings, files) else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _process(settings: Settings, files: list[str]) -> Record:
    name, folder, fingerprint = _name(files), settings.folder, _fingerprint(settings, files)
    scene = Scene(files, reader=settings.reader, reader_kwargs=dict(settings.reader_options))
    fix = measure(sources_of(scene), settings.options)
    written = [folder / "fixes" / f"{name}.json"]
    fix.save(written[0])
    if settings.reports:
        written.append(folder / "reports" / f"{name}.html")
        write_report(scene, fix, written[-1])
    if settings.suffix and (fix.status != "declined" or settings.options.on_failure == "keep"):
        out = folder / "products" / f"{name}.{settings.suffix}"
        written += settings.products.write(scene, fix, settings.options.output, out, files)
    record = {
        **fix._summary(),
        "files": files,
        "fingerprint": fingerprint,
        "written": [str(path.relative_to(folder)) for path in written],
    }
    # The record comes last, so a scene that was cut short is done again.
    write_text(folder / "progress" / f"{name}.json", json.dumps(record))
    return record
