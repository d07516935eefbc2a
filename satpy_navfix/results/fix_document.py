"""Turn a fix into plain values, and back. ``fix_file`` stores them."""

import math
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from satpy_navfix.datasets import CORRECTING, utc
from satpy_navfix.intake.identity import SceneIdentity
from satpy_navfix.options import Options
from satpy_navfix.paths import without_home
from satpy_navfix.results import fix_file
from satpy_navfix.results.records import ControlPoint, Parameter
from satpy_navfix.warping.terrain_error import TerrainRms

if TYPE_CHECKING:
    from satpy_navfix.results.fix import Fix


def summarise(fix: "Fix") -> dict[str, Any]:
    """Return a fix's figures as plain values, with None for NaN."""

    def known(value: float) -> float | None:
        return None if math.isnan(value) else value

    scene = fix._scene
    return {
        "scene": {
            "platform": scene.platform,
            "start_time": scene.start_time and scene.start_time.isoformat(),
            "end_time": scene.end_time and scene.end_time.isoformat(),
            "instruments": sorted(scene.instruments),
        },
        "status": fix.status,
        "reason": fix.reason,
        "model": fix.model,
        "uncertainty_km": known(fix.uncertainty_km),
        "correction_km": fix.correction_km,
        "correction_px": fix.correction_px,
        "east_km": known(fix.east_km),
        "north_km": known(fix.north_km),
        "ce90_km": known(fix.ce90_km),
        "rms_px": known(fix.rms_px),
        "control_points": sum(point.accepted for point in fix.control_points),
        "measured_share": known(fix.measured_share),
        "channels": list(fix.channels),
        "channel_offsets": {name: list(offset) for name, offset in fix.channel_offsets.items()},
        "parameters": [parameter._asdict() for parameter in fix.parameters],
        "provenance": fix._provenance,
    }


def document_of(fix: "Fix") -> dict[str, Any]:
    """Return all that a saved fix holds."""
    return {
        **summarise(fix),
        "output": fix.output,
        "control_points": [point._asdict() for point in fix.control_points],
        "orthorectify": fix.orthorectify,
        "coregister": fix.coregister,
        "dem": fix._dem and without_home(fix._dem),
        "navigation_km": None if math.isnan(fix._navigation_km) else fix._navigation_km,
        "terrain": fix._terrain_rms._asdict(),
        **fix_file.encode_geometry(
            fix._correction, fix._uncertainty, fix._sight_lines, fix._coverage, fix._registration
        ),
    }


def fields_from(document: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Return the arguments of ``Fix`` from a saved one, of any version, that lies in a folder."""
    scene, status, dem = document["scene"], document["status"], Options(dem=document.get("dem")).dem
    return {
        "status": status,
        "reason": str(document["reason"]),
        "model": str(document["model"]),
        "_navigation_km": _or_nan(document["navigation_km" if document["version"] > 3 else "uncertainty_km"]),
        "_terrain_rms": TerrainRms(**{name: float(km) for name, km in dict(document.get("terrain", {})).items()}),
        "correction_km": float(document["correction_km"]),
        "correction_px": float(document["correction_px"]),
        "channels": tuple(document["channels"]),
        "parameters": tuple(Parameter(**entry) for entry in document["parameters"]),
        "control_points": tuple(ControlPoint(**entry) for entry in document["control_points"]),
        "output": Options(output=document["output"]).output,
        "orthorectify": Options(orthorectify=document.get("orthorectify", False)).orthorectify,
        "east_km": _or_nan(document.get("east_km")),
        "north_km": _or_nan(document.get("north_km")),
        "ce90_km": _or_nan(document.get("ce90_km")),
        "measured_share": _or_nan(document.get("measured_share")),
        "coregister": Options(coregister=document.get("coregister", False)).coregister,
        "_scene": SceneIdentity(
            scene["platform"], utc(scene["start_time"]), utc(scene["end_time"]), frozenset(scene.get("instruments", ()))
        ),
        "_correction": fix_file.decode_correction(document["correction"]) if status in CORRECTING else None,
        "_uncertainty": fix_file.decode_uncertainty(document),
        "_sight_lines": fix_file.decode_sight_lines(document),
        "_coverage": fix_file.decode_coverage(document),
        "_registration": fix_file.decode_registration(document),
        "_provenance": _provenance(document.get("provenance")),
        "_dem": dem and Path(os.path.normpath(folder.absolute() / dem)),
    }


def _provenance(stored: dict[str, Any] | None) -> dict[str, Any] | None:
    if stored is None:
        return None
    references = list(map(str, stored["references"]))
    return {"version": str(stored["version"]), "options": dict(stored["options"]), "references": references}


def _or_nan(stored: float | None) -> float:
    return math.nan if stored is None else float(stored)
