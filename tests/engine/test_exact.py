"""The solvers that the other tests rely on, against closed forms."""

import math

import pytest
from scipy import stats

from tests.engine import exact, problems


def close_to(value):
    return pytest.approx(value, rel=1e-6, abs=0)


def test_quadrature_agrees_with_the_lyapunov_equation():
    chain = exact.euler_chain(0, lambda x: -x, 1, 0.05, [-6, 5, 7.5])
    assert chain.steady_state(lambda x: x >= 5) == close_to(
        exact.normal_tail(5, exact.linear_sde_sd(-1, 1, 0.05, 1))
    )


def test_quadrature_over_time_agrees_with_the_normal_law():
    assert problems.ar1_chain(7).at_time(lambda x: x >= 7, 10) == close_to(
        problems.PROBLEMS["chain_at_time"].truth
    )


def test_elimination_keeps_its_accuracy_for_tiny_probabilities():
    queue = problems.queue_chain(1, arrival=0.01, service=1)
    ruin = problems.queue_overflow(120, arrival=0.01, service=1).truth
    assert queue.hitting(lambda n: n >= 120, before=lambda n: n == 0) == close_to(ruin)
    assert queue.steady_state(lambda n: n >= 120) == close_to(1e-240)


def test_a_start_inside_before_means_before_returning():
    answer = problems.queue_chain(0).hitting(lambda n: n >= 40, before=lambda n: n == 0)
    assert answer == close_to(problems.queue_overflow(40).truth)


def test_uniformisation_agrees_with_the_poisson_law():
    counter = exact.jump_chain([0], lambda n: [(2, [n + 1])], lambda n: n <= 80)
    assert counter.hitting(lambda n: n >= 60, within=1.5) == close_to(stats.poisson.sf(59, 3))
    assert counter.at_time(lambda n: n == 0, 1.5) == close_to(math.exp(-3))
