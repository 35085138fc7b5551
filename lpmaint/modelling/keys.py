"""Reading a model's keys by name, so that every refusal names the key."""

from __future__ import annotations

from collections.abc import Sequence

from lpmaint.modelling.quantity import Axis, Quantity
from lpmaint.modelling.values import Scope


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
