"""Correct the files of one scene or pass, and write the result."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from satpy_navfix.common.options import Options, reference_files, resolve_options
from satpy_navfix.glue.correcting import Corrector
from satpy_navfix.products.copying import check_update, common_folder, copy_paths, options_for_update
from satpy_navfix.products.granules import each_granule, outline_of
from satpy_navfix.products.inputs import Inputs, Paths
from satpy_navfix.products.listing import group_into_scenes
from satpy_navfix.products.making import Products, netcdf_name, writer_for
from satpy_navfix.results.applying import applying_options
from satpy_navfix.results.fix import Fix
from satpy_navfix.updating.copies import write_copies


@dataclass(frozen=True)
class CorrectedFiles:
    """The ``fix`` of the leading scene, the files that were ``written``, and the fixes of any other instruments."""

    fix: Fix
    written: tuple[Path, ...]
    other_fixes: tuple[Fix, ...] = ()


def correct_files(
    files: Paths,
    out: str | os.PathLike[str],
    *,
    reader: str | None = None,
    reader_options: Mapping[str, Any] | None = None,
    datasets: Sequence[str] = (),
    area: str | None = None,
    resampler: str | None = None,
    update: bool = False,
    fix: Fix | None = None,
    **options: Any,
) -> CorrectedFiles:
    """Correct one scene or pass, and write it as ``satpy-navfix correct`` does.

    Args:
        files: The input files, or folders of them.
        out: A ``.nc``, ``.tif`` or ``.png`` file. ``{name}`` stands for each dataset's name. With ``{start_time}``,
            or an existing folder, each granule is written by itself.
        reader: satpy's name for the reader. SatDump folders and AWX files need none.
        reader_options: The reader's arguments.
        datasets: The channels and composites to write. By default, that is every channel.
        area: The name of a satpy area to resample to.
        resampler: satpy's name for the resampler, or ``scan_functions``.
        update: Whether to write copies of netCDF or HDF5 inputs, with new positions and angles.
        fix: A fix to apply, in place of measuring.
        **options: Those of ``docs/options.md``.

    Raises:
        DeclinedError: If the scene is declined, and ``on_failure`` is ``"raise"``. Nothing is written then.
    """
    inputs = Inputs.of(files, reader, reader_options)
    job = FileCorrection(inputs, Path(out), Products.of(datasets, area, resampler), update, fix, options)
    return job.result(job.write())


class FileCorrection:
    """Opens the ``scene`` of some inputs, and checks all that can be checked before it is measured."""

    def __init__(
        self, inputs: Inputs, out: Path, products: Products, update: bool, saved: Fix | None, given: dict[str, Any]
    ) -> None:
        if not (update or out.is_dir()):
            writer_for(out)
        self._inputs, self._out, self._products, self._update = inputs, out, products, update
        options = resolve_options(given)
        self.scene, self._protected = inputs.open(), [*inputs.files, *map(str, reference_files(options))]
        if products.datasets:
            self.scene.load(products.names(self.scene), generate=False)
        products.target()
        if saved:
            options = _with_those_of(saved, options, given)
        if update:
            check_update(options, products, inputs.files)
            options = options_for_update(options, None if saved else self.scene)
        self._corrector = Corrector(self.scene, options, saved=saved)

    def write(self) -> list[Path]:
        """Write the scene as a whole, or granule by granule if the output can name each."""
        inputs, out, products = self._inputs, self._out, self._products
        self._corrector.enforce(self._corrector.leading_fix())
        if not (self._update or out.is_dir() or "{start_time}" in out.name):
            return products.write(self.scene, self._corrector, out, self._protected)
        granules, written = group_into_scenes(inputs.files, inputs.reader), []
        if len(granules) > 1 and outline_of(self.scene) is None:
            granules = [tuple(inputs.files)]
        for files, granule, own in each_granule(self.scene, self._corrector, granules, inputs.open):
            if self._update:
                written += write_copies(self._copy_paths(files), own, inputs.open)
            elif out.is_dir():
                path = out / netcdf_name(granule, own.leading_fix(), files)
                written += products.write(granule, own, path, self._protected)
            else:
                path = out.with_name(out.name.replace("{start_time}", f"{granule.start_time:%Y%m%d%H%M%S}"))
                written += products.write(granule, own, path, self._protected)
        return written

    def result(self, written: Sequence[Path]) -> CorrectedFiles:
        """Return the fixes, with the offsets of all the channels that were written."""
        fix = self._corrector.leading_fix()
        return CorrectedFiles(fix, tuple(written), tuple(other for other in self._corrector.fixes if other is not fix))

    def _copy_paths(self, files: Sequence[str]) -> dict[str, Path]:
        (first, *others), out = self._inputs.files, self._out
        is_one_file = not others and out.suffix == Path(first).suffix != "" and not out.is_dir()
        return {first: out} if is_one_file else copy_paths(files, common_folder(self._inputs.paths), out)


def _with_those_of(saved: Fix, options: Options, given: Mapping[str, Any]) -> Options:
    """A saved fix is applied with its own options, under those that are given."""
    own = applying_options(saved, {name: given.get(name) for name in ("output", "orthorectify", "dem", "coregister")})
    return replace(
        options,
        output=own.output,
        orthorectify=options.orthorectify is True or own.orthorectify,
        dem=own.dem or options.dem,
        coregister=own.coregister if options.coregister == "auto" else options.coregister,
    )
