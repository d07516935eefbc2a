"""Chains run through the real satpy_cli, and judged by their pixels: it exits 0 even when it fails."""

import os
import shutil

import numpy as np
import pytest
import rasterio
import xarray as xr
from pyresample import load_area
from trollflow2.plugins import create_scene, load_composites, resample

from benchmarks.common import real_files
from satpy_navfix import Fix, InputError
from satpy_navfix.simulation import Errors, simulate_vissr
from satpy_navfix.trollflow2 import correct_navigation
from tests.formats import write_cf
from tests.helpers import ROOT, run_python, shore_offset

AREA = load_area(ROOT / "etc" / "areas.yaml", "central_mediterranean")
POLAR = (ROOT / "etc" / "trollflow2" / "polar.yaml").read_text()
GEOSTATIONARY = (ROOT / "etc" / "trollflow2" / "geostationary.yaml").read_text()
WORKER = "  - fun: !!python/name:satpy_navfix.trollflow2.correct_navigation\n"
METADATA = '{"platform_name": "NOAA-19", "start_time": "2020-04-15T13:00:00"}'


def run_chain(product_list, files, folder):
    (folder / "chain.yaml").write_text(product_list)
    result = run_python(
        "-c",
        "from trollflow2.cli import cli; cli()",
        "-p",
        "chain.yaml",
        "-m",
        METADATA,
        *files,
        cwd=folder,
        env={**os.environ, "SATPY_CONFIG_PATH": str(ROOT / "etc")},
    )
    return result.stdout + result.stderr


def offset_of(folder, product, band=1):
    (path,) = (folder / "products").glob(f"*_{product}.tif")
    with rasterio.open(path) as file:
        assert (file.shape, tuple(file.bounds)) == (AREA.shape, AREA.area_extent)
        return shore_offset(file.read(band), AREA)


@pytest.mark.slow
def test_without_the_worker_the_products_are_out_of_place(aapp_file, tmp_path):
    run_chain(POLAR.replace(WORKER, ""), [aapp_file], tmp_path)
    assert offset_of(tmp_path, "overview") > 4


def job_for(aapp_file, area=(), product=()):
    areas = {"euro4": {**dict(area), "products": {"4": dict(product)}}}
    return {
        "product_list": {"product_list": {"reader": "avhrr_l1b_aapp", "areas": areas}},
        "input_filenames": [aapp_file],
    }


def test_the_worker_works_before_load_composites_too(aapp_file):
    images = []
    for workers in ((correct_navigation, load_composites), (load_composites, correct_navigation)):
        job = job_for(aapp_file)
        for worker in (create_scene, *workers, resample):
            worker(job)
        images.append(job["resampled_scenes"]["euro4"]["4"])
    assert images[0].attrs["navfix_status"] == "corrected"
    np.testing.assert_array_equal(*images)


@pytest.mark.parametrize("before", [(), (create_scene, load_composites, resample)])
def test_the_worker_refuses_a_place_where_it_cannot_work(aapp_file, before):
    job = job_for(aapp_file)
    for worker in before:
        worker(job)
    with pytest.raises(InputError, match="after create_scene, and before resample"):
        correct_navigation(job)


@pytest.mark.parametrize("level", ["area", "product"])
def test_options_under_an_area_or_a_product_are_refused(aapp_file, level):
    create_scene(job := job_for(aapp_file, **{level: {"navfix": {"model": "shift"}}}))
    with pytest.raises(InputError, match="navfix block under product_list/areas/euro4"):
        correct_navigation(job)


def test_the_worker_corrects_every_area_and_priority_by_one_estimation(aapp_file, tmp_path):
    second_area = (
        "    euro4:\n      areaname: europe\n      priority: 2\n      products:\n        '2': {productname: near}\n"
    )
    log = run_chain(POLAR.replace("\nworkers:", second_area + "\nworkers:"), [aapp_file], tmp_path)
    assert offset_of(tmp_path, "overview") == offset_of(tmp_path, "ir108") == 0
    assert len(list((tmp_path / "products").glob("*.tif"))) == 4
    assert log.count(": corrected: found") == 1
    (saved,) = (tmp_path / "products").glob("*navfix.json")
    assert Fix.load(saved).status == "corrected"


@pytest.mark.slow
def test_the_worker_serves_a_chain_that_does_not_resample(aapp_file, tmp_path):
    chain = POLAR.replace("central_mediterranean:", "null:").replace(
        "format: tif, writer: geotiff", "format: netcdf4, writer: cf"
    )
    log = run_chain(chain, [aapp_file], tmp_path)
    with xr.open_dataset(next((tmp_path / "products").glob("*overview.netcdf4"))) as written:
        assert written["overview"].attrs["navfix_status"] == "corrected", log


@pytest.mark.parametrize("product", ["site_day", "navfix_overview"])
@pytest.mark.slow
def test_the_modifier_and_the_compositor_work_with_delayed_composites(aapp_file, tmp_path, product):
    chain = (
        POLAR.replace(WORKER, "")
        .replace("overview: {", f"{product}: {{")
        .replace("  resampler:", "  delay_composites: true\n  resampler:")
    )
    run_chain(chain, [aapp_file], tmp_path)
    assert offset_of(tmp_path, "overview") == 0


@pytest.mark.parametrize(("on_failure", "products"), [("keep", 1), ("raise", 0)])
@pytest.mark.slow
def test_a_declined_scene_follows_on_failure(overcast, tmp_path, on_failure, products):
    chain = POLAR.replace("avhrr_l1b_aapp", "satpy_cf_nc").replace("on_failure: keep", f"on_failure: {on_failure}")
    chain = "\n".join(line for line in chain.split("\n") if "overview" not in line and "night_fog" not in line)
    assert "declined" in run_chain(chain, [write_cf(overcast.scene, tmp_path)], tmp_path)
    assert len(list((tmp_path / "products").glob("*.tif"))) == products


@pytest.mark.usefixtures("shared")
@pytest.mark.slow
def test_the_geostationary_chain(tmp_path):
    assert "control points" in run_chain(GEOSTATIONARY, real_files("seviri-full-disk"), tmp_path)
    assert offset_of(tmp_path, "ir108") <= 2  # One SEVIRI pixel at this latitude.


@pytest.mark.slow
def test_slots_with_different_errors_share_one_resampling_cache(tmp_path):
    chain = GEOSTATIONARY.replace("seviri_l1b_hrit", "satpy_cf_nc").replace("IR_108", "VIS")
    for pitch in (0.8, -0.5):
        slot = simulate_vissr(0, shape=(350, 500), centre=(14, 40), pixel_km=2.5, errors=Errors(pitch_mrad=pitch))
        run_chain(chain, [write_cf(slot.scene, tmp_path)], tmp_path)
        assert offset_of(tmp_path, "ir108") == 0
        shutil.rmtree(tmp_path / "products")
    assert len(list(tmp_path.glob("*.zarr"))) == 1
