"""A Sphinx extension that shows each class as its users meet it."""

from __future__ import annotations

import inspect
from dataclasses import is_dataclass

from sphinx.application import Sphinx

from lpmaint import Fleet, Model


def signature(app: Sphinx, what: str, name: str, value: object, *found: object) -> tuple[str, None] | None:
    """Show a model's keys by their types' names. A result is never made by hand, so hide its constructor."""
    if not isinstance(value, type):
        return None
    if issubclass(value, Model):
        _self, *keys = inspect.signature(value.__init__).parameters.values()
        return str(inspect.Signature(keys)), None
    if is_dataclass(value) and value is not Fleet:
        return "", None
    return None


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-signature", signature)
