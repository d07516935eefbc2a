import numpy as np
import pytest
import rasterio
import rasterio.shutil
import xarray as xr
from rasterio.vrt import WarpedVRT

from satpy_navfix import InputError, estimate
from satpy_navfix.references.builtin import elevation
from satpy_navfix.references.dem import ElevationFile
from tests.helpers import CELL_KM, terrain_error_km, write_dem


def regional(folder, kind):
    metres = elevation().read(40 * 12 - 1, 232 * 12, 30 * 12, 32 * 12).astype(np.int16)
    if kind == "no-data":
        metres[::40, ::40] = -9999
    tif = write_dem(folder / "dem.tif", metres, 52, 50, nodata=-9999)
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


def test_terrain_alone_corrects_a_scene_with_no_coast(inland):
    assert terrain_error_km(inland) < 1.2


@pytest.mark.parametrize("kind", ["tif", "no-data", "DEM", "HDR", "netcdf", "vrt", "utm"])
def test_every_format_is_read_in_its_place(inland, tmp_path, kind):
    assert terrain_error_km(inland, dem=regional(tmp_path, kind)) == pytest.approx(CELL_KM, abs=1.3)


def test_bathymetry_is_sea_level_and_a_global_file_wraps(tmp_path):
    metres = np.full((24, 4320), -3000, np.int16)
    metres[:, 0], metres[:, -1] = 100, 200
    dem = ElevationFile(write_dem(tmp_path / "dem.tif", metres, 0, 1))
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


def model_in(folder, value, **attrs):
    coords = {
        "lat": ("lat", np.linspace(44, 46, 9), {"units": "degrees_north"}),
        "lon": ("lon", np.linspace(9, 11, 9), {"units": "degrees_east"}),
    }
    xr.Dataset({"z": (("lat", "lon"), np.full((9, 9), value, "f4"), attrs)}, coords).to_netcdf(folder / "dem.nc")
    return ElevationFile(folder / "dem.nc")


@pytest.mark.parametrize(
    ("value", "attrs"),
    [
        (500, {}),
        (500, {"units": "metres above sea level"}),
        (0.5, {"units": "kilometers"}),
        (5000, {"units": "dm"}),
        (1640.4, {"units": "US_survey_feet"}),
        (4903.3, {"units": "m**2 s**-2"}),
        (-500, {"units": "m", "positive": "down"}),
    ],
)
def test_any_unit_of_height_reads_as_metres(tmp_path, value, attrs):
    assert model_in(tmp_path, value, **attrs).read(3, 3, 1, 1).item() == pytest.approx(500, abs=0.1)


def test_an_unknown_unit_and_a_folder_are_named(tmp_path):
    with pytest.raises(InputError, match="heights in 'hPa'"):
        model_in(tmp_path, 950, units="hPa")
    with pytest.raises(InputError, match="is a folder"):
        ElevationFile(tmp_path)
