"""What a user can say about a file that the file does not say about itself."""

from __future__ import annotations

from dataclasses import dataclass

from lpmaint.errors import InputError

DATE_ORDERS = ("dmy", "mdy", "ymd")


@dataclass(frozen=True)
class ReadOptions:
    """Each is needed only where a file is ambiguous, and the message then names it."""

    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f'decimal is "{self.decimal}"; give "." or ","')
        if self.date_order not in (None, *DATE_ORDERS):
            raise InputError(f'the date order is "{self.date_order}"; give dmy, mdy or ymd')


NO_OPTIONS = ReadOptions()


def how_to_set(key: str, value: str) -> str:
    """An option as it is spelled on the command line, and in Python or a model file."""
    typed = value if value.isalnum() else f'"{value}"'
    return f'--{key.replace("_", "-")} {typed} (in Python, or beside a model file\'s `file` key: {key} = "{value}")'
