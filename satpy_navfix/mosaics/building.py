"""Correct many scenes, and blend them on one map."""

import gc
import logging
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import xarray as xr
from pyresample.geometry import AreaDefinition
from satpy import Scene
from tqdm import tqdm

from satpy_navfix.common.datasets import is_image, verdict_of
from satpy_navfix.common.errors import DeclinedError, InputError, NavfixError, describe
from satpy_navfix.common.options import Options, reference_files, resolve_options, suggest
from satpy_navfix.glue.correcting import Corrector
from satpy_navfix.glue.loading import go_on_loading
from satpy_navfix.intake.inventory import Inventory
from satpy_navfix.intake.sources import is_channel
from satpy_navfix.mosaics.blending import BLENDS, Blend
from satpy_navfix.mosaics.canvas import Canvas
from satpy_navfix.mosaics.layers import mapped
from satpy_navfix.mosaics.sources import Scenes, Source, sources_of
from satpy_navfix.products.making import Products, writer_for
from satpy_navfix.products.mapping import Footprint, area_around
from satpy_navfix.products.pictures import colour_datasets, combined
from satpy_navfix.references.user_files import open_references
from satpy_navfix.results.fix import Fix

logger = logging.getLogger("satpy_navfix.products")
# A map made to fit has at most so many cells. Each dataset takes 24 bytes for each of them.
_MOST_CELLS = 25e6


@dataclass(frozen=True)
class Contribution:
    """What became of one scene of a mosaic.

    Attributes:
        name: Its first file, its folder, or its number among the Scenes.
        status: That of its fix, or ``failed``, ``outside`` the map, or a ``repeat`` of another scene.
        reason: Why.
        used: The cells of the map in which it has values that were blended.
        unplaced: Those in which its pixels were left out as unplaced.
        too_uncertain: Those in which their bound was too wide.
    """

    name: str
    status: str
    reason: str
    used: int = 0
    unplaced: int = 0
    too_uncertain: int = 0


@dataclass(frozen=True)
class Mosaic:
    """The blended ``scene``, the ``contributions`` to it, and the files that were ``written``."""

    scene: Scene
    contributions: tuple[Contribution, ...]
    written: tuple[Path, ...] = ()


