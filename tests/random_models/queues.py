"""Queues and networks of queues, as jump models."""

import math
from functools import reduce

import numpy as np
from scipy import linalg, stats

from tests.engine import exact
from tests.engine.problems import Problem, jump
from tests.random_models.draws import rounded
from tests.random_models.finite import jump_problem


def station(draw):
    """One queue: single or batch arrivals, one of four kinds of service, and perhaps a slow state."""
    load, batch = draw.uniform(0.15, 0.8), draw.choice(1, 1, 2, 4)
    size = draw.level(load ** (2 / (batch + 1)), 90)
    room = size + draw.choice(0, 3, 15)
    state, event = {"n": 0}, f"n >= {size}"
    arrival = f"{rounded(load / batch)}*(n < {room})"

    discipline = draw.choice("servers", "stages", "impatient", "long_jobs")
    if discipline == "servers":
        servers = draw.choice(1, 2, 5)
        service = [("serve", f"min(n, {servers})/{servers}", {"n": -1})]
    elif discipline == "stages":
        state["stage"], last = 0, draw.integer(1, 2)
        service = [
            ("advance", f"{last + 1}*(n > 0 and stage < {last})", {"stage": 1}),
            ("serve", f"{last + 1}*(stage == {last})", {"n": -1, "stage": -last}),
        ]
    elif discipline == "impatient":
        patience = draw.log_uniform(1e-3, 0.1)
        service = [("serve", "n > 0", {"n": -1}), ("abandon", f"{patience}*max(n - 1, 0)", {"n": -1})]
    else:
        state["long"] = 0
        service = [
            ("serve", "n > 0 and not long", {"n": -1}),
            ("prove_long", f"{draw.rare(0.2, 0.7)}*(n > 0 and not long)", {"long": 1}),
            ("serve_long", f"long/{draw.log_uniform(2, 2 + size)}", {"n": -1, "long": -1}),
        ]

    environment, switches = draw.choice("none", "bursts", "breakdowns", "outages", "jam"), None
    if environment == "bursts":
        spell = draw.spell()
        arrival += f"*if(upset, {rounded(draw.uniform(0.85, 1.5) / load)}, 1)"
        switches = rounded(draw.rare(0.4, 1) / spell), rounded(1 / spell)
    elif environment == "breakdowns":
        service = [(name, f"(1 - upset)*({rate})", change) for name, rate, change in service]
        switches = draw.rare(0.5, 1.1), draw.log_uniform(0.5 / size, 1)
    elif environment == "outages":  # nothing else moves, so a few jumps hold much of the time
        service = [(name, f"(1 - upset)*({rate})", change) for name, rate, change in service]
        arrival += "*(1 - upset)"
        begins = draw.rare(0.3, 1)
        switches = begins, rounded(begins * draw.log_uniform(0.2, 20))
        event += draw.choice("", " and not upset")
    elif environment == "jam":
        slowed = f"if(n == {room}, {draw.rare(0.2, 0.6)}, 1)"
        service = [(name, f"{slowed}*({rate})", change) for name, rate, change in service]

    transitions = [("arrive", arrival, {"n": 1 if batch == 1 else f"min({batch}, {room} - n)"}), *service]
    if switches:
        state["upset"] = 0
        transitions += [
            ("begin", f"{switches[0]}*(1 - upset)", {"upset": 1}),
            ("end", f"{switches[1]}*upset", {"upset": -1}),
        ]
    return jump_problem(draw, state, transitions, event, "n == 0", 2 * size, pace=2 + load)


