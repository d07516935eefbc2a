"""Put a correction on satpy's datasets, with their coordinates and ancillary variables."""

import logging
import re
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import dask.array as da
import numpy as np
import xarray as xr
from pyresample.geometry import AreaDefinition
from satpy import Scene

from satpy_navfix.datasets import (
    coordinate_axis,
    datasets_of,
    image_dims,
    is_coregistered,
    is_corrected,
    is_image,
    is_moved,
    is_orthorectified,
    verdict_of,
)
from satpy_navfix.geometry.area_identity import SwathKey, swath_key
from satpy_navfix.geometry.areas import grid_navigation, scan_facts, survey
from satpy_navfix.geometry.field import Field
from satpy_navfix.geometry.navigation import Navigation
from satpy_navfix.geometry.persisting import persisted
from satpy_navfix.geometry.swath import ScanFacts, Swath
from satpy_navfix.intake.level2 import is_derived
from satpy_navfix.integration.scenes import datasets_by_id, replace_dataset
from satpy_navfix.options import Output
from satpy_navfix.warping.aligning import Aligner
from satpy_navfix.warping.angles import AngleCorrector, angle_kind
from satpy_navfix.warping.areas import corrected_area, mended_area, source_fields
from satpy_navfix.warping.coordinates import with_area
from satpy_navfix.warping.correction import Correction
from satpy_navfix.warping.interpolation import is_categorical, missing_value
from satpy_navfix.warping.orthorectifier import Orthorectifier
from satpy_navfix.warping.registration import Registration
from satpy_navfix.warping.regrid import Moves, regrid, vacated_share

logger = logging.getLogger("satpy_navfix")
Data = TypeVar("Data", Scene, xr.DataArray)
# Attributes that state where the image lay before it was moved.
_BOUNDS = re.compile(r"geospatial_(bounds|l(at|on)_(min|max))|gring_l(at|on)|\w+most_l(at|ong)itude")
_MOST_VACATED = 0.2
_NOT_ORTHORECTIFIED = "not orthorectified"
_LEVEL = Field(np.arange(2.0), np.arange(2.0), np.zeros((2, 2, 2)))


