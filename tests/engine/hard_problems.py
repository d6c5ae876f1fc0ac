"""Five problems of each of six kinds that defeat plain splitting, with exact answers."""

import math
from itertools import product

import numpy as np
from scipy import integrate, linalg, special, stats

from tests.engine import exact
from tests.engine.problems import (
    Problem,
    ar1,
    ar1_chain,
    at_time,
    chain,
    hitting,
    jump,
    queue_chain,
    queue_model,
    sde,
    steady_state,
)


def static(formula, event, solve, **inputs):
    """One step of a chain, whose x is a function of its draws."""
    return Problem(chain(formula, **inputs), at_time(event, 1), solve)


def normals(count):
    return {f"z{index}": "normal(0, 1)" for index in range(count)}


def _overload(strength):
    return stats.weibull_min.pdf(strength, 9, scale=100) * stats.gamma.sf(strength, 4, scale=2)


MANY_DRAWS = {
    "ball": static(
        " + ".join(f"{name}^2" for name in normals(6)), "x > 55", lambda: stats.chi2.sf(55, 6), **normals(6)
    ),
    "ratio": static(
        "a*b/c",
        "x > 40",
        lambda: exact.normal_tail(math.log(40) - 0.5, math.hypot(0.3, 0.4, 0.2)),
        a="lognormal(1, 0.3)",
        b="lognormal(0, 0.4)",
        c="lognormal(0.5, 0.2)",
    ),
    "series_system": static(
        "min(5.5 - z0, 5.7 + (z1 + z2)/sqrt(2), 5.6 - (z1 - z2)/sqrt(2))",
        "x < 0",
        lambda: exact.at_least(1, [exact.normal_tail(each) for each in (5.5, 5.7, 5.6)]),
        **normals(3),
    ),
    "weakest_link": static(
        "strength - load",
        "x < 0",
        lambda: integrate.quad(_overload, 0, 200, epsabs=0)[0],
        strength="weibull(9, 100)",
        load="gamma(4, 2)",
    ),
    "hundred_loads": static(
        " + ".join(f"{name}/{1 + index // 10}" for index, name in enumerate(normals(100))),
        "x > 21",
        lambda: exact.normal_tail(21, math.sqrt(sum(10 / k**2 for k in range(1, 11)))),
        **normals(100),
    ),
}


def _units(failures, repair=1):
    """Independent ones, which are down while their variable is 1."""
    fail = [(f"fail_{name}", f"{rate}*(1 - {name})", {name: 1}) for name, rate in failures.items()]
    mend = [(f"mend_{name}", f"{repair}*{name}", {name: -1}) for name in failures]
    return jump(dict.fromkeys(failures, 0), *fail, *mend)


def _ladder():
    """A network of eight links is down when each of its routes has a link down."""
    routes = ["abc", "def", "agef", "dgbc", "abhf", "dehc", "agehc", "dgbhf"]
    failures = {name: 1e-5 * (1 + index) for index, name in enumerate("abcdefgh")}

    def solve():
        down = np.array([rate / (1 + rate) for rate in failures.values()])
        states = (dict(zip(failures, each, strict=True)) for each in product((0, 1), repeat=8))
        cut = (state for state in states if all(any(map(state.get, route)) for route in routes))
        return sum(np.where(list(state.values()), down, 1 - down).prod() for state in cut)

    return Problem(
        _units(failures), steady_state(" and ".join(f"({' or '.join(each)})" for each in routes)), solve
    )


def _racks():
    """Three of a rack's four units are down, in two of five racks."""
    failures = {f"u{rack}{unit}": 0.004 * (1 + rack) for rack in range(5) for unit in range(4)}
    racks = (f"({' + '.join(f'u{rack}{unit}' for unit in range(4))} >= 3)" for rack in range(5))

    def solve():
        down = [rate / (1 + rate) * -math.expm1(-(1 + rate) * 2) for rate in list(failures.values())[::4]]
        return exact.at_least(2, [exact.at_least(3, [each] * 4) for each in down])

    return Problem(_units(failures), at_time(f"{' + '.join(racks)} >= 2", 2), solve)


def _lock():
    """Each right digit leads to a state whose number says nothing. A wrong one leads back to the start."""
    last = pow(7, 12, 23)
    moves = exact.discrete_chain([1], lambda x: [(0.15, [7 * x % 23]), (0.85, [1])])
    model = chain("if(right, (7*x) % 23, 1)", 1, right="bernoulli(0.15)")
    return Problem(
        model, hitting(f"x == {last}", within=60), lambda: moves.hitting(lambda x: x == last, within=60)
    )


