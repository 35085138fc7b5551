"""Formulas: arithmetic on arrays, read by walking a syntax tree. Nothing is ever handed to `eval`.

Every value is a float or an array of floats no larger than the grid of variables, so no formula can run code or
exhaust memory. Whatever is undefined becomes NaN, which the caller judges only where the model uses it.
"""

from __future__ import annotations

import ast
import math
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache, partial, reduce
from typing import Any

import numpy as np

from lpmaint.errors import InputError, WholeNumberError, counted, suggest

MOST_CHARACTERS = 2000
_NUMBER_AND_UNIT = re.compile(r"\s*\d[\d,.]*\s*[^\W\d_]{2,}\s*")
SIGNED_PERCENTAGE = re.compile(r"\s*[-+](?:\d+\.?\d*|\.\d+)\s*%\s*")
MOST_DEPTH = 100
LARGEST_FLOAT = 1e308  # a whole number beyond this cannot be made a float, and counts as infinite

# Amounts as people write them, such as $2.5M.
_POWERS_OF_TEN = {"": 0, "%": -2, "percent": -2, "k": 3, "thousand": 3, "m": 6, "million": 6, "bn": 9, "billion": 9}
_CURRENCY = r"(?:[$€£¥]|usd|eur|gbp)?"
_AMOUNT = re.compile(
    rf"{_CURRENCY} ?(?P<whole>[1-9]\d{{0,2}}(?:[, ']\d{{3}})+|\d+)(?P<fraction>\.\d+)? ?"
    rf"(?P<scale>{'|'.join(_POWERS_OF_TEN)}) ?{_CURRENCY}"
)


def _special(name: str) -> Callable[..., Any]:
    def function(*arguments: Any) -> Any:
        import scipy.special

        return getattr(scipy.special, name)(*arguments)

    return function


def _undefined_with(result: Any, *operands: Any) -> Any:
    """A test of an undefined number is undefined, not false."""
    result = np.asarray(result, float)
    for operand in operands:
        if (undefined := np.isnan(operand)).any():
            result = np.where(undefined, np.nan, result)
    return result


def _where(test: Any, yes: Any, no: Any) -> Any:
    return _undefined_with(np.where(test != 0, yes, no), test)


_PLAIN = "sqrt exp expm1 log log1p log2 log10 abs floor ceil round sign sin cos tan tanh"
FUNCTIONS: dict[str, tuple[Callable[..., Any], int, int]] = {
    **{name: (getattr(np, name), 1, 1) for name in _PLAIN.split()},
    **{name: (_special(name), 1, 1) for name in ("erf", "factorial")},
    "comb": (_special("comb"), 2, 2),
    "where": (_where, 3, 3),
    "clip": (np.clip, 3, 3),
    "min": (lambda *values: reduce(np.minimum, values), 2, 20),
    "max": (lambda *values: reduce(np.maximum, values), 2, 20),
}
CONSTANTS = {"pi": math.pi}
_ARITHMETIC: dict[type, Callable[..., Any]] = {
    **{ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide},
    **{ast.FloorDiv: np.floor_divide, ast.Mod: np.mod, ast.Pow: np.power, ast.USub: np.negative, ast.UAdd: np.positive},
}
_TESTS: dict[type, Callable[..., Any]] = {
    **{ast.Lt: np.less, ast.LtE: np.less_equal, ast.Gt: np.greater, ast.GtE: np.greater_equal, ast.Eq: np.equal},
    **{ast.NotEq: np.not_equal, ast.And: np.logical_and, ast.Or: np.logical_or, ast.Not: np.logical_not},
    **{ast.BitAnd: np.logical_and, ast.BitOr: np.logical_or},
}


@dataclass(frozen=True)
class Table:
    """A parameter that holds several numbers. It can only be indexed, so it never broadcasts against the grid."""

    values: np.ndarray


@dataclass(frozen=True, eq=False)
class Formula:
    text: str
    tree: ast.expr
    names: frozenset[str]

    def __call__(self, scope: Mapping[str, Any]) -> Any:
        with np.errstate(all="ignore"):
            return _evaluate(self.tree, {**CONSTANTS, **scope}, 0)


@lru_cache(maxsize=4096)
def parse(text: str) -> Formula:
    if len(text) > MOST_CHARACTERS:
        raise InputError(f"the formula has {len(text):,} characters, over {MOST_CHARACTERS:,}; move numbers to a table")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(" ".join(text.split()), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        if number := likely_number(text):
            raise InputError(f'"{text}" is not a plain number; did you mean {number}?') from None
        if SIGNED_PERCENTAGE.fullmatch(text):
            raise InputError(
                f'"{text}" changes a number that is given already, and there is none here; give the value itself'
            ) from None
        if _NUMBER_AND_UNIT.fullmatch(text):
            raise InputError(
                f'"{text}" has a unit; give the number alone. Times count in the model\'s periods, and amounts in its '
                "own units. For a product, write *"
            ) from None
        raise InputError(
            f'cannot read the formula "{text}" ({getattr(error, "msg", "it is nested too deeply")}); write plain '
            "numbers such as 1500.5, and * for every product"
        ) from None
    if isinstance(tree, ast.Tuple):
        if number := likely_number(text):
            raise InputError(f'"{text}" has a comma; did you mean {number}? For a list, use [brackets]')
        raise InputError(f'"{text}" has a comma; write a number like 4500.5, and a list in [brackets]')
    called = {id(node.func) for node in ast.walk(tree) if isinstance(node, ast.Call)}
    names = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name) and id(node) not in called}
    return Formula(text, tree, frozenset(names))


