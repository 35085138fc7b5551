"""What calamine does not tell of an .xlsx sheet: errors, formulas never calculated, and numbers shown as 007.

Each is found by a search of the sheet's XML, which costs far less than parsing it a second time.
"""

from __future__ import annotations

import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from lpmaint.errors import InputError
from lpmaint.tables.options import column_number

Position = tuple[int, int]  # row and column, from 0

_CELL = rb"<(?:\w+:)?c\s"
_VALUE = re.compile(rb"<(?:\w+:)?v(?:\s[^>]*)?>([^<]*)")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_CELL_END = re.compile(rb"</(?:\w+:)?c>")
_REFERENCE = re.compile(rb"""\br=["']([A-Z]{1,3})(\d+)""")


def sheet_path(archive: zipfile.ZipFile, title: str) -> str | None:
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


class XlsxSheet:
    """The XML of one sheet. `name` is for messages."""

    def __init__(self, archive: zipfile.ZipFile, xml: bytes, name: str) -> None:
        self.xml, self.name = xml, name
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        self.styles = archive.read("xl/styles.xml") if "xl/styles.xml" in archive.namelist() else b"<none/>"
        # A program that writes formulas and cannot calculate them asks Excel to, which then drops the request.
        self.awaits_excel = any(own.get("fullCalcOnLoad") in ("1", "true") for own in book.iterfind("{*}calcPr"))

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
        codes = {own.get("numFmtId"): own.get("formatCode", "") for own in styles.iterfind("{*}numFmts/*")}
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
