"""The headers of CMA's AWX files, and the map grids that they describe."""

import datetime as dt
import struct
from collections import namedtuple
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
from pyproj import Proj
from pyresample.geometry import AreaDefinition

from satpy_navfix.common.errors import InputError

_Top = namedtuple("_Top", "order first second filler record header_records data_records kind packing")
_Image = namedtuple(
    "_Image",
    "year month day hour minute channel projection width height top left sampling north south west east "
    "centre_lat centre_lon lat_1 lat_2 step_x step_y "
    "has_overlay overlay palette_bytes table_bytes position_bytes spare",
)
_Grid = namedtuple(
    "_Grid",
    "element bytes base scale span year month day hour minute end_year end_month end_day end_hour end_minute "
    "north west south east unit step_x step_y width height has_land land has_cloud cloud has_water water has_ice ice "
    "has_limits highest lowest spare",
)
_TOP_BYTES, _NAME_BYTES = 40, 8
_IMAGE, _GRID, _BRIGHTNESS_TEMPERATURE = 1, 3, 19
_KINDS = {2: "a polar orbiter's image", 4: "a discrete field", 5: "a graphic"}
_CHANNELS = {1: "IR1", 2: "IR3", 3: "IR2", 4: "VIS", 5: "IR4"}
_LAMBERT, _MERCATOR, _DEGREES = 1, 2, 4
_UNCHECKED = {0: "the satellite's own view", 3: "polar stereographic", 5: "equal-area"}
# The headers' corners, and the shoreline, fit a sphere of this radius.
_RADIUS_M = 6378137.0
# The headers round their corners down to a hundredth of a degree.
_CORNER_DEGREES = 0.06
_NOT_STATED = 9999


@dataclass(frozen=True)
class Header:
    """Where an image lies in its file and on the Earth. ``values`` holds what each count means, or NaN."""

    platform: str
    time: dt.datetime
    channel: str
    area: AreaDefinition
    offset: int
    dtype: np.dtype
    values: np.ndarray


def read_header(file: BinaryIO, name: str) -> Header:
    """Read and check the headers of an open file."""
    start, size = file.read(1 << 16), file.seek(0, 2)
    if len(start) < 128:
        raise InputError(f"{name} is truncated: it has only {size} bytes.")
    order = "<" if start[12:14] == b"\0\0" else ">"
    top = _Top(*struct.unpack_from(f"{order}9h", start, 12))
    if top.first != _TOP_BYTES or not start[30:38].startswith(b"SAT"):
        raise InputError(f"{name} is not an AWX file.")
    if top.kind not in (_IMAGE, _GRID) or top.packing:
        kind = "compressed" if top.packing else _KINDS.get(top.kind, "of an unknown kind")
        raise InputError(f"{name} is {kind}, which fy2_awx does not read.")
    layout: Any = _Image if top.kind == _IMAGE else _Grid
    fields = layout(*struct.unpack_from(f"{order}{len(layout._fields)}h", start, _TOP_BYTES + _NAME_BYTES))
    offset, dtype = top.header_records * top.record, np.dtype(f"{order}u{2 if getattr(fields, 'bytes', 1) == 2 else 1}")
    needed = offset + fields.width * fields.height * dtype.itemsize
    if size < needed:
        raise InputError(f"{name} is truncated: it has {size} bytes of {needed}.")
    try:
        if min(fields.width, fields.height, fields.step_x, fields.step_y, offset) < 1:
            raise ValueError("a size is not positive")
        if top.record != fields.width * dtype.itemsize or top.data_records != fields.height:
            raise ValueError(f"its {top.data_records} records of {top.record} bytes are not the rows of its image")
        file.seek(offset)
        time = dt.datetime(fields.year, fields.month, fields.day, fields.hour, fields.minute)
        parts = _image(fields, start, order, name, file) if top.kind == _IMAGE else _grid(fields, start[:offset], name)
    except InputError:
        raise
    except (ValueError, RuntimeError) as problem:
        raise InputError(f"{name} has a damaged header: {problem}.") from problem
    platform = start[_TOP_BYTES : _TOP_BYTES + _NAME_BYTES].strip(b"\0 ").decode("ascii", "replace")
    return Header(platform, time, parts[0], parts[1], offset, dtype, parts[2].astype(np.float32))


