import numpy as np
import pytest
from satpy import Scene

from benchmarks.common import scene_of
from satpy_navfix import estimate
from tests.formats import write_cf
from tests.helpers import later


@pytest.mark.parametrize("delay", [{"days": 6}, {"minutes": 101}])
@pytest.mark.parametrize("source", ["files", "line times", "attributes"])
def test_passes_stacked_into_one_image_are_declined(overcast, tmp_path, delay, source):
    passes = overcast.scene["4"], later(overcast.scene["4"], **delay)
    scene = Scene([str(write_cf(scene_of(one), tmp_path)) for one in passes], reader="satpy_cf_nc")
    scene.load(["4"])
    data = {"files": scene, "line times": scene["4"], "attributes": scene["4"].drop_vars("acq_time")}[source]
    assert "each pass or slot by itself" in estimate(data).reason


def test_two_slots_or_satellites_in_one_reader_are_declined(sector, overcast, tmp_path):
    slot, swath = sector.scene["IR1"], overcast.scene["4"]
    for pair in ((slot, later(slot, minutes=25)), (swath, swath.assign_attrs(platform_name="NOAA-18"))):
        scene = Scene([str(write_cf(scene_of(one), tmp_path)) for one in pair], reader="satpy_cf_nc")
        assert "each pass or slot by itself" in estimate(scene).reason


def test_the_granules_of_one_pass_are_one_scene(gac, tmp_path):
    files = []
    for rows in (np.s_[:300], np.s_[340:]):
        part = gac.scene.slice((rows, np.s_[:]))["4"]
        start, end = part.acq_time.values[[0, -1]].astype("M8[s]").tolist()
        files.append(str(write_cf(scene_of(part.assign_attrs(start_time=start, end_time=end)), tmp_path)))
    assert estimate(Scene(files, reader="satpy_cf_nc")).status == "corrected"
