import numpy as np
import pytest

from benchmarks.common import lonlats
from satpy_navfix import estimate
from satpy_navfix.references.builtin import land_at
from satpy_navfix.simulation import simulate_avhrr
from tests.helpers import later


def reason_for(image, **options):
    fix = estimate(image, **options)
    assert fix.status == "declined"
    return fix.reason


def test_darkness_masked_land_and_open_sea_are_not_blamed_on_cloud(gac):
    dark = later(gac.scene["2"].copy(data=gac.scene["2"].data * 0), hours=12)
    sea_only = gac.scene["4"].copy(data=np.random.default_rng(0).normal(288, 0.2, gac.scene["4"].shape))
    sea_only = sea_only.where(land_at(*lonlats(sea_only.attrs["area"])) == 0)
    ocean = simulate_avhrr(-120, -50, gac=True, lines=200).scene["4"]
    for image, cause in (
        (dark, "night"),
        (sea_only.assign_attrs(gac.scene["4"].attrs), "land is missing"),
        (ocean, "open sea"),
    ):
        reason = reason_for(image)
        assert cause in reason
        assert "cloud" not in reason and "control points" not in reason


@pytest.mark.parametrize("axis", [0, 1])
def test_a_mirrored_scan_is_named(gac, axis):
    mirrored = gac.scene["4"].copy(data=np.flip(gac.scene["4"].values, axis))
    assert "mirrored, try --reach auto" in reason_for(mirrored)
    assert reason_for(mirrored, reach="auto").startswith("the image is mirrored")


def test_cloud_is_not_taken_for_a_mirror(overcast):
    assert "mirror" not in reason_for(overcast.scene, reach="auto")
