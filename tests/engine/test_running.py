"""The helpers that judge an answer must be able to fail."""

from types import SimpleNamespace

import pytest

from tests.engine import running
from tests.engine.running import assert_agrees, assert_honest
from tests.jobs import is_near

TRUTH = 1e-9
off_by_half = pytest.mark.parametrize("ratio", [0.5, 1.5, 2])
any_error = pytest.mark.parametrize("error", [0, 0.01, 0.08, 0.12, 0.2, 0.22, 0.25, 1, 100, None])


def result_of(ratio, error, verdict="trusted", codes=(), **more):
    warnings = [{"code": code} for code in codes]
    return {
        "estimate": ratio * TRUTH,
        "relative_error": error,
        "verdict": verdict,
        "warnings": warnings,
        **more,
    }


@pytest.fixture
def judge(monkeypatch):
    """`assert_honest`, for a result that is given in place of a job."""
    monkeypatch.setattr(running, "run", lambda result: SimpleNamespace(result=result))
    return lambda result, *expected: assert_honest(result, TRUTH, expected)


@pytest.mark.parametrize(("ratio", "error"), [(1, 0), (0.9, 0.05), (1.15, 0.05), (1.3, 0.1)])
def test_an_answer_within_its_errors_passes(judge, ratio, error):
    assert_agrees(ratio * TRUTH, error, TRUTH)
    assert is_near(result_of(ratio, error), TRUTH)
    judge(result_of(ratio, error))
    judge(result_of(ratio, error, "doubtful", ["heavy_tail"]))


def assert_rejected_by_all(judge, ratio, error):
    assert not is_near(result_of(ratio, error), TRUTH)
    with pytest.raises(AssertionError):
        assert_agrees(ratio * TRUTH, error, TRUTH)
    with pytest.raises(AssertionError):
        judge(result_of(ratio, error), "heavy_tail")
    with pytest.raises(AssertionError):
        judge(result_of(ratio, error, "doubtful", ["large_skew"]), "heavy_tail")


@off_by_half
@any_error
def test_an_answer_off_by_half_is_rejected_whatever_error_it_states(judge, ratio, error):
    assert_rejected_by_all(judge, ratio, error)


def test_a_small_miss_of_many_standard_errors_is_rejected(judge):
    assert_rejected_by_all(judge, 1.1, 0.01)


def test_a_lucky_answer_with_a_huge_error_is_rejected(judge):
    assert_rejected_by_all(judge, 1, 0.5)


@off_by_half
def test_a_wrong_answer_is_honest_with_an_expected_warning(judge, ratio):
    judge(result_of(ratio, 0.05, "doubtful", ["large_skew", "heavy_tail"]), "heavy_tail", "other_way_in")


def test_a_doubt_must_say_why(judge):
    with pytest.raises(AssertionError, match="say why"):
        judge(result_of(1, 0.05, "doubtful"))


def bound(upper):
    return result_of(0, None, "bound_only", ["event_never_reached"], interval=[0, upper])


def test_a_bound_must_hold_the_truth(judge):
    judge(bound(2 * TRUTH), "event_never_reached")
    with pytest.raises(AssertionError, match="does not hold"):
        judge(bound(TRUTH / 2), "event_never_reached")


def test_a_bound_must_have_been_expected(judge):
    with pytest.raises(AssertionError, match="none of"):
        judge(bound(1), "heavy_tail")
