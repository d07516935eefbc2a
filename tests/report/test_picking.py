"""Picking points in the report, in a real browser."""

import json

import numpy as np
import pytest
from playwright.sync_api import expect

from satpy_navfix import estimate
from satpy_navfix.report.page import save_report
from tests.report.actions import SPREAD, choose_file, click, listed, load_points, points_text


def shore_near(page, pixel):
    """Bring a place on the shoreline to the middle, and return it."""
    place = page.evaluate("pixel => viewer.view.nearestShore(pixel).pixel", list(pixel))
    page.evaluate("pixel => viewer.centre(pixel, 6)", place)
    return np.array(place)


def pick_pair(page, near):
    place = shore_near(page, near)
    click(page, place + 2)
    click(page, place)


def progress(page):
    """Return the number of pairs, and whether another is begun."""
    return len(listed(page)), page.is_visible("#cancel")


def test_undo_and_redo_take_one_action_each_and_outlast_a_reload(report, visit):
    page = visit(report)
    page.click("#pick")
    pick_pair(page, (350, 200))
    pick_pair(page, (150, 100))
    command = page.inner_text("#command")
    page.click("#map", position={"x": 100, "y": 100})
    for control, expected in (
        ("#undo", (2, False)),
        ("#undo", (1, False)),
        ("#redo", (2, False)),
        ("#redo", (2, True)),
    ):
        page.reload()
        page.click(control)
        assert progress(page) == expected
    assert page.inner_text("#command") == command
    assert page.is_disabled("#redo")
    for keys, expected in (("Control+z", 2), ("Control+z", 1), ("Control+z", 0), ("Control+Shift+Z", 1)):
        page.keyboard.press(keys)
        assert progress(page) == (expected, False)
    pick_pair(page, (550, 300))
    assert (progress(page), page.is_disabled("#redo")) == ((2, False), True)


def test_two_tabs_share_their_pairs_but_not_a_pair_that_is_begun(report, visit):
    first = visit(report)
    second = visit(report, beside=first)
    first.click("#pick")
    second.click("#pick")
    place = shore_near(first, (350, 200))
    click(first, place + 2)
    pick_pair(second, (150, 100))
    expect(first.locator("#pairs tbody tr")).to_have_count(1)
    assert (progress(first), progress(second)) == ((1, True), (1, False))
    click(first, place)
    expect(second.locator("#pairs tbody tr")).to_have_count(2)
    assert listed(first) == listed(second)


def test_a_tab_that_missed_a_change_does_not_overwrite_it(gac, report, visit):
    first = visit(report)
    load_points(first, gac, SPREAD[:4])
    deaf = visit(report, first, "addEventListener('storage', event => event.stopImmediatePropagation())")
    first.click("[aria-label='Drop pair 1']")
    deaf.wait_for_function("() => pairHistory.pairs.length === 3")
    deaf.click("[aria-label='Drop pair 3']")
    assert listed(deaf) == {1: "60, 360", 2: "640, 50"}


def test_loading_asks_before_it_replaces_pairs(gac, report, visit):
    page = visit(report)
    choose_file(page, points_text(gac, SPREAD[:3]))
    assert page.is_hidden("#load-question")
    before = listed(page)
    for answer, count in (("cancel", 3), ("add", 4), ("replace", 2)):
        choose_file(page, points_text(gac, SPREAD[2:4]), "<b>more.csv")
        assert page.inner_text("#load-words") == "You have 3 pairs, and <b>more.csv holds 2 points."
        page.click(f"#load-{answer}")
        assert len(listed(page)) == count
        if answer != "cancel":
            page.click("#undo")
        assert listed(page) == before
    choose_file(page, "row,column,longitude,latitude\n")
    assert "holds no points" in page.inner_text("#prompt")


def test_picking_works_without_storage_and_says_so(gac, report, visit):
    page = visit(report, script="Storage.prototype.setItem = () => { throw new Error('full') }")
    load_points(page, gac, SPREAD)
    page.click("[aria-label='Drop pair 1']")
    page.click("#undo")
    assert len(listed(page)) == len(SPREAD)
    assert "does not keep your pairs" in page.inner_text("#prompt")


def test_damaged_storage_is_ignored_and_a_plain_list_of_pairs_is_taken_over(report, visit):
    page = visit(report)
    name, key, ground = page.evaluate("[layers.name, pairHistory.shared.key, viewer.view.locate([300, 200])]")
    plain = json.dumps([{"number": 4, "pixel": [300, 200], "ground": ground}])
    page.evaluate(
        "items => Object.assign(localStorage, items)", {key: '{"pairs": [1]}', f"satpy-navfix pairs {name}": plain}
    )
    page.reload()
    assert listed(page) == {1: "300, 200"}


