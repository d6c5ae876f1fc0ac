"""How a forest's walkers are run: the three kernels of a round, and the rules that all schemes share."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rms_engine.arrays import Floats
from rms_engine.codec import stored
from rms_engine.expressions.calculus import ONE, ZERO, all_of, at_least, equal, is_finite, where
from rms_engine.expressions.tree import Node
from rms_engine.importance.function import Importance
from rms_engine.models.dynamics import Sampling
from rms_engine.models.guide import Guide
from rms_engine.native.kernel import Kernel, population
from rms_engine.native.program import Assign, Local, Row, Tunable, Uniform
from rms_engine.schemes.scheme import Scheme
from rms_engine.walkers import rows
from rms_engine.walkers.simulator import Simulator

_BOOKKEEPING_WORK = 5.0


@stored
@dataclass(frozen=True)
class Course:
    """Walkers take `stride` steps between two looks at their importance, and are cut after `patience` steps.

    In steady state the recurrence set is the user's, or else {importance ≤ `recurrence_level`}. It too is looked
    at once in a stride: the cycles are those of the chain seen every `stride` steps, for which (2.5) holds as well.

    `home`, a least and a greatest state, narrows that set to where plain paths go. Stage 1 never takes a rare
    branch, so all that follows from one must happen within the cycle that took it.
    """

    sampling: Sampling = field(default_factory=Sampling)
    importance: Importance | None = None
    scheme: Scheme = field(default_factory=Scheme)
    recurrence_level: float | None = None
    stride: int = 1
    largest_shift: float = 3.0  # of steering, in standard deviations of one step
    patience: float = math.inf
    tail_step: float | None = None
    home: Floats | None = None

    def but(self, **changes: Any) -> "Course":
        return replace(self, **changes)

    def sampled(self, **changes: Any) -> "Course":
        return replace(self, sampling=replace(self.sampling, **changes))

    def in_strides(self, steps: float) -> int:
        """So many steps, rounded up to whole strides."""
        return math.ceil(steps / self.stride) * self.stride

    def plain(self) -> "Course":
        """The same importance and cycles, under the model's own law and with no splitting."""
        return replace(self, sampling=Sampling(), scheme=Scheme(), patience=math.inf)


class Kernels:
    """A course, compiled. `rule` stands in for the scheme's. A share `note_rate` of all rounds is journalled."""

    def __init__(
        self,
        simulator: Simulator,
        course: Course,
        rule: Assign | None = None,
        note_rate: float = 0.0,
        ends_with_cycle: bool = True,
    ) -> None:
        self.course = course
        self.simulator = simulator
        self.advance = simulator.advance(course.sampling, course.tail_step or 1.0)
        described = course.but(stride=1, patience=0, tail_step=None)
        self.gauge = simulator.kept(described, lambda: Kernel([simulator.bind(_gauge(simulator, course))]))
        rule = course.scheme.rule() if rule is None else rule
        self.review = Kernel(_review(rule, course.patience, note_rate, ends_with_cycle))
        stepping = self.advance.kernel
        self.walker_work = (
            stepping.step_work * course.stride
            + stepping.work
            + self.gauge.work
            + self.review.work
            + _BOOKKEEPING_WORK
        )
        self.round_work = 100 + stepping.call_work * course.stride

    def prime(self, entries: Floats) -> Floats:
        """Journal entries as walkers that are ready to run, a line for each."""
        walkers = population(self.advance.rows, len(entries))
        known = self.simulator.state_rows.stop
        walkers[:known, : len(entries)] = entries[:, :known].T
        self.gauge.run(walkers, len(entries))
        walkers[rows.STATUS], walkers[rows.AGE], walkers[rows.NODE] = rows.ALIVE, 0, -1
        return np.ascontiguousarray(walkers[:, : len(entries)].T)


def is_within(simulator: Simulator, low: Floats, high: Floats) -> Node:
    """In all the variables that can affect the answer."""
    variables = {index: Row(rows.STATE + index) for index in simulator.relevant}
    return all_of(
        (row >= Tunable(low[index])) & (row <= Tunable(high[index])) for index, row in variables.items()
    )


def _gauge(simulator: Simulator, course: Course) -> Assign:
    importance = course.importance.tree(simulator) if course.importance else ZERO
    importance = at_least(importance, -1e300)  # an undefined importance is the lowest there is
    value = course.scheme.value(importance, simulator.job.query.event)
    gauge: dict[Row | Local, Node] = {rows.importance: importance, rows.value: value, rows.crossed: ZERO}
    inside = simulator.job.method.recurrence
    if inside is None and course.recurrence_level is not None:
        inside = importance <= Tunable(course.recurrence_level)
        if course.home is not None:
            inside &= is_within(simulator, *course.home)
    if inside:
        gauge |= {rows.inside: inside, rows.crossed: inside & ~rows.inside}
    if course.sampling.steered:
        # A rare line is spared from roulette, so steering would keep it from ever ending.
        steers = ~rows.rare if course.sampling.boost else ONE
        for index, shift in enumerate(simulator.dynamics.shifts(Guide(value, course.largest_shift))):
            gauge[simulator.dynamics.spare_row(index)] = where(is_finite(shift) & steers, shift, ZERO)
    return gauge


def _review(rule: Assign, patience: float, note_rate: float, ends_with_cycle: bool) -> list[Assign]:
    finished = ~(rows.log_weight > -math.inf)
    if ends_with_cycle:
        finished = finished | rows.crossed | equal(rows.alarm, rows.ABSORBED)
    ending = where(finished, rows.ENDED, where(rows.age >= Tunable(patience), rows.CUT, rows.ALIVE))
    # Arrivals in the event are always noted, but told apart, since they are no fair sample.
    note = where(Uniform() < Tunable(note_rate), 1, 2 * rows.first_hit) if note_rate else ZERO
    return [
        {
            rows.status: where(rows.is_alive, ending, rows.status),
            rows.offspring: ONE,
            rows.note: note,
            rows.child_mark: ZERO,
        },
        rule,
        {rows.offspring: where(rows.is_alive, rows.offspring, ZERO)},
    ]