def likely_number(text: str) -> str | None:
    """The plain number that $2.5M probably stands for. It is only suggested: 2.5m may be metres, and 4,500 be 4.5."""
    found = _AMOUNT.fullmatch(" ".join(text.lower().split()))
    if not found:
        return None
    digits = re.sub(r"\D", "", found["whole"]) + (found["fraction"] or "")
    return f"{Decimal(digits).scaleb(_POWERS_OF_TEN[found['scale']]).normalize():f}"


def _is_operation(node: ast.BinOp) -> bool:
    return type(node.op) in _ARITHMETIC or type(node.op) in _TESTS


def _quoted(node: ast.expr) -> str:
    """A part of a formula, for a message."""
    try:
        return f'"{ast.unparse(node)}"'
    except RecursionError:
        return "a long part of the formula"


def _evaluate(node: ast.expr, scope: Mapping[str, Any], depth: int) -> Any:
    if depth > MOST_DEPTH:
        raise InputError(f"the formula is nested over {MOST_DEPTH} deep; move numbers to a table")

    def value(child: ast.expr) -> Any:
        return _evaluate(child, scope, depth + 1)

    def test(operator: ast.AST, *operands: Any) -> Any:
        return _undefined_with(_TESTS[type(operator)](*operands), *operands)

    match node:
        case ast.Constant(value=int() | float() as number):
            return np.float64(number if abs(number) < LARGEST_FLOAT else np.inf)
        case ast.Name(id=name) if not isinstance(scope[name], Table):
            return scope[name]
        case ast.Name(id=name):
            raise InputError(
                f'"{name}" is a table; index it, as in {name}[{", ".join("ijt"[: scope[name].values.ndim])}]'
            )
        case ast.BinOp() if _is_operation(node):
            # a + b + c is parsed as (a + b) + c. It is worked through from the left, and counts as one level.
            steps = []
            while isinstance(node, ast.BinOp) and _is_operation(node):
                steps.append(node)
                node = node.left
            total = value(node)
            for step in reversed(steps):
                operate = partial(test, step.op) if type(step.op) in _TESTS else _ARITHMETIC[type(step.op)]
                total = operate(total, value(step.right))
            return total
        case ast.BinOp(op=ast.BitXor()):
            raise InputError(f"{_quoted(node)}: write a power with **, not ^")
        case ast.UnaryOp(ast.Not() as op, operand):
            return test(op, value(operand))
        case ast.UnaryOp(op, operand) if type(op) in _ARITHMETIC:
            return _ARITHMETIC[type(op)](value(operand))
        case ast.BoolOp(op, operands):
            return reduce(lambda left, right: test(op, left, right), map(value, operands))
        case ast.Compare(left, ops, others) if all(type(op) in _TESTS for op in ops):
            pairs = zip(ops, [left, *others], others, strict=False)
            return reduce(np.multiply, (test(op, value(a), value(b)) for op, a, b in pairs))
        case ast.IfExp(condition, yes, no):
            return _where(value(condition), value(yes), value(no))
        case ast.Call(ast.Name(id=name), arguments, []):
            if name not in FUNCTIONS:
                raise InputError(f'there is no function "{name}"; {suggest(name, FUNCTIONS)}')
            function, least, most = FUNCTIONS[name]
            if not least <= len(arguments) <= most:
                count = counted(least, "argument") if least == most else f"{least} to {most} arguments"
                raise InputError(f"{_quoted(node)}: {name} takes {count}, not {len(arguments)}")
            return function(*map(value, arguments))
        case ast.Subscript():
            places: list[ast.expr] = []
            inner: ast.expr = node
            while isinstance(inner, ast.Subscript):
                places[:0] = inner.slice.elts if isinstance(inner.slice, ast.Tuple) else [inner.slice]
                inner = inner.value
            if isinstance(inner, ast.Name) and isinstance(scope[inner.id], Table):
                return _look_up(node, scope[inner.id].values, [value(place) for place in places])
            raise InputError(f"{_quoted(node)}: only a table under [parameters] can be indexed")
    raise InputError(
        f"{_quoted(node)} is not allowed in a formula; use numbers, parameters, arithmetic, comparisons and "
        "functions such as where, min, max, sqrt, exp and log"
    )


def _look_up(node: ast.expr, table: np.ndarray, places: list[Any]) -> Any:
    if len(places) != table.ndim:
        needs = "1 index" if table.ndim == 1 else f"{table.ndim} indices"
        raise InputError(f"{_quoted(node)}: the table needs {needs}, not {len(places)}")
    inside, indices = np.True_, []
    for place, size in zip(places, table.shape, strict=True):
        within = (place >= 0) & (place < size)
        if np.ndim(place) == 0 and within and place % 1:
            raise WholeNumberError(f"{_quoted(node)}: the index is {place:g}; give a whole number")
        within = within & (place % 1 == 0)
        inside = inside & within
        indices.append(np.where(within, place, 0).astype(int))
    return np.where(inside, table[tuple(indices)], np.nan)
