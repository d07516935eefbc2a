"""Marçal and Slater's weekly snow map, from corrected passes.

Cloud is bright and moves, so a week's minimum of the reflectance is the clear ground. What stays bright is snow.
The minimum also keeps the darkest *misplaced* pixel, so without correction the sea eats into every coast.

    python examples/snow_composite.py                    # a simulated week
    python examples/snow_composite.py hrpt_noaa19_*.l1b  # channel 1 of AAPP files
"""

import datetime as dt
import sys
from collections.abc import Iterable, Sequence

import numpy as np
import xarray as xr
from pyresample import create_area_def
from satpy import MultiScene, Scene

from satpy_navfix import correct_scene
from satpy_navfix.simulation import Conditions, Errors, simulate_avhrr

SCOTLAND = create_area_def(
    "scotland",
    {"proj": "laea", "lon_0": -4.5, "lat_0": 57.2},
    resolution=1000,
    area_extent=(-170_000, -170_000, 170_000, 170_000),
)
SNOW_PERCENT = 10.0


def minimum(datasets: Sequence[xr.DataArray]) -> xr.DataArray:
    """Blend passes by the darkest value of each pixel."""
    return xr.concat(datasets, "pass", coords="minimal").min("pass").assign_attrs(datasets[0].attrs)


def weekly_minimum(scenes: Iterable[Scene], channel: str) -> xr.DataArray:
    """Correct the passes, resample each once, and blend them. A declined pass would blur the coasts."""
    # Snow lies on high ground, which each pass sees from another side.
    placed = (correct_scene(scene, orthorectify=True) for scene in scenes)
    corrected = [scene for scene in placed if scene[channel].attrs["navfix_status"] != "declined"]
    week = MultiScene(corrected).resample(SCOTLAND, datasets=[channel], radius_of_influence=5000)
    return week.blend(minimum)[channel]


def simulated_week() -> list[Scene]:
    """Return seven cloudy January passes, in which land above 450 m is under snow."""
    from satpy_navfix.references.builtin import height_at

    scenes = []
    for day, (clock, roll) in enumerate(np.random.default_rng(0).uniform(-1, 1, (7, 2)) * [1.5, 5]):
        simulation = simulate_avhrr(
            -4.5,
            57.2,
            time=dt.datetime(2020, 1, 20 + day, 12),
            lines=480,
            seed=day,
            errors=Errors(clock_s=clock, roll_mrad=roll),
            conditions=Conditions(cloud=0.3),
        )
        scene = simulation.scene
        scene["2"] = scene["2"].where(height_at(simulation.true_lons, simulation.true_lats) < 450, 16.0)
        scenes.append(scene)
    return scenes


def read(file: str) -> Scene:
    """Load channel 1 of an AAPP file."""
    scene = Scene([file], reader="avhrr_l1b_aapp")
    scene.load(["1"])
    return scene


def main(files: Sequence[str]) -> None:
    """Write ``snow_minimum.png``, and print the area of snow."""
    darkest = (weekly_minimum(map(read, files), "1") if files else weekly_minimum(simulated_week(), "2")).persist()
    print(f"Snow covers {int((darkest > SNOW_PERCENT).sum())} km²{'' if files else ' (simulated)'}")
    picture = Scene()
    picture["snow_minimum"] = darkest
    picture.save_dataset("snow_minimum", "snow_minimum.png")


if __name__ == "__main__":
    main(sys.argv[1:])
