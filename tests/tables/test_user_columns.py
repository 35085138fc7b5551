"""The user's columns come back with their types, through a text file, a workbook and a DataFrame."""

import datetime as dt

import numpy as np
import openpyxl
import pandas as pd

from lpmaint.tables.reader import read_table, read_tables
from lpmaint.tables.user_columns import user_columns, with_user_columns
from lpmaint.tables.writer import write_table

TEXT = """tag;code;section;length;count;laid;doubtful;seen;price;remark
1;007;1.1;2,5;3;25.03.2019;03/04/2020;2020-01-02 09:30;$12;=1+1
2;12;1.10;10;;01.02.1885;05/06/2020;2020-01-03 00:00;$14;
"""
ROWS = [
    ("1", "007", "1.1", 2.5, 3, dt.datetime(2019, 3, 25), "03/04/2020", dt.datetime(2020, 1, 2, 9, 30), "$12", "=1+1"),
    ("2", "12", "1.10", 10, None, "1885-02-01", "05/06/2020", dt.datetime(2020, 1, 3), "$14", None),
]


def cells(frame, path):
    write_table(frame, path)
    rows = list(openpyxl.load_workbook(path).active.iter_rows(min_row=2))
    assert all(cell.data_type != "f" for row in rows for cell in row)
    return [tuple(cell.value for cell in row) for row in rows]


def test_types_survive_a_text_file_and_then_a_workbook(tmp_path):
    (tmp_path / "a.csv").write_text(TEXT)
    columns = user_columns(read_table(tmp_path / "a.csv", ["tag"]), ["tag"])
    assert cells(columns, tmp_path / "a.xlsx") == ROWS
    assert cells(user_columns(read_table(tmp_path / "a.xlsx", ["tag"])), tmp_path / "b.xlsx") == ROWS
    write_table(columns, tmp_path / "b.csv")
    assert "1,007,1.1,2.5,3,2019-03-25,03/04/2020,2020-01-02 09:30:00,$12,'=1+1" in (tmp_path / "b.csv").read_text()


def test_a_long_file_is_typed_as_a_short_one_is(tmp_path):
    for name, copies in (("short", 1), ("long", 400)):
        rows = "a,007,1.1,2.5,3,1234567890123456\nb,12,1.10,0.25,4,1234567890123457\n" * copies
        (tmp_path / f"{name}.csv").write_text(f"tag,code,section,length,count,serial\n{rows}")
        first = user_columns(read_table(tmp_path / f"{name}.csv", ["tag"])).iloc[0].tolist()
        assert first == ["a", "007", "1.1", 2.5, 3, "1234567890123456"]


def test_a_frame_keeps_its_types_and_several_are_joined():
    frame = pd.DataFrame({"tag": ["01", "02"], "zone": pd.Categorical(["n", "s"]), "on": [True, False]}, index=[7, 3])
    pd.testing.assert_frame_equal(user_columns(read_table(frame, ["tag"])), frame.reset_index(drop=True))
    joined = user_columns(read_tables([frame, pd.DataFrame({"Tag": ["03"]})], ["tag"]))
    assert joined.tag.tolist() == ["01", "02", "03"]


def test_no_column_is_lost_to_a_clash_of_names():
    theirs = pd.DataFrame({"asset": ["a", "b"], "Cost": [1, 2], "cost (file)": [3, 4], "rank": [5, 6]})
    ours = pd.DataFrame({"rank": [1], "asset": ["b"], "cost": [9]})
    assert with_user_columns(ours, theirs, np.array([1]), "file").to_dict("records") == [
        {"rank": 1, "asset": "b", "cost": 9, "Cost (file 2)": 2, "cost (file)": 4, "rank (file)": 6}
    ]