def mosaic(
    scenes: Scenes,
    out: str | os.PathLike[str] | None = None,
    *,
    reader: str | None = None,
    reader_options: Mapping[str, Any] | None = None,
    datasets: Sequence[str] = (),
    area: str | AreaDefinition | None = None,
    resampler: str | None = None,
    blend: Blend = "nadir",
    by: str | None = None,
    max_uncertainty_km: float | None = None,
    time_threshold: float = 10,
    show_progress: bool = False,
    **options: Any,
) -> Mosaic:
    """Correct many scenes and blend them on one map, as ``satpy-navfix mosaic`` does.

    Args:
        scenes: Input files or folders, or Scenes, or a ``MultiScene``. The Scenes are left as they were.
        out: A ``.nc``, ``.tif`` or ``.png`` file to write, as in :func:`correct_files`.
        reader: satpy's name for the reader. SatDump folders and AWX files need none.
        reader_options: The reader's arguments.
        datasets: The channels and composites to blend. By default: those that are loaded, or else every channel.
        area: A satpy area, or its name. By default a map is made to fit.
        resampler: As in :func:`correct_files`.
        blend: ``nadir`` for the steepest view, ``min``, ``max`` or ``mean``.
        by: The dataset that chooses each cell's scene for all the others.
        max_uncertainty_km: Pixels with a wider bound are left out. By default it is three cells of the map, or three
            pixels of the scene if those are larger.
        time_threshold: Files that start within so many seconds form one scene.
        show_progress: Whether to draw a progress bar, and print each scene that is left out.
        **options: Those of ``docs/options.md``.

    Raises:
        DeclinedError: If scenes were declined, and none is left to blend.
        InputError: If one channel has different units in two scenes.
    """
    if blend not in BLENDS:
        raise InputError(f"blend={blend!r} is not valid.{suggest(blend, BLENDS)}")
    if by and blend == "mean":
        raise InputError("`by` chooses one scene for each cell, and a mean takes all. Give another `blend`.")
    if max_uncertainty_km is not None and not max_uncertainty_km > 0:
        raise InputError(f"The largest uncertainty must be over 0 km, not {max_uncertainty_km!r}.")
    checked, path = resolve_options(options), Path(out) if out else None
    products = Products.of(datasets, area if isinstance(area, str) else None, resampler)
    is_picture = path is not None and writer_for(path) == "png" and not (datasets or "{name}" in path.name)
    with open_references(checked):
        pass  # A bad reference fails the run, and not each scene in turn.
    target = products.target() or area
    if not isinstance(target, AreaDefinition | None):
        raise InputError(
            "A mosaic's area must be a grid with a fixed extent and size. Without one, a map is made to fit."
        )
    sources = sources_of(scenes, reader, reader_options, time_threshold)
    protected = [file for source in sources for file in source.files] if isinstance(sources, list) else []

    with TemporaryDirectory() as folder:
        builder = _Builder(checked, replace(products, are_combined=is_picture), by, Path(folder), show_progress)
        if target is None:
            sources, target = builder.fit_map(list(sources))
        canvas = builder.blend(sources, Canvas(target, blend, by), max_uncertainty_km)
    blended, cells, result = canvas.datasets(), canvas.cell_datasets(), Scene()
    for dataset in (*blended, *cells):
        result[dataset.attrs["name"]] = dataset
    written: list[Path] = []
    if path is not None:
        shown = [one for one in blended if one.attrs["name"] in builder.names or not builder.names]
        if writer_for(path) == "cf":
            shown = [*blended, *cells]
        elif is_picture and "mode" not in shown[0].attrs:
            shown = [combined(shown)]
        written = products.save(shown, path, [*protected, *map(str, reference_files(checked))])
    return Mosaic(result, tuple(builder.contributions), tuple(written))


class _MixedUnitsError(InputError):
    """It ends the run, since no one scene is at fault."""


