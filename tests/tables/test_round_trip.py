"""Seeded tables, saved in random ways, read back as they were made; and the quick route agrees with the careful one."""

import csv
import datetime as dt
import io
import random
import warnings

import pytest

from lpmaint import InputError
from lpmaint.fitting.period import Timing
from lpmaint.fitting.records.clock import read_times
from lpmaint.tables import fast_path, reader
from lpmaint.tables.fast_path import HEAD_LINES
from lpmaint.tables.options import ReadOptions
from lpmaint.tables.reader import open_table, read_table

NAMES = ["asset", "visit date", "remark", "wear"]
WORDS = ["Pump", "Pré", "O'Neil", "NA", "007", "mill rd, north", "a;b", '6" pipe', 'the "old" one', "x|y", "5, maybe 6"]
DATES = {
    None: ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%Y%m%d", "%m%d%Y", "%d%m%Y", "%d-%b-%y", "%A, %B %d, %Y"]
    + ["%a %b %d %Y 09:00:00 GMT-0400 (Eastern Daylight Time)", "%a %b %d 09:00:00 EDT %Y", "%Y-%m-%d %a"]
    + ["%a, %d %b %Y 23:30:00 +0100", "%Y-%m-%dT08:00:00+02:00[Europe/Paris]", "vendredi %d/%m/%Y"],
    "given": ["%m%d%y", "%y%m%d", "%Y%j"],
}
HEADINGS = [
    [NAMES],
    [["Survey of wear"], [], NAMES],
    [["ouvrage", "date de visite", "remarque", "usure"], NAMES],
    [NAMES, ["Anlage", "Datum", "Bemerkung", "Abnutzung"]],
    [NAMES, ["", "", "", "mm"]],
    [["", "visit", "", ""], ["asset", "date", "remark", "wear"]],
    [["asset", "visit", "remark", "wear"], ["", "date", "", ""]],
    [["asset", "Inspection", "", ""], ["", "visit date", "remark", "wear"]],
    [["Identity", "Inspection", "", ""], ["ASSET", "Visit_Date", "Remark", "Wear (mm)"]],
]


def quoted(rows, separator, **dialect):
    stream = io.StringIO()
    csv.writer(stream, delimiter=separator, lineterminator="\n", **dialect).writerows(rows)
    return stream.getvalue()


@pytest.mark.parametrize("seed", range(150))
def test_a_table_reads_back_however_it_was_saved(tmp_path, seed):
    draw = random.Random(seed)
    count = draw.choice([12, 30, HEAD_LINES + 20])
    assets = [f"{draw.choice(WORDS)} {draw.randrange(5)}" for _ in range(count)]
    dates = [dt.date(2001, 1, 25), dt.date(2001, 12, 31)]
    dates += [dt.date(2001, 1, 1) + dt.timedelta(draw.randrange(4000)) for _ in range(count - 2)]
    remarks = [draw.choice(WORDS) for _ in range(count)]
    wear = [draw.uniform(-1, 1) * 10 ** draw.randrange(-8, 8) for _ in range(count)]
    given, separator = draw.choice([None, None, None, "given"]), draw.choice(",;\t|")
    pattern, mark = draw.choice(DATES[given]), draw.choice(".,")
    spelled = [date.strftime(pattern).lstrip("0" if draw.random() < 0.5 else "") for date in dates]
    body = list(map(list, zip(assets, spelled, remarks, (repr(n).replace(".", mark) for n in wear), strict=True)))
    top, quoting = draw.choice(HEADINGS), draw.choice(["minimal", "all", "single", "lines", "ditto"])
    marked = draw.sample(range(count), draw.randrange(1, 5))
    for at in marked if quoting in ("lines", "ditto") else ():
        remarks[at] = body[at][2] = "first line\nsecond, and last" if quoting == "lines" else "DITTO"
    if quoting == "single":
        text = quoted(top, separator) + quoted(body, separator, quotechar="'", quoting=csv.QUOTE_ALL)
    else:
        text = quoted(top + body, separator, quoting=csv.QUOTE_ALL if quoting == "all" else csv.QUOTE_MINIMAL)
    path = tmp_path / "records.csv"
    text = text.replace("DITTO", '"').replace("\n", draw.choice(["\n", "\r\n"]))
    path.write_bytes(text.encode(draw.choice(["utf-8", "utf-8-sig", "utf-16"])))

    options = ReadOptions(date_format=given and pattern)
    with warnings.catch_warnings(record=True, action="always") as caught:
        sheet = read_table(path, NAMES, options)
    assert sheet.text("asset").tolist() == assets
    assert sheet.numbers("wear").tolist() == wear
    if quoting == "ditto":
        assert any("stray quotation mark" in str(warning.message) for warning in caught)
    else:
        assert sheet.text("remark").tolist() == remarks
    times, _ = read_times(sheet.text("visit date").tolist(), None, str, Timing(), options)
    assert times * 365.25 == pytest.approx([(date - dt.date(1970, 1, 1)).days for date in dates], abs=1e-6)


