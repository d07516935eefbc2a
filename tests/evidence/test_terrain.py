from types import SimpleNamespace

import numpy as np
import pytest

from satpy_navfix import Options
from satpy_navfix.evidence.terrain import Terrain
from satpy_navfix.references.user_files import References


def fine_model(west, east):
    return SimpleNamespace(cell_km=1.0, covers=lambda lon, lat: (lon >= west) & (lon < east))


@pytest.mark.parametrize(
    ("longitudes", "factor"),
    [((), 2), (((6, 7),), 2), (((6, 16),), 1), (((6, 8.5), (8.5, 11), (11, 13.5)), 1)],
    ids=["no model", "a corner", "all", "three tiles"],
)
def test_templates_suit_the_cells_that_most_of_the_relief_is_drawn_from(longitudes, factor):
    alps = SimpleNamespace(overview=np.meshgrid(np.linspace(6, 16, 60), np.linspace(45, 48, 60)))
    observation = SimpleNamespace(navigation=alps, channels=(), pixel_km=1.0, binning=1)
    references = References(dems=[fine_model(*own) for own in longitudes])
    assert Terrain(observation, Options(), references).factor == factor
