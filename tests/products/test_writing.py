import pytest
import satpy
from satpy import Scene

from tests.helpers import run


@pytest.mark.parametrize(("name", "dataset"), [("out.tif", "4"), ("out.tif", "overview"), ("out.nc", "4")])
def test_an_area_that_the_pass_misses_is_an_error_and_no_file(aapp_file, tmp_path, capsys, name, dataset):
    far = "far:\n  projection: EPSG:4326\n  shape: [20, 20]\n  area_extent: [130, -30, 140, -20]\n"
    (tmp_path / "areas.yaml").write_text(far)
    with satpy.config.set(config_path=[str(tmp_path)]):
        assert run("correct", "-r", "avhrr_l1b_aapp", aapp_file, "-d", dataset, "-a", "far", "-o", tmp_path / name) == 1
    assert "no data in the area 'far'" in capsys.readouterr().err
    assert not (tmp_path / name).exists()


@pytest.mark.parametrize(
    ("reader", "folder", "channels"),
    [
        ("abi_l1b", "abi-day-montana", ["C03", "C14"]),
        ("avhrr_l1b_gaclac", "avhrr-gac-16-lines", ["4"]),
        ("avhrr_l1c_eum_gac_fdr_nc", "avhrr-fdr-11-lines", ["brightness_temperature_channel_4"]),
    ],
)
def test_netcdf_from_real_readers_opens_again_with_its_verdict(shared, tmp_path, reader, folder, channels):
    folder, out = shared / "scenes" / folder, tmp_path / "Sat-imager-20200101000000-20200101000100.nc"
    options = ["--reader-option", f"tle_dir={folder}", "--reader-option", "tle_name=TLE_tirosn.txt"]
    assert run("correct", "-r", reader, folder, *options * ("gaclac" in reader), "-o", out) in (0, 3)
    found = {}
    for path in tmp_path.iterdir():
        scene = Scene([str(path)], reader="satpy_cf_nc")
        scene.load(list(set(channels) & set(scene.available_dataset_names())))
        found |= {data.attrs["name"]: data for data in scene}
    assert all(
        found[name].attrs["navfix_status"] and found[name].attrs["area"].shape == found[name].shape for name in channels
    )
