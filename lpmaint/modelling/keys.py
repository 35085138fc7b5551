"""Reading a model's keys by name, so that every refusal names the key."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from lpmaint.errors import InputError
from lpmaint.modelling.quantity import Axis, Quantity
from lpmaint.modelling.values import Scope
from lpmaint.policy.renewal import ReplacementCosts


class Keys:
    """The keys of `model`, with the parameters in `scope`."""

    def __init__(self, model: object, scope: Scope) -> None:
        self._model, self._scope = model, scope

    def number(self, key: str) -> float:
        return self._scope.number(key, getattr(self._model, key))

    def whole(self, key: str, *, least: int, default: int | None = None) -> int:
        """A size or a count. `default` stands for an optional key that was left out."""
        value = getattr(self._model, key)
        return default if value is None and default is not None else self._scope.whole(key, value, least)

    def quantity(self, key: str, lists: Sequence[Sequence[str]] = (), **axes: Axis | None) -> Quantity:
        """A key that may vary with these variables; call the result at the points needed. None stands for no axis.

        A flat list runs along the first axis, a matrix along the first two, and so on, unless `lists` says otherwise:
        ("ij", "tij") takes a matrix by i and j, or one such matrix for each t.
        """
        present = {name: axis for name, axis in axes.items() if axis}
        layouts = lists or [list(present)[: count + 1] for count in range(len(present))]
        return Quantity(self._scope, key, getattr(self._model, key), present, layouts)

    def replacement_costs(self) -> ReplacementCosts:
        """The keys `preventive_cost`, `corrective_cost` and `operating_cost`, where each is one number."""
        costs = {key: self.number(key) for key in ("preventive_cost", "corrective_cost", "operating_cost")}
        for key in ("preventive_cost", "corrective_cost"):
            if costs[key] <= 0:
                raise InputError(f"{key} is {costs[key]:g}; give the whole cost of such a replacement, above 0")
        return ReplacementCosts(*costs.values())

    def start(self, column: str) -> float | None:
        """The key `start`, for a model whose state is a continuous `column`."""
        start = getattr(self._model, "start", None)
        value = start.get(column) if isinstance(start, Mapping) else start
        return None if value is None else self._scope.number("start", value)
