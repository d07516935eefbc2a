import numpy as np
import pytest
from pyproj import Geod

from satpy_navfix import estimate
from tests.helpers import truth_of


def test_the_mean_error_has_its_direction_and_the_scatter_its_ce90(gac, given, gac_fix):
    azimuth, _, metres = Geod(ellps="WGS84").inv(*given, *truth_of(gac))
    east, north = (np.mean(part(np.radians(azimuth)) * metres) / 1000 for part in (np.sin, np.cos))
    assert (gac_fix.east_km, gac_fix.north_km) == pytest.approx((east, north), abs=0.4)
    assert 3 * gac_fix.rms_px < gac_fix.ce90_km < 12 * gac_fix.rms_px
    assert gac_fix.apply(gac.scene["4"]).attrs["navfix_east_km"] == gac_fix.east_km


def test_a_confirmed_scene_still_says_which_way_it_is_out(sector):
    dataset = estimate(sector.scene).apply(sector.scene["IR1"])
    area = dataset.attrs["area"]
    nudged = sector.scene["IR1"].assign_attrs(area=area.copy(area_extent=tuple(np.add(area.area_extent, [250, 0] * 2))))
    fix = estimate(nudged)
    assert fix.status == "confirmed"
    assert fix.east_km == pytest.approx(-0.27, abs=0.15)


def test_a_fix_prints_as_a_short_table_and_a_decline_says_what_to_try(gac_fix, overcast):
    assert len(str(gac_fix).splitlines()) < 16
    assert f"{-gac_fix.east_km:.2f} km west and {gac_fix.north_km:.2f} km north" in repr(gac_fix)
    assert "CE90" in gac_fix._repr_html_()
    assert "removed" not in str(gac_fix)
    assert "--reach auto" in str(estimate(overcast.scene))
