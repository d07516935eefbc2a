import shutil

import h5py
import netCDF4
import numpy as np
import pytest
from satpy import Scene
from satpy.readers.satpy_cf_nc import SatpyCFFileHandler

from benchmarks.common import distance_km, lonlats
from satpy_navfix import Fix, InputError, Options, correct_scene, estimate
from satpy_navfix.glue.correcting import Corrector
from satpy_navfix.simulation import Errors, simulate_avhrr
from satpy_navfix.updating.containers import check_format, open_container
from satpy_navfix.updating.copies import write_copies
from satpy_navfix.updating.positions import update_positions
from tests.formats import write_cf, write_fdr
from tests.helpers import CF, CLOSE_KM, error_km, run, truth_of

FDR, THERMAL = ("-r", "avhrr_l1c_eum_gac_fdr_nc"), "brightness_temperature_channel_4"
LAYERS = {"navfix_quality", "navfix_uncertainty"}


def contents(path):
    """Each variable's stored bytes, its form and its attributes, and the global attributes."""
    with netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        return {
            name: (
                np.array(one[...]).tobytes(),
                str((one.dtype, one.dimensions, one.filters(), one.chunking())),
                str({key: value for key, value in vars(one).items() if not key.startswith("navfix_")}),
            )
            for name, one in file.variables.items()
        }, vars(file)


def changed(original, copy):
    (before, attrs), (after, new_attrs) = contents(original), contents(copy)
    assert after.keys() - before.keys() == LAYERS
    assert str(attrs) == str({key: value for key, value in new_attrs.items() if not key.startswith("navfix_")})
    assert all(before[name][1] == after[name][1] for name in before)
    return {name for name in before if before[name] != after[name]}


def loaded(paths, reader, name):
    scene = Scene(list(map(str, paths if isinstance(paths, list) else [paths])), reader=reader)
    scene.load([name])
    return scene[name]


def test_only_positions_and_angles_change_and_the_input_does_not(gac, tmp_path):
    path = write_fdr(gac.scene, tmp_path)
    given, copy = path.read_bytes(), tmp_path / "out" / path.name
    assert run("correct", *FDR, path, "--update", "-o", copy.parent) == 0
    assert path.read_bytes() == given
    assert list(copy.parent.iterdir()) == [copy]
    assert changed(path, copy) == {"longitude", "latitude", "solar_zenith_angle"}
    image = loaded(copy, FDR[1], THERMAL)
    assert gac.error_km(image) < CLOSE_KM
    assert (image.attrs["navfix_status"], round(image.attrs["navfix_clock_s"])) == ("corrected", 3)


def test_longitudes_from_0_to_360_and_missing_positions_stay_so(tmp_path):
    simulation = simulate_avhrr(0, 45, gac=True, lines=400, errors=Errors(roll_mrad=12))
    path = write_fdr(simulation.scene, tmp_path, east_only=True)
    with netCDF4.Dataset(path, "a") as file:
        file["longitude"][7] = file["latitude"][7] = np.ma.masked
    assert run("correct", *FDR, path, "--update", "-o", tmp_path / "copy.nc") == 0
    with netCDF4.Dataset(tmp_path / "copy.nc") as file:
        lon, lat = file["longitude"][:], file["latitude"][:]
    assert 0 <= lon.min() < 1 < 359 < lon.max() <= 360
    assert np.flatnonzero(lon.mask.any(1)).tolist() == [7]
    assert np.nanmedian(distance_km(np.array([lon, lat]), truth_of(simulation))) < CLOSE_KM


def test_a_grid_gets_new_axes_and_its_layers_can_be_loaded(sector, tmp_path):
    path, name = write_cf(sector.scene, tmp_path), next(iter(sector.scene)).attrs["name"]
    assert run("archive", *CF, path, "--update", "--workers", 1, "-o", tmp_path / "out") == 0
    assert changed(path, copy := tmp_path / "out" / "products" / path.name) == {"x", "y"}
    assert error_km(loaded(copy, CF[1], name), truth_of(sector)) < CLOSE_KM
    assert loaded(copy, CF[1], "navfix_quality").attrs["area"] == loaded(copy, CF[1], name).attrs["area"]


def update(path, *flags):
    return run("correct", *CF, path, "--update", "-o", path.parent / "out", *flags)


@pytest.mark.parametrize("stated", ["0 to 360", "extremes", "two attributes"])
def test_no_corrected_position_falls_outside_the_valid_range(tmp_path, stated):
    simulation = simulate_avhrr(18.7, 40, gac=True, lines=300, errors=Errors(roll_mrad=20))
    path = write_cf(simulation.scene, tmp_path)
    with netCDF4.Dataset(path, "a") as file:
        least, greatest = file["longitude"][:].min(), file["longitude"][:].max()
        ranges = {"0 to 360": {"valid_range": [0.0, 360.0]}, "extremes": {"valid_range": [least, greatest]}}
        file["longitude"].setncatts(ranges.get(stated, {"valid_min": least, "valid_max": greatest}))
        file.geospatial_lon_max = greatest
    assert update(path) == 0
    with netCDF4.Dataset(tmp_path / "out" / path.name) as file:
        lon = file["longitude"][:]
        assert not np.ma.count_masked(lon)
        assert (lon.min() >= 0) == (stated == "0 to 360")
        assert file.geospatial_lon_max == pytest.approx(lon.max())


