"""The JSON file of a saved fix. ``docs/formats.md`` describes it."""

import base64
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, get_args

import numpy as np
from pyproj import CRS
from pyproj.exceptions import ProjError

from satpy_navfix.common.atomic import write_text
from satpy_navfix.common.errors import InputError
from satpy_navfix.geometry.ephemeris import Ephemeris
from satpy_navfix.geometry.field import Displacement, Field
from satpy_navfix.geometry.lattice import LatticeNavigation
from satpy_navfix.geometry.navigation import GridNavigation, Navigation
from satpy_navfix.geometry.sight_lines import SightLines
from satpy_navfix.geometry.swath import StrayRows
from satpy_navfix.pipeline.channels import ChannelOffset
from satpy_navfix.pipeline.verdict import Status
from satpy_navfix.warping.correction import Correction
from satpy_navfix.warping.quality_map import Coverage
from satpy_navfix.warping.registration import Registration
from satpy_navfix.warping.uncertainty_map import UncertaintyMap

FORMAT, VERSION = "satpy-navfix fix", 4
LARGEST_BYTES = 64 << 20


def write(path: str | os.PathLike[str], document: dict[str, Any]) -> None:
    """Write a fix's document."""
    write_text(path, json.dumps({"format": FORMAT, "version": VERSION, **document}, indent=1, allow_nan=False) + "\n")


@contextmanager
def read(path: str | os.PathLike[str]) -> Iterator[dict[str, Any]]:
    """Yield a fix's document. Whatever the block finds wrong with it is reported as damage to the file."""
    if not Path(path).is_file():
        raise InputError(f"The fix {path} does not exist, or is not a file.")
    if Path(path).stat().st_size > LARGEST_BYTES:
        raise InputError(f"The fix {path} is larger than the limit of {LARGEST_BYTES} bytes.")
    try:
        document = json.loads(Path(path).read_bytes())
    except (OSError, ValueError, RecursionError) as problem:
        raise InputError(f"The fix {path} is truncated or is not JSON: {problem}") from problem
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{path} is not a saved fix.")
    if document.get("version") not in range(1, VERSION + 1):
        raise InputError(f"The fix {path} has version {document.get('version')}; this release reads 1 to {VERSION}.")
    try:
        if document["status"] not in get_args(Status):
            raise ValueError(f"the status is {document['status']!r}")
        yield document
    except (KeyError, TypeError, ValueError, IndexError, ProjError) as problem:
        raise InputError(f"The fix {path} is damaged: {type(problem).__name__}: {problem}") from problem


def encode_geometry(
    correction: Correction | None,
    bounds: UncertaintyMap | None,
    sight_lines: SightLines | str,
    coverage: Coverage | None,
    registration: Registration | None,
) -> dict[str, Any]:
    """Return the parts of a fix that refer to its navigation. That is stored once: in the correction, if any."""
    parts = (part for part in (correction, bounds, sight_lines, registration) if part and not isinstance(part, str))
    navigation = next((_encode_navigation(part.navigation) for part in parts), None)
    return {
        "correction": correction
        and {
            "navigation": navigation,
            "rows": correction.rows,
            "slips": correction.slips.tolist(),
            "strays": None
            if correction.strays is None
            else {key: list(rows) for key, rows in correction.strays._asdict().items()},
            "displacement": encode_field(correction.displacement),
            "breaks": correction.displacement.breaks.tolist(),
            "steps": correction.displacement.steps.tolist(),
        },
        "navigation": None if correction else navigation,
        "uncertainty": bounds and encode_field(bounds.km),
        "coverage": coverage
        and {
            "points": coverage.points.tolist(),
            "radius_px": coverage.radius_px,
            "unplaced": coverage.unplaced.tolist(),
        },
        "own_extents": {name: list(extent) for name, extent in registration.own_extents.items()}
        if registration
        else {},
        "sure_offsets": [name for name, one in registration.offsets.items() if one.is_sure] if registration else [],
        "satellite": sight_lines if isinstance(sight_lines, str) else _encode_sight_lines(sight_lines),
    }


def decode_correction(stored: dict[str, Any]) -> Correction:
    """Rebuild a correction, checking that its parts agree."""
    if int(stored["rows"]) < 1:
        raise ValueError("the image has no rows")
    slips = np.array(stored["slips"], float).reshape(-1, 3)
    strays = stored.get("strays") and StrayRows(*(tuple(map(int, stored["strays"][key])) for key in StrayRows._fields))
    navigation, displacement = _decode_navigation(stored["navigation"]), _decode_displacement(stored)
    return Correction(navigation, displacement, slips, int(stored["rows"]), strays)


def _decode_displacement(stored: dict[str, Any]) -> Displacement:
    field = decode_field(stored["displacement"], 2)
    if "breaks" in stored:
        breaks = np.array(stored["breaks"], float).reshape(-1)
        steps = np.array(stored["steps"], float).reshape(len(breaks) + 1, 2)
        cells = np.r_[0, np.searchsorted(field.rows, breaks), len(field.rows)]
        if not (np.isfinite(steps).all() and (np.diff(cells) > 0).all()):
            raise ValueError("its breaks do not suit its displacement")
    else:
        # Before version 4, only two rows of nodes on neighbouring lines show a break.
        before = np.flatnonzero(np.diff(field.rows) < 1.001)
        jumps = np.diff(field.values, axis=0)[before].mean(1) - [field.way() - 1, 0]
        breaks, steps = field.rows[before] + 0.5, np.cumsum([(0, 0), *jumps], 0, float)
    return Displacement(field.rows, field.cols, field.values, breaks, steps)


