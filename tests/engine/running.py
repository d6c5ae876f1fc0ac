"""Run a job in this process, through the same plan that the server and the local pool use."""

import json

from rms_engine import plan
from rms_engine.spec import parse_job

STANDARD_ERRORS = 4.5
"""A right answer misses by more about once in 100,000 runs, so hundreds of such tests hold on any seed."""

LARGEST_MISS = 0.45
"""As a share of the truth. It is those standard errors at an error of 10%, and no larger error buys more."""

LARGEST_ERROR = 0.2
"""An answer that states more is near the truth by luck, if it is."""

TOO_FEW = ("few_carry_estimate", "heavy_tail", "large_skew", "ended_in_pilot")
"""The warnings of a run that its budget cut short."""


def outcomes_of(job, turn):
    return [plan.run_chunk(job, chunk) for chunk in turn.chunks]


def turns(job, turn=None):
    """Every turn, from the given one or the first to the end."""
    turn = turn or plan.start(job)
    yield turn
    while turn.chunks:
        turn = plan.advance(job, turn.state, outcomes_of(job, turn), 0.0)
        yield turn


def finish(job, turn=None):
    *_, last = turns(job, turn)
    json.dumps([last.result, last.diagnostics], allow_nan=False)
    return last


def run(document, plugin=None):
    return finish(parse_job(document, plugin=plugin))


def warning_codes(result):
    return {warning["code"] for warning in result["warnings"]}


def is_bounded(estimate, relative_error, truth):
    """What a tolerance in standard errors cannot check, as it grows with the error that an answer states."""
    if relative_error is None:
        return False
    return relative_error <= LARGEST_ERROR and abs(estimate - truth) <= LARGEST_MISS * abs(truth)


def agrees(estimate, relative_error, truth):
    if not is_bounded(estimate, relative_error, truth):
        return False
    return abs(estimate - truth) <= (STANDARD_ERRORS * relative_error + 1e-6) * max(abs(estimate), abs(truth))


def assert_agrees(estimate, relative_error, truth):
    assert agrees(estimate, relative_error, truth), f"{estimate} with error {relative_error} is not {truth}"


def assert_accurate(document, truth, plugin=None):
    """The last turn of a run that is right, trusted and as precise as was asked.

    Checks are allowed a false alarm in 2% of runs, so a right answer that is doubted gets two more seeds.
    A wrong one gets none.
    """
    for retry in range(3):
        turn = run({**document, "seed": document["seed"] + retry}, plugin)
        result = turn.result
        assert result["verdict"] != "bound_only", result["warnings"]
        assert_agrees(result["estimate"], result["relative_error"], truth)
        if result["verdict"] == "trusted":
            break
    assert (result["verdict"], result["warnings"]) == ("trusted", [])
    assert result["relative_error"] <= document["stop"]["relative_error"]
    assert result["interval"][0] <= result["estimate"] <= result["interval"][1]
    assert result["quantity"] != "probability" or 0 <= result["interval"][0] <= result["interval"][1] <= 1
    return turn


def assert_honest(document, truth, expected):
    """The answer is right, or else it is not trusted and gives one of the `expected` warning codes."""
    result = run(document).result
    if result["verdict"] == "trusted":
        assert_agrees(result["estimate"], result["relative_error"], truth)
        return
    codes = warning_codes(result)
    assert codes, "an untrusted answer must say why"
    if result["verdict"] == "bound_only":
        low, high = result["interval"]
        assert low <= truth <= high, f"the bound {high} does not hold {truth}"
    if not codes & set(expected):
        assert agrees(result["estimate"], result["relative_error"], truth), (
            f"{result['estimate']} with error {result['relative_error']} is not {truth},"
            f" and {sorted(codes)} has none of {sorted(expected)}"
        )
