"""The quick ones among the problems that defeat plain splitting. `benchmarks.hard` runs them all, on many seeds."""

import pytest

from tests.engine.hard_problems import HARD_PROBLEMS
from tests.engine.running import assert_accurate

SLOW = (
    "landing",
    "far_horizon",
    "long_watch",
    "no_claim",
    "resonance",
    "swing",
    "stretched_shocks",
)


@pytest.mark.parametrize("name", [name for name in HARD_PROBLEMS if name not in SLOW])
def test_it_is_answered_with_no_hint(name):
    problem = HARD_PROBLEMS[name]
    assert_accurate(problem.job(), problem.truth)
