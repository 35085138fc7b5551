"""Models of a continuous age or level: finding a mesh on which neither the rule nor its cost depends.

The mesh is first made finer wherever the policy changes its action. Then every step is halved, until that changes
nothing. The error in the cost falls as the square of the step, so what is left is about a third of the last change.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace

from lpmaint.errors import InfeasibleError, recording
from lpmaint.modelling.base import Model, compiled, on_mesh
from lpmaint.modelling.inspections import Looking
from lpmaint.modelling.meshed import Meshed
from lpmaint.solving.refinement import refine
from lpmaint.solving.result import Result

SAME_COST = 5e-4  # relative: half of the 0.1% that is promised
MOST_ZOOMS = 12  # each makes a step 8 times shorter, so these span more than any model needs
MOST_TRANSITIONS = 1_000_000  # a mesh with more is not halved: the next would take several seconds
MOST_UNROLLED = 3_000_000  # the same under a horizon, which backward induction solves in one pass
MOST_NODES = 200_000
UNSETTLED = "The answer may be less exact than"
FADED = 1e-6  # replacements, discounted: so small a cost is all in the far tail of the life, where no mesh is exact
FADED_WARNING = (
    "A unit lasts so long that the discount leaves less than a millionth of a replacement's cost, and that part of the "
    "figure is rough. A discount is a factor for each period; for a rate a year, give interest and period."
)


def mesh_of(model: Model) -> Meshed | None:
    formulation = compiled(model).formulation
    return formulation if isinstance(formulation, Meshed) else None


def meshed(result: Result) -> Meshed:
    """The formulation behind a result that is known to have a mesh."""
    formulation = mesh_of(result.model)
    assert formulation
    return formulation


def afresh(model: Model) -> Model:
    """The model on its first mesh."""
    return model if compiled(model).origin.points is None else on_mesh(model, None)


def zoomed(result: Result, solve: Callable[[Model], Result]) -> Result:
    """What `solve` gives once the mesh is fine wherever the policy changes its action."""
    for _ in range(MOST_ZOOMS):
        points = meshed(result).zoomed(result.decisions)
        if points is None:
            break
        result = solve(on_mesh(result.model, points))
    return result


def refined(model: Model, solve: Callable[[Model], Result]) -> Result:
    """What `solve` gives on a mesh that is fine enough, starting from the model's own. It warns if none is found."""
    results: list[Result] = []

    def solve_finer(_: int) -> Result:
        result = solve(on_mesh(model, meshed(results[-1]).halved()) if results else model)
        result = result if result.restricted else zoomed(result, solve)
        results.append(result)
        return result

    def affordable(_: int, latest: Result) -> bool:
        most = MOST_UNROLLED if latest.criterion.horizon else MOST_TRANSITIONS
        return latest.process.successors.nnz <= most and latest.process.nodes <= MOST_NODES

    trials = refine(solve_finer, 1, settled=_same, affordable=affordable, what="grid fineness")
    finest, settled = trials.finest, trials.settled
    if len(results) == 1 and not finest.restricted:  # with no room for a finer mesh, a coarser one shows the error
        with recording(quiet=True), suppress(InfeasibleError):
            results.insert(0, solve(on_mesh(model, meshed(finest).thinned())))
            settled = _same(*results)
    if _has_faded(finest):
        return replace(finest, warnings=(*finest.warnings, FADED_WARNING))
    if settled:
        return finest
    return replace(finest, warnings=(*finest.warnings, _unsettled(results)))


def _change(coarse: Result, fine: Result) -> float:
    """In the cost, relative to the size of its parts, which may have either sign."""
    return abs(coarse.objective - fine.objective) / (float(abs(fine.process.cost) @ fine.lp.flow) or 1.0)


def _has_faded(result: Result) -> bool:
    """Whether the discount leaves nothing of any replacement."""
    replacements = result.process.ledger.amounts("replacements") @ result.lp.flow
    return result.criterion.name == "discounted" and replacements < FADED


def _same(coarse: Result, fine: Result) -> bool:
    one, other = coarse.position, fine.position
    same_rule = one is other if one is None or other is None else meshed(fine).agree(one, other)
    return same_rule and (_change(coarse, fine) <= SAME_COST or _has_faded(fine))


def _unsettled(results: list[Result]) -> str:
    mesh = meshed(results[-1])
    evidence = "it was too large to check against a finer one"
    if len(results) > 1:
        coarse, fine = results[-2:]
        evidence = f"the last halving of its steps moved the cost by {_change(coarse, fine):.2%}"
        if mesh.in_words(coarse.position) != mesh.in_words(fine.position):
            evidence += (
                f", and the {mesh.moving} from {mesh.in_words(coarse.position)} to {mesh.in_words(fine.position)}"
            )
    smaller = "A shorter horizon" if mesh.criterion.horizon else "A longer period"
    if isinstance(mesh, Looking):
        smaller += ", or a lower max_interval,"
    return (
        f"{UNSETTLED} {mesh.promise}. The grid has {len(mesh.points):,} points, and {evidence}."
        f" {smaller} leaves room for a finer grid."
    )


def mesh_note(result: Result, warnings: Iterable[str]) -> str:
    mesh = meshed(result)
    size = f"The LP has a grid of {len(mesh.points):,} {mesh.column}s"
    if any(warning.startswith((UNSETTLED, FADED_WARNING)) for warning in warnings):
        return f"{size}."
    return f"{size}, refined to within {mesh.promise}."
