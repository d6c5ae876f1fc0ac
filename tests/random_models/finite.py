"""Solves a finite model from the text of its job, so that the two cannot drift apart.

Python evaluates the expressions, so they keep to what both languages read alike: `**` for powers, and `and`
and `or` on conditions and flags only. A definition uses only earlier ones, and a uniform draw `u` appears
only as `u < number`.
"""

import math
import re
from collections import defaultdict
from functools import lru_cache
from itertools import pairwise, product

import numpy as np
from scipy import stats

from tests.engine import exact
from tests.engine.problems import Problem, jump
from tests.random_models.draws import rounded


def jump_problem(draw, state, transitions, event, home, shortest, pace):
    """`home` ends a `before` query. The event is `shortest` jumps away, and `pace` come in a unit of time."""
    unit = draw.choice(1, draw.log_uniform(1e-4, 1e4))
    if unit == 1:
        model = jump(state, *transitions)
    else:
        scaled = [(name, f"unit*({rate})", change) for name, rate, change in transitions]
        model = jump(state, *scaled, unit=unit)
    return _problem(model, draw.query(event, home, rounded(draw.steps(shortest) / (pace * unit))))


def chain_problem(draw, state, noise, update, event, home, shortest, **definitions):
    model = {"type": "chain", "state": state, "noise": noise, "definitions": definitions, "update": update}
    return _problem(model, draw.query(event, home, draw.steps(shortest)))


def _problem(model, query):
    return Problem(model, query, lambda: solve(model, query))


def solve(model, query):
    chain, event = chain_of(model), function_of(model, query["event"])
    if query["type"] == "steady_state":
        return chain.steady_state(event)
    if query["type"] == "at_time":
        return chain.at_time(event, query["time"])
    before = function_of(model, query["before"]) if "before" in query else None
    return chain.hitting(event, before, query.get("within"))


def chain_of(model):
    start = list(model["state"].values())
    if model["type"] == "chain":
        return exact.discrete_chain(start, _steps(model))
    chain = exact.jump_chain(start, _jumps(model))
    return exact.StiffChain(chain.states, chain.moves, chain.step)


def function_of(model, text, noise=()):
    """An expression as a function of the state's variables, and then of the named draws."""
    for name, definition in reversed(model.get("definitions", {}).items()):
        text = re.sub(rf"\b{name}\b", f"({definition})", text)
    text = re.sub(r"\bif\(", "_if(", text)
    names = {"_if": _if, "bernoulli": _bernoulli, "poisson": _poisson, **model.get("parameters", {})}
    return eval(f"lambda {', '.join([*model['state'], *noise])}: {text}", names)


def _jumps(model):
    def entry(transition):
        target = ", ".join(f"{name} + ({transition['change'].get(name, 0)})" for name in model["state"])
        return f"({transition['rate']}, [{target}])"

    return function_of(model, f"[{', '.join(map(entry, model['transitions']))}]")


def _steps(model):
    laws = [str(_uniform(name, model)) if law == "uniform()" else law for name, law in model["noise"].items()]
    outcomes = function_of(model, f"[{', '.join(laws)}]")
    updates = ", ".join(model["update"].get(name, name) for name in model["state"])
    update = function_of(model, f"({updates},)", model["noise"])

    def successors(*state):
        chances = defaultdict(float)
        for outcome in product(*outcomes(*state)):
            weights, values = zip(*outcome, strict=True)
            chances[update(*state, *values)] += math.prod(weights)
        return [(chance, target) for target, chance in chances.items()]

    return successors


def _if(condition, then, otherwise):
    return then if condition else otherwise


def _bernoulli(chance):
    return [(1 - chance, 0), (chance, 1)]


@lru_cache(maxsize=1000)
def _poisson(mean):
    chances = stats.poisson.pmf(np.arange(int(mean + 15 * math.sqrt(mean)) + 40), mean).tolist()
    return [(chance, count) for count, chance in enumerate(chances) if chance > 1e-30]


def _uniform(name, model):
    """One value from between each two of the thresholds that the draw is compared with."""
    text = " ".join([*model["update"].values(), *model["definitions"].values()])
    cuts = sorted({0.0, 1.0, *map(float, re.findall(rf"\b{name} < ([-+.e\d]+)", text))})
    return [(high - low, (low + high) / 2) for low, high in pairwise(cuts)]
