"""Problems that need one explorer or another, and the race between them."""

import math

import numpy as np
import pytest
from scipy import stats

from tests.engine import exact
from tests.engine.problems import Problem, at_time, chain, hitting, jump, steady_state
from tests.engine.running import assert_accurate, assert_agrees


def winner(problem, error=0.05, seed=1):
    return assert_accurate(problem.job(error, seed), problem.truth).result["method"]["importance"]


def one_step(limit_state, **noise):
    return chain(limit_state, **noise), at_time("x > 0", 1)


@pytest.mark.parametrize(
    ("noise", "law", "chance"),
    [
        ("weibull(0.6, 2)", stats.weibull_min(0.6, scale=2), 1e-18),
        ("pareto(1.5)", stats.pareto(1.5), 1e-40),
        ("lognormal(0, 2)", stats.lognorm(2), 1e-120),
        ("gamma(2.5, 1)", stats.gamma(2.5), 1e-25),
        ("student_t(4)", stats.t(4), 1e-19),
        ("exponential(3)", stats.expon(scale=1 / 3), 1e-280),
    ],
)
def test_one_draw_beyond_what_a_uniform_can_reach(noise, law, chance):
    problem = Problem(*one_step(f"z - {law.isf(chance)}", z=noise), lambda: chance)
    assert_accurate(problem.job(), chance)


def test_one_big_jump_on_a_long_path():
    """Two jumps add less than 1e-8 of it. The farthest draws overflow, on paths of no weight."""
    problem = Problem(chain("x + z", z="pareto(0.7)"), at_time("x > 1e24", 200), lambda: 200 * 1e24**-0.7)
    assert_accurate(problem.job(), problem.truth)


@pytest.mark.parametrize("inputs", [6, 24])
def test_a_way_that_needs_many_moderate_draws_beside_one_that_needs_a_large_one(inputs):
    noise = {f"z{index}": "normal(0, 1)" for index in range(inputs + 1)}
    together = " + ".join(list(noise)[1:])
    limit_state = f"max(z0 - 6.5, {together} - {6.5 * math.sqrt(inputs)})"
    assert winner(Problem(*one_step(limit_state, **noise), lambda: 2 * exact.normal_tail(6.5))) == "draws"


def test_a_small_target():
    model, query = one_step("1e-3 - sqrt((a - 3)^2 + (b - 4)^2)", a="normal(0, 1)", b="normal(0, 1)")
    assert winner(Problem(model, query, lambda: stats.ncx2.cdf(1e-6, 2, 25))) == "draws"


def test_two_rare_jumps_out_of_a_quiet_state():
    model = jump(
        {"worn": 0, "cracked": 0},
        ("wear", 3e-8, {"worn": 1}),
        ("mend", "0.7*worn", {"worn": -1}),
        ("crack", "2e-6*worn", {"cracked": 1}),
    )

    def successors(worn, cracked):
        return [(3e-8, [worn + 1, cracked]), (0.7 * worn, [worn - 1, cracked]), (2e-6 * worn, [worn, 1])]

    chain_of_states = exact.jump_chain([0, 0], successors, lambda worn, _: worn < 4)
    truth = chain_of_states.hitting(lambda _, cracked: cracked, within=150)
    problem = Problem(model, hitting("cracked >= 1", within=150), lambda: truth)
    assert winner(problem) == "graph"
    assert_accurate(problem.job(steering="off"), truth)


def test_an_event_that_is_rare_because_nothing_happens():
    problem = Problem(jump({"n": 3}, ("decay", "n", {"n": -1})), at_time("n == 3", 12), lambda: math.exp(-36))
    assert winner(problem) == "graph"


def test_waiting_at_the_start_is_no_return_to_it():
    model = jump({"n": 0}, ("in", 0.01, {"n": 1}), ("out", "n", {"n": -1}))
    law = exact.jump_chain([0], lambda n: [(0.01, [n + 1]), (n, [n - 1])], lambda n: n < 9)
    truth = law.hitting(lambda n: n >= 4, before=lambda n: n == 0, within=80)
    assert (
        winner(Problem(model, hitting("n >= 4", before="n == 0", within=80), lambda: truth), 0.01) == "graph"
    )