def test_only_pairs_that_disagree_are_marked(gac, report, visit):
    page = visit(report)
    noise = dict(enumerate(np.random.default_rng(0).normal(0, 0.6, (len(SPREAD), 2)), 1))
    load_points(page, gac, SPREAD, noise)
    assert list(listed(page)) == list(range(1, 9))
    assert "doubtful" not in page.inner_text(".side").lower()
    assert "All pairs agree" in page.inner_text("#fit")

    load_points(page, gac, SPREAD, noise | {3: (9, -8)})
    assert list(listed(page, ".doubtful:first-child")) == list(listed(page, ".doubtful")) == [3]
    assert page.inner_text("#doubt").startswith("Pair 3 is doubtful")
    assert "doubtful" in page.inner_text("#pairs .doubtful")
    expect(page.locator("#pairs .doubtful")).to_have_css("color", "rgb(163, 22, 13)")
    expect(page.locator("#legend")).to_contain_text("Doubtful pair")

    load_points(page, gac, SPREAD, noise | {3: (9, -8), 8: (0, 30)})
    assert page.inner_text("#doubt").startswith("Pairs 3 and 8 are doubtful")
    load_points(page, gac, [(300, 200), (310, 210)], {2: (20, 0)})
    assert page.inner_text("#doubt") == "Pairs 1 and 2 are doubtful. Add pairs to tell which is wrong."


def test_the_new_report_calls_a_pair_by_the_number_on_the_page(gac, report, visit, tmp_path):
    page = visit(report)
    lines = points_text(gac, [(100, 250), *SPREAD], {7: (12, 0)}).split("\n")
    (tmp_path / "own.csv").write_text(text := "\n".join([*lines[:3], "# a cape", "", ",,,", *lines[3:]]))
    choose_file(page, text)
    assert listed(page, ".doubtful") == {7: "212, 120"}
    own = estimate(gac.scene, method="manual", model="attitude", control_points=tmp_path / "own.csv")
    assert "leaves out point 7 (row 212, column 120)" in own.reason

    for control in ("[aria-label='Drop pair 1']", "[aria-label='Drop pair 2']", "#undo"):
        page.click(control)
    assert listed(page, ".doubtful") == {6: "212, 120"}
    with page.expect_download() as download:
        page.click("#download")
    fix = estimate(gac.scene, method="manual", model="attitude", control_points=download.value.path())
    # The command may name the scene's files in another way than the first report did.
    save_report(gac.scene, fix, tmp_path / "new.html", ["-r", "satpy_cf_nc", "elsewhere"])
    new = visit(tmp_path / "new.html", beside=page)
    assert "leaves out point 6 (row 212, column 120)" in new.inner_text(".verdict")
    new.click("summary")
    rows = [row.split("\t") for row in new.locator("#matches tr").all_inner_texts()[1:]]
    assert {int(row[0]): f"{float(row[1]):.0f}, {float(row[2]):.0f}" for row in rows} == listed(page) == listed(new)
    assert [row[0] for row in rows if row[-1] == "no"] == ["6"]


@pytest.mark.parametrize(("width", "height"), [(360, 640), (740, 360)], ids=["upright", "sideways"])
def test_on_a_phone_the_prompt_stays_in_view(gac, report, visit, width, height):
    page = visit(report, viewport={"width": width, "height": height}, is_mobile=True, has_touch=True)
    prompt = page.locator("#prompt")
    page.tap("#pick")
    place = shore_near(page, (350, 200))
    image = page.locator("#map").bounding_box()
    for pixel, words in ((place + 3, "2. Click"), (place, "Added pair 1")):
        x, y = page.evaluate("pixel => viewer.toScreen(pixel)", list(pixel))
        page.touchscreen.tap(image["x"] + x, image["y"] + y)
        expect(prompt).to_contain_text(words)
        expect(prompt).to_be_in_viewport(ratio=1)
        assert page.locator("#map").bounding_box() == pytest.approx(image, abs=1)
    load_points(page, gac, SPREAD)
    page.locator("#copy").evaluate("button => button.scrollIntoView({block: 'center'})")
    expect(prompt).to_be_in_viewport(ratio=1)
    page.tap("[aria-label='Show pair 8']")
    expect(page.locator("#map")).to_be_in_viewport(ratio=0.9)
    assert page.evaluate("document.documentElement.scrollWidth") == width


@pytest.mark.parametrize("script", ["", "delete Navigator.prototype.clipboard"], ids=["clipboard", "plain-http"])
def test_tab_reaches_the_button_that_copies_the_command(gac, report, visit, script):
    page = visit(report, script=script)
    load_points(page, gac, SPREAD[: 2 + bool(script)])
    page.focus("#load")
    page.keyboard.press("Tab")
    expect(page.locator("#copy")).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.locator("#copied")).to_have_text("Copied.")
    page.evaluate("document.body.append(document.createElement('textarea'))")
    page.press("textarea", "Control+v")
    expect(page.locator("textarea")).to_have_value(page.inner_text("#command"))


def test_the_legend_has_a_swatch_for_each_colour_that_is_shown(report, visit):
    page = visit(report)
    page.check("#show-quality")
    page.check("#show-uncertainty")
    expect(page.locator("#legend li:has-text('Uncertainty') .swatch")).to_have_count(3)
    expect(page.locator("#legend li:has-text('Quality') .swatch")).to_have_count(4)
    expect(page.locator("#legend span:text-is('measured') .swatch")).to_have_css("background-color", "rgb(0, 190, 90)")
    expect(page.locator("#legend li:has-text('Shoreline') .swatch")).to_have_css("color", "rgb(255, 212, 0)")
    page.uncheck("#show-shore")
    expect(page.locator("#legend")).not_to_contain_text("Shoreline")
