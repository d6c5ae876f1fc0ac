"""One job's model and functional, joined into the kernel that steps walkers. Kernels are built once, and kept."""

import math
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar, cast

import numpy as np

from rms_engine.arrays import Floats
from rms_engine.codec import encode
from rms_engine.expressions.calculus import ZERO, all_of, at_most, equal, total, where
from rms_engine.expressions.clock import time_at
from rms_engine.expressions.outline import Comparison, comparisons, outline_of, threshold_of
from rms_engine.expressions.tree import Node, Parameter, Time, Variable, names_in, substitute, walk
from rms_engine.models import dynamics_of
from rms_engine.models.dynamics import Step
from rms_engine.models.proposal import Context, Proposal, Tilt
from rms_engine.native import rows
from rms_engine.native.kernel import Kernel, population
from rms_engine.native.program import Assign, Local, Repeat, Row, Tunable
from rms_engine.spec.job import Job
from rms_engine.walkers.functional import functional_of
from rms_engine.walkers.scoring import Scoring, TailCurve

Built = TypeVar("Built")

_MOST_KEPT, _SIMULATORS_KEPT = 48, 6
_EVALUATED_AT_ONCE = 2048


@dataclass(frozen=True)
class Advance:
    """The kernel that steps walkers. A journal keeps the first `noted_rows` of their rows."""

    kernel: Kernel
    step: Step
    spare: rows.SpareRows
    noted_rows: int

    @property
    def rows(self) -> int:
        return self.spare.end


