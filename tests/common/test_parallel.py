import multiprocessing
import threading
from concurrent.futures import wait
from contextlib import nullcontext

import dask
import pytest

from satpy_navfix.common.parallel import Job, abandon, finish, parallel_map

PATIENCE_S = 30


@pytest.fixture(autouse=True)
def two_threads():
    with dask.config.set(num_workers=2):
        yield


def meet_on_two_threads():
    both_started = threading.Barrier(2, timeout=PATIENCE_S)
    assert sorted(parallel_map(lambda _: both_started.wait(), range(2))) == [0, 1]


@pytest.mark.parametrize("workers", [1, 2, 3])
def test_jobs_within_jobs_run_once_on_no_more_threads_than_allowed(workers):
    seen = []

    def note(number):
        seen.append((number, threading.get_ident()))
        return number

    with dask.config.set(num_workers=workers):
        rows = parallel_map(lambda row: parallel_map(note, range(20 * row, 20 * row + 20)), range(20))
    assert [number for row in rows for number in row] == sorted(number for number, _ in seen) == list(range(400))
    assert len({thread for _, thread in seen}) <= workers


def test_a_job_starts_before_its_result_is_asked_for():
    started = threading.Event()
    job = Job(started.set)
    assert started.wait(PATIENCE_S)
    assert finish([job]) == [None]


@pytest.mark.parametrize("fails", [False, True], ids=["abandoned", "failed"])
def test_running_jobs_are_waited_for_and_the_others_dropped(fails):
    """A running one may be reading a file that the caller is about to close."""
    started, listed, ended = threading.Event(), threading.Event(), []

    def until_the_last_is_dropped():
        started.set()
        assert listed.wait(PATIENCE_S)
        wait([jobs[-1].outcome], PATIENCE_S)
        ended.append("running")

    jobs = [Job(until_the_last_is_dropped)]
    assert started.wait(PATIENCE_S)
    jobs += [Job(lambda: 1 / 0), Job(lambda: ended.append("waiting"))]
    listed.set()
    with pytest.raises(ZeroDivisionError) if fails else nullcontext():
        (finish if fails else abandon)(jobs)
    assert ended == ["running"]


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="this system cannot fork")
def test_a_forked_process_gets_helpers_of_its_own():
    meet_on_two_threads()
    child = multiprocessing.get_context("fork").Process(target=meet_on_two_threads, daemon=True)
    child.start()
    child.join(2 * PATIENCE_S)
    assert child.exitcode == 0
