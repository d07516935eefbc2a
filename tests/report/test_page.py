"""The report, in a real browser."""

import datetime as dt
import shlex
import shutil

import numpy as np
import pytest
from satpy import Scene

from benchmarks.common import distance_km, field_channel, lonlats, pixel_errors, real_channel, rms, scene_of
from satpy_navfix import Fix, estimate
from satpy_navfix.plots import write_report
from satpy_navfix.simulation import Conditions, Errors, simulate_avhrr
from tests.helpers import run, truth_of, with_geolocation
from tests.report.actions import click, load_points


def test_a_wrong_pair_far_from_the_others_is_ranked_first(gac, report, visit):
    page, rng = visit(report), np.random.default_rng(0)
    for _ in range(10):
        near, way = rng.integers([60, 40], [200, 360], (5, 2)), rng.uniform(0, 2 * np.pi)
        load_points(page, gac, [*near, (650, rng.integers(40, 360))], {6: 15 * np.array([np.cos(way), np.sin(way)])})
        assert page.inner_text("#pairs tbody tr:first-child td:first-child") == "6"
    load_points(page, gac, [(100, 100)])
    assert "cannot be checked" in page.inner_text("#pairs")


def test_a_break_is_shown_and_right_pairs_on_both_sides_of_it_agree(visit, tmp_path):
    torn = simulate_avhrr(gac=True, lines=500, errors=Errors(tears=((260, 13),)), conditions=Conditions(cloud=1))
    write_report(torn.scene, estimate(torn.scene), tmp_path / "report.html")
    page = visit(tmp_path / "report.html")
    load_points(page, torn, [(row, col) for row in (40, 220, 300, 460) for col in (120, 290)])
    assert "broken before row 260" in page.inner_text("#legend")
    assert float(page.inner_text("#fit").split()[1]) < 0.5


def test_the_preview_shows_the_fit_and_a_change_can_be_undone(gac, report, visit):
    page = visit(report)
    load_points(page, gac, [(50, 40), (60, 360), (350, 200), (640, 50), (650, 370), (200, 120)])
    page.click("[value=preview]")
    shown = page.evaluate("toDegrees(viewer.view.locate([500, 250]))")
    assert distance_km(np.array(shown), truth_of(gac)[:, 500, 250]) < 2
    first = page.inner_text("#command")
    page.click("[aria-label='Drop pair 2']")
    assert page.inner_text("#command") != first
    page.click("#undo")
    assert page.inner_text("#command") == first
    page.set_input_files(
        "#load", {"name": "a.csv", "mimeType": "text/csv", "buffer": b"row,column,longitude,latitude\n1,1,99,0"}
    )
    page.wait_for_selector("#prompt:has-text('point 1 is not in this scene')")
    assert page.locator("#pairs tbody tr").count() == 6


def test_picking_by_keyboard_and_by_double_click_makes_one_pair_each(report, visit):
    page = visit(report)
    page.evaluate("viewer.centre(viewer.view.nearestShore([350, 200]).pixel, 6)")
    page.press("#pick", "Enter")
    for key in ("Enter", "Shift+ArrowLeft", "Enter"):
        page.keyboard.press(key)
    page.dblclick("#map", position={"x": 300, "y": 300})
    assert (page.locator("#pairs tbody tr").count(), page.is_visible("#cancel")) == (1, True)
    page.click("#cancel")
    assert page.is_hidden("#cancel")


def test_a_pinch_zooms_and_picks_nothing(report, visit):
    page = visit(report)
    page.click("#pick")
    screen, before = page.context.new_cdp_session(page), page.evaluate("viewer.zoom")
    for kind, half in (("touchStart", 40), ("touchMove", 60), ("touchMove", 80), ("touchEnd", 0)):
        fingers = [{"x": 450 + side * half, "y": 500, "id": side + 1} for side in (-1, 1) if half]
        screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    assert page.evaluate("viewer.zoom") == pytest.approx(2 * before, rel=0.05)
    assert page.is_hidden("#cancel")


def test_only_the_result_shows_a_bound_and_the_channel_can_be_switched(report, visit):
    page = visit(report)
    for view, has_bound in (("corrected", True), ("given", False)):
        page.click(f"[value={view}]")
        page.hover("#map")
        assert ("±" in page.inner_text("#place")) == has_bound
    before = page.locator("#map").screenshot()
    page.select_option("#channel", "2")
    page.evaluate("new Promise(requestAnimationFrame)")
    assert page.locator("#map").screenshot() != before
    assert page.locator("td small").count() == page.locator("th[scope=row]").count()


def test_names_stay_text(gac, visit, tmp_path):
    name = "</script><b>NOAA</b> & $title $\\x$"
    scene = scene_of(
        gac.scene["4"].assign_attrs(platform_name=name, name="<i>4", start_time=dt.datetime(2020, 4, 15, 13))
    )
    write_report(scene, estimate(scene), tmp_path / "report.html")
    page = visit(tmp_path / "report.html")
    assert page.inner_text("h1") == f"{name} at 2020-04-15 13:00:00"
    assert page.locator("b, i").count() == 0