class Simulator:
    """`deadline` is the functional's, on a walker's clock."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self.dynamics = dynamics_of(job.model)
        self.functional = functional_of(job.query)
        deadline = self.functional.deadline
        self.deadline = None if deadline is None else self.dynamics.on_the_clock(deadline)
        self.outline = outline_of(self.functional.target)
        self.comparisons = list(comparisons(self.outline))
        self.margins = [comparison.margin for comparison in self.comparisons]
        self.start = np.array(list(job.model.state.values()), dtype=np.float64)
        self.state_rows = slice(rows.STATE, rows.STATE + len(self.start))
        self._variables = {name: Row(rows.STATE + index) for index, name in enumerate(job.model.state)}
        self._parameters = {name: Tunable(value) for name, value in job.model.parameters.items()}
        self._kept: dict[bytes, object] = {}
        self._facts: dict[object, object] = {}

    @cached_property
    def relevant(self) -> list[int]:
        """The positions of the variables that can affect the answer."""
        return self.dynamics.influences(self.functional.expressions)

    @property
    def relevant_variables(self) -> list[Node]:
        return [Variable(self.dynamics.variables[index]) for index in self.relevant]

    @cached_property
    def shown(self) -> list[int]:
        """The same, with those that the event names first."""
        named = names_in([self.functional.target], Variable)
        return sorted(self.relevant or [0], key=lambda index: self.dynamics.variables[index] not in named)

    @cached_property
    def tail(self) -> Comparison | None:
        """The event, if it is one threshold in steady state."""
        return threshold_of(self.functional.target) if self.functional.is_cyclic else None

    @cached_property
    def is_homogeneous(self) -> bool:
        """Neither the model nor the event depends on the time."""
        causes = [node for _, nodes in self.dynamics.causes() for node in nodes]
        return not any(isinstance(node, Time) for node in walk([*causes, *self.margins]))

    @cached_property
    def unending(self) -> "Simulator":
        """The same model, event and relevant variables, on paths that never stop."""
        query = replace(self.job.query, kind="steady_state", before=None, horizon=None)
        unending = Simulator(replace(self.job, query=query))
        unending.relevant = self.relevant
        return unending

    def named(self, state: Floats) -> dict[str, float]:
        """A state as a message would give it."""
        return {self.dynamics.variables[index]: float(state[index]) for index in self.shown}

    def knows(self, find: Callable[["Simulator"], Built]) -> Built:
        """A fact about the job that is dear to work out, and that every replay of the design asks for."""
        if find not in self._facts:
            self._facts[find] = find(self)
        return cast(Built, self._facts[find])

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

    def evaluator(self, nodes: Iterable[Node], width: int) -> Kernel:
        """It writes the expressions' values into the rows from `width` on."""
        return Kernel([self.bind({Row(width + index): node for index, node in enumerate(nodes)})])

    def evaluate(self, nodes: Iterable[Node], entries: Floats) -> Floats:
        """A line of the expressions' values for each journal entry."""
        width, outputs = entries.shape[1], list(nodes)
        kernel = self.evaluator(outputs, width)
        walkers = population(width + len(outputs), min(len(entries), _EVALUATED_AT_ONCE))
        values = np.empty((len(entries), len(outputs)))
        for first in range(0, len(entries), _EVALUATED_AT_ONCE):
            part = entries[first : first + _EVALUATED_AT_ONCE]
            walkers[:width, : len(part)] = part.T
            kernel.run(walkers, len(part))
            values[first : first + len(part)] = walkers[width:, : len(part)].T
        return values

    def advance(
        self,
        proposal: Proposal,
        stride: int = 1,
        tail_step: float | None = None,
        longest_stay: float = math.inf,
    ) -> Advance:
        asked = proposal, stride, tail_step, longest_stay
        return self.kept(asked, lambda: self._build_advance(*asked))

    def _context(self, proposal: Proposal, stride: int) -> Context:
        method = self.job.method
        tilt: Tilt = {name: Tunable(value) for name, value in (proposal.parameters or {}).items()}
        if proposal.tilted and isinstance(method.parameters, dict):
            tilt = method.parameters
        rests: Node = ZERO
        if self.functional.is_cyclic:  # once in the event, the model's own law brings the cycle to its end
            rests = rows.hit | rows.inside if proposal.rests_inside else rows.hit
            tilt = {name: where(rests, Parameter(name), value) for name, value in tilt.items()}
        biasing = method.failure_biasing if proposal.tilted else None
        return Context(rows.SpareRows(len(self.start)), stride, self.deadline, tilt, biasing, rests)

    def _build_advance(
        self, proposal: Proposal, stride: int, tail_step: float | None, longest_stay: float
    ) -> Advance:
        dynamics, context = self.dynamics, self._context(proposal, stride)
        step = dynamics.step(proposal, context)
        if proposal.mixed:
            step = replace(step, log_ratio=context.spare.claim("ratio", 1)[0] * (1 / dynamics.substeps))
        tail = TailCurve(self.tail, tail_step) if self.tail and tail_step else None
        scoring = Scoring(self.functional, step, self.deadline, tail, longest_stay)
        moved, duration, absorbed, idle, substep = (Local() for _ in range(5))
        now = rows.clock + substep * (1 / dynamics.substeps) if dynamics.substeps > 1 else rows.clock
        last_step = [now, *self._variables.values(), *step.outcome] if proposal.remembers else []
        move: Assign = {
            **self._move(step),
            duration: step.duration,
            absorbed: step.late or step.absorbed or ZERO,
            idle: step.idle or ZERO,
            substep: substep + 1,
            **dict(zip(context.spare.claim("last step", len(last_step)), last_step, strict=True)),
        }
        finite = equal(total(self._variables[name] * 0 for name in step.following), 0)
        clock = rows.clock + duration
        clock = at_most(clock, Tunable(self.deadline)) if self.deadline else clock
        tally: Assign = {
            rows.status: where(moved & ~finite, rows.FAULT, rows.status),
            rows.steps: where(moved, rows.steps + 1, rows.steps),
            rows.clock: where(moved, clock, rows.clock),
        }
        kernel = dynamics.kernel(
            opening=[self.bind(scoring.opening()), *step.before_round],
            step=[
                self.bind({moved: rows.is_alive, substep: ZERO, **scoring.before_step()}),
                Repeat(dynamics.substeps, [*step.before_move, self.bind(move, now)]),
                tally,
                self.bind(scoring.after_step(moved, duration, absorbed, idle)),
            ],
            closing=[self.bind(statement) for statement in scoring.closing()],
        )
        is_all_noted = proposal.remembers or proposal.notes_leaps
        return Advance(
            kernel, step, context.spare, context.spare.end if is_all_noted else self.state_rows.stop
        )

    def _move(self, step: Step) -> Assign:
        """A walker that breaks a requirement stays where it was, so that the message can give its state."""
        changes = {self._variables[name]: node for name, node in step.following.items()} | {**step.kept}
        if step.log_ratio:
            changes[rows.log_weight] = rows.log_weight + step.log_ratio
        for row, happened in ((rows.rare, step.rare), (rows.leapt, step.leapt)):
            if happened:
                changes[row] = where(happened, 1, row)
        if step.blind:
            changes[rows.alarm] = where(step.blind, rows.BLIND, rows.alarm)
        if not step.requirements:
            return {row: where(rows.is_alive, node, row) for row, node in changes.items()}
        valid = step.valid or all_of(requirement.holds for requirement in step.requirements)
        moves = rows.is_alive & valid
        changes = {row: where(moves, node, row) for row, node in changes.items()}
        return {**changes, rows.status: where(rows.is_alive & ~valid, rows.FAULT, rows.status)}


_simulators: dict[int, Simulator] = {}
_one_at_a_time = threading.Lock()


def simulator_of(job: Job) -> Simulator:
    """A simulator holds on to its job, so the job's identity cannot pass to another while it is kept."""
    with _one_at_a_time:
        simulator = _simulators.pop(id(job)) if id(job) in _simulators else Simulator(job)
        _simulators[id(job)] = simulator
        if len(_simulators) > _SIMULATORS_KEPT:
            del _simulators[next(iter(_simulators))]
    return simulator
