"""Closed forms, and the cases in which an LP solver says "Optimal" and is wrong."""

import math
import pickle
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from reference import as_table
from scipy.sparse import linalg

import lpmaint
from lpmaint.lp import confirming, integer
from lpmaint.lp.algebra.direct import Moves, factorise
from lpmaint.lp.certificate import LpSolution
from lpmaint.lp.highs import SolverReply
from lpmaint.lp.pivoting import iteration
from lpmaint.lp.pivoting.chain import Chain
from lpmaint.lp.pivoting.evaluation import evaluate
from lpmaint.lp.pulp_bridge import find_solver, run_pulp
from lpmaint.lp.statement.matrix import occupation
from lpmaint.models.examples import example_files
from lpmaint.solving import refinement
from lpmaint.solving.solution import result_of


def test_the_pump_costs_its_renewal_ratio(solver):
    periods_good, periods_worn = 1 / 0.15, (0.10 / 0.15) / 0.2
    breakdown = 0.01 * periods_good + 0.05 * periods_worn
    cycle = 100 * periods_good + 250 * periods_worn + 4000 * (1 - breakdown) + 15000 * breakdown
    solution = lpmaint.solve(lpmaint.load_example("pump"), solver=solver)
    assert solution.objective == pytest.approx(cycle / (periods_good + periods_worn), rel=1e-12)
    assert solution.rule == "Replace at poor or worse."


def test_howards_car_is_decided_in_the_states_that_it_never_visits(solver):
    solution = lpmaint.solve(lpmaint.load_example("howard-car"), solver=solver)
    policy = solution.policy
    assert solution.objective == pytest.approx(150.95, abs=0.005)
    assert policy.action.tolist() == ["buy aged 12"] * 2 + ["keep"] * 23 + ["buy aged 12"] * 15
    assert (policy.frequency == 0).sum() > 20


@pytest.mark.parametrize("name", list(example_files()))
def test_every_example_is_confirmed_and_its_account_adds_up(name):
    solution = lpmaint.solve(lpmaint.load_example(name))
    assert solution.certificate.holds and solution.certificate.confirmed
    kinds = solution._result.instance.process.ledger.cost_kinds
    assert solution.account.set_index("measure").value[list(kinds)].sum() == pytest.approx(solution.objective)


def test_a_rare_failure_is_not_rounded_away(solver):
    process = {0: {"run": (0, 1, {0: 1 - 1e-10, 1: 1e-10})}, 1: {"mend": (1e10, 1, {0: 1})}}
    assert lpmaint.solve(lpmaint.Table(as_table(process)), solver=solver).objective == pytest.approx(1, rel=1e-8)


@pytest.mark.parametrize("rare", [1e-6, 1e-9, 1e-12])
@pytest.mark.parametrize(("price", "limit"), [(0.1, 1), (100, 2)])
def test_a_unit_that_wears_very_slowly(rare, price, limit):
    rows = [[1 - rare, rare, 0], [0, 1 - rare, rare]]
    model = lpmaint.Replacement(conditions=3, transitions=rows, operating_cost=[1, 2], replacement_cost=price / rare)
    solution = lpmaint.solve(model)
    assert solution.limits.limit[0] == limit
    assert solution.objective == pytest.approx(min(1 + price, (3 + price) / 2), rel=1e-9)


@pytest.mark.parametrize("discount", [None, 0.999])
@pytest.mark.parametrize("size", [40, 400])
def test_a_forbidding_cost_does_not_blur_the_other_states(size, discount):
    def solve(failure):
        costs = {"operating_cost": "0.1 * i", "replacement_cost": [5] * (size - 1) + [failure]}
        return lpmaint.solve(
            lpmaint.Replacement(conditions=size, transitions="0.5*(j == i) + 0.5*(j == i + 1)", **costs),
            discount=discount,
        )

    plain, forbidding = solve(100), solve(1e30)
    assert forbidding.policy.action.tolist() == plain.policy.action.tolist()
    assert forbidding.policy.value[:-1].tolist() == pytest.approx(plain.policy.value[:-1].tolist(), rel=1e-10)


