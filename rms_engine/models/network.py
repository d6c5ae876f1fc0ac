"""Large jump models, in which a jump recomputes only the rates that it affects.

`Jump` computes every rate on every jump, eight walkers at a time, and nothing is faster while the rates are
few. Here the cost of a jump goes with the number of rates that it changes, and with the logarithm of their
total.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rms_engine.arrays import Floats
from rms_engine.expressions.calculus import ONE, exponential_from, is_finite, total, where
from rms_engine.expressions.lookups import OutOfRange
from rms_engine.expressions.tree import Apply, Node, Number, Time, walk
from rms_engine.models import network_jumps
from rms_engine.models.dynamics import Step
from rms_engine.models.jump import Jump
from rms_engine.models.network_circuit import Circuit, Table, Tables
from rms_engine.models.network_jumps import SPARE_ROWS
from rms_engine.models.proposal import Context, Proposal
from rms_engine.native import rows
from rms_engine.native.program import EachLane, Tunable, Uniform
from rms_engine.spec.job import JumpModel

FEWEST_TRANSITIONS = 500
"""Below this, computing all rates in vector registers wins however few of them a jump changes."""

_SLOTS = 32
_MOST_INSTRUCTIONS = 1_000_000

# Rough nanoseconds.
_JUMP_WORK = 100.0  # to choose a transition and make its changes
_COMPARISON_WORK = 0.5  # for each variable, to see that a slot is up to date
_VECTOR_SHARE = 0.2  # what `Jump` takes for a step, against the interpreter's time for all rates


@dataclass(frozen=True)
class _Machine:
    tables: Tables
    layout: Table
    slots: Floats
    jump_work: float


def _is_lacking(node: Node) -> bool:
    return isinstance(node, Time | OutOfRange) or (
        isinstance(node, Apply) and node.operation not in network_jumps.OPERATIONS
    )


class Network(Jump):
    """Steps under the model's own law use the circuit. Other proposals weigh all rates, as `Jump` does."""

    width = 16  # few enough for their registers to stay in the processor's cache
    can_leap = False  # that would give up the circuit

    def __init__(self, model: JumpModel) -> None:
        super().__init__(model)
        self._model = model

    @cached_property
    def _machine(self) -> _Machine | None:
        """None if a jump changes too many rates for the circuit to pay, or the circuit lacks something that they use.

        It sets a variable by adding the difference, which is exact only for whole numbers.
        """
        nodes = list(walk(node for _, causes in self.causes() for node in causes))
        assigned = (value for transition in self.transitions for value in transition.assigned.values())
        if any(map(_is_lacking, nodes)) or not all(
            isinstance(each, Number) and each.value % 1 == 0 for each in assigned
        ):
            return None
        circuit = Circuit(self._model)
        if circuit.size() > _MOST_INSTRUCTIONS:
            return None
        one_jump, everything = circuit.work()
        if _JUMP_WORK + one_jump > _VECTOR_SHARE * everything:
            return None
        tables, count = circuit.tables(), len(self.variables)
        slots = np.tile(np.append(tables.registers, np.zeros(count)), (_SLOTS, 1))
        slots[:, :count] = math.nan
        layout = np.array([count, circuit.first_rate, slots.shape[1], _SLOTS], np.int32)
        return _Machine(tables, layout, slots, _JUMP_WORK + one_jump)

    def step(self, proposal: Proposal, context: Context) -> Step:
        machine, deadline = (
            self._machine if proposal.is_own_law and not context.rewrites_state else None,
            context.deadline,
        )
        if machine is None:
            return super().step(proposal, context)
        speed, duration, taken = context.spare.claim("jump", SPARE_ROWS)
        timing: list[Node] = [ONE, Number(math.inf)]
        if deadline is not None:
            timing = [exponential_from(Uniform()), Tunable(deadline) - rows.clock]
        catch_up, jump = network_jumps.compiled()
        tables, alive = machine.tables, rows.is_alive
        shared = (machine.slots, machine.layout, tables.code, tables.starts)
        arrays = (*shared, tables.changes, tables.first_change)
        return Step(
            following={},
            duration=where(speed > 0, duration, ONE) if deadline is None else duration,
            rare=self._is_rare(taken, speed, deadline) if proposal.watches_rare else None,
            draws_duration=deadline is not None,
            absorbed=speed <= 0,
            requirements=self._requirements(self._rates, total(self._rates)),
            valid=is_finite(speed),
            before_round=[
                EachLane(catch_up.address, alive, shared, (), _COMPARISON_WORK * len(self.variables))
            ],
            before_move=[EachLane(jump.address, alive, arrays, (Uniform(), *timing), machine.jump_work)],
        )
