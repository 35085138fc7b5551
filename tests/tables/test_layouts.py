"""Headings, quoting and workbooks as agencies save them."""

import csv
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

import lpmaint
from lpmaint import InputError, LpmaintWarning
from lpmaint.tables.arrays import read_array
from lpmaint.tables.options import ReadOptions
from lpmaint.tables.reader import read_table
from lpmaint.tables.writer import write_tables

pytestmark = pytest.mark.filterwarnings("error::lpmaint.LpmaintWarning")

HEAD = ["state", "action", "next_state", "probability", "cost"]
ROWS = [["good", "keep", "good", 0.875, 0], ["good", "keep", "worn", 0.125, 0], ["worn", "keep", "worn", 1, 2500]]
ROWS += [["worn", "replace", "good", 1, 16000]]
FRAME = pd.DataFrame(ROWS, columns=HEAD)
BODY = FRAME.to_csv(index=False, header=False)
COST = 16000 / 9  # eight periods good, on average, and one to replace


def cost(model):
    return pytest.approx(lpmaint.solve(model, solver="policy-iteration").objective)


@pytest.fixture
def save(tmp_path):
    def write(text):
        (tmp_path / "table.csv").write_text(text, "utf-8")
        return tmp_path / "table.csv"

    return write


@pytest.fixture
def book(tmp_path):
    """Saves rows as XlsxWriter does, after `change(sheet, workbook)`."""

    def write(rows, change=None):
        with xlsxwriter.Workbook(tmp_path / "table.xlsx") as workbook:
            sheet = workbook.add_worksheet()
            for at, row in enumerate(rows):
                sheet.write_row(at, 0, row)
            if change:
                change(sheet, workbook)
        return tmp_path / "table.xlsx"

    return write


@pytest.mark.parametrize(
    ("top", "expected", "headings"),
    [
        (",LIEU,,\nid,route,INDICE,\nid,road,2012,2013", ["id"], "id|road|2012|2013"),
        ("id,road,2012,2013\nNr,Weg,2012,2013", ["id"], "id|road|2012|2013"),
        ("id,Wear,,\n,year 1,year 2,year 3", ["id"], "id|year 1|year 2|year 3"),
        ("id,Wear,,\n,2012,2013,2014", ["id", "wear"], "id|Wear 2012|Wear 2013|Wear 2014"),
        (",Wear,,\nid,2012,2013,2014", ["id", "wear"], "id|Wear 2012|Wear 2013|Wear 2014"),
        (",Deck,,Pier,\nid,2012,2013,2012,2013", ["id"], "id|Deck 2012|Deck 2013|Pier 2012|Pier 2013"),
        ("id,a,a,b,b\n,2012,2013,2012,2013", ["id"], "id|a 2012|a 2013|b 2012|b 2013"),
        (",a,a,b,b\n,2012,2013,2012,2013\nid,,,,", ["id"], "id|a 2012|a 2013|b 2012|b 2013"),
        ("Printed by,the office,,\nid,2012,2013,2014", ["id"], "id|2012|2013|2014"),
    ],
)
def test_rows_of_headings_are_merged(save, top, expected, headings):
    cells = ",7" * headings.count("|")
    sheet = read_table(save(top + "".join(f"\n{name}{cells}" for name in "pqrs")), expected)
    assert ("|".join(sheet.headings), sheet.text("id").tolist()) == (headings, list("pqrs"))


@pytest.mark.parametrize("units", ["-,-,-,%,EUR", "name,name,name,%,$", ",,,%,"])
def test_a_row_of_units_can_give_percentages(save, units):
    body = FRAME.assign(probability=100 * FRAME.probability).to_csv(index=False, header=False)
    with pytest.warns(LpmaintWarning, match="line 2: .* units"):
        assert cost(lpmaint.load(save(f"{','.join(HEAD)}\n{units}\n{body}"))) == COST


def test_a_first_row_of_formulas_is_data(save):
    body = BODY.replace("0.875,0", "stay,free").replace("0.125", "1 - stay")
    assert cost(lpmaint.Table(save(f"{','.join(HEAD)}\n{body}"), parameters={"stay": 0.875, "free": 0})) == COST


def test_the_header_row_overrules_the_search(save):
    path = save("id,grade\nold,1\n\nid,grade\n[a],[b]\nnew,2")
    assert read_table(path, ["id"], ReadOptions(header_row=4)).text("id").tolist() == ["[a]", "new"]
    assert read_table(path, ["id"], ReadOptions(header_row="4-5")).text("id").tolist() == ["new"]
    with pytest.raises(InputError, match="line 3: there is nothing there"):
        read_table(path, ["id"], ReadOptions(header_row=3))


