"""The files of a history: one entry for each measured scene, and the seam of each granule. See ``docs/formats.md``."""

import datetime as dt
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from satpy_navfix.fitting.persistent import Measurement
from satpy_navfix.geometry.orbit import seconds_ahead
from satpy_navfix.history.neighbours import Distortion, Neighbour
from satpy_navfix.history.seams import Seam
from satpy_navfix.results.fix_file import decode_field, encode_field
from satpy_navfix.results.records import Summary

VERSION = 2
Tle = tuple[str, str] | None
Span = tuple[dt.datetime, dt.datetime]
# By the last word of a term's name. No search reaches so far, so a larger number is damage.
_LARGEST = {"s": 3600, "mrad": 300, "permille": 300, "deg": 30, "km": 10_000, "steering": 5}


@dataclass(frozen=True)
class Entry:
    """A scene's ``summary``, what it tells ``other`` scenes, and the orbit that its clock error refers to."""

    summary: Summary
    other: Neighbour
    tle: Tle

    @property
    def span(self) -> Span:
        """The start and the end, as they were given."""
        start, end = self.summary.start_time, self.summary.end_time
        if start is None:
            raise ValueError("it has no start_time")
        return start, max(end or start, start)

    @property
    def true_span(self) -> Span:
        """The same, once the clock's error is added."""
        found = self.other.measurement
        late = dt.timedelta(seconds=dict(zip(found.names, found.values.tolist(), strict=True)).get("clock_s", 0))
        return self.span[0] + late, self.span[1] + late

    def seen_from(self, now: dt.datetime, tle: Tle) -> Neighbour:
        """Return it as the neighbour of a scene that starts at a time, and has an orbit."""
        found, start = self.other.measurement, self.span[0]
        if tle and self.tle:
            # What the old orbit lacked, the new one may have made good.
            ahead = seconds_ahead(self.tle, tle, start.replace(tzinfo=dt.UTC).timestamp())
            found = replace(found, values=found.values + ahead * (np.array(found.names) == "clock_s"))
        return replace(self.other, days=(start - now) / dt.timedelta(days=1), measurement=found)


def encode_entry(entry: Entry) -> dict[str, Any]:
    """Return an entry as plain values."""
    other, found, distortion = entry.other, entry.other.measurement, entry.other.distortion
    return {
        "version": VERSION,
        **entry.summary.as_json(),
        "measurement": {
            "terms": found.names,
            "values": found.values.tolist(),
            "covariance": found.covariance.tolist(),
            "fleeting_px": found.transient_px,
        },
        "heading": other.heading,
        "tle": entry.tle,
        "time_assumed": other.is_time_assumed,
        "manual": other.is_manual,
        "upside_down": other.is_upside_down,
        "distortion": distortion
        and {
            "shape": list(map(int, distortion.shape)),
            "middle": distortion.middle.round(1).tolist(),
            "field": distortion.field and encode_field(distortion.field),
        },
    }


def decode_entry(stored: dict[str, Any]) -> Entry:
    """Rebuild an entry of any version, and check its numbers."""
    if stored.get("version", 1) not in (1, VERSION):
        raise ValueError(f"it has version {stored['version']}, and this release reads 1 to {VERSION}")
    if stored["heading"] not in (-1, 0, 1):
        raise ValueError(f"its heading is {stored['heading']!r}")
    distortion = stored.get("distortion") and Distortion(
        tuple(stored["distortion"]["shape"]),
        np.array(stored["distortion"]["middle"], float).reshape(3),
        stored["distortion"]["field"] and decode_field(stored["distortion"]["field"], 2),
    )
    other = Neighbour(
        0.0,
        float(stored["heading"]),
        _measurement(stored["measurement"]),
        # Version 1 does not say where its time came from.
        bool(stored.get("time_assumed", True)),
        bool(stored.get("manual")),
        bool(stored.get("upside_down", "upside down" in stored.get("reason", ""))),
        distortion or None,
    )
    entry = Entry(
        Summary.from_json(stored), other, (str(stored["tle"][0]), str(stored["tle"][1])) if stored["tle"] else None
    )
    # The time and the orbit are read here, so that their damage shows now.
    entry.seen_from(entry.true_span[0], entry.tle)
    return entry


def encode_seam(seam: Seam) -> dict[str, Any]:
    """Return a seam as plain values."""
    return {"version": VERSION, "given": seam.given.round(4).tolist(), "put": seam.put.round(4).tolist()}


def decode_seam(stored: dict[str, Any]) -> Seam:
    """Rebuild a seam."""
    points = np.array([stored["given"], stored["put"]], float).reshape(2, -1, 3)
    if stored["version"] != VERSION or not (np.abs(points) < 1e4).all():
        raise ValueError("it is of another version, or its points are not on the Earth")
    return Seam(*points)


def _measurement(stored: dict[str, Any]) -> Measurement:
    names, transient_px = tuple(stored["terms"]), float(stored["fleeting_px"])
    values = np.array(stored["values"], float).reshape(len(names))
    covariance = np.array(stored["covariance"], float).reshape(len(names), len(names))
    largest, variances = np.array([_LARGEST[name.split("_")[-1]] for name in names]), np.diag(covariance)
    if not ((np.abs(values) < largest) & (variances > 0) & (variances < (100 * largest) ** 2)).all():
        raise ValueError("a term or its variance is impossible")
    correlations = covariance / np.sqrt(np.outer(variances, variances))
    is_symmetric = np.isfinite(correlations).all() and np.abs(correlations - correlations.T).max() < 1e-3
    if not (is_symmetric and np.linalg.eigvalsh(correlations)[0] > -1e-4 and 0 <= transient_px < 1e4):
        raise ValueError("its covariance or its fleeting_px is impossible")
    return Measurement(names, values, covariance, transient_px)
