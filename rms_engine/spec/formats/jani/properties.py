"""A JANI property as a query. Without real choices, the minimum and the maximum are the same."""

import math
from dataclasses import replace
from typing import Any

from rms_engine.expressions.tree import Node, Number, is_operation, walk
from rms_engine.spec.fields import Field
from rms_engine.spec.formats.jani.document import each, only_keys
from rms_engine.spec.formats.jani.network import Branch, Network
from rms_engine.spec.formats.jani.question import Question
from rms_engine.spec.formats.terms import OPPOSITE

_BOUNDS = ("step-bounds", "time-bounds", "reward-bounds")
_OPERATORS = ("Pmin", "Pmax", "Emin", "Emax", "Smin", "Smax")


def question_of(network: Network, expression: Field) -> Question:
    """It may add variables to the network, and change its moves."""
    if _operator(expression) == "filter":
        if _operator(expression["states"]) != "initial":
            expression["states"].refuse('Only the initial state is simulated. Write {"op": "initial"}.')
        if expression["fun"].value not in ("values", "min", "max", "avg", "sum", "∀", "∃"):
            expression["fun"].refuse(
                "This gives states or their count, and not a number of the initial one. Use values."
            )
        expression = expression["values"]
    if _operator(expression) in ("<", "≤", ">", "≥", "=", "≠"):
        expression = expression["left" if _operator(expression["left"]) in _OPERATORS else "right"]
    if _operator(expression) not in _OPERATORS:
        expression.refuse(
            "A property is read if it is one P, E or S, perhaps compared with a bound. Ask for one of them."
        )
    properties = _Properties(network)
    return {"P": properties.chance, "E": properties.mean, "S": properties.long_run}[
        expression["op"].value[0]
    ](expression)


def _operator(expression: Field) -> object:
    return expression.value.get("op") if isinstance(expression.value, dict) else None


