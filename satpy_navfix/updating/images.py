"""Load one image of each area that a scene's files hold."""

from collections.abc import Iterable
from typing import Any

import xarray as xr
from satpy import Scene

from satpy_navfix.common.datasets import is_image
from satpy_navfix.common.errors import InputError
from satpy_navfix.intake.reader_access import ReaderAccess
from satpy_navfix.integration.scenes import readers_of


def one_of_each_area(scene: Scene) -> dict[Any, xr.DataArray]:
    """Return a dataset of each size, by its DataID: a channel, if the files have any.

    Raises:
        InputError: If there is no image, or there may be several views.
    """
    (access,) = map(ReaderAccess, readers_of(scene))
    # The positions of a view may be there without its channels, so what the reader could offer counts.
    _refuse_several_views(key.to_dict().get("view") for key in scene.all_dataset_ids())
    offered = sorted(key for key in scene.available_dataset_ids() if not key["name"].startswith("navfix_"))
    images = _images(access, [key for key in offered if key.get("wavelength")]) or _images(access, offered)
    if not images:
        raise InputError("The files hold no image with a geolocation.") from access.failure
    _refuse_several_views(image.attrs.get("view") for image in images.values())
    keys = {image.attrs["area"].shape: key for key, image in images.items()}
    return {key: images[key] for key in keys.values()}


def load_again(scene: Scene, keys: Iterable[Any]) -> list[xr.DataArray]:
    """Load images by their DataIDs, and raise whatever keeps the reader from giving one."""
    (access,) = map(ReaderAccess, readers_of(scene))
    images = []
    for key in keys:
        if (image := access.load([key])) is None or not is_image(image):
            raise access.failure or LookupError(f"it gives no {key['name']!r} with a geolocation")
        images.append(image)
    return images


def _images(access: ReaderAccess, keys: Iterable[Any]) -> dict[Any, xr.DataArray]:
    """Many readers offer every channel of a type of file, whichever the files hold. One calibration of each will do."""
    images, found = {}, set()
    for key in keys:
        channel = key["name"], key.get("resolution")
        if channel not in found and (image := access.load([key])) is not None and is_image(image):
            images[key] = image
            found.add(channel)
    return images


def _refuse_several_views(views: Iterable[Any]) -> None:
    """Each view has its own error, and nothing in a file tells which view some positions belong to."""
    if len(names := sorted({str(view) for view in views if view is not None})) > 1:
        raise InputError(
            f"--update cannot copy a product with the views {' and '.join(names)}, since each needs its own "
            "correction. Leave out --update to write a new file, or use correct_scene, which measures each view."
        )