@pytest.mark.parametrize(
    "query",
    [
        steady_state("x >= 9"),
        hitting("x >= 9", before="x == 0"),
        hitting("x >= 9", within=40),
        at_time("x >= 9", 40),
    ],
    ids=["steady_state", "before", "within", "at_time"],
)
def test_the_graph_of_a_chain_with_coins_counts_and_thresholds(query):
    update = "max(0, x + k*c - if(u < 0.5, 1, if(u > 0.9, 2, 0)))"
    model = chain(update, k="poisson(0.3)", c="bernoulli(0.1)", u="uniform(0, 1)")

    def successors(x):
        arrivals = [(0.1 * stats.poisson.pmf(count, 0.3) + 0.9 * (count == 0), count) for count in range(20)]
        served = [(0.5, 1), (0.1, 2), (0.4, 0)]
        return [
            (one * other, [max(0, x + count - gone)]) for one, count in arrivals for other, gone in served
        ]

    law, event = exact.discrete_chain([0], successors, lambda x: x < 40), lambda x: x >= 9
    if query["type"] == "hitting":
        truth = law.hitting(event, (lambda x: x == 0) if "before" in query else None, query.get("within"))
    else:
        truth = law.at_time(event, 40) if "time" in query else law.steady_state(event)
    assert winner(Problem(model, query, lambda: truth), 0.01) == "graph"


def assert_parts_are_solved(problem):
    """The whole graph, cut off where states are negligible, may win by a little. Either way this one must be good."""
    evidence = assert_accurate(problem.job(0.05, 1), problem.truth).diagnostics["evidence"]
    [trial] = (each for each in evidence if each["sampler"] == "graphs of the parts, steered")
    assert trial["relative_error"] < 0.05
    assert_agrees(trial["estimate"], trial["relative_error"], problem.truth)


def test_a_fault_tree_with_too_many_states_and_many_cut_sets():
    """Thirteen pairs of rare failures give half of the answer, and one set of seven common ones the rest."""
    sets = [{f"p{pair}_{unit}": 1e-5 for unit in range(2)} for pair in range(13)]
    sets.append({f"c{unit}": 0.057 for unit in range(7)})
    odds = {name: rate for each in sets for name, rate in each.items()}
    flips = [(name, f"if({name}, 1, {rate})", {name: f"1 - 2*{name}"}) for name, rate in odds.items()]
    event = " or ".join(f"({' and '.join(each)})" for each in sets)
    truth = sum(math.prod(rate / (1 + rate) for rate in each.values()) for each in sets)
    problem = Problem(jump(dict.fromkeys(odds, 0), *flips), steady_state(event), lambda: truth)
    assert_parts_are_solved(problem)


def test_a_fault_that_only_a_far_draw_meets_does_not_fail_the_job():
    """The root is undefined beyond nine standard deviations."""
    model = chain("0.8*x + z + 0*sqrt(9 - abs(z))", z="normal(0, 1)")
    problem = Problem(
        model, steady_state("x >= 7"), lambda: exact.normal_tail(7, exact.linear_chain_sd(0.8, 1, 1))
    )
    assert_accurate(problem.job(0.02), problem.truth)


@pytest.mark.parametrize(
    "query", [steady_state, lambda event: at_time(event, 150)], ids=["steady", "at_time"]
)
def test_a_fast_way_in_beside_a_slow_one(query):
    keeps = {"x": 0.2, "y": 0.95}
    model = {
        "type": "chain",
        "state": dict.fromkeys(keeps, 0),
        "noise": {f"d{name}": f"normal(0, {math.sqrt(1 - keep**2)})" for name, keep in keeps.items()},
        "update": {name: f"{keep}*{name} + d{name}" for name, keep in keeps.items()},
    }
    assert winner(Problem(model, query("x > 7 or y < -7"), lambda: 2 * stats.norm.sf(7))) == "linear"


