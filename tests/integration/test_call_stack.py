from contextlib import suppress

import pytest
from satpy import Scene
from satpy.readers.core import grouping, loading
from trollflow2 import plugins

from satpy_navfix.common.errors import CompatibilityWarning
from satpy_navfix.integration.call_stack import calling_jobs, calling_scenes, is_trying_every_reader
from satpy_navfix.plugin import NavfixModifier
from tests.helpers import ITALY

pytestmark = pytest.mark.filterwarnings("error::satpy_navfix.common.errors.CompatibilityWarning")


class StopError(Exception):
    pass


def spy_on(monkeypatch, owner, name, question):
    """Ask a question in place of a call, and stop there. Return the list that gets the answer."""
    answers = []

    def ask(*args, **kwargs):
        answers.append(question())
        raise StopError

    monkeypatch.setattr(owner, name, ask)
    return answers


def called_from(module, function):
    """Call a function from a frame of a module, whose arguments have other names than today."""
    return eval("lambda renamed: renamed()", {"__name__": module})(function)


def test_a_modifier_finds_the_scene_that_loads(aapp_file, monkeypatch):
    answers = spy_on(monkeypatch, NavfixModifier, "__call__", calling_scenes)
    scene = Scene([aapp_file], reader="avhrr_l1b_aapp")
    with suppress(StopError):
        scene.load(["4"], modifiers=("navfix",))
    assert answers == [[scene]]


def test_a_delayed_modifier_finds_the_resampled_scene_and_then_its_source(aapp_file, monkeypatch):
    answers = spy_on(monkeypatch, NavfixModifier, "__call__", calling_scenes)
    scene = Scene([aapp_file], reader="avhrr_l1b_aapp")
    scene.load(["4"], modifiers=("navfix",), generate=False)
    with suppress(StopError):
        scene.resample(ITALY, radius_of_influence=5000)
    ((resampled, source),) = answers
    assert source is scene
    assert resampled["4"].attrs["area"] == ITALY


def test_a_load_whose_scene_is_not_found_warns(aapp_file, monkeypatch):
    monkeypatch.setattr(Scene, "__module__", "satpy.elsewhere")
    with pytest.warns(CompatibilityWarning, match="two channels of one scene may get different areas"):
        Scene([aapp_file], reader="avhrr_l1b_aapp").load(["4"], modifiers=("navfix",))


@pytest.mark.parametrize(("worker", "method"), [("load_composites", "load"), ("resample", "resample")])
def test_the_job_is_found_in_the_workers_that_generate_composites(monkeypatch, worker, method):
    answers = spy_on(monkeypatch, Scene, method, calling_jobs)
    areas = {"euro4": {"products": {"overview": {}}}}
    job = {"scene": Scene(), "product_list": {"product_list": {"areas": areas}}}
    with suppress(StopError):
        getattr(plugins, worker)(job)
    assert answers[0][0] is job
    assert calling_jobs() == []


def test_a_worker_without_a_job_warns():
    with pytest.warns(CompatibilityWarning, match="`job`.*output: auto"):
        assert called_from("trollflow2.plugins", calling_jobs) == []


@pytest.mark.parametrize("reader", [None, "scan_picture"])
@pytest.mark.parametrize(
    ("module", "search"),
    [
        (loading, lambda reader: Scene(["pass.png"], reader=reader)),
        (grouping, lambda reader: grouping.group_files(["pass.png"], reader=reader)),
        (grouping, lambda reader: grouping.find_files_and_readers(reader=reader, sensor="avhrr-3")),
    ],
    ids=["Scene", "group_files", "find_files_and_readers"],
)
def test_it_is_known_whether_the_user_named_a_reader(monkeypatch, module, search, reader):
    answers = spy_on(monkeypatch, module, "configs_for_reader", is_trying_every_reader)
    with suppress(StopError):
        search(reader)
    assert answers == [reader is None]


def test_a_search_without_the_argument_reader_warns():
    assert not is_trying_every_reader()
    with pytest.warns(CompatibilityWarning, match="`reader`.*generic_image"):
        assert not called_from("satpy.readers.core.loading", is_trying_every_reader)
