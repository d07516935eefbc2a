"""The user's own control points, after Marçal and Slater."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from satpy_navfix import InputError, estimate
from satpy_navfix.readers.control_points import read_control_points
from satpy_navfix.simulation import Errors, simulate_vissr

HEADER = ["row", "column", "longitude", "latitude"]
SPREAD = [(20, 30), (40, 280), (250, 40), (270, 260), (150, 150), (100, 220), (200, 100), (60, 130)]


def points_of(simulation, pixels):
    return [(row, col, simulation.true_lons[row, col], simulation.true_lats[row, col]) for row, col in pixels]


@pytest.fixture(scope="module")
def turned():
    return simulate_vissr(shape=(300, 300), centre=(133, 35), pixel_km=3, errors=Errors(roll_mrad=0.5, yaw_mrad=15))


def test_one_point_gives_a_shift(sector):
    fix = estimate(sector.scene, method="manual", control_points=points_of(sector, [(200, 260)]))
    assert (fix.status, fix.model) == ("corrected", "shift")
    assert sector.error_km(fix.apply(sector.scene)) < 0.3


def test_three_points_give_an_affine_fit(turned):
    fix = estimate(turned.scene, method="manual", control_points=points_of(turned, SPREAD[:3]))
    assert fix.model == "affine"
    assert turned.error_km(fix.apply(turned.scene)) < 0.3


def test_points_are_ranked_by_residual_and_a_blunder_is_left_out(turned):
    points = points_of(turned, SPREAD)
    points[4] = (points[4][0] + 7, *points[4][1:])
    fix = estimate(turned.scene, method="manual", control_points=points)
    assert [point.accepted for point in fix.control_points] == [True] * 7 + [False]
    assert (fix.control_points[-1].row, fix.control_points[-1].residual) == pytest.approx((157, 7), abs=0.2)
    assert fix.rms_px < 0.1


def test_points_that_contradict_each_other_are_declined(turned):
    points = [
        (row + 20 * (number in (0, 3)), *rest) for number, (row, *rest) in enumerate(points_of(turned, SPREAD[:4]))
    ]
    assert "contradict" in estimate(turned.scene, method="manual", control_points=points).reason


def test_points_join_the_automatic_ones_and_stand_in_under_cloud(gac, overcast):
    fix = estimate(gac.scene, control_points=points_of(gac, SPREAD))
    assert {point.kind for point in fix.control_points if point.accepted} == {"landmark", "terrain", "manual"}
    fix = estimate(overcast.scene, control_points=points_of(overcast, SPREAD), model="attitude")
    assert overcast.error_km(fix.apply(overcast.scene)) < 0.3


@pytest.mark.parametrize(
    ("point", "message"), [((5000, 3, 15, 40), "outside the 700 × 409"), ((300, 200, 40, -15), "swapped")]
)
def test_an_impossible_point_is_named(gac, point, message):
    with pytest.raises(InputError, match=f"Control point 1.*{message}"):
        estimate(gac.scene, control_points=[point])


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
