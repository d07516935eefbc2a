"""Put a correction on satpy's datasets, with their coordinates and ancillary variables."""

import logging
import re
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from pyresample.geometry import AreaDefinition, SwathDefinition

from satpy_navfix.common.datasets import (
    coordinate_axis,
    image_dims,
    is_coregistered,
    is_corrected,
    is_image,
    is_moved,
    is_orthorectified,
    verdict_of,
)
from satpy_navfix.common.options import Options, Switch
from satpy_navfix.geometry.area_identity import SwathKey, swath_key
from satpy_navfix.geometry.areas import grid_navigation, scan_facts, survey
from satpy_navfix.geometry.field import Displacement
from satpy_navfix.geometry.navigation import Navigation
from satpy_navfix.geometry.persisting import persisted
from satpy_navfix.geometry.swath import Swath
from satpy_navfix.intake.level2 import is_derived
from satpy_navfix.warping.aligning import Aligner
from satpy_navfix.warping.angles import AngleCorrector, angle_kind
from satpy_navfix.warping.areas import corrected_area, mended_area, source_fields, with_new_extent
from satpy_navfix.warping.coordinates import with_area
from satpy_navfix.warping.correction import Correction
from satpy_navfix.warping.interpolation import is_categorical, missing_value
from satpy_navfix.warping.orthorectifier import Orthorectifier
from satpy_navfix.warping.registration import Registration
from satpy_navfix.warping.regrid import Moves, regrid, vacated_share
from satpy_navfix.warping.terrain_error import TerrainRms, with_terrain

logger = logging.getLogger("satpy_navfix")
# Attributes that state where the image lay before it was moved.
_BOUNDS = re.compile(r"geospatial_(bounds|l(at|on)_(min|max))|gring_l(at|on)|\w+most_l(at|ong)itude")
# The share of an image that moving its pixels may push off its area.
_MOST_LOST = 0.1
_NOT_ORTHORECTIFIED = "not orthorectified"
_LEVEL = Displacement(np.arange(2.0), np.arange(2.0), np.zeros((2, 2, 2)))


