"""Unbiasedness, over thousands of replicas with so few walkers that a bias would show.

The chain leaps over several levels in one step, its importance is whole-numbered, and two levels are tied.
"""

import math
from dataclasses import dataclass, fields
from functools import cache

import numpy as np
import pytest

from rms_engine.estimators.order import Order
from rms_engine.estimators.replicas import replicas_task
from rms_engine.estimators.task import Task
from rms_engine.expressions.calculus import where
from rms_engine.importance.function import UsersImportance
from rms_engine.models.proposal import Proposal
from rms_engine.native import rows
from rms_engine.native.randomness import Randomness
from rms_engine.schemes.fixed_effort import FixedEffort
from rms_engine.schemes.fixed_splitting import FixedSplitting
from rms_engine.schemes.fixed_successes import FixedSuccesses
from rms_engine.schemes.ramp import Ramp
from rms_engine.schemes.restart import Restart
from rms_engine.schemes.subsolution import Subsolution
from rms_engine.schemes.window import Window
from rms_engine.spec import parse_job
from rms_engine.walkers.forest import NO_LIMIT
from rms_engine.walkers.lab import Lab
from rms_engine.walkers.sampler import Cycles, Sampler
from rms_engine.walkers.simulator import Simulator
from tests.engine import exact
from tests.engine.problems import Problem, ar1, ar1_chain, ar1_tail, chain, hitting, steady_state
from tests.engine.running import STANDARD_ERRORS

REPLICAS_IN_A_TASK = 250
NOISIEST = 0.06  # a run gets no credit for a relative error above this

LEAPER = chain("max(0, x + if(u < 0.06, 3, if(u < 0.22, 1, -1)))", start=1, u="uniform(0, 1)")
LEAPS = exact.discrete_chain(
    [1], lambda x: [(0.06, [x + 3]), (0.16, [x + 1]), (0.78, [max(0, x - 1)])], keep=lambda x: x < 100
)
LEAPING = {
    "steady": Problem(LEAPER, steady_state("x >= 6"), lambda: LEAPS.steady_state(lambda x: x >= 6)),
    "transient": Problem(
        LEAPER,
        hitting("x >= 6", before="x == 0"),
        lambda: LEAPS.hitting(lambda x: x >= 6, before=lambda x: x == 0),
    ),
}
GAUSSIAN = {
    "steady": ar1_tail(4),
    "transient": ar1(
        hitting("x >= 4", before="x <= -1"),
        lambda: ar1_chain(-1, 4).hitting(lambda x: x >= 4, before=lambda x: x <= -1),
    ),
}

LEVELS = np.array([2.0, 3.0, 3.0, 5.0])
FACTORS = np.array([2.5, 1.3, 1.4, 2.0])
RAMP = Ramp(np.array([1.0, 6.0]), np.array([0.0, 3.0]))
SCHEMES = {
    "window": Window(LEVELS, ramp=RAMP),
    "fixed_splitting": FixedSplitting(LEVELS, factors=FACTORS, event_factor=1.5),
    "fixed_effort": FixedEffort(LEVELS),
    "fixed_successes": FixedSuccesses(LEVELS),
    "restart": Restart(LEVELS, factors=FACTORS, event_factor=1.5),
    "subsolution": Subsolution(LEVELS, factor=1.7, base=2.0, ramp=RAMP),
}


@cache
def leaping_simulator(query):
    return Simulator(parse_job(LEAPING[query].job(importance="x")))