@pytest.mark.parametrize("window", [np.s_[:, :], np.s_[::-1, :]], ids=["northbound", "mirrored"])
@pytest.mark.slow
def test_north_is_up_and_each_control_changes_the_picture(gac, given, visit, tmp_path, window):
    dataset = with_geolocation(gac.scene["4"][window], given[:, *window])
    write_report(dataset, estimate(dataset), tmp_path / "report.html")
    page = visit(tmp_path / "report.html")
    middle, above, right = (
        np.array(
            page.evaluate("step => toDegrees(viewer.view.locate(viewer.toPixel(minus(viewer.middle, step))))", step)
        )
        for step in ([0, 0], [0, 20], [-20, 0])
    )
    for place, direction in ((above, [0, 1]), (right, [1, 0])):
        assert (place - middle) / np.linalg.norm(place - middle) == pytest.approx(direction, abs=0.2)
    pictures = [page.locator("#map").screenshot()]
    for control in (
        "#show-uncertainty",
        "#show-quality",
        "[value=given]",
        "#contrast",
        "#show-points",
        "#show-shore",
        "#zoom-in",
    ):
        page.click(control)
        page.evaluate("new Promise(requestAnimationFrame)")
        pictures.append(page.locator("#map").screenshot())
    assert len(set(pictures)) == len(pictures)


@pytest.mark.slow
def test_an_operator_finishes_a_declined_real_pass(shared, visit, tmp_path, monkeypatch):
    """The clock is 35 s out, beyond the reach. The operator is played by the matches of the pass at its right time."""
    monkeypatch.chdir(tmp_path)
    folder, right = shared / "field" / "originals" / "wxtoimg", field_channel("apt-noaa18-0909-0752")
    shutil.copy(folder / "weather.tle", tmp_path)
    settings = ("tle=weather.tle", "start_time=2019-09-09T07:53:01")
    words = (
        "-r",
        "scan_picture",
        folder / "NOAA1820190909-094755.png",
        *(f"--reader-option={one}" for one in settings),
    )
    assert run("assess", *words, "--reach", 50, "--report", "report.html") == 3
    page, known = visit(tmp_path / "report.html"), estimate(right)
    assert page.is_hidden("#switch")
    page.click("#pick")

    landmarks = [
        point for point in known.control_points if point.accepted and point.kind == "landmark" and point.row > 100
    ]
    chosen = sorted(landmarks[:32], key=lambda point: point.column)[::4]
    for number, point in enumerate(chosen):
        error = np.array([point.row_error - 70, point.column_error])
        place = page.evaluate("pixel => viewer.view.nearestShore(pixel).pixel", list(point[:2] + error))
        page.evaluate("pixel => viewer.centre(pixel, 6)", list(place - error / 2))
        click(page, place - error + 9 * (number == 3))
        click(page, place)
    assert page.inner_text("#pairs tbody tr:first-child td:first-child") == "4"
    page.reload()
    page.dblclick("[aria-label='Drop pair 4']")
    assert page.locator("#pairs tbody tr").count() == 7
    assert float(page.inner_text("#fit").split()[1]) < 1.5
    with page.expect_download() as download:
        page.click("#download")
    (downloads := tmp_path / "downloads").mkdir()
    download.value.save_as(downloads / download.value.suggested_filename)
    command = shlex.split(page.inner_text("#command"))
    monkeypatch.chdir(downloads)

    assert run(*command[1:], "--save-fix", "fix.json") == 0
    shutil.copy(folder / "weather.tle", downloads)
    scene = Scene([words[2]], reader="scan_picture", reader_kwargs=dict(one.split("=") for one in settings))
    scene.load(["4"])
    found, truth = (
        lonlats(data.attrs["area"]) for data in (Fix.load("fix.json").apply(scene["4"]), known.apply(right))
    )
    assert rms(pixel_errors(found, truth, whole=True)[0]) < 1
    assert (downloads / command[command.index("-o") + 1]).exists()
    page = visit(downloads / command[-1], beside=page)
    assert sorted(page.locator("#matches [data-match]").all_text_contents()) == list("1234567")
    assert page.inner_text(".verdict").startswith("Corrected")
    assert page.inner_text("tr:has(th:text-is('Channels')) td").startswith("4")


@pytest.mark.slow
def test_a_full_disc_stays_under_8_mb(shared, tmp_path):
    dataset = real_channel("seviri-full-disk")
    area = dataset.attrs["area"]
    dataset = dataset.assign_attrs(area=area.copy(area_extent=tuple(np.add(area.area_extent, 20e3))))
    write_report(dataset, estimate(dataset), tmp_path / "report.html")
    assert 2e6 < (tmp_path / "report.html").stat().st_size < 8e6
