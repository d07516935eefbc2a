import sys
import types

from satpy_navfix import estimate
from satpy_navfix.common import options
from satpy_navfix.evidence.landmarks import Landmarks


def test_a_new_kind_takes_one_module_and_one_line(sector, monkeypatch):
    class Capes(Landmarks):
        name = "cape"

    monkeypatch.setitem(sys.modules, "satpy_navfix.evidence.capes", types.SimpleNamespace(Capes=Capes))
    monkeypatch.setitem(options.EVIDENCE, "capes", "Capes")
    assert {point.kind for point in estimate(sector.scene).control_points} == {"landmark", "terrain", "cape"}
