"""Before a deadline, walkers that have run out of time must neither lead a pilot nor rule a way out."""

import math

import numpy as np
import pytest
from scipy import stats

from rms_engine.adaptation.entering import Entrant
from rms_engine.importance.deadline import LearnDeadlineForecast
from rms_engine.importance.forecast import Forecast
from rms_engine.importance.ways import Ways
from rms_engine.native import rows
from rms_engine.native.randomness import Randomness
from rms_engine.spec import parse_job
from rms_engine.walkers.forest import NO_LIMIT
from rms_engine.walkers.lab import Lab
from rms_engine.walkers.simulator import Simulator
from tests.engine.problems import Problem, at_time, chain
from tests.engine.running import turns


def test_a_count_that_is_short_of_time_is_forecast_as_rare_as_it_is():
    counter = {"type": "jump", "state": {"n": 0}, "transitions": [{"rate": 1, "change": {"n": 1}}]}
    simulator = Simulator(parse_job({"model": counter, "query": at_time("n >= 40", 10), "seed": 1}))
    lab, forecast = Lab(simulator, Randomness(1, 0), NO_LIMIT), LearnDeadlineForecast(steps=1e5)
    while isinstance(forecast, LearnDeadlineForecast):
        forecast = forecast.run(lab)
    lacking, time_left = np.array([(30, 8), (20, 3), (15, 1), (15, 0.3)]).T
    walkers = simulator.entries(40.0 - lacking[:, None])
    walkers[:, rows.CLOCK] = 10 - time_left
    z_scores = simulator.evaluate([forecast.tree(simulator)], walkers)[:, 0]
    ratios = stats.norm.logcdf(z_scores) / stats.poisson.logsf(lacking - 1, time_left)
    assert np.all(np.abs(np.log(ratios)) < math.log(1.5)), ratios


def test_a_part_whose_pilot_finds_it_too_rare_is_still_led_to(monkeypatch):
    enter, entered = Entrant.enter, []

    def noted(entrant, importance, *limits):
        entered.append(importance)
        return enter(entrant, importance, *limits)

    monkeypatch.setattr(Entrant, "enter", noted)
    problem = Problem(chain("x + c", c="exponential(1)"), at_time("x >= 260 or x <= 100", 200), float)
    for _ in turns(parse_job(problem.job(0.05, 1))):
        if joined := next((each for each in entered if isinstance(each, Ways)), None):
            break
    assert joined.ways[-1].importance.name == joined.name != "one part"


@pytest.mark.parametrize(("force", "heeds_the_clock"), [("-x", True), ("-x - x^3", False)])
def test_only_an_exact_forecast_gives_up_on_late_walkers(force, heeds_the_clock):
    """Where a long lag stands in for a quick way, leaving it out would lose all that arrives in the last period."""
    model = {"type": "sde", "state": {"x": 0, "v": 0}, "drift": {"x": "v", "v": f"{force} - v"}}
    query = {"type": "hitting", "event": "x >= 3", "within": 10}
    simulator = Simulator(parse_job({"model": model | {"diffusion": {"v": 1}, "step": 0.1}, "query": query}))
    forecast = Forecast(np.array([1, 50]), np.array([[[10.0, 1.0, -30.0]], [[0.5, 0.5, -4.0]]]))
    walkers = simulator.entries(np.zeros((2, 2)))
    walkers[:, rows.CLOCK] = 10, 90
    early, late = simulator.evaluate([forecast.tree(simulator)], walkers)[:, 0]
    assert (early, late) == (-4, -30 if heeds_the_clock else -4)
