"""The result of an estimation."""

import math
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import xarray as xr

from satpy_navfix.datasets import datasets_of, is_corrected
from satpy_navfix.errors import InputError
from satpy_navfix.geometry.area_identity import SwathKey, swath_key
from satpy_navfix.geometry.areas import scan_facts
from satpy_navfix.geometry.persisting import persisted
from satpy_navfix.geometry.sight_lines import UNKNOWN_POSITION, SightLines
from satpy_navfix.geometry.swath import Swath
from satpy_navfix.intake.identity import SceneIdentity
from satpy_navfix.options import Output
from satpy_navfix.pipeline.verdict import Status
from satpy_navfix.results import fix_file
from satpy_navfix.results.applying import applier_of, applying_options, check_belongs
from satpy_navfix.results.fix_document import document_of, fields_from, summarise
from satpy_navfix.results.records import ControlPoint, Parameter
from satpy_navfix.results.summary import as_html, as_text
from satpy_navfix.warping.applying import Data, corrected_copy, left_offset
from satpy_navfix.warping.areas import mended_area
from satpy_navfix.warping.correction import Correction
from satpy_navfix.warping.quality_map import Coverage, quality_dataset
from satpy_navfix.warping.registration import Registration
from satpy_navfix.warping.uncertainty_map import UncertaintyMap, uncertainty_dataset

__all__ = ["ControlPoint", "Fix", "Parameter", "is_of_a_scanner", "scene_title"]


@dataclass(frozen=True, eq=False, repr=False)
class Fix:
    """What :func:`~satpy_navfix.estimate` found. ``docs/python.md`` describes the attributes."""

    status: Status
    reason: str
    model: str = "none"
    uncertainty_km: float = math.nan
    correction_km: float = 0.0
    correction_px: float = 0.0
    channels: tuple[str, ...] = ()
    parameters: tuple[Parameter, ...] = ()
    control_points: tuple[ControlPoint, ...] = ()
    output: Output = "area"
    orthorectify: bool = False
    east_km: float = math.nan
    north_km: float = math.nan
    ce90_km: float = math.nan
    measured_share: float = math.nan
    coregister: bool = False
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
    def rms_px(self) -> float:
        """The RMS residual of the accepted control points."""
        squares = [point.residual**2 for point in self.control_points if point.accepted]
        return math.sqrt(sum(squares) / len(squares)) if squares else math.nan

    @property
    def channel_offsets(self) -> dict[str, tuple[float, float]]:
        """For each measured channel, the rows and columns by which it lies further on than the first."""
        return dict(self._registration.offsets) if self._registration else {}

    def apply(
        self,
        data: Data,
        output: Output | None = None,
        *,
        orthorectify: bool | None = None,
        dem: str | os.PathLike[str] | None = None,
        coregister: bool | None = None,
    ) -> Data:
        """Return a corrected copy of a Scene or DataArray of the scene that was measured.

        ``output``, ``orthorectify``, ``dem`` and ``coregister`` default to the options that it was measured with.

        Raises:
            InputError: if the data belongs to another scene, or is corrected already.
        """
        check_belongs(self, datasets_of(data))
        options = applying_options(
            self, {"output": output, "orthorectify": orthorectify, "dem": dem, "coregister": coregister}
        )
        applier = applier_of(self, options)
        return corrected_copy(data, lambda _: applier, options.orthorectify)

    def uncertainty_map(self, dataset: xr.DataArray) -> xr.DataArray:
        """Return, lazily, the 95 % bound in km on the error of each pixel of a dataset, once this fix is applied.

        The dataset may be corrected or not, and of any resolution. A declined fix gives NaN, and one saved in format 1
        its one bound for the scene everywhere. The bound of a measured channel includes its offset from the first.
        """
        dataset, bounds = self._of_this_scene(dataset), self._uncertainty
        offset = left_offset(self._registration, dataset, dataset.attrs.get("name"))
        if bounds and self._registration and offset.any() and (is_corrected(dataset) or not self.coregister):
            bounds = bounds.with_offset(self._registration, offset)
        return uncertainty_dataset(dataset, bounds or self.uncertainty_km, self._correction)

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
            return cls(**fields_from(document))


def scene_title(fix: Fix) -> str:
    """Name the scene that a fix is for."""
    return str(fix._scene)


def is_of_a_scanner(fix: Fix) -> bool:
    """Tell whether a fix's scene is known to have been built by the satellite's motion."""
    return not isinstance(fix._sight_lines, str) and fix._sight_lines.ephemeris.is_scanner
