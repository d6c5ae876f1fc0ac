"""A model's step and a functional's scoring, joined into the kernel that advances walkers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from rms_engine.expressions.calculus import ONE, ZERO, all_of, at_most, equal, is_finite, lookup, total, where
from rms_engine.expressions.lookups import overruns
from rms_engine.expressions.tree import Node, Variable, as_node, walk
from rms_engine.models.birth import Birth
from rms_engine.models.dynamics import Dynamics, Requirement, Step, verbatim
from rms_engine.models.proposal import Context, Proposal
from rms_engine.native import rows
from rms_engine.native.kernel import Kernel
from rms_engine.native.program import (
    Assign,
    Local,
    Normal,
    Repeat,
    Row,
    Statement,
    Tunable,
    Uniform,
    Whenever,
)
from rms_engine.walkers.functional import Functional
from rms_engine.walkers.scoring import Scoring, TailCurve


@dataclass(frozen=True)
class Advance:
    """The kernel that steps walkers. A journal keeps the first `noted_rows` of their rows.

    The step's requirements include the functional's, and a path's payoff has those `at_the_end`.
    """

    kernel: Kernel
    step: Step
    spare: rows.SpareRows
    noted_rows: int
    at_the_end: Sequence[Requirement]

    @property
    def rows(self) -> int:
        return self.spare.end

    @property
    def draws(self) -> list[int]:
        """The rows of a path whose draws are given."""
        return [row.index for name in ("start draws", "draws") for row in self.spare[name]]


def rests_on_a_draw(requirements: Sequence[Requirement]) -> bool:
    """Then the state in which a walker failed does not show which of them it broke."""
    nodes = walk(each.holds for each in requirements)
    return any(
        isinstance(node, Uniform | Normal) or (isinstance(node, Row) and node is not rows.clock)
        for node in nodes
    )


@dataclass(frozen=True)
class Assembly:
    """`bind` puts rows and values in place of names, at a given clock. The `relevant` can affect the answer."""

    dynamics: Dynamics
    functional: Functional
    birth: Birth | None
    start: dict[str, float]
    relevant: Sequence[str]
    bind: Callable[[Assign, Node], Assign]

    def _row(self, name: str) -> Row:
        return Row(rows.STATE + self.dynamics.places[name])

    def advance(
        self, proposal: Proposal, context: Context, tail: TailCurve | None, longest_stay: float
    ) -> Advance:
        dynamics, functional, spare = self.dynamics, self.functional, context.spare
        moved, duration, absorbed, idle, substep, restarts = (Local() for _ in range(6))
        births = self._births(proposal, context)
        step, at_the_end = (
            self._step(proposal, context, restarts),
            _requirements(functional, functional.expressions),
        )
        scoring = Scoring(functional, step, context.deadline, tail, longest_stay, at_the_end)
        now = rows.clock + substep * (1 / dynamics.substeps) if dynamics.substeps > 1 else rows.clock
        last_step = [now, *map(Variable, dynamics.variables), *step.outcome] if proposal.remembers else []
        move: Assign = {
            **self._move(step),
            **scoring.during_step(),
            duration: step.duration,
            absorbed: step.late or step.absorbed or ZERO,
            idle: step.idle or ZERO,
            substep: substep + 1,
            **dict(zip(spare.claim("last step", len(last_step)), last_step, strict=True)),
        }
        finite = equal(total(self._row(name) * 0 for name in step.following), 0)
        clock = rows.clock + duration
        clock = at_most(clock, Tunable(context.deadline)) if context.deadline else clock
        tally: Assign = {
            rows.status: where(moved & ~finite, rows.FAULT, rows.status),
            rows.steps: where(moved, rows.steps + 1, rows.steps),
            rows.clock: where(moved, clock, rows.clock),
        }
        noted = {
            moved: rows.is_alive,
            substep: ZERO,
            restarts: functional.target if functional.restarts else ZERO,
        }
        kernel = dynamics.kernel(
            opening=[*births, self._bound(scoring.opening()), *step.before_round],
            step=[
                self._bound({**noted, **scoring.before_step()}),
                Repeat(dynamics.substeps, [*step.before_move, self.bind(move, now)]),
                tally,
                self._bound(scoring.after_step(moved, absorbed, idle)),
                *([{rows.unborn: moved & restarts}, *births] if births and functional.restarts else []),
            ],
            closing=list(map(self._bound, scoring.closing())),
        )
        is_all_noted = proposal.remembers or proposal.notes_leaps
        return Advance(
            kernel, step, spare, spare.end if is_all_noted else rows.STATE + len(self.start), at_the_end
        )

    def _bound(self, assignments: Assign) -> Assign:
        return self.bind(assignments, rows.clock)

    def _step(self, proposal: Proposal, context: Context, restarts: Node) -> Step:
        dynamics, functional = self.dynamics, self.functional
        step = dynamics.step(proposal, context)
        if proposal.mixed:
            step = replace(step, log_ratio=context.spare.claim("ratio", 1)[0] * (1 / dynamics.substeps))
        if functional.may_never_end and not step.absorbed:
            step = replace(step, absorbed=dynamics.is_stuck(self.relevant))
        rates = [reward.amount for reward in functional.rewards.values() if reward.per == "time"]
        on_the_way = [
            *step.following.values(),
            *(each.holds for each in (*dynamics.required, *step.requirements)),
            *functional.stops,
            *rates,
        ]
        requirements = [
            *_requirements(functional, on_the_way, bool(rates)),
            *dynamics.required,
            *step.requirements,
        ]
        valid = step.valid and all_of(
            [step.valid, *(each.holds for each in requirements[: -len(step.requirements)])]
        )
        step = replace(step, requirements=requirements, valid=valid)
        if not functional.restarts:
            return step
        following = {name: step.following.get(name) or Variable(name) for name in self.start}
        return replace(
            step,
            following={
                name: where(restarts, Tunable(self.start[name]), value) for name, value in following.items()
            },
            duration=where(restarts, ONE, step.duration),
            absorbed=step.absorbed and step.absorbed & ~restarts,
            valid=restarts | all_of(each.holds for each in requirements),
        )

    def _births(self, proposal: Proposal, context: Context) -> list[Statement]:
        if self.birth is None:
            return []
        is_born = rows.is_alive & rows.unborn
        changes = {**self._changes(self.birth.step(proposal, context)), rows.unborn: ZERO}
        drawn = {row: where(is_born, node, row) for row, node in changes.items()}
        return [Whenever(is_born, [self._bound(drawn)])]

    def _changes(self, step: Step) -> dict[Row | Local, Node]:
        changes: dict[Row | Local, Node] = {self._row(name): node for name, node in step.following.items()}
        changes |= step.kept
        if step.log_ratio:
            changes[rows.log_weight] = rows.log_weight + step.log_ratio
        for row, happened in ((rows.rare, step.rare), (rows.leapt, step.leapt)):
            if happened:
                changes[row] = where(happened, 1, row)
        if step.blind:
            changes[rows.alarm] = where(step.blind, rows.BLIND, rows.alarm)
        return changes

    def _move(self, step: Step) -> Assign:
        """A walker that breaks a requirement stays where it was, so that the message can give its state."""
        changes, requirements = self._changes(step), step.requirements
        if not requirements:
            return {row: where(rows.is_alive, node, row) for row, node in changes.items()}
        valid = step.valid or all_of(requirement.holds for requirement in requirements)
        moves, fails = rows.is_alive & valid, rows.is_alive & ~valid
        changes = {row: where(moves, node, row) for row, node in changes.items()}
        if rests_on_a_draw(requirements):
            places = map(as_node, range(len(requirements), -1, -1))
            changes[rows.mark] = where(
                fails, lookup((~each.holds for each in requirements[::-1]), places), rows.mark
            )
            if step.leapt:  # the draw that broke it may have been forced
                changes[rows.leapt] = where(rows.is_alive & step.leapt, 1, rows.leapt)
        return {**changes, rows.status: where(fails, rows.FAULT, rows.status)}


def _requirements(functional: Functional, used: Sequence[Node], with_value: bool = True) -> list[Requirement]:
    """That lookups in the `used` expressions stay in range, and that the query's value is a number."""
    requirements = [
        Requirement(
            ~overrun,
            ZERO,
            "index_out_of_range",
            f"An index into model.parameters.{verbatim(name)} is not one of 1 to {length:,} at {{state}}. Guard the"
            " lookup with if(), or cap its index with min() and max().",
        )
        for (name, length), overrun in overruns(used).items()
    ]
    if with_value and (value := functional.rewards.get("value")):
        complaint = "query.value is {value} at {state}, and must be a number. Guard it with if() or max()."
        requirements.append(Requirement(is_finite(value.amount), value.amount, "not_finite", complaint))
    return requirements
