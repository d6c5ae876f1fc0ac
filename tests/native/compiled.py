"""Short ways from a job to compiled code, and from there to arrays."""

import numpy as np

from rms_engine.models.proposal import Proposal
from rms_engine.native import rows
from rms_engine.native.kernel import population
from rms_engine.native.randomness import Randomness
from rms_engine.spec import parse_job
from rms_engine.walkers.simulator import Simulator

NEVER = {"type": "hitting", "event": "x > 1e308", "before": "x < -1e308"}


def simulator_of(model, query=NEVER, **job):
    return Simulator(parse_job({"model": model, "query": query, "seed": 1, **job}))


def parsed(texts, parameters=None):
    """A simulator whose variables begin with x and y, and the texts as trees."""
    update = {f"z{index}": text for index, text in enumerate(texts)}
    state = dict.fromkeys(("x", "y", *update), 0)
    simulator = simulator_of(
        {"type": "chain", "state": state, "parameters": parameters or {}, "update": update}
    )
    return simulator, [simulator.job.model.update[name] for name in update]


def values_at(simulator, trees, points):
    """A line of the trees' values for each point (x, y)."""
    states = np.zeros((len(points), len(simulator.start)))
    states[:, :2] = points
    return simulator.evaluate(trees, simulator.entries(states))


def evaluated(texts, points, parameters=None):
    return values_at(*parsed(texts, parameters), points)


class Crowd:
    """Walkers at the model's start, moved by the kernel that moves them in a job."""

    def __init__(self, simulator, count, proposal=None, seed=1):
        self.simulator, self.count = simulator, count
        self.advance = simulator.advance(proposal or Proposal())
        self.randomness = Randomness(seed, 0)
        self.matrix = population(self.advance.rows, count)
        self.matrix[rows.STATUS, count:] = rows.IDLE
        self.states[:] = simulator.start[:, None]

    @property
    def states(self):
        return self.matrix[self.simulator.state_rows, : self.count]

    def __getitem__(self, row):
        return self.matrix[row, : self.count]

    def step(self, steps=1):
        self.advance.kernel.run(self.matrix, self.count, self.randomness.address, steps)
        return self
