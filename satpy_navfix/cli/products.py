"""Load, correct, resample and write the products of one scene."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import xarray as xr
from pyresample.geometry import AreaDefinition
from satpy import Scene
from satpy.area import get_area_def

from satpy_navfix.atomic import atomic_path
from satpy_navfix.datasets import is_image
from satpy_navfix.errors import InputError
from satpy_navfix.geometry.areas import same_geolocation
from satpy_navfix.loading import adopt
from satpy_navfix.options import Output, suggest
from satpy_navfix.resampling.scan_resampler import ScanFunctionResampler
from satpy_navfix.results.fix import Fix

_WRITERS = {".nc": "cf", ".nc4": "cf", ".tif": "geotiff", ".tiff": "geotiff"}


@dataclass(frozen=True)
class Products:
    """What to write. No ``datasets`` means every channel."""

    datasets: Sequence[str] = ()
    area: str | None = None
    resampler: str | None = None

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
        offered = [*scene.available_dataset_names(), *(scene.available_composite_names() if self.datasets else ())]
        for name in self.datasets:
            if name not in offered:
                raise InputError(f"The files hold no dataset or composite {name!r}.{suggest(name, offered)}")
        channels = sorted({key["name"] for key in scene.available_dataset_ids() if key.get("wavelength")})
        return list(self.datasets) or channels or offered

    def write(self, scene: Scene, fix: Fix, output: Output, out: Path, inputs: Sequence[str]) -> list[Path]:
        """Write the corrected products, and return the files."""
        writer = writer_for(out)
        # Composites are made last, from corrected channels.
        scene.load(self.names(scene), generate=False)
        fix._check_belongs(scene)
        ready = self._make(scene, fix, output, writer)
        datasets = [ready[key] for key in sorted(ready.wishlist) if key in ready and is_image(ready[key])]
        missing = sorted(set(self.datasets) - {dataset.attrs["name"] for dataset in datasets})
        if missing or not datasets:
            raise InputError(f"satpy could not make {', '.join(missing) or 'any dataset'}.")
        files = _assign_files(datasets, out, writer)
        for path, group in files.items():
            refuse_overwriting(path, inputs)
            with atomic_path(path) as partial:
                _save(group, partial, writer)
        return list(files)

    def _make(self, scene: Scene, fix: Fix, output: Output, writer: str) -> Scene:
        ready = fix._apply(scene, output)
        if (target := self.target()) is not None:
            resampler: Any = ScanFunctionResampler if self.resampler == "scan_functions" else self.resampler
            adopt(ready, fix)
            return ready.resample(target, resampler=resampler or "nearest")
        if _all_grids(scene) and not _all_grids(ready) and (writer == "geotiff" or scene.missing_datasets):
            ready = fix._apply(scene, "regrid")
        if writer == "geotiff" and not _all_grids(ready):
            raise InputError("A GeoTIFF cannot hold a swath. Give --area, or write a .nc file.")
        adopt(ready, fix)
        ready.generate_possible_composites(True)
        return ready.resample(resampler="native") if ready.missing_datasets else ready


def _all_grids(scene: Scene) -> bool:
    return all(isinstance(dataset.attrs["area"], AreaDefinition) for dataset in scene if is_image(dataset))


def writer_for(out: Path) -> str:
    """Return satpy's writer for a file name."""
    if out.suffix.lower() not in _WRITERS:
        raise InputError(f"The output {out} must end in .nc or .tif.")
    return _WRITERS[out.suffix.lower()]


def refuse_overwriting(path: Path | None, inputs: Sequence[str | Path]) -> None:
    """Keep a result from replacing an input."""
    if path is not None and path.exists() and any(Path(file).exists() and path.samefile(file) for file in inputs):
        raise InputError(f"{path} is an input, and would be overwritten.")


def safe_name(text: str) -> str:
    """Make metadata fit for a file name."""
    return re.sub(r"[^\w.+-]", "_", text, flags=re.ASCII).lstrip(".")


def _assign_files(datasets: list[xr.DataArray], out: Path, writer: str) -> dict[Path, list[xr.DataArray]]:
    """A netCDF file takes all the datasets of one area. Further files are named after their first dataset."""
    groups: list[list[xr.DataArray]] = []
    for dataset in datasets:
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
    pattern = out.name if len(groups) == 1 or "{name}" in out.name else f"{out.stem}_{{name}}{out.suffix}"
    return {out.with_name(pattern.replace("{name}", safe_name(group[0].attrs["name"]))): group for group in groups}


def _save(datasets: list[xr.DataArray], path: Path, writer: str) -> None:
    scene = Scene()
    for dataset in datasets:
        scene[dataset.attrs["name"]] = dataset
    # satpy reads braces in a file name as a pattern.
    filename = str(path).replace("{", "{{").replace("}", "}}")
    if writer == "cf":
        scene.save_datasets(
            writer="cf",
            filename=filename,
            engine="netcdf4",
            pretty=True,
        )
        return
    attrs = datasets[0].attrs
    values = {} if "mode" in attrs else {"enhance": False, "dtype": np.float32, "fill_value": np.nan}
    scene.save_datasets(
        writer="geotiff",
        filename=filename,
        driver="GTiff",
        **values,
        tags={key: value for key, value in attrs.items() if key.startswith("navfix_")},
    )
    # GDAL only logs a write that fails as the file is closed, as on a full disk.
    with rasterio.open(path) as written:
        for _, window in written.block_windows():
            written.read(window=window)
