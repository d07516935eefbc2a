"""``-v`` is tried in a new process, since pytest has already set up the logging of this one."""

import logging
import warnings

import pytest
from distributed import LocalCluster

from satpy_navfix.archive.workers import run_on_cluster
from satpy_navfix.common.errors import CompatibilityWarning
from tests.helpers import ROOT, run_python

PROGRAM = """
import sys
from satpy_navfix.cli import commands, main
from satpy_navfix.archive import workers
from tests.common.test_log import talk

def demo(args):
    talk("parent")
    dict(workers.run_locally(talk, ["worker", "failing"], 1))
    return 0

commands.COMMANDS["demo"] = demo
main.main(["demo", *sys.argv[1:]])
"""


def talk(name):
    logging.getLogger("satpy_navfix.pipeline").debug("stage of %s", name)
    logging.getLogger("satpy").debug("foreign detail")
    warnings.warn(f"unsupported in {name}", CompatibilityWarning, stacklevel=1)
    if name == "failing":
        raise ValueError(name)
    return name


@pytest.mark.parametrize("flags", [["-v"], []])
def test_verbose_shows_our_debug_lines_once_and_nobody_elses(flags):
    result = run_python("-c", PROGRAM, *flags, cwd=ROOT)
    assert result.returncode == 0, result.stderr
    for name in ("parent", "worker", "failing"):
        assert result.stderr.count(f"satpy_navfix.pipeline: stage of {name}\n") == len(flags)
        assert f"unsupported in {name}" in result.stderr
    assert "foreign detail" not in result.stderr


@pytest.mark.slow
def test_a_clusters_workers_send_their_lines_back(caplog):
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        caplog.at_level(logging.DEBUG, "satpy_navfix"),
    ):
        outcomes = dict(run_on_cluster(talk, ["worker", "failing"], cluster.scheduler_address))
    assert outcomes["worker"] == "worker"
    assert isinstance(outcomes["failing"], ValueError)
    assert sorted(line for line in caplog.messages if "stage" in line) == ["stage of failing", "stage of worker"]
