"""Repairable systems and fault trees, as jump models."""

import math
from dataclasses import dataclass

from tests.engine import exact
from tests.engine.problems import Problem, jump
from tests.random_models.draws import rounded
from tests.random_models.finite import jump_problem

MOST_COMPONENTS = 80


def repairable(draw):
    """Redundant units of several kinds. Each variable counts those that are down."""
    kinds = draw.integer(2, 4)
    units = {f"d{index}": draw.integer(2, {2: 6, 3: 4, 4: 3}[kinds]) for index in range(kinds)}
    names, total = list(units), " + ".join(units)
    state, transitions, pace = dict.fromkeys(names, 0), [], 0
    has_one_crew, waits_for_parts = draw.chance(0.5), draw.chance(0.35)
    for index, (name, count) in enumerate(units.items()):
        repair = draw.log_uniform(0.1, 10)
        failure = rounded(repair * draw.rare(0.9 / count, 1.2 / count) / count)
        pace += 2 * count * failure
        exposed = draw.choice(
            f"({count} - {name})",  # hot spares
            f"({name} < {count})",  # cold spares
            f"({count} - {name})*(1 + {name})",  # the survivors share the load
        )
        crew = f"({name} > 0)" if has_one_crew or draw.chance(0.5) else name
        if has_one_crew:
            crew += "".join(f"*({other} == 0)" for other in names[:index])
        if waits_for_parts and index == kinds - 1:
            state["waiting"] = 0
            crew += "*(1 - waiting)"
            transitions += [
                ("run_out", f"{draw.rare(0.1, 0.4)}*({name} > 0 and not waiting)", {"waiting": 1}),
                ("deliver", f"{draw.log_uniform(min(pace, repair), repair)}*waiting", {"waiting": -1}),
            ]
        transitions += [
            (f"fail_{name}", f"{failure}*{exposed}", {name: 1}),
            (f"repair_{name}", f"{repair}*{crew}", {name: -1}),
        ]
    if draw.chance(0.4):
        struck = draw.sample(names, 2)
        room = " and ".join(f"{name} < {units[name]}" for name in struck)
        change = {name: f"min(2, {units[name]} - {name})" for name in struck}
        transitions.append(("common_cause", f"{rounded(pace * draw.rare(0.3, 0.7))}*({room})", change))

    lost = [f"{name} == {count}" for name, count in units.items()]
    degraded = " and ".join(f"{name} >= {units[name] - 1}" for name in names[1:3])
    event = draw.choice(
        " or ".join(lost),
        " or ".join(lost),
        f"{lost[0]} or ({degraded} and {names[0]} > 0)",
        f"{total} >= {max(units.values()) + 1}",
    )
    return jump_problem(draw, state, transitions, event, f"{total} == 0", draw.choice(1, 10), pace)


@dataclass(frozen=True)
class Gate:
    """Fails when `need` of its inputs have. An input is a gate, or the name of a component."""

    need: int
    inputs: list

    def __str__(self):
        if 1 < self.need < len(self.inputs):
            return f"({' + '.join(map(str, self.inputs))} >= {self.need})"
        return f"({(' or ' if self.need == 1 else ' and ').join(map(str, self.inputs))})"

    def probability(self, down):
        chances = [part.probability(down) if isinstance(part, Gate) else down[part] for part in self.inputs]
        return exact.at_least(self.need, chances)


def _subtree(draw, probability, depth, aims):
    """Fails with about this probability. `aims` gains the probability of each new component."""
    if depth == 0 or probability > 0.2 or draw.chance(0.15):
        name = f"c{len(aims)}"
        aims[name] = min(probability, 0.5)
        return name
    need, count = draw.choice((1, 2), (1, 3), (2, 2), (2, 2), (3, 3), (2, 3), (3, 5), (7, 7))
    if need == count:
        parts = [probability**share for share in draw.rng.dirichlet([4] * count)]
    else:
        parts = [(probability / math.comb(count, need)) ** (1 / need)] * count
    return Gate(need, [_subtree(draw, part, depth - 1 if count < 5 else 0, aims) for part in parts])


def fault_tree(draw):
    """Independent components, each used once, so the gates' probabilities multiply out.

    For `within` nothing is repaired: a tree that has failed by then is still down then.
    """
    aims, branches = {}, draw.choice(2, 3, 5, 9, 15)
    depth = draw.integer(2, 3) if branches <= 5 else 1
    top = Gate(1, [_subtree(draw, share, depth, aims) for share in draw.shares(branches)])
    if len(aims) > MOST_COMPONENTS:
        return None
    unit = draw.log_uniform(1e-3, 1e3)
    time, transitions, down = rounded(draw.log_uniform(0.5, 20) / unit), [], {}
    for name, aim in aims.items():
        repair = 0 if draw.kind == "within" else rounded(unit * draw.log_uniform(0.1, 10))
        failure = rounded(aim * (repair or 1 / time))
        settled = 1 if draw.kind == "steady_state" else -math.expm1(-(failure + repair) * time)
        down[name] = settled * failure / (failure + repair)
        transitions.append((f"fail_{name}", f"{failure}*(1 - {name})", {name: 1}))
        if repair:
            transitions.append((f"repair_{name}", f"{repair}*{name}", {name: -1}))
    model = jump(dict.fromkeys(aims, 0), *transitions)
    return Problem(model, draw.query(str(top)[1:-1], time=time), lambda: top.probability(down))
