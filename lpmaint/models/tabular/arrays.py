"""A decision process as arrays, in pymdptoolbox's and QuantEcon's layouts.

Every layout is first made one matrix with a row for each pair of a state and an action, in the order given.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from lpmaint.errors import InputError, warn
from lpmaint.modelling.probabilities import TRANSPOSED, is_transposed, normalised
from lpmaint.modelling.values import LARGEST
from lpmaint.models.tabular.choices import COLUMNS, Choices
from lpmaint.process.labels import Column, Group, Label
from lpmaint.process.process import check_size

Array: TypeAlias = ArrayLike | sparse.sparray | sparse.spmatrix | Sequence[sparse.sparray | sparse.spmatrix]
Matrix: TypeAlias = np.ndarray | sparse.csr_array

BY_ACTION, BY_STATE = "pymdptoolbox", "quantecon"
_LAYOUTS = (
    f'layout="{BY_ACTION}" for [action, state, next state], or layout="{BY_STATE}" for [state, action, next state]'
)


@dataclass(frozen=True, eq=False)
class Pairs:
    """The transitions, and the state and action of each of their rows. `layout` is None if the user listed those."""

    matrix: sparse.csr_array
    state: np.ndarray
    action: np.ndarray
    layout: str | None
    shape: tuple[int, ...]  # as the transitions were given

    @property
    def size(self) -> tuple[int, int]:
        """The numbers of states and of actions."""
        return self.matrix.shape[1], int(self.action.max()) + 1

    def amounts(self, name: str, given: Array) -> np.ndarray:
        """A number for each row, from one for each state, pair or transition."""
        values, shape = _stacked(name, given)
        states, actions = self.size
        if shape == self.shape and (len(shape) == 3 or shape != (states, actions)):
            if name == "duration":
                raise InputError(
                    "duration: give one for each state and action; for one by outcome, use a table of rows"
                )
            return self._expected(values)
        if not isinstance(values, np.ndarray) and (len(shape) < 3 or 1 in shape[1:]):
            values = values.toarray()
        if not shape:
            return np.full(len(self.state), values)
        if self.layout != BY_ACTION and shape == self.state.shape:
            return values.copy()
        if self.layout and shape == (states,):
            return values[self.state]
        if self.layout == BY_ACTION and shape in ((actions, states), (actions, states, 1), (actions, 1, states)):
            if shape != (states, actions):
                return values.flatten()
            if isinstance(given, list | tuple) and not np.array_equal(values, values.T):
                raise InputError(
                    f"{name}: with as many actions as states, a list may have a row for each action or for each "
                    "state; give a NumPy array, indexed [state, action]"
                )
        if shape == (states, actions):
            return values[self.state, self.action]
        expected = f"{(states, actions)}, indexed [state, action]" if self.layout else f"{self.state.shape}"
        raise InputError(
            f"{name} has the shape {shape}; give {expected}, or {self.shape} for a number for each transition"
        )

    def _expected(self, values: Matrix) -> np.ndarray:
        """What stands where the probability is 0 does not count, unless it marks an empty row as not offered."""
        lengths = np.diff(self.matrix.indptr)
        rows = np.repeat(np.arange(len(lengths)), lengths)
        counted = np.where(self.matrix.data == 0, 0, values[rows, self.matrix.indices])
        expected = np.bincount(rows, self.matrix.data * counted, len(lengths)).astype(float)
        if (empty := np.flatnonzero(lengths == 0)).size:
            expected[empty] = values[empty, np.zeros_like(empty)]
        return expected


def read_pairs(
    transitions: Array, layout: str | None, s_indices: ArrayLike | None, a_indices: ArrayLike | None
) -> Pairs:
    values, shape = _stacked("transitions", transitions)
    if len(shape) not in (2, 3) or 0 in shape:
        raise InputError(f"transitions has the shape {shape}; give a matrix for each action, or a row for each pair")
    layout = layout.lower() if isinstance(layout, str) else layout
    if layout not in (None, BY_ACTION, BY_STATE):
        raise InputError(f"layout is {layout!r}; give {_LAYOUTS}")
    rows, states = values.shape
    check_size("use fewer states or actions", states=states, choices=rows)
    matrix = _compressed(values)
    if s_indices is not None or a_indices is not None:
        if len(shape) == 3:
            raise InputError(f"with s_indices and a_indices, transitions has a row for each pair; its shape is {shape}")
        state = _indices("s_indices", s_indices, rows, states)
        return Pairs(matrix, state, _indices("a_indices", a_indices, rows, np.iinfo(np.int32).max), None, shape)

    if len(shape) == 3:
        fitting = [name for name, size in ((BY_ACTION, shape[1]), (BY_STATE, shape[0])) if size == states]
    else:
        fitting = [] if rows % states else [BY_ACTION, BY_STATE]
    if not fitting and len(shape) == 2:
        raise InputError(f"transitions has the shape {shape}; give each row's state and action in s_indices, a_indices")
    if not fitting:
        raise InputError(
            f"transitions has the shape {shape}, which does not fit, as the last axis must be the next state; if yours "
            "are [state, next state, action], as in MATLAB, give numpy.moveaxis(transitions, 2, 0)"
        )
    if layout and layout not in fitting:
        raise InputError(f"transitions has the shape {shape}, which does not fit; give {_LAYOUTS}")
    sparse_by_action = len(shape) == 3 and sparse.issparse(values) and not sparse.issparse(transitions)
    if not layout and len(fitting) > 1 and not (sparse_by_action or rows == states or states == 1):
        listed = ", or s_indices and a_indices" if len(shape) == 2 else ""
        raise InputError(f"transitions has the shape {shape}, which can be read in two ways; give {_LAYOUTS}{listed}")
    layout = layout or fitting[0]
    if layout == BY_ACTION:
        action, state = np.divmod(np.arange(rows), states)
    else:
        state, action = np.divmod(np.arange(rows), rows // states)
    return Pairs(matrix, state, action, layout, shape)


def read_choices(
    pairs: Pairs,
    money: str,
    amounts: Mapping[str, Array],
    duration: Array,
    state_names: Sequence[Label] | None,
    action_names: Sequence[Label] | None,
) -> Choices:
    """`amounts` has the `money` ("cost" or "reward") and the measures. The result shares nothing with the input."""
    states, actions = pairs.size
    by_row = {name: pairs.amounts(name, given) for name, given in amounts.items()}
    not_offered = np.inf if money == "cost" else -np.inf
    rows = np.flatnonzero(by_row[money] != not_offered)
    keys = pairs.state[rows] * actions + pairs.action[rows]
    order = np.argsort(keys, kind="stable")
    rows, keys = rows[order], keys[order]
    owner = pairs.state[rows]
    state = Column(np.arange(states), _names("states", state_names, states))
    action = _action_column(pairs.action[rows], actions, action_names)
    describe = partial(_describe, state.take(owner), action)

    if (repeated := np.flatnonzero(keys[1:] == keys[:-1])).size:
        raise InputError(f"{describe(repeated[0])} is listed twice in s_indices and a_indices; keep one")
    if (bare := np.flatnonzero(np.bincount(owner, minlength=states) == 0)).size:
        raise InputError(
            f"state {state.label(bare[0])} has no action; offer one with a finite {money}, leading back to the state "
            "if it is final"
        )
    by_choice = {name: values[rows] for name, values in by_row.items()}
    time = pairs.amounts("duration", duration)[rows]
    for name, values in (*by_choice.items(), ("duration", time)):
        least = 0 if name == "duration" else -LARGEST
        if (wrong := np.flatnonzero(~((values >= least) & (values < LARGEST)))).size:
            remedy = {money: f", or {not_offered} if it is not offered", "duration": " of 0 or more"}.get(name, "")
            if name == money and values[wrong[0]] == -not_offered:
                other = "reward" if money == "cost" else "cost"
                remedy += f". If these are {other}s, pass them as {other}="
            raise InputError(
                f"the {name} for {describe(wrong[0])} is {values[wrong[0]]:g}; give a finite number{remedy}"
            )
    hint = f", or give it the {money} {not_offered} if it is not offered"
    try:
        successors = _checked(pairs.matrix[rows], describe, hint)
    except InputError:
        if _is_transposed(pairs):
            raise InputError(f"transitions: {TRANSPOSED}") from None
        raise
    if money == "cost" and by_choice[money].max() <= 0 and by_choice[money].any():
        remedy = "if these are rewards, pass them as reward="
        warn(f"no cost is above 0, and the most negative is sought; {remedy}", "costs-like-rewards")
    group = Group("", np.arange(states), {"state": state})
    return Choices(group, owner, action, successors, time, money, by_choice, describe)


def _is_transposed(pairs: Pairs) -> bool:
    """Whether the columns of each action's matrix add up to 1, though its rows do not."""
    if pairs.layout is None:
        return False
    by_action = sparse.csr_array((np.ones(len(pairs.action)), (pairs.action, np.arange(len(pairs.action)))))
    return is_transposed(pairs.matrix.sum(axis=1), (by_action @ pairs.matrix).toarray())


