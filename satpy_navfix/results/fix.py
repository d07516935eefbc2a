"""The result of an estimation."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import dask.array as da
import xarray as xr

from satpy_navfix.datasets import datasets_of, is_corrected, is_image, is_moved, is_orthorectified
from satpy_navfix.errors import InputError
from satpy_navfix.geometry.area_identity import SwathKey, swath_key
from satpy_navfix.geometry.areas import scan_facts
from satpy_navfix.geometry.persisting import persisted
from satpy_navfix.geometry.sight_lines import UNKNOWN_POSITION, SightLines
from satpy_navfix.geometry.swath import Swath
from satpy_navfix.intake.identity import SceneIdentity
from satpy_navfix.intake.inventory import Inventory
from satpy_navfix.options import Options, Output, Switch
from satpy_navfix.pipeline.verdict import Status
from satpy_navfix.results import fix_file
from satpy_navfix.results.applying import (
    applied_options,
    applier_of,
    applying_options,
    check_belongs,
    terrain_error_of,
    why_not_orthorectified,
)
from satpy_navfix.results.comparing import ComparedFix
from satpy_navfix.results.fix_document import document_of, fields_from, summarise
from satpy_navfix.results.records import ControlPoint, Parameter
from satpy_navfix.results.summary import as_html, as_text
from satpy_navfix.warping.areas import mended_area
from satpy_navfix.warping.correction import Correction
from satpy_navfix.warping.quality_map import Coverage, quality_dataset
from satpy_navfix.warping.registration import Registration
from satpy_navfix.warping.scenes import Data, corrected_copy
from satpy_navfix.warping.terrain_error import TerrainRms, with_terrain
from satpy_navfix.warping.uncertainty_map import UncertaintyMap, uncertainty_dataset

__all__ = ["ControlPoint", "Fix", "Parameter", "is_of_a_scanner", "scene_title"]


@dataclass(frozen=True, eq=False, repr=False)
class Fix:
    """What :func:`~satpy_navfix.estimate` found. ``docs/python.md`` describes the attributes."""

    status: Status
    reason: str
    model: str = "none"
    # The bound without the terrain.
    _navigation_km: float = math.nan
    correction_km: float = 0.0
    correction_px: float = 0.0
    channels: tuple[str, ...] = ()
    parameters: tuple[Parameter, ...] = ()
    control_points: tuple[ControlPoint, ...] = ()
    output: Output = "auto"
    orthorectify: Switch = "auto"
    east_km: float = math.nan
    north_km: float = math.nan
    ce90_km: float = math.nan
    measured_share: float = math.nan
    coregister: Switch = "auto"
    _terrain_rms: TerrainRms = field(default_factory=TerrainRms)
    _scene: SceneIdentity = field(default_factory=SceneIdentity)
    _correction: Correction | None = None
    _uncertainty: UncertaintyMap | None = None
    _coverage: Coverage | None = None
    _registration: Registration | None = None
    # The lines of sight, or why they are not known.
    _sight_lines: SightLines | str = UNKNOWN_POSITION
    _dem: Path | None = None
    _provenance: dict[str, Any] | None = None
    _surveys: dict[SwathKey, Swath] = field(default_factory=dict)

    def __eq__(self, other: object) -> bool:
        # The same result may come from other options, or from another version.
        unrecorded = {"provenance": None}
        return isinstance(other, Fix) and document_of(self) | unrecorded == document_of(other) | unrecorded

    def __repr__(self) -> str:
        return as_text(str(self._scene), summarise(self))

    def _repr_html_(self) -> str:
        return as_html(summarise(self), f"{self._scene}: {self.status}: {self.reason}")

    def __hash__(self) -> int:
        return hash((self.status, self.reason))

    @property
    def uncertainty_km(self) -> float:
        """A 95 % bound on the RMS distance from the first channel's pixels to the ground that they show."""
        if not self.orthorectify:
            return self._navigation_km
        displacement_km, doubt_km = self._terrain_rms
        is_displaced = why_not_orthorectified(self, self.orthorectify) is not None
        return float(with_terrain(self._navigation_km, displacement_km * is_displaced, doubt_km))

    @property
    def rms_px(self) -> float:
        """The RMS residual of the accepted control points."""
        squares = [point.residual**2 for point in self.control_points if point.accepted]
        return math.sqrt(sum(squares) / len(squares)) if squares else math.nan

    @property
    def channel_offsets(self) -> dict[str, tuple[float, float]]:
        """For each measured channel, the rows and columns by which it lies further on than the first."""
        return {name: one.pixels for name, one in self._registration.offsets.items()} if self._registration else {}

    def apply(
        self,
        data: Data,
        output: Output | None = None,
        *,
        orthorectify: Switch | None = None,
        dem: str | os.PathLike[str] | None = None,
        coregister: Switch | None = None,
    ) -> Data:
        """Return a corrected copy of a Scene or DataArray of the scene that was measured.

        ``output``, ``orthorectify``, ``dem`` and ``coregister`` default to the options that it was measured with.

        Raises:
            InputError: if the data belongs to another scene, or is corrected already.
        """
        options = applying_options(
            self, {"output": output, "orthorectify": orthorectify, "dem": dem, "coregister": coregister}
        )
        datasets_of(data)
        inventory = Inventory(data)

        def treat(given: Sequence[xr.DataArray]) -> list[xr.DataArray]:
            datasets = list(map(inventory.with_stamp, given))
            check_belongs(self, datasets)
            compared = ComparedFix(self, options.coregister).compare(list(filter(is_image, datasets)), inventory)
            return list(map(applier_of(compared, options), datasets))

        return corrected_copy(data, treat, inventory)

    def uncertainty_map(self, dataset: xr.DataArray) -> xr.DataArray:
        """Return, lazily, the 95 % bound in km on each pixel's distance from the ground, once this fix is applied.

        The dataset may be corrected or not, and of any resolution. A declined fix gives NaN, and one saved in format 1
        its one bound for the scene everywhere. The bound of a channel includes what is left of its offset.
        """
        dataset, bounds = self._of_this_scene(dataset), self._uncertainty
        options = applied_options(self, dataset)
        if bounds and (registration := self._registration):
            # A dataset that has its verdict, and was not moved by then, never will be.
            is_left = "navfix_status" in dataset.attrs and registration.is_moving(dataset, options.coregister)
            offset = registration.allowance(dataset, options.coregister and not is_left)
            bounds = bounds.with_offset(registration, offset) if offset.any() else bounds
        terrain_km = self._terrain_km(dataset, options)
        return uncertainty_dataset(dataset, bounds or self._navigation_km, self._correction, terrain_km)

    def quality_map(self, dataset: xr.DataArray) -> xr.DataArray:
        """Return, lazily, CF flags for each pixel of a dataset, once this fix is applied.

        They are 0 ``measured``, 1 ``extrapolated``, 2 ``predicted`` and 3 ``unplaced``. The dataset may be corrected or
        not, and of any resolution.
        """
        dataset = self._of_this_scene(dataset)
        area = persisted(dataset.attrs["area"])
        if self._correction is not None and not is_corrected(dataset):
            area = mended_area(area, self._correction, scan_facts(dataset), self._surveys.get(swath_key(area)))
        return quality_dataset(dataset, self.status, self._coverage, self._correction, area)

    def _terrain_km(self, dataset: xr.DataArray, options: Options) -> da.Array | None:
        """Return the terrain's displacement and doubt at a dataset's pixels, if the bound is of the ground."""
        if not (options.orthorectify and any(self._terrain_rms) and self._uncertainty):
            return None
        terrain = terrain_error_of(self._uncertainty.navigation, self._sight_lines, options.dem)
        assert terrain is not None
        dataset = dataset.assign_attrs(area=persisted(dataset.attrs["area"]))
        if is_moved(dataset):
            return terrain.on(dataset.attrs["area"], is_displaced=not is_orthorectified(dataset))
        applier = applier_of(self, options)
        return terrain.on(applier.new_area(dataset, self._correction, None), not applier.terrain_for(dataset))

    def _of_this_scene(self, dataset: xr.DataArray) -> xr.DataArray:
        if not isinstance(dataset, xr.DataArray):
            raise InputError(f"Expected a DataArray, not {type(dataset).__name__}.")
        (dataset,) = datasets_of(dataset)
        if other := self._scene.conflict(SceneIdentity.of(dataset)):
            raise InputError(f"This fix is for {self._scene}, but the dataset is from another scene: {other}.")
        return dataset

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fix, atomically, as versioned JSON."""
        fix_file.write(path, document_of(self))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Fix":
        """Read a saved fix."""
        with fix_file.read(path) as document:
            return cls(**fields_from(document, Path(path).parent))


def save_for_publishing(fix: Fix, path: Path) -> None:
    """Save a fix that names its elevation model by the way from the file, unless that leads into the home folder."""
    if fix._dem and (path.is_relative_to(Path.home()) or not fix._dem.is_relative_to(Path.home())):
        fix = replace(fix, _dem=Path(os.path.relpath(fix._dem, path.parent)))
    fix.save(path)


def scene_title(fix: Fix) -> str:
    """Name the scene that a fix is for."""
    return str(fix._scene)


def is_of_a_scanner(fix: Fix) -> bool:
    """Tell whether a fix's scene is known to have been built by the satellite's motion."""
    return not isinstance(fix._sight_lines, str) and fix._sight_lines.ephemeris.is_scanner
