import csv
import datetime as dt
import shutil
from collections import Counter

import numpy as np
import pytest
from distributed import LocalCluster
from satpy import Scene

from benchmarks.common import scene_of
from benchmarks.history import slot
from satpy_navfix import Fix
from satpy_navfix.cli.main import main
from tests.formats import write_cf
from tests.helpers import write_dem


@pytest.fixture
def archive(gac, overcast, tmp_path):
    folder = tmp_path / "in"
    folder.mkdir()
    for day, (simulation, platform) in enumerate(((gac, "=1+1"), (overcast, "NOAA19"), (gac, "NOAA19"))):
        times = {key: simulation.scene["4"].attrs[key] + dt.timedelta(day) for key in ("start_time", "end_time")}
        write_cf(scene_of(*(data.assign_attrs(times, platform_name=platform) for data in simulation.scene)), folder)
    (folder / "notes.txt").write_text("not a scene")
    return folder


def run_archive(folder, *words):
    code = main(["archive", "-r", "satpy_cf_nc", str(folder), "-o", str(folder.parent / "out"), *words])
    with (folder.parent / "out" / "summary.csv").open(newline="") as file:
        return code, list(csv.DictReader(file))


@pytest.mark.slow
def test_only_its_own_results_are_replaced(gac, tmp_path, capsys):
    (folder := tmp_path / "in").mkdir()
    path, out = write_cf(gac.scene, folder), tmp_path / "out"
    (copy := out / "products" / path.name).parent.mkdir(parents=True)
    (out / "index.html").write_text("my site")
    assert main(["archive", "-r", "satpy_cf_nc", str(folder), "-o", str(out)]) == 1
    assert "index.html was not written by `archive`" in capsys.readouterr().err
    (out / "index.html").rename(copy)
    assert run_archive(folder, "--update")[0] == 1
    assert copy.read_text() == "my site"
    copy.unlink()
    assert run_archive(folder, "--update")[0] == run_archive(folder, "--update", "--reach", "40")[0] == 0
    copy.write_bytes(edited := copy.read_bytes() + b"more")
    code, (row,) = run_archive(folder, "--update")
    assert (code, copy.read_bytes()) == (1, edited)
    assert "has been changed since" in row["reason"]


@pytest.mark.slow
def test_the_results_of_a_run_without_a_ledger_are_its_own(archive):
    assert run_archive(archive)[0] == 3
    shutil.rmtree(archive.parent / "out" / "progress" / "written")
    assert run_archive(archive, "--reach", "40")[0] == 3


@pytest.mark.slow
def test_no_result_names_a_folder_above_the_typed_one(gac, tmp_path):
    (folder := tmp_path / "a person" / "in").mkdir(parents=True)
    good = write_cf(gac.scene, folder)
    good.with_name(good.name.replace("2020", "2019")).write_text("damaged")
    (folder / "notes.txt").write_text("not a scene")
    write_dem(dem := folder.parent / "dem.tif", np.zeros((100, 100), "i2"), 14, 41)
    assert run_archive(folder, "--reports", "--format", "nc", "--dem", str(dem))[0] == 1
    results = [path for path in (folder.parent / "out").rglob("*") if path.is_file()]
    assert [path for path in results if b"a person" in path.read_bytes() or b"pytest" in path.read_bytes()] == []
    (saved,) = (folder.parent / "out" / "fixes").iterdir()
    assert Fix.load(saved).apply(gac.scene["4"]).attrs["navfix_orthorectified"]


@pytest.mark.slow
def test_a_bad_file_fails_alone_and_the_run_resumes(archive, capsys):
    last = sorted(archive.glob("NOAA*"))[-1]
    whole = last.read_bytes()
    last.write_bytes(whole[:5000])
    code, rows = run_archive(archive, "--format", "nc", "--reports")
    assert (code, [row["status"] for row in rows]) == (1, ["corrected", "declined", "failed"])
    assert rows[0]["platform"] == "'=1+1"
    assert rows[0]["file"].startswith("'=")
    assert float(rows[0]["clock_s"]) == pytest.approx(3, abs=0.6)
    printed = capsys.readouterr()
    assert "3/3" in printed.err
    assert "notes.txt" in printed.out
    assert "notes.txt" in (archive.parent / "out" / "skipped.txt").read_text()
    for product in (archive.parent / "out" / "products").iterdir():
        assert "4" in Scene([str(product)], reader="satpy_cf_nc").available_dataset_names()

    done = {path: path.stat().st_mtime_ns for path in (archive.parent / "out").glob("*/*.*")}
    last.write_bytes(whole)
    code, rows = run_archive(archive, "--format", "nc", "--reports")
    assert (code, [row["status"] for row in rows]) == (3, ["corrected", "declined", "corrected"])
    assert Counter(path.parent.name for path in done) == dict.fromkeys(
        ("fixes", "products", "progress", "reports", "thumbnails"), 2
    )
    assert all(path.stat().st_mtime_ns == time for path, time in done.items())
    assert (archive.parent / "out" / "summary.png").stat().st_size > 5000


@pytest.mark.slow
def test_a_cluster_gives_the_same_table_and_other_options_are_not_resumed(archive):
    _, local = run_archive(archive, "--workers", "1")
    with LocalCluster(n_workers=2, threads_per_worker=2, host="127.0.0.1", dashboard_address=None) as cluster:
        assert (
            run_archive(archive, "--scheduler", cluster.scheduler_address, "--model", "affine")[1][0]["model"]
            == "affine"
        )
        assert run_archive(archive, "--scheduler", cluster.scheduler_address)[1] == local


@pytest.mark.slow
def test_a_history_lets_later_slots_predict_earlier_ones_in_any_order_and_on_a_cluster(tmp_path, capsys):
    tables = []
    for name, batches in (("at once", [range(4)]), ("piecemeal", [(0, 2), (3, 1)])):
        folder, history = tmp_path / name / "in", tmp_path / name / "history"
        folder.mkdir(parents=True)
        for batch in batches:
            for number in batch:
                scene = slot(number, number in (0, 2), False).scene
                write_cf(scene_of(*(data.assign_attrs(platform_name="GMS5") for data in scene)), folder)
            code, rows = run_archive(folder, "--history", str(history), "--workers", str(3 - len(batches)))
        assert (code, [row["status"] for row in rows]) == (0, ["predicted", "corrected"] * 2)
        tables.append(rows)
    assert tables[0] == tables[1]

    (tmp_path / "cluster").mkdir()
    shared_folder = shutil.copytree(folder, tmp_path / "cluster" / "in")
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        words = "--history", str(tmp_path / "cluster" / "history"), "--scheduler", cluster.scheduler_address
        assert run_archive(shared_folder, *words) == (0, tables[0])

    assert main(["history", str(history), "-o", str(tmp_path / "series")]) == 0
    assert "GMS5 vissr: 2 scenes" in capsys.readouterr().out
    with (tmp_path / "series.csv").open(newline="") as file:
        exported = list(csv.DictReader(file))
    assert [row["east_km"] for row in exported] == [row["east_km"] for row in rows[1::2]]
    assert float(exported[0]["roll_mrad"]) == pytest.approx(0.19, abs=0.04)
    assert (tmp_path / "series.png").stat().st_size > 5000
    assert main(["history", str(tmp_path / "none")]) == 1
    assert not (tmp_path / "none").exists()
