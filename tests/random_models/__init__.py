"""Random small models with exact answers, derived without any of the engine's code.

A family is a function from a `Draw` to a `Problem`, or to None for a draw that it cannot use. It only aims at
the probability that the draw asks for, and is drawn again until the truth lies in range.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tests.engine.problems import Problem
from tests.random_models import chains, gaussian, graphs, queues, reactions, reliability
from tests.random_models.draws import HITTING, QUERIES, Draw

RARE, COMMON = (1e-14, 1e-3), (0.01, 0.7)


@dataclass(frozen=True)
class RandomProblem(Problem):
    family: str
    kind: str
    """One of `QUERIES`, which tell the three forms of `hitting` apart."""


@dataclass(frozen=True)
class Family:
    build: Callable[[Draw], Problem | None]
    queries: tuple[str, ...] = QUERIES


_MARGINALS = ("steady_state", "at_time")

# Seeds take these in turn: 8 jump models, 5 finite chains and 7 Gaussian models.
FAMILIES = {
    family.build.__name__: family
    for family in [
        Family(queues.station),
        Family(gaussian.linear_chain, _MARGINALS),
        Family(chains.slotted_queue),
        Family(reliability.repairable),
        Family(gaussian.planes, ("at_time",)),
        Family(queues.network),
        Family(chains.lattice_walk),
        Family(gaussian.linear_sde, _MARGINALS),
        Family(reliability.fault_tree, (*_MARGINALS, "within")),
        Family(gaussian.passage, HITTING),
        Family(chains.protocol),
        Family(reactions.reactions),
        Family(gaussian.slow_mode, _MARGINALS),
        Family(graphs.sparse_graph),
        Family(chains.cut_sets),
        Family(gaussian.rival_modes, (*_MARGINALS, "within")),
        Family(queues.product_form, _MARGINALS),
        Family(gaussian.oscillators, _MARGINALS),
        Family(chains.counts),
        Family(reactions.mutations, (*HITTING, "at_time")),
    ]
}


def family_of(seed):
    return list(FAMILIES)[seed % len(FAMILIES)]


def random_problem(seed):
    family = family_of(seed)
    queries = FAMILIES[family].queries
    shares = np.array([2 if query == "steady_state" else 1 for query in queries])
    kind = np.random.default_rng([seed, 1]).choice(queries, p=shares / shares.sum())
    return problem_of(family, str(kind), seed)


def problem_of(family, kind, seed, common=False):
    """With `common`, the event is likely enough, and the model quick enough, for plain Monte Carlo."""
    rng = np.random.default_rng(seed)
    low, high = COMMON if common else RARE
    for _ in range(500):
        decades = rng.uniform(-np.log10(high), -np.log10(low))
        problem = FAMILIES[family].build(Draw(rng, kind, decades))
        if problem and low <= (truth := problem.truth) <= high:
            return RandomProblem(problem.model, problem.query, lambda: truth, family, kind)
    raise ValueError(f"{family} has no {kind} problem with a truth from {low} to {high}")
