import pytest
from pyproj import CRS

from satpy_navfix import InputError
from satpy_navfix.readers.control_points import read_control_points

HEADER = "mapX,mapY,sourceX,sourceY,enable,dX,dY,residual\n"


def read(folder, text):
    (folder / "pass.png.points").write_text(text, encoding="utf-8")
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
        ("15,0,2,-1,0.0", "no enabled"),
        ("15,0,2,-1,FALSE", "line 2.*enable is 'FALSE'"),
        ("15,0,2,-1,1\n#DIV/0!,0,2,-1,1", "line 3.*mapx is '#DIV/0!'"),
        ("15,0,nan,-1,1", "sourcex is 'nan'"),
        ('15.5,0,"1,030",-1,1', "sourcex '1,030' is ambiguous"),
        ('"15,5",0,20,-1.030,1', "sourcey '-1.030' is ambiguous"),
        ("15,5,0,20,-1,1,0,0,0", "decimal comma"),
    ],
)
def test_what_cannot_be_placed_is_refused(tmp_path, line, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, HEADER + line)


def test_rows_may_be_counted_downwards(tmp_path):
    (point,) = read(tmp_path, "mapX,mapY,sourceX,sourceY,enable\n15,40,1020.5,510.5,1\n")
    assert point == pytest.approx((510, 1020, 15, 40))


@pytest.mark.parametrize(
    "text",
    [
        '"#CRS: {}",""\n"mapX","mapY","sourceX","sourceY"\n"500000","0","20.5","-10.5"\n'.format(
            CRS(32633).to_wkt().replace('"', '""')
        ),
        "Title\n#crs: EPSG:32633;;;\nMAPX;MAPY;SOURCEX;SOURCEY\n;;;\n500000;0;20,5;−10,5\n",
        "enable\tSource Y \tSource X\tMap Y\tMap X\n# a comment\n1.0\t-10.5\t20.5\t0\t15.000\n0.0\t-1\t2\t3\t4\n",
    ],
    ids=["quoted", "decimal commas", "reordered"],
)
def test_a_spreadsheets_copy_gives_the_same_point(tmp_path, text):
    (point,) = read(tmp_path, text)
    assert point == pytest.approx((10, 20, 15, 0))
