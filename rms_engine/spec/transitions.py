"""Reads the transitions of a jump model."""

import math
from dataclasses import replace

from rms_engine.expressions.calculus import ONE, ZERO, where
from rms_engine.expressions.constants import constants_in
from rms_engine.expressions.tree import Node, Variable
from rms_engine.spec.fields import Field, natural_order
from rms_engine.spec.job import Law, Model, Timer, Transition
from rms_engine.spec.laws import check_ranges, is_law, read_law
from rms_engine.spec.names import LONGEST_NAME, by_variable, refuse_unknown
from rms_engine.spec.scope import Scope
from rms_engine.wording import quoted

_TIMINGS = ("rate", "delay", "at")


def read_transitions(listing: Field, scope: Scope, base: Model) -> tuple[Transition, ...]:
    most = scope.limits.transitions
    written_out = listing.items(lambda entry: _passes(entry, most), "transitions", most)
    listing.limit(sum(map(len, written_out)), most, "transitions")
    by_path = {entries[0].path: entries for entries in written_out if entries}
    if not by_path:
        listing.refuse("Every range here is empty, so there is no transition.")
    read = listing.items(
        lambda entry: [(each, _read_transition(each, scope, base)) for each in by_path.get(entry.path, ())],
        "transitions",
        most,
    )
    return _checked([pair for pairs in read for pair in pairs], base)


def _passes(entry: Field, most: int) -> list[Field]:
    entry.allow_keys(("name", "for", "when", *_TIMINGS, "change", "set"))
    if not (loop := entry["for"]).given:
        return [entry]
    if not isinstance(loop.value, str):
        loop.expect('a range in quotes, such as "i in 1..n"')
    with loop.locating_errors():
        return [
            replace(entry, indices=each)
            for each in entry.arrays.loops(loop.value, loop.indices, most, "transitions")
        ]


def _read_transition(entry: Field, scope: Scope, base: Model) -> Transition:
    if not (entry["change"].given or entry["set"].given):
        entry["change"].expect('what the transition adds to each variable, such as {"n": 1}, or else `set`')
    timings = [key for key in _TIMINGS if entry[key].given]
    if not timings:
        entry["rate"].expect("a number or an expression, or else `delay` or `at`")
    if timings[1:]:
        entry[timings[1]].refuse(f"A transition has one of rate, delay and at. Remove this or {timings[0]}.")
    when, timing = scope.node(entry["when"]) if entry["when"].given else None, entry[timings[0]]
    rate: Node = ZERO
    timer = None
    if timings == ["rate"]:
        rate = where(when, scope.node(timing), ZERO) if when else scope.node(timing)
    elif timings == ["at"]:
        scope.refuse_time(timing)
        timer = Timer(when or ONE, scope.node(timing), is_once=True)
    else:
        timer = Timer(when or ONE, read_law(timing, scope) if is_law(timing) else scope.node(timing))
    change = _read_change(entry["change"], scope, base)
    assigned = by_variable(entry["set"], scope, base, lambda value: scope.node(value, noise=True))
    for name in assigned:
        if name in change:
            entry["set"].refuse(f"{quoted(name)} is both changed and set. Keep one of the two.")
        change[name] = assigned[name] - Variable(name)
    label = entry["name"].text(LONGEST_NAME) if entry["name"].given else None
    return Transition(label, rate, change, entry.place, assigned, timer)


def _read_change(section: Field, scope: Scope, base: Model) -> dict[str, Node]:
    """Where two keys come to the same entry, as x[i] and x[j] may, their changes add up."""
    entries = list(section.written_out(scope.limits.variables, "state variables"))
    refuse_unknown(entries, base.state, scope)
    change: dict[str, Node] = {}
    for name, entry in sorted(entries, key=lambda each: (natural_order(each[0]), each[1].path)):
        amount = scope.node(entry, noise=True)
        change[name] = change[name] + amount if name in change else amount
    return change


def _checked(read: list[tuple[Field, Transition]], base: Model) -> tuple[Transition, ...]:
    """What is constant must be in range. A constant exponential delay is a rate, which more explorers can use."""
    timers = [(entry, each.timer) for entry, each in read if each.timer]
    check_ranges(
        [(entry["delay"], each.delay) for entry, each in timers if isinstance(each.delay, Law)],
        base.parameters,
    )
    roots = [*(each.rate for _, each in read), *(node for _, each in timers for node in each.expressions)]
    known = {node: constant.value for node, constant in constants_in(roots, base.parameters).items()}
    transitions = []
    for entry, transition in read:
        timer = transition.timer
        key, amount = (
            ("at" if timer.is_once else "delay", timer.delay) if timer else ("rate", transition.rate)
        )
        if isinstance(amount, Law):
            if timer and amount.name == "exponential" and amount.arguments[0] in known:
                transition = replace(
                    transition, rate=where(timer.when, amount.arguments[0], ZERO), timer=None
                )
        elif amount in known and not 0 <= known[amount] < math.inf:
            fault = f"negative ({known[amount]:g})" if known[amount] < 0 else "not a finite number"
            entry[key].refuse(f"This {'time' if key == 'at' else key} is {fault}. It must be 0 or more.")
        elif key == "at" and amount not in known:
            entry[key].refuse("This may use numbers and parameters only. For a time that varies, use delay.")
        transitions.append(transition)
    return tuple(transitions)
