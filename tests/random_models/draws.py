"""The random choices that a family makes, as numbers short enough to read in a job."""

import math
from dataclasses import dataclass

import numpy as np

from tests.engine.problems import at_time, hitting, steady_state

HITTING = ("before", "within", "before_within")
QUERIES = ("steady_state", *HITTING, "at_time")
LONGEST_PATH = 3000


def rounded(value, digits=3):
    return float(f"{value:.{digits}g}")


@dataclass(frozen=True)
class Draw:
    """Asks for a query of this `kind`, whose answer is about 10^-`decades`."""

    rng: np.random.Generator
    kind: str
    decades: float

    def uniform(self, low, high):
        return rounded(self.rng.uniform(low, high))

    def log_uniform(self, low, high):
        return rounded(math.exp(self.rng.uniform(math.log(low), math.log(high))))

    def integer(self, low, high):
        return int(self.rng.integers(low, high + 1))

    def chance(self, probability):
        return bool(self.rng.random() < probability)

    def choice(self, *options):
        return options[self.rng.integers(len(options))]

    def sample(self, options, count):
        return [options[index] for index in self.rng.permutation(len(options))[:count]]

    def rare(self, least, most):
        """A probability that takes up a share of the decades, between these two."""
        return rounded(10 ** -(self.decades * self.rng.uniform(least, most)))

    def shares(self, count):
        """Probabilities of several ways in, within a factor of five of one another."""
        weights = 5 ** self.rng.random(count)
        return (10**-self.decades * weights / weights.sum()).tolist()

    def spell(self):
        """The steps that a slow state lasts: up to some thousands, but few where the event is common."""
        return rounded(2 * 10 ** (self.rng.uniform(0.4, 1) * min(self.decades, 3.3)))

    def level(self, ratio, most):
        """Where a geometric tail of this ratio is as rare as was asked."""
        return min(most, max(2, round(self.decades / -math.log10(ratio))))

    def steps(self, shortest):
        """A deadline. Beside `before` it is tight, or it would cut no path short."""
        stretch = self.log_uniform(1.5, 5 if self.kind == "before_within" else 50)
        return min(LONGEST_PATH, math.ceil(shortest * stretch))

    def query(self, event, before=None, time=None):
        return {
            "steady_state": steady_state(event),
            "before": hitting(event, before=before),
            "within": hitting(event, within=time),
            "before_within": hitting(event, before=before, within=time),
            "at_time": at_time(event, time),
        }[self.kind]