def test_the_positions_of_every_group_are_corrected(gac, tmp_path):
    path = write_cf(gac.scene, tmp_path)
    with netCDF4.Dataset(path, "a") as file:
        for group, names in {"a": ("nav_lon", "nav_lat"), "b": ("lon", "lat")}.items():
            for name, source in zip(names, ("longitude", "latitude"), strict=True):
                variable = file.createGroup(group).createVariable(name, "f8", ("y", "x"))
                variable[:], variable.units = file[source][:], file[source].units
    assert update(path) == 0
    with netCDF4.Dataset(tmp_path / "out" / path.name) as file:
        for name, source in (("a/nav_lon", "longitude"), ("a/nav_lat", "latitude"), ("b/lat", "latitude")):
            np.testing.assert_allclose(file[name][:], file[source][:], atol=1e-4)


def test_a_longitude_without_a_latitude_is_refused(gac, tmp_path, capsys):
    path = write_cf(gac.scene, tmp_path)
    with netCDF4.Dataset(path, "a") as file:
        file.createGroup("a").createVariable("lon", "f8", ("y", "x"))[:] = file["longitude"][:]
    assert update(path) == 1
    assert "no second coordinate for lon" in capsys.readouterr().err
    assert not list((tmp_path / "out").iterdir())


@pytest.mark.parametrize("kind", ["virtual", "external", "link"])
def test_data_that_lies_in_another_file_is_refused(gac, tmp_path, capsys, kind):
    path, other = write_cf(gac.scene, tmp_path), tmp_path / "other.h5"
    with h5py.File(path, "r+") as file, h5py.File(other, "w") as second:
        second["lat"] = values = file["latitude"][:]
        group = file.create_group("more")
        if kind == "virtual":
            layout = h5py.VirtualLayout(values.shape, values.dtype)
            layout[:] = h5py.VirtualSource(second["lat"])
            group.create_virtual_dataset("lat", layout)
        elif kind == "external":
            group.create_dataset("lat", data=values, external=str(tmp_path / "raw.bin"))
        else:
            group["lat"] = h5py.ExternalLink(str(other), "lat")
    with pytest.raises(InputError, match="keeps lat in another file"):
        check_format(path)


def test_a_copy_replaces_only_a_copy_and_clears_what_a_killed_run_left(gac, tmp_path, capsys):
    path = write_cf(gac.scene, tmp_path)
    (copy := tmp_path / "out" / path.name).parent.mkdir()
    copy.write_text("my own")
    assert update(path) == 1
    assert copy.read_text() == "my own"
    copy.rename(copy.with_name(f".{copy.name}.{32 * 'a'}.part"))
    assert update(path) == update(path) == 0
    assert list(copy.parent.iterdir()) == [copy]


def test_a_copy_is_known_as_corrected_even_if_its_reader_hands_on_no_attribute(sector, tmp_path, monkeypatch):
    path = write_cf(sector.scene, tmp_path)
    assert update(path, "--save-fix", tmp_path / "fix.json") == 0
    read = SatpyCFFileHandler.get_dataset

    def without_verdict(*args):
        data = read(*args)
        data.attrs = {key: value for key, value in data.attrs.items() if not key.startswith("navfix_")}
        return data

    monkeypatch.setattr(SatpyCFFileHandler, "get_dataset", without_verdict)
    scene = Scene([str(tmp_path / "out" / path.name)], reader="satpy_cf_nc")
    scene.load(["IR1"])
    assert "navfix_status" not in scene["IR1"].attrs
    again = correct_scene(scene, history=tmp_path / "history")["IR1"]
    assert (again.attrs["navfix_status"], again.attrs["area"]) == ("corrected", scene["IR1"].attrs["area"])
    estimate(scene, history=tmp_path / "history")
    assert not list((tmp_path / "history").glob("*/*/*/*.json"))
    for data in (scene, scene["IR1"]):
        with pytest.raises(InputError, match="already corrected"):
            Fix.load(tmp_path / "fix.json").apply(data)


def test_the_bound_of_a_copy_covers_a_channel_that_it_cannot_move(tmp_path):
    late = simulate_avhrr(gac=True, lines=300, errors=Errors(clock_s=2, channel_offset=(4, 0)))
    path = write_cf(late.scene, tmp_path)
    assert update(path) == 0
    with netCDF4.Dataset(tmp_path / "out" / path.name) as file:
        assert file.navfix_uncertainty_km > 4 * 3.2 < file["navfix_uncertainty"][:].min()


