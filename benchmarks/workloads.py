"""What is solved: four models that wear one way, and four families that do not, each in two sizes."""

from __future__ import annotations

from pathlib import Path

import lpmaint
from benchmarks import families

MODELS = Path(__file__).parent / "models"
WEAR_MODELS = ("aging", "buffer", "spares", "bruns")
# The second size has about ten times the nonzeros of the first.
FAMILIES = {
    "queue": (families.repair_queue, 8000, 80_000),
    "two queues": (families.two_queues, 100, 316),
    "random": (families.random_successors, 10_000, 100_000),
    "components": (families.components, 8, 14),
}
CRITERIA: dict[str, dict[str, float]] = {"0.99": {"discount": 0.99}, "average": {}, "horizon 30": {"horizon": 30}}
WITH_HORIZON = ("spares", "two queues")


def model_of(name: str, criterion: str, large: bool = False) -> lpmaint.Model:
    if name in WEAR_MODELS:
        return lpmaint.load(MODELS / f"{name}.toml", **CRITERIA[criterion])
    family, *sizes = FAMILIES[name]
    return lpmaint.Table(family(sizes[large]), **CRITERIA[criterion])


def criteria_of(name: str) -> list[str]:
    return [criterion for criterion in CRITERIA if "horizon" not in criterion or name in WITH_HORIZON]
