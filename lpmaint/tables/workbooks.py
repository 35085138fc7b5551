"""Workbooks from Excel and LibreOffice, read by calamine.

Calamine does not tell of errors, of formulas never calculated, or of numbers shown as 007. In an .xlsx sheet, each is
found by a search of the XML, which costs far less than parsing it a second time.
"""

from __future__ import annotations

import functools
import io
import posixpath
import re
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from xml.etree import ElementTree

from python_calamine import CalamineSheet, CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from lpmaint.errors import Caution, InputError, LpmaintError, listing, suggest, warn
from lpmaint.support.progress import step
from lpmaint.tables import far_cells
from lpmaint.tables.cells import HEADER_WITHIN, Cells, best_header, cell_text, column_key
from lpmaint.tables.numbers import Stored
from lpmaint.tables.options import column_letters, column_number, how_to_set

UNPACKED_LIMIT_BYTES = 500_000_000

Position = tuple[int, int]  # row and column, from 0

_CELL = rb"<(?:\w+:)?c\s"
_VALUE = re.compile(rb"<(?:\w+:)?v(?:\s[^>]*)?>([^<]*)")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_CELL_END = re.compile(rb"</(?:\w+:)?c>")
_REFERENCE = re.compile(rb"""\br=["']([A-Z]{1,3})(\d+)""")