@pytest.mark.slow
def test_real_files_keep_all_else(shared, tmp_path):
    (fdr,) = (shared / "scenes" / "avhrr-fdr-11-lines").iterdir()
    lon, lat = lonlats(loaded(fdr, FDR[1], THERMAL).attrs["area"])[:, 6, 200]
    (tmp_path / "point.csv").write_text(f"row,column,longitude,latitude\n4,200,{lon},{lat}\n")
    by_hand = "--method", "manual", "--control-points", tmp_path / "point.csv"
    assert run("correct", *FDR, fdr, *by_hand, "--update", "-o", tmp_path) == 0
    assert {"longitude", "latitude"} <= (names := changed(fdr, tmp_path / fdr.name))
    assert all(name.endswith(("itude", "_angle")) for name in names)

    (tmp_path / "in").mkdir()
    abi = next(
        shutil.copy(path, tmp_path / "in") for path in (shared / "scenes" / "abi-morning-chesapeake").glob("*C13*")
    )
    wanted = loaded(abi, "abi_l1b", "C13").attrs["area"]
    with netCDF4.Dataset(abi, "a") as file:
        file["x"].add_offset += 5 * file["x"].scale_factor
    assert run("correct", "-r", "abi_l1b", abi, "--update", "-o", tmp_path / "abi") == 0
    (copy,) = (tmp_path / "abi").iterdir()
    assert changed(abi, copy) == {"x", "y"}
    assert np.abs(np.subtract(loaded(copy, "abi_l1b", "C13").attrs["area"].area_extent, wanted.area_extent)).max() < 600


@pytest.mark.slow
def test_a_saved_fix_updates_a_real_level_2_file(shared, tmp_path):
    folder = shared / "scenes" / "abi-morning-chesapeake"
    (mask,) = folder.glob("*ACM*")
    assert run("assess", "-r", "abi_l1b", *folder.glob("*C13*"), "--save-fix", tmp_path / "fix.json") == 0
    assert run("correct", "-r", "abi_l2_nc", mask, "--fix", tmp_path / "fix.json", "--update", "-o", tmp_path) == 0
    assert not changed(mask, tmp_path / mask.name)


def test_plain_hdf5_is_updated_with_its_own_packing(gac, gac_fix, given, tmp_path):
    with h5py.File(path := tmp_path / "a.HDF", "w") as file:
        file["Data/EV"] = gac.scene["4"].values
        for name, values in zip(("Longitude", "Latitude"), given, strict=True):
            stored = file.create_dataset(
                f"Geolocation/{name}", data=np.rint(1e3 * values).astype(">i4"), compression="lzf"
            )
            stored.attrs.update({"Slope": [1e-3], "Intercept": [0.0], "FillValue": [-999999]})
    with open_container(path) as container:
        assert update_positions(container, [gac.scene["4"]], Corrector(gac.scene, Options(), saved=gac_fix))
    with h5py.File(path) as file:
        group = file["Geolocation"]
        assert distance_km(1e-3 * np.array([group["Longitude"], group["Latitude"]]), truth_of(gac)).mean() < CLOSE_KM
        assert (group["Latitude"].compression, file.attrs["navfix_status"]) == ("lzf", "corrected")
        assert set(group) == {"Longitude", "Latitude", *LAYERS}
        assert np.array_equal(file["Data/EV"], gac.scene["4"])


def test_no_copy_is_left_if_the_reader_does_not_take_the_new_positions(gac, tmp_path):
    path = write_fdr(gac.scene, tmp_path)

    def open_scene(_):
        return Scene([str(path)], reader=FDR[1])

    corrector = Corrector(open_scene(()), Options())
    with pytest.raises(InputError, match="km from its corrected position"):
        write_copies({str(path): tmp_path / "out" / path.name}, corrector, open_scene)
    assert not list((tmp_path / "out").iterdir())


def test_what_cannot_be_updated_is_refused(gac, aapp_file, tmp_path, capsys):
    path, out = write_fdr(gac.scene, tmp_path), tmp_path / "out"
    run("correct", *FDR, path, "--update", "-o", tmp_path / "first")
    for words, reason in (
        (("correct", "-r", "avhrr_l1b_aapp", aapp_file, "-o", out), "is neither. Leave out --update"),
        (("archive", "-r", "avhrr_l1b_aapp", aapp_file, "-o", out), "is neither. Leave out --update"),
        (("correct", *FDR, path, "-o", tmp_path), "is an input"),
        (("correct", *FDR, path, "-o", out, "--output", "regrid"), "only positions and angles"),
        (("archive", *FDR, path, "-o", out, "--format", "nc"), "only positions and angles"),
        (("correct", *FDR, tmp_path / "first", "-o", out), "the original file"),
    ):
        assert run(*words, "--update") == 1
        assert reason in capsys.readouterr().err
    assert not list(out.rglob("*.nc"))