def queue(size):
    """Arrivals outrun even fast service in the upper half, which then takes astronomically long to leave."""

    def choice(at, service, cost):
        arrival = 0.3 if at < size // 2 else 0.5
        moves = Counter({min(at + 1, size - 1): arrival})
        moves.update({max(at - 1, 0): service})
        moves.update({at: 1 - arrival - service})
        return cost, 1, moves

    return lpmaint.Table(
        as_table({at: {"slow": choice(at, 0.35, at), "fast": choice(at, 0.45, at + 5)} for at in range(size)})
    )


def test_a_very_slow_chain_is_solved_until_its_values_overflow_and_is_then_refused():
    cost = lpmaint.solve(queue(200)).objective
    assert lpmaint.solve(queue(480)).objective == pytest.approx(cost, rel=1e-8)
    assert lpmaint.solve(queue(2400)).objective == pytest.approx(cost, rel=1e-8)
    with pytest.raises(lpmaint.SolverError, match="use a discount factor"):
        lpmaint.solve(queue(14_000))
    assert lpmaint.solve(queue(2400), discount=0.999999).objective / 1e6 == pytest.approx(cost, rel=1e-3)


def test_the_certificate_looks_at_states_that_are_never_visited():
    lp = lpmaint.solve(lpmaint.load_example("howard-car"))._result.lp
    choices = lp.chain.choices.copy()
    choices[30] = lp.problem.process.first[30]
    wrong = LpSolution.of(lp.dual, Chain(lp.problem, choices))
    assert wrong.flow == pytest.approx(lp.flow) and not wrong.certificate.holds


def test_duals_from_highs_must_reach_the_objective(monkeypatch):
    real = confirming.run_highs

    def spoilt(*arguments, **options):
        reply = real(*arguments, **options)
        return replace(reply, dual=0 * reply.dual)

    monkeypatch.setattr(confirming, "run_highs", spoilt)
    assert lpmaint.solve(lpmaint.load_example("pump")).certificate.repaired


@pytest.mark.may_warn("constraint-on-average")
def test_the_reduced_lp_is_confirmed_under_constraints_and_with_several_classes():
    process = {
        0: {"a": (1, 1, {1: 0.5, 2: 0.5}), "b": (0, 1, {2: 1})},
        1: {"a": (2, 1, {1: 1})},
        2: {"a": (6, 1, {2: 1})},
    }
    models = [lpmaint.load_example("buffer-availability", discount=discount) for discount in (None, 0.98)]
    for model in [*models, lpmaint.Table(as_table(process))]:
        assert confirming.check_reduced_lp(lpmaint.solve(model)._result.lp) == ""


def test_a_search_for_a_plain_policy_that_runs_out_of_time_says_how_good_it_is(monkeypatch):
    model = lpmaint.load_example("buffer-1", constraints=[{"measure": "availability", "at_least": 0.6}])
    monkeypatch.setattr(integer, "DEFAULT_SECONDS", 0)
    with pytest.warns(lpmaint.LpmaintWarning, match="ran out of time"):
        solution = lpmaint.solve(model, deterministic=True)
    assert (solution.policy.probability == 1).all() and solution.constraints.value[0] >= 0.6
    assert solution.gap > 0 and not solution.certificate.holds


def test_rounded_rows_are_rescaled_and_named(solver):
    process = {state: {"go": (state, 1, dict.fromkeys(range(3), 0.33333))} for state in range(3)}
    with pytest.warns(lpmaint.LpmaintWarning, match='state "[012]", action "go" sums to 0.99999'):
        model = lpmaint.Table(as_table(process))
    assert lpmaint.solve(model, solver=solver).objective == pytest.approx(1)


def long_life(**keys):
    step = "(0.6*(j == i) + 0.3*(j == i + 1) + 0.1*(j == i + 2)) * (1 - 0.0001*t - 0.0002*i)"
    costs = {"operating_cost": "1 + 0.05*i + 0.002*i*t", "replacement_cost": 200}
    return lpmaint.Replacement(
        conditions=60, max_age=200, transitions=step, failure_takes_remainder=True, **costs, **keys
    )


