"""Each kind of query as a functional.

A mean time to a rare event is too long to simulate. So the model restarts whenever it gets there, and the answer is
the time between two restarts in the steady state of that: a cycle's length over its chance of a restart.
"""

import math
from dataclasses import dataclass, field, replace

from rms_engine.codec import stored
from rms_engine.doubt import Doubt
from rms_engine.expressions.calculus import ONE, ZERO, absolute, any_of, where
from rms_engine.expressions.outline import comparisons, is_condition, outline_of
from rms_engine.expressions.support import support_of, switches_of
from rms_engine.expressions.tree import Derived, Node, Time
from rms_engine.spec.job import Quantile, Query
from rms_engine.walkers.functional import Account, Answer, Functional, Reward
from rms_engine.walkers.scoring import TAIL_POINTS

_MOST_SWITCHES = 4
_TIME = Reward(ONE, "time")


@stored
@dataclass(frozen=True)
class Focus:
    """What a survey has chosen. The target is that one of the `leads` passes its level, or else the query's own.

    Unless those levels `are_rare`, they only give the explorers something to do, and no run needs to pass them.
    `scale` is the usual size of a conditional value. A quantile has a `tail_step`, lies between the ends of its
    `bracket`, and has been aimed at in so many `rounds`.
    """

    leads: list[int] = field(default_factory=list)
    levels: list[float] = field(default_factory=list)
    are_rare: bool = False
    restarts: bool = False
    scale: float = 1.0
    tail_step: float | None = None
    bracket: list[float] = field(default_factory=lambda: [-math.inf, math.inf])
    rounds: int = 1
    doubts: list[Doubt] = field(default_factory=list)


def functional_of(query: Query, focus: Focus | None) -> Functional:
    """With no focus yet, a query that needs one gets the functional that its survey runs on."""
    if query.quantile:
        return _quantile(query, query.quantile, focus)
    if query.kind in ("mean_time", "accumulated"):
        return _accumulated(query, focus)
    if query.value:
        return _mean(query, query.value, focus)
    assert query.event is not None
    if query.kind == "frequency":
        rewards: dict[Account, Reward] = {"score": Reward(ONE, "entry"), "divisor": _TIME}
        return Functional(query.event, rewards, Answer("frequency", ticks=-1))
    return _probability(query, query.event)


def _probability(query: Query, event: Node) -> Functional:
    if query.kind == "steady_state":
        return Functional(event, {"score": Reward(event, "time"), "divisor": _TIME})
    goal = event if query.kind == "hitting" else None
    return Functional(
        event, {"score": Reward(event, "end")}, goal=goal, exit=query.before, deadline=query.horizon
    )


def _quantile(query: Query, quantile: Quantile, focus: Focus | None) -> Functional:
    level = focus.levels[0] if focus else math.inf

    def beyond(level: float) -> Node:
        return quantile.of > Derived(level) if quantile.is_upper else quantile.of < Derived(-level)

    functional = replace(_probability(query, beyond(level)), answer=Answer("level"), quantile=quantile)
    if focus and query.kind == "at_time":
        # A sampler that is good for one moment's event hardly sees what lies short of it, so the curve lies beyond.
        return replace(functional, curve_top=beyond(level + (TAIL_POINTS - 1) * (focus.tail_step or 0.0)))
    if focus:
        return functional
    rewards = {**functional.rewards, "score": replace(functional.score, amount=ONE)}
    return replace(
        functional,
        rewards=rewards,
        is_confined=False,
        leads=(quantile.of if quantile.is_upper else -quantile.of,),
    )


def _mean(query: Query, value: Node, focus: Focus | None) -> Functional:
    event, paths = query.event, _probability(query, query.event or ONE)
    per, support = paths.score.per, support_of(value)
    counted = where(event, value, ZERO) if event else value
    rewards = {**paths.rewards, "score": Reward(absolute(counted), per), "value": Reward(counted, per)}
    answer, target = Answer("mean", "value"), event & support if event and support else event or support
    if event and query.is_conditional:
        # Both means must be found, so each has about an equal share of the score.
        score = event + absolute(counted) / Derived(focus.scale) if focus else absolute(counted)
        rewards |= {"score": Reward(score, per), "given": Reward(event, per)}
        answer, target = Answer("mean", "value", "given"), event
    functional = replace(paths, rewards=rewards, answer=answer, goal=paths.goal if event else None)
    return _aimed(functional, target, value, focus)


def _accumulated(query: Query, focus: Focus | None) -> Functional:
    value, end = query.value or ONE, query.event or query.before
    answer = Answer("mean" if query.value else "time", "value", ticks=1)
    if end and focus and focus.restarts:
        rewards: dict[Account, Reward] = {"score": Reward(end, "time"), "divisor": Reward(~end, "time")}
        if query.value:
            rewards["value"] = Reward(where(end, ZERO, value), "time")
        answer = replace(answer, of="value" if query.value else "divisor", over="score")
        return Functional(end, rewards, answer, restarts=True)
    rewards = {"score": Reward(absolute(value), "time"), "value": Reward(value, "time")}
    functional = Functional(ONE, rewards, answer, goal=query.event, exit=query.before, deadline=query.horizon)
    return _aimed(functional, support_of(value), value, focus)


def _aimed(functional: Functional, support: Node | None, value: Node, focus: Focus | None) -> Functional:
    """The value is 0 outside its `support`, but its mean may come from a far rarer set than that."""
    may_last = functional.may_never_end and functional.score.per == "time"
    if support and is_condition(value) and not may_last:
        return replace(functional, target=support)
    margins = [each.margin for each in comparisons(outline_of(support))] if support else []
    switches = switches_of(value)[:_MOST_SWITCHES] if len(margins) != 1 else []
    leads = (
        absolute(value),
        *margins[:_MOST_SWITCHES],
        *switches,
        *(-each for each in switches),
        *[Time()] * may_last,
    )
    if focus is None:
        return replace(functional, target=leads[0] > math.inf, is_confined=False, leads=leads)
    if support and not focus.leads:
        return replace(functional, target=support)
    passed = any_of(
        leads[lead] >= Derived(level) for lead, level in zip(focus.leads, focus.levels, strict=True)
    )
    return replace(functional, target=passed, is_confined=False, has_rare_values=focus.are_rare)
