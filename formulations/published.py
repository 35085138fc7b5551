"""Print the page that sets the papers' printed figures beside lpmaint's.

python formulations/published.py > formulations/published.md
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd

import lpmaint

# Each row of Bruns's two tables: the inputs that differ from the example's, the printed limit and the printed cost.
BRUNS: dict[str, list[tuple[dict[str, float], Any, float]]] = {
    "bruns-a": [
        ({"N": 1000, "gamma": 2}, 126, 1801),
        ({"N": 1000}, 1, 48301),
        ({}, 32, 2398),
        ({"discount": 0.995}, 25, 54880),
        ({"discount": 0.9999}, 25, 2754000),
        ({"gamma": 20}, 18, 2751),
        ({"discount": 0.995, "gamma": 20}, 15, 61531),
        ({"discount": 0.9999, "gamma": 20}, 14, 3083000),
        ({"beta": 1e-5}, 32, 2398),
        ({"epsilon": 0.5}, 47, 3911),
        ({"lam": 1}, 8, 4167),
        ({"kappa": 100}, 4, 544),
        ({"delta": 40, "d10": 40, "d11": 1041}, 31, 2582),
        ({"beta": 10, "gamma": 1}, "not bang-bang", 384),
    ],
    "bruns-b": [
        ({"kappa": 0.2}, 9, 385),
        ({}, 5, 540),
        ({"discount": 0.995}, 4, 11353),
        ({"discount": 0.9999}, 4, 565987),
        ({"delta": 200}, 11, 795),
        ({"delta": 500}, "never", 1172),
        ({"beta": 5, "delta": 200}, 5, 1315),
        ({"N": 1000}, 3, 724),
        ({"N": 1000, "delta": 500}, 11, 1815),
        ({"N": 1000, "gamma": 25}, 2, 769),
        ({"N": 1000, "gamma": 25, "delta": 500}, 6, 2075),
        ({"N": 1000, "delta": 500, "epsilon": 0.5}, 6, 5370),
    ],
}


def solve(name: str, **changes: Any) -> lpmaint.Solution:
    return lpmaint.solve(lpmaint.load_example(name, **changes))


def trace(name: str) -> pd.DataFrame:
    return lpmaint.solve(lpmaint.load_example(name), solver="control-limit", trace=True).trace


def spaced(limits: Iterable[Any]) -> str:
    return " ".join("never" if pd.isna(limit) else str(limit) for limit in limits)


def table(rows: Iterable[tuple[str, str, str]]) -> str:
    lines = (
        f"| {case} | {printed} | {computed} | {'yes' if printed == computed else '**no**'} |"
        for case, printed, computed in rows
    )
    return "\n".join(["| Case | Printed | lpmaint | Same |", "|---|---|---|---|", *lines])


def benyamini_yechiali() -> Iterator[tuple[str, str, str]]:
    steps = trace("aging")
    for step, printed in {0: "85.2", 1: "82.1", 2: "70.4", 5: "68.3"}.items():
        yield f"Sections 4 and 5, cost after {step} shifts", printed, f"{steps.objective[step]:.1f}"
    yield "Section 4, limits at ages 1 to 4", "2 2 1 0", spaced(solve("aging").limits.limit)
    for discount, printed in {0.55: "yes", 0.6: "no", 0.65: "yes", 0.733: "yes", 0.734: "no", 0.735: "yes"}.items():
        holds = solve("aging-frozen", discount=discount).structure.holds
        yield f"Section 3, a control limit at discount {discount}", printed, "yes" if holds else "no"
    actions = solve("aging-repair").policy.query("condition == 2 and age < 5").action
    yield "Section 6, condition 2 at ages 1 to 4", "repair repair keep keep", spaced(actions)


def kyriakidis_dimitrakos() -> Iterator[tuple[str, str, str]]:
    printed = [
        f"{' '.join(['50'] * 11)}; 6.416",
        f"13{' 0' * 10}; 4.392",
        "37 34 30 27 23 18 14 9 0 0 0; 3.872",
        "33 29 26 22 17 13 9 4 0 0 0; 3.855",
    ]
    for in_paper, row in zip(printed, trace("buffer-1").itertuples(), strict=True):
        yield f"Example 1, policy {row.step + 1}", in_paper, f"{spaced(row.limits)}; {row.objective:.3f}"
    cases = [
        ("Example 2", "6 5 2 0 0 0; 1.51", solve("buffer-2")),
        ("Example 3", "2 2 0 0; 0.72", solve("buffer-3")),
        ("Example 3, `interruptible`", "2 2 0 0; 0.72", solve("buffer-3", interruptible=True)),
    ]
    for case, in_paper, solution in cases:
        yield case, in_paper, f"{spaced(solution.limits.limit)}; {solution.objective:.4f}"


def bruns() -> Iterator[str]:
    yield "| Example | Changes | Printed limit | lpmaint | Printed cost | lpmaint | Difference |"
    yield "|---|---|--:|--:|--:|--:|--:|"
    for name, rows in BRUNS.items():
        for changes, limit, cost in rows:
            solution = solve(name, **changes)
            computed = spaced(solution.limits.limit) if solution.structure.holds else "not bang-bang"
            computed, off = computed if computed == str(limit) else f"**{computed}**", solution.objective / cost - 1
            difference = f"{off:+.2%}" if abs(off) < 0.006 else f"**{off:+.0%}**"
            inputs = ", ".join(f"{key} = {value}" for key, value in changes.items())
            yield f"| {name} | {inputs} | {limit} | {computed} | {cost:,} | {solution.objective:,.0f} | {difference} |"


def page() -> str:
    printed_policy = pd.DataFrame({"buffer": range(6), "limit": [6, 5, 2, 0, 0, 0]})
    theirs = lpmaint.evaluate(lpmaint.load_example("buffer-2"), printed_policy).objective
    rows, frozen = "\n".join(bruns()), spaced(solve("aging-frozen", discount=0.734).limits.limit)
    return f"""# The papers' figures beside lpmaint's

`python formulations/published.py` prints this page. Each model's own page has the citation. The minimal-repair paper
and Hatoyama print no numerical example.

## Benyamini and Yechiali

{table(benyamini_yechiali())}

At discount 0.734 lpmaint finds the limits {frozen}, which never rise with age and so are a control-limit policy.

## Kyriakidis and Dimitrakos

Each cell gives the limits from an empty buffer to a full one, then the average cost.

{table(kyriakidis_dimitrakos())}

- Example 1: the first printed cost is that of never maintaining before failure, which is a limit of 51.
- Example 2: the printed policy costs {theirs:.4f} by the paper's own equations, so it is not the optimum.
- Example 3: the printed cost is matched only if an unfinished repair may be reconsidered each period, and the printed
  limits are matched in neither reading.

## Bruns

The paper states r0 = 10, but its tables agree with r0 = 2, which the examples use. Bold marks a different limit, or a
cost more than 0.6% apart.

{rows}
"""


if __name__ == "__main__":
    print(page(), end="")
