"""Failure biasing: whenever a repair is possible, the failures get a fixed share of the jump probability."""

from collections.abc import Sequence

from rms_engine.expressions.calculus import ONE, ZERO, total, where
from rms_engine.expressions.tree import Node
from rms_engine.native.program import Tunable
from rms_engine.spec.job import FailureBiasing


def biased_rates(
    rates: Sequence[Node], fails: Sequence[bool], biasing: FailureBiasing, rests: Node, pace: Node
) -> list[Node]:
    """Rates that add up to `pace`. Raising that above the model's own sum forces a failure before a deadline."""
    claims = [
        rate > 0 if fail and biasing.balanced else rate for rate, fail in zip(rates, fails, strict=True)
    ]
    failures = total(claim for claim, fail in zip(claims, fails, strict=True) if fail)
    repairs = total(claim for claim, fail in zip(claims, fails, strict=True) if not fail)
    share = where(repairs > 0, where(failures > 0, Tunable(biasing.share), ZERO), ONE)
    per_failure, per_repair = pace * share / failures, pace * (1 - share) / repairs
    biased = [
        where(claim > 0, claim * (per_failure if fail else per_repair), ZERO)
        for claim, fail in zip(claims, fails, strict=True)
    ]
    return [where(rests, rate, new) for rate, new in zip(rates, biased, strict=True)]