def _handshake():
    """A sender gives up on one of 12 messages after five tries, each of which can be lost either way."""
    model = jump(
        {"sent": 0, "tries": 0, "awaits": 0},
        ("arrives", "0.97*(not awaits and sent < 12)", {"awaits": 1}),
        ("lost", "0.03*(not awaits and sent < 12)", {"tries": 1}),
        ("answered", "0.99*awaits", {"awaits": -1, "sent": 1, "tries": "-tries"}),
        ("unanswered", "0.01*awaits", {"awaits": -1, "tries": 1}),
    )
    fails = (1 - 0.97 * 0.99) ** 5
    return Problem(model, hitting("tries == 5", before="sent == 12"), lambda: exact.at_least(1, [fails] * 12))


def _checksum():
    """A checksum of bits that flip and are scrubbed comes to one given value."""
    failures = {f"b{index}": 0.01 for index in range(10)}
    checksum = " + ".join(f"{2**index}*{name}" for index, name in enumerate(failures))
    return Problem(
        _units(failures), steady_state(f"{checksum} == {0b1011001101}"), lambda: 0.01**6 / 1.01**10
    )


LOGIC = {
    "ladder": _ladder(),
    "racks": _racks(),
    "lock": _lock(),
    "handshake": _handshake(),
    "checksum": _checksum(),
}

HEAVY_TAILS = {
    "levy_sum": Problem(
        chain("x + 1/z^2", z="normal(0, 1)"),
        at_time("x > 1e16", 12),
        lambda: special.erf(12 / math.sqrt(2e16)),
    ),
    "cauchy_memory": Problem(
        chain("0.5*x + z", z="student_t(1)"), steady_state("x > 1e7"), lambda: stats.cauchy.sf(1e7, scale=2)
    ),
    "cauchy_walk": Problem(
        chain("x + z", z="student_t(1)"), at_time("x < -1e10", 150), lambda: stats.cauchy.sf(1e10, scale=150)
    ),
    "fading_peak": Problem(
        chain("max(0.9*x, z)", z="pareto(2.5, 1)"),
        steady_state("x > 5000"),
        lambda: 5000**-2.5 / (1 - 0.9**2.5),
    ),
    "stretched_shocks": Problem(
        chain("max(a, b)", a="weibull(0.4, 1)", b="lognormal(0, 1.3)"),
        hitting("x > 3000", within=300),
        lambda: exact.at_least(1, [math.exp(-(3000**0.4)), exact.normal_tail(math.log(3000), 1.3)] * 300),
    ),
}


def _pushed(drift, step, time):
    """A noisy force on v, which moves x: the model, and the standard deviation of x at a time."""
    matrix, covariance = np.eye(2) + step * np.array([[0, 1], drift]), np.zeros((2, 2))
    for _ in range(round(time / step)):
        covariance = matrix @ covariance @ matrix.T + np.diag([0, step])
    drifts = {"x": "v", "v": f"{drift[0]}*x + {drift[1]}*v"}
    model = {"type": "sde", "state": {"x": 0, "v": 0}, "drift": drifts, "diffusion": {"v": 1}, "step": step}
    return model, math.sqrt(covariance[0, 0])


def _swing():
    model, sd = _pushed([-9, -0.6], 0.02, 8)
    return Problem(model, at_time("abs(x) > 2", 8), lambda: 2 * exact.normal_tail(2, sd))


def _docking():
    model, sd = _pushed([0, 0], 0.05, 3)
    return Problem(
        model,
        at_time("abs(x - 14) < 0.02", 3),
        lambda: exact.normal_tail(13.98, sd) - exact.normal_tail(14.02, sd),
    )


def _resonance():
    """Its even and its odd steps are two independent chains."""
    model = {
        "type": "chain",
        "state": {"x": 0, "y": 0},
        "noise": {"z": "normal(0, 1)"},
        "update": {"x": "-0.9*y + z", "y": "x"},
    }

    def solve():
        half = exact.kernel_chain(0, lambda x, y: stats.norm.pdf(y + 0.9 * x), [-24, 13, 24], width=2)
        return exact.at_least(1, [half.hitting(lambda x: x >= 13, within=40)] * 2)

    return Problem(model, hitting("x >= 13", within=80), solve)


INERTIA = {
    "swing": _swing(),
    "docking": _docking(),
    "landing": Problem(
        {
            "type": "sde",
            "state": {"x": 5, "y": 4},
            "drift": {"x": -2},
            "diffusion": {"x": 0.5, "y": 0.5},
            "step": 0.05,
        },
        at_time("x^2 + y^2 < 0.01", 2),
        lambda: stats.ncx2.cdf(0.01 / 0.5, 2, (1 + 16) / 0.5),
    ),
    "keyhole": ar1(
        hitting("abs(x - 8) < 0.01", within=30),
        lambda: ar1_chain(7.99, 8.01).hitting(lambda x: abs(x - 8) < 0.01, within=30),
    ),
    "resonance": _resonance(),
}