@dataclass(frozen=True, eq=False, kw_only=True)
class Applier:
    """Corrects any number of datasets, and gives those that shared an area one corrected area.

    Attributes:
        correction: What to apply. Without one, only the attributes are added.
        attrs: The ``navfix_*`` attributes. Their bound is that of the navigation alone.
        options: Of these, ``output``, ``orthorectify`` and ``coregister`` are read.
        surveys: Swaths that are already surveyed.
        orthorectifier: What puts the datasets on the ground, or the reason why they are not put there.
        terrain_rms: What the terrain adds to the bound.
        registration: The offsets of the channels.
        aligner: What first puts level-2 products on the measured geolocation.
        angles: What lets sun and satellite angles follow the correction.
        is_on_target: Whether the datasets were resampled, and so must stay on the area that they have.
    """

    correction: Correction | None
    attrs: dict[str, Any]
    options: Options
    surveys: dict[SwathKey, Swath]
    orthorectifier: Orthorectifier | str
    terrain_rms: TerrainRms
    registration: Registration | None
    aligner: Aligner | None
    angles: AngleCorrector | None
    is_on_target: bool = False
    # Each entry holds its area too, so that the area's id stays its own.
    _done: dict[Hashable, tuple[Any, Any]] = field(default_factory=dict)

    def __call__(self, dataset: xr.DataArray, parent: xr.DataArray | None = None) -> xr.DataArray:
        """Return a corrected copy. Nothing is done to a dataset twice, and one that is no image is copied as it is.

        An ancillary variable moves with its ``parent``.
        """
        result, parent = dataset.copy(deep=False), dataset if parent is None else parent
        if not is_pending(dataset, self.options.orthorectify):
            return result
        if (area := persisted(dataset.attrs["area"])) is not dataset.attrs["area"]:
            result = with_area(result, area)
        if self.aligner is not None and not is_moved(dataset) and is_derived(parent):
            result = self.aligner(result)
        is_new, terrain, offset = not is_corrected(dataset), self.terrain_for(dataset), np.zeros(2)
        verdict = self._verdict(dataset, parent, is_on_ground=bool(terrain) or is_orthorectified(dataset))
        if self.angles is not None and is_new and (kind := angle_kind(dataset)):
            verdict["navfix_angle_corrected"] = self.angles.can_correct(dataset, kind)
            if verdict["navfix_angle_corrected"]:
                result = self._with_new_angles(result, kind, self.angles)
        if self.registration is not None and is_new:
            is_moving = self.registration.is_moving(parent, self.options.coregister)
            offset = self.registration.of_pixels(parent) * is_moving
            if is_moving or is_coregistered(dataset) or self.options.coregister is True:
                verdict["navfix_coregistered"] = is_moving or is_coregistered(dataset)
        result.attrs = {key: value for key, value in result.attrs.items() if key not in verdict_of(result)} | verdict
        result = self._moved(result, self.correction if is_new else None, terrain, offset)
        if isinstance(others := dataset.attrs.get("ancillary_variables"), list):
            result.attrs["ancillary_variables"] = [self._ancillary(other, dataset) for other in others]
        return result

    def terrain_for(self, dataset: xr.DataArray) -> Orthorectifier | None:
        """Return what puts a dataset on the ground, if it is to be put there. ``auto`` leaves a grid where it is."""
        is_wanted = self.options.orthorectify is True or self.is_on_target or _is_swath(dataset)
        if not is_wanted or is_orthorectified(dataset) or isinstance(self.orthorectifier, str):
            return None
        return self.orthorectifier

    def new_area(self, dataset: xr.DataArray, correction: Correction | None, terrain: Orthorectifier | None) -> Any:
        """Return the area that tells where a dataset's pixels lie, if they are not moved."""
        old = dataset.attrs["area"]
        if (key := _task_key(old, correction, terrain)) not in self._done:
            known = self.surveys.get(swath_key(old))
            area = corrected_area(old, correction, scan_facts(dataset), known) if correction else old
            self._done[key] = old, terrain.area(area) if terrain else area
        return self._done[key][1]

    def _verdict(self, dataset: xr.DataArray, parent: xr.DataArray, is_on_ground: bool) -> dict[str, Any]:
        verdict = verdict_of(dataset) if is_corrected(dataset) else dict(self.attrs)
        bound_km, orthorectify = verdict.get("navfix_uncertainty_km", np.nan), self.options.orthorectify
        if self.registration is not None and not is_corrected(dataset):
            bound_km += self.registration.rms_km(self.registration.allowance(parent, self.options.coregister))
        if orthorectify and "navfix_orthorectified" not in (verdict if is_corrected(dataset) else ()):
            displacement_km, doubt_km = self.terrain_rms
            bound_km = float(with_terrain(bound_km, displacement_km * (not is_on_ground), doubt_km))
        if orthorectify or is_on_ground:
            verdict["navfix_orthorectified"] = is_on_ground
        reason = str(verdict.get("navfix_reason", ""))
        if orthorectify is True and not is_on_ground and _NOT_ORTHORECTIFIED not in reason:
            verdict["navfix_reason"] = f"{reason}; {_NOT_ORTHORECTIFIED}: {self.orthorectifier}"
        return verdict | {"navfix_uncertainty_km": bound_km}

    def _moved(
        self, dataset: xr.DataArray, correction: Correction | None, terrain: Orthorectifier | None, offset: np.ndarray
    ) -> xr.DataArray:
        """Put a correction, the terrain and a channel's offset on a dataset. Its pixels are moved at most once."""
        if correction and self.registration and (own := self.registration.of_area(dataset)).any():
            correction = correction.of_channel(own)
        area = self._area_unless_regridding(dataset, correction, terrain)
        if area is None and correction and self.options.output == "auto" and correction.lost_share > _MOST_LOST:
            shift, correction = correction.shift_and_rest
            dataset = _relocated(dataset, self.new_area(dataset, shift, None))
        if offset.any():
            assert self.registration is not None
            still = Correction(self.registration.navigation, _LEVEL, np.empty((0, 3)), 1)
            if area is None:
                correction = (correction or still).of_channel(offset)
            else:
                dataset = self._with_moved_pixels(dataset, still.of_channel(offset), None, in_rows=True)
        if area is None:
            return self._with_moved_pixels(dataset, correction, terrain).assign_attrs(navfix_regridded=True)
        return _relocated(dataset, area) if correction or terrain else dataset

    def _area_unless_regridding(
        self, dataset: xr.DataArray, correction: Correction | None, terrain: Orthorectifier | None
    ) -> Any:
        """Follow the option ``output``. Return the dataset's new area, or None if its pixels are to be moved."""
        area, output = dataset.attrs["area"], self.options.output
        if output == "area" or not (correction or terrain):
            return self.new_area(dataset, correction, terrain)
        if _is_swath(dataset):
            # In a bow-tie the rows overlap, so there is no one place in the image to take a pixel from.
            is_regridded = output == "regrid" and (not (swath := self._survey(area, dataset)) or swath.fan is None)
            return None if is_regridded else self.new_area(dataset, correction, terrain)
        if output == "regrid" or terrain or correction is None:
            return None
        if (key := (*_task_key(area, correction, None), "extent")) not in self._done:
            self._done[key] = area, with_new_extent(area, correction)
        return self._done[key][1]

    def _survey(self, area: Any, dataset: xr.DataArray) -> Swath | None:
        if (key := (*_task_key(area, None, None), "survey")) not in self._done:
            self._done[key] = area, self.surveys.get(swath_key(area)) or survey(area, scan_facts(dataset))
        return self._done[key][1]

    def _ancillary(self, other: Any, parent: xr.DataArray) -> Any:
        if not isinstance(other, xr.DataArray):
            return other
        if "area" not in other.attrs and other.shape[-2:] == parent.attrs["area"].shape:
            other = other.assign_attrs(area=parent.attrs["area"])
        return self(other, parent)

    def _with_new_angles(self, dataset: xr.DataArray, kind: str, angles: AngleCorrector) -> xr.DataArray:
        area, correction = dataset.attrs["area"], angles.correction
        mended = mended_area(area, correction, scan_facts(dataset), self.surveys.get(swath_key(area)))
        return angles.corrected(dataset, kind, mended, self.new_area(dataset, correction, None))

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
            sound = mended_area(area, correction, facts, self.surveys.get(swath_key(area))) if correction else area
            self._done[key] = area, (sound, [self._moves(one, correction, terrain, dataset, in_rows) for one in pieces])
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
        self,
        area: Any,
        correction: Correction | None,
        terrain: Orthorectifier | None,
        dataset: xr.DataArray,
        in_rows: bool,
    ) -> Moves:
        navigation: Navigation
        if isinstance(area, AreaDefinition):
            navigation, lines = grid_navigation(area), np.arange(area.height)
        elif swath := self._survey(area, dataset):
            navigation, lines = swath.navigation, np.arange(area.shape[0]) if in_rows else swath.lines
        else:
            return Moves([_LEVEL])
        levels = source_fields(correction, navigation, lines, area.shape) if correction else [_LEVEL]
        if self.options.output == "regrid" and (lost := vacated_share(levels, area.shape)) > _MOST_LOST:
            words = "Moving the pixels leaves %.0f %% of the image without data. With output='area' none is lost."
            logger.warning(words, 100 * lost)
        if terrain is None:
            return Moves(levels)
        return Moves(levels, terrain.pixels_per_km(navigation, lines), terrain.heights_km(area))


def _is_swath(dataset: xr.DataArray) -> bool:
    return isinstance(dataset.attrs["area"], SwathDefinition)


def _relocated(dataset: xr.DataArray, area: Any) -> xr.DataArray:
    moved = with_area(dataset, area)
    moved.attrs = {name: value for name, value in moved.attrs.items() if not _BOUNDS.fullmatch(str(name))}
    return moved


def _task_key(area: Any, correction: Correction | None, terrain: Orthorectifier | None) -> tuple[Hashable, ...]:
    """A copied dataset has its own area, with the same lazy geolocation, so a swath is known by that."""
    return swath_key(area) or id(area), correction and correction.token, not terrain


def is_pending(dataset: xr.DataArray, orthorectify: Switch) -> bool:
    """Tell whether a dataset is an image that still lacks its correction, or an orthorectification that is demanded."""
    return is_image(dataset) and (
        not is_corrected(dataset) or (orthorectify is True and not is_orthorectified(dataset))
    )
