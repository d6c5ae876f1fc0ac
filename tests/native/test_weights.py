"""Boosted, steered and tilted steps: with their weights, they must give the model's own probabilities.

The events lie far beyond what the same number of plain steps could reach.
"""

import math

import numpy as np
import pytest
from scipy import stats

from rms_engine.models.dynamics import Sampling
from rms_engine.walkers import rows
from tests.native.compiled import NEVER, Crowd, simulator_of

COUNT = 200_000
BOOSTED, TILTED, STEERED = Sampling(boost=0.3), Sampling(tilted=True), Sampling(steered=True)


def one_noise(noise, **parameters):
    return {
        "type": "chain",
        "state": {"x": 0},
        "parameters": parameters,
        "noise": {"z": noise},
        "update": {"x": "z"},
    }


def tilted(model, query=NEVER, **parameters):
    simulator = simulator_of(model, query, method={"type": "importance_sampling", "parameters": parameters})
    return Crowd(simulator, COUNT, TILTED)


def agrees(crowd, event, exact):
    scores = np.where(event, np.exp(crowd[rows.LOG_WEIGHT] - math.log(exact)), 0.0)
    error = scores.std() / math.sqrt(len(scores))
    assert error < 0.05, "too few steps reached the event to tell"
    return abs(scores.mean() - 1) <= 4 * error


@pytest.mark.parametrize(
    ("noise", "law"),
    [
        ("normal(1, 2)", stats.norm(1, 2)),
        ("lognormal(0, 0.5)", stats.lognorm(0.5)),
        ("exponential(2)", stats.expon(scale=0.5)),
        ("uniform(0, 1)", stats.uniform()),
        ("weibull(0.7, 2)", stats.weibull_min(0.7, scale=2)),
        ("pareto(2.5, 1)", stats.pareto(2.5)),
    ],
)
def test_boosting_reaches_both_tails(noise, law):
    crowd = Crowd(simulator_of(one_noise(noise)), COUNT, BOOSTED).step()
    for chance in (0.3, 1e-4, 1e-12):
        assert agrees(crowd, crowd.states[0] > law.isf(chance), chance)
        assert agrees(crowd, crowd.states[0] < law.ppf(chance), chance)
    assert crowd[rows.LOG_WEIGHT].max() <= -math.log(1 - BOOSTED.boost) + 1e-12


@pytest.mark.parametrize("noise", ["bernoulli(1e-12)", "poisson(1e-12)"])
def test_boosting_takes_a_rare_branch_and_marks_it(noise):
    crowd = Crowd(simulator_of(one_noise(noise)), COUNT, Sampling(boost=0.3, watches_rare=True)).step()
    assert agrees(crowd, crowd.states[0] == 1, 1e-12)
    assert agrees(crowd, crowd.states[0] == 0, 1.0)
    np.testing.assert_array_equal(crowd[rows.RARE], crowd.states[0])


@pytest.mark.parametrize(
    ("noise", "own", "used", "law", "chance"),
    [
        ("normal(a, 2)", 0, 14, stats.norm(0, 2), 1e-12),
        ("normal(a, 1)", 0, 37, stats.norm(), 1e-300),
        ("normal(0, a)", 1, 7, stats.norm(), 1e-12),
        ("lognormal(a, 1)", 0, 7, stats.lognorm(1), 1e-12),
        ("exponential(a)", 2, 0.07, stats.expon(scale=0.5), 1e-12),
        ("uniform(0, a)", 1, 2, stats.uniform(), 0.1),
        ("bernoulli(a)", 1e-12, 0.5, stats.bernoulli(1e-12), 0.1),
        ("weibull(2, a)", 1, 5, stats.weibull_min(2), 1e-12),
        ("pareto(a, 1)", 3, 0.1, stats.pareto(3), 1e-12),
        ("gamma(a, 1)", 2, 30, stats.gamma(2), 1e-10),
        ("gamma(3, a)", 1, 11, stats.gamma(3), 1e-12),
        ("poisson(a)", 2, 19, stats.poisson(2), 1e-12),
        ("student_t(a)", 8, 0.4, stats.t(8), 1e-12),
    ],
)
def test_a_tilted_law(noise, own, used, law, chance):
    crowd, threshold = tilted(one_noise(noise, a=own), a=used).step(), law.isf(chance)
    assert agrees(crowd, crowd.states[0] > threshold, law.sf(threshold))


def brownian(substeps):
    """After ten steps, x is normal with a standard deviation of 2."""
    return {
        "type": "sde",
        "state": {"x": 0},
        "parameters": {"push": 0},
        "drift": {"x": "push"},
        "diffusion": {"x": 2},
        "step": 0.1,
        "substeps": substeps,
    }


@pytest.mark.parametrize("substeps", [1, 4])
def test_a_tilted_drift(substeps):
    crowd = tilted(brownian(substeps), push="14 + 0.1*x").step(10)
    assert agrees(crowd, crowd.states[0] > 14, stats.norm.sf(7))


def steered(model, draws):
    """Shifted so that the sum of all its draws moves by seven standard deviations."""
    crowd = Crowd(simulator_of(model), COUNT, STEERED)
    crowd[crowd.simulator.dynamics.spare_row(0).index][:] = 7 / math.sqrt(draws)
    return crowd


@pytest.mark.parametrize("substeps", [1, 4])
def test_a_steered_diffusion(substeps):
    crowd = steered(brownian(substeps), 10 * substeps).step(10)
    assert agrees(crowd, crowd.states[0] > 14, stats.norm.sf(7))


def test_a_steered_chain_and_that_a_wrong_weight_shows():
    crowd = steered(one_noise("normal(1, 2)"), 1).step()
    assert agrees(crowd, crowd.states[0] > 15, stats.norm.sf(7))
    crowd[rows.LOG_WEIGHT][:] *= 1.005
    assert not agrees(crowd, crowd.states[0] > 15, stats.norm.sf(7))


def race(rate):
    transitions = [{"rate": "rate", "change": {"x": 1}}, {"rate": 1, "change": {"y": 1}}]
    return {
        "type": "jump",
        "state": {"x": 0, "y": 0},
        "parameters": {"rate": rate},
        "transitions": transitions,
    }


def test_tilted_rates():
    crowd = tilted(race(0.01), rate=2).step(10)
    assert agrees(crowd, crowd.states[0] >= 7, stats.binom.sf(6, 10, 0.01 / 1.01))


def test_tilted_rates_with_a_deadline():
    crowd = tilted(race(1), {"type": "at_time", "event": "x >= 18", "time": 2}, rate=9).step(100)
    assert np.all(crowd[rows.STATUS] == rows.ENDED)
    assert agrees(crowd, crowd.states[0] >= 18, stats.poisson.sf(17, 2))


@pytest.mark.parametrize(
    ("query", "steps", "exact"),
    [(NEVER, 3, 3e-12), ({"type": "at_time", "event": "x >= 1", "time": 2}, 40, 2e-12)],
)
def test_boosted_rates(query, steps, exact):
    crowd = Crowd(simulator_of(race(1e-12), query), COUNT, BOOSTED).step(steps)
    assert agrees(crowd, crowd.states[0] >= 1, exact)
