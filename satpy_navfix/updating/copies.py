"""Correct copies of a scene's files, and keep them only if their reader then gives the corrected positions."""

import os
import shutil
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import dask
import numpy as np
import xarray as xr
from satpy import Scene

from satpy_navfix.common.atomic import atomic_path, leftovers, refuse_overwriting
from satpy_navfix.common.datasets import is_image
from satpy_navfix.common.errors import InputError
from satpy_navfix.geometry import earth
from satpy_navfix.geometry.lonlats import lazy_lonlats
from satpy_navfix.glue.correcting import Corrector
from satpy_navfix.readers.stamps import stamp_of
from satpy_navfix.updating.containers import check_format, open_container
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
    images = _one_of_each_area(open_scene(list(targets)))
    # The copy's bound is for all of its channels, and none of them can be moved.
    corrector.compare_every_channel()
    abandoned = [path for target in targets.values() for path in leftovers(target)]
    with ExitStack() as finishing:
        copies = {file: finishing.enter_context(atomic_path(target)) for file, target in targets.items()}
        has_positions = [_update(file, copy, images, corrector) for file, copy in copies.items()]
        if not any(has_positions):
            raise InputError(
                "The files hold no longitudes and latitudes, and no x and y, that --update could replace. "
                "Leave out --update, and write a new file."
            )
        _check_by_reader(copies, list(map(corrector.correct, images)), open_scene)
    for path in abandoned:
        path.unlink(missing_ok=True)
    return list(targets.values())


def _check_by_reader(
    copies: Mapping[str, Path], wanted: Sequence[xr.DataArray], open_scene: Callable[[Sequence[str]], Scene]
) -> None:
    """A reader knows a file by its name, and some by its folder's too. Only links get those names for the check."""
    top = Path(os.path.commonpath([Path(file).parent for file in copies])).parent
    with TemporaryDirectory() as private:
        links = [Path(private, Path(file).relative_to(top)) for file in copies]
        for link, copy in zip(links, copies.values(), strict=True):
            link.parent.mkdir(parents=True, exist_ok=True)
            link.symlink_to(copy.absolute())
        for again, image in zip(_one_of_each_area(open_scene(list(map(str, links)))), wanted, strict=True):
            _check(again, image)


def _update(file: str, copy: Path, images: Sequence[xr.DataArray], corrector: Corrector) -> bool:
    shutil.copyfile(file, copy)
    with open_container(copy) as container:
        if any("navfix_status" in variable.attrs for variable in container.variables):
            raise InputError(f"{file} was written by satpy-navfix. Give --update the original file.")
        return update_positions(container, images, corrector)


def _one_of_each_area(scene: Scene) -> list[xr.DataArray]:
    """Load a dataset of each resolution: a channel, if the files have any."""
    offered = sorted(key for key in scene.available_dataset_ids() if not key["name"].startswith("navfix_"))
    channels = {key.get("resolution"): key for key in reversed(offered) if key.get("wavelength")}
    scene.load(list(channels.values()) or offered)
    images = {
        dataset.attrs["area"].shape: dataset for dataset in map(scene.get, sorted(scene.keys())) if is_image(dataset)
    }
    if not images:
        raise InputError("The files hold no image with a geolocation.")
    return list(images.values())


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
