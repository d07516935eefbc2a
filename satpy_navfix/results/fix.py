"""The result of an estimation."""

import os
from collections.abc import Sequence
from pathlib import Path

import dask.array as da
import xarray as xr

from satpy_navfix.common.datasets import datasets_of, is_corrected, is_image, is_moved, is_orthorectified
from satpy_navfix.common.errors import InputError
from satpy_navfix.common.options import Options, Output, Switch
from satpy_navfix.geometry.area_identity import swath_key
from satpy_navfix.geometry.areas import scan_facts
from satpy_navfix.geometry.persisting import persisted
from satpy_navfix.intake.identity import SceneIdentity
from satpy_navfix.intake.inventory import Inventory
from satpy_navfix.results import fix_file
from satpy_navfix.results.applying import (
    applied_options,
    applier_of,
    applying_options,
    check_belongs,
    terrain_error_of,
)
from satpy_navfix.results.comparing import ChannelComparer
from satpy_navfix.results.findings import Findings, with_internals
from satpy_navfix.results.fix_document import document_of, fields_from
from satpy_navfix.results.summary import as_html, as_text
from satpy_navfix.warping.areas import mended_area
from satpy_navfix.warping.quality_map import quality_dataset
from satpy_navfix.warping.scenes import Data, corrected_copy
from satpy_navfix.warping.uncertainty_map import uncertainty_dataset


class Fix(Findings):
    """What :func:`~satpy_navfix.estimate` found. ``docs/python.md`` describes the attributes."""

    def __eq__(self, other: object) -> bool:
        # The same result may come from other options, or from another version.
        unrecorded = {"provenance": None}
        return isinstance(other, Fix) and document_of(self) | unrecorded == document_of(other) | unrecorded

    def __repr__(self) -> str:
        return as_text(str(self.internals.scene), self.summary)

    def _repr_html_(self) -> str:
        return as_html(self.summary, f"{self.internals.scene}: {self.status}: {self.reason}")

    def __hash__(self) -> int:
        return hash((self.status, self.reason))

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
            compared = ChannelComparer(options.coregister).with_offsets(
                self, list(filter(is_image, datasets)), inventory
            )
            return list(map(applier_of(compared, options), datasets))

        return corrected_copy(data, treat, inventory)

    def uncertainty_map(self, dataset: xr.DataArray) -> xr.DataArray:
        """Return, lazily, the 95 % bound in km on each pixel's distance from the ground, once this fix is applied.

        The dataset may be corrected or not, and of any resolution. A declined fix gives NaN, and one saved in format 1
        its one bound for the scene everywhere. The bound of a channel includes what is left of its offset.
        """
        dataset, bounds = self._of_this_scene(dataset), self.internals.uncertainty
        options = applied_options(self, dataset)
        if bounds and (registration := self.internals.registration):
            # A dataset that has its verdict, and was not moved by then, never will be.
            is_left = "navfix_status" in dataset.attrs and registration.is_moving(dataset, options.coregister)
            offset = registration.allowance(dataset, options.coregister and not is_left)
            bounds = bounds.with_offset(registration, offset) if offset.any() else bounds
        terrain_km = self._terrain_km(dataset, options)
        return uncertainty_dataset(
            dataset, bounds or self.internals.navigation_km, self.internals.correction, terrain_km
        )

    def quality_map(self, dataset: xr.DataArray) -> xr.DataArray:
        """Return, lazily, CF flags for each pixel of a dataset, once this fix is applied.

        They are 0 ``measured``, 1 ``extrapolated``, 2 ``predicted`` and 3 ``unplaced``. The dataset may be corrected or
        not, and of any resolution.
        """
        dataset = self._of_this_scene(dataset)
        area = persisted(dataset.attrs["area"])
        if self.internals.correction is not None and not is_corrected(dataset):
            area = mended_area(
                area, self.internals.correction, scan_facts(dataset), self.internals.surveys.get(swath_key(area))
            )
        return quality_dataset(dataset, self.status, self.internals.coverage, self.internals.correction, area)

    def _terrain_km(self, dataset: xr.DataArray, options: Options) -> da.Array | None:
        """Return the terrain's displacement and doubt at a dataset's pixels, if the bound is of the ground."""
        if not (options.orthorectify and any(self.internals.terrain_rms) and self.internals.uncertainty):
            return None
        terrain = terrain_error_of(self.internals.uncertainty.navigation, self.internals.sight_lines, options.dem)
        assert terrain is not None
        dataset = dataset.assign_attrs(area=persisted(dataset.attrs["area"]))
        if is_moved(dataset):
            return terrain.on(dataset.attrs["area"], is_displaced=not is_orthorectified(dataset))
        applier = applier_of(self, options)
        return terrain.on(applier.new_area(dataset, self.internals.correction, None), not applier.terrain_for(dataset))

    def _of_this_scene(self, dataset: xr.DataArray) -> xr.DataArray:
        if not isinstance(dataset, xr.DataArray):
            raise InputError(f"Expected a DataArray, not {type(dataset).__name__}.")
        (dataset,) = datasets_of(dataset)
        if other := self.internals.scene.conflict(SceneIdentity.of(dataset)):
            raise InputError(f"This fix is for {self.internals.scene}, but the dataset is from another scene: {other}.")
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
    if fix.internals.dem and (path.is_relative_to(Path.home()) or not fix.internals.dem.is_relative_to(Path.home())):
        fix = with_internals(fix, dem=Path(os.path.relpath(fix.internals.dem, path.parent)))
    fix.save(path)
