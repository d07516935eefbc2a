"""The user's elevation models, and the fetched ones."""

import socket
import subprocess
import sys

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import satpy
import xarray as xr
from rasterio.transform import from_origin
from rasterio.vrt import WarpedVRT

from satpy_navfix import InputError, estimate
from satpy_navfix.cli.main import main
from satpy_navfix.references.builtin import elevation
from satpy_navfix.references.dem import ElevationFile
from satpy_navfix.references.dem_cache import cache_folder
from satpy_navfix.simulation import Conditions, Errors, simulate_vissr
from tests.helpers import ROOT

# The files put the relief one cell south of the built-in grid, so a result shows which of them was used.
CELL_KM = 9.25


@pytest.fixture(scope="module")
def inland():
    return simulate_vissr(
        70, shape=(300, 300), centre=(68, 35), pixel_km=3, conditions=Conditions(cloud=0.1), errors=Errors(pitch_mrad=1)
    )


def write(path, metres, west, north, driver="GTiff", **profile):
    with rasterio.open(
        path,
        "w",
        driver=driver,
        height=len(metres),
        width=metres.shape[1],
        count=1,
        dtype=metres.dtype,
        transform=from_origin(west, north, 1 / 12, 1 / 12),
        **{"crs": "EPSG:4326", **profile},
    ) as file:
        file.write(metres, 1)
    return path


def regional(folder, kind):
    metres = elevation().read(40 * 12 - 1, 232 * 12, 30 * 12, 32 * 12).astype(np.int16)
    if kind == "no-data":
        metres[::40, ::40] = -9999
    tif = write(folder / "dem.tif", metres, 52, 50, nodata=-9999)
    if kind in ("DEM", "HDR"):
        metres.astype(">i2").tofile(folder / "E052N50.DEM")
        (folder / "E052N50.HDR").write_text(
            f"BYTEORDER M\nLAYOUT BIL\nNROWS 360\nNCOLS 384\nNBANDS 1\nNBITS 16\nNODATA -9999\nULXMAP {52 + 1 / 24}\n"
            f"ULYMAP {50 - 1 / 24}\nXDIM {1 / 12}\nYDIM {1 / 12}\n"
        )
        return folder / f"E052N50.{kind}"
    if kind == "netcdf":
        coords = {
            "lat": ("lat", 20 + (np.arange(360) + 0.5) / 12, {"units": "degrees_north"}),
            "lon": ("lon", 52 + (np.arange(384) + 0.5) / 12, {"units": "degrees_east"}),
        }
        xr.Dataset(
            {"source": (("lat", "lon"), 0 * metres), "elevation": (("lat", "lon"), metres[::-1] * 1.0)}, coords
        ).to_netcdf(folder / "dem.nc", encoding={"elevation": {"dtype": "i2", "scale_factor": 0.5, "_FillValue": -1}})
        return folder / "dem.nc"
    if kind in ("vrt", "utm"):
        with rasterio.open(tif) as source, WarpedVRT(source, crs="EPSG:32642", resampling=1) as warped:
            rasterio.shutil.copy(warped, folder / f"warped.{kind}", driver="VRT" if kind == "vrt" else "GTiff")
        return folder / f"warped.{kind}"
    return tif


def terrain_error_km(simulation, **options):
    fix = estimate(simulation.scene, method="terrain", model="shift", **options)
    assert fix.status == "corrected", fix.reason
    return simulation.error_km(fix.apply(simulation.scene))


def test_terrain_alone_corrects_a_scene_with_no_coast(inland):
    assert terrain_error_km(inland) < 1.2


@pytest.mark.parametrize("kind", ["tif", "no-data", "DEM", "HDR", "netcdf", "vrt", "utm"])
def test_every_format_is_read_in_its_place(inland, tmp_path, kind):
    assert terrain_error_km(inland, dem=regional(tmp_path, kind)) == pytest.approx(CELL_KM, abs=1.3)


def test_bathymetry_is_sea_level_and_a_global_file_wraps(tmp_path):
    metres = np.full((24, 4320), -3000, np.int16)
    metres[:, 0], metres[:, -1] = 100, 200
    dem = ElevationFile(write(tmp_path / "dem.tif", metres, 0, 1))
    rows, cols = dem.cells(np.array([-1 / 24]), np.array([1 - 1 / 24]))
    np.testing.assert_allclose(dem.read(round(rows[0]), round(cols[0]) - 1, 1, 4), [[0, 200, 100, 0]])


