"""The report, in a real browser."""

import datetime as dt
import os
import shlex
import shutil

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

from benchmarks.common import field_channel, lonlats, pixel_errors, real_channel, rms, scene_of
from satpy_navfix import Fix, estimate
from satpy_navfix.plots import write_report
from tests.helpers import run, with_geolocation


@pytest.fixture(scope="module")
def browser():
    program = os.environ.get("NAVFIX_CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        pytest.skip("Chromium is not on the PATH, and NAVFIX_CHROMIUM does not name it.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def visit(browser):
    """Opens a report. It must raise no error, and ask for nothing but itself."""
    page, problems = browser.new_page(viewport={"width": 1400, "height": 900}, offline=True), []
    page.on("pageerror", lambda error: problems.append(error))
    page.on("request", lambda request: request.url.startswith(("file:", "data:")) or problems.append(request.url))

    def opened(path):
        page.goto(path.as_uri())
        page.wait_for_selector("#legend:has-text('Drag')")
        return page

    yield opened
    page.close()
    assert not problems


def click(page, pixel):
    x, y = page.evaluate("pixel => viewer.toScreen(pixel)", list(pixel))
    page.click("#map", position={"x": x, "y": y})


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
    assert above - middle == pytest.approx([0, 0.6], abs=0.2)
    assert right - middle == pytest.approx([0.8, 0], abs=0.3)
    pictures = [page.locator("#map").screenshot()]
    for control in ("[value=given]", "#show-uncertainty", "#show-points", "#show-shore", "#zoom-in"):
        page.click(control)
        page.evaluate("new Promise(requestAnimationFrame)")
        pictures.append(page.locator("#map").screenshot())
    assert len(set(pictures)) == len(pictures)


@pytest.mark.slow
def test_an_operator_finishes_a_declined_real_pass(shared, visit, tmp_path, monkeypatch):
    """The clock is 35 s out, beyond the reach. The operator is played by the matches of the pass at its right time."""
    monkeypatch.chdir(tmp_path)
    folder, right = shared / "field" / "originals" / "wxtoimg", field_channel("apt-noaa18-0909-0752")
    settings = (f"tle={folder / 'weather.tle'}", "start_time=2019-09-09T07:53:01")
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
    page.click("[aria-label='Drop pair 4']")
    assert float(page.inner_text("#fit").split()[1]) < 1.2
    with page.expect_download() as download:
        page.click("#download")
    download.value.save_as("points.csv")

    assert run(*shlex.split(page.inner_text("#command"))[1:], "--save-fix", "fix.json") == 0
    from satpy import Scene

    scene = Scene([words[2]], reader="scan_picture", reader_kwargs=dict(one.split("=") for one in settings))
    scene.load(["4"])
    found, truth = (
        lonlats(data.attrs["area"]) for data in (Fix.load("fix.json").apply(scene["4"]), known.apply(right))
    )
    assert rms(pixel_errors(found, truth, whole=True)[0]) < 1
    assert (tmp_path / "corrected.tif").exists()


@pytest.mark.slow
def test_a_full_disc_stays_under_8_mb(shared, tmp_path):
    dataset = real_channel("seviri-full-disk")
    area = dataset.attrs["area"]
    dataset = dataset.assign_attrs(area=area.copy(area_extent=tuple(np.add(area.area_extent, 20e3))))
    write_report(dataset, estimate(dataset), tmp_path / "report.html")
    assert 2e6 < (tmp_path / "report.html").stat().st_size < 8e6
