"""The user's picture of the ground."""

import numpy as np
from rasterio.enums import ColorInterp

from satpy_navfix.common.errors import InputError
from satpy_navfix.references.raster_file import RasterFile


class BasemapFile(RasterFile):
    """A grey picture, or the red of a colour one, in which soil and plants differ most. No-data reads as NaN."""

    title = "basemap"

    def _inspect(self) -> None:
        meanings = self._file.colorinterp
        self._band = 1 + (meanings.index(ColorInterp.red) if ColorInterp.red in meanings else 0)
        palette = self._file.colormap(1) if meanings[0] == ColorInterp.palette else {}
        self._reds = np.array([colour[0] for _, colour in sorted(palette.items())], np.float32)

    def _prepared(self, values: np.ndarray, row: int, col: int, stride: float) -> np.ndarray:
        if len(self._reds):
            return np.interp(values, np.arange(len(self._reds)), self._reds).astype(np.float32)
        return np.where(np.isfinite(values), values, np.float32(np.nan))

    def _variable(self, subdatasets: list[str]) -> str:
        raise InputError(f"{self} holds {len(subdatasets)} grids. Give a file with one picture, such as a GeoTIFF.")
