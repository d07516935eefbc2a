"""What an operator does in the report."""

import numpy as np
from playwright.sync_api import expect

SPREAD = [(50, 40), (60, 360), (350, 200), (640, 50), (650, 370), (200, 120), (480, 300), (500, 110)]


def click(page, pixel):
    x, y = page.evaluate("pixel => viewer.toScreen(pixel)", list(pixel))
    page.click("#map", position={"x": x, "y": y})


def points_text(simulation, pixels, wrong=None):
    """Return true pairs as CSV. ``wrong`` gives, by a pair's number, how far from its place it is picked."""
    lines = ["row,column,longitude,latitude"]
    for number, pixel in enumerate(map(tuple, pixels), 1):
        picked = np.add(pixel, (wrong or {}).get(number, 0))
        lines.append(",".join(map(str, [*picked, simulation.true_lons[pixel], simulation.true_lats[pixel]])))
    return "\n".join(lines)


def choose_file(page, text, name="points.csv"):
    page.set_input_files("#load", {"name": name, "mimeType": "text/csv", "buffer": text.encode()})
    expect(page.locator("#load")).to_have_value("")


def load_points(page, simulation, pixels, wrong=None):
    """Put true pairs in the place of any others."""
    choose_file(page, points_text(simulation, pixels, wrong))
    if page.is_visible("#load-question"):
        page.click("#load-replace")


def listed(page, rows="tr"):
    """Return the row and column of each pair in the list, by its number."""
    cells = page.eval_on_selector_all(f"#pairs tbody {rows}", "rows => rows.map(row => row.innerText.split('\\t'))")
    return {int(number): pixel for number, pixel, *_ in cells}
