"""The raw uniform and normal draws."""

from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from rms_engine.codec import decode, encode
from rms_engine.expressions.tree import Number, apply
from rms_engine.native.kernel import Kernel, population
from rms_engine.native.program import LANES, Normal, Row, Uniform
from rms_engine.native.randomness import Randomness
from tests.native.tails import FALSE_ALARM, misfit

WORD = 2**64 - 1


def draws(nodes, count, randomness):
    """A line for each node."""
    walkers = population(len(nodes), count)
    Kernel([{Row(index): node for index, node in enumerate(nodes)}]).run(walkers, count, randomness.address)
    return walkers[:, :count]


def xoshiro256_plus_plus(state):
    """Blackman and Vigna's generator."""

    def rotated(word, by):
        return (word << by | word >> 64 - by) & WORD

    state = list(state)
    while True:
        yield rotated(state[0] + state[3] & WORD, 23) + state[0] & WORD
        shifted = state[1] << 17 & WORD
        for target, source in ((2, 0), (3, 1), (1, 2), (0, 3)):
            state[target] ^= state[source]
        state[2] ^= shifted
        state[3] = rotated(state[3], 45)


def test_each_lane_is_xoshiro256_plus_plus():
    randomness = Randomness(7, 3)
    states = randomness.save().words[: 4 * LANES].view(np.uint64).reshape(4, LANES).T.tolist()
    by_lane = draws([Uniform()], 300 * LANES, randomness).reshape(-1, LANES).T
    for state, uniforms in zip(states, by_lane.tolist(), strict=True):
        words = xoshiro256_plus_plus(state)
        assert uniforms == [((next(words) >> 12) + 0.5) / 2**52 for _ in uniforms]


@pytest.mark.parametrize(("kind", "law"), [(Uniform, stats.uniform()), (Normal, stats.norm())])
def test_both_tails_out_to_one_in_a_million(kind, law):
    randomness = Randomness(1, 0)
    batches = (draws([kind()], 1_000_000, randomness)[0] for _ in range(30))
    assert misfit(batches, law, rarest=1e-6) is None


def as_uniforms(kind, values):
    return stats.norm.cdf(values) if kind is Normal else values


def least_p_value_of_pairs(lines):
    """Of a chi-squared test on each pair of lines, times the number of pairs."""
    cells = (lines * 8).astype(np.int64)
    counts = [np.bincount(8 * first + second, minlength=64) for first, second in combinations(cells, 2)]
    return stats.chisquare(counts, axis=1).pvalue.min() * len(counts)


@pytest.mark.parametrize("kind", [Uniform, Normal])
def test_lanes_and_successive_draws_are_independent(kind):
    """Five draws on each lane take in both halves of a Box–Muller pair."""
    values = draws([kind()], 5 * LANES * 20_000, Randomness(2, 0)).reshape(-1, 5 * LANES).T
    assert least_p_value_of_pairs(as_uniforms(kind, values)) > FALSE_ALARM


def test_streams_seeds_and_laws_are_independent():
    lines = []
    for seed, stream in ((0, 0), (0, 1), (1, 0), (1, 1), (2**52, 1), (1, 2**32)):
        randomness = Randomness(seed, stream)
        uniform, normal = draws([Uniform(), Normal()], 40_000, randomness)
        lines += [uniform, as_uniforms(Normal, normal), randomness.rng.random(40_000)]
    assert least_p_value_of_pairs(np.array(lines)) > FALSE_ALARM


def test_dependence_without_correlation_is_noticed():
    first, second = np.random.default_rng(1).normal(size=(2, 20_000))
    lines = stats.norm.cdf([first, second * np.where(abs(first) > 1, 1.15, 0.92)])
    assert least_p_value_of_pairs(lines) < FALSE_ALARM


def test_many_draws_in_one_step_are_all_different():
    values = draws([kind() for kind in (Uniform, Normal) for _ in range(75)], 200, Randomness(3, 0))
    assert len(np.unique(values)) == values.size


@pytest.mark.parametrize("before", [0, 8, 200, 512, 1000])
def test_saved_randomness_resumes_exactly(before):
    nodes = [Uniform(), Normal(), Normal(), apply("gamma", Number(2.5), Uniform())]
    original = Randomness(5, 9)
    first = draws(nodes, before, original)
    resumed = Randomness(5, 9, decode(encode(original.save())))
    expected = draws(nodes, 1000, original)
    del original  # nothing may point back into it
    np.testing.assert_array_equal(draws(nodes, 1000, resumed), expected)
    assert not np.isin(first, expected).any()
