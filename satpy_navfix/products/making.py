"""Load, correct, resample and write the products of one scene."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import filterfalse
from pathlib import Path
from typing import Any

import xarray as xr
from pyresample.geometry import AreaDefinition
from satpy import Scene
from satpy.area import get_area_def

from satpy_navfix.common.atomic import atomic_path, refuse_overwriting, safe_name
from satpy_navfix.common.datasets import coordinate_axis, is_image, with_own_area
from satpy_navfix.common.errors import InputError
from satpy_navfix.common.options import suggest
from satpy_navfix.geometry.area_identity import same_geolocation
from satpy_navfix.glue.correcting import Corrector
from satpy_navfix.glue.loading import adopt
from satpy_navfix.products.listing import scene_tag
from satpy_navfix.products.mapping import (
    Footprint,
    area_around,
    keep_positions,
    resampled,
    swaths_of,
    with_best_resampler,
)
from satpy_navfix.products.pictures import colour_datasets, combined, save_georeferencing, save_png
from satpy_navfix.products.writing import EmptyProductError, save_geotiff, save_netcdf
from satpy_navfix.results.fix import Fix

logger = logging.getLogger("satpy_navfix.products")
_WRITERS = {".nc": "cf", ".nc4": "cf", ".tif": "geotiff", ".tiff": "geotiff", ".png": "png"}
_SAVERS = {"cf": save_netcdf, "geotiff": save_geotiff, "png": save_png}


@dataclass(frozen=True)
class Products:
    """What to write. No ``datasets`` means every channel. With ``are_combined``, the channels form one picture."""

    datasets: Sequence[str] = ()
    area: str | None = None
    resampler: str | None = None
    are_combined: bool = False

    @classmethod
    def of(cls, datasets: Sequence[str] | None, area: str | None, resampler: str | None) -> "Products":
        """Take a user's arguments. A single name is one dataset."""
        return cls((datasets,) if isinstance(datasets, str) else tuple(datasets or ()), area, resampler)

    def target(self) -> Any:
        """Return the area to resample to, if any."""
        try:
            return get_area_def(self.area) if self.area else None
        except KeyError:
            raise InputError(
                f"satpy knows no area {self.area!r}. Define it in an areas.yaml on SATPY_CONFIG_PATH."
            ) from None

    def names(self, scene: Scene) -> list[str]:
        """Return what to load, or refuse what the files cannot give."""
        offered = [*scene.available_dataset_names(), *(key["name"] for key in scene.wishlist)]
        # Listing the composites takes half a second.
        offered += scene.available_composite_names() if set(self.datasets) - set(offered) else []
        for name in self.datasets:
            if name not in offered:
                raise InputError(f"The files hold no dataset or composite {name!r}.{suggest(name, offered)}")
        channels = sorted({key["name"] for key in scene.available_dataset_ids() if key.get("wavelength")})
        return list(self.datasets) or channels or offered

    def write(self, scene: Scene, corrector: Corrector, out: Path, inputs: Sequence[str]) -> list[Path]:
        """Write the corrected products, and return the files."""
        writer, settled, is_one_file = writer_for(out), self, "{name}" not in out.name
        if writer == "png" and is_one_file and not self.datasets:
            settled = replace(self, datasets=colour_datasets(scene), are_combined=True)
        # Composites are made last, from corrected channels.
        scene.load(settled.names(scene), generate=False)
        is_fitted = writer != "cf" and not self.area and bool(swaths_of(scene))
        if is_fitted and is_one_file and not settled.datasets:
            # A map that is made to fit is a quick look.
            settled = replace(self, datasets=corrector.leading_fix().channels[:1] or self.names(scene))
            scene.load(settled.names(scene), generate=False)
        if self.resampler is None and (is_fitted or self.area):
            return with_best_resampler(
                scene, None, lambda one: replace(settled, resampler=one)._write_loaded(scene, corrector, out, inputs)
            )
        return settled._write_loaded(scene, corrector, out, inputs)

    def _write_loaded(self, scene: Scene, corrector: Corrector, out: Path, inputs: Sequence[str]) -> list[Path]:
        datasets = self._datasets(scene, corrector, writer_for(out))
        is_plain = self.are_combined and "mode" not in datasets[0].attrs
        return self.save([combined(datasets)] if is_plain else datasets, out, inputs)

    def _datasets(self, scene: Scene, corrector: Corrector, writer: str) -> list[xr.DataArray]:
        """Return the corrected images, and for netCDF also the named datasets that have no area."""
        ready = self._make(scene, corrector, writer)
        wanted = (key for key in sorted(ready.wishlist) if key["name"] in self.datasets or not self.datasets)
        datasets = [ready[key] for key in wanted if key in ready]
        # Every netCDF file holds the longitudes and latitudes of its area, so they need no dataset of their own.
        others = [dataset for dataset in datasets if coordinate_axis(dataset) is None]
        kept = [dataset for dataset in others if is_image(dataset) or writer == "cf"]
        if not any(map(is_image, kept)) and not self.area:
            kept += [located for one in datasets if is_image(located := with_own_area(one, list(ready)))]
        missing = sorted(set(self.datasets) - {dataset.attrs["name"] for dataset in kept} - _coordinates(datasets))
        if missing or not kept:
            raise InputError(f"satpy could not make {', '.join(missing) or 'any dataset'}.")
        return kept

    def save(self, datasets: list[xr.DataArray], out: Path, inputs: Sequence[str]) -> list[Path]:
        """Write datasets that are ready, but never over one of the ``inputs``, and return the files."""
        writer, written, empty = writer_for(out), [], []
        for path, group in _assign_files(datasets, out, writer).items():
            refuse_overwriting(path, inputs)
            try:
                with atomic_path(path) as partial:
                    _SAVERS[writer](group, partial)
                written += [path, *(save_georeferencing(group[0].attrs["area"], path) if writer == "png" else ())]
            except EmptyProductError:
                empty += [dataset.attrs["name"] for dataset in group]
        where = f" in the area {self.area!r}" if self.area else ""
        if empty and (self.datasets or not written):
            raise InputError(f"There is no data{where} for {', '.join(empty)}, which was not written.")
        if empty:
            logger.warning("Left out, with no data%s: %s", where, ", ".join(empty))
        return written

    def _make(self, scene: Scene, corrector: Corrector, writer: str) -> Scene:
        target = self.target()
        if len(given := list(scene)) == 1 and coordinate_axis(given[0]) is not None:
            # Longitudes alone define no area.
            scene.load([name for name in ("longitude", "latitude") if name in scene.available_dataset_names()])
        ready = corrector.correct(scene, keep_grids=target is None and (writer != "cf" or bool(scene.missing_datasets)))
        adopt(ready, corrector)
        radius_m = None
        if target is None and writer != "cf" and (swaths := swaths_of(ready)):
            keep_positions(ready)
            target = area_around([footprint := Footprint.of(swaths)])
            radius_m = max(1000 * footprint.largest_km, target.pixel_size_x)
        if target is not None:
            return resampled(ready, target, self.resampler or "nearest", radius_m)
        if writer != "cf" and not all(
            isinstance(data.attrs["area"], AreaDefinition) for data in ready if is_image(data)
        ):
            raise InputError(
                "A GeoTIFF or a PNG cannot hold separate pieces of a grid. Give --area, or write a .nc file."
            )
        ready.generate_possible_composites(True)
        return ready.resample(resampler="native") if ready.missing_datasets or self.are_combined else ready


