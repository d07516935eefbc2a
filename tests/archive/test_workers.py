import os

from satpy_navfix.archive.workers import run_alone_or_locally, run_locally


def halve_or_die(number):
    if number == 3:
        os._exit(1)
    return number / 2


def test_a_scene_that_kills_its_process_takes_no_other_with_it():
    outcomes = dict(run_locally(halve_or_die, range(6), 2))
    assert isinstance(outcomes.pop(3), Exception)
    assert outcomes == {number: number / 2 for number in (0, 1, 2, 4, 5)}


def test_a_single_item_is_taken_here_unless_it_has_killed_a_process(tmp_path):
    assert dict(run_alone_or_locally(lambda _: os.getpid(), [1], 2, tmp_path)) == {1: os.getpid()}
    for items in ([2, 3], [3]):
        assert isinstance(dict(run_alone_or_locally(halve_or_die, items, 2, tmp_path))[3], Exception)