@pytest.mark.parametrize("discount", [None, 0.99, 0.999999])
def test_a_long_chain_of_ages_agrees_with_factorisation_and_with_highs(discount):
    solution = lpmaint.solve(long_life(discount=discount))
    lp = solution._result.lp
    careful = iteration.optimise(replace(lp.problem, careful=True), start=lp.chain.choices)
    assert solution.objective == pytest.approx(careful.objective, rel=1e-11)
    assert np.array_equal(careful.chain.choices, lp.chain.choices)
    assert confirming.check_reduced_lp(lp) == ""


@pytest.mark.parametrize("route", [confirming.check_whole_lp, confirming.check_reduced_lp])
@pytest.mark.parametrize("name", ["buffer-1", "bruns-b", "spares"])
def test_confirmation_fails_for_a_policy_that_is_not_optimal(route, name):
    lp = lpmaint.solve(lpmaint.load_example(name))._result.lp
    mildest = LpSolution.of(evaluate(Chain(lp.problem, lp.problem.process.first[:-1])))
    assert route(lp) == ""
    assert route(mildest) != "" and not mildest.certificate.holds


def altered_at_the_start(name, **criterion):
    """The optimal policy with its worst choice at the start state, evaluated as if it had been found."""
    lp = result_of(lpmaint.solve(lpmaint.load_example(name), solver="policy-iteration", **criterion)).lp
    process, choices = lp.problem.process, lp.chain.choices.copy()
    at_start = np.arange(*process.first[process.start : process.start + 2])
    choices[process.start] = at_start[lp.dual.advantage[at_start].argmax()]
    return lp, LpSolution.of(evaluate(Chain(lp.problem, choices)))


def from_cold(name):
    return lambda lp: confirming.objection(run_pulp(occupation(lp.problem), find_solver(name)), lp)


@pytest.mark.parametrize("route", [confirming.check_whole_lp, confirming.check_reduced_lp, from_cold("HiGHS")])
@pytest.mark.parametrize("criterion", [{"horizon": 3}, {"discount": 0.9}, {}], ids=str)
def test_each_route_by_itself_rejects_a_policy_that_is_wrong_in_one_state(route, criterion):
    right, wrong = altered_at_the_start("buffer-2", **criterion)
    assert route(right) == "" and route(wrong) != ""
    assert not wrong.certificate.holds
    assert wrong.certificate.bound == pytest.approx(wrong.objective - right.objective, rel=1e-6)


@pytest.mark.parametrize("route", [confirming.check_whole_lp, confirming.check_reduced_lp])
def test_highs_rejects_a_wrong_policy_that_comes_with_the_right_duals(route):
    right, wrong = altered_at_the_start("buffer-2", discount=0.9)
    assert route(LpSolution.of(right.dual, wrong.chain)) != ""


def test_the_output_says_which_lp_highs_was_given():
    small, large = (lpmaint.solve(lpmaint.load_example("buffer-1"), horizon=n).certificate for n in (1, 5))
    assert "confirmed by highs" in str(small) and "whole LP" in small.checked_on
    assert "confirmed" not in str(large) and "reduced LP" in str(large) and "renewal flows fixed" in large.checked_on


def test_a_wrong_answer_from_a_solver_is_repaired_and_reported():
    def faulty(program):
        return SolverReply("Optimal", np.ones(len(program.cost)))

    model = lpmaint.load_example("pump")
    solution = lpmaint.solve(model)
    lp = confirming.from_cold(solution._result.lp.problem, "faulty", faulty)
    assert lp.objective == pytest.approx(solution.objective)
    assert lp.certificate.repaired and not lp.certificate.confirmed and "faulty" in lp.certificate.note


def test_a_horizon_of_one_period_pays_one_period():
    assert lpmaint.solve(lpmaint.load_example("pump", start="worn"), horizon=1).objective == 250


