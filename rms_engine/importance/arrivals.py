"""V as a sum over arrivals: each part of a linear Gaussian model's event, at each of many lags.

An arrival has a normal chance, and one best shift of the next draws. Each step picks an arrival by its chance and is
weighted by the density of the whole mixture, which is Doob's transform for that sum. A single shift along V's slope
would starve an arrival by a few large draws beside one by many small ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from rms_engine.arrays import Floats
from rms_engine.codec import stored
from rms_engine.expressions.calculus import ZERO, at_least, clipped, log, lookup, quick_exp, total, where
from rms_engine.expressions.tree import Node
from rms_engine.native import rows
from rms_engine.native.program import Normal, Row, Statement, Tunable, Uniform
from rms_engine.settings import SETTINGS
from rms_engine.walkers.sampler import Importance
from rms_engine.walkers.simulator import Simulator

_HEADROOM = 100.0  # e-folds, so that a chance of 1e-300 does not underflow
_LARGEST_EXPONENT = 690.0


class _Arrival:
    def __init__(self, z_score: Node, share: Node) -> None:
        self._gap, self._lead = at_least(-z_score, 0), at_least(z_score, 0)
        self._factor = share / (2 + 2.5 * self._gap)
        self._exponent = at_least(_HEADROOM - self._gap * self._gap / 2, -_LARGEST_EXPONENT)

    def chance(self, log_factor: Node | None = None) -> Node:
        """About Φ(z), lifted by the headroom."""
        if log_factor is None:
            return self._factor * quick_exp(self._exponent)
        return self._factor * quick_exp(
            clipped(self._exponent + log_factor, -_LARGEST_EXPONENT, _LARGEST_EXPONENT)
        )

    def pull(self) -> Node:
        """About the mean of a standard normal, given that it is above −z."""
        return self._gap + 0.8 / (1 + self._gap + 2 * self._lead * self._lead)


@stored
@dataclass(frozen=True)
class Arrivals(Importance):
    """`lines[lag, part]` gives a z-score from the relevant variables. `effects` has its slopes in the draws."""

    name = "linear"
    is_log_scaled = True
    lags: Floats
    lines: Floats
    effects: Floats

    def tree(self, simulator: Simulator) -> Node:
        """The log of what is still to be earned. At a time, being in the event earns nothing before that time."""
        functional, earns = simulator.functional, simulator.functional.target
        if not (functional.is_cyclic or functional.stops_in_target):
            earns &= rows.clock >= Tunable(simulator.deadline or 0.0)
        chances = total(arrival.chance() for arrival in self._arrivals(simulator))
        return log(chances + where(earns, np.exp(_HEADROOM), 1e-300)) - _HEADROOM

    def next_state(self, simulator: Simulator, spare: Sequence[Row]) -> Statement:
        """The draws of the next step, and then their log likelihood ratio."""
        arrivals = self._arrivals(simulator)
        chances, pulls = [each.chance() for each in arrivals], [each.pull() for each in arrivals]
        effects = self.effects.reshape(len(arrivals), -1)
        own, before = total(chances) * SETTINGS.own_share + 1e-300, list(accumulate(chances))
        place = Uniform() * (before[-1] + own)
        passed = [place >= edge for edge in before]
        pull = lookup(passed, [*pulls, ZERO])
        draws = [Normal() + pull * lookup(passed, [*map(Tunable, column), ZERO]) for column in effects.T]
        densities = [
            arrival.chance(pull * (_dot(effect, draws) - pull * Tunable(float(effect @ effect) / 2)))
            for arrival, pull, effect in zip(arrivals, pulls, effects, strict=True)
        ]
        log_ratio = log(before[-1] + own) - log(total(densities) + own)
        return simulator.bind(dict(zip(spare, [*draws, log_ratio], strict=True)))

    def _arrivals(self, simulator: Simulator) -> list[_Arrival]:
        return [
            _Arrival(_dot(line[:-1], simulator.relevant_variables) + Tunable(line[-1]), share)
            for share, lines in zip(self._shares(simulator), self.lines, strict=True)
            for line in lines
        ]

    def _shares(self, simulator: Simulator) -> list[Node]:
        """How many of the steps that can still earn each lag stands for."""
        widths = np.diff(self.lags, prepend=0)
        if simulator.deadline is None:
            return list(map(Tunable, widths))
        left = Tunable(simulator.deadline) - rows.clock
        reached = [
            clipped((left - Tunable(lag)) * Tunable(1 / width) + 1, 0, 1)
            for lag, width in zip(self.lags, widths, strict=True)
        ]
        if simulator.functional.stops_in_target:
            return [share * Tunable(width) for share, width in zip(reached, widths, strict=True)]
        return [share - later for share, later in zip(reached, [*reached[1:], ZERO], strict=True)]


def _dot(weights: Floats, nodes: Sequence[Node]) -> Node:
    return total(node * Tunable(weight) for weight, node in zip(weights, nodes, strict=True) if weight)
