"""Every noise law, drawn as a job draws it, against SciPy's exact probabilities."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from rms_engine.expressions.calculus import at_most
from rms_engine.models.laws import LAWS
from rms_engine.models.lifetimes import LIFETIMES
from rms_engine.native import binomial
from rms_engine.native.program import Tunable
from tests.native.compiled import Crowd, parsed, simulator_of, values_at
from tests.native.tails import misfit

EXACT = {
    "normal": stats.norm,
    "exponential": lambda rate: stats.expon(scale=1 / rate),
    "uniform": lambda low, high: stats.uniform(low, high - low),
    "bernoulli": stats.bernoulli,
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=math.exp(mu)),
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "pareto": lambda shape, minimum: stats.pareto(shape, scale=minimum),
    "gamma": lambda shape, scale: stats.gamma(shape, scale=scale),
    "poisson": stats.poisson,
    "student_t": stats.t,
    "binomial": stats.binom,
    "geometric": lambda p: stats.geom(p, loc=-1),
    "gumbel": stats.gumbel_r,
    "beta": stats.beta,
    "chi_square": stats.chi2,
    "categorical": lambda *weights: stats.rv_discrete(
        values=(np.arange(len(weights)) + 1, np.divide(weights, sum(weights)))
    )(),
}
# The gamma and Poisson samplers change their method with their argument.
ARGUMENTS = {
    "normal": [(1, 2), (-1, 3)],
    "exponential": [(2.5,), (0.2,)],
    "uniform": [(-1, 3), (-2, 5)],
    "bernoulli": [(0.3,), (2e-5,)],
    "lognormal": [(0.5, 1.5), (0, 0.5)],
    "weibull": [(0.7, 2), (3, 4)],
    "pareto": [(2.5, 3), (0.8, 1)],
    "gamma": [(4.5, 2), (0.4, 3)],
    "poisson": [(3,), (400,)],
    "student_t": [(3,), (1.5,)],
    "binomial": [(40, 0.3), (900, 0.8)],
    "geometric": [(0.2,), (0.001,)],
    "gumbel": [(100, 10), (90, 14)],
    "beta": [(2, 5), (0.5, 1.5)],
    "chi_square": [(3,), (40,)],
    "categorical": [(3, 1e-4, 1), (1, 1, 2)],
}


def batches(law, arguments, count=3_000_000):
    names = ["a", "b", "c"][: len(arguments)]
    model = {
        "type": "chain",
        "state": {"x": 0},
        "parameters": dict(zip(names, arguments, strict=True)),
        "noise": {"z": f"{law}({', '.join(names)})"},
        "update": {"x": "z"},
    }
    crowd = Crowd(simulator_of(model), 10_000)
    return (crowd.step().states[0] for _ in range(count // crowd.count))


def test_no_law_is_left_out():
    assert set(EXACT) == set(ARGUMENTS) == set(LAWS)


@pytest.mark.parametrize(("law", "arguments"), [(law, each) for law in LAWS for each in ARGUMENTS[law]])
def test_tails(law, arguments):
    assert misfit(batches(law, arguments), EXACT[law](*arguments)) is None


@pytest.mark.parametrize(
    ("law", "wrong_draw"),
    [
        ("normal", lambda variates, mean, sd: mean + sd * at_most(variates.normal(), 4.2)),
        ("normal", lambda variates, mean, sd: mean + 1.01 * sd * variates.normal()),
        ("uniform", lambda variates, low, high: low + (high - low) * 0.99998 * variates.uniform()[0]),
    ],
    ids=["cut off at 4.2 sd", "1% too wide", "lacks its last 2e-5"],
)
def test_a_wrong_sampler_is_rejected(monkeypatch, law, wrong_draw):
    monkeypatch.setitem(LAWS, law, replace(LAWS[law], draw=wrong_draw))
    arguments = ARGUMENTS[law][0]
    assert misfit(batches(law, arguments), EXACT[law](*arguments)) is not None


@pytest.mark.parametrize("mean", [5e8, 2e9, 1e12, 1e14, 1e15])
def test_a_huge_count_has_the_tails_of_a_normal(mean):
    """Its skewness is below 1e-4."""
    standard = ((batch - mean) / math.sqrt(mean) for batch in batches("poisson", (mean,), 1_000_000))
    assert misfit(standard, stats.norm()) is None


@pytest.mark.parametrize(
    ("trials", "chance"), [(7, 0.5), (250, 1e-7), (10**4, 0.97), (10**7, 0.4), (10**13, 2e-12)]
)
def test_a_binomial_count_is_the_quantile_of_its_normal_draw(trials, chance):
    """A wide law may round a draw at the very edge of a count to its neighbour."""
    law, normals = stats.binom(trials, chance), np.linspace(-30, 30, 241) + 0.01
    counts = np.array([binomial.compiled().ctypes(trials, chance, each) for each in normals])
    slack, low = 0.01 * (law.std() > 300), normals < 0
    inside, outside = (
        np.where(low, law.logcdf(counts - 1 + step), law.logsf(counts - step)) for step in (0, 1)
    )
    tail = stats.norm.logsf(abs(normals))
    assert np.all((inside - slack <= tail) & (tail <= outside + slack))


@pytest.mark.parametrize("law", LIFETIMES)
def test_a_lifetimes_hazard_and_its_inverse_in_both_tails(law):
    arguments = ARGUMENTS[law][0]
    exact, lifetime = EXACT[law](*arguments), LIFETIMES[law]
    chances = np.array(
        [1e-9, 1e-3, 0.4] if law in ("uniform", "beta", "pareto") else [1e-200, 1e-30, 1e-6, 0.4]
    )
    ages = np.concatenate([exact.ppf(chances), exact.isf(chances)])
    hazards = np.concatenate([-np.log1p(-chances), -np.log(chances)])
    simulator, (age, hazard) = parsed(["x", "y"])
    trees = [lifetime.hazard(age, *map(Tunable, arguments)), lifetime.age(hazard, *map(Tunable, arguments))]
    compiled = values_at(simulator, trees, np.column_stack([ages, hazards]))
    np.testing.assert_allclose(compiled, np.column_stack([hazards, ages]), rtol=1e-5)


@pytest.mark.parametrize("law", LAWS)
def test_log_density_ratios(law):
    """Only ratios count: a log density may leave out any term that its arguments do not change."""
    first, second = (EXACT[law](*arguments) for arguments in ARGUMENTS[law])
    chances = np.array([1e-12, 1e-6, 0.01, 0.3])
    values = np.concatenate([each(chances) for each in (first.ppf, first.isf, second.ppf, second.isf)])
    simulator, (value,) = parsed(["x"])
    trees = [LAWS[law].log_density(value, *map(Tunable, arguments)) for arguments in ARGUMENTS[law]]
    compiled = values_at(simulator, trees, np.column_stack([values, values]))
    exact = [
        each.logpmf(values) if hasattr(each.dist, "pmf") else each.logpdf(values) for each in (first, second)
    ]
    np.testing.assert_allclose(compiled[:, 0] - compiled[:, 1], exact[0] - exact[1], rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("noise", ["normal()", "exponential()", "gamma(2)", "poisson(50)", "student_t(9)"])
def test_two_entries_with_one_law_are_separate_draws(noise):
    model = {
        "type": "chain",
        "state": {"x": 0, "y": 0},
        "noise": {"first": noise, "second": noise},
        "update": {"x": "first", "y": "second"},
    }
    crowd = Crowd(simulator_of(model), 20_000).step()
    assert abs(np.corrcoef(crowd.states)[0, 1]) < 4 / math.sqrt(crowd.count)
