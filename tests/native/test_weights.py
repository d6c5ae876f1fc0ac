"""Leaping, steered and tilted steps: with their weights, they must give the model's own probabilities.

The events lie far beyond what the same number of plain steps could reach.
"""

import math

import numpy as np
import pytest
from scipy import stats

from rms_engine.models.proposal import LeapAim, Proposal
from rms_engine.native import rows
from rms_engine.settings import SETTINGS
from tests.native.compiled import NEVER, Crowd, simulator_of

COUNT = 200_000
LEAPING, TILTED, STEERED = Proposal(leaps=0.5), Proposal(tilted=True), Proposal(steered=True)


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


def share_beyond(noise, limits, proposal=LEAPING, shift=0.0, batches=25):
    """For each (threshold, side, exact chance): the estimate over that chance, and its standard error."""
    crowd, sums = Crowd(simulator_of(one_noise(noise)), COUNT, proposal), np.zeros((2, len(limits)))
    for row in crowd.advance.spare["shifts"]:
        crowd[row.index][:] = shift
    for _ in range(batches):
        crowd[rows.LOG_WEIGHT][:], crowd[rows.STATUS][:], crowd.states[:] = 0, rows.ALIVE, 0
        draws, log_weights = crowd.step().states[0], crowd[rows.LOG_WEIGHT]
        primitives = len(crowd.simulator.dynamics.primitives)
        own_share = (1 - proposal.leaps) ** primitives * math.prod(1 - aim.share for aim in proposal.aims)
        assert np.nanmax(log_weights) <= -math.log(own_share * (SETTINGS.own_share if shift else 1)) + 1e-9
        for index, (threshold, side, chance) in enumerate(limits):
            scores = np.exp(log_weights[side * (draws - threshold) > 0] - math.log(chance))
            sums[:, index] += scores.sum(), np.square(scores).sum()
    means, squares = sums / (batches * COUNT)
    return means, np.sqrt((squares - means**2) / (batches * COUNT))


def assert_exact(noise, limits, **drawn):
    ratios, errors = share_beyond(noise, limits, **drawn)
    assert errors.max() < 0.1, "too few steps reached the event to tell"
    assert np.all(np.abs(ratios - 1) <= 4.5 * errors), ratios


@pytest.mark.parametrize(
    ("noise", "law", "sides"),
    [
        ("normal(1, 2)", stats.norm(1, 2), (1, -1)),
        ("lognormal(0, 0.5)", stats.lognorm(0.5), (1, -1)),
        ("exponential(2)", stats.expon(scale=0.5), (1, -1)),
        ("uniform(0, 1)", stats.uniform(), (-1,)),
        ("weibull(3, 2)", stats.weibull_min(3, scale=2), (1, -1)),
        ("pareto(2.5, 1)", stats.pareto(2.5), (1,)),
        ("gamma(4.5, 2)", stats.gamma(4.5, scale=2), (1, -1)),
        ("gamma(2e5, 1)", stats.gamma(2e5), (1, -1)),
        ("chi_square(5)", stats.chi2(5), (1, -1)),
        ("gumbel(3, 2)", stats.gumbel_r(3, 2), (1, -1)),
    ],
)
def test_every_law_is_exact_down_to_1e_300(noise, law, sides):
    chances = (0.3, 1e-4, 1e-12, 1e-20, 1e-100, 1e-300)
    assert_exact(
        noise, [((law.ppf, law.isf)[side > 0](chance), side, chance) for chance in chances for side in sides]
    )


def test_the_lower_tail_of_a_beta_law():
    """SciPy's quantile gives up far out, so the thresholds come from the tail's first term, 35 x³."""
    thresholds = [(chance / 35) ** (1 / 3) for chance in (0.3, 1e-4, 1e-12, 1e-20, 1e-100, 1e-300)]
    assert_exact("beta(3, 5)", [(x, -1, stats.beta(3, 5).cdf(x)) for x in thresholds], batches=100)


