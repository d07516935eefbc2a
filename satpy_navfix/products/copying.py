"""The flag ``--update``: what it can be combined with, and where its copies go."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from pyresample.geometry import SwathDefinition
from satpy import Scene

from satpy_navfix.common.errors import InputError
from satpy_navfix.common.options import Options
from satpy_navfix.intake.inventory import Inventory
from satpy_navfix.products.making import Products
from satpy_navfix.updating.containers import check_format


def check_update(options: Options, products: Products, files: Sequence[str], suffix: str | None = None) -> None:
    """Refuse flags that would change the pixels or the format, and files that cannot be updated."""
    if products != Products() or suffix or options.output == "regrid" or options.coregister is True:
        raise InputError(
            "--update changes only positions and angles. It cannot be used with --datasets, --area, --resampler, "
            "--format, --output regrid or --coregister."
        )
    for file in files:
        check_format(file)


def options_for_update(options: Options, scene: Scene | None) -> Options:
    """Return the options whose correction a scene's files can hold. A grid is only shifted, if it is to be measured."""
    options = replace(options, output="area")
    if scene is None or options.model != "auto":
        return options
    is_swath = isinstance(Inventory(scene).sources().primary(options.channels).attrs["area"], SwathDefinition)
    return options if is_swath else replace(options, model="shift")


def common_folder(paths: Sequence[Path]) -> Path:
    """Return the deepest folder that holds all the typed files and folders."""
    return Path(os.path.commonpath([(path if path.is_dir() else path.parent).resolve() for path in paths]))


def copy_paths(files: Sequence[str], below: Path, out: Path) -> dict[str, Path]:
    """Return where each file's copy goes in the folder ``out``: under the name that it has ``below`` another."""
    return {file: out / (Path(file).parent.resolve() / Path(file).name).relative_to(below) for file in files}
