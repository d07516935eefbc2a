import dask
import numpy as np
import pytest
from geotiepoints.geointerpolator import GeoInterpolator
from satpy import Scene

from satpy_navfix import correct_scene
from tests.helpers import ITALY


@pytest.mark.parametrize("options", [{}, {"method": "terrain", "channels": ["2"]}], ids=["corrected", "declined"])
def test_aapps_interpolator_never_runs_in_a_resamplers_graph(aapp_file, monkeypatch, options):
    scene = Scene([aapp_file], reader="avhrr_l1b_aapp")
    scene.load(["2", "latitude"])
    result = correct_scene(scene, **options)
    monkeypatch.setattr(GeoInterpolator, "_interp", lambda self: pytest.fail("It ran again."))
    assert np.isfinite(result.resample(ITALY, radius_of_influence=5000)["2"].values).mean() > 0.5
    assert np.isfinite(result["latitude"].values).all()


def test_nor_does_it_run_for_a_composite_that_was_delayed_until_after_resampling(aapp_file, monkeypatch):
    scene = Scene([aapp_file], reader="avhrr_l1b_aapp")
    scene.load(["navfix_overview"], generate=False)
    local = scene.resample(ITALY, radius_of_influence=5000)
    monkeypatch.setattr(GeoInterpolator, "_interp", lambda self: pytest.fail("It ran again."))
    assert np.isfinite(local["navfix_overview"].values).mean() > 0.5


def test_nor_twice_for_data_that_was_resampled_before_it_was_measured(aapp_file, monkeypatch):
    scene, runs, run = Scene([aapp_file], reader="avhrr_l1b_aapp"), [], GeoInterpolator._interp
    scene.load(["2"])
    monkeypatch.setattr(GeoInterpolator, "_interp", lambda self: (runs.append(self), run(self)))
    correct_scene(scene.resample(ITALY, radius_of_influence=5000))["2"].compute()
    assert len(runs) == 1


@pytest.mark.slow
def test_aapp_gives_the_same_pixels_in_thirty_threaded_runs(aapp_file):
    pictures = set()
    with dask.config.set(scheduler="threads", num_workers=4):
        for _ in range(30):
            scene = Scene([aapp_file], reader="avhrr_l1b_aapp")
            scene.load(["2"], modifiers=("navfix",))
            pictures.add(scene.resample(ITALY, radius_of_influence=5000)["2"].values.tobytes())
    assert len(pictures) == 1