class Applier:
    """Corrects any number of datasets, and gives those that shared an area one corrected area.

    Args:
        correction: What to apply. Without one, only the attributes are added.
        attrs: The ``navfix_*`` attributes.
        output: Whether a dataset gets a new area, or has its pixels moved.
        surveys: Swaths that are already surveyed.
        terrain: What orthorectifies the datasets too, or the reason why that was asked for in vain.
        registration: The offsets of the channels.
        coregister: Whether each channel's pixels are moved by its offset.
        aligner: What first puts level-2 products on the measured geolocation.
        angles: What lets sun and satellite angles follow the correction.
    """

    def __init__(
        self,
        correction: Correction | None,
        attrs: dict[str, Any],
        output: Output,
        surveys: dict[SwathKey, Swath],
        terrain: Orthorectifier | str | None = None,
        registration: Registration | None = None,
        coregister: bool = False,
        aligner: Aligner | None = None,
        angles: AngleCorrector | None = None,
    ) -> None:
        self._aligner, self._angles = aligner, angles
        self._correction, self._attrs, self._output, self._surveys = correction, attrs, output, surveys
        self._terrain, self._registration, self._coregister = terrain, registration, coregister
        # Each entry holds its area too, so that the area's id stays its own.
        self._done: dict[Hashable, tuple[Any, Any]] = {}

    def __call__(self, dataset: xr.DataArray, parent: xr.DataArray | None = None) -> xr.DataArray:
        """Return a corrected copy. Nothing is done to a dataset twice, and one that is no image is copied as it is.

        An ancillary variable moves with its ``parent``.
        """
        result, parent = dataset.copy(deep=False), dataset if parent is None else parent
        if not is_pending(dataset, self._terrain is not None):
            return result
        if (area := persisted(dataset.attrs["area"])) is not dataset.attrs["area"]:
            result = with_area(result, area)
        is_new, channel = not is_corrected(dataset), parent.attrs.get("name")
        if self._aligner is not None and not is_moved(dataset) and is_derived(parent):
            result = self._aligner(result)
        verdict = self._verdict(dataset)
        if self._angles is not None and is_new and (kind := angle_kind(dataset)):
            verdict["navfix_angle_corrected"] = self._angles.can_correct(dataset, kind)
            if verdict["navfix_angle_corrected"]:
                result = self._with_new_angles(result, kind, self._angles)
        terrain = None if is_orthorectified(dataset) or isinstance(self._terrain, str) else self._terrain
        offset = left_offset(self._registration, dataset, channel) * is_new
        result = self._moved(result, self._correction if is_new else None, terrain, offset * self._coregister)
        result.attrs = {key: value for key, value in result.attrs.items() if not str(key).startswith("navfix_")}
        result.attrs.update(verdict)
        if self._registration is not None and is_new:
            if is_coregistered(dataset) or self._coregister:
                result.attrs["navfix_coregistered"] = is_coregistered(dataset) or channel in self._registration.offsets
            else:
                result.attrs["navfix_uncertainty_km"] += self._registration.rms_km(offset)
        if isinstance(others := dataset.attrs.get("ancillary_variables"), list):
            result.attrs["ancillary_variables"] = [self._ancillary(other, dataset) for other in others]
        return result

    def _moved(
        self, dataset: xr.DataArray, correction: Correction | None, terrain: Orthorectifier | None, offset: np.ndarray
    ) -> xr.DataArray:
        """Put a correction, the terrain and a channel's offset on a dataset. Its pixels are moved at most once."""
        if correction and self._registration and (own := self._registration.of_area(dataset)).any():
            correction = correction.of_channel(own)
        if offset.any():
            assert self._registration is not None
            still = Correction(self._registration.navigation, _LEVEL, np.empty((0, 3)), 1)
            if self._output == "area":
                dataset = self._with_moved_pixels(dataset, still.of_channel(offset), None, in_rows=True)
            else:
                correction = (correction or still).of_channel(offset)
        if not (correction or terrain):
            return dataset
        return (self._with_new_area if self._output == "area" else self._with_moved_pixels)(
            dataset, correction, terrain
        )

    def _verdict(self, dataset: xr.DataArray) -> dict[str, Any]:
        verdict = verdict_of(dataset) if is_corrected(dataset) else dict(self._attrs)
        if is_orthorectified(dataset) or self._terrain is not None:
            verdict["navfix_orthorectified"] = is_orthorectified(dataset) or not isinstance(self._terrain, str)
            reason = str(verdict.get("navfix_reason", ""))
            if not verdict["navfix_orthorectified"] and _NOT_ORTHORECTIFIED not in reason:
                verdict["navfix_reason"] = f"{reason}; {_NOT_ORTHORECTIFIED}: {self._terrain}"
        return verdict

    def _ancillary(self, other: Any, parent: xr.DataArray) -> Any:
        if not isinstance(other, xr.DataArray):
            return other
        if "area" not in other.attrs and other.shape[-2:] == parent.attrs["area"].shape:
            other = other.assign_attrs(area=parent.attrs["area"])
        return self(other, parent)

    def _with_new_angles(self, dataset: xr.DataArray, kind: str, angles: AngleCorrector) -> xr.DataArray:
        area, correction = dataset.attrs["area"], angles.correction
        mended = mended_area(area, correction, scan_facts(dataset), self._surveys.get(swath_key(area)))
        return angles.corrected(dataset, kind, mended, self._new_area(dataset, correction, None))

    def _new_area(self, dataset: xr.DataArray, correction: Correction | None, terrain: Orthorectifier | None) -> Any:
        old = dataset.attrs["area"]
        if (key := _task_key(old, correction, terrain)) not in self._done:
            known = self._surveys.get(swath_key(old))
            area = corrected_area(old, correction, scan_facts(dataset), known) if correction else old
            self._done[key] = old, terrain.area(area) if terrain else area
        return self._done[key][1]

    def _with_new_area(
        self, dataset: xr.DataArray, correction: Correction | None, terrain: Orthorectifier | None
    ) -> xr.DataArray:
        moved = with_area(dataset, self._new_area(dataset, correction, terrain))
        moved.attrs = {name: value for name, value in moved.attrs.items() if not _BOUNDS.fullmatch(str(name))}
        return moved

    def _with_moved_pixels(
        self,
        dataset: xr.DataArray,
        correction: Correction | None,
        terrain: Orthorectifier | None,
        in_rows: bool = False,
    ) -> xr.DataArray:
        """With ``in_rows``, the rows of a swath count as evenly spaced, whatever its geolocation says."""
        area, facts = dataset.attrs["area"], scan_facts(dataset)
        pieces = getattr(area, "defs", [area])
        if (key := (*_task_key(area, correction, terrain), "pixels")) not in self._done:
            sound = mended_area(area, correction, facts, self._surveys.get(swath_key(area))) if correction else area
            self._done[key] = area, (sound, [self._moves(one, correction, terrain, facts, in_rows) for one in pieces])
        sound, each = self._done[key][1]
        dataset = dataset if sound is self._done[key][0] else with_area(dataset, sound)
        if coordinate_axis(dataset) is not None:
            return dataset
        ordered = dataset.transpose(..., *image_dims(dataset))
        # An azimuth jumps by 360° at one bearing, and by 180° at the nadir.
        is_smooth = not (is_categorical(dataset) or "azimuth" in (angle_kind(dataset) or ""))
        method, fill = "bilinear" if is_smooth else "nearest", missing_value(dataset)
        data, parts, top = da.asarray(ordered.data), [], 0
        for piece, moves in zip(pieces, each, strict=True):
            parts.append(regrid(data[..., top : top + piece.shape[0], :], moves, method, fill))
            top += piece.shape[0]
        moved = ordered.copy(deep=False, data=da.concatenate(parts, axis=-2)).transpose(*dataset.dims)
        return moved.assign_attrs(_FillValue=fill) if dataset.dtype.kind in "iu" else moved

    def _moves(
        self, area: Any, correction: Correction | None, terrain: Orthorectifier | None, facts: ScanFacts, in_rows: bool
    ) -> Moves:
        navigation: Navigation
        if isinstance(area, AreaDefinition):
            navigation, lines = grid_navigation(area), np.arange(area.height)
        elif swath := self._surveys.get(swath_key(area)) or survey(area, facts):
            navigation, lines = swath.navigation, np.arange(area.shape[0]) if in_rows else swath.lines
        else:
            return Moves([_LEVEL])
        levels = source_fields(correction, navigation, lines, area.shape) if correction else [_LEVEL]
        if (lost := vacated_share(levels, area.shape)) > _MOST_VACATED:
            words = "Moving the pixels leaves %.0f %% of the image without data. With output='area' none is lost."
            logger.warning(words, 100 * lost)
        if terrain is None:
            return Moves(levels)
        return Moves(levels, terrain.pixels_per_km(navigation, lines), terrain.heights_km(area))


