import os

from satpy_navfix.archive.workers import run_locally


def halve_or_die(number):
    if number == 3:
        os._exit(1)
    return number / 2


def test_a_scene_that_kills_its_process_takes_no_other_with_it():
    outcomes = dict(run_locally(halve_or_die, range(6), 2))
    assert isinstance(outcomes.pop(3), Exception)
    assert outcomes == {number: number / 2 for number in (0, 1, 2, 4, 5)}
