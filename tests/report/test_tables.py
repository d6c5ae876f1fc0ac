import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rms_results.tables import csv_file, csv_text, job_tables


def parsed(text):
    return list(csv.reader(io.StringIO(text, newline="")))


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1+1", "@SUM(A1)", "\t=1", "\r=1", "  =1", "\n=1", "＝1"])
def test_a_formula_stays_text_in_a_cell_and_in_a_heading(text):
    assert parsed(csv_text([{text: text}])) == [[f"'{text}"], [f"'{text}"]]


@given(st.text(st.characters(exclude_characters="\0", exclude_categories=["Cs"])), st.floats(allow_nan=False))
def test_text_and_numbers_come_back_whole(text, number):
    _, (cell, digits) = parsed(csv_file([{"text": text, "number": number}]).decode("utf-8-sig"))
    assert cell in (text, f"'{text}")
    assert not cell.lstrip().startswith(("=", "+", "-", "@"))
    assert float(digits) == number


def test_rows_may_differ_in_their_keys():
    assert csv_text([{"a": True}, {"b": [1, 2], "a": None}]) == 'a,b\r\ntrue,\r\n,"[1, 2]"\r\n'


def test_only_text_beyond_ascii_gets_a_byte_order_mark():
    assert csv_file([{"name": "x"}]) == b"name\r\nx\r\n"
    assert csv_file([{"name": "σ\ud83d"}]) == "\ufeffname\r\nσ\\ud83d\r\n".encode()


def test_a_variable_may_be_named_like_a_column():
    paths = [{"time": [0, 1], "states": {"time": [5, 6]}}]
    tables = job_tables({"status": "running", "job": {}, "diagnostics": {"paths": paths, "tail": None}})
    assert list(tables) == ["result", "paths"]
    assert tables["paths"][1] == {"path": 1, "time": 1, "variable": "time", "value": 6}
