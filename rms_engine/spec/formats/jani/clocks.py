"""Clocks that are timers, as in FIG's stochastic automata: each is reset as its bound is drawn, and waits to reach it.

A clock and one bound become a variable that is 0 once the bound is reached. Until then it is the number of the delay
that is running, and minus that for the moment in which a running delay is started again.
"""

from dataclasses import dataclass, field, replace

from rms_engine.expressions.tree import Apply, Node, Number, Variable, is_operation, walk
from rms_engine.spec.formats.jani.network import Branch, Move, Network
from rms_engine.spec.formats.source import SOURCE
from rms_engine.spec.formats.terms import MIRRORED, value_of
from rms_engine.spec.laws import SIGNATURES
from rms_engine.wording import quoted

_PATTERN = (
    "Only timers are read: set a clock to 0 as its bound is drawn, guard an edge with clock ≥ bound, and let time pass"
    " while clock ≤ bound."
)


@dataclass
class _Timer:
    clock: Variable
    bound: Node
    phase: Node
    delays: dict[Node, int] = field(default_factory=dict)
    restarts: set[Node] = field(default_factory=set)


def replace_clocks(network: Network) -> set[Node]:
    """Changes the network in place, and gives the variables that are gone from it."""
    return _Clocks(network).replace()


def _is_memoryless(delay: Node) -> bool:
    return is_operation(delay, "exponential") and isinstance(delay.arguments[0], Number)


class _Clocks:
    def __init__(self, network: Network) -> None:
        self._network, self._make, self._declarations = network, network.make, network.declarations
        self._timers: dict[tuple[Node, Node], _Timer] = {}

    def replace(self) -> set[Node]:
        network, start = self._network, self._declarations.start
        guards = [self._with_phases(move.guard, is_guard=True) for move in network.moves]
        network.may_wait = self._with_phases(network.may_wait, is_guard=False)
        gone = {
            *self._declarations.clocks,
            *(bound for _, bound in self._timers if isinstance(bound, Variable)),
        }
        edges = [
            replace(
                move,
                guard=guard,
                branches=tuple(self._branch(each, move, guard, gone) for each in move.branches),
            )
            for move, guard in zip(network.moves, guards, strict=True)
        ]
        for timer in self._timers.values():
            if start[timer.clock] is not self._make.false:
                SOURCE.refuse(f"The clock {quoted(timer.clock.name)} does not start at 0. {_PATTERN}")
            start[timer.phase] = self._number(timer, start.get(timer.bound, timer.bound))
        network.moves = [*(move for timer in self._timers.values() for move in self._moves_of(timer)), *edges]
        for leaf in gone:
            del start[leaf]
        return gone

    def _with_phases(self, condition: Node, is_guard: bool) -> Node:
        replacements: dict[Node, Node] = {}
        for node in walk([condition]):
            self._make.spend(1)
            if not is_operation(node, "lt", "le", "gt", "ge"):
                continue
            (clock, bound), operation = node.arguments, node.operation
            if bound in self._declarations.clocks:
                clock, bound, operation = bound, clock, MIRRORED[operation]
            is_bound = isinstance(bound, Number) or (
                bound in self._declarations.start and bound not in self._declarations.clocks
            )
            if clock in self._declarations.clocks and is_bound and not (is_guard and operation == "le"):
                replacements[node] = self._make(
                    "eq" if operation in ("gt", "ge") else "ne", self._timer(clock, bound).phase, 0
                )
        return self._make.replaced(condition, replacements)

    def _timer(self, clock: Node, bound: Node) -> _Timer:
        assert isinstance(clock, Variable)
        if (clock, bound) not in self._timers:
            phase = self._declarations.variable(f"{clock.name.strip('`')}_runs", self._make.false)
            self._timers[clock, bound] = _Timer(clock, bound, phase)
        return self._timers[clock, bound]

    def _number(self, timer: _Timer, delay: Node) -> Node:
        if isinstance(delay, Number) and delay.value <= 0:
            return self._make.false
        return self._make.number(timer.delays.setdefault(delay, len(timer.delays) + 1))

    def _branch(self, branch: Branch, move: Move, guard: Node, gone: set[Node]) -> Branch:
        make, values = self._make, {leaf: value for leaf, value in branch.values.items() if leaf not in gone}
        make.spend(len(self._timers))
        for timer in self._timers.values():
            is_drawn = isinstance(timer.bound, Variable)
            if timer.clock not in branch.values and timer.bound not in branch.values:
                continue
            delay = branch.values.get(timer.bound) if is_drawn else timer.bound
            if branch.values.get(timer.clock) is not make.false or delay is None:
                SOURCE.refuse(
                    f"The move {quoted(move.name)} sets the clock {quoted(timer.clock.name)} or its bound"
                    f" otherwise. {_PATTERN}"
                )
            if not branch.values.keys().isdisjoint(walk([delay])):
                SOURCE.refuse(
                    f"The move {quoted(move.name)} changes what its own delay depends on. Change that in an"
                    " earlier move."
                )
            number = values[timer.phase] = self._number(timer, delay)
            if (
                value_of(number)
                and not _is_memoryless(delay)
                and timer.phase not in self._network.ranges.fixed_by(guard)
            ):
                timer.restarts.add(delay)
                values[timer.phase] = make("if", make("eq", timer.phase, number), make("neg", number), number)
        return replace(branch, values=values)

    def _moves_of(self, timer: _Timer) -> list[Move]:
        make, name, moves = self._make, timer.clock.name, []

        def to(phase: int) -> tuple[Branch]:
            return (Branch(make.true, {timer.phase: make.number(phase)}, self._declarations.resting),)

        for delay, number in timer.delays.items():
            is_running = make("eq", timer.phase, number)
            if _is_memoryless(delay) and isinstance(delay, Apply):
                moves.append(Move(f"{name} runs out", is_running, delay.arguments[0], to(0)))
            else:
                moves.append(Move(f"{name} runs out", is_running, None, to(0), delay))
            if delay in timer.restarts:
                moves.append(
                    Move(
                        f"{name} starts again", make("eq", timer.phase, -number), None, to(number), make.false
                    )
                )
        return [replace(move, is_of_a_clock=True) for move in moves]


def refuse_leftovers(roots: list[Node], delays: list[Node], gone: set[Node]) -> None:
    """A clock or a draw anywhere else in the job has no meaning there."""
    inside = (
        each
        for delay in delays
        for each in (delay.arguments if is_operation(delay, *SIGNATURES) else [delay])
    )
    for node in walk([*roots, *inside]):
        if node in gone and isinstance(node, Variable):
            SOURCE.refuse(
                f"{quoted(node.name)} is a clock or a clock's bound, and is used otherwise. {_PATTERN}"
            )
        if is_operation(node, *SIGNATURES):
            SOURCE.refuse(
                f"A draw from {node.operation} is not the whole bound of a clock. Write a choice as destinations, and a"
                " shift or a scale in the distribution's arguments."
            )
