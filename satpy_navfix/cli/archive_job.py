"""What a worker does with one pass of an archive."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from satpy import Scene

from satpy_navfix.cli.copying import copy_paths, options_for_update
from satpy_navfix.cli.granules import Files, Outline, each_granule, outline_of
from satpy_navfix.cli.inputs import one_scene, unread_files
from satpy_navfix.cli.ledger import Ledger
from satpy_navfix.cli.pictures import colour_channels, save_thumbnail
from satpy_navfix.cli.products import Products, netcdf_name
from satpy_navfix.cli.progress import Progress, Record, scene_name
from satpy_navfix.correcting import Corrector
from satpy_navfix.datasets import is_corrected
from satpy_navfix.errors import DeclinedError
from satpy_navfix.intake.inventory import Inventory
from satpy_navfix.options import Options
from satpy_navfix.paths import InputNames
from satpy_navfix.readers.satdump_product import pass_folder
from satpy_navfix.report.page import input_words, save_report
from satpy_navfix.report.plots import matched_channel
from satpy_navfix.results.fix import Fix, save_for_publishing
from satpy_navfix.results.fix_document import summarise
from satpy_navfix.updating.copies import write_copies


@dataclass(frozen=True)
class Settings:
    """What is done to every scene. With ``update_below``, the inputs are copied under their names below that folder."""

    reader: str
    reader_options: dict[str, Any]
    options: Options
    folder: Path
    products: Products
    suffix: str | None
    reports: bool
    names: InputNames
    update_below: Path | None = None

    def open(self, files: Sequence[str]) -> Scene:
        """Open the files of one scene or pass."""
        return one_scene(files, self.reader, self.reader_options)

    def progress(self) -> Progress:
        """Return the records of runs with these settings."""
        others = self.reader, self.products, self.suffix, self.reports, self.update_below
        return Progress(self.folder, self.options, self.reader_options, ascii(others))


def outline(settings: Settings, progress: Progress, files: Files) -> Outline:
    """Open a scene, to see where it begins and ends, and keep that for later runs."""
    fingerprint, found = progress.fingerprint(files), outline_of(settings.open(files))
    progress.keep({"files": files, "fingerprint": fingerprint, "outline": found}, "outline")
    return found


def process(
    settings: Settings, progress: Progress, history_state: str | None, granules: Sequence[Files]
) -> list[Record]:
    """Do one pass, and return each granule's record. A history is used only once it is whole, and has a state."""
    fingerprints = {files: progress.fingerprint(files) for files in granules}
    every = [file for files in granules for file in files]
    shared = {"pass": progress.fingerprint(every), "history": history_state}
    whole = settings.open(every)
    options = options_for_update(settings.options, whole) if settings.update_below else settings.options
    of_the_pass, records = Corrector(whole, options, recall="all" if history_state else "nothing"), []
    for files, scene, corrector in each_granule(whole, of_the_pass, granules, settings.open):
        with Ledger(settings.folder).guarding():
            written = _write(settings, files, scene, corrector)
        record = {
            **summarise(corrector.leading_fix()),
            **shared,
            "unread": list(map(settings.names.of, unread_files(scene, files))),
            "files": list(files),
            "fingerprint": fingerprints[files],
            "written": [str(path.relative_to(settings.folder)) for path in written],
        }
        # The record comes last, so a scene that was cut short is done again.
        progress.keep(record)
        records.append(record)
    return records


def _write(settings: Settings, files: Files, scene: Scene, corrector: Corrector) -> list[Path]:
    folder, fix = settings.folder, corrector.leading_fix()
    # SatDump gives the files of every pass the same names.
    name = scene_name(files, pass_folder(Path(files[0]).parent).name if settings.reader == "satdump" else None)
    written = [folder / "fixes" / f"{name}.json"]
    if settings.reports:
        written.append(folder / "reports" / f"{name}.html")
        inputs = input_words(settings.reader, settings.reader_options, files, settings.names)
        save_report(scene, fix, written[-1], inputs, is_relative=True)
    if settings.reports or settings.reader == "satdump":
        written.append(folder / "thumbnails" / f"{name}.png")
        _save_thumbnail(scene, fix, written[-1], in_colour=settings.reader == "satdump")
    with suppress(DeclinedError):
        corrector.enforce(fix)
        if settings.update_below:
            written += write_copies(
                copy_paths(files, settings.update_below, folder / "products"), corrector, settings.open
            )
        elif settings.suffix:
            product = netcdf_name(scene, fix, files) if settings.suffix == "nc" else f"{name}.{settings.suffix}"
            written += settings.products.write(scene, corrector, folder / "products" / product, files)
    # Writing may have measured the offsets of further channels.
    save_for_publishing(corrector.leading_fix(), written[0])
    return written


def _save_thumbnail(scene: Scene, fix: Fix, path: Path, in_colour: bool) -> None:
    """Other readers' channels may be large and of several sizes, so only the matched one is shown."""
    sources = Inventory(scene).sources()
    channels = (
        [sources.named(name, "-d") for name in colour_channels(scene)] if in_colour else [matched_channel(scene, fix)]
    )
    save_thumbnail([one if is_corrected(one) else fix.apply(one, "area") for one in channels], path)