def decode_coverage(document: dict[str, Any]) -> Coverage | None:
    """Rebuild where a fix was measured. Before version 3, only the control points tell."""
    if document["status"] == "declined" or not (document["correction"] or document.get("navigation")):
        return None
    accepted = [(point["row"], point["column"]) for point in document["control_points"] if point["accepted"]]
    stored = document.get("coverage", {"points": accepted, "radius_px": 120, "unplaced": []})
    if stored is None:
        return None
    points, unplaced = (np.array(stored[key], float).reshape(-1, 2) for key in ("points", "unplaced"))
    if not np.isfinite(points).all():
        raise ValueError("a point of the coverage is not a number")
    return Coverage(_navigation_of(document), points, float(stored["radius_px"]), unplaced)


def decode_registration(document: dict[str, Any]) -> Registration | None:
    """Rebuild the offsets of a fix's channels. Before version 3, none were measured."""
    if document["version"] < 3 or not document["channel_offsets"]:
        return None
    offsets = {
        name: ChannelOffset((float(rows), float(cols)), name in document.get("sure_offsets", ()))
        for name, (rows, cols) in dict(document["channel_offsets"]).items()
    }
    extents = {
        name: tuple(np.array(one, float).reshape(4).tolist()) for name, one in dict(document["own_extents"]).items()
    }
    if not (np.abs([one.pixels for one in offsets.values()]) < 1e4).all() or extents.keys() - offsets.keys():
        raise ValueError("the channels' offsets are impossible")
    return Registration(_navigation_of(document), offsets, extents)


def decode_uncertainty(document: dict[str, Any]) -> UncertaintyMap | None:
    """Rebuild a fix's map. Version 1 has none."""
    stored = document["uncertainty"] if document["version"] > 1 else None
    return stored and UncertaintyMap(_navigation_of(document), decode_field(stored, 1))


def decode_sight_lines(document: dict[str, Any]) -> SightLines | str:
    """Rebuild a fix's lines of sight, or return the reason why it has none."""
    stored = document["satellite"] if document["version"] > 1 else "a fix of version 1 lacks the satellite's position"
    if isinstance(stored, str):
        return stored
    lines, period = np.array(stored["lines"], float), stored["seconds_per_line"]
    positions = np.array(stored["positions"], float).reshape(len(lines), 3)
    ephemeris = Ephemeris(lines, positions, period and float(period), start=float(stored.get("start", 0)))
    return SightLines(_navigation_of(document), ephemeris, bool(stored.get("parallax", True)))


def _encode_sight_lines(sight_lines: SightLines) -> dict[str, Any]:
    ephemeris = sight_lines.ephemeris
    return {
        "lines": ephemeris.lines.tolist(),
        "positions": ephemeris.positions.tolist(),
        "seconds_per_line": ephemeris.seconds_per_line,
        "start": ephemeris.start,
        "parallax": bool(sight_lines.parallax),
    }


def _navigation_of(document: dict[str, Any]) -> Navigation:
    return _decode_navigation(document.get("navigation") or document["correction"]["navigation"])


def _encode_navigation(navigation: Navigation) -> dict[str, Any]:
    described: dict[str, Any] = {"shape": [int(size) for size in navigation.shape]}
    if isinstance(navigation, GridNavigation):
        described |= {"crs": navigation.crs.to_wkt(), "extent": list(navigation.extent)}
    elif isinstance(navigation, LatticeNavigation):
        described |= {
            "origin": navigation.origin.tolist(),
            "step": navigation.step.tolist(),
            "nodes": _encode(navigation.nodes),
        }
    return described


def _decode_navigation(described: dict[str, Any]) -> Navigation:
    height, width = map(int, described["shape"])
    if min(height, width) < 1:
        raise ValueError("the navigation has no pixels")
    if "crs" in described:
        return GridNavigation(CRS(described["crs"]), described["extent"], (height, width))
    origin, step = (np.array(described[name], float).reshape(2) for name in ("origin", "step"))
    if not (step >= 0.5).all():
        raise ValueError("the lattice's step is too small")
    return LatticeNavigation(_decode(described["nodes"], 3), origin, step, (height, width))


def encode_field(field: Field) -> dict[str, Any]:
    """Return a field as plain values."""
    return {"lines": field.rows.tolist(), "columns": field.cols.tolist(), "values": _encode(field.values)}


def decode_field(stored: dict[str, Any], components: int) -> Field:
    """Rebuild a field, and check it."""
    field = Field(
        np.array(stored["lines"], float), np.array(stored["columns"], float), _decode(stored["values"], components)
    )
    if (
        field.values.shape[:2] != (len(field.rows), len(field.cols))
        or not np.abs(field.values).max() < 1e5
        or not all(np.diff(axis).min() > 0 for axis in (field.rows, field.cols))
    ):
        raise ValueError("a field does not fit its lattice")
    return field


def _encode(values: np.ndarray) -> dict[str, Any]:
    return {"shape": list(values.shape), "float32": base64.b64encode(values.astype("<f4").tobytes()).decode()}


def _decode(stored: dict[str, Any], components: int) -> np.ndarray:
    rows, cols, _ = stored["shape"]
    return (
        np.frombuffer(base64.b64decode(stored["float32"], validate=True), "<f4")
        .reshape(rows, cols, components)
        .astype(float)
    )