def test_either_side_of_a_diffusion_with_substeps():
    model = {"type": "sde", "state": {"x": 1}, "drift": {"x": "1 - x"}, "diffusion": {"x": 1}, "step": 0.9}
    keep = 1 - 0.3
    spread = math.sqrt(0.3 * (1 - keep**300) / (1 - keep**2))
    query = at_time("abs(x - 1) > 5", 45)
    problem = Problem(model | {"substeps": 3}, query, lambda: 2 * stats.norm.sf(5 / spread))
    assert_accurate(problem.job(0.02), problem.truth)


def test_a_running_maximum():
    """A walk by whole steps, but with a continuous draw, so it has no graph. It climbs a level with chance 3/7."""
    model = chain("x + sign(z)", z=f"normal({stats.norm.ppf(0.3)}, 1)")
    model["state"]["top"] = 0
    model["update"]["top"] = "max(top, x + sign(z))"
    problem = Problem(model, at_time("top >= 25", 400), lambda: (3 / 7) ** 25)
    assert_accurate(problem.job(0.1), problem.truth)


def test_a_voting_gate_over_other_gates():
    down = {f"c{index}": 10.0 ** -(2 + index % 4) for index in range(21)}
    model = jump(
        dict.fromkeys(down, 0),
        *((f"fail_{name}", f"{chance}*(1 - {name})", {name: 1}) for name, chance in down.items()),
        *((f"mend_{name}", f"{1 - chance}*{name}", {name: -1}) for name, chance in down.items()),
    )
    groups = [list(down)[first::3] for first in range(3)]
    gates = [f"(({' + '.join(names[:5])} >= 3) or ({names[5]} and {names[6]}))" for names in groups]
    chances = [
        exact.at_least(
            1, [exact.at_least(3, [down[name] for name in names[:5]]), down[names[5]] * down[names[6]]]
        )
        for names in groups
    ]
    problem = Problem(model, steady_state(f"{' + '.join(gates)} >= 2"), lambda: exact.at_least(2, chances))
    assert_parts_are_solved(problem)


def test_a_large_and_of_independent_parts_beside_a_single_failure():
    """Nothing is repaired. Leaps find the single failure at once, and hardly ever all eighteen others."""
    rates = {f"c{index}": 0.15 + 0.01 * index for index in range(18)}
    together = math.prod(-math.expm1(-rate) for rate in rates.values())
    fail = [
        (name, f"{rate}*(1 - {name})", {name: 1}) for name, rate in (rates | {"alone": 2 * together}).items()
    ]
    model = jump(dict.fromkeys([*rates, "alone"], 0), *fail)
    problem = Problem(model, hitting(f"alone or ({' and '.join(rates)})", within=1), lambda: 3 * together)
    assert winner(problem, 0.02) == "graphs of the parts"


def test_a_large_and_of_repaired_parts_in_steady_state():
    odds = {f"c{index}": 0.1 + 0.02 * index for index in range(20)}
    flips = [(name, f"if({name}, 1, {rate})", {name: f"1 - 2*{name}"}) for name, rate in odds.items()]
    truth = math.prod(rate / (1 + rate) for rate in odds.values())
    problem = Problem(jump(dict.fromkeys(odds, 0), *flips), steady_state(" and ".join(odds)), lambda: truth)
    assert_accurate(problem.job(0.1), truth)


def test_leaps_are_aimed_at_the_size_that_gets_there():
    model = chain("max(x, z)", z="lognormal(0, 2)")
    problem = Problem(model, at_time("x > 1e6", 3000), lambda: 3000 * stats.lognorm.sf(1e6, 2))
    assert winner(problem, 0.03) == "aimed leaps"


def test_an_explorer_whose_arithmetic_fails_has_only_lost(monkeypatch):
    def singular(*_):
        raise np.linalg.LinAlgError("Singular matrix")

    monkeypatch.setattr("rms_engine.importance.mixture.NormalMixture.around", singular)
    problem = Problem(*one_step("z - 5", z="normal(0, 1)"), lambda: exact.normal_tail(5))
    candidates = assert_accurate(problem.job(), problem.truth).diagnostics["learning"]["candidates"]
    assert {each["importance"]: each["note"] for each in candidates}["draws"] == "it failed (Singular matrix)"
