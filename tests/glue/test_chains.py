import json
import queue

import fsspec
import numpy as np
import pytest
import rasterio
import satpy
import xarray as xr
from satpy import Scene
from trollflow2.dict_tools import plist_iter
from trollflow2.plugins import FilePublisher, load_composites, resample, save_datasets

from benchmarks.common import scene_of
from satpy_navfix import Fix
from satpy_navfix.trollflow2 import correct_navigation
from tests.formats import write_cf
from tests.helpers import shore_offset


def run_job(scene, folder, products, workers, **settings):
    areas = {"None": {"products": {name: {"productname": name} for name in products}}}
    formats = [{"format": "tif", "writer": "geotiff", "tags": {"site": "ours"}}]
    settings = {
        "output_dir": str(folder),
        "fname_pattern": "{productname}.tif",
        "formats": formats,
        "areas": areas,
        "publish_topic": "/t",
        **settings,
    }
    job = {"scene": scene, "product_list": {"product_list": settings}, "input_mda": {}, "produced_files": queue.Queue()}
    for worker in workers:
        worker(job)
    return job


@pytest.mark.parametrize(("product", "workers"), [("VIS", [correct_navigation]), ("navfix_overview", [])])
def test_a_grid_that_is_not_resampled_stays_georeferenced(sector, tmp_path, product, workers):
    scene = Scene([str(write_cf(sector.scene, tmp_path))], reader="satpy_cf_nc")
    with satpy.config.set(navfix={"model": "dlt"}):
        run_job(scene, tmp_path, [product], [load_composites, *workers, resample, save_datasets])
    with rasterio.open(tmp_path / f"{product}.tif") as file:
        np.testing.assert_allclose(file.bounds, sector.scene["VIS"].attrs["area"].area_extent)
        assert shore_offset(file.read(1), sector.scene["VIS"].attrs["area"]) == 0


def test_each_product_carries_its_own_verdict_in_its_file_and_its_message(sector, tmp_path):
    blank = xr.zeros_like(sector.scene["IR1"]).assign_attrs(name="blank", platform_name="GMS-4")
    workers = [correct_navigation, resample, save_datasets]
    job = run_job(
        scene_of(sector.scene["IR1"], blank), tmp_path, ["IR1", "blank"], workers, navfix={"save_fix": "fix.json"}
    )
    for (file, _), status in zip(
        plist_iter(job["product_list"]["product_list"]), ("corrected", "declined"), strict=True
    ):
        message = FilePublisher.create_message(file, job["input_mda"])[1]
        with rasterio.open(file["filename"]) as written:
            assert (written.tags()["navfix_status"], written.tags()["site"]) == (status, "ours")
        assert json.loads(json.dumps(message, allow_nan=False))["navfix_status"] == status
    assert sorted(Fix.load(path).status for path in tmp_path.glob("fix*.json")) == ["corrected", "declined"]


def test_a_fix_is_saved_to_a_remote_output_dir(sector, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_job(sector.scene, "memory://bucket/products", [], [correct_navigation], navfix={"save_fix": "fix.json"})
    assert json.loads(fsspec.filesystem("memory").cat("/bucket/products/fix.json"))["status"] == "corrected"
    assert not list(tmp_path.iterdir())
