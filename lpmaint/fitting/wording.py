"""Wording that the fits share."""

from __future__ import annotations


def counted(number: int, noun: str) -> str:
    """As in "1 failure" and "1,200 failures"."""
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"