def test_a_range_picks_one_table_of_several(book, tmp_path):
    with pytest.raises(InputError, match="cell_range"), pytest.warns(LpmaintWarning):
        lpmaint.load(book([[*row, "", *row] for row in [HEAD, *ROWS]] + [[], ["see the notes"]]))
    path = book([[], *([*row, "", *row] for row in [HEAD, *ROWS]), [], ["", 0.5, 0.5], ["", 0, 1]])
    assert cost(lpmaint.load(path, cell_range="$G$2:$K$6")) == COST
    (tmp_path / "m.toml").write_text(
        'model = "table"\ntable = { file = "table.xlsx", cell_range = "A1:E6", header_row = 2 }'
    )
    assert cost(lpmaint.load(tmp_path / "m.toml")) == COST
    assert read_array(path, ReadOptions(cell_range="B8:C")).values.tolist() == [[0.5, 0.5], [0, 1]]


@pytest.mark.parametrize(
    "options", [{"header_row": -1}, {"header_row": "4-2"}, {"cell_range": "F9:B2"}, {"date_format": "MMYY"}]
)
def test_a_bad_option_is_refused(options):
    with pytest.raises(InputError, match="give"):
        ReadOptions(**options)


@pytest.mark.parametrize("rows", [4, 900])  # the second takes the fast path
def test_a_file_with_no_headings(save, tmp_path, rows):
    frame = pd.DataFrame({"unit": [f"u{at}" for at in range(rows)], "hours": range(7, 7 + rows)})
    frame.to_excel(tmp_path / "bare.xlsx", header=False, index=False)
    for path in (save(frame.to_csv(header=False, index=False)), tmp_path / "bare.xlsx"):
        table = read_table(path, ["column 2"], ReadOptions(header_row=0))
        assert table.numbers("column 2").tolist() == frame.hours.tolist() and table.lines[0] == 1
        with pytest.raises(InputError, match="header_row=0"):
            read_table(path, ["column 2"])
    assert read_table(save("5\n6"), ["column 1"], ReadOptions(header_row="0")).numbers("column 1").tolist() == [5, 6]
    assert read_array(save("1,2,3\n4,5,6"), ReadOptions(header_row=0), labels="123").values.shape == (2, 3)
    with pytest.raises(InputError, match="if 1,200 is one number"):
        read_table(save("a,900\nb,1,200\nc,800"), ["column 2"], ReadOptions(header_row=0))


@pytest.mark.parametrize("text", ['"hours"\n"9",5\n"2",6\n"4",7', "hours\nx\t5\ny\t6\nz\t7", "hours\nx,5\ny,6\nz,7"])
def test_rows_named_with_no_cell_above_them(save, text):
    with pytest.warns(LpmaintWarning, match="one cell more than the headings"):
        table = read_table(save(text), ["hours", "column 1"])
    assert table.numbers("hours").tolist() == [5, 6, 7] and len(set(table.text("column 1"))) == 3
    with pytest.raises(InputError, match="no heading"):
        read_table(save("unit,hours\nx,5,5\ny,6,25\nz,7,5"), ["unit", "hours"])
    with pytest.raises(InputError, match='call it "column 1"'):
        read_table(save(",hours\n9,5\n2,6"), ["unit", "hours"]).text("unit")


def test_an_index_with_no_heading(save):
    indexed = FRAME.set_index(["state", "action"]).rename_axis([None, None])
    for source in (save(indexed.to_csv()), indexed):
        with pytest.warns(LpmaintWarning, match="is taken for"):
            assert cost(lpmaint.Table(source)) == COST
    assert cost(lpmaint.load(save(FRAME.set_axis([9, 2, 5, 7]).to_csv()))) == COST
    with pytest.warns(LpmaintWarning, match="one cell more than the headings"):
        assert cost(lpmaint.load(save(FRAME.set_axis([1, 2, 3, 4]).to_csv(index_label=False)))) == COST
    assert read_table(save(",wear\n4,1\n5,2"), ["column 1", "wear"]).text("column 1").tolist() == ["4", "5"]


@pytest.mark.parametrize(
    ("head", "words"),
    [
        ("idstatefrom,idaction,idstateto,probability,cost\n", 'no column "state"; its columns are idstatefrom'),
        ("state,action,to,probability,cost\n", 'no column "next_state"; its columns are state'),
        ("from,action,next_state,probability,cost\n", 'no column "state"; its columns are from'),
        ("state,action,nxt_state,probability,cost\n", 'did you mean "nxt_state"'),
        ("", "line 1: .* looks like data.*header_row"),
    ],
)
def test_a_missing_column_is_not_given_a_false_lead(save, head, words):
    with pytest.raises(InputError, match=words):
        read_table(save(head + BODY), HEAD).text("next_state" if head.startswith("state") else "state")