@pytest.mark.parametrize(
    ("noise", "law"), [("normal(0, 1)", stats.norm()), ("exponential(1)", stats.expon())]
)
def test_an_aim_that_starts_too_far_out_still_finds_where_the_tail_begins(noise, law):
    edge = law.isf(1e-9)
    aimed = Proposal(leaps=1e-6, aims=[LeapAim(draw=0, share=0.3, start=1.1 * edge, scale=0.06 * edge)])
    assert_exact(noise, [(edge, 1, 1e-9), (law.isf(0.3), 1, 0.3)], proposal=aimed, batches=2)


@pytest.mark.parametrize(
    ("noise", "law", "above", "below"),
    [
        ("binomial(2000, 0.3)", stats.binom(2000, 0.3), (620, 800, 1380), (590, 400, 10)),
        ("geometric(0.4)", stats.geom(0.4, loc=-1), (2, 60, 1300), (1,)),
    ],
)
def test_the_far_tails_of_the_other_counts(noise, law, above, below):
    limits = [(count, 1, law.sf(count)) for count in above]
    assert_exact(noise, limits + [(count, -1, law.cdf(count - 1)) for count in below])


def test_a_rare_category_between_two_common_ones():
    crowd = Crowd(simulator_of(one_noise("categorical(1, 1e-290, 1)")), COUNT, LEAPING).step()
    assert agrees(crowd, crowd.states[0] == 2, 0.5e-290)


def test_the_upper_end_of_a_uniform_and_both_tails_of_a_student_law():
    assert_exact("uniform(-1, 0)", [(-chance, 1, chance) for chance in (0.3, 1e-20, 1e-300)])
    law = stats.t(3)
    assert_exact("student_t(3)", [(side * x, side, law.sf(x)) for x in (1, 1e6, 1e30) for side in (1, -1)])


@pytest.mark.parametrize(
    ("mean", "above", "below"),
    [(0.02, (0, 3, 12), ()), (3, (4, 30, 190), (1,)), (900, (930, 1300, 2150), (880, 500, 60))],
)
def test_the_far_tails_of_a_count(mean, above, below):
    law = stats.poisson(mean)
    limits = [(count, 1, law.sf(count)) for count in above] + [
        (count, -1, law.cdf(count - 1)) for count in below
    ]
    assert_exact(f"poisson({mean})", limits)


def test_the_far_tails_of_a_huge_count():
    limits = [
        (1e15 + side * z * math.sqrt(1e15), side, stats.norm.sf(z)) for z in (1, 3, 8, 30) for side in (1, -1)
    ]
    assert_exact("poisson(1e15)", limits)


@pytest.mark.parametrize(
    ("noise", "law", "shift"),
    [
        ("normal(0, 1)", stats.norm(), 3),
        ("exponential(1)", stats.expon(), 0.8),
        ("gamma(3, 1)", stats.gamma(3), 0.6),
        ("poisson(60)", stats.poisson(60), 0.4),
    ],
)
def test_a_steered_draw_keeps_its_own_law_and_its_far_tails(noise, law, shift):
    """The tilt leads away from the lower tail, and nowhere near the far upper one."""
    thresholds = [(law.ppf(0.2), -1), (law.ppf(1e-9), -1), (law.isf(1e-3), 1), (law.isf(1e-14), 1)]
    limits = [(x, side, law.sf(x) if side > 0 else law.cdf(x - 1e-12 * abs(x))) for x, side in thresholds]
    assert_exact(noise, limits, proposal=Proposal(steered=True, leaps=0.05), shift=shift, batches=5)


@pytest.mark.parametrize("noise", ["bernoulli(1e-12)", "poisson(1e-12)"])
def test_a_leap_takes_a_rare_branch_and_marks_it(noise):
    crowd = Crowd(simulator_of(one_noise(noise)), COUNT, Proposal(leaps=0.3, watches_rare=True)).step()
    assert agrees(crowd, crowd.states[0] == 1, 1e-12)
    assert agrees(crowd, crowd.states[0] == 0, 1.0)
    np.testing.assert_array_equal(crowd[rows.RARE], crowd.states[0] > 0)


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
    crowd[crowd.advance.spare["shifts"][0].index][:] = 7 / math.sqrt(draws)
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
def test_a_rare_transition_is_forced(query, steps, exact):
    crowd = Crowd(simulator_of(race(1e-12), query), COUNT, LEAPING).step(steps)
    assert agrees(crowd, crowd.states[0] >= 1, exact)