def network(draw):
    """Two or three queues that share a buffer."""
    count = draw.choice(2, 2, 3)
    names = [f"q{index}" for index in range(count)]
    size = min(30 if count == 2 else 13, 2 + round(draw.decades * draw.uniform(1.2, 3)))
    total = " + ".join(names)
    admitted = f"{total} < {size}"
    speeds = [rounded(10 ** (draw.decades / size) * draw.log_uniform(1, 1.8)) for _ in names]
    busy = [f"{speed}*({name} > 0)" for name, speed in zip(names, speeds, strict=True)]
    first, second, last = names[0], names[1], names[-1]

    layout = draw.choice("tandem", "feedback", "slowdown", "shortest_queue", "fork", "priority")
    if layout in ("tandem", "feedback", "slowdown"):
        if layout == "slowdown":
            busy[0] += f"*if({second} >= {max(1, size // 3)}, {draw.uniform(0.3, 0.8)}, 1)"
        transitions = [("arrive", admitted, {first: 1}), ("leave", busy[-1], {last: -1})]
        transitions += [(f"pass{i}", busy[i], {names[i]: -1, names[i + 1]: 1}) for i in range(count - 1)]
        if layout == "feedback":
            transitions.append(("rework", f"{draw.uniform(0.05, 0.4)}*{busy[-1]}", {last: -1, first: 1}))
    else:
        if layout == "shortest_queue":
            least = f"min({', '.join(names)})"
            transitions = [(f"join_{q}", f"{admitted} and {q} == {least}", {q: 1}) for q in names]
        elif layout == "fork":
            transitions = [("fork", f"0.5*({total} <= {size - count})", dict.fromkeys(names, 1))]
            transitions.append(("single", f"0.3*({admitted})", {first: 1}))
        else:
            transitions = [(f"join_{q}", f"{draw.uniform(0.2, 0.6)}*({admitted})", {q: 1}) for q in names]
            busy = [rate + "".join(f"*({q} == 0)" for q in names[:i]) for i, rate in enumerate(busy)]
        transitions += [(f"serve_{q}", rate, {q: -1}) for q, rate in zip(names, busy, strict=True)]

    event = draw.choice(
        f"{total} >= {size}",
        f"{last} >= {size - 1}",
        " or ".join(f"{name} >= {max(2, size - draw.integer(1, 3))}" for name in names),
        f"{first} >= {size // 2} and {last} >= {size // 2}",
    )
    return jump_problem(
        draw, dict.fromkeys(names, 0), transitions, event, f"{total} == 0", 2 * size, pace=count + 2
    )


def product_form(draw):
    """An open network with too many states to list, whose queues are independent.

    Single servers have geometric laws in steady state, by Jackson's theorem. Infinite servers that start
    empty have Poisson laws at every time.
    """
    count = draw.integer(4, 12)
    names = [f"q{index}" for index in range(count)]
    arrivals = np.array([draw.uniform(0.2, 1) * (i == 0 or draw.chance(0.4)) for i in range(count)])
    routing = np.zeros((count, count))
    for source in range(count):
        routing[source, (source + 1) % count] = draw.uniform(0.25, 0.55)
        if (target := draw.integer(0, count - 1)) != source:
            routing[source, target] = draw.uniform(0.1, 0.35)
    flows = np.linalg.solve(np.eye(count) - routing.T, arrivals)

    is_single = draw.kind == "steady_state" and draw.chance(0.7)
    loads = [draw.uniform(0.15, 0.75) if is_single else draw.log_uniform(0.3, 6) for _ in names]
    speeds = np.array([rounded(flow / load) for flow, load in zip(flows, loads, strict=True)])
    means, time = flows / speeds, rounded(draw.log_uniform(20, 1000) / (arrivals.sum() + flows.sum()))
    if draw.kind == "at_time":
        means = means - means @ linalg.expm(time * speeds[:, None] * (routing - np.eye(count)))
    counts = np.arange(1000)
    laws = [(1 - mean) * mean**counts if is_single else stats.poisson.pmf(counts, mean) for mean in means]
    if means.min() < 1e-3:  # the subtraction above would leave too few digits
        return None

    transitions = []
    for name, arrival, speed, row in zip(names, arrivals, speeds, routing, strict=True):
        busy = f"{speed}*({name} > 0)" if is_single else f"{speed}*{name}"
        if arrival:
            transitions.append((f"enter_{name}", float(arrival), {name: 1}))
        transitions.append((f"leave_{name}", f"{1 - row.sum():.12g}*{busy}", {name: -1}))
        for target in np.flatnonzero(row):
            onward = names[target]
            transitions.append((f"{name}_to_{onward}", f"{row[target]}*{busy}", {name: -1, onward: 1}))

    def reaches(stations, probability):
        tail = np.cumsum(reduce(np.convolve, [laws[index] for index in stations])[::-1])[::-1]
        level = max(1, int(np.argmax(tail <= probability)))
        return f"{' + '.join(names[index] for index in stations)} >= {level}", float(tail[level])

    watched = draw.sample(range(count), draw.choice(2, 3, count))
    shape = draw.choice("any", "any", "total", "both")
    if shape == "any":
        ways = zip(watched, draw.shares(len(watched)), strict=True)
        parts, chances = zip(*(reaches([index], share) for index, share in ways), strict=True)
        event, truth = " or ".join(parts), exact.at_least(1, chances)
    elif shape == "both":
        parts, chances = zip(*(reaches([index], draw.rare(0.4, 0.6)) for index in watched[:2]), strict=True)
        event, truth = " and ".join(parts), math.prod(chances)
    else:
        event, truth = reaches(watched, draw.rare(1, 1))
    return Problem(jump(dict.fromkeys(names, 0), *transitions), draw.query(event, time=time), lambda: truth)