COLUMNS = {
    "whole": lambda draw: str(draw.randrange(50)),
    "long": lambda draw: str(draw.randrange(2**62)),
    "exact": lambda draw: repr(draw.random() * 10 ** draw.randrange(-30, 30)),
    "thousandths": lambda draw: f"{draw.uniform(1, 9):.3f}",
    "word": lambda draw: draw.choice(["keep", "usé", "NA", "a b"]),
    "truth": lambda draw: draw.choice(["True", "FALSE"]),
    "quoted": lambda draw: draw.choice(['"a,b"', '"7"', '"say ""x"""', '""']),
    "sparse": lambda draw: draw.choice(["", "", "1.5"]),
}
ODD_CELLS = ["007", "+7", "-0", " 7", "7 ", "7.0", "1e3", "1E+400", "inf", "nan", "", " ", "1_000", "0x1F", "1.", ".5"]
ODD_CELLS += ['"1,5"', "1.234.567", "12%", "$5", "(3)", "1/4", "٣", "9" * 25, "true", "Total", "# no", "---", "a\xa0b"]
ODD_CELLS += ['"', '6"', '"x" ', ' "x"', '"a\nb"', "'=1", "'a", "b'", '="007"', "1,200", "1;2", "\x0c", "1e5 ", "1 e5"]


def everything(path, names, options):
    """All that a caller can learn from a table, errors and warnings included."""

    def attempt(read, *arguments):
        try:
            return read(*arguments)
        except InputError as error:
            return str(error)

    with warnings.catch_warnings(record=True, action="always") as caught:
        sheet = attempt(read_table, path, names, options)
    found = [str(warning.message) for warning in caught]
    if isinstance(sheet, str):
        return [sheet, found]
    for name in sheet.columns:
        found += [
            attempt(sheet.is_numeric, name),
            list(attempt(sheet.text, name)),
            list(attempt(sheet.numbers, name, -1)),
        ]
    return [sheet.headings, list(sheet.lines), found]


def long_text(draw):
    kinds, separator = draw.choices(list(COLUMNS), k=draw.randrange(2, 6)), draw.choice(",,;\t|")
    names = [f"{kind}{at}" for at, kind in enumerate(kinds)]
    rows = [[COLUMNS[kind](draw) for kind in kinds] for _ in range(HEAD_LINES + 10)]
    at = draw.choice([0, 3, HEAD_LINES + 4, -1])
    if draw.random() < 0.7:
        rows[at][draw.randrange(len(kinds))] = draw.choice(ODD_CELLS)
    elif draw.random() < 0.8:
        blanks = [""] * (len(kinds) - 1)
        rows[at] = draw.choice(
            [names, [], [*blanks, ""], ["# a b c", *blanks], ["---"] * len(kinds), rows[at][1:], [*rows[at], ""]]
            + [["Total", *blanks[1:], "9"], [name.upper() for name in names]]
        )
    top = draw.choice([[names], [names], [["A title"], [], names], [names, ["[m]"] * len(kinds)], [["", *names[1:]]]])
    return names, "\n".join(map(separator.join, top + rows)) + draw.choice(["", "\n", "\n\n"])