class _Builder:
    """Takes the scenes one at a time. Of each it keeps only a record, and its fix in a ``folder``.

    Attributes:
        contributions: The records so far.
        names: The datasets that every scene must give. Without any, each gives what it has.
    """

    def __init__(self, options: Options, products: Products, by: str | None, folder: Path, show_progress: bool) -> None:
        # A declined scene is left out in any case.
        self._options, self._products, self._by = replace(options, on_failure="keep"), products, by
        self._folder, self._show_progress = folder, show_progress
        self.contributions: list[Contribution] = []
        self.names = list(products.datasets)
        self._fixes: dict[Source, Path] = {}
        # The scene that first had each identity, and the units of each channel with the scene that first had them.
        self._firsts: dict[Any, Source] = {}
        self._units: dict[str, tuple[Any, str]] = {}

    def fit_map(self, sources: list[Source]) -> tuple[list[Source], AreaDefinition]:
        """Measure every scene. Return the usable ones, and a map around them."""
        footprints = []

        def measure(source: Source, scene: Scene, fix: Fix, names: list[str]) -> None:
            footprints.append(Footprint.of([one for one in scene if is_image(one) and verdict_of(one)]))
            fix.save(path := self._folder / f"{len(footprints)}.json")
            self._fixes[source] = path

        self._for_each(sources, "measuring", measure)
        if not footprints:
            raise self._nothing_left()
        return list(self._fixes), area_around(footprints, _MOST_CELLS)

    def blend(self, sources: Iterable[Source], canvas: Canvas, widest_km: float | None) -> Canvas:
        """Put every scene on the canvas."""

        def add(source: Source, scene: Scene, fix: Fix, names: list[str]) -> None:
            found = mapped(scene, fix, names, canvas.area, self._products.resampler, widest_km)
            if found is None or not (found.used or found.unplaced or found.too_uncertain):
                self._leave_out(source, "outside", "it has no data in the map")
                return
            if found.used:
                canvas.add(found)
            counts = found.used, found.unplaced, found.too_uncertain
            self.contributions.append(Contribution(source.name, fix.status, fix.reason, *counts))

        self._for_each(sources, "blending", add)
        if not any(one.used for one in self.contributions):
            raise self._nothing_left()
        return canvas

    def _for_each(
        self, sources: Iterable[Source], stage: str, use: Callable[[Source, Scene, Fix, list[str]], None]
    ) -> None:
        for source in tqdm(sources, stage, unit="scene", disable=not self._show_progress):
            try:
                self._correct(source, use)
            except _MixedUnitsError:
                raise
            except Exception as problem:
                self._leave_out(source, "failed", describe(problem))
            # A Scene holds its arrays in cycles of references.
            gc.collect()

    def _correct(self, source: Source, use: Callable[[Source, Scene, Fix, list[str]], None]) -> None:
        given, saved = source.open(), Fix.load(self._fixes[source]) if source in self._fixes else None
        options = replace(self._options, coregister=saved.coregister) if saved else self._options
        corrector = Corrector(given, options, saved=saved)
        if (fix := corrector.leading_fix()).status == "declined":
            return self._leave_out(source, fix.status, fix.reason)
        # Two sectors of a slot can have one time and one size.
        area = corrector.matched_channel().attrs["area"]
        identity = fix.internals.scene, area if isinstance(area, AreaDefinition) else area.shape
        if source.files and (first := self._firsts.get(identity, source)) is not source:
            return self._leave_out(source, "repeat", f"it is the same scene as {first.name}")
        self._check_units(given, source)
        go_on_loading(given, scene := corrector.correct(given), corrector)
        names = self._load(scene, given)
        for channel in filter(is_channel, filter(is_image, scene)):
            self._units.setdefault(channel.attrs["name"], (_units_of(channel), source.name))
        use(source, scene, corrector.leading_fix(), names)
        if source.files:
            self._firsts[identity] = source
        return None

    def _load(self, scene: Scene, given: Scene) -> list[str]:
        """Load what is to be blended into the corrected copy of a ``given`` Scene, and return its names."""
        if self._products.are_combined and not self.names:
            self.names = colour_datasets(given)
        held = [str(key["name"]) for key in scene.wishlist if key not in scene or is_image(scene[key])]
        names = self.names or sorted(held) or Products().names(given)
        names = list(dict.fromkeys([*names, *filter(None, [self._by])]))
        if missing := [name for name in names if name not in held]:
            scene.load(Products(missing).names(given), generate=False)
        return names

    def _check_units(self, scene: Scene, source: Source) -> None:
        channels = Inventory(scene).sources()
        for name, (units, first) in self._units.items():
            own = scene[name] if name in scene else channels.find(name)
            if own is not None and _units_of(own) != units:
                raise _MixedUnitsError(
                    f"The channel {name} is in {units} in {first}, and in {_units_of(own)} in {source.name}. "
                    "Make one mosaic for each kind."
                )

    def _leave_out(self, source: Source, status: str, reason: str) -> None:
        self.contributions.append(Contribution(source.name, status, reason))
        message = f"{source.name}: {status}: {reason}"
        if self._show_progress:
            tqdm.write(message)
        elif status == "failed":
            logger.warning("%s", message)

    def _nothing_left(self) -> NavfixError:
        first = self.contributions[0]
        reason = (
            "all its pixels are unplaced or too uncertain" if first.unplaced or first.too_uncertain else first.reason
        )
        kind = DeclinedError if any(one.status == "declined" for one in self.contributions) else InputError
        return kind(f"No scene is left to blend, of {len(self.contributions)}. The first is {first.name}: {reason}")


def _units_of(channel: xr.DataArray) -> str:
    return "counts" if channel.attrs.get("calibration") == "counts" else str(channel.attrs.get("units"))