def test_an_unbounded_model_matches_a_large_finite_one():
    endless = lpmaint.solve(lpmaint.load_example("minimal-repair-unbounded"))
    finite = lpmaint.solve(lpmaint.load_example("minimal-repair", conditions=400))
    assert endless.objective == pytest.approx(finite.objective, rel=1e-8)
    assert endless.limits.limit[0] == finite.limits.limit[0] and endless.truncation


def test_an_infinite_cost_is_refused(monkeypatch):
    monkeypatch.setattr(refinement, "MOST_CONDITIONS", 256)
    with pytest.raises(lpmaint.InputError, match="does not settle"):
        lpmaint.solve(lpmaint.load_example("bruns-a", conditions="unbounded", epsilon=0.5, lam="N / 50"))


@pytest.mark.parametrize(
    ("name", "costs"), [("aging", [85.2, 82.1, 70.4, 70.3, 68.3, 68.3]), ("buffer-1", [6.416, 4.392, 3.872, 3.855])]
)
def test_the_papers_searches_pass_through_the_same_policies(name, costs):
    solution = lpmaint.solve(lpmaint.load_example(name), solver="control-limit", trace=True)
    assert solution.trace.objective.round(1 if name == "aging" else 3).tolist() == costs


def test_a_search_that_cannot_reach_the_optimum_gives_its_gap():
    model = lpmaint.load_example("buffer-3")
    with pytest.warns(lpmaint.LpmaintWarning, match="No control-limit policy is optimal"):
        solution = lpmaint.solve(model, solver="control-limit")
    assert solution.optimum == pytest.approx(lpmaint.solve(model).objective)
    assert solution.structure.holds and not solution.certificate.holds and math.isfinite(solution.gap)


def test_the_time_limit_stops_the_work():
    with pytest.raises(lpmaint.TimeLimitError, match="time limit ran out"):
        lpmaint.solve(lpmaint.load_example("buffer-1"), time_limit=1e-9)


@pytest.mark.parametrize("name", ["pump", "buffer-1", "buffer-availability", "machine"])
def test_results_survive_pickling(name):
    result = lpmaint.sensitivity(lpmaint.load_example(name))
    copy = pickle.loads(pickle.dumps(result))
    assert copy.to_dict() == result.to_dict() and copy.solution.to_dict() == result.solution.to_dict()


def test_results_cannot_be_changed_through_their_tables():
    model = lpmaint.load_example("pump")
    solution = lpmaint.solve(model)
    table = solution.policy
    table["action"] = "spoilt"
    assert "spoilt" not in set(solution.policy.action)
    with pytest.raises(ValueError, match="cannot be changed"):
        model.discount = 0.5


def test_a_bound_that_is_met_only_over_ages_is_pointed_out():
    """With a large buffer, the LP splits its time between a nearly empty buffer and a full one, and seldom crosses."""
    assert not lpmaint.solve(lpmaint.load_example("buffer-availability", capacity=10)).warnings
    with pytest.warns(lpmaint.LpmaintWarning, match='"uptime" is met on average only in a very long run'):
        assert lpmaint.solve(lpmaint.load_example("buffer-availability", capacity=100)).attained


def test_a_reduced_cost_that_is_not_a_number_fails_the_certificate():
    lp = result_of(lpmaint.solve(lpmaint.load_example("pump"))).lp
    reduced = lp.dual.reduced.copy()
    reduced[np.flatnonzero(lp.flow == 0)[0]] = np.nan
    certificate = LpSolution.of(replace(lp.dual, reduced=reduced)).certificate
    assert not certificate.holds and certificate.bound == np.inf


def test_a_node_that_all_others_lead_to_is_not_ordered_by_minimum_degree(monkeypatch):
    """That ordering takes quadratic time there. The count's square is 0 in 32 bits."""
    size, orders, splu = 2**16, [], linalg.splu
    monkeypatch.setattr(linalg, "splu", lambda a, order, **more: orders.append(order) or splu(a, "COLAMD", **more))
    others = np.arange(1, size, dtype=np.int32)
    solve = factorise(Moves(others, 0 * others, np.full(size - 1, 0.5), np.full(size, 0.5)))
    assert orders == ["COLAMD"] and solve(np.ones(size), False) == pytest.approx(2)
