"""The defensive mixture for one step of a jump model on a real clock.

Each part multiplies the transitions' hazards. For a factor c on one of them, the part's density over the model's own
is c if that won, times e^(−(c − 1) × the hazard that it met). The parts are the model's own law, that law steered, one
that gives every transition a fair chance, and one that holds the rates back until a timer has ended.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

from rms_engine.expressions.calculus import (
    ONE,
    ZERO,
    any_of,
    at_least,
    at_most,
    combine,
    log,
    quick_exp,
    total,
    where,
)
from rms_engine.expressions.tree import Node
from rms_engine.models.jump import heats
from rms_engine.models.proposal import Proposal
from rms_engine.models.timers import Clock
from rms_engine.native.program import Tunable, Uniform
from rms_engine.settings import SETTINGS

_LARGEST_FACTOR = 1e100
_STALLING = 0.25  # of the leaps


class Weighed(NamedTuple):
    log_ratio: Node | None
    is_rare: Node
    has_leapt: Node


class HazardMixture:
    """`factors` are those of the part that a step is drawn from. Transitions go by their place in the model."""

    def __init__(
        self,
        proposal: Proposal,
        deadline: float | None,
        shifts: Sequence[Node],
        rates: Mapping[int, Node],
        clocks: Mapping[int, Clock],
    ) -> None:
        self._rates, self._clocks, self._count = rates, clocks, len(rates) + len(clocks)
        own: list[Node] = [ONE] * self._count
        steered = self._where_possible([1 + shift for shift in shifts]) if shifts else own
        self._parts: list[tuple[Node, list[Node]]] = []
        if leaps := proposal.leap_share(1.0) if proposal.heat == 1 else None:
            stalling = _STALLING if rates and clocks else 0.0
            least_pace = proposal.path_steps / deadline if deadline else 1e-300
            self._parts.append((leaps * (1 - stalling), self._balanced(steered, least_pace)))
            self._parts += [(leaps * stalling, self._stalled())] if stalling else []
        if shifts:
            self._parts.append(((1 - (leaps or ZERO)) * (1 - SETTINGS.own_share), steered))
        choice, ends = Uniform(), accumulate(share for share, _ in self._parts)
        self._leaps = choice < leaps if leaps else ZERO
        self.factors = own if proposal.heat == 1 else self._where_possible(heats(proposal, self._count))
        for end, (_, factors) in reversed(list(zip(ends, self._parts, strict=True))):
            self.factors = [where(choice < end, *pair) for pair in zip(factors, self.factors, strict=True)]

    def _where_possible(self, factors: list[Node]) -> list[Node]:
        return [
            where(self._clocks[place].can_be_tilted, factor, ONE) if place in self._clocks else factor
            for place, factor in enumerate(factors)
        ]

    def _hazards(self, time: Node) -> dict[int, Node]:
        of_timers = {
            place: met for place, clock in self._clocks.items() if (met := clock.hazard_within(time))
        }
        return {place: rate * time for place, rate in self._rates.items()} | of_timers

    def _balanced(self, steered: list[Node], least_pace: float) -> list[Node]:
        """Each transition gets at least an equal share of the pace, as in balanced failure biasing."""
        pace = total([*self._rates.values(), *(clock.speed for clock in self._clocks.values())])
        factors = [*steered]
        for place, hazard in self._hazards(1 / at_least(pace, Tunable(least_pace))).items():
            needed = at_most((1 / self._count) / hazard, _LARGEST_FACTOR)
            factors[place] = where(hazard > 0, at_least(needed, steered[place]), steered[place])
        return factors

    def _stalled(self) -> list[Node]:
        """Splitting cannot divide one long wait."""
        soonest = combine(at_most, (clock.time_left for clock in self._clocks.values()), ONE)
        factor = where(soonest < math.inf, 1 / at_least(total(self._rates.values()) * soonest, 1), ONE)
        return [factor if place in self._rates else ONE for place in range(self._count)]

    def weighed(self, winners: Mapping[int, Node], fires: Mapping[int, Node], waited: Node) -> Weighed:
        hazards, density = self._hazards(waited), 1 - total(share for share, _ in self._parts)
        for share, factors in self._parts:
            gain = combine(
                Node.__mul__, (where(winners[place], factors[place], ONE) for place in hazards), ONE
            )
            density += (
                share * gain * quick_exp(total((1 - factors[place]) * met for place, met in hazards.items()))
            )
        least = min(SETTINGS.rare_branch, 0.01 / self._count)
        is_early = any_of(fires[place] & (met < least) for place, met in hazards.items())
        is_rare = is_early | (total(hazards.values()) > -math.log(SETTINGS.rare_branch))
        return Weighed(-log(density) if self._parts else None, is_rare, is_rare & self._leaps)
