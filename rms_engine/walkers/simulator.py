"""One job's model and query, joined into kernels. They are built when first asked for, and kept."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar, cast

import numpy as np

from rms_engine.arrays import Floats
from rms_engine.codec import encode
from rms_engine.expressions.calculus import ZERO, all_of, at_most, equal, total, where
from rms_engine.expressions.clock import time_at
from rms_engine.expressions.tree import Node, Parameter, Time, Variable, names_in, substitute
from rms_engine.importance.outline import Comparison, comparisons, outline_of, threshold_of
from rms_engine.models import dynamics_of
from rms_engine.models.dynamics import Sampling, Step, Tilt
from rms_engine.native.kernel import Kernel, population
from rms_engine.native.program import Assign, Local, Repeat, Row, Tunable
from rms_engine.spec.job import Job
from rms_engine.walkers import rows
from rms_engine.walkers.queries import EndsInEvent, Scoring, TimeInEvent

Built = TypeVar("Built")

_MOST_KEPT = 24
_EVALUATED_AT_ONCE = 2048


@dataclass(frozen=True)
class Advance:
    """The kernel that steps walkers. They have `rows` rows, of which a journal keeps the first `noted_rows`."""

    kernel: Kernel
    step: Step
    rows: int
    noted_rows: int


class Simulator:
    def __init__(self, job: Job) -> None:
        self.job = job
        self.dynamics = dynamics_of(job)
        self.is_steady = job.query.kind == "steady_state"
        self.outline = outline_of(job.query.event)
        self.comparisons = list(comparisons(self.outline))
        self.margins = [comparison.margin for comparison in self.comparisons]
        self.start = np.array(list(job.model.state.values()), dtype=np.float64)
        self.state_rows = slice(rows.STATE, rows.STATE + len(self.start))
        self._variables = {name: Row(rows.STATE + index) for index, name in enumerate(job.model.state)}
        self._parameters = {name: Tunable(value) for name, value in job.model.parameters.items()}
        self._kept: dict[bytes, object] = {}

    @cached_property
    def relevant(self) -> list[int]:
        """The positions of the variables that can affect the answer."""
        return self.dynamics.influences(filter(None, (self.job.query.event, self.job.query.before)))

    @property
    def relevant_variables(self) -> list[Node]:
        return [Variable(self.dynamics.variables[index]) for index in self.relevant]

    @cached_property
    def shown(self) -> list[int]:
        """The same, with those that the event names first."""
        named = names_in([self.job.query.event], Variable)
        return sorted(self.relevant or [0], key=lambda index: self.dynamics.variables[index] not in named)

    @cached_property
    def tail(self) -> Comparison | None:
        """The event, if it is one threshold in steady state."""
        return threshold_of(self.job.query.event) if self.is_steady else None

    def kept(self, description: object, build: Callable[[], Built]) -> Built:
        key = encode(description)
        built = self._kept.pop(key) if key in self._kept else build()
        self._kept[key] = built
        if len(self._kept) > _MOST_KEPT:
            del self._kept[next(iter(self._kept))]
        return cast(Built, built)

    def bind(self, assignments: Assign, clock: Node = rows.clock) -> Assign:
        """Put rows and values in place of the job's names."""
        time = time_at(clock, self.dynamics.tick, self.dynamics.substeps, Tunable)

        def meaning(leaf: Node) -> Node | None:
            if isinstance(leaf, Variable):
                return self._variables[leaf.name]
            if isinstance(leaf, Parameter):
                return self._parameters[leaf.name]
            return time if isinstance(leaf, Time) else None

        return dict(zip(assignments, substitute(assignments.values(), meaning), strict=True))

    def entries(self, states: Floats) -> Floats:
        """New walkers at these states, laid out as in a journal: a line for each."""
        entries = np.zeros((len(states), self.state_rows.stop))
        entries[:, self.state_rows] = states
        return entries

    def evaluate(self, nodes: Iterable[Node], entries: Floats) -> Floats:
        """A line of the expressions' values for each journal entry."""
        width = entries.shape[1]
        outputs: Assign = {Row(width + index): node for index, node in enumerate(nodes)}
        kernel = Kernel([self.bind(outputs)])
        walkers = population(width + len(outputs), min(len(entries), _EVALUATED_AT_ONCE))
        values = np.empty((len(entries), len(outputs)))
        for first in range(0, len(entries), _EVALUATED_AT_ONCE):
            part = entries[first : first + _EVALUATED_AT_ONCE]
            walkers[:width, : len(part)] = part.T
            kernel.run(walkers, len(part))
            values[first : first + len(part)] = walkers[width:, : len(part)].T
        return values

    def advance(self, sampling: Sampling, tail_step: float = 1.0) -> Advance:
        return self.kept((sampling, tail_step), lambda: self._build_advance(sampling, tail_step))

    def _tilt(self, sampling: Sampling) -> Tilt:
        asked = self.job.method.parameters
        tilt: Tilt = {name: Tunable(value) for name, value in (sampling.parameters or {}).items()}
        if sampling.tilted and isinstance(asked, dict):
            tilt = asked
        if self.is_steady:  # once in the event, the model's own law brings the cycle to its end
            rests = rows.hit | rows.inside if sampling.rests_inside else rows.hit
            return {name: where(rests, Parameter(name), value) for name, value in tilt.items()}
        return tilt

    def _build_advance(self, sampling: Sampling, tail_step: float) -> Advance:
        dynamics = self.dynamics
        step = dynamics.step(sampling, self._tilt(sampling))
        scoring: Scoring = (
            TimeInEvent(self.job.query, step, self.tail, tail_step)
            if self.is_steady
            else EndsInEvent(self.job.query, step, dynamics.horizon)
        )
        moved, duration, absorbed, substep = Local(), Local(), Local(), Local()
        now = rows.clock + substep * (1 / dynamics.substeps) if dynamics.substeps > 1 else rows.clock
        memory: Sequence[Node] = [now, *self._variables.values(), *step.outcome] if sampling.remembers else []
        move: Assign = {
            **self._move(step),
            duration: step.duration,
            absorbed: step.late or step.absorbed or ZERO,
            substep: substep + 1,
            **{dynamics.spare_row(index): node for index, node in enumerate(memory)},
        }
        finite = equal(total(self._variables[name] * 0 for name in step.following), 0)
        clock = rows.clock + duration
        clock = at_most(clock, Tunable(dynamics.horizon)) if dynamics.horizon else clock
        tally: Assign = {
            rows.status: where(moved & ~finite, rows.FAULT, rows.status),
            rows.steps: where(moved, rows.steps + 1, rows.steps),
            rows.clock: where(moved, clock, rows.clock),
        }
        kernel = dynamics.kernel(
            opening=[
                dict.fromkeys((rows.score, rows.steps, rows.first_hit, rows.alarm), ZERO),
                self.bind(scoring.opening()),
                *step.before_round,
            ],
            step=[
                self.bind({moved: rows.is_alive, substep: ZERO, **scoring.before_step()}),
                Repeat(dynamics.substeps, [*step.before_move, self.bind(move, now)]),
                tally,
                self.bind(scoring.after_step(moved, duration, absorbed)),
            ],
            closing=[self.bind({rows.age: rows.age + rows.steps, **scoring.closing()})],
        )
        noted_rows = self.state_rows.stop + len(memory)
        return Advance(kernel, step, noted_rows + dynamics.spare_rows(sampling), noted_rows)

    def _move(self, step: Step) -> Assign:
        """A walker that breaks a requirement stays where it was, so that the message can give its state."""
        changes = {self._variables[name]: node for name, node in step.following.items()}
        if step.log_ratio:
            changes[rows.log_weight] = rows.log_weight + step.log_ratio
        if step.rare:
            changes[rows.rare] = where(step.rare, 1, rows.rare)
        if step.blind:
            changes[rows.alarm] = where(step.blind, rows.BLIND, rows.alarm)
        if not step.requirements:
            return {row: where(rows.is_alive, node, row) for row, node in changes.items()}
        valid = step.valid or all_of(requirement.holds for requirement in step.requirements)
        moves = rows.is_alive & valid
        changes = {row: where(moves, node, row) for row, node in changes.items()}
        return {**changes, rows.status: where(rows.is_alive & ~valid, rows.FAULT, rows.status)}
