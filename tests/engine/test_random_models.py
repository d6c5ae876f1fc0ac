"""Models that nobody chose. `python -m benchmarks.random_models --show SEED` prints one."""

from functools import cache

import pytest

from tests.engine.running import assert_agrees, run, warning_codes
from tests.random_models import FAMILIES, family_of, random_problem

SEEDS = range(len(FAMILIES))
MAX_STEPS = 2e7
LEAST_TRUSTED = 0.8


@cache
def answer(seed):
    problem = random_problem(seed)
    return run(problem.job(0.05, seed, stop={"max_steps": MAX_STEPS})).result, problem.truth


def test_every_family_is_present():
    assert {family_of(seed) for seed in SEEDS} == set(FAMILIES)


@pytest.mark.parametrize("seed", SEEDS, ids=lambda seed: f"{seed}-{family_of(seed)}")
def test_a_trusted_answer_is_right(seed):
    result, truth = answer(seed)
    if result["verdict"] == "trusted":
        assert_agrees(result["estimate"], result["relative_error"], truth)


def test_most_answers_are_trusted():
    results = {seed: answer(seed)[0] for seed in SEEDS}
    doubted = {
        seed: warning_codes(result) for seed, result in results.items() if result["verdict"] != "trusted"
    }
    assert len(SEEDS) - len(doubted) >= LEAST_TRUSTED * len(SEEDS), doubted
