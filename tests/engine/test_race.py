"""The race's rules, on made-up runners, and the weighing of evidence, on made-up readings."""

import math

import numpy as np
import pytest

from rms_engine.adaptation.evidence import Figure, Reading, objections
from rms_engine.adaptation.explorers.regression import Course
from rms_engine.adaptation.ledger import Ledger, Outcome
from rms_engine.adaptation.race import Race
from rms_engine.adaptation.standings import Entry
from rms_engine.estimators.task import Paused
from rms_engine.settings import SETTINGS
from rms_engine.spec import parse_job
from rms_engine.walkers.simulator import Simulator
from tests.engine.problems import ar1_tail


def finishing_order(needs):
    """Each runner has one task, which needs so much work. Gives those that finished, with all the work by then."""
    race = Race(Ledger(Simulator(parse_job(ar1_tail(7).job()))))
    done, spent = [], dict.fromkeys(needs, 0.0)

    def script(name):
        yield from race.ledger.run_one("pilot", name)
        done.append((name, sum(spent.values())))

    def outcome(name, allowed):
        work = min(allowed, needs[name] - spent[name])
        spent[name] += work
        return Outcome(Paused(name) if spent[name] < needs[name] else "found", 0, work)

    for name in needs:
        race.start(name, script(name), "speeds")
    running, outcomes = race.run(lambda: None), None
    try:
        while True:
            outcomes = [outcome(each.task, each.work_limit) for each in running.send(outcomes).assignments]
    except StopIteration:
        return done, spent


@pytest.mark.parametrize("seed", range(5))
def test_no_runner_can_starve_the_others(seed):
    quick = float(10 ** np.random.default_rng(seed).uniform(7, 9.5))
    done, spent = finishing_order({"endless": math.inf, "quick": quick})
    assert [name for name, _ in done] == ["quick"]
    assert done[0][1] <= quick + max(2 * quick, SETTINGS.first_budget)
    assert spent["endless"] == pytest.approx(SETTINGS.hopeless_work)


def test_a_fit_that_misses_a_way_in_discredits_those_from_the_same_lessons():
    first, second, third = (Entry("fitted", None, True, 0, 0.0) for _ in range(3))
    course = Course()
    course.enrol([first, second])
    assert not second.misses
    first.misses = True
    course.enrol([third])
    assert third.misses
    assert first.classmates == [first, second, third]


def reading(whole, error, rare=0.0, away=0.0, is_exhaustive=False):
    return Reading("a sampler", Figure(whole, error), Figure(rare, 0.1), Figure(away, 0.05), is_exhaustive)


def parts_objected_to(answer, *evidence):
    return {objection.part for objection in objections(answer, evidence, tolerance=0.03)}


def test_a_higher_estimate_beats_a_steadier_one():
    low, high = reading(1e-9, 0.005), reading(2e-9, 0.1)
    assert parts_objected_to(low, high) == {"whole"}
    assert not parts_objected_to(high, low)


def test_one_lucky_path_proves_only_what_markov_allows():
    assert not parts_objected_to(reading(1e-9, 0.02), reading(5e-8, 1.0))
    assert parts_objected_to(reading(1e-9, 0.02), reading(5e-7, 1.0)) == {"whole"}


def test_a_missing_part_shows_where_the_whole_does_not():
    assert parts_objected_to(reading(1e-9, 0.02), reading(1.2e-9, 0.3, rare=2e-10)) == {"rare"}


def test_an_estimate_that_lacks_time_is_no_evidence_against_a_lower_one():
    too_high, right = reading(2e-9, 0.02), reading(1e-9, 0.02, away=0.5)
    assert parts_objected_to(too_high, too_high, right) == {"away"}
    assert not parts_objected_to(right, too_high, right)


def test_an_exhaustive_sampler_also_objects_to_too_much():
    assert parts_objected_to(reading(2e-9, 0.02), reading(1e-9, 0.02, is_exhaustive=True)) == {"excess"}


def test_sound_readings_seldom_object_to_one_another():
    rng = np.random.default_rng(1)
    errors = rng.uniform(0.01, 0.3, (2000, 2))
    values = rng.gamma(errors**-2, errors**2)
    alarms = sum(
        bool(parts_objected_to(*map(reading, pair, own))) for pair, own in zip(values, errors, strict=True)
    )
    assert alarms <= 10
