import numpy as np
import pytest

from satpy_navfix.common.images import Strips
from satpy_navfix.intake.observation import Channel
from satpy_navfix.matching.details import ChannelDetail
from satpy_navfix.matching.filters import band_pass, band_pass_alike
from satpy_navfix.matching.settings import MatchingSettings

BAND = (0.8, 2.5)


@pytest.mark.parametrize("missing", [0, 0.3])
def test_views_are_filtered_together_as_they_are_alone(missing):
    rng = np.random.default_rng(0)
    views = rng.uniform(270, 300, (2, 3, 20, 24)).astype(np.float32)
    views[:, rng.random(views.shape[1:]) < missing] = np.nan
    given = views.copy()
    np.testing.assert_array_equal(band_pass_alike(list(views), BAND), [band_pass(view, BAND) for view in views])
    np.testing.assert_array_equal(views, given)


def test_the_edge_of_a_gap_is_no_detail():
    level = np.full((30, 30), 290, np.float32)
    level[10:20, 5:12] = np.nan
    detail = band_pass(level, BAND)
    assert np.abs(detail).max() < 1e-3
    assert not detail[10:20, 5:12].any()


@pytest.mark.parametrize("width", [400, 401])
def test_detail_keeps_its_place_beside_blank_columns_and_rows(width):
    image = np.random.default_rng(0).uniform(270, 300, (1200, width)).astype(np.float32)
    whole = ChannelDetail(Channel("IR", "thermal", Strips([image])), 2, MatchingSettings()).finished()
    image[:, :101] = image[500:] = np.nan
    part = ChannelDetail(Channel("IR", "thermal", Strips([image])), 2, MatchingSettings()).finished()
    assert not part[250:].any()
    assert not part[:, :50].any()
    np.testing.assert_allclose(part[:235, 65:], whole[:235, 65:], atol=3)