def read_workbook(content: bytes, name: str, expected: Sequence[str], sheet: str | None) -> Cells:
    try:
        book = _Book(content, name)
        return book.cells(book.choose(expected) if sheet is None else book.named(sheet))
    except (LpmaintError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except PasswordError:
        raise InputError(f"{name} has a password; save it without one") from None
    except BaseException as error:  # a damaged file raises whatever its parser does, and a Rust panic is no Exception
        raise InputError(f"{name} cannot be read as an Excel workbook ({error}); save it as .xlsx or CSV") from None


class _Book:
    def __init__(self, content: bytes, name: str) -> None:
        self.name = name
        self.archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(b"PK") else None
        unpacked = sum(member.file_size for member in self.archive.infolist()) if self.archive else 0
        if unpacked > UNPACKED_LIMIT_BYTES:
            raise InputError(
                f"{name} unpacks to {unpacked / 1e6:,.0f} MB, past the limit of {UNPACKED_LIMIT_BYTES / 1e6:g} MB; "
                "save the sheet that is needed as CSV"
            )
        self.strays: dict[str, list[far_cells.Value]] = {}
        if self.archive and "content.xml" in self.archive.namelist():  # calamine reads all its sheets at once
            if b"encryption-data" in self.archive.read("META-INF/manifest.xml"):
                raise PasswordError
            xml = self.archive.read("content.xml")
            for title, survey in far_cells.survey_ods(xml).items():
                self.strays[title] = survey.strays(len(xml), f'{name}, sheet "{title}"')
            if strays := [stray for values in self.strays.values() for stray in values]:
                content = _repacked(self.archive, "content.xml", far_cells.emptied(xml, strays))
        self.book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [sheet for sheet in self.book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        self.visible = {sheet.name: sheet.visible == SheetVisibleEnum.Visible for sheet in sheets}

    def named(self, wanted: str) -> str:
        for title in sorted(self.visible, key=lambda title: title != wanted):
            if column_key(title) == column_key(wanted):
                return title
        raise InputError(f'{self.name} has no sheet "{wanted}"; {suggest(wanted, self.visible)}')

    def choose(self, expected: Sequence[str]) -> str:
        """The one sheet with the most of the expected names, or with numbers if none are expected."""
        if len(self.visible) == 1:
            return next(iter(self.visible))
        scores = {}
        for title, visible in self.visible.items():
            top = [list(map(cell_text, row)) for row in self._open(title)[0].to_python(nrows=HEADER_WITHIN)]
            numeric = not expected and any(re.fullmatch(r"[\W\d]*\d[\W\d]*", cell) for row in top for cell in row)
            scores[title] = (best_header(top, expected)[1], numeric, any(map(any, top)), visible)
        highest = max(scores.values())
        best = [title for title, score in scores.items() if score == highest]
        if len(best) > 1 and highest[2]:
            raise InputError(
                f"{self.name} has several sheets that could be meant ({listing(best)}); "
                f"choose one, as in {how_to_set('sheet', best[0])}"
            )
        if not self.visible[best[0]]:
            self._check_hidden(
                best[0], [title for title, score in scores.items() if self.visible[title] and any(score[:2])]
            )
        return best[0]

    def _check_hidden(self, title: str, rivals: Sequence[str]) -> None:
        """A hidden sheet is often an old copy. Its `rivals` are the visible sheets that have some of what is sought."""
        if rivals:
            raise InputError(
                f'{self.name}: the hidden sheet "{title}" has more of the columns needed than any that is visible '
                f"({listing(rivals)}); choose one, as in {how_to_set('sheet', rivals[0])}"
            )
        warn(
            f'{self.name}: the hidden sheet "{title}" is read, since no visible one has the table; confirm that with '
            f"{how_to_set('sheet', title)}",
            "hidden-sheet",
        )

    def cells(self, title: str) -> Cells:
        name = self._name(title)
        sheet, xml = self._open(title)
        text = functools.lru_cache(maxsize=None, typed=True)(_text)
        rows = [
            list(map(text, row)) if row.count("") < len(row) else [] for row in sheet.to_python(skip_empty_area=False)
        ]
        faults = _restore(rows, xml, name) if xml else {}
        # A cell merged down a column holds for each of its rows. One merged along a row is a heading, or a title.
        for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
            if left == right and top < len(rows) and left < len(rows[top]):
                for row in rows[top + 1 : bottom + 1]:
                    row.extend([""] * (len(rows[top]) - len(row)))
                    row[left] = rows[top][left]
        lines = [number for number, row in enumerate(rows, 1) if any(row)]
        cells = Cells(name, [rows[number - 1] for number in lines], lines, faults=faults)
        if strays := [stray.address for stray in self.strays.get(title, ())]:
            found = f"{name}: what stands in {listing(strays, 5)} is far outside the table, and was left out"
            return replace(cells, warnings=(Caution(f"{found}; clear it, or move it into the table", "far-cells"),))
        return cells

    def _name(self, title: str) -> str:
        return f'{self.name}, sheet "{title}"' if len(self.visible) > 1 else self.name

    def _open(self, title: str) -> tuple[CalamineSheet, _SheetXml | None]:
        name, book = self._name(title), self.book
        step(f"reading {name}")
        if not self.archive or not (path := _sheet_path(self.archive, title)):
            return book.get_sheet_by_name(title), None
        content, is_binary = self.archive.read(path), path.endswith(".bin")
        if is_binary or not far_cells.is_compact(content):
            survey = far_cells.survey_xlsb(content) if is_binary else far_cells.survey_xlsx(content)
            self.strays[title] = survey.strays(len(content), name)
            if self.strays[title]:
                content = far_cells.emptied(content, self.strays[title])
                book = CalamineWorkbook.from_filelike(io.BytesIO(_repacked(self.archive, path, content)))
        return book.get_sheet_by_name(title), None if is_binary else _SheetXml(self.archive, content, name)


def _repacked(archive: zipfile.ZipFile, path: str, content: bytes) -> bytes:
    """The workbook with other content in one of its files."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as copy:
        for member in dict.fromkeys(archive.namelist()):
            copy.writestr(member, content if member == path else archive.read(member))
    return packed.getvalue()


def _text(value: object) -> str:
    if isinstance(value, str):  # some programs leave Excel's escape for a carriage return in the text
        value = value.replace("_x000D_", "\r").replace("\r\n", "\n")
    return cell_text(value)


def _restore(rows: list[list[str]], xml: _SheetXml, name: str) -> dict[tuple[int, int], str]:
    """Put into `rows` what calamine left out. The result says, by line and column, which cells cannot be used."""

    def put(row: int, column: int, text: str) -> None:
        rows.extend([] for _ in range(row + 1 - len(rows)))
        rows[row].extend([""] * (column + 1 - len(rows[row])))
        rows[row][column] = text

    for (row, column), digits in xml.padded().items():
        cell = rows[row][column] if row < len(rows) and column < len(rows[row]) else ""
        if isinstance(cell, Stored) and cell.isdigit():
            put(row, column, cell.zfill(digits))
    for (row, column), error in xml.errors().items():
        put(row, column, error)
    faults = {}
    for row, column in xml.uncalculated():
        put(row, column, Stored(0))  # stands for a number while the layout is found
        faults[row + 1, column] = (
            f"{name}, cell {column_letters(column)}{row + 1}: the formula has no saved result; open the file in Excel "
            "and save it (in LibreOffice, first press Ctrl+Shift+F9), or write the value in place of the formula"
        )
    return faults


def _sheet_path(archive: zipfile.ZipFile, title: str) -> str | None:
    """Where an .xlsx or .xlsb workbook keeps a sheet. None for other workbooks."""
    members = archive.namelist()
    if "xl/workbook.xml" in members:
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        sheet = next(sheet for sheet in book.iterfind(".//{*}sheet") if sheet.get("name") == title)
        link = next(value for key, value in sheet.attrib.items() if key.endswith("}id"))
        targets = _targets(archive, "xl/_rels/workbook.xml.rels")
    elif "xl/workbook.bin" in members:  # there the link is followed by the title, each after its length
        binary, targets = archive.read("xl/workbook.bin"), _targets(archive, "xl/_rels/workbook.bin.rels")
        link = next(link for link in targets if _counted_text(link) + _counted_text(title) in binary)
    else:
        return None
    return posixpath.normpath(posixpath.join("/xl", targets[link])).lstrip("/")


def _targets(archive: zipfile.ZipFile, path: str) -> dict[str, str]:
    return {link.attrib["Id"]: link.attrib["Target"] for link in ElementTree.fromstring(archive.read(path))}


def _counted_text(text: str) -> bytes:
    encoded = text.encode("utf-16-le")
    return (len(encoded) // 2).to_bytes(4, "little") + encoded


class _SheetXml:
    """The XML of one sheet. `name` is for messages."""

    def __init__(self, archive: zipfile.ZipFile, xml: bytes, name: str) -> None:
        self.xml, self.name = xml, name
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        self.styles = archive.read("xl/styles.xml") if "xl/styles.xml" in archive.namelist() else b"<none/>"
        # A program that writes formulas and cannot calculate them asks Excel to, which then drops the request.
        self.awaits_excel = any(
            element.get("fullCalcOnLoad") in ("1", "true") for element in book.iterfind("{*}calcPr")
        )

    def errors(self) -> dict[Position, str]:
        """Such as #DIV/0!, which calamine reads as a blank."""
        if b't="e"' not in self.xml:
            return {}
        return {self._position(tag): _value(body) or "#N/A" for tag, body in self._cells(rb'\bt="e"')}

    def uncalculated(self) -> list[Position]:
        """The formulas with no result, or with the 0 that XlsxWriter puts in its place."""
        if not re.search(rb"f[\s>/]", self.xml):
            return []
        found = []
        for tag, body in self._cells(b"", then=_FORMULA.pattern):
            value = _value(body)
            if (not value and not re.search(rb'\bt="(?:str|inlineStr)"', tag)) or (value == "0" and self.awaits_excel):
                found.append(self._position(tag))
        return found

    def padded(self) -> dict[Position, int]:
        """The cells whose format is all zeros, with the number of digits that it shows."""
        styles = ElementTree.fromstring(self.styles)
        codes = {element.get("numFmtId"): element.get("formatCode", "") for element in styles.iterfind("{*}numFmts/*")}
        found = {}
        for number, style in enumerate(styles.iterfind("{*}cellXfs/*")):
            if re.fullmatch("00+", code := codes.get(style.get("numFmtId"), "")):
                found.update({self._position(tag): len(code) for tag, _ in self._cells(rb'\bs="%d"' % number)})
        return found

    def _cells(self, attribute: bytes, then: bytes = b"") -> Iterator[tuple[bytes, bytes]]:
        """The tag and the content of each cell that has an attribute, and whose content starts with `then`."""
        for tag in re.finditer(rb"%b(?=[^>]*%b)[^>]*+(?<!/)>(?=\s*%b)" % (_CELL, attribute, then), self.xml):
            end = _CELL_END.search(self.xml, tag.end())
            yield tag[0], self.xml[tag.end() : end.start() if end else None]

    def _position(self, tag: bytes) -> Position:
        if not (reference := _REFERENCE.search(tag)):
            raise InputError(
                f"{self.name} has formulas or formats in cells with no address; open it in Excel and save it"
            )
        return int(reference[2]) - 1, column_number(reference[1].decode())


def _value(body: bytes) -> str:
    return found[1].decode() if (found := _VALUE.search(body)) else ""
