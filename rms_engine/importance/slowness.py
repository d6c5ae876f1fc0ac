"""Toward the states of a jump model where much time passes in few steps."""

from dataclasses import dataclass

from rms_engine.arrays import Floats
from rms_engine.codec import stored
from rms_engine.expressions.calculus import at_least, log, total
from rms_engine.expressions.tree import Node
from rms_engine.importance.regression import affine
from rms_engine.schemes.ramp import Ramp
from rms_engine.walkers.sampler import Importance
from rms_engine.walkers.simulator import Simulator


@stored
@dataclass(frozen=True)
class Slowness(Importance):
    """The log of the mean time for which a state is held."""

    name = "slowness"

    def tree(self, simulator: Simulator) -> Node:
        return -log(at_least(total(rate for rate, _ in simulator.dynamics.exponential_twin), 1e-300))


@stored
@dataclass(frozen=True)
class Heading(Importance):
    """`line` has a weight for each relevant variable, and then a constant."""

    name = "heading"
    line: Floats

    def tree(self, simulator: Simulator) -> Node:
        return affine(simulator.relevant_variables, self.line)


@stored
@dataclass(frozen=True)
class TimeValue(Importance):
    """A V: the log of the walkers that a state deserves, for the time that may follow it."""

    name = "time"
    lead: Importance
    ramp: Ramp

    def tree(self, simulator: Simulator) -> Node:
        return self.ramp.tree(self.lead.tree(simulator))
