import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from satpy_navfix import InputError
from satpy_navfix.readers.control_points import read_control_points

HEADER = ["row", "column", "longitude", "latitude"]


@given(
    points=st.lists(
        st.tuples(
            *(
                st.integers(low * 100, high * 100).map(lambda value: value / 100)
                for low, high in ((0, 9000), (0, 9000), (-180, 360), (-90, 90))
            )
        ),
        min_size=1,
        max_size=5,
    ),
    order=st.permutations(range(4)),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    dialect=st.sampled_from([",.", ";,", ";.", "\t,", "\t."]),
    case=st.sampled_from([str.lower, str.upper, str.title]),
    title=st.sampled_from(["", "Côte, row by row; 2020", "sep=;"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    quote=st.sampled_from(["", '"']),
)
def test_any_spreadsheet_dialect_reads_the_same(
    tmp_path_factory, points, order, encoding, dialect, case, title, newline, quote
):
    delimiter, mark = dialect
    rows = [
        [*(case(HEADER[place]) for place in order), "note"],
        [""] * 5,
        *([*(str(point[place]).replace(".", mark) for place in order), "Cap é"] for point in points),
        [],
    ]
    path = tmp_path_factory.getbasetemp() / "points.csv"
    path.write_bytes(
        newline.join([title, *(delimiter.join(f"{quote}{cell}{quote}" for cell in row) for row in rows)]).encode(
            encoding
        )
    )
    np.testing.assert_array_equal(read_control_points(path), points)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("row,column,lon,lat\n1,2,3,4\n10,20,15,5,40,2\n", "line 3 has 6 cells.*decimal comma"),
        ("row;column;lon;lat\n\n1.234;5;15,5;40,2\n", "line 3: the row '1.234' is ambiguous"),
        ("row;column;lon;lat\n512,5;1.030;20.75E;35.5S\n", "line 2: the column '1.030' is ambiguous"),
        ("Title\nrow,column,lon,lat\n1,2,3,north\n", "line 3: the latitude 'north' is not a plain number"),
        ("row,column,lon,lat\n1,2,35,133\n", "line 2: the latitude 133.0 is out of range"),
        ("row,column,lon,lat\n1,2,nan,3\n", "line 2: the longitude"),
        ("row,column,lon,lat\n1,2,3\n", "line 2 has 3 cells"),
        ("row,line,column,lon,lat\n1,1,2,3,4\n", "line 1: more than one column could be the row"),
        ("row,column,lon (°W),lat\n1,2,3,4\n", "line 1: give degrees east"),
        ("x,y,lon,lat\n1,2,3,4\n", "line 1 lacks row, column"),
        ("row,column,lon,lat\n", "no control points"),
        ("", "no header"),
        ("row,column,lon,lat\n# a comment\n#N/A,2,3,4\n", "line 3: the row '#N/A'"),
    ],
)
def test_what_is_ambiguous_is_named_with_its_line(tmp_path, text, message):
    (tmp_path / "points.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        read_control_points(tmp_path / "points.csv")


@given(content=st.binary(max_size=60), headed=st.booleans())
def test_rubbish_never_escapes_as_another_error(tmp_path_factory, content, headed):
    path = tmp_path_factory.getbasetemp() / "rubbish.csv"
    path.write_bytes(b"row,column,lon,lat\n" * headed + content)
    with pytest.raises(InputError):
        read_control_points(path)


@pytest.mark.parametrize(
    "text",
    [
        "row,column,lat,N/S,lon,E/W\n1,2,40.5,S,15.25,W\n",
        "row,column,lat,,lon,\n1,2,40.5,south,15.25,w\n",
        "row,column,lat,hemisphere,lon,lon_ref\n1,2,-40.5,S,15.25,W\n",
        "row (px),column,Longitude (decimal degrees east),lat_degN\n1,2,-15.25,-40.5\n",
    ],
)
def test_hemispheres_give_the_signs(tmp_path, text):
    (tmp_path / "points.csv").write_text(text)
    assert read_control_points(tmp_path / "points.csv") == ((1, 2, -15.25, -40.5),)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("row,column,lon_degW,lat\n1,2,3,4\n", "give degrees east"),
        ("row,column,lon,lat [deg S]\n1,2,3,4\n", "give degrees east"),
        ("row,column,lon (positive west),lat\n1,2,3,4\n", "give degrees east"),
        ("row,column,lon (rad),lat (rad)\n1,2,0.3,0.4\n", "give degrees east"),
        ("row,column,lon,E/W,lat\n1,2,-3,E,4\n", "line 2: the longitude -3.0 has the hemisphere 'E'"),
        ("row,column,lon,E/W,lat\n1,2,3,W,4\n1,2,3,,4\n", "line 3: the longitude"),
        ("row,column,lon,hemisphere,lat\n1,2,3,NW,4\n", "must hold only"),
        ("row,column,lon_deg,lon_min,lat_deg,lat_min\n1,2,3,30,4,30\n", "splits an angle"),
        ("row (1-based),column,lon,lat\n1,2,3,4\n", "from 0"),
    ],
)
def test_other_units_are_never_taken_for_degrees_east(tmp_path, text, message):
    (tmp_path / "points.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_control_points(tmp_path / "points.csv")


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