def checked_measures(measures: Mapping[str, Array] | None) -> dict[str, Array]:
    if not isinstance(measures, Mapping | None):
        raise InputError('measures: give a dict of arrays, as in {"downtime": hours}')
    for name in measures or ():
        if name in COLUMNS or not isinstance(name, str):
            raise InputError(f"measures: {name!r} cannot be the name of a measure; choose another")
    return dict(measures or {})


def _describe(state: Column, action: Column, choice: int) -> str:
    return f"state {state.label(choice)}, action {action.label(choice)}"


def _checked(matrix: sparse.csr_array, describe: Callable[[int], str], hint: str) -> sparse.csr_array:
    check_size("use fewer states or actions", transitions=int(matrix.nnz))
    matrix.sum_duplicates()
    least = matrix.data.min(initial=1)
    if not least >= 0:
        at = int(np.argmin(matrix.data >= 0))
        choice = int(np.searchsorted(matrix.indptr, at, side="right")) - 1
        raise InputError(f"transitions: {describe(choice)} has the probability {matrix.data[at]:g}; give 0 to 1")
    if least == 0:
        matrix.eliminate_zeros()
    arrays = matrix.data, matrix.indices.astype(np.int32, copy=False), matrix.indptr.astype(np.int32, copy=False)
    return normalised(sparse.csr_array(arrays, matrix.shape), lambda at: f"transitions: {describe(at)}", warn, hint)


