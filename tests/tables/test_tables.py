"""Every form of a file gives the clean file's result, or a message that names the cause."""

import csv
import datetime as dt
import io
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import lpmaint
from lpmaint import InputError, LpmaintWarning
from lpmaint.models.examples import example_file
from lpmaint.tables.dates import parse_dates
from lpmaint.tables.decoding import LIMIT_BYTES
from lpmaint.tables.options import ReadOptions
from lpmaint.tables.reader import read_table
from lpmaint.tables.workbooks import UNPACKED_LIMIT_BYTES
from lpmaint.tables.writer import write_table

pytestmark = pytest.mark.filterwarnings("error::lpmaint.LpmaintWarning")

NAMES = ["good", "usé", "poor", "failed"]
MATRIX = [[0.85, 0.1, 0.04, 0.01], [0, 0.8, 0.15, 0.05], [0, 0, 0.7, 0.3]]
COSTS = [100.5, 1250, 2700]


def pump(**keys):
    return lpmaint.load_example("pump", **{"conditions": NAMES, "transitions": MATRIX, "operating_cost": COSTS, **keys})


def values(model):
    return lpmaint.solve(model, discount=0.9, solver="policy-iteration").policy.value.tolist()


def fitted(path):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "too little data")
        options = {"asset": "asset", "time": "visit date", "condition": "wear", "bins": [1000], "bootstrap": 0}
        result = lpmaint.fit(path, **options)
    return [result.log_likelihood, *result.accounting.readings]


# Each kind of table: its clean rows, and the figures that come of reading it.
KINDS = {
    "decisions": (
        [
            ["state", "action", "next_state", "probability", "cost"],
            ["good", "keep", "good", 0.875, 0],
            ["good", "keep", "usé", 0.125, 0],
            ["usé", "keep", "usé", 1, 1200.5],
            ["usé", "replace", "good", 1, 6000],
        ],
        lambda path: values(lpmaint.load(path)),
    ),
    "matrix": (
        [["from", *NAMES], *([name, *row] for name, row in zip(NAMES, MATRIX, strict=False))],
        lambda path: values(pump(transitions=path)),
    ),
    "costs": (
        [["condition", "cost"], *map(list, zip(NAMES, COSTS, strict=False))],
        lambda path: values(pump(operating_cost=path)),
    ),
    "policy": (
        [
            ["condition", "action", "probability"],
            ["good", "keep", 1],
            ["usé", "keep", 0.75],
            ["usé", "replace", 0.25],
            ["poor", "replace", 1],
        ],
        lambda path: [lpmaint.evaluate(pump(), path, solver="policy-iteration").objective],
    ),
    "records": (
        [
            ["asset", "visit_date", "wear"],
            ["Pré", dt.date(2018, 3, 14), 200.5],
            ["Pré", dt.date(2019, 5, 2), 900],
            ["Pré", dt.date(2021, 1, 9), 1400],
            ["NA", dt.date(2018, 7, 1), 650],
            ["NA", dt.date(2020, 2, 20), 980.25],
        ],
        fitted,
    ),
}


def text(rows, separator=",", number=str, **dialect):
    stream = io.StringIO()
    spelled = [[number(cell) if isinstance(cell, int | float) else cell for cell in row] for row in rows]
    csv.writer(stream, delimiter=separator, **{"lineterminator": "\n", **dialect}).writerows(spelled)
    return stream.getvalue()