def test_stray_quotation_marks_swallow_nothing(save):
    path = save('id,note,more,wear\na,ok,ok,1\nb,",ok,2\nc,",",3\nd,"6 bolts,ok,4\ne,ok,ok,5\nf,gap of 2",ok,6')
    with pytest.warns(LpmaintWarning, match="line 3: a stray quotation mark"):
        sheet = read_table(path, ["id", "wear"])
    assert sheet.numbers("wear").tolist() == [1, 2, 3, 4, 5, 6]
    with pytest.raises(InputError, match="line 3, note: the cell is a ditto mark"):
        sheet.text("note")


def test_apostrophes_are_not_quotes_where_the_row_is_whole(save):
    sheet = read_table(save("id,era,wear,span\na,'90s,1,12'\nb,'x, y',2,9\nc,new,3,8"), ["id", "wear"])
    assert (sheet.text("era").tolist(), sheet.numbers("wear").tolist()) == (["'90s", "x, y", "new"], [1, 2, 3])


def test_a_state_is_one_however_it_is_spaced():
    spaced = FRAME.replace({"state": {"worn": "quite worn"}, "next_state": {"worn": "quite\xa0 worn"}})
    assert cost(lpmaint.Table(spaced)) == COST


def test_a_frame_keeps_its_numbers_and_is_copied():
    frame = pd.DataFrame({"a": [0.1 + 0.2, 1.234], "b": pd.array([1, None]), "c": [True, 1], "d": ["1,5", 1.234]})
    sheet = read_table(frame.assign(e=pd.Categorical(["x", None]), f=np.float32([0.5, np.nan])), ["a"])
    frame.loc[0, "a"] = 9
    assert [sheet.numbers(name, -1).tolist() for name in "abdf"] == [
        [0.1 + 0.2, 1.234],
        [1, -1],
        [1.5, 1.234],
        [0.5, -1],
    ]
    assert [sheet.text(name).tolist() for name in "bce"] == [["1", ""], ["True", "1"], ["x", ""]]


def test_a_formula_that_was_never_calculated_is_refused_where_it_is_used(book):
    with pytest.raises(InputError, match="cell E5: the formula has no saved result"):
        lpmaint.load(book([HEAD, *ROWS], lambda sheet, _: sheet.write("E5", "=12000+4000")))
    with pytest.raises(InputError, match="cell B1: the formula"):
        read_array(book([[1, "=1+1", 3]]))
    assert (
        cost(lpmaint.load(book([HEAD, *ROWS], lambda s, _: s.write_formula("E5", "=12000+4000", None, 16000)))) == COST
    )
    assert read_table(book([["id", "twice"], [1, "=2*A2"]]), ["id"]).numbers("id").tolist() == [1]


def test_a_zero_that_excel_calculated_is_a_zero(book):
    path = book([HEAD, *ROWS], lambda sheet, _: sheet.write("E2", "=1-1"))
    with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b' fullCalcOnLoad="1"', b""))
    assert cost(lpmaint.load(path)) == COST


def test_errors_formats_escapes_and_merged_cells(book):
    def change(sheet, workbook):
        sheet.merge_range("A2:A3", "good_x000D_\n")
        sheet.write("B2", 7, workbook.add_format({"num_format": "000"}))
        sheet.write_formula("C3", "=1/0", None, "#DIV/0!")

    sheet = read_table(book([["state", "code", "cost"], [None, None, 1], [None, 7]], change), ["state"])
    assert [sheet.text(name).tolist() for name in ("state", "code")] == [["good", "good"], ["007", "7"]]
    with pytest.raises(InputError, match='row 3, cost: "#DIV/0!" is not a number'):
        sheet.numbers("cost", blank=0)