def _stacked(name: str, given: Array) -> tuple[Matrix, tuple[int, ...]]:
    """The numbers, with the first two of three axes made one, and the shape that they were given in."""
    try:
        if isinstance(given, sparse.sparray | sparse.spmatrix):
            shape = given.shape
            return sparse.csr_array(given.reshape(-1, shape[-1]) if len(shape) == 3 else given, dtype=float), shape
        if isinstance(given, np.ndarray) and given.dtype == object:
            given = list(given)
        if isinstance(given, list | tuple) and given and any(map(sparse.issparse, (given[0], given[-1]))):
            parts = [sparse.csr_array(part, dtype=float) for part in given]
            (shape,) = {part.shape for part in parts}
            return sparse.vstack(parts, format="csr"), (len(parts), *shape)
        values = np.asarray(given, float)
    except (ValueError, TypeError):
        raise InputError(f"{name}: give an array of numbers, or a list of matrices that have one shape") from None
    return values.reshape(-1, values.shape[-1]) if values.ndim == 3 and values.size else values, values.shape


def _compressed(values: Matrix) -> sparse.csr_array:
    """Several times quicker than SciPy's own conversion, which goes by coordinates."""
    if sparse.issparse(values):
        return values
    rows, width = values.shape
    flat = values.ravel()
    present = np.flatnonzero(flat != 0)
    pointers = np.searchsorted(present, np.arange(rows + 1) * width)
    columns = present - np.repeat(np.arange(rows) * width, np.diff(pointers))
    return sparse.csr_array((flat[present], columns, pointers), values.shape)


def _indices(name: str, given: ArrayLike | None, rows: int, count: int) -> np.ndarray:
    indices = np.asarray(given)
    if indices.shape != (rows,) or indices.dtype.kind not in "iu":
        raise InputError(f"{name}: give an integer for each of the {rows:,} rows of transitions")
    if (wrong := (indices < 0) | (indices >= count)).any():
        raise InputError(f"{name}[{wrong.argmax()}] is {indices[wrong][0]}; give a number from 0 to {count - 1:,}")
    return indices.astype(np.int64)


def _action_column(numbers: np.ndarray, count: int, names: Sequence[Label] | None) -> Column:
    if names is not None or count <= len(numbers):
        return Column(numbers, _names("actions", names, count))
    used, codes = np.unique(numbers, return_inverse=True)  # a_indices may skip most numbers
    return Column(codes, tuple(used.tolist()))


def _names(key: str, given: Sequence[Label] | None, count: int) -> tuple[Label, ...] | None:
    """Integers stay integers, and anything else becomes text."""
    if given is None:
        return None
    if isinstance(given, str) or not hasattr(given, "__len__") or len(given) != count:
        raise InputError(f"{key}: give a list of {count:,} names, one for each of the {key} in the arrays")
    whole = all(issubclass(kind, int | np.integer) and kind is not bool for kind in set(map(type, given)))
    names: tuple[Label, ...] = tuple(map(int, given)) if whole else tuple(map(str.strip, map(str, given)))
    if len(set(names)) < count or "" in names:
        raise InputError(f"{key}: a name is blank or is given twice; give each a different one")
    return names