def workbook(**sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


def german(number):
    return f"{number:,.4f}".translate(str.maketrans(".,", ",."))


FORMS = {
    "byte-order mark": lambda rows: text(rows).encode("utf-8-sig"),
    "UTF-16 with tabs": lambda rows: text(rows, "\t", lineterminator="\r\n").encode("utf-16"),
    "unmarked UTF-16": lambda rows: text(rows).encode("utf-16-be"),
    "old Mac line ends": lambda rows: text(rows, lineterminator="\r"),
    "decomposed accents": lambda rows: text(rows).replace("é", "e\u0301"),
    "declared separator": lambda rows: "sep=|\n" + text(rows, "|"),
    "decimal commas": lambda rows: text(rows, ";", german),
    "quoted decimal commas": lambda rows: text(rows, ",", german),
    "thousands and dollars": lambda rows: text(rows, number=lambda n: f"${n:,.2f}" if n > 1 else n),
    "spaces and euros": lambda rows: text(rows, ";", lambda n: german(n).replace(".", "\xa0") + " €" * (n > 1)),
    "percentages": lambda rows: text(rows, number=lambda n: f"{100 * n:g}%" if n <= 1 else n),
    "all quoted": lambda rows: text(rows, quoting=csv.QUOTE_ALL),
    "padded": lambda rows: text(rows).replace(",", " , "),
    "untidy headings": lambda rows: text([[f" {name.upper().replace('_', ' ')} " for name in rows[0]], *rows[1:]]),
    "titles and gaps": lambda rows: text([["Pump 7: cost, state and wear"], [], *rows[:2], [""] * 3, *rows[2:], []]),
    "ruled": lambda rows: text([["```csv"], rows[0], ["---"] * len(rows[0]), *rows[1:], ["```"]]),
    "margins": lambda rows: text([["", *row, ""] for row in rows]),
    "row numbers": lambda rows: text([[str(at - 1) if at else "", *row] for at, row in enumerate(rows)]),
    "columns reversed": lambda rows: text([row[::-1] for row in rows]),
    "workbook": lambda rows: workbook(Data=rows),
    "workbook with a cover": lambda rows: workbook(Cover=[["Prepared for the board"]], Data=[["Pumps"], [], *rows]),
}
WARNED_FORMS = {
    "Windows-1252": lambda rows: text(rows).encode("cp1252"),
    "taken for a note": lambda rows: text([*rows, [], ["Source: the maintenance log"]]),
    '"Total 9"': lambda rows: text([*rows, ["Total", *[""] * (len(rows[0]) - 2), 9]]),
}


@pytest.fixture
def save(tmp_path):
    def write(content, name="table.csv"):
        content = content.encode() if isinstance(content, str) else content
        path = (tmp_path / name).with_suffix(".xlsx") if content.startswith(b"PK") else tmp_path / name
        path.write_bytes(content)
        return path

    return write


@pytest.fixture(scope="module", params=KINDS)
def kind(request, tmp_path_factory):
    rows, read = KINDS[request.param]
    path = tmp_path_factory.mktemp("clean") / "clean.csv"
    path.write_text(text(rows), "utf-8")
    return rows, read, pytest.approx(read(path), rel=1e-12)


@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_the_clean_result(kind, save, form):
    rows, read, clean = kind
    assert read(save(FORMS[form](rows))) == clean


@pytest.mark.parametrize("words", WARNED_FORMS)
def test_what_is_assumed_or_left_out_is_warned_of(kind, save, words):
    rows, read, clean = kind
    with pytest.warns(LpmaintWarning, match=words):
        assert read(save(WARNED_FORMS[words](rows))) == clean


@pytest.mark.parametrize("wrong", ["#DIV/0!", "1O", "inf"])
@pytest.mark.parametrize("line", [2, 3])
def test_a_bad_cell_is_located(kind, save, wrong, line):
    rows, read, _ = kind
    rows = [[*row[:-1], wrong] if at == line else row for at, row in enumerate(rows, 1)]
    with pytest.raises(InputError, match=f'table.csv, line {line}, .*"{wrong}" is not a number'):
        read(save(text(rows)))


@pytest.mark.parametrize(
    "content",
    [
        text(MATRIX),
        text([*MATRIX, [0, 0, 0, 1]]),
        text([NAMES, *MATRIX]),
        text([["Pump", 2024], *MATRIX]),
        text([[cell or "" for cell in row] for row in MATRIX]),
        text([[name, *row] for name, row in zip(NAMES, MATRIX, strict=False)][::-1]),
        text([NAMES, *([name, *row] for name, row in zip(NAMES, MATRIX, strict=False))]),
        text([["", "V1", "V2", "V3", "V4"], *([at, *row] for at, row in enumerate(MATRIX, 1))]),
        "# made in 2024, by hand\n" + text(MATRIX, " ", "{:.6e}".format),
        pd.DataFrame(MATRIX).to_csv(),
        pd.DataFrame(MATRIX).to_csv(index=False),
        pd.DataFrame(MATRIX, NAMES[:3], NAMES).iloc[[2, 0, 1], [1, 3, 0, 2]].to_csv(),
    ],
)
def test_layouts_of_a_matrix(save, content):
    assert values(pump(transitions=save(content))) == pytest.approx(values(pump()), rel=1e-12)


def test_a_blank_first_cell_does_not_make_headings(save):
    with pytest.raises(InputError, match="line 1, column 1: the cell is blank"):
        pump(transitions=save(text(MATRIX).replace("0.85", "")))


def test_labels_that_are_numbers_are_matched_too(save):
    shuffled = pd.DataFrame(MATRIX, [9, 8, 7], [9, 8, 7, 6]).iloc[::-1, ::-1]
    files = {"transitions": save(shuffled.to_csv()), "operating_cost": save("7,2700\n9,100.5\n8,1250", "costs.csv")}
    assert values(pump(conditions=[9, 8, 7, 6], **files)) == pytest.approx(values(pump()), rel=1e-12)


@pytest.mark.parametrize(("heading", "cell", "words"), [("Sum", 1, "totals"), ("remark", "checked", "text")])
def test_a_column_beside_a_matrix_is_left_out(save, heading, cell, words):
    head, *body = KINDS["matrix"][0]
    with pytest.warns(LpmaintWarning, match=f'column 6 ."{heading}". holds {words}'):
        model = pump(transitions=save(text([[*head, heading], *([*row, cell] for row in body)])))
    assert values(model) == values(pump())


def test_a_parameter_table_is_matched_by_label(save):
    parameters = {"planned": 4000, "breakdown": 15000, "upkeep": save("poor,2700\ngood,100.5\nusé,1250")}
    assert values(pump(parameters=parameters, operating_cost="upkeep[i]")) == values(pump())


def test_ages_are_matched_by_label(save):
    warnings.filterwarnings("ignore", "age_cap is 2")
    table = pd.DataFrame(np.outer(COSTS, [1, 2, 4]), NAMES[:3])
    expected = values(pump(age_cap=2, operating_cost=table.to_numpy()))
    assert values(pump(age_cap=2, operating_cost=save(table[[2, 0, 1]].to_csv()))) == expected
    with pytest.warns(LpmaintWarning, match="1, 2, 3 are taken as age 0, 1, 2"):
        pump(age_cap=2, operating_cost=save(table.set_axis([1, 2, 3], axis=1).to_csv()))


@pytest.mark.parametrize(
    ("content", "decimal", "costs"),
    [
        ("100,5\n1250\n2700,25", ",", [100.5, 1250, 2700.25]),
        ("cost\n1.000\n2.500\n7.000", ",", [1000, 2500, 7000]),
        ("good;1,234\nusé;2,500\npoor;7", ".", [1234, 2500, 7]),
        ("good;1,234\nusé;2,500\npoor;7", ",", [1.234, 2.5, 7]),
    ],
)
def test_a_doubtful_number_needs_the_decimal_mark(save, content, decimal, costs):
    with pytest.raises(InputError, match="line .*decimal"):
        pump(operating_cost=save(content))
    settled = pump(operating_cost={"file": save(content), "decimal": decimal})
    assert values(settled) == values(pump(operating_cost=costs))


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["1,234", "0.5"], [1234, 0.5]),
        (["1,234", "0,5"], [1.234, 0.5]),
        (["$1,234", "$5"], [1234, 5]),
        (["1'234.5", "12,34,567", "1 234"], [1234.5, 1234567, 1234]),
        (["(12)", "\u22123", "4-", "+5"], [-12, -3, -4, 5]),
        (["1/8", "12.5 %", "1.25E-1", "０．１２５"], [0.125] * 4),
    ],
)
def test_spellings_of_numbers(save, cells, numbers):
    path = save(text([["state", "cost"], *(["a", cell] for cell in cells)], "\t"))
    assert read_table(path, ["state", "cost"]).numbers("cost").tolist() == numbers


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("state,cost\na,$5\nb,€5", "one currency"),
        ("state,cost,note\na,1,200,\nb,5,", "line 2 has more cells .* 1,200"),
        ("state,cost\na,1,5\nb,5", 'line 2: "5" is in column 3'),
        ('state,cost\n"a\nb,2', "quotation mark"),
        ("state,cost,Cost\na,1,2", "2 columns named"),
        ("state,cots\na,1", 'did you mean "cots"'),
        ("state,cost\na,", "blank"),
        ("", "is empty"),
        (b"\xd0\xcf\x11\xe0", "cannot be read as an Excel workbook"),
        (b"PK\x03\x04 cut short", "cannot be read as an Excel workbook"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(32, 127)), "not a text file"),
        (workbook(Data=[["state", "cost"], ["a", "=1+1"]]), "B2: the formula has no saved result"),
        (workbook(A=[["state", "cost"], ["a", 1]], B=[["state", "cost"], ["a", 2]]), "sheet=.A."),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_a_bad_table_is_explained(save, content, words):
    with pytest.raises(InputError, match=words):
        read_table(save(content), ["state", "cost"]).numbers("cost")


