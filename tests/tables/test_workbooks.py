"""Hidden sheets, and values far from the table. The sheets are kept small enough to read even if a guard fails."""

import re
import struct
import zipfile

import openpyxl
import pytest

from lpmaint import InputError, LpmaintWarning
from lpmaint.tables.arrays import read_array
from lpmaint.tables.options import ReadOptions, column_letters
from lpmaint.tables.reader import read_table

pytestmark = pytest.mark.filterwarnings("error::lpmaint.LpmaintWarning")

NAMES = ["pipe", "wall"]
ROWS = [NAMES, ["a", 12.5], ["b", 11.5], ["c", 9.5]]
TABLE = {(row, column): value for row, cells in enumerate(ROWS, 1) for column, value in enumerate(cells, 1)}


def xlsx(path, cells, change=lambda xml: xml):
    book = openpyxl.Workbook()
    for (row, column), value in cells.items():
        book.active.cell(row, column, value)
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name).decode() for name in archive.namelist()}
    pack(path, {name: change(text) if "worksheets/" in name else text for name, text in members.items()})


def prefixed(path, cells):
    xlsx(path, cells, lambda xml: re.sub(r"<(/?)(?=\w)", r"<\1x:", xml).replace("xmlns=", "xmlns:x="))


def single_quoted(path, cells):
    xlsx(path, cells, lambda xml: re.sub(r'<c (r="\w+")([^>]*)>', r"<c\2 \1>", xml).replace('"', "'"))


def ods(path, cells):
    rows, last_row = [], 0
    for row in sorted({row for row, _ in cells}):
        if row > last_row + 1:
            rows.append(f'<table:table-row table:number-rows-repeated="{row - last_row - 1}">')
            rows.append("<table:table-cell/></table:table-row>")
        rows.append("<table:table-row>")
        last_row, last_column = row, 0
        for column in sorted(column for in_row, column in cells if in_row == row):
            if column > last_column + 1:
                rows.append(f'<table:table-cell table:number-columns-repeated="{column - last_column - 1}"/>')
            last_column, value = column, cells[row, column]
            if isinstance(value, str):
                rows.append(f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>')
            else:
                rows.append(f'<table:table-cell office:value-type="float" office:value="{value}"/>')
        rows.append("</table:table-row>")
    content = f'<office:body><table:table table:name="A">{"".join(rows)}</table:table></office:body>'
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    pack(path, {"mimetype": kind, "META-INF/manifest.xml": "<manifest:manifest/>", "content.xml": content})


def xlsb(path, cells):
    def record(kind, body=b""):
        return bytes([kind] if kind < 128 else [kind % 128 + 128, kind // 128]) + bytes([len(body)]) + body

    def text(words):
        return struct.pack("<I", len(words)) + words.encode("utf-16-le")

    sheet = record(129) + record(148, struct.pack("<4I", 0, 3, 0, 1)) + record(145)
    for (row, column), value in sorted(cells.items()):
        place = struct.pack("<2I", column - 1, 0)
        sheet += record(0, struct.pack("<I13x", row - 1))
        sheet += (
            record(6, place + text(value)) if isinstance(value, str) else record(5, place + struct.pack("d", value))
        )
    book = record(131) + record(156, struct.pack("<2I", 0, 1) + text("rId1") + text("A")) + record(144) + record(132)
    links = '<Relationships><Relationship Id="rId1" Target="worksheets/sheet1.bin"/></Relationships>'
    sheet += record(146) + record(130)
    pack(path, {"xl/workbook.bin": book, "xl/_rels/workbook.bin.rels": links, "xl/worksheets/sheet1.bin": sheet})


def pack(path, members):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


FORMS = [xlsx, prefixed, single_quoted, ods, xlsb]


@pytest.mark.parametrize("save", FORMS)
@pytest.mark.parametrize("far", [{(1_048_576, 1): "x"}, {(9000, 500): 1}, {(3, 2000): 2.5, (1000, 2): "x"}])
def test_far_values_are_left_out_and_named(tmp_path, save, far):
    save(tmp_path / "book", TABLE | far)
    addresses = ", ".join(f"{column_letters(column - 1)}{row}" for row, column in far)
    with pytest.warns(LpmaintWarning, match=f"{addresses} is far outside the table"):
        sheet = read_table(tmp_path / "book", NAMES)
    assert (sheet.text("pipe").tolist(), sheet.numbers("wall").tolist()) == (["a", "b", "c"], [12.5, 11.5, 9.5])


@pytest.mark.parametrize("save", FORMS)
def test_a_vast_sheet_with_no_few_values_to_blame_is_refused(tmp_path, save):
    save(tmp_path / "book", TABLE | {(60 * step, 10 * step): 1 for step in range(1, 141)})
    with pytest.raises(InputError, match="row 8,400 and column BAV"):
        read_table(tmp_path / "book", NAMES)


@pytest.mark.parametrize("save", FORMS)
def test_a_row_after_a_gap_is_kept_where_the_sheet_is_cheap_to_read(tmp_path, save):
    save(tmp_path / "book", TABLE | {(5000, 1): "d", (5000, 2): 7.5})
    assert read_table(tmp_path / "book", NAMES).numbers("wall").tolist() == [12.5, 11.5, 9.5, 7.5]


def with_hidden_sheet(path, visible, hidden):
    book = openpyxl.Workbook()
    book.active.title, book.create_sheet("old").sheet_state = "new", "hidden"
    for sheet, rows in zip(book, (visible, hidden), strict=True):
        for row in rows:
            sheet.append(row)
    book.save(path / "book.xlsx")
    return path / "book.xlsx"


def test_a_hidden_sheet_is_never_read_in_silence(tmp_path):
    old = [NAMES, ["a", 99]]
    assert len(read_table(with_hidden_sheet(tmp_path, ROWS, old), NAMES)) == 3
    path = with_hidden_sheet(tmp_path, [["pipe", "wall mm"], *ROWS[1:]], old)
    with pytest.raises(InputError, match='hidden sheet "old".*sheet="new"'):
        read_table(path, NAMES)
    assert read_table(path, NAMES, ReadOptions(sheet="old")).numbers("wall").tolist() == [99]
    with pytest.warns(LpmaintWarning, match='hidden sheet "old" is read'):
        assert len(read_table(with_hidden_sheet(tmp_path, [["Cover"]], old), NAMES)) == 1
    with pytest.warns(LpmaintWarning, match='hidden sheet "old" is read'):
        assert read_array(with_hidden_sheet(tmp_path, [["Cover"]], [[1, 2, 3]])).values.tolist() == [1, 2, 3]


def test_an_open_document_with_a_password_says_so(tmp_path):
    pack(tmp_path / "book", {"META-INF/manifest.xml": "<manifest:encryption-data/>", "content.xml": b"\x93\x01"})
    with pytest.raises(InputError, match="has a password"):
        read_table(tmp_path / "book", NAMES)
