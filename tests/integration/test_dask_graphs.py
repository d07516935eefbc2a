import dask.array as da
import numpy as np
import pytest
from dask.highlevelgraph import Layer, MaterializedLayer
from geotiepoints.interpolator import Interpolator
from satpy import Scene

from satpy_navfix.common.errors import CompatibilityWarning
from satpy_navfix.integration import dask_graphs
from satpy_navfix.integration.dask_graphs import finish_interpolators, is_from_delayed

pytestmark = pytest.mark.filterwarnings("error::satpy_navfix.common.errors.CompatibilityWarning")


@pytest.fixture(autouse=True)
def _check_dask_again():
    dask_graphs._check_graphs.cache_clear()
    yield
    dask_graphs._check_graphs.cache_clear()


def aapp_longitudes(aapp_file):
    scene = Scene([aapp_file], reader="avhrr_l1b_aapp")
    scene.load(["longitude"])
    return scene["longitude"].data


def test_a_delayed_geolocation_is_told_from_others(aapp_file):
    assert is_from_delayed(aapp_longitudes(aapp_file))
    assert not is_from_delayed(da.ones((4, 4)) + 1)


def test_a_finished_interpolator_gives_the_same_values_and_does_not_run_again(aapp_file, monkeypatch):
    expected, longitudes = aapp_longitudes(aapp_file).compute(), aapp_longitudes(aapp_file)
    finish_interpolators(longitudes)
    monkeypatch.setattr(Interpolator, "_interp", lambda self: pytest.fail("It ran again."))
    np.testing.assert_array_equal(longitudes.compute(), expected)


def test_an_interpolator_without_its_private_method_warns(aapp_file, monkeypatch):
    monkeypatch.delattr(Interpolator, "_interp")
    with pytest.warns(CompatibilityWarning, match="_interp.*synchronous"):
        finish_interpolators(aapp_longitudes(aapp_file))


def test_layers_that_cannot_be_read_warn(monkeypatch):
    for kind in (MaterializedLayer, Layer):
        monkeypatch.delattr(kind, "is_materialized")
    with pytest.warns(CompatibilityWarning, match="layers.*synchronous"):
        finish_interpolators(da.from_array(np.ones(4)))


def test_another_name_for_delayed_layers_warns(monkeypatch):
    from_delayed = da.from_delayed
    monkeypatch.setattr(da, "from_delayed", lambda *args: from_delayed(*args, name="renamed"))
    with pytest.warns(CompatibilityWarning, match="layers.*synchronous"):
        is_from_delayed(da.ones(4))
