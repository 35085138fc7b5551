"""Doubling the size of an approximation until its answer no longer depends on it.

The size may be where an unbounded model is cut off, or the number of steps in a grid. What counts as settled, and which
of the answers to keep, is for the caller to say.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from lpmaint.errors import InputError, PrecisionError, recording
from lpmaint.support.progress import stage

Answer = TypeVar("Answer")


@dataclass(frozen=True, eq=False)
class Refinement(Generic[Answer]):
    """`answers` holds each size that was tried and its answer, the smallest first.

    If the last two are not `settled`, either the next size was not affordable or `obstacle` says why it failed.
    """

    answers: dict[int, Answer]
    settled: bool
    obstacle: str = ""

    @property
    def finest(self) -> Answer:
        return self.answers[max(self.answers)]


def refine(
    answer_at: Callable[[int], Answer],
    size: int,
    *,
    settled: Callable[[Answer, Answer], bool],
    affordable: Callable[[int, Answer], bool],
    what: str,
) -> Refinement[Answer]:
    """Answer at `size`, twice that and so on, until `settled(coarser, finer)`.

    Before each doubling, `affordable` is given the next size and the latest answer. `what` names the size in the
    progress line. Warnings about the trials are dropped, so the caller must review the answer that it keeps.
    """
    with recording(quiet=True):
        answers = {size: answer_at(size)}
        while affordable(2 * size, answers[size]):
            with stage(f"trying {what} = {2 * size:,}"):
                try:
                    answers[2 * size] = answer_at(2 * size)
                except (InputError, PrecisionError) as error:
                    return Refinement(answers, False, f"At {2 * size:,}, {error}")
                if settled(answers[size], answers[2 * size]):
                    return Refinement(answers, True)
            size *= 2
    return Refinement(answers, False)