def with_odd_cell(cell):
    """Past the lines that are read carefully, among whole numbers, fractions and words."""
    rows = [["whole", "half", "word", "other"], *([str(at), f"{at}.5", "a", "1"] for at in range(HEAD_LINES + 5))]
    rows[-2][0] = rows[-3][1] = rows[-4][2] = cell
    return rows[0], "\n".join(map(",".join, rows)), None


@pytest.mark.parametrize(
    ("inside", "foot", "quick"),
    [
        (["", " ", ",,,", "-----"], ["Total,,9"], True),
        (["# checked again", "a7,3", "a7,3,1.5"], ["", "Source: our own survey"], True),
        ([""], ["Total,,9,", "", "Kept by the depot,,,"], True),
        (["a7"], [], False),
        ([""], ["", "x"] * 30, False),
        ([""], ["Total,1,2,3"], False),
    ],
)
def test_a_few_odd_lines_do_not_keep_a_file_from_the_fast_path(tmp_path, monkeypatch, inside, foot, quick):
    names, path, options = ["asset", "wear", "cost", "remark"], tmp_path / "long.csv", ReadOptions()
    lines = [f"a{at % 9},{at},{at}.5,ok" for at in range(HEAD_LINES + 70)]
    for at in (1, 250, HEAD_LINES - 3, HEAD_LINES + 15, -3):
        lines[at:at] = inside
    path.write_text("\n".join([",".join(names), *lines, *foot]))
    with warnings.catch_warnings(action="ignore"):
        assert bool(fast_path.read_regular(open_table(path, names, options), names, options)) == quick
    first = everything(path, names, options)
    monkeypatch.setattr(reader, "read_regular", lambda *_: None)
    assert first == everything(path, names, options)


@pytest.mark.parametrize("last", ["7.5,", "7.5,8.25", "7.5,n/a", "7,12", "Kept by the depot,", ",9.5"])
def test_numbers_with_blanks_take_the_fast_path(tmp_path, monkeypatch, last):
    names, path, options = ["working", "failed"], tmp_path / "long.csv", ReadOptions()
    lines = [f"{at}.5,{at + 1.25 if at % 3 else ''}" for at in range(HEAD_LINES + 70)]
    path.write_text("\n".join([",".join(names), *lines, last]))
    if last[0].isdigit():
        assert fast_path.read_regular(open_table(path, names, options), names, options)
    first = everything(path, names, options)
    monkeypatch.setattr(reader, "read_regular", lambda *_: None)
    assert first == everything(path, names, options)


def test_the_fast_path_never_differs_from_the_general_parser(tmp_path, monkeypatch):
    monkeypatch.setattr(fast_path, "_BYTES_AT_ONCE", 1000)
    monkeypatch.setattr(fast_path, "_ROWS_AT_ONCE", HEAD_LINES)
    quick, taken, path = reader.read_regular, [], tmp_path / "long.csv"

    def counted(*arguments):
        taken.append(quick(*arguments))
        return taken[-1]

    draw = random.Random(0)
    drawn = [(*long_text(draw), draw.choice([None, None, None, ".", ","])) for _ in range(60)]
    for number, (names, text, decimal) in enumerate([*map(with_odd_cell, ODD_CELLS), *drawn]):
        path.write_text(text, "utf-8")
        options = ReadOptions(decimal=decimal)
        monkeypatch.setattr(reader, "read_regular", counted)
        first = everything(path, names, options)
        monkeypatch.setattr(reader, "read_regular", lambda *_: None)
        assert first == everything(path, names, options), number
    assert 40 < sum(map(bool, taken)) < 90  # both routes were tried
