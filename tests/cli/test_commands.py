import json
import re

import numpy as np
import pytest
import rasterio
import satpy
import xarray as xr
from pyresample import load_area

from benchmarks.common import real_files
from satpy_navfix import ChipLibrary, Fix
from tests.formats import write_cf
from tests.helpers import CF, ROOT, error_km, run, run_python, shore_offset, truth_of, with_geolocation


@pytest.fixture
def gac_file(gac, tmp_path):
    return write_cf(gac.scene, tmp_path)


def test_correct_writes_netcdf_with_true_geolocation(gac, gac_file, tmp_path):
    assert run("correct", *CF, gac_file, "-o", tmp_path / "out.nc") == 0
    with xr.open_dataset(tmp_path / "out.nc") as written:
        assert written["CHANNEL_4"].attrs["navfix_status"] == "corrected"
        np.testing.assert_array_equal(written["CHANNEL_2"], gac.scene["2"])
        assert (
            error_km(
                with_geolocation(gac.scene["4"], [written.longitude.values, written.latitude.values]), truth_of(gac)
            )
            < 0.6
        )


@pytest.mark.parametrize("resampler", ["nearest", "scan_functions"])
@pytest.mark.slow
def test_correct_resamples_channels_and_composites_to_geotiff(aapp_file, tmp_path, resampler, estimations):
    area = load_area(ROOT / "etc" / "areas.yaml", "central_mediterranean")
    with satpy.config.set(config_path=[str(ROOT / "etc")]):
        assert (
            run(
                "correct",
                "-r",
                "avhrr_l1b_aapp",
                aapp_file,
                "-d",
                "4,overview,navfix_diagnostic",
                "-a",
                "central_mediterranean",
                "--resampler",
                resampler,
                "-o",
                tmp_path / "{name}.tif",
            )
            == 0
        )
    assert len(estimations) == 1
    with rasterio.open(tmp_path / "overview.tif") as picture, rasterio.open(tmp_path / "4.tif") as channel:
        assert shore_offset(picture.read(1), area) == shore_offset(channel.read(1), area) == 0
        assert 250 < np.nanmedian(channel.read(1)) < 310
        assert channel.tags()["navfix_status"] == "corrected"


def test_a_geotiff_of_a_grid_stays_georeferenced_whatever_the_model(sector, tmp_path):
    assert (
        run("correct", *CF, write_cf(sector.scene, tmp_path), "-d", "VIS", "--model", "dlt", "-o", tmp_path / "a.tif")
        == 0
    )
    with rasterio.open(tmp_path / "a.tif") as file:
        assert shore_offset(file.read(1), sector.scene["VIS"].attrs["area"]) == 0


@pytest.mark.usefixtures("shared")
def test_each_resolution_gets_its_own_netcdf_file(tmp_path):
    assert run("correct", "-r", "abi_l1b", *real_files("abi-day-montana"), "-o", tmp_path / "out.nc") == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out_C03.nc", "out_C14.nc"]


def test_a_saved_fix_is_applied_once_and_only_to_its_scene(gac_file, sector, tmp_path, capsys, estimations):
    assert run("assess", *CF, gac_file, "--json", "--save-fix", tmp_path / "fix.json") == 0
    assert json.loads(capsys.readouterr().out)["correction_km"] == Fix.load(tmp_path / "fix.json").correction_km
    out = tmp_path / "out" / gac_file.name
    assert run("correct", *CF, gac_file, "--fix", tmp_path / "fix.json", "-o", out) == 0
    assert len(estimations) == 1
    for file, message in ((out, "already corrected"), (write_cf(sector.scene, tmp_path), "another scene")):
        assert run("correct", *CF, file, "--fix", tmp_path / "fix.json", "-o", tmp_path / "again.nc") == 1
        assert message in capsys.readouterr().err
    assert not (tmp_path / "again.nc").exists()


