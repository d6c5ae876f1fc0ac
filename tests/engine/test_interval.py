import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from rms_engine.estimators.interval import Uncertainty, interval

estimates = st.just(0.0) | st.just(1.0) | st.floats(1e-300, 1)
confidences = st.floats(0.5, 0.9999)
uncertainties = st.builds(
    Uncertainty,
    relative_error=st.none() | st.floats(0, 10),
    degrees_of_freedom=st.floats(1, 1e6),
    skewness=st.floats(-1, 1),
    independent_trials=st.just(0) | st.floats(1, 1e15),
)


@given(estimates, uncertainties, confidences)
def test_it_holds_the_estimate_and_stays_within_0_and_1(estimate, uncertainty, confidence):
    low, high = interval(estimate, uncertainty, confidence)
    assert 0 <= low <= estimate <= high <= 1
    assert low < high


@given(estimates, uncertainties, confidences, confidences)
def test_it_widens_with_the_confidence(estimate, uncertainty, one, other):
    narrow, wide = (interval(estimate, uncertainty, confidence) for confidence in sorted([one, other]))
    assert wide[0] <= narrow[0] * (1 + 1e-12)
    assert narrow[1] <= wide[1] * (1 + 1e-12)


def test_it_is_the_normal_interval_when_the_error_is_small():
    low, high = interval(1e-200, Uncertainty(1e-4, degrees_of_freedom=1e6), 0.95)
    assert (1 - low / 1e-200, high / 1e-200 - 1) == pytest.approx((1.96e-4, 1.96e-4), rel=1e-3)


def test_with_no_success_it_is_the_exact_binomial_bound():
    bound = pytest.approx(stats.beta.ppf(0.95, 1, 1000))
    assert interval(0.0, Uncertainty(independent_trials=1000), 0.95) == (0, bound)


def test_it_covers_the_mean_of_skewed_replicas_better_than_students_interval():
    runs = np.random.default_rng(1).gamma(0.25, 4e-9, size=(4000, 64))
    means, errors = runs.mean(axis=1), stats.sem(runs, axis=1)
    covered = []
    for mean, error, skewness in zip(means, errors, stats.skew(runs / 1e-9, axis=1) / 8, strict=True):
        uncertainty = Uncertainty(error / mean, 63, skewness)
        low, high = interval(mean, uncertainty, 0.95)
        covered.append(low <= 1e-9 <= high)
    by_student = np.mean(abs(means - 1e-9) <= stats.t.ppf(0.975, 63) * errors)
    assert by_student < 0.93 < np.mean(covered)
