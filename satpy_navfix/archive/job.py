"""What a worker does with one pass of an archive."""

import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from satpy import Scene

from satpy_navfix.archive.ledger import Ledger
from satpy_navfix.archive.progress import Finished, Progress, SceneRecord, result_name
from satpy_navfix.common.datasets import is_corrected
from satpy_navfix.common.errors import DeclinedError, InputError, describe
from satpy_navfix.common.options import Options
from satpy_navfix.common.paths import InputNames
from satpy_navfix.glue.correcting import Corrector
from satpy_navfix.intake.inventory import Inventory
from satpy_navfix.products.copying import copy_paths, options_for_update
from satpy_navfix.products.granules import Outline, each_granule, outline_of
from satpy_navfix.products.inputs import Inputs, unread_files
from satpy_navfix.products.listing import Files
from satpy_navfix.products.making import Products, netcdf_name
from satpy_navfix.products.pictures import colour_channels, is_dark, save_thumbnail
from satpy_navfix.readers.by_name import reads_station_passes, scene_path, scene_title
from satpy_navfix.report.page import input_words, save_report
from satpy_navfix.report.plots import matched_channel
from satpy_navfix.results.fix import Fix, save_for_publishing
from satpy_navfix.results.records import Summary
from satpy_navfix.updating.copies import write_copies

# A station's folder that has changed within this time may still be being written.
_SETTLING_S = 600


@dataclass(frozen=True)
class Job:
    """What is done to every scene. With ``update_below``, the inputs are copied under their names below that folder."""

    inputs: Inputs
    options: Options
    folder: Path
    products: Products
    suffix: str | None
    reports: bool
    names: InputNames
    update_below: Path | None = None

    def progress(self) -> Progress:
        """Return the records of runs of this job."""
        others = self.inputs.reader, self.products, self.suffix, self.reports, self.update_below
        return Progress(self.folder, self.options, self.inputs.reader_options, ascii(others))

    def failure(self, files: Files, reason: str) -> SceneRecord:
        """Return the record of a scene that could not be done. A station's pass waits while its folder is written."""
        path = scene_path(self.inputs.reader, files[0])
        if reads_station_passes(self.inputs.reader) and _is_being_written(path):
            return SceneRecord(
                files, Summary("waiting", f"its folder is still being written: {reason}"), name=path.name
            )
        return SceneRecord(files, Summary("failed", reason), name=path.name)


def _is_being_written(folder: Path) -> bool:
    try:
        return any(abs(time.time() - path.stat().st_mtime) < _SETTLING_S for path in (folder, *folder.rglob("*")))
    except OSError:
        return folder.exists()


def outline(job: Job, progress: Progress, files: Files) -> Outline | None:
    """Open a scene, to see where it begins and ends, and keep that for later runs."""
    fingerprint, found = progress.fingerprint(files), outline_of(job.inputs.open(files))
    progress.keep_outline(files, found, fingerprint)
    return found


def process(job: Job, progress: Progress, states: Mapping[Files, str], granules: Sequence[Files]) -> list[Finished]:
    """Do one pass, and return each granule's record. The history is used only if its ``states`` are given."""
    fingerprints = {files: progress.fingerprint(files) for files in granules}
    every = [file for files in granules for file in files]
    pass_fingerprint = progress.fingerprint(every)
    try:
        whole = job.inputs.open(every)
    except InputError as problem:
        record = job.failure(granules[0], job.names.within(describe(problem)))
        # Stations keep many passes of which too little was received. Those are not opened again.
        if reads_station_passes(job.inputs.reader) and len(granules) == 1 and record.summary.status == "failed":
            progress.keep(Finished(record, pass_fingerprint), fingerprints[granules[0]])
        raise
    options = options_for_update(job.options, whole) if job.update_below else job.options
    of_the_pass, records = Corrector(whole, options, recall="all" if states else "nothing"), []
    for files, scene, corrector in each_granule(whole, of_the_pass, granules, job.inputs.open):
        with Ledger(job.folder).guarding():
            written = _write(job, files, scene, corrector)
        record = SceneRecord(
            files,
            corrector.leading_fix().summary,
            tuple(path.relative_to(job.folder) for path in written),
            tuple(map(job.names.of, unread_files(scene, files))),
            scene_path(job.inputs.reader, files[0]).name,
        )
        records.append(Finished(record, pass_fingerprint, states.get(files, "")))
        # The record comes last, so a scene that was cut short is done again.
        progress.keep(records[-1], fingerprints[files])
    return records


def _write(job: Job, files: Files, scene: Scene, corrector: Corrector) -> list[Path]:
    folder, fix = job.folder, corrector.leading_fix()
    reader = job.inputs.reader
    name, is_of_a_station = result_name(scene_title(reader, files[0]), files), reads_station_passes(reader)
    written = [folder / "fixes" / f"{name}.json"]
    if job.reports:
        written.append(folder / "reports" / f"{name}.html")
        inputs = input_words(reader, job.inputs.reader_options, files, job.names)
        save_report(scene, fix, written[-1], inputs, is_relative=True)
    shows_something = not (is_of_a_station and is_dark(scene))
    if (job.reports or is_of_a_station) and shows_something:
        written.append(folder / "thumbnails" / f"{name}.png")
        _save_thumbnail(scene, fix, written[-1], in_colour=is_of_a_station)
    with suppress(DeclinedError):
        corrector.enforce(fix)
        if job.update_below:
            written += write_copies(
                copy_paths(files, job.update_below, folder / "products"), corrector, job.inputs.open
            )
        elif job.suffix == "nc" or (job.suffix and shows_something):
            product = netcdf_name(scene, fix, files) if job.suffix == "nc" else f"{name}.{job.suffix}"
            written += job.products.write(scene, corrector, folder / "products" / product, files)
    # Writing may have measured the offsets of further channels.
    save_for_publishing(corrector.leading_fix(), written[0])
    return written


def _save_thumbnail(scene: Scene, fix: Fix, path: Path, in_colour: bool) -> None:
    """Other readers' channels may be large and of several sizes, so only the matched one is shown."""
    sources = Inventory(scene).sources()
    channels = (
        [sources.named(name, "-d") for name in colour_channels(scene)] if in_colour else [matched_channel(scene, fix)]
    )
    save_thumbnail([one if is_corrected(one) else fix.apply(one, "area", orthorectify=False) for one in channels], path)