def test_a_huge_model_is_read_only_in_windows(inland, tmp_path):
    small = regional(tmp_path, "tif")
    size = 12 * 400
    (tmp_path / "huge.vrt").write_text(
        f'<VRTDataset rasterXSize="{360 * size}" rasterYSize="{180 * size}"><SRS>EPSG:4326</SRS>'
        f"<GeoTransform>-180, {1 / size}, 0, 90, 0, {-1 / size}</GeoTransform>"
        f'<VRTRasterBand dataType="Int16" band="1"><SimpleSource><SourceFilename>{small}</SourceFilename>'
        f'<SrcRect xOff="0" yOff="0" xSize="384" ySize="360"/>'
        f'<DstRect xOff="{232 * size}" yOff="{40 * size}" xSize="{32 * size}" ySize="{30 * size}"/>'
        "</SimpleSource></VRTRasterBand></VRTDataset>"
    )
    assert terrain_error_km(inland, dem=tmp_path / "huge.vrt") == pytest.approx(CELL_KM, abs=1.3)


@pytest.mark.parametrize("kind", ["tif", "DEM", "netcdf"])
def test_a_truncated_model_is_an_error(inland, tmp_path, kind):
    path = regional(tmp_path, kind)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match=r"truncated|cannot be read"):
        estimate(inland.scene, dem=path)


def test_a_missing_unplaced_or_distant_model_is_an_error(gac, tmp_path):
    with rasterio.open(tmp_path / "plain.tif", "w", driver="GTiff", height=9, width=9, count=1, dtype="int16"):
        pass
    for path, message in (
        (tmp_path / "none.tif", "does not exist"),
        (tmp_path / "plain.tif", "not georeferenced"),
        (regional(tmp_path, "tif"), "covers no part"),
    ):
        with pytest.raises(InputError, match=message):
            estimate(gac.scene, dem=path)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    metres = elevation().read(-1, 0, 2160, 4320)
    path = write(
        tmp_path_factory.mktemp("server") / "world.tif",
        np.where(metres > 0, metres, -2000),
        -180,
        90,
        tiled=True,
        compress="deflate",
        nodata=-99999,
    )
    with subprocess.Popen(
        [sys.executable, ROOT / "tests" / "range_server.py", path], stdout=subprocess.PIPE
    ) as process:
        yield f"http://127.0.0.1:{int(process.stdout.readline())}"
        process.kill()


@pytest.fixture
def _empty_cache(tmp_path):
    with satpy.config.set(data_dir=str(tmp_path)):
        yield


@pytest.mark.usefixtures("_empty_cache")
def test_fetched_elevation_is_used_by_later_runs(inland, server, caplog):
    assert main(["fetch-dem", "52", "20", "84", "50", "--url", f"{server}/good/world.tif"]) == 0
    assert terrain_error_km(inland) == pytest.approx(CELL_KM, abs=1.3)
    (path,) = cache_folder().iterdir()
    path.write_bytes(b"damaged")
    assert terrain_error_km(inland) < 1.2
    assert "fetch it again" in caplog.text


@pytest.mark.usefixtures("_empty_cache")
def test_a_region_may_cross_the_antimeridian(server):
    assert main(["fetch-dem", "170", "62", "-170", "70", "--url", f"{server}/good/world.tif"]) == 0
    with rasterio.open(next(cache_folder().iterdir())) as file:
        np.testing.assert_array_equal(file.read(1), elevation().read(20 * 12 - 1, 350 * 12, 96, 240))


@pytest.mark.usefixtures("_empty_cache")
@pytest.mark.parametrize("mode", ["interrupted", "refused", "closed"])
def test_a_failed_transfer_leaves_nothing_and_can_be_repeated(server, mode, capsys):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        address = f"http://127.0.0.1:{unheard.getsockname()[1]}" if mode == "closed" else server
        assert main(["fetch-dem", "52", "20", "84", "50", "--url", f"{address}/{mode}/world.tif"]) == 1
    assert "nothing was saved" in capsys.readouterr().err
    assert not list(cache_folder().glob("*"))
    assert main(["fetch-dem", "52", "20", "84", "50", "--url", f"{server}/good/world.tif"]) == 0
