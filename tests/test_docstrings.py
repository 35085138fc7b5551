"""Every public function, method and class that a user calls documents each of its arguments."""

import inspect
import re

import pytest

import lpmaint


def callables():
    """By name. Of classes, users make only models and fleets: the others are results."""
    for module in (lpmaint, lpmaint.plot, lpmaint.fleet):
        for name in module.__all__:
            value = getattr(module, name)
            if not inspect.isclass(value):
                yield f"{module.__name__}.{name}", value
                continue
            if issubclass(value, lpmaint.Model | lpmaint.Fleet) and value is not lpmaint.Model:
                yield name, value
            for parent in value.__mro__:
                if parent.__module__.startswith("lpmaint"):
                    methods = (member for member in vars(parent) if not member.startswith("_"))
                    yield from ((f"{parent.__name__}.{member}", getattr(parent, member)) for member in methods)


PUBLIC = {name: value for name, value in callables() if callable(value) and value.__module__.startswith("lpmaint")}


@pytest.mark.parametrize("name", PUBLIC)
def test_every_argument_is_documented(name):
    value = PUBLIC[name]
    signature = inspect.signature(value.__init__ if inspect.isclass(value) else value)
    arguments = {argument for argument in signature.parameters if argument != "self" and argument[0] != "_"}
    summary, _, described = (inspect.getdoc(value) or "").partition("\nArgs:\n")
    assert summary
    entries = re.findall(r"^    (\S[\w*, ]*):", described.partition("\n\n")[0], re.M)  # as in "low, high: ..."
    assert set(re.findall(r"\w+", " ".join(entries))) == arguments
