"""One name for each satellite and instrument, however a reader or a file spells it."""

import re
from typing import Any

from satpy_navfix.common.sensors import former_name, names_in, sensor_families

_NO_NAME = {"", "unknown", "none", "na", "multiple", "multiplesensors", "various", "images", "generic"}
# The first pattern that fits a whole name rewrites it.
_SPELLINGS = (
    (r"(?:noaa|n)(\d+)", r"noaa\1"),
    (r"(?:goes|g)(\d+)", r"goes\1"),
    (r"(?:meteosat|met|mfg)(\d+)", r"meteosat\1"),
    (r"(?:himawari|hima?|h|gms)(\d+)", r"himawari\1"),
    (r"(?:fengyun|fy)(\d\w)", r"fy\1"),
    (r"(?:sentinel|s)(3\w)", r"sentinel\1"),
    (r"meteormn?o?2n?(\d?)", r"meteorm2\1"),
    (r"ele[ck]troln?(\d)", r"electrol\1"),
)
_ALIASES = {
    **{f"meteosat{number + 7}": f"msg{number}" for number in range(1, 5)},
    "meteosat12": "mtgi1 mti1",
    "metopa": "metop2 m2",
    "metopb": "metop1 m1",
    "metopc": "metop3 m3",
    "suominpp": "npp snpp",
    "noaa20": "j1 jpss1",
    "noaa21": "j2 jpss2",
    "tirosn": "tn tsn",
    **{
        f"noaa{number}": f"n{letter} noaa{letter}"
        for number, letter in zip((7, 8, 9, 10, 11, 12, 14, 15, 16, 17, 18, 19), "cefghdjklmnp", strict=True)
    },
    **{f"goes{number}": f"goes{letter}" for number, letter in zip(range(16, 20), "rstu", strict=True)},
    "aqua": "eosaqua eospm1 pm1 myd",
    "terra": "eosterra eosam1 am1 mod",
    "himawari6": "mtsat1r mtsat1",
    "himawari7": "mtsat2",
    "geokompsat2a": "gk2a",
    "coms1": "coms",
}
_BY_ALIAS = {alias: name for name, aliases in _ALIASES.items() for alias in aliases.split()}


def _plain(name: str) -> str:
    # A GCMD keyword ends in the name, and a TLE's title may end in a remark.
    last = re.sub(r"\s*[(\[].*", "", name.rpartition(">")[2]).lower()
    return re.sub(r"[^a-z0-9]", "", re.sub(r"(?<!\d)0+(?=\d)", "", last))


def platform_key(name: str | None) -> str | None:
    """Make 'Meteosat-11' and 'MSG4' the same. A name that says nothing gives None.

    Returns:
        A key for comparing, in lower case and without punctuation, such as ``meteosat11`` or ``noaa19``.
    """
    plain = _plain(name or "")
    if plain in _NO_NAME:
        return None
    for pattern, spelling in _SPELLINGS:
        if match := re.fullmatch(pattern, plain):
            plain = match.expand(spelling)
            break
    return _BY_ALIAS.get(plain, plain)


def instrument_keys(sensor: Any) -> frozenset[str]:
    """Make 'avhrr-3', 'AVHRR/3' and 'avhrr' the same. ``sensor`` is a name, or a composite's several."""
    plain = {_plain(former_name(name)) for name in names_in(sensor)} - _NO_NAME
    return frozenset(next((family for family in sensor_families() if family in name), name) for name in plain)
