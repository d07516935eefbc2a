import pytest
from hypothesis import given
from hypothesis import strategies as st

from satpy_navfix.readers.text import text_of


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("row", ["1,2,3,4", "1;2;14°19’55”E;40°34’16”N", "1|2|14.3°|-4º", "1\t2\t3\xa0\t4\tCap é"])
@pytest.mark.parametrize("count", [1, 200])
def test_a_table_keeps_its_signs(encoding, row, count):
    text = "row,column,lon,lat\r\n" + f"{row}\r\n" * count
    assert text_of(text.encode(encoding)) == text


def test_utf_8_is_not_taken_for_a_code_page():
    text = "row;column;longitude;latitude\n10;20;20,5;−10,5\n"
    assert text_of(text.encode()) == text


@given(st.binary(max_size=40))
def test_any_bytes_give_text(content):
    assert text_of(b"row,column,lon,lat\n" + content) != "None"


def test_a_minus_sign_right_after_a_short_header_stays_utf_8():
    text = "row,column,lon,lat\n1,2,−3.5,57\n"
    assert text_of(text.encode()) == text
