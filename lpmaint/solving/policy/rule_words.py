"""A policy in plain words."""

from __future__ import annotations

import numpy as np
import pandas as pd

from lpmaint.errors import counted
from lpmaint.lp.pivoting.chain import Chain
from lpmaint.modelling.limit_words import state_in_words
from lpmaint.solving.instance import Instance
from lpmaint.solving.policy.structure import Structure

MOST_NAMED = 3


def rule(instance: Instance, chain: Chain, policy: pd.DataFrame, limits: pd.DataFrame, structure: Structure) -> str:
    """The sentence gives the same limits as `limits`. Any random choice follows as an exception."""
    if instance.shape and instance.formulation.rule_needs_shape and not structure.found:
        main = "Follow the policy table, since no control limit describes this policy."
    else:
        main = instance.formulation.rule(
            limits, policy if chain.probabilities is None else _without_draws(instance, chain)
        )
    return f"{main} {_draws(instance, chain)}".rstrip()


def _without_draws(instance: Instance, chain: Chain) -> pd.DataFrame:
    """The policy with one action in each state: the one that the limits go by, which is the strongest drawn."""
    process, shape, choices = instance.process, instance.shape, chain.choices
    if shape and chain.probabilities is not None:
        choices = process.cheapest(np.where(chain.probabilities > 0, -(shape.weaker or shape).level, np.inf))
    nodes = process.states.nodes
    return process.frame(choices[nodes if instance.shown is None else nodes[instance.shown[nodes]]])


def _how_often(action: str, chance: float) -> str:
    """A comma keeps an action that ends in a number apart from its chance: "repair to 2, 40%"."""
    return f"{action}{',' if action[-1:].isdigit() else ''} {100 * chance:.4g}%"


def _draws(instance: Instance, chain: Chain) -> str:
    if chain.probabilities is None:
        return ""
    process, units, used = instance.process, instance.formulation.units, chain.used
    mixed = np.flatnonzero(np.bincount(process.owner[used]) > 1)
    draws = []
    for node in mixed[:MOST_NAMED]:
        own = used[process.owner[used] == node]
        odds = " and ".join(_how_often(process.describe_action(choice), chain.probabilities[choice]) for choice in own)
        draws.append(f"at {state_in_words(process, node, units)}, choose at random: {odds} of the time")
    if len(mixed) > MOST_NAMED:
        draws.append(f"the policy table has {counted(len(mixed) - MOST_NAMED, 'more random choice')}")
    return f"But {'; '.join(draws)}." if draws else ""
