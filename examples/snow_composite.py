"""Marçal and Slater's weekly snow map, from corrected passes.

Cloud is bright and moves, so a week's minimum of the reflectance is the clear ground. What stays bright is snow.
The minimum also keeps the darkest *misplaced* pixel, so without correction the sea eats into every coast.

    python examples/snow_composite.py                    # a simulated week
    python examples/snow_composite.py hrpt_noaa19_*.l1b  # channel 1 of AAPP files
"""

import datetime as dt
import sys
from collections.abc import Iterator

import numpy as np
from pyresample import create_area_def
from satpy import Scene

from satpy_navfix import mosaic
from satpy_navfix.references.builtin import height_at
from satpy_navfix.simulation import Conditions, Errors, simulate_avhrr

SCOTLAND = create_area_def(
    "scotland", "+proj=laea +lon_0=-4.5 +lat_0=57.2", shape=(340, 340), center=(0, 0), resolution=1000
)


def simulated_week() -> Iterator[Scene]:
    """Yield seven cloudy January passes, in which land above 450 m is under snow."""
    for day, (clock, roll) in enumerate(np.random.default_rng(0).uniform(-1, 1, (7, 2)) * [1.5, 5]):
        errors, time = Errors(clock_s=clock, roll_mrad=roll), dt.datetime(2020, 1, 20 + day, 12)
        made = simulate_avhrr(
            -4.5, 57.2, time=time, lines=480, seed=day, errors=errors, conditions=Conditions(cloud=0.3)
        )
        made.scene["2"] = made.scene["2"].where(height_at(made.true_lons, made.true_lats) < 450, 16.0)
        yield made.scene


if __name__ == "__main__":
    passes, channel = (sys.argv[1:], "1") if sys.argv[1:] else (simulated_week(), "2")
    week = mosaic(passes, "snow_minimum.png", reader="avhrr_l1b_aapp", datasets=[channel], area=SCOTLAND, blend="min")
    print(f"Snow covers {int((week.scene[channel] > 10).sum())} km²{'' if sys.argv[1:] else ' (simulated)'}")
