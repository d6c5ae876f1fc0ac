"""One job's model and functional, and all that is compiled from them. Kernels are built once, and kept."""

import math
import threading
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from typing import TypeVar, cast

import numpy as np

from rms_engine.arrays import Floats
from rms_engine.codec import encode
from rms_engine.expressions.calculus import ZERO, where
from rms_engine.expressions.clock import time_at
from rms_engine.expressions.outline import Comparison, comparisons, outline_of, threshold_of
from rms_engine.expressions.tree import Node, Parameter, Time, Variable, names_in, substitute, uses_time
from rms_engine.models import dynamics_of
from rms_engine.models.birth import Birth
from rms_engine.models.proposal import Context, Proposal, Tilt
from rms_engine.native import rows
from rms_engine.native.kernel import Kernel, population
from rms_engine.native.program import Assign, Row, Tunable
from rms_engine.spec.clocks import needs_a_clock
from rms_engine.spec.job import Job, Query
from rms_engine.spec.randomness import why_not_random
from rms_engine.walkers.advance import Advance, Assembly
from rms_engine.walkers.questions import Focus, functional_of
from rms_engine.walkers.scoring import TailCurve

Built = TypeVar("Built")

_MOST_KEPT, _SIMULATORS_KEPT = 48, 6
_EVALUATED_AT_ONCE = 2048
_TIMES = 32


class Simulator:
    """`deadline` is the functional's, on a walker's clock."""

    def __init__(self, job: Job, focus: Focus | None = None) -> None:
        self.job, self.focus = job, focus
        self.functional = functional_of(job.query, focus)
        self.dynamics = dynamics_of(
            job.model, needs_a_clock(job.model, job.query), uses_time(self.functional.stops)
        )
        self.birth = Birth(job.model) if job.model.start else None
        self._start = self.dynamics.start | (self.birth.typical if self.birth else {})
        deadline = self.functional.deadline
        self.deadline = None if deadline is None else self.dynamics.on_the_clock(deadline)
        self.outline = outline_of(self.functional.target)
        self.comparisons = list(comparisons(self.outline))
        self.margins = [comparison.margin for comparison in self.comparisons]
        self.start = np.array(list(self._start.values()), dtype=np.float64)
        self.state_rows = slice(rows.STATE, rows.STATE + len(self.start))
        self._variables = {name: Row(rows.STATE + index) for index, name in enumerate(self._start)}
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
        """The event, if it is one threshold whose lower values have a probability that a run can tell."""
        functional = self.functional
        has_chances = not functional.restarts and (functional.is_cyclic or functional.score.per == "end")
        is_seen = not (self.dynamics.jumps and functional.stops_in_target and uses_time([functional.target]))
        return (
            threshold_of(functional.curve_top or functional.target)
            if has_chances and is_seen and functional.is_confined
            else None
        )

    @cached_property
    def times(self) -> Floats:
        """The clock's readings, up to the deadline, by which a run tells the chance of having hit the event."""
        functional = self.functional
        if not (self.deadline and functional.stops_in_target and functional.answer.quantity == "probability"):
            return np.zeros(0)
        span = self.deadline / _TIMES if self.dynamics.jumps else math.ceil(self.deadline / _TIMES)
        return np.minimum(span * np.arange(math.ceil(self.deadline / span - 1e-9) + 1.0), self.deadline)

    @cached_property
    def is_random(self) -> bool:
        return why_not_random(self.job.model) is None

    @cached_property
    def is_homogeneous(self) -> bool:
        """Neither the model nor the event depends on the time."""
        causes = [node for _, nodes in self.dynamics.causes() for node in nodes]
        return not uses_time([*causes, *self.margins])

    @cached_property
    def unending(self) -> "Simulator":
        """The same model, event and relevant variables, on paths that never stop."""
        unending = Simulator(replace(self.job, query=Query("steady_state", self.functional.target)))
        unending.relevant, unending.dynamics = self.relevant, self.dynamics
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
        """New walkers at these states, laid out as in a journal: a line for each. A path that ends is at its start."""
        entries = np.zeros((len(states), self.state_rows.stop))
        entries[:, self.state_rows] = states
        entries[:, rows.UNBORN] = bool(self.birth) and not self.functional.is_cyclic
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
        spare, rewrites_state = rows.SpareRows(len(self.start)), bool(self.birth or self.functional.restarts)
        return Context(
            spare, stride, self.deadline, tilt, biasing, rests, self.functional.stops, rewrites_state
        )

    def _build_advance(
        self, proposal: Proposal, stride: int, tail_step: float | None, longest_stay: float
    ) -> Advance:
        # Where it costs little, every kernel fills the tail curve, so that production compiles none of its own.
        tail_step = tail_step or (None if self.functional.is_cyclic else 1.0)
        tail = TailCurve(self.tail, tail_step) if self.tail and tail_step else None
        relevant = [self.dynamics.variables[index] for index in self.relevant]
        assembly = Assembly(self.dynamics, self.functional, self.birth, self._start, relevant, self.bind)
        return assembly.advance(proposal, self._context(proposal, stride), tail, longest_stay)


_simulators: dict[tuple[int, bytes], Simulator] = {}
_one_at_a_time = threading.Lock()


def simulator_of(job: Job, focus: Focus | None = None) -> Simulator:
    """A simulator holds on to its job, so the job's identity cannot pass to another while it is kept."""
    with _one_at_a_time:
        key = id(job), encode(focus)
        simulator = _simulators[key] = _simulators.pop(key) if key in _simulators else Simulator(job, focus)
        if len(_simulators) > _SIMULATORS_KEPT:
            del _simulators[next(iter(_simulators))]
    return simulator
