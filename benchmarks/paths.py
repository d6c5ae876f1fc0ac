"""Plain paths through the engine's own loop: stepping, scoring and bookkeeping, and no estimator."""

from rms_engine.estimators.task import plain_walk
from rms_engine.native.program import Tunable
from rms_engine.native.randomness import Randomness
from rms_engine.spec import parse_job
from rms_engine.walkers.forest import NO_LIMIT, Forest
from rms_engine.walkers.lab import Lab
from rms_engine.walkers.sampler import Sampler
from rms_engine.walkers.simulator import Simulator

STRIDE = 16


def compile_paths(job, steps=STRIDE):
    simulator = Simulator(parse_job({**job, "seed": 1}))
    return plain_walk(simulator, Sampler(stride=STRIDE), steps, note=Tunable(0))


def stepper(job, steps):
    """A function that takes about this many steps in all, and says how many it took."""
    width = Simulator(parse_job({**job, "seed": 1})).dynamics.width
    kernels = compile_paths(job, int(steps) // width)
    simulator, randomness = kernels.simulator, Randomness(1, 0)

    def run():
        forest = Forest.plant_at(kernels, simulator.start[None], width)
        taken, finished = 0, False
        while not finished:
            lab = Lab(simulator, randomness, NO_LIMIT)
            finished = forest.grow(lab, kernels)
            taken += lab.steps
        return taken

    return run
