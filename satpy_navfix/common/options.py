"""The one set of options behind Python, YAML, ``satpy.config`` and the command line."""

import difflib
import math
import numbers
import os
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Literal, get_args

from satpy_navfix.common.errors import InputError

# Each kind of evidence: its `method`, which is also its module in evidence/, and its class there.
EVIDENCE = {
    "landmarks": "Landmarks",
    "terrain": "Terrain",
    "chips": "Chips",
    "basemap": "Basemap",
    "manual": "Manual",
}
ModelName = Literal["auto", "shift", "segments", "affine", "polynomial", "dlt", "attitude"]
Output = Literal["auto", "area", "regrid"]
Switch = bool | Literal["auto"]
OnFailure = Literal["keep", "raise"]
LineTimes = Literal["auto", "measured", "assumed"]
Rejection = Literal["t-test", "liu"]

CHOICES: dict[str, tuple[str, ...]] = {
    "method": ("auto", *EVIDENCE),
    "model": get_args(ModelName),
    "output": get_args(Output),
    "on_failure": get_args(OnFailure),
    "rejection": get_args(Rejection),
    "line_times": get_args(LineTimes),
}
SWITCHES = ("orthorectify", "coregister")
LIMITS = {"reach": (4, 500), "template_size": (16, 128)}
MOST_POINTS = 10_000


class _Unset(int):
    """A default that can be told from the same number, typed. A reader may overrule only the default."""


USUAL_REACH = _Unset(50)


@dataclass(frozen=True, kw_only=True, eq=False)
class Options:
    """Checked options. ``docs/options.md`` describes each one.

    Two are equal if they give the same result. So ``Options()`` differs from ``Options(reach=50)``, which forbids a
    far search even where the reader asks for one. Cloud masks are compared by their content.
    """

    method: str = "auto"
    model: ModelName = "auto"
    dem: Path | None = None
    output: Output = "auto"
    on_failure: OnFailure = "keep"
    reach: int | Literal["auto"] = USUAL_REACH
    template_size: int = 40
    rejection: Rejection = "t-test"
    channels: tuple[str, ...] = ()
    cloud_mask: Any = None
    sites: tuple[tuple[float, ...], ...] = ()
    chips: Path | None = None
    control_points: Path | tuple[tuple[float, ...], ...] = ()
    orthorectify: Switch = "auto"
    history: Path | None = None
    line_times: LineTimes = "auto"
    coregister: Switch = "auto"
    hold: Mapping[str, float] | tuple[tuple[str, float], ...] = ()
    basemap: Path | None = None

    def __post_init__(self) -> None:
        for name, allowed in CHOICES.items():
            value = getattr(self, name)
            if not isinstance(value, str) or value not in allowed:
                raise InputError(f"{name}={value!r} is not valid.{suggest(str(value), allowed)}")
        tidy: dict[str, Any] = {name: _whole_number(name, getattr(self, name)) for name in LIMITS}
        tidy |= {name: _path(name, getattr(self, name)) for name in ("dem", "chips", "history", "basemap")}
        tidy |= {name: _switch(name, getattr(self, name)) for name in SWITCHES}
        tidy["channels"] = _names(self.channels)
        tidy["hold"] = _held_terms(self.hold)
        tidy["sites"] = _rows("sites", self.sites, ("longitude", "latitude"))
        tidy["control_points"] = (
            _path("control_points", self.control_points)
            if isinstance(self.control_points, str | os.PathLike)
            else _rows("control_points", self.control_points, ("row", "column", "longitude", "latitude"))
        )
        for name, value in tidy.items():
            object.__setattr__(self, name, value)
        if not (self.cloud_mask is None or isinstance(self.cloud_mask, str) or hasattr(self.cloud_mask, "shape")):
            raise InputError(f"cloud_mask must be a dataset's name or an array, not {self.cloud_mask!r}.")
        if self.hold and self.model not in ("auto", "attitude"):
            raise InputError(f"hold is for the terms of the attitude model, which model={self.model!r} does not have.")
        for method, need in (("chips", "chips"), ("basemap", "basemap"), ("manual", "control_points")):
            if self.method == method and not getattr(self, need):
                raise InputError(f"method={method!r} needs the option {need!r}.")

    def __eq__(self, other: object) -> bool:
        return snapshot(self) == snapshot(other) if isinstance(other, Options) else NotImplemented

    def __hash__(self) -> int:
        # The content of a mask can change, and a hash must not.
        return hash(tuple(getattr(self, name) for name in OPTION_NAMES if name != "cloud_mask"))


OPTION_NAMES = tuple(field.name for field in fields(Options))


