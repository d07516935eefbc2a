"""--update with files of several layouts, through satpy's own readers."""

import os
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr
from satpy.readers.satpy_cf_nc import SatpyCFFileHandler

from satpy_navfix.simulation import Errors, simulate_avhrr
from satpy_navfix.updating.containers import open_container
from tests.formats import write_cf
from tests.helpers import CF, CLOSE_KM, error_km, run, truth_of
from tests.updating.test_copies import LAYERS, loaded, update
from tests.updating.writers import rewrite_with_h5py, write_msu_gsa, write_viirs


@pytest.fixture(scope="module")
def rolled():
    return simulate_avhrr(20, 38, gac=True, lines=320, errors=Errors(roll_mrad=12))


def states(paths):
    return [(path.read_bytes(), path.stat().st_mtime_ns) for path in paths]


def updated(reader, paths, out):
    """Return the copies, having seen that the inputs are as they were."""
    before = states(paths)
    assert run("correct", "-r", reader, *paths, "--update", "-o", out) == 0
    assert states(paths) == before
    return [out / path.name for path in paths]


@pytest.mark.parametrize("names_coordinates", [False, True])
def test_viirs_copies_open_and_keep_their_coordinates(rolled, tmp_path, names_coordinates):
    paths = write_viirs(rolled.scene["4"], tmp_path, names_coordinates)
    copies = updated("viirs_l1b", paths, tmp_path / "out")
    assert rolled.error_km(loaded(copies, "viirs_l1b", "M15")) < 1.5
    with (
        xr.open_dataset(paths[1], group="geolocation_data") as given,
        xr.open_dataset(copies[1], group="geolocation_data") as copy,
    ):
        assert set(copy.coords) == set(given.coords)
        assert set(copy.data_vars) == {*given.data_vars, *LAYERS}
        assert ("coordinates" in copy["navfix_quality"].encoding) == names_coordinates


def test_a_file_with_only_one_of_the_offered_channels_is_updated(rolled, tmp_path):
    copies = updated("msu_gsa_l1b", [write_msu_gsa(rolled.scene["4"], tmp_path)], tmp_path / "out")
    assert rolled.error_km(loaded(copies, "msu_gsa_l1b", "C09")) < 1.5


@pytest.mark.parametrize(
    ("kind", "ordered"), [("rolled", ()), ("rolled", ("/",)), ("rolled", ("/", "notes")), ("sector", ())]
)
def test_hdf5_with_dimension_scales_is_updated_and_its_layers_get_them(request, tmp_path, kind, ordered):
    simulation = request.getfixturevalue(kind)
    path = rewrite_with_h5py(write_cf(simulation.scene, tmp_path), ordered)
    (copy,) = updated(CF[1], [path], tmp_path / "out")
    image = loaded(copy, CF[1], "4" if kind == "rolled" else "IR1")
    assert error_km(image, truth_of(simulation)) < CLOSE_KM
    assert loaded(copy, CF[1], "navfix_quality").attrs["area"].shape == image.shape
    with h5py.File(copy) as file:
        assert all([one[0].name for one in file[layer].dims] == ["/y", "/x"] for layer in LAYERS)


def test_hdf5_keeps_the_conventions_of_netcdf(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file.create_dataset("y", (2,), "f4").make_scale("This is a netCDF dimension but not a netCDF variable.   2")
        file.create_dataset("x", data=np.int16([1, 2])).attrs.update(scale_factor=1, add_offset=0)
        file.create_dataset("z", data=np.int16([-2, -1])).attrs.update(_Unsigned="true", _FillValue=np.int16(-1))
    with open_container(path) as container:
        x, unsigned = container.variables
        x.stretch(1.5, 0.25)
        np.testing.assert_array_equal(unsigned.values(), [65534, np.nan])
        unsigned.update(np.array([40000.0, 0]), np.array([True, False]))
    with open_container(path) as container:
        np.testing.assert_array_equal([one.values() for one in container.variables], [[1.75, 3.25], [40000, np.nan]])


def needs_a_side_file(path):
    path.with_name("gains.txt").read_text()


def quotes_an_array(path):
    if path.is_symlink():
        raise NameError(f"no standard_name in {list(range(1000))}")


@pytest.mark.parametrize(
    ("fault", "cause"), [(needs_a_side_file, "it also needs gains.txt"), (quotes_an_array, "NameError: no standard")]
)
def test_copies_that_the_reader_cannot_open_are_refused_briefly(rolled, tmp_path, monkeypatch, capsys, fault, cause):
    path, read = write_cf(rolled.scene, tmp_path), SatpyCFFileHandler.get_dataset
    (tmp_path / "gains.txt").touch()
    monkeypatch.setattr(SatpyCFFileHandler, "get_dataset", lambda *args: fault(Path(args[0].filename)) or read(*args))
    assert update(path) == 1
    said = capsys.readouterr().err.splitlines()[-1]
    assert cause in said
    assert "Leave out --update" in said
    assert len(said) < 400
    assert not list((tmp_path / "out").iterdir())


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_no_input_is_written_through_a_link_in_the_output(rolled, tmp_path, capsys, link):
    paths = write_viirs(rolled.scene["4"], tmp_path)
    (out := tmp_path / "out").mkdir()
    link(paths[0], out / paths[1].name)
    before = states(paths)
    assert run("correct", "-r", "viirs_l1b", *paths, "--update", "-o", out) == 1
    assert "is an input" in capsys.readouterr().err
    assert states(paths) == before
