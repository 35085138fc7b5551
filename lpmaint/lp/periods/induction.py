"""The two passes over time: values backward from the end, and flows forward from the start."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lpmaint.lp.periods.problem import Problem


@dataclass(frozen=True, eq=False)
class Values:
    """The least cost from each period on, discounted to the first, when the rows are paid for at their prices."""

    of_states: np.ndarray  # by period and state: the duals of the balance rows
    of_choices: np.ndarray  # by period and choice
    bound: float  # the dual objective: no plan that meets the rows costs less


def backward(problem: Problem, prices: np.ndarray, following: np.ndarray | None = None) -> Values:
    """Backward induction. Any prices of 0 or more give a true bound, and the optimal prices give the optimum.

    With `following`, a choice by state, the values are those of starting each later period so, and bound nothing.
    """
    dynamics = problem.dynamics
    of_choices = problem.costs + problem.tally_prices(prices) @ problem.tallies
    of_states = np.zeros((problem.periods + 1, dynamics.states))  # the end's value is already in the costs
    for period in reversed(range(problem.periods)):
        direct = of_choices[period] + dynamics.later @ of_states[period + 1]
        whole = direct
        for _ in range(dynamics.depth):
            whole = direct + dynamics.now @ dynamics.least(whole)
        of_choices[period], of_states[period] = whole, dynamics.least(whole) if following is None else whole[following]
    bound = of_states[0] @ problem.free + of_choices[0] @ problem.promised - prices @ problem.limits
    return Values(of_states[:-1], of_choices, float(bound))


def best_policy(problem: Problem, values: Values) -> np.ndarray:
    """By period and choice, whether it is its state's cheapest."""
    policy = np.zeros(values.of_choices.shape, bool)
    np.put_along_axis(policy, problem.dynamics.cheapest(values.of_choices), True, axis=1)
    return policy


def forward(problem: Problem, policy: np.ndarray) -> np.ndarray:
    """The flows, if in each period each state's size is divided among its choices in the shares of `policy`."""
    dynamics = problem.dynamics
    flows = np.zeros(policy.shape)
    flows[0], found = problem.promised, problem.free
    for period, shares in enumerate(policy):
        direct = flows[period] + shares * found[dynamics.owner]
        whole = direct
        for _ in range(dynamics.depth):
            whole = direct + shares * (dynamics.arriving_now @ whole)[dynamics.owner]
        flows[period], found = whole, dynamics.arriving_later @ whole
    return flows


def policy_of(problem: Problem, flows: np.ndarray, values: Values) -> np.ndarray:
    """The shares that give these flows. A state that they leave empty takes its cheapest choice."""
    chosen = flows.copy()
    chosen[0] -= problem.promised
    np.maximum(chosen, 0, out=chosen)
    present = problem.dynamics.total(chosen).take(problem.dynamics.owner, axis=1)
    return np.divide(chosen, present, out=best_policy(problem, values).astype(float), where=present > 0)


def cost_scale(problem: Problem) -> float:
    """The rough size of the objective, by which solvers' costs are divided."""
    if problem.relief is not None:
        return float(1 / (problem.relief / problem.row_scales).max())
    unlimited = forward(problem, best_policy(problem, backward(problem, np.zeros(len(problem.limits)))))
    magnitudes = np.abs(problem.costs)
    return float(np.vdot(magnitudes, unlimited) or magnitudes.max() * problem.start.sum() or 1.0)