def test_options_settle_the_sheet_and_the_code_page(save):
    book = save(workbook(A=[["state", "cost"], ["a", 1]], B=[["state", "cost"], ["b", 2]]))
    assert read_table(book, ["state"], ReadOptions(sheet="b")).text("state").tolist() == ["b"]
    path = save("state,cost\nzużyty,1".encode("cp1250"))
    assert read_table(path, ["state"], ReadOptions(encoding="cp1250")).text("state").tolist() == ["zużyty"]


@pytest.mark.parametrize("units", [["", "", "", "-", "EUR"], ["[name]", "[name]", "[name]", "[-]", "[EUR]"]])
def test_a_row_of_units_is_left_out(save, units):
    rows, read = KINDS["decisions"]
    with pytest.warns(LpmaintWarning, match="line 2: .* taken for units"):
        assert read(save(text([rows[0], units, *rows[1:]]))) == read(save(text(rows)))


def test_units_in_headings_and_a_repeated_header(save):
    rows, read = KINDS["decisions"]
    body = [[*row[:3], 100 * row[3], row[4]] for row in rows[1:]]
    head = ["State", "Action", "NextState", "Probability (%)", "Cost (€)"]
    assert read(save(text([head, *body[:2], head, *body[2:]]))) == read(save(text(rows)))


