"""Find the positions and the angles in an open file, and put a correction on them."""

from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher

import dask
import dask.array as da
import numpy as np
import xarray as xr
from pyresample.geometry import AreaDefinition, SwathDefinition

from satpy_navfix.common.datasets import image_dims, position_axis, verdict_of
from satpy_navfix.common.errors import InputError
from satpy_navfix.geometry import earth
from satpy_navfix.geometry.area_identity import same_geolocation
from satpy_navfix.geometry.areas import grid_navigation
from satpy_navfix.geometry.lonlats import lazy_lonlats
from satpy_navfix.glue.correcting import Corrector
from satpy_navfix.updating.containers import Container
from satpy_navfix.updating.variables import Variable
from satpy_navfix.warping.angles import angle_kind
from satpy_navfix.warping.pixel_maps import CHUNK

_AXIS_NAMES = (
    ("y", "lat", "latitude", "projection_y_coordinate"),
    ("x", "lon", "longitude", "projection_x_coordinate"),
)
_EXTREMES = {"min": np.nanmin, "max": np.nanmax}
_SCENE_ATTRIBUTES = ("platform_name", "sensor", "instruments", "start_time", "end_time")


def update_positions(file: Container, images: Sequence[xr.DataArray], corrector: Corrector) -> bool:
    """Correct a file's positions and angles, and add the layers and the attributes.

    Args:
        file: An open copy of one of the scene's files.
        images: A dataset from the scene's reader for each of its areas, uncorrected.
        corrector: It has the scene's fix.

    Returns:
        Whether the file holds positions.
    """
    images = list(map(_for_every_channel, images))
    verdict = verdict_of(corrector.correct(images[0]))
    located, layered = list(images), set()
    for lon, lat in _lonlat_pairs(file.variables):
        located.insert(0, image := _update_swath(file, lon, lat, images, corrector))
        if corrector.fix_for(image).status != verdict["navfix_status"]:
            raise InputError(
                f"The correction does not hold for {lon.group.rstrip('/')}/{lon.name}, which lies on other ground than "
                "the reader's images. Leave out --update, and write a new file."
            )
        if lon.group not in layered:
            _add_layers(file, image, corrector, [lon], _coordinates(file.variables, lon, lat))
            layered.add(lon.group)
    for image in (image for image in images if isinstance(image.attrs["area"], AreaDefinition)):
        for axes in _axes(file.variables, image):
            _update_axes(axes, image.attrs["area"], corrector.correct(image).attrs["area"])
            if (group := axes[0][0].group) not in layered:
                mapping = [one.attrs["grid_mapping"] for one in file.variables if "grid_mapping" in one.attrs]
                placing = {"grid_mapping": mapping[0]} if mapping else {}
                _add_layers(file, image, corrector, [axis[0] for axis in axes], placing)
                layered.add(group)
    _update_angles(file.variables, located, corrector)
    # Most readers hand on the attributes of an image, and not those of its file.
    stamp = {name: _classic(value) for name, value in verdict.items()}
    file.set_attributes(stamp)
    for variable in (variable for variable in file.variables if len(variable.shape) >= 2):
        variable.set_attributes(stamp)
    return bool(layered)


def _coordinates(variables: Sequence[Variable], lon: Variable, lat: Variable) -> dict[str, str]:
    """Name the positions as a layer's coordinates only if their group does so already.

    The attribute changes how xarray presents the positions themselves, and a reader may not expect that.
    """
    named = (str(one.attrs.get("coordinates", "")).split() for one in variables if one.group == lon.group)
    is_usual = any({lon.name, lat.name} <= set(names) for names in named)
    return {"coordinates": f"{lon.name} {lat.name}"} if is_usual else {}


def _for_every_channel(image: xr.DataArray) -> xr.DataArray:
    """Describe an image as a composite, whose bound allows for the offset of any channel."""
    return image.assign_attrs(name="image", wavelength=None, mode="L")


def _classic(value: object) -> object:
    """Return an attribute in a type that every netCDF format has."""
    return str(value).lower() if isinstance(value, bool) else np.int32(value) if isinstance(value, int) else value


def _described(variable: Variable) -> xr.DataArray:
    kept = {key: variable.attrs[key] for key in ("standard_name", "long_name", "units") if key in variable.attrs}
    return xr.DataArray(0, attrs=kept | {"name": variable.name})


def _lonlat_pairs(variables: Sequence[Variable]) -> Iterator[tuple[Variable, Variable]]:
    """Yield the longitudes and latitudes of each swath, the largest first."""
    images = sorted((one for one in variables if len(one.shape) == 2), key=lambda one: -np.prod(one.shape))
    lons, lats = ([one for one in images if position_axis(_described(one)) == axis] for axis in (0, 1))
    pairs = [(lon, lat) for lon in lons for lat in lats if lon.shape == lat.shape]
    taken: set[Variable] = set()
    for lon, lat in sorted(pairs, key=lambda pair: (-np.prod(pair[0].shape), *_unlikeness(*pair))):
        if not {lon, lat} & taken:
            taken |= {lon, lat}
            yield lon, lat
    if single := [one.name for one in (*lons, *lats) if one not in taken and one.shape in {own.shape for own in taken}]:
        raise InputError(
            f"The file has no second coordinate for {', '.join(single)}, which would stay uncorrected. "
            "Leave out --update, and write a new file."
        )


def _unlikeness(lon: Variable, lat: Variable) -> tuple[bool, float]:
    """A pair shares its group, and most of its name."""
    return lon.group != lat.group, -SequenceMatcher(None, f"{lon.group}/{lon.name}", f"{lat.group}/{lat.name}").ratio()


