import pytest
import xarray as xr
from satpy import Scene
from satpy.composites.config_loader import load_compositor_configs_for_sensor
from satpy.dataset.dataid import DataID

from satpy_navfix.common.errors import CompatibilityError, CompatibilityWarning
from satpy_navfix.integration import data_ids
from satpy_navfix.integration.data_ids import has_data_id, id_key_names, with_data_id_of

pytestmark = pytest.mark.filterwarnings("error::satpy_navfix.common.errors.CompatibilityWarning")


def test_a_scenes_dataset_carries_its_id():
    scene = Scene()
    scene["a"], scene["b"] = xr.DataArray(0), xr.DataArray(0)
    assert [has_data_id(scene["a"], key) for key in scene.keys()] == [True, False]  # noqa: SIM118
    assert not has_data_id(xr.DataArray(0), scene.keys()[0])


def test_a_compositor_carries_its_id_and_satpy_reads_it_from_the_product():
    compositor = next(iter(load_compositor_configs_for_sensor("abi")[0].values()))
    assert id_key_names(compositor.attrs) == {"name", "resolution"}
    product = with_data_id_of(xr.DataArray(0, attrs={"name": "a"}), compositor.attrs)
    # Without the compositor's DataID, satpy would take the keys that are given here.
    assert set(DataID.new_id_from_dataarray(product, {"name": {}}).id_keys) == {"name", "resolution"}


def test_a_missing_id_is_named(monkeypatch):
    monkeypatch.setattr(data_ids, "DATA_ID", "_gone")
    with pytest.warns(CompatibilityWarning, match="_gone.* read again"):
        assert not has_data_id(xr.DataArray(0), "a")
    with pytest.raises(CompatibilityError, match="_gone of a compositor"):
        with_data_id_of(xr.DataArray(0), {"name": "a"})