def replica_estimates(simulator, sampler, count, roots):
    """In steady state, each from one path that is about three cycles long."""
    walk = {"lanes": 1, "burn_in": 60, "length": 24} if simulator.functional.is_cyclic else {}
    order, estimates = Order(REPLICAS_IN_A_TASK, roots, **walk), []
    for stream in range(count // REPLICAS_IN_A_TASK):
        randomness = Randomness(1, stream, None)
        outcome = replicas_task(sampler, order, simulator.start[None], randomness.rng)
        while isinstance(outcome, Task):
            outcome = outcome.run(Lab(simulator, randomness, NO_LIMIT // 2))
        estimates.append(outcome.replicas.score / outcome.replicas.divisor / rows.UNIT)
    return np.concatenate(estimates)


def standard_errors_off(estimates, truth):
    error = estimates.std(ddof=1) / math.sqrt(len(estimates))
    return abs(estimates.mean() - truth) / min(error, NOISIEST * truth)


def leaping_miss(scheme, query, stride=1):
    sampler = Sampler(
        importance=UsersImportance(),
        scheme=scheme,
        cycles=Cycles(level=0.5) if query == "steady" else None,
        stride=stride,
    )
    count, roots = (10_000, 15) if isinstance(scheme, FixedEffort) else (10_000, 2)
    estimates = replica_estimates(leaping_simulator(query), sampler, count, roots)
    return standard_errors_off(estimates, LEAPING[query].truth)


def overweighted(scheme):
    """The same scheme, but its rule leaves a walker that is half-way to the event 25% too heavy."""

    @dataclass(frozen=True)
    class Overweighted(type(scheme)):
        def rule(self):
            rule = super().rule()
            excess = where((rows.importance > 1.5) & (rows.importance < 4.5), math.log(1.25), 0)
            return {**rule, rows.log_weight: rule.get(rows.log_weight, rows.log_weight) + excess}

    Overweighted.__name__ += type(scheme).__name__
    return Overweighted(**{field.name: getattr(scheme, field.name) for field in fields(scheme)})


@pytest.mark.parametrize("query", LEAPING)
@pytest.mark.parametrize("name", SCHEMES)
def test_each_scheme_is_unbiased(name, query):
    assert leaping_miss(SCHEMES[name], query) < STANDARD_ERRORS


@pytest.mark.parametrize("name", SCHEMES)
def test_the_same_test_rejects_a_wrong_weight(name):
    assert leaping_miss(overweighted(SCHEMES[name]), "transient") > STANDARD_ERRORS


def test_the_same_test_rejects_successes_over_trials():
    @dataclass(frozen=True)
    class CountsTheLastSuccess(FixedSuccesses):
        def most_successes(self, effort):
            return super().most_successes(effort) + 1

    assert leaping_miss(CountsTheLastSuccess(LEVELS), "transient") > STANDARD_ERRORS


@pytest.mark.parametrize("query", LEAPING)
def test_the_window_is_unbiased_when_it_looks_only_every_third_step(query):
    assert leaping_miss(SCHEMES["window"], query, stride=3) < STANDARD_ERRORS


def window_miss(query, importance, steered, spoil=lambda scheme: scheme):
    document = GAUSSIAN[query].job(
        importance=importance, **({"recurrence": "x <= 0"} if query == "steady" else {})
    )
    window = Window(np.array([1.0, 2.0]), ramp=Ramp(np.array([-1.0, 0.0, 4.0]), np.array([-1.0, 0.0, 3.5])))
    sampler = Sampler(
        Proposal(steered=steered),
        UsersImportance(),
        spoil(window),
        Cycles(is_users=True) if query == "steady" else None,
    )
    estimates = replica_estimates(Simulator(parse_job(document)), sampler, 10_000, roots=4)
    return standard_errors_off(estimates, GAUSSIAN[query].truth)


@pytest.mark.parametrize("query", GAUSSIAN)
@pytest.mark.parametrize("steered", [False, True], ids=["plain", "steered"])
@pytest.mark.parametrize("importance", ["x", "sin(x)/3 - x/8", "0*x"], ids=["good", "poor", "constant"])
def test_the_window_is_unbiased_for_any_importance(importance, steered, query):
    assert window_miss(query, importance, steered) < STANDARD_ERRORS


def test_the_same_test_rejects_a_wrong_weight_under_steering():
    assert window_miss("steady", "x", steered=True, spoil=overweighted) > STANDARD_ERRORS
