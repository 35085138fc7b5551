"""A model's constructor as users meet it: its keys in `help` and `inspect.signature`, and its refusals."""

from __future__ import annotations

import difflib
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from pydantic import BaseModel, ValidationError

from lpmaint.errors import listing, suggest
from lpmaint.modelling.compiling import Constraint

HEADING = "\n\nArgs:\n"
MISSPELT = 0.8  # the likeness, from 0 to 1, of a slip of the pen; the keys of different models are often 0.6 alike


class _AsWritten(str):
    """An annotation that shows as it stands in the source, without quotes."""

    def __repr__(self) -> str:
        return str(self)


def show_keys(kind: type[BaseModel]) -> None:
    """Put a model's keys into its constructor's signature, and the inherited ones into its docstring."""
    inherited_init: Callable[..., None] = kind.__init__
    receiver, *rest = inspect.signature(inherited_init).parameters.values()
    positional = [parameter.name for parameter in rest if parameter.kind is parameter.POSITIONAL_OR_KEYWORD]
    annotations: dict[str, Any] = {}
    for parent in kind.__mro__:
        annotations |= {name: text for name, text in inspect.get_annotations(parent).items() if name not in annotations}

    keys = []
    for name in (name for name in annotations if name in kind.model_fields):
        field, written = kind.model_fields[name], annotations[name]
        keys.append(
            inspect.Parameter(
                name,
                inspect.Parameter.POSITIONAL_OR_KEYWORD if name in positional else inspect.Parameter.KEYWORD_ONLY,
                default=inspect.Parameter.empty if field.is_required() else field.default,
                annotation=_AsWritten(written) if isinstance(written, str) else written,
            )
        )
    keys.sort(key=lambda key: (key.kind, key.default is not key.empty))

    def __init__(self: BaseModel, /, *values: Any, **keys: Any) -> None:
        inherited_init(self, *values, **keys)

    __init__.__signature__ = inspect.Signature([receiver, *keys], return_annotation=None)  # type: ignore[attr-defined]
    __init__.__doc__ = "Check the keys, which the class describes, and work the model out."
    kind.__init__ = __init__  # type: ignore[method-assign]

    summary, _, described = inspect.cleandoc(kind.__doc__ or "").partition(HEADING)
    inherited = inspect.cleandoc(kind.__mro__[1].__doc__ or "").partition(HEADING)[2]
    kind.__doc__ = summary + HEADING + "\n".join(filter(None, [described, inherited]))


def explain(error: ValidationError, kind: str, known: Sequence[str], refused: Mapping[str, str]) -> str:
    """The first problem in plain words. An unknown key comes first, as it is often a missing one misspelt.

    A model of this `kind` has the `known` keys. `refused` says why it lacks some others.
    """
    problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    *path, key = problems[0]["loc"]
    found = problems[0]["input"]
    within = f"constraint {int(path[1]) + 1}: " if path[:1] == ["constraints"] and len(path) > 1 else ""
    match problems[0]["type"]:
        case "extra_forbidden" if within:
            return f'{within}unknown key "{key}"; {suggest(key, Constraint.model_fields)}'
        case "extra_forbidden" if key in refused:
            return refused[str(key)]
        case "extra_forbidden" if difflib.get_close_matches(str(key).lower(), known, cutoff=MISSPELT):
            return f'unknown key "{key}"; {suggest(key, known)}'
        case "extra_forbidden":
            return (
                f'a {kind} model has no key "{key}"; its keys are {listing(known, len(known))}. A number for formulas '
                "to use belongs under [parameters]"
            )
        case "missing":
            missing = [problem["loc"][-1] for problem in problems if problem["type"] == "missing"]
            return f"a {kind} model needs {listing(missing)}; add it above any [section] line"
        case "bool_type":
            return f"{key} is {found!r}; give true or false"
        case "tuple_type" | "model_type":
            return "constraints: start each one with a line [[constraints]], or in Python give a list of dicts"
    return f"{within}{key} is {found!r:.60}; {problems[0]['msg'].lower()}"