class _Properties:
    def __init__(self, network: Network) -> None:
        self._network, self._declarations = network, network.declarations
        self._make = make = network.make
        start = network.declarations.start
        predicates = {
            "deadlock": make("not", make.any(move.guard for move in network.moves)),
            "initial": make.all(make("eq", leaf, value) for leaf, value in start.items()),
        }
        self._reader = replace(
            self._declarations.reader, meaning=self._declarations.in_property, predicates=predicates
        )

    def _in_state(self, entry: Field) -> Node:
        return self._network.between_moves(self._reader.scalar(entry))

    def _holds_at_first(self, condition: Node) -> bool:
        return self._make.replaced(condition, self._declarations.start) is self._make.true

    def _varying(self, node: Node) -> Node:
        """A query must depend on the state."""
        return (
            self._declarations.variable("constant_of_the_property", node)
            if isinstance(node, Number)
            else node
        )

    def _is_stuck(self) -> Node:
        return self._make(
            "not",
            self._make.any(
                move.guard for move in self._network.moves if any(each.values for each in move.branches)
            ),
        )

    def chance(self, expression: Field) -> Question:
        make, path = self._make, expression["exp"]
        only_keys(expression, ("op", "exp"))
        if (operator := _operator(path)) not in ("U", "W", "R", "F", "G"):
            path.refuse("A path formula is read if it is one U, W, R, F or G. Write it as one.")
        only_keys(path, ("op", "exp", "left", "right", *_BOUNDS))
        if operator in ("F", "G"):
            inner = self._in_state(path["exp"])
            left, right = (make.true, inner) if operator == "F" else (inner, make.false)
        else:
            left, right = self._in_state(path["left"]), self._in_state(path["right"])
        if operator == "R":
            left, right = right, make("and", left, right)
        return self._until(path, left, right) if operator in ("U", "F") else self._unless(path, left, right)

    def _until(self, path: Field, left: Node, right: Node) -> Question:
        make, network = self._make, self._network
        question, (opens, closes) = Question(None, make.false, right, ends_at_stop=True), self._window(path)
        goal, failed = right, make("not", left)
        for amounts, bounds in self._counted_bounds(path):
            count, (least, most) = self._counter(amounts), self._interval(bounds)
            is_within = (
                make("lt" if bounds["upper-exclusive"].value else "le", count, most)
                if most < math.inf
                else make.true
            )
            is_enough = (
                make("gt" if bounds["lower-exclusive"].value else "ge", count, least)
                if bounds["lower"].given
                else make.true
            )
            goal, failed = make.all([goal, is_within, is_enough]), make("or", failed, make("not", is_within))
        if opens == closes and failed is make.false:
            question.query = {"type": "at_time", "event": self._varying(goal), "time": closes}
            question.counts_steps = not network.is_timed
            return question
        if opens and network.is_timed:
            question.alarm = is_open, _ = (
                self._declarations.variable("is_late_enough", make.false),
                make.number(opens),
            )
            goal, question.stop = make("and", goal, is_open), failed
            question.watched, question.ends_at_stop = set(walk([right])), False
        elif opens:
            goal = make("and", goal, make("ge", self._counter(None), opens))
        if not question.alarm:
            question.stop, question.outcome = make("or", goal, failed), goal
        if self._holds_at_first(
            make("and", failed, make("not", goal))
        ):  # `before` counts only from the first step
            goal = make.false
        is_bounded = closes < math.inf
        question.query = {
            "type": "hitting",
            "event": self._varying(goal),
            "before": None if isinstance(failed, Number) else failed,
            "within": closes if is_bounded else None,
        }
        question.counts_steps, question.is_timeless = (
            is_bounded and not network.is_timed,
            not (is_bounded or opens),
        )
        return question

    def _unless(self, path: Field, left: Node, right: Node) -> Question:
        """A path that has decided the formula stays where it is, so the last state tells."""
        make, network, (opens, closes) = self._make, self._network, self._window(path)
        if opens or self._counted_bounds(path):
            path.refuse(
                "G, W and R are read with an upper bound on the time at most. Ask for the opposite, with F or U."
            )
        is_open, holds = make("and", left, make("not", right)), make("or", left, right)
        question = Question(None, make("not", is_open), holds, ends_at_stop=True)
        if closes == math.inf:
            event = make("and", holds, make("or", right, self._is_stuck()))
            question.query, question.is_timeless = {"type": "hitting", "event": self._varying(event)}, True
        else:
            question.query = {"type": "at_time", "event": self._varying(holds), "time": closes}
            question.counts_steps = not network.is_timed
        network.moves = [replace(move, guard=make("and", move.guard, is_open)) for move in network.moves]
        return question

    def _window(self, path: Field) -> tuple[float, float]:
        """In the model's own time, which is steps if it has no other."""
        if not self._network.is_timed and path["time-bounds"].given:
            path["time-bounds"].refuse("This model has no time. Bound the steps instead.")
        bounds = path["time-bounds" if self._network.is_timed else "step-bounds"]
        opens, closes = self._interval(bounds)
        # Only a fixed delay can end exactly on a bound.
        gap = 1e-9 if any(move.delay for move in self._network.moves) else 0
        if bounds["lower-exclusive"].value:
            opens = opens * (1 + gap) if self._network.is_timed else opens + 1
        if bounds["upper-exclusive"].value:
            closes = closes * (1 - gap) if self._network.is_timed else closes - 1
        if closes <= 0 or closes < opens:
            bounds.refuse(
                "This leaves no time after the start, so there is nothing to simulate. Raise the upper bound."
            )
        return max(opens, 0), closes

    def _interval(self, bounds: Field) -> tuple[float, float]:
        only_keys(bounds, ("lower", "upper", "lower-exclusive", "upper-exclusive"))
        lower, upper = bounds["lower"], bounds["upper"]
        return self._reader.constant(lower) if lower.given else 0, self._reader.constant(
            upper
        ) if upper.given else math.inf

    def _counted_bounds(self, path: Field) -> list[tuple[Field | None, Field]]:
        steps = [(None, path["step-bounds"])] * (self._network.is_timed and path["step-bounds"].given)
        return [*steps, *((entry, entry["bounds"]) for entry in each(path["reward-bounds"]))]

    def _counter(self, reward: Field | None) -> Node:
        """A variable that adds up a reward, or else the steps."""
        make, network = self._make, self._network
        ways = self._ways(reward["accumulate"]) if reward else {"steps"}
        if reward and "time" in ways and self._in_state(reward["exp"]) is not make.false:
            reward.refuse("A bound on a reward that grows with time is not read. Bound the time itself.")
        count = self._declarations.variable("reward_so_far" if reward else "steps_so_far", make.false)
        amounts = self._earnings(self._reader.scalar(reward["exp"]) if reward else make.true, ways)
        for (number, _), amount in amounts.items():
            if reward and network.ranges.span(amount, network.moves[number].guard).low < 0:
                reward.refuse(
                    "This reward may be negative, so a path could come back within its bound. Keep it at 0 or more."
                )

        def counting(branch: Branch, amount: Node) -> Branch:
            return (
                branch
                if amount is make.false
                else replace(branch, values={**branch.values, count: make("add", count, amount)})
            )

        network.moves = [
            replace(
                move,
                branches=tuple(
                    counting(branch, amounts[number, place]) for place, branch in enumerate(move.branches)
                ),
            )
            for number, move in enumerate(network.moves)
        ]
        return count

    def _ways(self, entry: Field) -> set[str]:
        ways = {way.choice(("steps", "time", "exit")) for way in each(entry)}
        return ways if self._network.is_timed else ways - {"time"}

    def _earnings(self, reward: Node, ways: set[str]) -> dict[tuple[int, int], Node]:
        make, earnings = self._make, {}
        on_exit = self._network.between_moves(reward) if "exit" in ways else make.false
        for number, move in enumerate(self._network.moves):
            for place, branch in enumerate(move.branches):
                after = (
                    make.replaced(reward, {**branch.values, **branch.transient})
                    if "steps" in ways
                    else make.false
                )
                earnings[number, place] = make.false if move.is_of_a_clock else make("add", after, on_exit)
        return earnings

    def _accumulating(self, query: dict[str, Any], reward: Node, ways: set[str], stop: Node) -> Question:
        make, network = self._make, self._network
        each_moment = (
            network.between_moves(reward)
            if ways & ({"time"} if network.is_timed else {"exit"})
            else make.false
        )
        ways = ways - {"time"} if network.is_timed else ways - {"exit"}
        if not network.is_timed and "steps" in ways and isinstance(reward, Number):
            each_moment, ways = make("add", each_moment, reward), set()
        earnings = self._earnings(reward, ways)
        earnings = earnings if any(amount is not make.false for amount in earnings.values()) else {}
        is_constant = not earnings and query["type"] == "steady_state"
        query["value"] = self._varying(each_moment) if is_constant else each_moment
        return Question(query, stop, make.false, ends_at_stop=True, earnings=earnings)

    def mean(self, expression: Field) -> Question:
        make, is_timed = self._make, self._network.is_timed
        instant = expression["time-instant" if is_timed else "step-instant"]
        only_keys(expression, ("op", "exp", "accumulate", "reach", instant.path.rpartition(".")[2]))
        if expression["reach"].given == instant.given:
            expression.refuse(
                f"A mean is read with one end: `reach`, or {instant.path.rpartition('.')[2]}. Give one."
            )
        if instant.given:
            question = self._mean_at(expression, self._reader.constant(instant))
            return replace(question, counts_steps=not is_timed)
        goal = self._in_state(expression["reach"])
        if self._holds_at_first(goal):
            expression["reach"].refuse(
                "This holds at the start, so there is nothing to simulate. Change it, or the start."
            )
        goal = self._varying(goal)
        if not expression["accumulate"].value:
            value = self._in_state(expression["exp"])
            question = Question(
                {"type": "hitting", "event": goal, "value": value}, goal, value, ends_at_stop=True
            )
        else:
            reward, ways = self._reader.scalar(expression["exp"]), self._ways(expression["accumulate"])
            question = self._accumulating({"type": "accumulated", "until": goal}, reward, ways, goal)
        if (
            question.query["value"] is make.true
            and question.query["type"] == "accumulated"
            and not question.earnings
        ):
            return replace(question, query={"type": "mean_time", "event": goal})
        complaint = (
            "A path is stuck short of the goal, so this mean is infinite. Ask for the goal's probability."
        )
        return replace(question, required={complaint: make("or", goal, make("not", self._is_stuck()))})

    def _mean_at(self, expression: Field, time: float) -> Question:
        make = self._make
        if not expression["accumulate"].value:
            value = self._varying(self._in_state(expression["exp"]))
            return Question({"type": "at_time", "value": value, "time": time}, make.false, make.false)
        reward, ways = self._reader.scalar(expression["exp"]), self._ways(expression["accumulate"])
        return self._accumulating({"type": "accumulated", "time": time}, reward, ways, make.false)

    def long_run(self, expression: Field) -> Question:
        make, network = self._make, self._network
        only_keys(expression, ("op", "exp", "accumulate"))
        reward = self._reader.scalar(expression["exp"])
        if not expression["accumulate"].given and self._is_truth(reward):
            event = self._varying(network.between_moves(reward))
            return Question({"type": "steady_state", "event": event}, make.false, make.false)
        ways = {"time" if network.is_timed else "exit"}
        if expression["accumulate"].given:
            ways = self._ways(expression["accumulate"])
        elif not self._declarations.resting.keys().isdisjoint(walk([reward])):
            ways.add("steps")
        return self._accumulating({"type": "steady_state"}, reward, ways, make.false)

    def _is_truth(self, node: Node) -> bool:
        while is_operation(node, "if"):
            node = node.arguments[2 if isinstance(node.arguments[1], Number) else 1]
        return node in self._declarations.truths or is_operation(node, *OPPOSITE, "and", "or", "not")