def test_a_declined_scene_exits_3_and_is_written_only_with_keep(overcast, tmp_path, capsys):
    file = write_cf(overcast.scene, tmp_path)
    assert run("correct", *CF, file, "-o", tmp_path / "kept.nc", "--report", tmp_path / "report.html") == 3
    assert run("correct", *CF, file, "-o", tmp_path / "not.nc", "--on-failure", "raise") == 3
    assert "declined: " in capsys.readouterr().out
    assert [(tmp_path / name).exists() for name in ("kept.nc", "report.html", "not.nc")] == [True, True, False]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["-o", "a.jpg"], "must end in"),
        (["-o", "a.nc", "-d", "44"], "Did you mean '4'"),
        (["-o", "a.nc", "-a", "nowhere"], "knows no area"),
        (["-o", "a.nc", "--reach", "9999"], "from 4 to 500"),
        (["-o", "a.nc", "--dem", "none.tif"], "does not exist"),
        (["-o", "a.nc", "-r", "satpy_cf"], "Did you mean 'satpy_cf_nc'"),
        (["-o", "a.nc", "-r", "abi_l1b"], "does not know the name"),
        (["-o", "INPUT"], "would be overwritten"),
    ],
)
def test_bad_input_exits_1_with_one_line(gac_file, tmp_path, monkeypatch, capsys, words, message):
    monkeypatch.chdir(tmp_path)
    before = gac_file.read_bytes()
    assert run("correct", *CF, gac_file, *(gac_file if word == "INPUT" else word for word in words)) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert (list(tmp_path.iterdir()), gac_file.read_bytes()) == ([gac_file], before)


def test_chips_are_built_and_used(gac_file, tmp_path, capsys):
    master = tmp_path / "master" / gac_file.name
    assert run("correct", *CF, gac_file, "-o", master) == 0
    assert run("chips", *CF, master, "--channel", "2", "--count", "60", "-o", tmp_path / "chips.npz") == 0
    assert len(ChipLibrary.load(tmp_path / "chips.npz")) == 60
    capsys.readouterr()
    assert run("assess", *CF, gac_file, "--method", "chips", "--chips", tmp_path / "chips.npz", "--json") == 0
    assert json.loads(capsys.readouterr().out)["status"] == "corrected"


@pytest.mark.slow
def test_the_demo_prints_the_error_before_and_after(tmp_path, capsys):
    assert run("demo", "-o", tmp_path / "demo.png") == 0
    before, after = map(float, re.findall(r"([\d.]+) km RMS", capsys.readouterr().out))
    assert before > 10 > 0.3 > after
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("suffix", ["nc", "tif"])
@pytest.mark.parametrize("spare_bytes", [-300_000, -100])
@pytest.mark.slow
def test_a_full_disk_leaves_no_broken_product(sector, tmp_path, suffix, spare_bytes):
    words = ["correct", *CF, write_cf(sector.scene, tmp_path), "-d", "VIS", "-o"]
    assert run(*words, tmp_path / f"whole.{suffix}") == 0
    room = (tmp_path / f"whole.{suffix}").stat().st_size + spare_bytes
    program = (
        "import resource, signal, sys; from satpy_navfix.cli.main import main; "
        f"signal.signal(signal.SIGXFSZ, signal.SIG_IGN); resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room})); "
        "sys.exit(main())"
    )
    assert run_python("-B", "-c", program, *words, tmp_path / "out" / f"part.{suffix}").returncode != 0
    assert not list((tmp_path / "out").iterdir())


@pytest.mark.usefixtures("shared")
def test_a_composite_of_several_resolutions_is_written_on_the_finest_grid(tmp_path):
    files = real_files("abi-morning-chesapeake")
    (tmp_path / "composites").mkdir()
    (tmp_path / "composites" / "abi.yaml").write_text(
        "composites:\n  mix:\n    compositor: !!python/name:satpy.composites.core.GenericCompositor\n"
        "    prerequisites: [C03, C03, C13]\n"
    )
    with satpy.config.set(config_path=[str(tmp_path)]):
        assert (
            run("correct", "-r", "abi_l1b", *files, "-d", "mix,navfix_diagnostic", "-o", tmp_path / "{name}.tif") == 0
        )
    with rasterio.open(tmp_path / "mix.tif") as file:
        assert (file.shape, file.tags()["navfix_status"]) == ((1000, 1000), "confirmed")


@pytest.mark.slow
def test_no_orthorectify_overrules_both_a_saved_fix_and_the_configuration(gac_file, tmp_path):
    saved, places = tmp_path / "fix.json", {}
    assert run("correct", *CF, gac_file, "-o", tmp_path / "first.nc", "--orthorectify", "--save-fix", saved) == 0
    assert run("correct", *CF, gac_file, "-o", tmp_path / "level.nc", "--no-orthorectify") == 0
    with satpy.config.set(navfix={"orthorectify": True}):
        assert run("correct", *CF, gac_file, "-o", tmp_path / "again.nc", "--fix", saved, "--no-orthorectify") == 0
    for name in ("first", "level", "again"):
        with xr.open_dataset(tmp_path / f"{name}.nc") as written:
            places[name] = written.longitude.values
    assert np.abs(places["again"] - places["level"]).max() < 1e-4 < np.abs(places["again"] - places["first"]).max()