def _image(fields: Any, start: bytes, order: str, name: str, file: BinaryIO) -> tuple[str, AreaDefinition, np.ndarray]:
    if fields.channel not in _CHANNELS:
        raise InputError(f"{name} holds the channel number {fields.channel}, which fy2_awx does not know.")
    channel, at = _CHANNELS[fields.channel], _TOP_BYTES + _NAME_BYTES + 2 * len(fields) + fields.palette_bytes
    table = np.trim_zeros(np.frombuffer(start, f"{order}u2", fields.table_bytes // 2, at) / 100, "b")
    values = np.full(256, np.nan)
    if len(table):
        # The table is for the instrument's own counts, of 6, 8 or 10 bits, and the rest of it is 0.
        entries = 1 << (len(table) - 1).bit_length()
        if entries not in (64, 256, 1024):
            raise ValueError(f"its calibration table has {len(table)} entries")
        table, counts = np.r_[table, np.full(entries - len(table), np.nan)], np.arange(256)
        if entries == 64 and _has_low_six_bits(
            np.frombuffer(file.read(fields.width * fields.height), np.uint8), fields
        ):
            values[:64] = table
        else:
            values = table[counts * entries // 256]
    if channel != "VIS":
        values[0] = np.nan
    if fields.has_overlay:
        values[fields.overlay % 256] = np.nan
    return channel, _image_area(fields, name), values


def _has_low_six_bits(levels: np.ndarray, fields: Any) -> bool:
    """Counts of 6 bits fill a byte's upper bits or its lower ones. In the upper ones, they are multiples of 4."""
    levels = levels[levels != fields.overlay % 256] if fields.has_overlay else levels
    return bool(levels.max(initial=0) < 64 and (levels % 4).any())


def _image_area(fields: Any, name: str) -> AreaDefinition:
    lon, lat = fields.centre_lon / 100, fields.centre_lat / 100
    half = np.array([fields.step_x * fields.width, fields.step_y * fields.height]) / 200
    crs: dict[str, Any] = {"proj": "longlat", "datum": "WGS84"}
    if fields.projection == _DEGREES:
        centre = np.array([lon, lat])
    elif fields.projection in (_LAMBERT, _MERCATOR):
        cone = {"proj": "lcc", "lat_0": lat, "lat_1": fields.lat_1 / 100, "lat_2": fields.lat_2 / 100}
        crs = (cone if fields.projection == _LAMBERT else {"proj": "merc"}) | {"lon_0": lon, "R": _RADIUS_M}
        # The stated pixel size is true at a Lambert map's centre, and on a Mercator map's equator.
        scale = Proj(crs).get_factors(lon, lat).meridional_scale if fields.projection == _LAMBERT else 1
        centre, half = np.array(Proj(crs)(lon, lat)), 1000 * scale * half
    else:
        projection = _UNCHECKED.get(fields.projection, f"number {fields.projection}")
        raise InputError(
            f"{name} is in a projection that fy2_awx could not be checked on, and so refuses: {projection}."
        )
    area = _area(crs, fields, (*(centre - half), *(centre + half)))
    west, south = area.get_lonlat(fields.height - 1, 0)
    is_stated = _NOT_STATED not in (fields.west, fields.south)
    if (
        is_stated
        and max(abs((west - fields.west / 100 + 180) % 360 - 180), abs(south - fields.south / 100)) > _CORNER_DEGREES
    ):
        raise ValueError(f"its grid would start at {west:.2f}° E, {south:.2f}° N, and not at its stated corner")
    return area


def _grid(fields: Any, headers: bytes, name: str) -> tuple[str, AreaDefinition, np.ndarray]:
    if fields.element != _BRIGHTNESS_TEMPERATURE or fields.bytes > 2 or fields.unit or not fields.scale:
        raise InputError(
            f"{name} is a gridded product (element {fields.element}) other than brightness temperatures in degrees."
        )
    # Only the file's name tells the channel. The headers keep the one that it was made with.
    channel = next(
        (one for text in (headers, name.encode()) for one in _CHANNELS.values() if f"_{one}_".encode() in text), "IR1"
    )
    counts = np.arange(256**fields.bytes)
    flags = [getattr(fields, flag) for flag in ("land", "cloud", "water", "ice") if getattr(fields, f"has_{flag}")]
    # Bit 0 turns on the upper limit, and bit 1 the lower.
    is_out = (fields.has_limits & 1 > 0) & (counts > fields.highest) | (fields.has_limits & 2 > 0) & (
        counts < fields.lowest
    )
    values = np.where(is_out | np.isin(counts, flags), np.nan, (counts + fields.base) / fields.scale)
    west, north, step_x, step_y = (np.array([fields.west, fields.north, fields.step_x, fields.step_y]) / 100).tolist()
    east, south = west + step_x * (fields.width - 1), north - step_y * (fields.height - 1)
    if max(abs((east - fields.east / 100 + 180) % 360 - 180), abs(south - fields.south / 100)) > max(step_x, step_y):
        raise ValueError(f"its grid would end at {east:.2f}° E, {south:.2f}° N, and not at its stated corner")
    extent = (
        west - step_x / 2,
        north - step_y * (fields.height - 0.5),
        west + step_x * (fields.width - 0.5),
        north + step_y / 2,
    )
    return channel, _area({"proj": "longlat", "datum": "WGS84"}, fields, extent), values


def _area(crs: dict[str, Any], fields: Any, extent: tuple[float, ...]) -> AreaDefinition:
    return AreaDefinition("fy2_awx", "FY-2 AWX grid", crs["proj"], crs, fields.width, fields.height, extent)
