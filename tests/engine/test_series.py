import pytest
from hypothesis import given
from hypothesis import strategies as st

import rms_engine
from rms_engine.estimators import series
from rms_engine.estimators.series import tapered
from tests.jobs import SDE, is_near, sde_truth


@given(st.integers(1, 5000), st.integers(1, 3000))
def test_a_taper_keeps_the_work_and_puts_the_longest_first(repeats, tasks):
    runs = tapered(repeats, tasks)
    assert runs == sorted(runs, reverse=True)
    assert (len(runs), runs[-1] >= 1) == (tasks, True)
    assert sum(runs) == pytest.approx(repeats * tasks, abs=tasks / 2)


def test_a_wave_with_more_work_than_tasks_runs_in_series_and_is_right(monkeypatch):
    runs, run = [], series.Series.run
    monkeypatch.setattr(series.Series, "run", lambda self, lab: runs.append(1) or run(self, lab))
    monkeypatch.setattr("rms_engine.estimators.sizing._WIDEST_WAVE", 2)
    result = rms_engine.estimate(SDE | {"stop": {"relative_error": 0.0013}}, workers=1)
    assert runs
    assert result.verdict == "trusted"
    assert is_near(result, sde_truth())
