import numpy as np
import pytest
import xarray as xr
from compliance_checker.runner import CheckSuite, ComplianceChecker
from satpy import Scene

from satpy_navfix.products.writing import save_netcdf
from tests.formats import write_cf, write_klm
from tests.helpers import CF, CLOSE_KM, run


@pytest.fixture(scope="module")
def klm(gac, tmp_path_factory):
    path, arguments = write_klm(gac.scene, tmp_path_factory.mktemp("klm"))
    return "-r", "avhrr_l1b_gaclac", path, *(f"--reader-option={key}={value}" for key, value in arguments.items())


def check_cf(path):
    CheckSuite.load_all_available_checkers()
    report = path.with_suffix(".txt")
    passed, crashed = ComplianceChecker.run_checker(str(path), ["cf:1.7"], 0, "normal", output_filename=str(report))
    assert passed and not crashed, report.read_text()


def test_a_swath_with_angles_flags_and_layers_follows_cf(klm, tmp_path):
    names = "1,4,qual_flags,solar_zenith_angle,sensor_azimuth_angle,navfix_quality,navfix_uncertainty"
    path = tmp_path / "N19-avhrr-20200101000000-20200101000100.nc"
    assert run("correct", *klm, "-d", names, "-o", path) == 0
    check_cf(path)
    with xr.open_dataset(path) as written:
        assert written["qual_flags"].shape == (700, 7)
        assert written["CHANNEL_4"].encoding["zlib"]
        assert written.attrs["navfix_clock_s"] == pytest.approx(3, abs=0.3)
    scene = Scene([str(path)], reader="satpy_cf_nc")
    scene.load(["4", "navfix_quality"])
    assert set(np.unique(scene["navfix_quality"])) <= {0, 1}


def test_lazy_line_times_are_written(gac, tmp_path):
    save_netcdf([gac.scene["4"].chunk(100)], tmp_path / "a.nc")
    late = xr.load_dataset(tmp_path / "a.nc")["acq_time"] - gac.scene["4"].acq_time
    assert np.abs(late).max() < np.timedelta64(1, "us")


def test_a_geostationary_grid_and_a_polar_map_follow_cf(sector, klm, tmp_path):
    assert run("correct", *CF, write_cf(sector.scene, tmp_path), "-o", tmp_path / "grid.nc") == 0
    check_cf(tmp_path / "grid.nc")
    assert run("correct", *klm, "-d", "4", "-a", "euro4", "-o", tmp_path / "a.nc") == 0
    check_cf(tmp_path / "a.nc")


@pytest.mark.parametrize("names", ["longitude,latitude", "latitude"])
def test_the_positions_can_be_written_alone(klm, gac, tmp_path, names):
    assert run("correct", *klm, "-d", names, "-o", tmp_path / "a.nc") == 0
    check_cf(tmp_path / "a.nc")
    with xr.open_dataset(tmp_path / "a.nc") as written:
        assert set(written.variables) - {"acq_time"} == set(names.split(","))
        assert np.abs(written["latitude"] - gac.true_lats).mean() < CLOSE_KM / 111
