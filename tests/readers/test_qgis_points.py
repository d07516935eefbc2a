import pytest
from pyproj import CRS

from satpy_navfix import InputError
from satpy_navfix.readers.control_points import read_control_points

HEADER = "mapX,mapY,sourceX,sourceY,enable,dX,dY,residual\n"


def read(folder, text):
    (folder / "pass.png.points").write_text(text)
    return read_control_points(folder / "pass.png.points")


@pytest.mark.parametrize(
    "text",
    [
        f"#CRS: {CRS(32633).to_wkt()}\n{HEADER}500000,0,20.5,-10.5,1,0,0,0\n400000,9,5,-5,0,0,0,0\n",
        "mapX,mapY,pixelX,pixelY,enable\r\n15,0,20.5,-10.5,1\r\n\r\n",
    ],
    ids=["projected", "old"],
)
def test_enabled_points_come_as_pixel_centres_and_degrees(tmp_path, text):
    (point,) = read(tmp_path, text)
    assert point == pytest.approx((10, 20, 15, 0))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("500000,0,20,-10,1", "names no CRS"),
        ("15,0,20,10,1", "y is positive"),
        ("15,0,20", "four"),
        ("15,0,2,-1,0", "no enabled"),
    ],
)
def test_what_cannot_be_placed_is_refused(tmp_path, line, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, HEADER + line)


def test_rows_may_be_counted_downwards(tmp_path):
    (point,) = read(tmp_path, "mapX,mapY,sourceX,sourceY,enable\n15,40,1020.5,510.5,1\n")
    assert point == pytest.approx((510, 1020, 15, 40))
