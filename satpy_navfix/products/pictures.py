"""Pictures for the eye: the best colours that a scene allows, and PNG files with shorelines."""

from collections.abc import Sequence
from pathlib import Path
from xml.sax.saxutils import escape

import dask
import numpy as np
import xarray as xr
from PIL import Image
from PIL.PngImagePlugin import PngInfo
from pyresample.geometry import AreaDefinition, SwathDefinition
from satpy import Scene
from satpy.composites.core import GenericCompositor
from satpy.enhancements.enhancer import get_enhanced_image

from satpy_navfix.common.atomic import atomic_path, write_text
from satpy_navfix.common.datasets import utc, verdict_of
from satpy_navfix.geometry import earth
from satpy_navfix.geometry.areas import grid_navigation
from satpy_navfix.geometry.lonlats import lazy_lonlats
from satpy_navfix.intake.bands import central_wavelength
from satpy_navfix.intake.identity import navigation_of
from satpy_navfix.intake.inventory import Inventory
from satpy_navfix.intake.observation import sunlit_share
from satpy_navfix.products.writing import EmptyProductError
from satpy_navfix.references.builtin import land_at
from satpy_navfix.report.plots import shows_cloud_dark
from satpy_navfix.report.shores import land_on_map, shore_pixels

# The name of the picture that is made from channels, where no composite of satpy's can be.
QUICK_LOOK = "quick_look"
_BY_DAY, _BY_NIGHT = ("natural_color", "overview"), ("night_microphysics", "night_fog")
_LONGEST_REFLECTIVE_UM = 3.0
_SHORE = (255, 217, 0, 255)
_THUMBNAIL_PX = 360


def colour_datasets(scene: Scene) -> list[str]:
    """Name what to load for a colour picture: one of satpy's composites, or else channels to combine."""
    image = Inventory(scene).sources().primary()
    # The night's composites are differences of temperatures.
    suited = _BY_DAY if _is_day(image) else _BY_NIGHT * (image.attrs.get("units") == "K")
    offered = scene.available_composite_names() if suited else []
    return [name for name in suited if name in offered][:1] or colour_channels(scene)


def colour_channels(scene: Scene) -> list[str]:
    """Name up to three channels for :func:`combined`: the two shortest waves that show anything, and the longest."""
    image = Inventory(scene).sources().primary()
    keys = scene.available_dataset_ids()
    lengths = {key["name"]: length for key in keys if (length := central_wavelength(key.to_dict()))}
    names = sorted(lengths, key=lengths.__getitem__)
    shown = names if _is_day(image) else [name for name in names if lengths[name] > _LONGEST_REFLECTIVE_UM] or names
    return shown[:2] + shown[2:][-1:] or [str(image.attrs["name"])]


def is_dark(scene: Scene) -> bool:
    """Tell whether a scene has only reflective channels, and lies in the night."""
    sources = Inventory(scene).sources()
    is_reflective = sources.best("thermal") is None and sources.best("midwave") is None
    return is_reflective and _sunlit_share(sources.primary()) == 0


def _is_day(image: xr.DataArray) -> bool:
    return _sunlit_share(image) >= 0.5


def _sunlit_share(image: xr.DataArray) -> float:
    navigation, time = navigation_of(image), utc(image.attrs.get("start_time"))
    sun = None if time is None else earth.sun_direction(np.datetime64(time))
    return 1.0 if navigation is None else sunlit_share(navigation, sun)


def combined(channels: Sequence[xr.DataArray]) -> xr.DataArray:
    """Return one to three channels of one area as a picture in which cloud is bright."""
    ordered = sorted(channels, key=lambda channel: central_wavelength(channel.attrs) or 0)
    planes = [channel.copy(data=-channel.data) if shows_cloud_dark(channel) else channel for channel in ordered]
    if (central_wavelength(ordered[-1].attrs) or 0) < _LONGEST_REFLECTIVE_UM:
        # With the longest wave as red, plants are green or yellow.
        planes.reverse()
    planes = planes[:1] * (len(planes) == 2) + planes
    picture = GenericCompositor(QUICK_LOOK)(planes)
    return picture.assign_attrs(verdict_of(channels[0]), name=QUICK_LOOK, standard_name=QUICK_LOOK)


def save_png(datasets: list[xr.DataArray], path: Path) -> None:
    """Write one dataset on a grid as an enhanced picture under the shoreline, with its verdict as text."""
    text = PngInfo()
    for name, value in verdict_of(datasets[0]).items():
        text.add_text(name, str(value))
    if (picture := _with_shores(datasets[0])).getbbox() is None:
        raise EmptyProductError
    picture.save(path, "PNG", pnginfo=text, compress_level=3)


def save_georeferencing(area: AreaDefinition, picture: Path) -> list[Path]:
    """Write a picture's world file, and the file from which GDAL and QGIS take its projection."""
    navigation, world, projection = grid_navigation(area), picture.with_suffix(".pgw"), Path(f"{picture}.aux.xml")
    (down, right), (top, left) = navigation.step.tolist(), navigation.origin.tolist()
    write_text(world, "".join(f"{number!r}\n" for number in (right, 0.0, 0.0, down, left, top)))
    write_text(projection, f"<PAMDataset><SRS>{escape(area.crs.to_wkt())}</SRS></PAMDataset>\n")
    return [world, projection]


def save_thumbnail(channels: Sequence[xr.DataArray], path: Path) -> None:
    """Write a small picture of some corrected channels, in their own geometry but with north roughly up."""
    step = -(-max(channels[0].attrs["area"].shape) // _THUMBNAIL_PX)
    lon, lat = (xr.DataArray(part[::step, ::step], dims=("y", "x")) for part in lazy_lonlats(channels[0].attrs["area"]))
    area = SwathDefinition(lon.persist(), lat.persist())
    small = [
        xr.DataArray(one.squeeze().data[::step, ::step], dims=("y", "x"), attrs=one.attrs | {"area": area})
        for one in channels
    ]
    picture, northward = _with_shores(combined(small)), np.diff(area.lats.values, axis=0)
    is_turned = northward[np.isfinite(northward)].sum() > 0
    with atomic_path(path) as partial:
        picture.rotate(180 * is_turned).save(partial, "PNG")


def _with_shores(dataset: xr.DataArray) -> Image.Image:
    # Older versions of xarray find the quantiles for a stretch only in a single chunk.
    dataset, area = dataset.chunk(-1).persist(), dataset.attrs["area"]
    colours = np.array(get_enhanced_image(dataset).pil_image().convert("RGBA"))
    has_data = dataset.notnull().all(set(dataset.dims) - {"y", "x"}).values
    land = (
        land_on_map(area, has_data) if isinstance(area, AreaDefinition) else land_at(*dask.compute(*lazy_lonlats(area)))
    )
    # An image of one level, as at night, cannot be stretched, and is shown black.
    colours[has_data & (colours[..., 3] == 0)] = 0, 0, 0, 255
    colours[shore_pixels(land) & (colours[..., 3] > 0)] = _SHORE
    return Image.fromarray(colours)
