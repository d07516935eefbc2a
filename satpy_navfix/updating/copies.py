"""Correct copies of a scene's files, and keep them only if their reader then gives the corrected positions."""

import os
import shutil
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from textwrap import shorten
from typing import Any

import dask
import numpy as np
import xarray as xr
from satpy import Scene

from satpy_navfix.common.atomic import atomic_path, leftovers, refuse_overwriting
from satpy_navfix.common.errors import InputError
from satpy_navfix.geometry import earth
from satpy_navfix.geometry.lonlats import lazy_lonlats
from satpy_navfix.glue.correcting import Corrector
from satpy_navfix.readers.stamps import stamp_of
from satpy_navfix.updating.containers import check_format, open_container
from satpy_navfix.updating.images import load_again, one_of_each_area
from satpy_navfix.updating.positions import update_positions

# Positions that are packed to 0.01° are out by half of this, RMS.
_PACKING_KM = 0.8
_PACKING_PX = 0.25


def write_copies(
    targets: Mapping[str, Path], corrector: Corrector, open_scene: Callable[[Sequence[str]], Scene]
) -> list[Path]:
    """Write a corrected copy of each file of one scene, and return the copies.

    Args:
        targets: For each input, which must be netCDF or HDF5, the path of its copy.
        corrector: It has the scene's fix.
        open_scene: Opens some files with the scene's reader.

    Raises:
        InputError: If the files hold no positions that their reader takes, or have been through the plugin before.
    """
    for file, target in targets.items():
        check_format(file)
        if stamp_of(file):
            raise InputError(f"{file} was written by satpy-navfix. Give --update the original file.")
        refuse_overwriting(target, list(targets))
        if target.exists() and not stamp_of(target):
            raise InputError(f"{target} is no corrected copy, and would be overwritten. Move it, or choose another -o.")
    images = one_of_each_area(open_scene(list(targets)))
    # The copy's bound is for all of its channels, and none of them can be moved.
    corrector.compare_every_channel()
    abandoned = [path for target in targets.values() for path in leftovers(target)]
    with ExitStack() as finishing:
        copies = {file: finishing.enter_context(atomic_path(target)) for file, target in targets.items()}
        has_positions = [_update(file, copy, list(images.values()), corrector) for file, copy in copies.items()]
        if not any(has_positions):
            raise InputError(
                "The files hold no longitudes and latitudes, and no x and y, that --update could replace. "
                "Leave out --update, and write a new file."
            )
        _check_by_reader(copies, {key: corrector.correct(image) for key, image in images.items()}, open_scene)
    for path in abandoned:
        path.unlink(missing_ok=True)
    return list(targets.values())


def _check_by_reader(
    copies: Mapping[str, Path], wanted: Mapping[Any, xr.DataArray], open_scene: Callable[[Sequence[str]], Scene]
) -> None:
    """A reader knows a file by its name, and some by its folder's too. Only links get those names for the check."""
    top = Path(os.path.commonpath([Path(file).parent for file in copies])).parent
    with TemporaryDirectory() as private:
        links = [Path(private, Path(file).relative_to(top)) for file in copies]
        for link, copy in zip(links, copies.values(), strict=True):
            link.parent.mkdir(parents=True, exist_ok=True)
            link.symlink_to(copy.absolute())
        try:
            read_back = load_again(open_scene(list(map(str, links))), wanted)
        except Exception as problem:  # Readers raise anything.
            raise InputError(
                f"The reader cannot open the copies, so none was written: {_cause(problem)}. "
                "Leave out --update, and write a new file."
            ) from problem
        for again, image in zip(read_back, wanted.values(), strict=True):
            _check(again, image)


def _cause(problem: Exception) -> str:
    if isinstance(problem, FileNotFoundError) and problem.filename:
        return f"it also needs {Path(os.fsdecode(problem.filename)).name}, which is not among the files that it lists"
    # A reader's message may quote a whole array.
    return shorten(f"{type(problem).__name__}: {problem}", 200).rstrip(".")


def _update(file: str, copy: Path, images: Sequence[xr.DataArray], corrector: Corrector) -> bool:
    shutil.copyfile(file, copy)
    with open_container(copy) as container:
        if any("navfix_status" in variable.attrs for variable in container.variables):
            raise InputError(f"{file} was written by satpy-navfix. Give --update the original file.")
        return update_positions(container, images, corrector)


def _check(read_back: xr.DataArray, wanted: xr.DataArray) -> None:
    """A reader may take the positions from other variables than those that were found, or work them out."""
    step = max(min(wanted.attrs["area"].shape) // 40, 1)
    ours, theirs = (
        earth.to_cartesian(*dask.compute(*(part[::step, ::step] for part in lazy_lonlats(one.attrs["area"]))))
        for one in (wanted, read_back)
    )
    pixel_km = np.nanmedian(earth.length(np.diff(ours, axis=1))) / step
    if not (miss_km := np.nanmedian(earth.length(ours - theirs))) <= max(_PACKING_KM, _PACKING_PX * pixel_km):
        raise InputError(
            f"The reader would put the updated {wanted.attrs['name']!r} {miss_km:.1f} km from its corrected position, "
            "so no copy was written. Leave out --update, and write a new file."
        )