def _coordinates(datasets: list[xr.DataArray]) -> set[str]:
    return {dataset.attrs["name"] for dataset in datasets if coordinate_axis(dataset) is not None}


def writer_for(out: Path) -> str:
    """Return satpy's writer for a file name."""
    if out.suffix.lower() not in _WRITERS:
        raise InputError(f"The output {out} must end in .nc, .tif or .png.")
    return _WRITERS[out.suffix.lower()]


def netcdf_name(scene: Scene, fix: Fix, files: Sequence[str]) -> str:
    """Return a file name in the pattern of ``satpy_cf_nc``, whose fields are parted by hyphens."""
    summary = fix.summary
    platform, sensor = summary.platform, "_".join(summary.instruments)
    names = [re.sub(r"[^A-Za-z0-9_]", "", name or "") or "unknown" for name in (platform, sensor)]
    start = summary.start_time or scene.start_time
    return f"{'-'.join(names)}-{scene_tag(files)}-{start:%Y%m%d%H%M%S}-{summary.end_time or start:%Y%m%d%H%M%S}.nc"


def _assign_files(datasets: list[xr.DataArray], out: Path, writer: str) -> dict[Path, list[xr.DataArray]]:
    """A netCDF file takes all the datasets of one area. Further files are named after their first dataset."""
    groups: list[list[xr.DataArray]] = []
    for dataset in filter(is_image, datasets):
        shared = [
            group
            for group in groups
            if writer == "cf"
            and "{name}" not in out.name
            and same_geolocation(group[0].attrs["area"], dataset.attrs["area"])
        ]
        if shared:
            shared[0].append(dataset)
        else:
            groups.append([dataset])
    groups = groups or [[]]
    for table in filterfalse(is_image, datasets):
        # It goes with the images that have its rows.
        max(groups, key=lambda group: not group or group[0].sizes.get("y") == table.sizes.get("y")).append(table)
    pattern = out.name
    if len(groups) > 1 and "{name}" not in pattern:
        # satpy_cf_nc wants the times at the end.
        stem, times = re.fullmatch(r"(.*?)((?:-\d{14}){2})?", out.stem, re.DOTALL).groups("")  # type: ignore[union-attr]
        pattern = f"{stem}_{{name}}{times}{out.suffix}"
    return {out.with_name(pattern.replace("{name}", safe_name(group[0].attrs["name"]))): group for group in groups}