def test_formulas_stand_beside_local_numbers(save):
    rows, read = KINDS["decisions"]
    path = save(text([*rows[:-1], [*rows[-1][:-1], "2 * price"]], ";", german))
    assert values(lpmaint.Table(path, parameters={"price": 3000})) == read(save(text(rows)))


def test_states_that_differ_in_case_are_warned_of(save):
    rows, read = KINDS["decisions"]
    with pytest.warns(LpmaintWarning, match='line 5, state: "Usé" is not taken for "usé"'):
        read(save(text([*rows[:-1], ["Usé", *rows[-1][1:]]])))


@pytest.mark.parametrize("form", [text, lambda rows: workbook(Data=rows)])
def test_labels_stay_text(save, form):
    labels = ["NA", "007", "7", "1e3", "1000", "null", "TRUE", "3-4", "Total"]
    rows = [KINDS["decisions"][0][0], *([label, "None", label, 1, 2] for label in labels)]
    assert lpmaint.solve(lpmaint.load(save(form(rows)))).policy.state.tolist() == labels


@pytest.mark.parametrize(
    "spelling",
    ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%Y%m%d", "%d-%b-%y", "%B %d, %Y", "%A, %d %B %Y"]
    + ["%Y-%m-%dT08:30:00Z", "%m/%d/%Y 1:05 PM", "%Y-%m-%d 08:30:00 EST", "%d%b%Y:00:00:00", "%Y年%m月%d日"],
)
def test_spellings_of_dates(spelling):
    dates = [dt.date(2020, 3, 4), dt.date(2021, 11, 25)]
    assert parse_dates([date.strftime(spelling) for date in dates], str, None).astype("M8[D]").tolist() == dates


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (["03/04/2020"], "4 March 2020 or 3 April 2020.*date_order"),
        (["13/04/2020", "04/13/2020"], "write all dates the same way"),
        (["2020-02-30"], "not a date"),
        (["04-Mar"], "not a date"),
    ],
)
def test_doubtful_dates_are_refused(cells, words):
    with pytest.raises(InputError, match=words):
        parse_dates(cells, str, None)


def test_the_date_order_settles_a_doubt():
    assert [str(parse_dates(["03/04/2020"], str, order)[0])[:10] for order in ("dmy", "mdy")] == [
        "2020-04-03",
        "2020-03-04",
    ]


