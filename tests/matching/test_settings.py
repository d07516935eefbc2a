import pytest

from satpy_navfix import evidence
from satpy_navfix.matching.settings import MatchingSettings
from satpy_navfix.setting import describe


@pytest.mark.parametrize("kind", [MatchingSettings, *(source.settings_type for source in evidence.sources().values())])
def test_every_number_is_described(kind):
    assert all(one.unit and one.meaning and one.origin for one in describe(kind()))
