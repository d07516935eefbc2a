import pytest

from satpy_navfix import InputError
from satpy_navfix.readers.control_points import read_control_points


def longitude(folder, text):
    (folder / "points.csv").write_text(f"row;column;lon;lat\n1;2;{text};40°30'S\n", encoding="utf-8")
    ((_, _, lon, lat),) = read_control_points(folder / "points.csv")
    assert lat == -40.5
    return lon


@pytest.mark.parametrize(
    "text",
    ["0°15'36\"W", "W 0° 15′ 36″", "-0 15 36", "-0:15:36.0", "0d15m36sW", "-0d15m36s", "0°15,6' w", "0.26W", "0,26° W"],
)
def test_every_usual_spelling_gives_the_same_degrees(tmp_path, text):
    assert longitude(tmp_path, text) == pytest.approx(-0.26)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("15°N", "not E or W"),
        ("-15 W", "both a sign"),
        ("15°75'", "below 60"),
        ("15.5°30'", "whole"),
        ("E15W", "not E"),
    ],
)
def test_an_angle_that_contradicts_itself_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=f"line 2.*{message}"):
        longitude(tmp_path, text)
