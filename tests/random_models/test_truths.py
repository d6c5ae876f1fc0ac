"""The generator itself: its problems are valid and repeatable, and their truths are those of their jobs."""

import math

import pytest
from scipy.sparse.csgraph import connected_components

from rms_engine.spec import parse_job
from tests.engine import exact
from tests.engine.running import assert_agrees, run
from tests.random_models import FAMILIES, RARE, finite, problem_of, random_problem

CASES = [(name, kind) for name, family in FAMILIES.items() for kind in family.queries]
FINITE = [
    name
    for name, family in FAMILIES.items()
    if "steady_state" in family.queries and "before" in family.queries
]


@pytest.mark.parametrize(("family", "kind"), CASES)
def test_a_common_event_agrees_with_plain_monte_carlo(family, kind):
    problem = problem_of(family, kind, seed=CASES.index((family, kind)), common=True)
    result = run(problem.job(0.01, stop={"max_steps": 3e7}, type="monte_carlo")).result
    assert result["relative_error"] < 0.03
    assert_agrees(result["estimate"], result["relative_error"], problem.truth)


@pytest.mark.parametrize("seed", range(len(FAMILIES)))
def test_a_seed_gives_one_valid_job_with_a_rare_event(seed):
    problem, again = random_problem(seed), random_problem(seed)
    assert (problem.job(), problem.truth) == (again.job(), again.truth)
    assert RARE[0] <= problem.truth <= RARE[1]
    parse_job(problem.job())


@pytest.mark.parametrize("family", FINITE)
def test_steady_state_models_are_irreducible(family):
    for seed in range(5):
        moves = finite.chain_of(problem_of(family, "steady_state", seed).model).moves
        assert connected_components(moves > 0, connection="strong")[0] == 1


def test_squaring_agrees_with_uniformisation_far_in_the_tail():
    plain = exact.jump_chain([0], lambda n: [(1e-4 * (n < 6), [n + 1]), (n, [n - 1])])
    stiff = exact.StiffChain(plain.states, plain.moves, None)
    truth = plain.hitting(lambda n: n == 6, within=1000)
    assert truth < 1e-20
    assert math.isclose(stiff.hitting(lambda n: n == 6, within=1000), truth, rel_tol=1e-8)


def test_at_least_keeps_its_digits():
    assert math.isclose(exact.at_least(1, [1e-30, 2e-30]), 3e-30)
    assert math.isclose(exact.at_least(2, [1e-20] * 3), 3e-40)
