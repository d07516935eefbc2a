import os
import shutil
from contextlib import ExitStack

import pytest
from playwright.sync_api import sync_playwright

from satpy_navfix.plots import write_report

DESKTOP = {"viewport": {"width": 1400, "height": 900}}


@pytest.fixture(scope="module")
def browser():
    program = os.environ.get("NAVFIX_CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        pytest.skip("Chromium is not on the PATH, and NAVFIX_CHROMIUM does not name it.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def visit(browser):
    """Opens a report in a new tab. It must raise no error, and ask for nothing but itself."""
    problems = []

    def opened(path, beside=None, script="", **device):
        """The tab shares its storage with the page ``beside`` it. The ``script`` runs before the page's own."""
        context = (
            beside.context if beside else stack.enter_context(browser.new_context(offline=True, **DESKTOP | device))
        )
        page = context.new_page()
        page.add_init_script(script or ";")
        page.on("pageerror", lambda error: problems.append(error))
        page.on("request", lambda request: request.url.startswith(("file:", "data:")) or problems.append(request.url))
        page.goto(path.as_uri())
        page.wait_for_selector("#legend:has-text('Drag')")
        return page

    with ExitStack() as stack:
        yield opened
    assert not problems


@pytest.fixture(scope="session")
def report(gac, gac_fix, tmp_path_factory):
    write_report(gac.scene, gac_fix, path := tmp_path_factory.mktemp("report") / "report.html")
    return path
