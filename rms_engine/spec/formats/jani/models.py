"""A network's moves as the transitions of a jump model, or as the step of a chain."""

from collections.abc import Sequence
from typing import Any

from rms_engine.expressions.tree import Node, Noise, is_operation
from rms_engine.spec.formats.draft import effects
from rms_engine.spec.formats.jani.network import Branch, Move, Network
from rms_engine.spec.formats.jani.question import Question
from rms_engine.spec.formats.source import SOURCE

AT_ONCE = 1e30
"""The rate of a move that takes no time. Nothing else is enabled beside it, so only the clock can tell."""

_FEW_MOVES = 300


def model_of(network: Network, question: Question) -> dict[str, Any]:
    """Its type, and the keys of that type. What moves earn is added to the query's value, as a mean for each moment."""
    has_timers = any(move.delay for move in network.moves)
    if has_timers and question.earnings:
        SOURCE.refuse(
            "Rewards on edges are read only if all clocks are exponential. Count them in a variable instead."
        )
    rates = _rates(network, question)
    if question.earnings:
        make = network.make
        flow = make.sum(
            make("mul", make("if", *rates[key], 0), amount) for key, amount in question.earnings.items()
        )
        question.query["value"] = make("add", question.query["value"], flow)
    return _chain(network, rates) if question.counts_steps else _jumps(network, question, rates, has_timers)


def _rates(network: Network, question: Question) -> dict[tuple[int, int], tuple[Node, Node]]:
    """For each branch, when it is enabled and its rate then. Where time is steps, that is its probability."""
    make, moves = network.make, network.moves
    calm = (
        make("not", make.any(move.guard for move in moves if move.is_immediate))
        if network.is_timed
        else make.true
    )
    all_weights = make.true
    if not (network.is_timed or question.is_timeless or _are_exclusive(network)):
        all_weights = make.sum(
            make("if", move.guard, move.rate, 0) if move.rate else move.guard for move in moves
        )
    rates, taken = {}, list[Node]()
    for number, move in enumerate(moves):
        speed = move.rate or make.number(AT_ONCE if network.is_timed else 1)
        when = move.guard if move.is_immediate else make("and", move.guard, calm)
        if (
            network.kind == "ma" and move.is_immediate
        ):  # any order will do, and one alone has far fewer states
            rivals = (
                make.any(taken)
                if not all(network.ranges.exclude(when, each) for each in taken)
                else make.false
            )
            taken += [when] * any(branch.values for branch in move.branches)
            when = make("and", when, make("not", rivals))
        for place, branch in enumerate(move.branches):
            rates[number, place] = (
                when,
                make("div", _rate_of_branch(network, speed, branch.chance), all_weights),
            )
    return rates


def _rate_of_branch(network: Network, speed: Node, chance: Node) -> Node:
    share = (
        chance.arguments[1]
        if is_operation(chance, "if") and chance.arguments[0] is network.make("gt", speed, 0)
        else chance
    )
    return (
        share.arguments[0]
        if is_operation(share, "div") and share.arguments[1] is speed
        else network.make("mul", speed, chance)
    )


def _are_exclusive(network: Network) -> bool:
    guards = [move.guard for move in network.moves]
    if len(guards) > _FEW_MOVES or any(move.rate for move in network.moves):
        return False
    return all(
        network.ranges.exclude(one, other) for place, one in enumerate(guards) for other in guards[:place]
    )


def _chain(network: Network, rates: dict[tuple[int, int], tuple[Node, Node]]) -> dict[str, Any]:
    """Where no move is enabled, the chain stays."""
    make = network.make
    branches = [network.moves[number].branches[place] for number, place in rates]
    stays = make("not", make.any(when for when, _ in rates.values()))
    noise: dict[str, Node] = {}
    values = _drawn(network, branches, [*(make("if", *each, 0) for each in rates.values()), stays], noise)
    update = {leaf.name: value for leaf, value in (values or network.declarations.start).items()}  # type: ignore[attr-defined]
    return {"type": "chain", "noise": noise, "update": update}


def _drawn(
    network: Network, branches: Sequence[Branch], weights: Sequence[Node], noise: dict[str, Node]
) -> dict[Node, Node]:
    """The new values after one of the branches, by a draw that is added to the `noise`."""
    make, name = network.make, network.declarations.names.claim("branch")
    noise[name], values = make("categorical", *weights), dict[Node, Node]()
    for number, branch in enumerate(branches, 1):
        is_taken = make("eq", make.leaf(Noise, name), number)
        values |= {
            leaf: make("if", is_taken, value, values.get(leaf, leaf)) for leaf, value in branch.values.items()
        }
    return values


def _jumps(
    network: Network, question: Question, rates: dict[tuple[int, int], tuple[Node, Node]], has_timers: bool
) -> dict[str, Any]:
    make, noise, transitions = network.make, dict[str, Node](), list[dict[str, Any]]()

    def add(move: Move, when: Node, values: Any, **timing: Node) -> None:
        if values and when is not make.false:
            transitions.append(
                {
                    "name": move.name,
                    "when": None if when is make.true else when,
                    **timing,
                    **effects(make, values),
                }
            )

    for number, move in enumerate(network.moves):
        if move.rate or not has_timers:
            for place, branch in enumerate(move.branches):
                when, rate = rates[number, place]
                add(move, when, branch.values, rate=rate)
            continue
        chances = [make("if", move.guard, branch.chance, 1) for branch in move.branches]
        values = _drawn(network, move.branches, chances, noise) if chances[1:] else move.branches[0].values
        add(move, move.guard, values, delay=move.delay or make.false)
    if question.alarm:
        is_open, time = question.alarm
        transitions.append(
            {"name": "the lower bound of time", "at": time, **effects(make, {is_open: make.true})}
        )
    if not transitions:
        SOURCE.refuse(
            "No move changes anything, so there is nothing to simulate. Check the guards and the constants."
        )
    return {"type": "jump", "noise": noise, "transitions": transitions}
