"""Reactions, epidemics and mutations, as jump models."""

import math

from scipy import stats

from tests.random_models.draws import rounded
from tests.random_models.finite import jump_problem


def reactions(draw):
    return draw.choice(_gene, _dimers, _epidemic, _two_sided)(draw)


def _poisson_level(mean, probability):
    return int(stats.poisson.isf(max(probability, 1e-15), mean)) + 1


def _gene(draw):
    """A promoter that may switch far more slowly than its product decays, and may feel that product."""
    leak, active, burst = draw.uniform(0.3, 2), draw.uniform(3, 12), draw.choice(1, 1, 3)
    off = rounded(min(1, 2 * active / draw.spell()))
    on = rounded(off * draw.rare(0.1, 0.6))
    level = _poisson_level(active, draw.rare(0.4, 0.9)) + 2 * (burst - 1)
    room = level + 10
    feedback = draw.choice("", f"*(1 + m**2/{draw.integer(4, 40)})")
    transitions = [
        ("activate", f"{on}*(1 - gene){feedback}", {"gene": 1}),
        ("silence", f"{off}*gene", {"gene": -1}),
        ("leak", f"{leak}*(m < {room})", {"m": 1}),
        ("express", f"{rounded(active / burst)}*gene*(m <= {room - burst})", {"m": burst}),
        ("decay", "m", {"m": -1}),
    ]
    return jump_problem(
        draw, {"gene": 0, "m": 0}, transitions, f"m >= {level}", "m == 0", level, 2 * leak + 2
    )


def _dimers(draw):
    """Monomers come and go in pairs, so only a rare single loss changes their parity."""
    supply, binding = draw.uniform(0.5, 2), draw.log_uniform(0.05, 0.5)
    level = min(20, _poisson_level(supply, draw.rare(0.8, 1.1)))
    room = 2 * math.ceil(level * draw.uniform(0.6, 1)) + 2
    transitions = [
        ("supply", f"{supply}*(a <= {room - 2})", {"a": 2}),
        ("bind", f"{binding}*a*(a - 1)*(b < {level})", {"a": -2, "b": 1}),
        ("split", f"{draw.uniform(0.05, 0.5)}*b*(a <= {room - 2})", {"a": 2, "b": -1}),
        ("decay", "b", {"b": -1}),
    ]
    if draw.chance(0.5):
        transitions.append(("lose", f"{rounded(1 / draw.spell())}*a", {"a": -1}))
    event = draw.choice(f"b >= {level}", f"b >= {level} or a >= {room}", f"a + 2*b >= {2 * level + 2}")
    return jump_problem(draw, {"a": 0, "b": 0}, transitions, event, "a < 2 and b == 0", 3 * level, 4 * supply)


def _epidemic(draw):
    """Below its threshold. With immunity it ends for good, so it has no steady state to ask about."""
    reproduction = draw.uniform(0.15, 0.85)
    if draw.kind in ("steady_state", "at_time") or draw.chance(0.5):
        level = draw.level(0.75 * reproduction, 60)
        people = level * draw.integer(2, 5)
        transitions = [
            ("infect", f"({reproduction}*i + {draw.log_uniform(0.02, 0.5)})*(1 - i/{people})", {"i": 1}),
            ("recover", "i", {"i": -1}),
        ]
        return jump_problem(draw, {"i": 1}, transitions, f"i >= {level}", "i == 0", level, 2)
    people = min(36, 4 + round(draw.decades * draw.uniform(2, 5)))
    transitions = [
        ("infect", f"{reproduction}*s*i/{people}", {"s": -1, "i": 1}),
        ("recover", "i", {"i": -1}),
    ]
    event = draw.choice(f"s <= {people // 5}", f"i >= {people // 2}")
    return jump_problem(draw, {"s": people - 1, "i": 1}, transitions, event, "i == 0", people, 8)


def _two_sided(draw):
    """Immigration and death, whose lower tail is far thinner than its upper one."""
    mean = max(3, round(draw.decades * draw.uniform(2.5, 6)))
    below, above = draw.shares(2)
    low, high = max(0, int(stats.poisson.ppf(below, mean)) - 1), _poisson_level(mean, above)
    transitions = [("make", f"{mean}*(n < {high + 10})", {"n": 1}), ("decay", "n", {"n": -1})]
    event = draw.choice(f"n <= {low}", f"n <= {low} or n >= {high}", f"not {low} < n < {high}")
    return jump_problem(draw, {"n": mean}, transitions, event, f"n == {mean}", 2 * mean, 2 * mean)


def mutations(draw):
    """Moran's model with two hits. The second comes in a passing lineage, or after the first has fixed."""
    cells = draw.integer(4, 22)
    wild = f"({cells} - a - b)"
    first = rounded(draw.rare(0.3, 0.6) / cells)
    # Before a return, the first hit is certain, so the second has to be the rarer.
    second = draw.rare(0.8, 1.1) if draw.kind == "before" else draw.rare(0.4, 0.8)
    fitness = {wild: 1, "a": draw.choice(1, draw.uniform(0.5, 1.1)), "b": draw.uniform(0.8, 2)}
    transitions = [
        ("first_hit", f"{first}*{wild}", {"a": 1}),
        ("second_hit", f"{second}*a", {"a": -1, "b": 1}),
    ]
    if draw.chance(0.3):
        transitions.append(("double_hit", f"{rounded(first * second)}*{wild}", {"b": 1}))
    for born, weight in fitness.items():
        for dies in fitness:
            if born != dies:
                change = {name: step for name, step in [(born, 1), (dies, -1)] if name != wild}
                rate = f"{weight}*{born}*{dies}/{cells}"
                transitions.append((f"replace{len(transitions)}", rate, change))
    event = f"b >= {draw.choice(1, cells // 2, cells)}"
    # Without `before`, the deadline may span many divisions: the wild type alone makes no jumps.
    pace = 1 if draw.kind == "before_within" else draw.log_uniform(min(1, 0.01 + first * cells**2), 1)
    return jump_problem(draw, {"a": 0, "b": 0}, transitions, event, "a + b == 0", cells, pace)
