"""A sampler, compiled into the kernels of a round."""

import math
from functools import cached_property

import numpy as np

from rms_engine.arrays import Floats
from rms_engine.expressions.calculus import (
    ONE,
    ZERO,
    all_of,
    at_least,
    equal,
    is_finite,
    place_of_largest,
    where,
)
from rms_engine.expressions.tree import Node
from rms_engine.models.guide import Guide
from rms_engine.models.proposal import Proposal
from rms_engine.native import rows
from rms_engine.native.kernel import Kernel, population
from rms_engine.native.program import Assign, Row, Statement, Tunable, Uniform
from rms_engine.walkers.sampler import Cycles, Sampler
from rms_engine.walkers.simulator import Simulator

_BOOKKEEPING_WORK = 5.0
_STAYING_STRIDE = 256


class Kernels:
    """`rule` stands in for the scheme's. A share `note_rate` of all rounds is journalled.

    `look_work` is what a round costs for each walker, beside its steps.
    """

    def __init__(
        self,
        simulator: Simulator,
        sampler: Sampler,
        rule: Assign | None = None,
        note_rate: float = 0.0,
        ends_with_cycle: bool = True,
    ) -> None:
        self.sampler = sampler
        self.simulator = simulator
        longest_stay = sampler.cycles.longest_stay if sampler.cycles else math.inf
        self.advance = simulator.advance(sampler.proposal, sampler.stride, sampler.tail_step, longest_stay)
        shifts = self.advance.spare["shifts"] if sampler.proposal.steered else []
        self.own_ways = sampler.own_ways(simulator)
        gauged = (
            sampler.importance,
            sampler.time_value,
            sampler.scheme,
            sampler.steering,
            len(shifts),
            len(self.own_ways),
        )
        self.gauge = simulator.kept(gauged, lambda: Kernel(_gauge(simulator, sampler, shifts)))
        self.recur = simulator.kept(sampler.cycles, lambda: Kernel([_recurrence(simulator, sampler.cycles)]))
        rule = sampler.scheme.rule() if rule is None else rule
        self.review = Kernel(_review(rule, sampler.patience, note_rate, ends_with_cycle))
        self.chain = [self.advance.kernel, self.gauge, self.recur, self.review]
        if (sampler.proposal.tabled or sampler.proposal.mixed) and sampler.importance:
            spare = self.advance.spare
            given = spare["tabled"] if sampler.proposal.tabled else [*spare["draws"], *spare["ratio"]]
            propose = sampler.importance.next_state
            self.chain.insert(
                0, simulator.kept((sampler.importance, "next"), lambda: Kernel([propose(simulator, given)]))
            )
        self.look_work = sum(kernel.work for kernel in self.chain) + _BOOKKEEPING_WORK

    @cached_property
    def staying(self) -> "Kernels":
        """For walkers in a long stay, which gain nothing from being steered or often looked at."""
        return Kernels(self.simulator, self.sampler.but(proposal=Proposal(), stride=_STAYING_STRIDE))

    def prime(self, entries: Floats) -> Floats:
        """Journal entries as walkers that are ready to run, a line for each."""
        walkers = population(self.advance.rows, len(entries))
        known = self.simulator.state_rows.stop
        walkers[:known, : len(entries)] = entries[:, :known].T
        walkers[rows.STATUS], walkers[rows.AGE], walkers[rows.NODE] = rows.ALIVE, 0, -1
        self.gauge.run(walkers, len(entries))
        self.recur.run(walkers, len(entries))
        return np.ascontiguousarray(walkers[:, : len(entries)].T)


def is_within(simulator: Simulator, low: Floats, high: Floats) -> Node:
    """In all the variables that can affect the answer."""
    variables = {index: Row(rows.STATE + index) for index in simulator.relevant}
    return all_of(
        (row >= Tunable(low[index])) & (row <= Tunable(high[index])) for index, row in variables.items()
    )


def _gauge(simulator: Simulator, sampler: Sampler, shifts: list[Row]) -> list[Statement]:
    importance = sampler.importance.tree(simulator) if sampler.importance else ZERO
    importance = at_least(importance, -1e300)  # an undefined importance is the lowest there is
    value = sampler.scheme.value(importance, simulator.functional.target)
    gauge: dict[Row, Node] = {rows.value: value}
    if crested := sampler.importance and sampler.importance.has_crested(simulator):
        gauge[rows.leapt] = rows.leapt | crested  # which spares it roulette in the same way
    if sampler.time_value:  # which is split by, but not steered by
        gauge[rows.value] = at_least(value, sampler.time_value.tree(simulator))
    if sampler.own_ways(simulator):
        ways = sampler.importance.ways_in(simulator) if sampler.importance else []
        gauge[rows.part] = place_of_largest([chance for _, chance in ways]) if ways else rows.mark
    if lookup := sampler.importance and sampler.importance.lookup(simulator, shifts):
        return [lookup, simulator.bind(gauge)]
    if shifts:
        for row, shift in zip(shifts, simulator.dynamics.shifts(Guide(value, sampler.steering)), strict=True):
            gauge[row] = where(is_finite(shift), shift, ZERO)
    return [simulator.bind({**gauge, rows.importance: importance})]


def _recurrence(simulator: Simulator, cycles: Cycles | None) -> Assign:
    if cycles is None:
        return {rows.crossed: ZERO}
    is_home = ONE if cycles.home is None else is_within(simulator, *cycles.home)
    if cycles.time_value:
        is_home &= cycles.time_value.tree(simulator) <= Tunable(cycles.edge)
    inside = is_home
    if cycles.is_users:
        inside = simulator.job.method.recurrence or ONE
    elif cycles.level is not None:
        inside = is_home & (rows.importance <= Tunable(cycles.level))
    crossed = inside if cycles.on_every_return else inside & ~rows.inside
    away = ONE if cycles.regenerative else ~is_home
    return simulator.bind({rows.away: away, rows.inside: inside, rows.crossed: crossed})


def _review(rule: Assign, patience: float, note_rate: float, ends_with_cycle: bool) -> list[Assign]:
    finished = ~(rows.log_weight > -math.inf)
    if ends_with_cycle:
        finished = finished | rows.crossed | equal(rows.alarm, rows.ABSORBED)
    ending = where(finished, rows.ENDED, where(rows.age >= Tunable(patience), rows.CUT, rows.ALIVE))
    # Arrivals in the event are always noted, but told apart, since they are no fair sample.
    note = where(Uniform() < Tunable(note_rate), 1, 2 * rows.first_hit) if note_rate else ZERO
    return [
        {
            rows.status: where(rows.is_alive, ending, rows.status),
            rows.offspring: ONE,
            rows.note: note,
            rows.child_mark: ZERO,
        },
        rule,
        {rows.offspring: where(rows.is_alive, rows.offspring, ZERO)},
    ]