def _like(image: xr.DataArray, values: da.Array, attrs: dict[str, object]) -> xr.DataArray:
    """Return values as a dataset of an image's scene. If they have its shape, they get its area and line times."""
    if values.shape != image.attrs["area"].shape:
        known = {key: image.attrs[key] for key in _SCENE_ATTRIBUTES if key in image.attrs}
        return xr.DataArray(values, dims=("y", "x"), attrs=known | attrs)
    kept = (*_SCENE_ATTRIBUTES, "area", "rows_per_scan", "orbital_parameters")
    times = {name: coord for name, coord in image.coords.items() if name == "acq_time"}
    known = {key: image.attrs[key] for key in kept if key in image.attrs}
    return xr.DataArray(values, times, image_dims(image), attrs=known | attrs)


def _update_swath(
    file: Container, lon: Variable, lat: Variable, images: Sequence[xr.DataArray], corrector: Corrector
) -> xr.DataArray:
    """Correct two variables, and return an uncorrected dataset on their swath."""
    given = lon.values(), lat.values()
    is_located = earth.is_located(*given, zero_is_fill=True)
    lazy = [da.from_array(np.where(is_located, part, np.nan), (CHUNK, -1)) for part in given]
    area = SwathDefinition(*(xr.DataArray(part, dims=("y", "x")) for part in lazy))
    like = next((image for image in images if image.attrs["area"].shape == lon.shape), images[0])
    # The reader's own area has been surveyed already.
    area = like.attrs["area"] if same_geolocation(area, like.attrs["area"]) else area
    image = _for_every_channel(_like(like, lazy[0], {"area": area}))
    if (moved := corrector.correct(image).attrs["area"]) is not area:
        new_lon, new_lat = dask.compute(*lazy_lonlats(moved))
        least, greatest = lon.valid_range
        is_eastward = (given[0][is_located] > 180).any() or (least >= 0 and 180 < greatest < np.inf)
        new = new_lon % 360 if is_eastward else new_lon, new_lat
        for variable, axis, before, after in zip((lon, lat), ("lon", "lat"), given, new, strict=True):
            variable.update(after, is_located)
            _update_extremes(file, axis, before[is_located], after[is_located])
    return image


def _update_extremes(file: Container, axis: str, before: np.ndarray, after: np.ndarray) -> None:
    """Catalogues find a file by these attributes. One is renewed if it held the extreme of the given positions."""
    for end, extreme in _EXTREMES.items():
        stated = file.attrs.get(name := f"geospatial_{axis}_{end}")
        if isinstance(stated, np.floating) and abs(stated - extreme(before)) < 0.01:
            file.set_attributes({name: type(stated)(extreme(after))})


def _axes(variables: Sequence[Variable], image: xr.DataArray) -> Iterator[list[list[Variable]]]:
    """Yield, for each group that has them, the variables with the coordinates of a grid's rows and of its columns."""
    for group in dict.fromkeys(one.group for one in variables):
        found = [
            [
                one
                for one in variables
                if (one.group, one.shape) == (group, (size,))
                and {one.name.lower(), one.attrs.get("standard_name")} & {*names}
            ]
            for size, names in zip(image.attrs["area"].shape, _AXIS_NAMES, strict=True)
        ]
        if all(found):
            yield found


def _update_axes(axes: list[list[Variable]], given: AreaDefinition, corrected: object) -> None:
    if not isinstance(corrected, AreaDefinition):
        raise InputError(
            "The file's x and y can only be shifted and stretched, which cannot express this correction. "
            "Leave out --update, and write a new file."
        )
    old, new = grid_navigation(given), grid_navigation(corrected)
    for alike, factor, pixels in zip(axes, new.step / old.step, (new.origin - old.origin) / old.step, strict=True):
        for axis in alike if (factor, pixels) != (1, 0) else ():
            first, last = axis.values()[[0, -1]]
            axis.stretch(factor, first * (1 - factor) + pixels * (last - first) / (axis.shape[0] - 1))


def _update_angles(variables: Sequence[Variable], located: Sequence[xr.DataArray], corrector: Corrector) -> None:
    angles = {}
    for variable in variables:
        like = next((image for image in located if image.attrs["area"].shape == variable.shape), None)
        if like is not None and angle_kind(described := _described(variable)):
            given = variable.values()
            # Some formats mark a missing value by a large negative number, and do not declare it.
            given = da.from_array(np.where(np.abs(given) <= 360, given, np.nan), (CHUNK, -1))
            angle = corrector.correct(_like(like, given, described.attrs))
            if angle.attrs.get("navfix_angle_corrected"):
                angles[variable] = angle.data, da.isfinite(given)
    # Together they share the directions of the sun and the satellite.
    for variable, (values, where) in zip(angles, dask.compute(*angles.values()), strict=True):
        variable.update(values, where)


def _add_layers(
    file: Container, image: xr.DataArray, corrector: Corrector, beside: list[Variable], placing: dict[str, str]
) -> None:
    fix = corrector.compare(image)
    quality, uncertainty = dask.compute(fix.quality_map(image), fix.uncertainty_map(image))
    flags = {"flag_values": quality.flag_values.astype(np.int8), "flag_meanings": quality.flag_meanings}
    for layer, values, attrs in (
        (quality, quality.values.astype(np.int8), flags),
        # Rounded up to 1/64 km, the bounds take a fraction of the space.
        (uncertainty, np.ceil(64 * uncertainty.values) / 64, {"units": "km"}),
    ):
        file.add(layer.attrs["name"], values, {"long_name": layer.attrs["long_name"], **attrs, **placing}, beside)
