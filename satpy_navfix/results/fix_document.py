"""Turn a fix into plain values, and back. ``fix_file`` stores them."""

import math
import os
from pathlib import Path
from typing import Any

from satpy_navfix.common.datasets import CORRECTING, utc
from satpy_navfix.common.options import Options
from satpy_navfix.common.paths import without_home
from satpy_navfix.intake.identity import SceneIdentity
from satpy_navfix.results import fix_file
from satpy_navfix.results.findings import Findings, Internals
from satpy_navfix.results.records import ControlPoint, Parameter
from satpy_navfix.warping.terrain_error import TerrainRms


def document_of(fix: Findings) -> dict[str, Any]:
    """Return all that a saved fix holds."""
    return {
        **fix.summary.as_json(),
        **({"view": fix.internals.scene.view} if fix.internals.scene.view else {}),
        "output": fix.output,
        "control_points": [point._asdict() for point in fix.control_points],
        "orthorectify": fix.orthorectify,
        "coregister": fix.coregister,
        "dem": fix.internals.dem and without_home(fix.internals.dem),
        "navigation_km": None if math.isnan(fix.internals.navigation_km) else fix.internals.navigation_km,
        "terrain": fix.internals.terrain_rms._asdict(),
        **fix_file.encode_geometry(
            fix.internals.correction,
            fix.internals.uncertainty,
            fix.internals.sight_lines,
            fix.internals.coverage,
            fix.internals.registration,
        ),
    }


def fields_from(document: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Return the arguments of ``Fix`` from a saved one, of any version, that lies in a folder."""
    scene, status, dem = document["scene"], document["status"], Options(dem=document.get("dem")).dem
    return {
        "status": status,
        "reason": str(document["reason"]),
        "model": str(document["model"]),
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
        "internals": Internals(
            scene=SceneIdentity(
                scene["platform"],
                utc(scene["start_time"]),
                utc(scene["end_time"]),
                frozenset(scene.get("instruments", ())),
                document.get("view"),
            ),
            navigation_km=_or_nan(document["navigation_km" if document["version"] > 3 else "uncertainty_km"]),
            terrain_rms=TerrainRms(**{name: float(km) for name, km in dict(document.get("terrain", {})).items()}),
            correction=fix_file.decode_correction(document["correction"]) if status in CORRECTING else None,
            uncertainty=fix_file.decode_uncertainty(document),
            coverage=fix_file.decode_coverage(document),
            registration=fix_file.decode_registration(document),
            sight_lines=fix_file.decode_sight_lines(document),
            dem=dem and Path(os.path.normpath(folder.absolute() / dem)),
            provenance=_provenance(document.get("provenance")),
        ),
    }


def _provenance(stored: dict[str, Any] | None) -> dict[str, Any] | None:
    if stored is None:
        return None
    references = list(map(str, stored["references"]))
    return {"version": str(stored["version"]), "options": dict(stored["options"]), "references": references}


def _or_nan(stored: float | None) -> float:
    return math.nan if stored is None else float(stored)