def _task_key(area: Any, correction: Correction | None, terrain: Orthorectifier | None) -> tuple[Hashable, ...]:
    """A copied dataset has its own area, with the same lazy geolocation, so a swath is known by that."""
    return swath_key(area) or id(area), correction and correction.token, not terrain


def left_offset(registration: Registration | None, dataset: xr.DataArray, channel: str | None) -> np.ndarray:
    """Return the lines and columns by which a channel's pixels still lie from the first matched channel's."""
    return np.zeros(2) if registration is None or is_coregistered(dataset) else registration.of_pixels(channel)


def is_pending(dataset: xr.DataArray, orthorectify: bool) -> bool:
    """Tell whether a dataset is an image that still lacks its correction, or an orthorectification that is wanted."""
    return is_image(dataset) and (not is_corrected(dataset) or (orthorectify and not is_orthorectified(dataset)))


def corrected_copy(data: Data, applier_for: Callable[[xr.DataArray], Applier], orthorectify: bool) -> Data:
    """Return a copy in which each pending image has been through its applier.

    Args:
        data: A Scene or a DataArray, which is left as it was.
        applier_for: Gives the applier of a dataset's scene. It is called only for pending images.
        orthorectify: Whether a corrected image is still pending until it is orthorectified.
    """

    def correct(given: xr.DataArray, located: xr.DataArray) -> xr.DataArray:
        if not is_pending(located, orthorectify):
            return given.copy(deep=False)
        result = applier_for(located)(located)
        if "area" not in given.attrs:
            del result.attrs["area"]
        return result

    if isinstance(data, xr.DataArray):
        return correct(data, datasets_of(data)[0])
    scene = data.copy()
    for (key, given), located in zip(datasets_by_id(data), datasets_of(data), strict=True):
        result = correct(given, located)
        replace_dataset(scene, key, result)
        if is_image(given) and data.attrs.get("area") is given.attrs["area"]:
            scene.attrs["area"] = result.attrs["area"]
    return scene
