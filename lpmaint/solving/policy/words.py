"""A policy in plain words."""

from __future__ import annotations

import numpy as np
import pandas as pd

from lpmaint.lp.pivoting.chain import Chain
from lpmaint.solving.instance import Instance
from lpmaint.solving.policy.structure import Structure, limits_table

MOST_NAMED = 3


def rule(instance: Instance, chain: Chain, policy: pd.DataFrame, limits: pd.DataFrame, structure: Structure) -> str:
    process = instance.process
    if instance.shape and not structure.found:
        main = "Follow the policy table, since no control limit describes this policy."
    elif chain.odds is None:
        main = instance.formulation.rule(limits, policy)
    else:
        # The sentence gives the limit from which the policy is sure to act; the draws are named after it.
        sure = Chain(chain.problem, process.first_where(chain.odds > 0))
        mildest = policy.drop_duplicates(list(process.states.columns))
        main = instance.formulation.rule(limits_table(instance, sure), mildest)
    if chain.odds is None:
        return main
    used = chain.used
    mixed = np.flatnonzero(np.bincount(process.owner[used]) > 1)
    draws = []
    for node in mixed[:MOST_NAMED]:
        own = used[process.owner[used] == node]
        odds = " and ".join(f"{process.describe_action(choice)} {100 * chain.odds[choice]:.4g}%" for choice in own)
        draws.append(f"at {process.describe_node(node)}, draw lots: {odds} of the time")
    more = f"; the policy table has {len(mixed) - MOST_NAMED:,} more draws" if len(mixed) > MOST_NAMED else ""
    return f"{main} But {'; '.join(draws)}{more}."
