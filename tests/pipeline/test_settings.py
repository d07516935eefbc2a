import logging
import re
from dataclasses import FrozenInstanceError, fields, is_dataclass, replace
from functools import partial, reduce
from importlib import import_module
from types import SimpleNamespace

import pytest

from satpy_navfix import Options, estimate, evidence
from satpy_navfix.glue import correcting
from satpy_navfix.pipeline.settings import Settings, TrustSettings
from tests.helpers import ROOT


def describe(settings, prefix=""):
    for one in fields(settings):
        value = getattr(settings, one.name)
        if is_dataclass(value):
            yield from describe(value, f"{prefix}{one.name}.")
        else:
            yield SimpleNamespace(name=prefix + one.name, value=value, **one.metadata)


METHODS = (ROOT / "docs" / "methods.md").read_text()
DESCRIBED = [
    *describe(Settings()),
    *(one for name, source in evidence.sources().items() for one in describe(source.settings_type(), f"{name}.")),
]


def test_every_setting_has_a_unit_a_meaning_and_an_origin():
    assert len(DESCRIBED) > 50
    assert not [one.name for one in DESCRIBED if not (one.unit and one.meaning and one.origin)]


def test_settings_cannot_be_changed_in_place():
    with pytest.raises(FrozenInstanceError):
        Settings().trust.least_log_odds = 0
    assert hash(Settings()) == hash(Settings())


def test_settings_that_are_passed_in_take_effect(sector, monkeypatch):
    strict = replace(Settings(), trust=TrustSettings(least_log_odds=1e4))
    monkeypatch.setattr(correcting, "solve", partial(correcting.solve, settings=strict))
    assert "by chance" in estimate(sector.scene).reason


def test_the_specification_gives_the_values_that_the_code_has():
    cited = re.findall(r"`([a-z_.]+)` (?:= |\()(-?\d+(?:\.\d+)?)(?![\d.,]*\d|, )", METHODS)
    assert len(cited) > 60
    for name, value in cited:
        known = [one.value for one in DESCRIBED if f".{one.name}".endswith(f".{name}")]
        assert float(value) in (known or [getattr(Options(), name)]), name


def test_the_specification_names_functions_that_exist():
    cited = re.findall(
        r"`((?:breaks|history|fitting|pipeline|matching|evidence|geometry|intake|warping)\.\w+)\.([\w.]+)`(?! =)",
        METHODS,
    )
    assert len(cited) > 30
    for module, name in cited:
        reduce(getattr, name.split("."), import_module(f"satpy_navfix.{module}"))


def test_each_stage_logs_one_line_with_its_time(gac, caplog):
    with caplog.at_level(logging.DEBUG, "satpy_navfix"):
        fix = estimate(gac.scene)
    lines = dict(record.getMessage().split(": ", 1) for record in caplog.records if record.levelno == logging.DEBUG)
    assert {"sites", "acquisition", "convergence", "trust", "ensemble", "decision"} <= set(lines)
    assert all(re.search(r"\(\d+ ms\)$", line) for line in lines.values())
    assert f"{sum(point.accepted for point in fix.control_points)} inliers" in lines["convergence"]
    assert "(needs 9.0)" in lines["trust"]
