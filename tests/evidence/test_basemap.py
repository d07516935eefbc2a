from types import SimpleNamespace

import numpy as np
import pytest
import rasterio
import xarray as xr
from pyresample import create_area_def
from scipy.ndimage import gaussian_filter, map_coordinates

from benchmarks.common import distance_km, lonlats
from satpy_navfix import InputError, Options, estimate
from satpy_navfix.evidence.basemap import Basemap
from satpy_navfix.references.basemap_file import BasemapFile
from satpy_navfix.references.builtin import land_at
from satpy_navfix.references.user_files import References

SAHARA, SICILY, CELL = (-5.0, 22.0), (14.0, 37.5), 0.01


def pattern(seed=0):
    """Eight degrees of invented ground."""
    noise = gaussian_filter(np.random.default_rng(seed).standard_normal((800, 800)), 1.5)
    return (128 + 30 * noise / noise.std()).clip(1, 255)


def write_map(path, centre, values, east=0.0, **profile):
    bands = np.array(values, np.uint8, ndmin=3)
    transform = rasterio.Affine(CELL, 0, centre[0] - 4 + east, 0, -CELL, centre[1] + 4)
    profile = {"crs": "EPSG:4326", "transform": transform} | profile
    with rasterio.open(path, "w", "GTiff", 800, 800, len(bands), dtype="uint8", **profile) as file:
        file.write(bands)
    return path


def scene_over(centre, polarity=1):
    """An image whose stated grid lies 6 km east and 4 km north of the true one, and its true positions."""
    projection = {"proj": "laea", "lon_0": centre[0], "lat_0": centre[1]}
    true, given = (
        create_area_def("", projection, resolution=1000, area_extent=np.array([-2e5, -2e5, 2e5, 2e5]) + shift)
        for shift in (0, np.array([6e3, 4e3, 6e3, 4e3]))
    )
    lon, lat = truth = lonlats(true)
    ground = map_coordinates(
        pattern(), [(centre[1] + 4 - lat) / CELL - 0.5, (lon - centre[0] + 4) / CELL - 0.5], order=1
    )
    kelvin = 288 + gaussian_filter(land_at(lon, lat) * (15 + polarity * (ground - 128) / 15), 0.5)
    attrs = {"name": "ir", "wavelength": 10.8, "units": "K", "area": given}
    return xr.DataArray(
        kelvin + np.random.default_rng(1).normal(0, 0.2, lon.shape), dims=("y", "x"), attrs=attrs
    ), truth


def error_km(fix, image, truth):
    return distance_km(lonlats(fix.apply(image).attrs["area"]), truth).mean()


@pytest.mark.parametrize(("method", "polarity"), [("auto", 1), ("basemap", -1)])
def test_a_desert_is_solved_only_with_a_map(tmp_path, method, polarity):
    image, truth = scene_over(SAHARA, polarity)
    fix = estimate(
        image, basemap=write_map(tmp_path / "map.tif", SAHARA, [pattern(), pattern(1), pattern(2)]), method=method
    )
    assert estimate(image).status == "declined"
    assert error_km(fix, image, truth) < 0.2
    assert 1 < fix.uncertainty_km < 2.5
    assert "basemap" in {point.kind for point in fix.control_points if point.accepted}


def test_a_map_in_another_projection_with_a_palette(tmp_path):
    image, truth = scene_over(SAHARA)
    area, order = image.attrs["area"], np.random.default_rng(0).permutation(256)
    levels = np.argsort(order)[np.pad(((image.values - 295) * 15).clip(0, 255).astype(int), 200, "reflect")]
    placing = {"crs": area.crs.to_wkt(), "transform": rasterio.Affine(1000, 0, -4e5, 0, -1000, 4e5)}
    with rasterio.open(
        path := write_map(tmp_path / "map.tif", SAHARA, levels, **placing, photometric="palette"), "r+"
    ) as file:
        file.write_colormap(1, {index: (int(red), 0, 0, 255) for index, red in enumerate(order)})
    assert error_km(estimate(image, basemap=path), image, truth) < 0.2


@pytest.mark.parametrize(
    ("values", "east", "words"),
    [
        (pattern(), 0, None),
        (pattern(), 0.02, "basemap lies 1."),
        (pattern(), 0.06, "basemap"),
        (pattern(5), 0, "almost nowhere"),
    ],
)
def test_a_bad_map_does_no_harm_beside_shores_and_is_reported(tmp_path, caplog, values, east, words):
    image, truth = scene_over(SICILY)
    fix = estimate(image, basemap=write_map(tmp_path / "map.tif", SICILY, values, east), template_size=24)
    assert error_km(fix, image, truth) < error_km(estimate(image, template_size=24), image, truth) + 0.05
    assert words in fix.reason and words in caplog.text if words else "basemap" not in fix.reason


def test_an_offset_is_reported_only_beyond_its_own_error():
    source = Basemap(SimpleNamespace(channels=(), pixel_km=1.0, binning=1), Options(), References())
    scatter = np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])
    assert "lies 1.0 km" in source.remark(0.2 * scatter + [1, 0], templates=18, others=50)
    assert source.remark(2 * scatter + [1, 0], templates=18, others=50) is None


def test_beside_shores_few_windows_are_read(tmp_path, monkeypatch):
    windows, read = [], BasemapFile.read

    def counted_read(self, *window):
        windows.append(window)
        return read(self, *window)

    monkeypatch.setattr(BasemapFile, "read", counted_read)
    image, path = scene_over(SICILY)[0], write_map(tmp_path / "map.tif", SICILY, pattern())
    estimate(image, basemap=path, template_size=16)
    beside_shores = len(windows)
    estimate(image, basemap=path, template_size=16, method="basemap")
    assert 0 < beside_shores < (len(windows) - beside_shores) / 2


def test_only_a_window_is_read_and_no_data_is_left_out(tmp_path):
    values = pattern()
    values[:10] = 0
    window = BasemapFile(write_map(tmp_path / "map.tif", SAHARA, values, nodata=0)).read(5, -2, 10, 6)
    assert np.isnan(window[:5]).all() and np.isnan(window[:, :2]).all()
    assert np.array_equal(window[5:, 2:], values[10:15, :4].astype(np.uint8))


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_an_unusable_map_is_refused(tmp_path):
    image, _ = scene_over(SAHARA)
    for options, words in (
        (
            {"basemap": write_map(tmp_path / "plain.tif", SAHARA, pattern(), crs=None, transform=None)},
            "not georeferenced",
        ),
        ({"basemap": write_map(tmp_path / "far.tif", SICILY, pattern())}, r"The basemap \S+ covers no part"),
        ({"basemap": tmp_path / "none.tif"}, "does not exist"),
        ({"method": "basemap"}, "needs the option 'basemap'"),
    ):
        with pytest.raises(InputError, match=words):
            estimate(image, **options)