def reach_px(options: Options) -> int:
    """Return how far one search looks. ``reach="auto"`` starts as usual."""
    return USUAL_REACH if options.reach == "auto" else options.reach


def reference_files(options: Options) -> list[Path]:
    """Return the files that the options name as references."""
    named = options.dem, options.basemap, options.chips, options.control_points
    return [path for path in named if isinstance(path, Path)]


def is_reach_set(options: Options) -> bool:
    """Tell whether the user has chosen a reach."""
    return not isinstance(options.reach, _Unset)


def snapshot(options: Options) -> tuple[Hashable, ...]:
    """Return all that the options say now, as values that cannot change."""
    values = {name: getattr(options, name) for name in OPTION_NAMES}
    if hasattr(options.cloud_mask, "shape"):
        # --help imports this module, and need not wait for xarray.
        from satpy_navfix.common.contents import mask_key

        values["cloud_mask"] = ("array", mask_key(options.cloud_mask))
    return is_reach_set(options), *values.values()


def resolve_options(given: Mapping[str, Any]) -> Options:
    """Lay the given options over those under ``navfix`` in ``satpy.config``, and check them."""
    import satpy

    configured = satpy.config.get("navfix", None) or {}
    if not isinstance(configured, Mapping):
        raise InputError(f"'navfix' in satpy.config must be a mapping of options, not {configured!r}.")
    merged = {str(name).replace("-", "_"): value for name, value in configured.items()} | dict(given)
    for name in merged:
        if name not in OPTION_NAMES:
            raise InputError(f"{name!r} is not an option of navfix.{suggest(name, OPTION_NAMES)}")
    return Options(**merged)


def suggest(word: str, valid: Iterable[str]) -> str:
    """Return a sentence or two that point from a wrong name to the right ones."""
    by_lower = {name.lower(): name for name in valid}
    close = difflib.get_close_matches(word.lower(), by_lower, 1, 0.5)
    return (f" Did you mean {by_lower[close[0]]!r}?" if close else "") + f" Valid: {', '.join(by_lower.values())}."


def _whole_number(name: str, value: Any) -> int | str:
    if isinstance(value, _Unset) or (name == "reach" and isinstance(value, str) and value == "auto"):
        return value
    low, high = LIMITS[name]
    if not isinstance(value, numbers.Real) or not low <= float(value) <= high or float(value) % 1:
        other = ", or 'auto'" * (name == "reach")
        raise InputError(f"{name} must be a whole number of pixels from {low} to {high}{other}, not {value!r}.")
    return int(float(value))


def _switch(name: str, value: Any) -> Switch:
    # An environment variable gives text.
    word = str(value).strip().lower()
    if word == "auto" or value is None:
        return "auto"
    if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise InputError(f"{name} must be true, false or auto, not {value!r}.")
    return word in ("true", "yes", "on", "1")


def _path(name: str, value: Any) -> Path | None:
    if value is not None and (not isinstance(value, str | os.PathLike) or value == ""):
        raise InputError(f"{name} must be a path, not {value!r}.")
    return None if value is None else Path(value).expanduser()


def _names(value: Any) -> tuple[str, ...]:
    # YAML turns AVHRR's channel names into integers.
    names = [] if value is None else [value] if isinstance(value, str | int) else value
    if not isinstance(names, list | tuple) or not all(isinstance(name, str | int) for name in names):
        raise InputError(f"channels must be a list of channel names, not {value!r}.")
    return tuple(map(str, names))


def _held_terms(value: Any) -> tuple[tuple[str, float], ...]:
    try:
        terms = {str(name): float(number) for name, number in dict(value or ()).items()}
    except (TypeError, ValueError):
        terms = {"": math.nan}
    if not all(map(math.isfinite, terms.values())):
        raise InputError(f"hold must give a number for each term, as in {{'pitch_mrad': 0}}, not {value!r}.")
    return tuple(sorted(terms.items()))


def _rows(name: str, value: Any, columns: tuple[str, ...]) -> tuple[tuple[float, ...], ...]:
    expected = f"{name} must be a list of ({', '.join(columns)})"
    try:
        rows = tuple(
            tuple(map(float, [row] if isinstance(row, str) else row)) for row in (() if value is None else value)
        )
    except (TypeError, ValueError):
        raise InputError(f"{expected}, not {value!r}.") from None
    if len(rows) > MOST_POINTS:
        raise InputError(f"{name} holds {len(rows)} entries; the limit is {MOST_POINTS}.")
    for row in rows:
        if len(row) != len(columns) or not all(map(math.isfinite, row)) or abs(row[-2]) > 360 or abs(row[-1]) > 90:
            raise InputError(f"{expected}, in degrees; {row} is not.")
    return rows
