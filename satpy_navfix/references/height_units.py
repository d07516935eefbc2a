"""The units in which elevation files give heights."""

import re
from typing import Any

from satpy_navfix.errors import InputError

_STANDARD_GRAVITY = 9.80665
_METRE = "(m|meters?|metres?)"
_METRES_PER_UNIT = {
    f"|1|unknown|unspecified|gpm|masl|mamsl|geopotential{_METRE}|{_METRE}": 1.0,
    f"(k|kilo){_METRE}": 1000.0,
    f"(d|deci){_METRE}": 0.1,
    f"(c|centi){_METRE}": 0.01,
    f"(m|milli){_METRE}": 0.001,
    "(international)?(ft|foot|feet)": 0.3048,
    "us(survey)?(ft|foot|feet)|(ft|foot|feet)us": 1200 / 3937,
    # Reanalyses give their orography as a geopotential.
    "m2s2|jkg1?": 1 / _STANDARD_GRAVITY,
}


def metres_per_unit(raster: Any) -> float:
    """Return what turns an open raster's scaled values into metres above sea level."""
    tags = {key.lower(): value for key, value in raster.tags(1).items()}
    units = raster.units[0] or tags.get("units") or tags.get("unit") or _vertical_unit(raster) or ""
    plain = re.sub(r"[^a-z0-9]|(above|relative|wrt|a\.?m?\.?s\.?l).*", "", units.lower())
    sign = -1 if tags.get("positive", "").lower() == "down" else 1
    for pattern, metres in _METRES_PER_UNIT.items():
        if re.fullmatch(pattern, plain):
            return sign * metres
    raise InputError(f"The elevation model {raster.name} gives heights in {units!r}. Use metres, kilometres or feet.")


def _vertical_unit(raster: Any) -> str | None:
    from pyproj import CRS

    axes = CRS.from_wkt(raster.crs.to_wkt()).axis_info if raster.crs else ()
    return next((axis.unit_name for axis in axes if axis.direction == "up"), None)