@pytest.mark.parametrize(
    "form",
    [
        lambda toml: toml.encode("utf-8-sig"),
        lambda toml: toml.replace("\n", "\r\n").encode("utf-16"),
        lambda toml: toml.replace("\n", "\r"),
        lambda toml: toml.replace(" = ", "\xa0=\xa0"),
        lambda toml: toml.replace('"replacement"', '"Replacement"'),
    ],
)
def test_forms_of_a_model_file(save, form):
    path = save(form(example_file("pump").read_text("utf-8")), "model.toml")
    assert values(lpmaint.load(path)) == values(lpmaint.load_example("pump"))


def test_a_model_file_finds_its_tables_beside_it(save):
    save(text(MATRIX), "matrix.csv")
    keys = f'conditions = 4\ntransitions = {{ file = "matrix.csv" }}\noperating_cost = {COSTS}'
    path = save(f'model = "replacement"\n{keys}\nreplacement_cost = [4000, 4000, 4000, 15000]', "model.toml")
    assert values(lpmaint.load(path)) == values(pump())


@pytest.mark.parametrize(("name", "words"), [("large.csv", "200 MB"), ("large.toml", "20 MB")])
def test_a_large_file_is_refused(tmp_path, name, words):
    with (tmp_path / name).open("wb") as stream:
        stream.truncate(LIMIT_BYTES + 1)
    with pytest.raises(InputError, match=f"limit of {words}"):
        lpmaint.load(tmp_path / name)


def test_a_workbook_is_judged_by_its_unpacked_size(save):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("sheet.xml", "")
        archive.getinfo("sheet.xml").file_size = UNPACKED_LIMIT_BYTES + 1
    with pytest.raises(InputError, match="unpacks to 500 MB"):
        lpmaint.load(save(stream.getvalue()))


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx"])
def test_a_written_table_reads_back_and_holds_no_formula(tmp_path, suffix):
    table = pd.DataFrame({"state": ["=1+1", "@x", "a;=b", "007", "usé"], "cost": [0.1 + 0.2, 1.234, -5, 1e-300, 1 / 3]})
    write_table(table, path := tmp_path / f"out{suffix}")
    sheet = read_table(path, list(table))
    assert (sheet.text("state").tolist(), sheet.numbers("cost").tolist()) == (table.state.tolist(), table.cost.tolist())
    if suffix == ".xlsx":
        assert {cell.data_type for cell in openpyxl.load_workbook(path).active["A"]} == {"s"}
    else:
        assert "'=1+1" in path.read_text("utf-8")


def test_a_workbook_keeps_text_that_looks_like_excels_own_escapes(tmp_path):
    names = ["pipe_x0041_1", "_x005F_", "a_x0042_x0043_", "<b>&amp;"]
    write_table(pd.DataFrame({"asset": names, "size": 1}), tmp_path / "out.xlsx")
    assert pd.read_excel(tmp_path / "out.xlsx", engine="calamine").asset.tolist() == names


@pytest.mark.parametrize("text", ["\x07", "a\uffff", "\ud800", "\U0001f527" * 20_000], ids=range(4))
def test_text_that_would_spoil_a_workbook_is_refused(tmp_path, text):
    with pytest.raises(InputError, match="an Excel cell cannot hold"):
        write_table(pd.DataFrame({"asset": pd.Series([text], dtype=object)}), tmp_path / "out.xlsx")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("table", ["policy", "limits"])
@pytest.mark.parametrize("example", ["aging", "minimal-repair", "buffer-2", "spares"])
def test_a_saved_policy_evaluates_to_the_optimum(tmp_path, example, table):
    solution = lpmaint.solve(lpmaint.load_example(example), solver="policy-iteration")
    write_table(getattr(solution, table), tmp_path / "policy.csv")
    assert lpmaint.evaluate(solution, tmp_path / "policy.csv").objective == pytest.approx(solution.objective)


def test_a_policy_is_offered_only_the_actions_it_may_take(save):
    with pytest.raises(InputError, match='line 2, action: there is no "scrap"; choose from keep, replace$'):
        lpmaint.evaluate(pump(), save("condition,action\ngood,scrap"))


def test_a_models_conditions_match_a_files_whatever_the_form_of_an_accent(tmp_path):
    pd.DataFrame(MATRIX, NAMES[:-1], NAMES).iloc[::-1, ::-1].to_csv(tmp_path / "wear.csv")
    decomposed = [name.replace("é", "e\u0301") for name in NAMES]
    assert values(pump(conditions=decomposed, transitions=tmp_path / "wear.csv")) == values(pump())
