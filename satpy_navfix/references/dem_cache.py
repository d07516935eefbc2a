"""The folder of finer elevation that ``satpy-navfix fetch-dem`` fills, and every correction looks in."""

import re
from pathlib import Path

from satpy_navfix.geometry.navigation import Navigation

Bounds = tuple[int, int, int, int]


def cache_folder() -> Path:
    """Return the folder, which lies under satpy's ``data_dir``."""
    import satpy

    return Path(satpy.config.get("data_dir")) / "navfix" / "elevation"


def cache_path(bounds: Bounds) -> Path:
    """Return the file for a region given as west, south, east and north. East may pass 180."""
    return cache_folder() / ("_".join(map(str, bounds)) + ".tif")


def cached_models(navigation: Navigation) -> list[Path]:
    """Return the cached files that cover some of a scene, without opening them."""
    found = []
    for path in sorted(cache_folder().glob("*.tif")):
        if re.fullmatch(r"(-?\d+_){3}-?\d+", path.stem):
            west, south, east, north = map(int, path.stem.split("_"))
            lon, lat = navigation.overview
            if (((lon - west) % 360 <= east - west) & (lat >= south) & (lat <= north)).any():
                found.append(path)
    return found
