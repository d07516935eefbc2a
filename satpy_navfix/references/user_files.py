"""Open what the options name: an elevation model, a basemap, a chip library and control points."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from satpy_navfix.common.errors import InputError
from satpy_navfix.common.options import Options
from satpy_navfix.geometry.navigation import Navigation
from satpy_navfix.readers.control_points import read_control_points
from satpy_navfix.references.chip_library import ChipLibrary
from satpy_navfix.references.dem_cache import cached_models

if TYPE_CHECKING:
    from satpy_navfix.references.basemap_file import BasemapFile
    from satpy_navfix.references.dem import ElevationFile

logger = logging.getLogger("satpy_navfix")


@dataclass
class References:
    """What is matched besides the built-in grids. Elevation models are in order of preference."""

    dems: list["ElevationFile"] = field(default_factory=list)
    chips: ChipLibrary | None = None
    points: Sequence[Sequence[float]] = ()
    basemap: "BasemapFile | None" = None
    _files: ExitStack = field(default_factory=ExitStack)

    def check_cover(self, navigation: Navigation) -> None:
        """Raise an ``InputError`` unless each of the user's rasters covers some of a scene."""
        for raster in filter(None, (*self.dems, self.basemap)):
            lon, lat = navigation.overview
            if np.isfinite(lon).any() and not raster.covers(lon, lat).any():
                raise InputError(f"{raster} covers no part of the scene.")

    def add_fetched(self, navigation: Navigation) -> None:
        """Without an elevation model, take the fetched ones that cover some of a scene."""
        for path in () if self.dems else cached_models(navigation):
            try:
                self.add_dem(path)
            except InputError as problem:
                logger.warning("%s It is left out; delete it and fetch it again.", problem)

    def add_dem(self, path: Path) -> None:
        """Open an elevation model."""
        # GDAL takes a while to import, and the built-in grid does without it.
        from satpy_navfix.references.dem import ElevationFile

        self.dems.append(self._files.enter_context(closing(ElevationFile(path))))


@contextmanager
def open_dems(paths: Sequence[Path]) -> Iterator[list["ElevationFile"]]:
    """Yield some elevation models."""
    with ExitStack() as files:
        references = References(_files=files)
        for path in paths:
            references.add_dem(path)
        yield references.dems


def dems_over(dem: Path | None, navigation: Navigation) -> list[Path]:
    """Return the user's elevation model, once checked, or else the fetched ones that cover some of a scene."""
    with open_references(Options(dem=dem)) as references:
        references.check_cover(navigation)
        references.add_fetched(navigation)
        return [model.path.absolute() for model in references.dems]


@contextmanager
def open_references(options: Options) -> Iterator[References]:
    """Yield the user's files, or raise if one is unusable.

    Yields:
        The references. Rasters stay open until the block ends.

    Raises:
        InputError: If a file is missing or unusable.
    """
    with ExitStack() as files:
        points = options.control_points
        references = References(
            chips=ChipLibrary.load(options.chips) if options.chips else None,
            points=read_control_points(points) if isinstance(points, Path) else points,
            _files=files,
        )
        if options.dem:
            references.add_dem(options.dem)
        if options.basemap:
            from satpy_navfix.references.basemap_file import BasemapFile

            references.basemap = files.enter_context(closing(BasemapFile(options.basemap)))
        yield references
