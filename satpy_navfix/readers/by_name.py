"""What is particular to some readers, for code that has only a reader's name or its files."""

from collections.abc import Sequence
from itertools import chain
from pathlib import Path

from satpy_navfix.readers.satdump_product import DATASET, PRODUCT, imager_folders, pass_folder


def recognised_reader(paths: Sequence[Path]) -> str | None:
    """Name the plugin's own reader that some files or folders are for, if their names tell."""
    for path in paths:
        for file in chain([path], path.rglob("*")):
            if file.suffix.lower() == ".awx":
                return "fy2_awx"
            if (file is path or file.name in (PRODUCT, DATASET) or file.is_dir()) and imager_folders([file]):
                return "satdump"
    return None


def reads_station_passes(reader: str) -> bool:
    """Tell whether a reader's scenes are a receiving station's passes: small, and with channels of one size."""
    return reader == "satdump"


def scene_title(reader: str, first_file: str) -> str:
    """Return a name that tells a scene from others. SatDump gives the files of every pass the same names."""
    return pass_folder(Path(first_file).parent).name if reader == "satdump" else Path(first_file).stem


def misreads_file_names(reader: str) -> bool:
    """Tell whether a reader's pattern cuts "NOAA-19-avhrr-3" in the wrong places, and serves every instrument."""
    return reader == "satpy_cf_nc"
