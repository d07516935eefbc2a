import socket
import subprocess
import sys

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import satpy
from rasterio.io import MemoryFile

from satpy_navfix.cli.main import main
from satpy_navfix.references import fetch
from satpy_navfix.references.builtin import elevation
from satpy_navfix.references.dem_cache import cache_folder
from tests.helpers import CELL_KM, ROOT, terrain_error_km, write_dem


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    metres = elevation().read(-1, 0, 2160, 4320)
    path = write_dem(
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


@pytest.mark.parametrize(("first", "count"), [(-180, 4320), (-180 - 1 / 24, 4321), (0, 4320), (-1 / 24, 4321)])
@pytest.mark.parametrize("bounds", [(179, 44, 181, 46), (-1, 44, 1, 46), (-111, 44, -109, 46)])
def test_scale_registration_and_origin_of_the_source_are_heeded(tmp_path, first, count, bounds):
    def height(west, count):
        return 2000 + 1000 * np.sin(60 * np.radians(west + (np.arange(count) + 0.5) / 12))

    path = write_dem(tmp_path / "dem.tif", np.tile(np.rint(2 * height(first, count)), (48, 1)).astype("i2"), first, 47)
    with rasterio.open(path, "r+") as source:
        source.scales = (0.5,)
        content = fetch._copy(source, bounds)
    with MemoryFile(content) as memory, memory.open() as copy:
        assert copy.bounds.left == pytest.approx(bounds[0], abs=0.05)
        np.testing.assert_allclose(copy.read(1)[5], height(copy.bounds.left, 24), atol=1)