def test_an_open_document_spreadsheet(tmp_path):
    def cell(value):
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    rows = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in [HEAD, *ROWS])
    with zipfile.ZipFile(tmp_path / "table.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<office:body><table:table table:name="A">{rows}</table:table></office:body>')
    assert cost(lpmaint.load(tmp_path / "table.ods")) == COST


def test_several_tables_go_into_one_workbook(tmp_path):
    write_tables({"Plan": FRAME, "Notes": pd.DataFrame({"note": ["=1+1"]})}, tmp_path / "out.xlsx")
    assert cost(lpmaint.load(tmp_path / "out.xlsx")) == COST
    assert read_table(tmp_path / "out.xlsx", ["note"]).text("note").tolist() == ["=1+1"]


def test_totals_under_a_wide_table_are_no_asset(save):
    with pytest.warns(LpmaintWarning, match="taken for totals"):
        assert len(read_table(save("id,2012,2013\na,1,2\nb,2,3\nTotal,3,5"), ["id"])) == 2
    assert len(read_table(save("id,year,grade\nTotal,2012,1\nTotal,2013,2"), ["id"])) == 2


def test_units_under_the_headings_of_a_matrix(save):
    with pytest.warns(LpmaintWarning, match="line 2: .* units"):
        grid = read_array(save("from,a,b\n,-,-\na,0.5,0.5\nb,0,1"))
    assert (grid.columns, grid.values.tolist()) == (("a", "b"), [[0.5, 0.5], [0, 1]])


def test_a_first_row_with_blanks_is_no_heading(save):
    with pytest.warns(LpmaintWarning, match="column 3, which has no heading"):
        sheet = read_table(save("site,id,,wear\n,a,x,1\nnorth,b,y,2\nsouth,c,z,3"), ["id", "wear"])
    assert sheet.text("id").tolist() == ["a", "b", "c"]


def test_a_second_language_over_ratings_in_words(save):
    rows = "".join(f"\n{asset},{year},good" for asset in "abcd" for year in (2012, 2013))
    with pytest.warns(LpmaintWarning, match="further headings"):
        assert len(read_table(save("id,year,grade\nNr,Jahr,Zustand" + rows), ["id", "year", "grade"])) == 8


@pytest.mark.parametrize("count", [3, 500])
@pytest.mark.parametrize(
    "outline", ["LINESTRING (" + "1 1, " * 30_000 + "0 0)", "{c: [" + "[1, 1], " * 20_000 + "]}"], ids=len
)
def test_a_very_long_cell(save, count, outline):
    limit = csv.field_size_limit()
    frame = pd.DataFrame({"pipe": range(count), "outline": [outline] + ["none"] * (count - 1), "wall": 2.5})
    sheet = read_table(save(frame.to_csv(index=False)), ["pipe", "wall"])
    assert (sheet.text("outline")[0], sheet.numbers("wall").sum()) == (outline, 2.5 * count)
    assert csv.field_size_limit() == limit < len(outline)


@pytest.mark.parametrize(
    ("width", "units"),
    [
        (4, "id,text,rating,m²"),
        (4, "no.,,0-100,1000 m2"),
        (4, "#,,grade,sq ft"),
        (4, "Units,,,m2"),
        (4, "-,-,-,-"),
        (3, "-,-,-"),
        (3, ",,grade"),
        (3, "id,text,1-9"),
    ],
)
def test_units_under_the_headings_of_a_register(save, width, units):
    head, *rows = (",".join(row.split()[:width]) for row in ("asset type rating size", "A fan good 1", "B pump poor 2"))
    with pytest.warns(LpmaintWarning, match="line 2: .* units"):
        sheet = read_table(save("\n".join([head, units, *rows])), head.split(","))
    assert sheet.text("asset").tolist() == ["A", "B"]


@pytest.mark.parametrize(
    ("content", "code"),
    [
        (b"state,cost\na,1\nb,2\nTotal,3", "rows-left-out"),
        (b"state,cost\n-,USD\na,1\nb,2", "rows-left-out"),
        (b"state,,cost\na,x,1\nb,y,2", "column-left-out"),
        (b",cost\na,1\nb,2", "heading-assumed"),
        (b'state,cost\n"a,1\nb,2', "stray-quote"),
        (b"state,cost\nus\xe9,1\nb,2", "encoding-assumed"),
        (b"state,cost\n" + b"a,1\n" * 600 + b"\nKept by the depot", "rows-left-out"),  # by the fast path
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_warning_has_the_code_of_its_kind(tmp_path, content, code):
    (tmp_path / "a.csv").write_bytes(content)
    with pytest.warns(LpmaintWarning) as given:
        read_table(tmp_path / "a.csv", ["state", "cost"])
    assert [warning.message.code for warning in given] == [code]


def test_the_command_names_an_option_as_a_flag_and_as_a_model_files_key(cli, tmp_path):
    (tmp_path / "a.csv").write_text("state;action;next_state;probability;cost\na;keep;a;1;1,234")
    assert """--decimal . (or beside a model file's `file` key: decimal = ".")""" in cli("solve", "a.csv").err
    (tmp_path / "a.csv").write_text("grade,action,to,probability,cost\na,keep,a,1,5")
    assert "--column state=HEADING" in cli("solve", "a.csv").err
