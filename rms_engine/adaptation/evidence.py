"""Which estimate to believe.

An unbiased estimate of a positive quantity is k times too high with a chance of at most 1/k, but it may fall short by
any factor while its error looks small. So a higher estimate that stands up beats a lower one, however steady.

Estimates are compared part by part, since a short run can show that a small part is missing when it cannot show that
the whole is too low.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal

from rms_engine.codec import stored
from rms_engine.estimators.ratio import Ratio
from rms_engine.estimators.summary import summarise
from rms_engine.estimators.tally import Tally
from rms_engine.native.rows import UNIT
from rms_engine.settings import SETTINGS

Part = Literal["whole", "rare", "way", "away", "excess"]


@stored
@dataclass(frozen=True)
class Figure:
    value: float
    relative_error: float

    @classmethod
    def of(cls, ratio: Ratio, unit: float = 1.0) -> "Figure":
        return cls(ratio.value / unit, 1.0 if ratio.relative_error is None else ratio.relative_error)

    def surely_above(self, other: "Figure", errors: float) -> float:
        """By how much, at so many standard errors. An error from few samples is itself too small."""
        if self.value <= other.value:
            return 0.0
        error = self.relative_error * math.sqrt(1 + 4 * self.relative_error**2)
        least = self.value * max(math.exp(-errors * error), 1 / SETTINGS.markov_factor)
        reach = other.value * math.expm1(min(errors * other.relative_error, 3.0))
        return self.value - other.value - math.hypot(self.value - least, reach)


@stored
@dataclass(frozen=True)
class Reading:
    """A run's `whole` answer, the part of it that came after a `rare` outcome, and its share of time `away`.

    `ways` divides the answer among the parts of an `or`. The sampler of one that `is_exhaustive` knew all states that
    matter, so it is neither too low nor too high.
    """

    source: str
    whole: Figure
    rare: Figure
    away: Figure
    is_exhaustive: bool = False
    ways: list[Figure] = field(default_factory=list)

    @classmethod
    def of(cls, source: str, tally: Tally, is_exhaustive: bool = False) -> "Reading":
        summary, replicas = summarise(tally), tally.replicas
        return cls(
            source,
            Figure(summary.estimate, min(summary.cautious_error, 1.0)),
            Figure.of(Ratio.of(replicas.rare, replicas.divisor), UNIT),
            Figure.of(Ratio.of(replicas.away, replicas.divisor)),
            is_exhaustive,
            [Figure.of(Ratio.of(column, replicas.divisor), UNIT) for column in replicas.parts.T],
        )


@dataclass(frozen=True)
class Objection:
    """A `witness` shows that a reading lacks at least this `share` of itself in one `part`, or has it in excess."""

    witness: Reading
    part: Part
    share: float


def objections(
    reading: Reading, evidence: Sequence[Reading], tolerance: float, errors: float = SETTINGS.significance
) -> list[Objection]:
    """The gravest first. Any short run lacks its due of the rare outcomes, so a part may lack `tolerance`."""
    return objections_by(credible(evidence, tolerance), reading, tolerance, errors)


def credible(evidence: Sequence[Reading], tolerance: float) -> list[Reading]:
    exhaustive, longer = (
        [each for each in evidence if each.is_exhaustive],
        [each for each in evidence if each.away.value],
    )
    return exhaustive or [each for each in evidence if not _lacks_time(each, longer, tolerance)]


def objections_by(
    witnesses: Sequence[Reading], reading: Reading, tolerance: float, errors: float = SETTINGS.significance
) -> list[Objection]:
    if reading.is_exhaustive:
        return []
    found = [
        objection for each in witnesses for objection in _objections_of(each, reading, tolerance, errors)
    ]
    return sorted(found, key=lambda objection: -objection.share)


def _lacks_time(reading: Reading, evidence: Iterable[Reading], tolerance: float) -> bool:
    """Such a reading is too high."""
    return any(each.away.surely_above(reading.away, SETTINGS.significance) > tolerance for each in evidence)


def _lacks(way: Figure, witnessed: Figure, whole: Figure, errors: float) -> float:
    """A run that is worth n equal roots is due to show a way of a small share only as a Poisson count."""
    by_chance = errors * whole.relative_error * math.sqrt(witnessed.value) * math.sqrt(whole.value)
    return min(witnessed.surely_above(way, errors), witnessed.value - way.value - by_chance)


def _objections_of(
    witness: Reading, reading: Reading, tolerance: float, errors: float
) -> Iterable[Objection]:
    whole = reading.whole.value or 1e-305
    if (share := witness.whole.surely_above(reading.whole, errors) / whole) > 0:
        yield Objection(witness, "whole", share)
    # Samplers whose cycles differ can call different parts of the same whole rare, so the whole must leave room.
    room = witness.whole.value * (1 + witness.whole.relative_error + reading.whole.relative_error) / whole - 1
    if (share := min(room, witness.rare.surely_above(reading.rare, errors) / whole)) > tolerance:
        yield Objection(witness, "rare", share)
    lacking = (
        _lacks(ours, theirs, reading.whole, errors)
        for ours, theirs in zip(reading.ways, witness.ways, strict=False)
    )
    if (share := max(lacking, default=0.0) / whole) > tolerance:
        yield Objection(witness, "way", share)
    if witness.is_exhaustive:
        if (share := reading.whole.surely_above(witness.whole, errors) / whole) > 0:
            yield Objection(witness, "excess", share)
    elif (share := witness.away.surely_above(reading.away, errors)) > tolerance:
        yield Objection(witness, "away", share)
