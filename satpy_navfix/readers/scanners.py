"""The kinds of picture that stations receive, and their scan angles, from ``etc/sensors.yaml``."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from satpy_navfix.common.platforms import platform_key
from satpy_navfix.common.sensors import sensor_table


@dataclass(frozen=True)
class Scan:
    """A kind of picture. The top of ``etc/sensors.yaml`` explains the fields."""

    title: str
    sensor: str
    channels: Sequence[str]
    edge_degrees: float
    widths: Sequence[int]
    platforms: Sequence[str]
    lines_per_second: float
    resolution_m: int
    zones: Sequence[Sequence[float]] = ()
    curvature: Mapping[str, Any] = field(default_factory=dict)

    @property
    def corrected_width(self) -> int:
        """The width of SatDump's picture that is corrected for the Earth's curvature, or 0 if it makes none."""
        return round(self.curvature["swath_km"] / self.curvature["pixel_km"]) if self.curvature else 0

    def is_sent_by(self, platform: str | None) -> bool:
        """Tell whether a satellite is known to send such pictures."""
        return (platform_key(platform) or "").startswith(tuple(self.platforms))


_BY_TITLE = {
    title: Scan(title, sensor, entry["channels"], entry["edge_degrees"], **picture)
    for sensor, entry in sensor_table().items()
    for title, picture in entry.get("pictures", {}).items()
}
SCANS = {width: scan for scan in _BY_TITLE.values() for width in scan.widths}
(APT_WIDTH,) = _BY_TITLE["APT"].widths


def scan_angles(width: int, platform: str | None) -> np.ndarray:
    """Return each column's degrees to the right of the track. An unknown scan is taken to be as wide as AVHRR's."""
    if (scan := SCANS.get(width)) and scan.zones:
        samples = np.concatenate([np.full(int(pixels), size) for size, pixels in scan.zones])
        half = samples.sum() / 2
        return scan.edge_degrees * (half - np.cumsum(samples) + samples / 2) / (half - 0.5)
    scan = next((scan for scan in SCANS.values() if scan.is_sent_by(platform)), _BY_TITLE["AVHRR"])
    return np.linspace(1, -1, width) * scan.edge_degrees