def _survival(finite, stays, time):
    """The chance of not having left a set, summed over that set so that nothing is subtracted."""
    inside = finite.where(stays)
    moves = finite.moves[np.ix_(inside, inside)]
    if finite.step:
        return float(np.linalg.matrix_power(moves, round(time / finite.step))[0].sum())
    step = linalg.expm((moves - np.diag(finite.moves.sum(1)[inside])) * time / 1024)
    return float(np.linalg.matrix_power(step.clip(0), 1024)[0].sum())


def _quiet_source():
    """A source that switches between two rates sends at most two messages."""
    model = jump(
        {"fast": 1, "sent": 0},
        ("switch", "0.3 + 0.2*fast", {"fast": "1 - 2*fast"}),
        ("send", "0.5 + 2.5*fast", {"sent": 1}),
    )

    def successors(fast, sent):
        return [(0.3 + 0.2 * fast, [1 - fast, sent]), (0.5 + 2.5 * fast, [fast, min(sent + 1, 3)])]

    source = exact.jump_chain([1, 0], successors)
    return Problem(model, at_time("sent <= 2", 35), lambda: _survival(source, lambda _, sent: sent <= 2, 35))


def _busy_period():
    model = jump({"n": 1}, ("arrive", "0.3*(n > 0)", {"n": 1}), ("serve", "n > 0", {"n": -1}))
    return Problem(
        model, at_time("n > 0", 70), lambda: _survival(queue_chain(1, 0.3, 1), lambda n: n > 0, 70)
    )


LASTING = {
    "quiet_source": _quiet_source(),
    "busy_period": _busy_period(),
    "drought": ar1(
        hitting("t >= 90 and x > 0", before="x <= 0"),
        lambda: _survival(
            exact.kernel_chain(1, lambda x, y: stats.norm.pdf(y - 0.8 * x), [-14, 0, 16], width=2),
            lambda x: x > 0,
            90,
        ),
        start=1,
    ),
    "tube": Problem(
        sde("0", step=0.0625),
        hitting("t >= 20 and abs(x) < 1", before="abs(x) >= 1"),
        lambda: _survival(
            exact.euler_chain(0, lambda x: 0, 1, 0.0625, [-3, -1, 1, 3]), lambda x: abs(x) < 1, 20
        ),
    ),
    "no_claim": Problem(
        chain("max(x, claim)", claim="exponential(1)"),
        at_time("x < 2", 150),
        lambda: (1 - math.exp(-2)) ** 150,
    ),
}


def _side_well():
    def solve():
        well = exact.euler_chain(-1, lambda x: 2 * x - 2 * x**3 - 0.45, 0.35, 0.05, [-2.2, 0.5, 2.2])
        return well.steady_state(lambda x: x > 0.5)

    return Problem(sde("2*x - 2*x^3 - 0.45", 0.35, step=0.05, start=-1), steady_state("x > 0.5"), solve)


def _latch():
    """A far draw trips it, and an unlikely one lets it go."""
    trips, clears = exact.normal_tail(6.5), exact.normal_tail(3.2)
    model = chain("if(x, z > -3.2, z > 6.5)", z="normal(0, 1)")
    return Problem(model, steady_state("x == 1"), lambda: trips / (trips + clears))


def _slow_ou():
    return exact.euler_chain(0, lambda x: -x, 1, 0.1, [-5, 4.3, 7])


def _stiff(finite):
    return exact.StiffChain(finite.states, finite.moves, finite.step)


LONG = {
    "side_well": _side_well(),
    "latch": _latch(),
    "far_horizon": Problem(
        sde("-x", step=0.1), at_time("x >= 4.3", 400), lambda: _slow_ou().at_time(lambda x: x >= 4.3, 400)
    ),
    "long_watch": Problem(
        sde("-x", step=0.1),
        hitting("x >= 4.3", within=300),
        lambda: _slow_ou().hitting(lambda x: x >= 4.3, within=300),
    ),
    "long_mission": Problem(
        queue_model(0),
        hitting("n >= 60", within=5000),
        lambda: _stiff(queue_chain(0)).hitting(lambda n: n >= 60, within=5000),
    ),
}

KINDS = {
    "many draws": MANY_DRAWS,
    "discrete logic": LOGIC,
    "heavy tails": HEAVY_TAILS,
    "inertia and narrow targets": INERTIA,
    "something lasts": LASTING,
    "long stays and horizons": LONG,
}
HARD_PROBLEMS = {name: problem for problems in KINDS.values() for name, problem in problems.items()}
