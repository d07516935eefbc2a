"""Let the sun and satellite angles that come with the data follow a correction, lazily.

Each angle is worked out for the given and for the corrected geolocation, and the difference is added to the dataset.
So whatever its producer allowed for, such as refraction, stays in it.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize

from satpy_navfix.common.datasets import image_dims
from satpy_navfix.geometry import earth
from satpy_navfix.geometry.ephemeris import Ephemeris
from satpy_navfix.geometry.lonlats import lazy_lonlats
from satpy_navfix.warping.correction import Correction
from satpy_navfix.warping.pixel_maps import PixelMap

_SUN, _SATELLITE = "(sun|sol)", "(sat|sensor|platform|view|observ|local)"
# The first that matches a dataset's label, in lower case and with letters only, names its angle.
_LABELS = {
    None: "lunar|moon|^cos|cosine|uncertain|error|flag",
    "relative azimuth": "(rel|diff|rotation).*az|az.*diff|^raa$",
    "sun zenith": f"{_SUN}.*zen|^sza$",
    "sun elevation": f"{_SUN}.*elev",
    "sun azimuth": f"{_SUN}.*az",
    "satellite zenith": f"{_SATELLITE}.*zen|^vza$",
    "satellite elevation": f"{_SATELLITE}.*elevationangle",
    "satellite azimuth": f"{_SATELLITE}.*az|^vaa$",
}
# Producers define the relative azimuth in each of these ways. The argument is the sun's less the satellite's.
_RELATIVE_AZIMUTHS: tuple[Callable[[np.ndarray], np.ndarray], ...] = (
    lambda apart: np.abs(earth.wrap_degrees(apart)),
    lambda apart: 180 - np.abs(earth.wrap_degrees(apart)),
    lambda apart: apart,
    lambda apart: -apart,
    lambda apart: 180 + apart,
    lambda apart: 180 - apart,
)
_UNSIGNED_DEFINITIONS = 2
_SAMPLED = np.s_[..., ::7, ::7]


def angle_kind(dataset: xr.DataArray) -> str | None:
    """Name the angle that a dataset holds, such as ``sun zenith``, or return None if it holds none."""
    attrs = dataset.attrs
    if not re.match("deg|rad|°|1?$", str(attrs.get("units") or "").lower()) or attrs.get("wavelength") is not None:
        return None
    for label in (attrs.get("standard_name"), attrs.get("name", dataset.name), attrs.get("long_name")):
        for kind, pattern in _LABELS.items():
            if re.search(pattern, re.sub("[^a-z]", "", str(label).lower())):
                return kind
    return None


@dataclass(frozen=True, eq=False)
class AngleCorrector:
    """Corrects the angles of one scene.

    Attributes:
        correction: The scene's.
        ephemeris: The satellite's position, if it is known.
        pitch_mrad: A scanner's fitted pitch. It moves the ground along the track, and does not move the satellite.
        seconds: The Unix time of the middle of the scene, if it is known. It serves where the ephemeris has no time.
    """

    correction: Correction
    ephemeris: Ephemeris | None
    pitch_mrad: float
    seconds: float | None

    def can_correct(self, dataset: xr.DataArray, kind: str) -> bool:
        """Tell whether a dataset is unpacked, and whether all that its angle depends on is known."""
        has_sun = self.seconds is not None or kind.startswith("satellite")
        has_satellite = self.ephemeris is not None or kind.startswith("sun")
        return has_sun and has_satellite and dataset.ndim == 2 and dataset.dtype.kind == "f"

    def corrected(self, dataset: xr.DataArray, kind: str, mended: Any, moved: Any) -> xr.DataArray:
        """Return a copy with the angles that belong to the corrected geolocation, in its own unit and range.

        Args:
            dataset: Uncorrected angles of one ``kind``.
            kind: From :func:`angle_kind`.
            mended: Its area without stray positions.
            moved: Its corrected area.
        """
        ordered, looks = dataset.transpose(*image_dims(dataset)), self._looks(dataset, mended, moved)
        unit = np.pi / 180 if str(dataset.attrs.get("units")).lower().startswith("rad") else 1.0
        given = da.asarray(ordered.data).rechunk(looks.chunks[-2:]) / unit
        is_stray = lazy_lonlats(dataset.attrs["area"])[0] != lazy_lonlats(mended)[0]
        # One block may not show which range and definition the producer chose, so the whole image is sampled.
        convention = (
            dask.delayed(_convention, pure=True)(given[_SAMPLED], looks[0][_SAMPLED])
            if "azimuth" in kind
            else (False, 0)
        )
        new = da.blockwise(
            _followed,
            "yx",
            *(given, "yx", looks, "abcyx", is_stray.rechunk(given.chunks), "yx"),
            kind=kind,
            convention=convention,
            concatenate=True,
            meta=np.empty((0, 0), given.dtype),
        )
        return ordered.copy(deep=False, data=(new * unit).astype(dataset.dtype)).transpose(*dataset.dims)

    def _looks(self, dataset: xr.DataArray, mended: Any, moved: Any) -> da.Array:
        """Return degrees, shaped (before and after, sun and satellite, zenith and azimuth, rows, columns)."""
        chunks = lazy_lonlats(mended)[0].chunks
        looks: list[da.Array] = []
        token = tokenize(self.correction.token, self.pitch_mrad, self.seconds)
        for area, correction, line_at in ((mended, None, _own_line), (moved, self.correction, self._true_line)):
            parts = list(lazy_lonlats(area))
            if self.ephemeris is not None and self.ephemeris.is_scanner:
                lines = PixelMap(self.correction.navigation, line_at, correction, True, f"{token}-{len(looks)}")
                parts.append(lines.on(dataset))
            looks.append(
                da.map_blocks(
                    self._look_block,
                    *(part.rechunk(chunks) for part in parts),
                    new_axis=(0, 1),
                    chunks=((2,), (2,), *chunks),
                    name="navfix-looks-" + tokenize(token, [part.name for part in parts]),
                    meta=np.empty((0,) * 4, np.float32),
                )
            )
        return da.stack(looks)

    def _true_line(self, pixels: np.ndarray) -> np.ndarray:
        """Return the line of the ephemeris at which the satellite really was when it took some pixels."""
        assert self.ephemeris is not None
        middle = np.stack([pixels[..., 0], np.full_like(pixels[..., 0], self.correction.navigation.shape[1] / 2)], -1)
        lines = pixels[..., :1] + self.correction.displacement.at(middle)[..., :1]
        return lines - self.pitch_mrad * self.ephemeris.lines_per_mrad

    def _look_block(self, lon: np.ndarray, lat: np.ndarray, lines: np.ndarray | None = None) -> np.ndarray:
        ephemeris, seconds = self.ephemeris, np.full(1, self.seconds or 0.0)
        lines = np.zeros(1) if lines is None else np.nan_to_num(lines).astype(float)
        if ephemeris is not None and ephemeris.seconds_per_line and ephemeris.start:
            seconds = ephemeris.start + lines * ephemeris.seconds_per_line
        lon, lat = np.where(earth.is_located(lon, lat, zero_is_fill=True), [lon, lat], np.nan)
        sight = np.full(3, np.nan) if ephemeris is None else ephemeris.at(lines) - earth.to_cartesian(lon, lat)
        return np.array([look_angles(lon, lat, direction) for direction in (sun_directions(seconds), sight)])


def _own_line(pixels: np.ndarray) -> np.ndarray:
    return pixels[..., :1]


def _convention(given: np.ndarray, looks: np.ndarray) -> tuple[bool, int]:
    """Tell whether azimuths are signed, and which definition of the relative azimuth they fit best."""
    apart = looks[0, 1] - looks[1, 1]
    misfits = [np.nansum(np.abs(earth.wrap_degrees(define(apart) - given))) for define in _RELATIVE_AZIMUTHS]
    return bool((given < 0).any()), int(np.argmin(misfits))


def _followed(
    given: np.ndarray, looks: np.ndarray, is_stray: np.ndarray, kind: str, convention: tuple[bool, int]
) -> np.ndarray:
    (whose, angle), (is_signed, definition) = kind.split(), convention
    if whose == "relative":
        before, after = _RELATIVE_AZIMUTHS[definition](looks[:, 0, 1] - looks[:, 1, 1])
    else:
        own = looks[:, int(whose == "satellite"), int(angle == "azimuth")]
        before, after = 90 - own if angle == "elevation" else own
    # The given angles of a stray position are as wrong as that was.
    new = np.where(is_stray & np.isfinite(given), after, given + (after - before))
    if angle == "elevation":
        return 90 - np.abs(90 - new)
    if angle == "zenith":
        # Some producers give one half of the scan a negative zenith angle.
        return np.where((given < 0) & ~is_stray, given - (after - before), np.abs(new))
    if whose == "relative" and definition < _UNSIGNED_DEFINITIONS:
        return np.abs(earth.wrap_degrees(new))
    return earth.wrap_degrees(new) if is_signed else new % 360


def look_angles(lon: np.ndarray, lat: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """Return the zenith angle, and the azimuth clockwise from north, in degrees and shaped (2, ...).

    Args:
        lon: Geodetic degrees east, of any shape.
        lat: Geodetic degrees north, of the same shape.
        direction: Earth-fixed vectors of any length, which broadcast to (..., 3).
    """
    lon, lat = np.radians(lon, dtype=np.float32), np.radians(lat, dtype=np.float32)
    x, y, z = np.moveaxis(direction.astype(np.float32), -1, 0)
    outward, east = np.cos(lon) * x + np.sin(lon) * y, np.cos(lon) * y - np.sin(lon) * x
    up, north = np.cos(lat) * outward + np.sin(lat) * z, np.cos(lat) * z - np.sin(lat) * outward
    return np.degrees([np.arctan2(np.sqrt(east**2 + north**2), up), np.arctan2(east, north)])


def sun_directions(seconds: np.ndarray) -> np.ndarray:
    """Return Earth-fixed unit vectors towards the sun, shaped (..., 3), at Unix times within a few hours."""
    # The sun's course is smooth, so the ephemeris is needed only once a minute.
    nodes = np.arange(np.floor(np.nanmin(seconds)), np.nanmax(seconds) + 61, 60)
    parts = earth.sun_direction(nodes.astype("M8[s]"))
    return np.stack([np.interp(seconds, nodes, part) for part in parts], -1)
