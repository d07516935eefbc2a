import datetime as dt

import pytest

from satpy_navfix.intake.identity import SceneIdentity


@pytest.mark.parametrize(
    ("start", "end", "same"),
    [(0.2, 12, True), (9, 12, True), (0, 0, True), (15, 30, False), (15, 15, False), (5, 20, False), (-15, 0, False)],
    ids=["late-start", "region", "no-end", "next", "next-without-end", "overlapping", "previous"],
)
def test_a_part_of_a_slot_belongs_to_it_and_another_slot_does_not(start, end, same):
    def identity(*minutes):
        return SceneIdentity("MSG4", *(dt.datetime(2020, 1, 1) + dt.timedelta(minutes=part) for part in minutes))

    assert (identity(0, 15).conflict(identity(start, end)) is None) == same
    assert (identity(start, end).conflict(identity(0, 15)) is None) == same
