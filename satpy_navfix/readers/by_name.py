"""What is particular to some readers, for code that has only a reader's name or its files."""

from collections.abc import Sequence
from itertools import chain
from pathlib import Path

from satpy_navfix.common.paths import files_below
from satpy_navfix.readers.satdump_product import imager_folders, pass_folder


def recognised_reader(paths: Sequence[Path]) -> str | None:
    """Name the plugin's own reader that some files or folders are for, if their names tell."""
    visited = set()
    for file in chain(paths, files_below(paths)):
        if file.suffix.lower() == ".awx":
            return "fy2_awx"
        if (folder := file if file.is_dir() else file.parent) not in visited and imager_folders([file]):
            return "satdump"
        visited.add(folder)
    return None


def reads_station_passes(reader: str) -> bool:
    """Tell whether a reader's scenes are a receiving station's passes: small, and with channels of one size."""
    return reader == "satdump"


def scene_path(reader: str, first_file: str) -> Path:
    """Return the file or the folder that a scene is known by. SatDump gives the files of every pass the same names."""
    return pass_folder(Path(first_file).parent) if reader == "satdump" else Path(first_file)


def scene_title(reader: str, first_file: str) -> str:
    """Return a name that tells a scene from others."""
    path = scene_path(reader, first_file)
    return path.stem if path == Path(first_file) else path.name


def misreads_file_names(reader: str) -> bool:
    """Tell whether a reader's pattern cuts "NOAA-19-avhrr-3" in the wrong places, and serves every instrument."""
    return reader == "satpy_cf_nc"
