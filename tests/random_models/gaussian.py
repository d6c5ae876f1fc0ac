"""Models driven by normal noise: linear ones in closed form, and passage in one variable by quadrature."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import stats

from tests.engine import exact
from tests.engine.problems import Problem, chain, sde
from tests.random_models.draws import LONGEST_PATH, rounded

_rounded = np.vectorize(rounded, otypes=[float])


def _sum(weights, names):
    terms = [
        name if weight == 1 else f"{float(weight)}*{name}"
        for weight, name in zip(weights, names, strict=True)
        if weight
    ]
    return " + ".join(terms).replace("+ -", "- ") or "0"


def _names(letter, count):
    return [f"{letter}{index}" for index in range(count)]


def _orthogonal(draw, count):
    return np.linalg.qr(draw.rng.normal(size=(count, count)))[0]


@dataclass(frozen=True)
class Linear:
    """x ← matrix @ x + noise @ z. With a `step`, it is dx = matrix @ x dt + noise @ dW by Euler's scheme."""

    matrix: np.ndarray
    noise: np.ndarray
    start: np.ndarray
    step: float | None = None
    substeps: int = 1

    @property
    def names(self):
        return _names("x", len(self.matrix))

    def model(self):
        names, draws = self.names, _names("z", self.noise.shape[1])
        state = dict(zip(names, self.start.tolist(), strict=True))
        if self.step is None:
            rows = zip(names, np.hstack([self.matrix, self.noise]), strict=True)
            update = {name: _sum(row, names + draws) for name, row in rows}
            return {
                "type": "chain",
                "state": state,
                "noise": dict.fromkeys(draws, "normal()"),
                "update": update,
            }
        return {
            "type": "sde",
            "state": state,
            "drift": {name: _sum(row, names) for name, row in zip(names, self.matrix, strict=True)},
            "diffusion": {
                name: {draws[index]: float(row[index]) for index in np.flatnonzero(row)}
                for name, row in zip(names, self.noise, strict=True)
                if row.any()
            },
            "step": self.step,
            "substeps": self.substeps,
        }

    def recursion(self):
        """The matrix of one substep, and the covariance that it adds."""
        if self.step is None:
            return self.matrix, self.noise @ self.noise.T
        substep = self.step / self.substeps
        return np.eye(len(self.matrix)) + substep * self.matrix, substep * self.noise @ self.noise.T

    def memory(self):
        """The steps in which the slowest mode falls by a factor e."""
        radius = max(0.1, *abs(np.linalg.eigvals(self.recursion()[0])))
        return -1 / (self.substeps * math.log(radius)) if radius < 1 else math.inf

    def law(self, steps=None):
        """The mean and covariance after some steps, or in steady state."""
        matrix, added = self.recursion()
        if steps is None:
            # By doubling, since a linear solve loses its digits where the variables' units differ.
            for _ in range(30):
                added, matrix = added + matrix @ added @ matrix.T, matrix @ matrix
            return np.zeros(len(matrix)), added
        mean, covariance = self.start, np.zeros_like(added)
        for _ in range(steps * self.substeps):
            mean, covariance = matrix @ mean, matrix @ covariance @ matrix.T + added
        return mean, covariance


def _beyond(text, mean, sd, probability, side=1):
    """A condition on one tail of a normal quantity, and its exact probability."""
    threshold = rounded(mean + side * exact.normal_threshold(probability, sd), 6)
    return f"{text} {'>=' if side > 0 else '<='} {threshold}", exact.normal_tail(
        side * (threshold - mean), sd
    )


def _linear_problem(draw, system):
    memory, count = system.memory(), len(system.matrix)
    if memory > 2 * 10 ** min(draw.decades + 1, 3.4):
        return None
    steps = min(LONGEST_PATH, 2 * count + math.ceil(memory * draw.log_uniform(0.2, 5)))
    mean, covariance = system.law(steps if draw.kind == "at_time" else None)
    first = draw.choice(np.eye(count)[0], np.eye(count)[0], _rounded(draw.rng.normal(size=count), 2))

    def beyond(direction, probability, side=1):
        sd = math.sqrt(direction @ covariance @ direction)
        return _beyond(_sum(direction, system.names), direction @ mean, sd, probability, side)

    shape = draw.choice("tail", "tail", "two_sided", "abs", *(["either", "corner"] if count > 1 else []))
    if shape == "tail":
        event, truth = beyond(first, draw.rare(1, 1), draw.choice(1, -1))
    elif shape == "two_sided":
        above, below = draw.shares(2)
        parts, chances = zip(beyond(first, above), beyond(first, below, -1), strict=True)
        event, truth = " or ".join(parts), sum(chances)
    elif shape == "abs":
        centre, sd = first @ mean, math.sqrt(first @ covariance @ first)
        limit = rounded(abs(centre) + exact.normal_threshold(draw.rare(1, 1) / 2, sd), 6)
        event = f"abs({_sum(first, system.names)}) > {limit}"
        truth = exact.normal_tail(limit - centre, sd) + exact.normal_tail(limit + centre, sd)
    else:
        # What is left of the last variable after regression on the first direction is independent of it.
        second = np.eye(count)[-1] - first * (first @ covariance[-1]) / (first @ covariance @ first)
        if second @ covariance @ second <= 1e-4 * covariance[-1, -1]:
            return None
        aims = draw.shares(2) if shape == "either" else [draw.rare(0.4, 0.6), draw.rare(0.4, 0.6)]
        parts, chances = zip(*map(beyond, [first, second], aims), strict=True)
        event = (" or " if shape == "either" else " and ").join(parts)
        truth = exact.at_least(1 if shape == "either" else 2, chances)
    time = round(steps * system.step, 9) if system.step else steps
    return Problem(system.model(), draw.query(event, time=time), lambda: truth)


def _in_units(draw, matrix, noise, digits=4, **stepping):
    """Perhaps gives each variable a unit of its own, and starts away from the mean."""
    count = len(matrix)
    units = 10.0 ** draw.choice(np.zeros(count), draw.rng.integers(-3, 4, count))
    start = units * draw.choice(np.zeros(count), draw.rng.normal(size=count))
    matrix, noise = units[:, None] * matrix / units, units[:, None] * noise
    return Linear(_rounded(matrix, digits), _rounded(noise, digits), _rounded(start), **stepping)


def linear_chain(draw):
    """A vector autoregression, a cascade of filters, or one series with its lags."""
    count, radius = draw.integer(1, 6), 1 - draw.log_uniform(0.02, 0.7)
    structure, noise = draw.choice("dense", "cascade", "lags"), np.eye(count)
    if structure == "dense":
        matrix = draw.rng.normal(size=(count, count))
        matrix *= radius / max(abs(np.linalg.eigvals(matrix)))
    elif structure == "cascade":  # the noise enters at the far end from x0
        matrix = np.diag(radius * draw.rng.uniform(0.5, 1, count)) + draw.uniform(0.2, 0.8) * np.eye(
            count, k=1
        )
        noise = noise[:, -1:]
    else:
        matrix = np.eye(count, k=-1)
        matrix[0] = -np.poly([radius * draw.choice(1, 1, -1), *draw.rng.uniform(-0.7, 0.7, count - 1)])[1:]
        noise = noise[:, :1]
    return _linear_problem(draw, _in_units(draw, matrix, noise))


def linear_sde(draw):
    """Decay with rotation or shear, under noise that the variables may share."""
    count = draw.integer(1, 6)
    coupling = np.triu(draw.rng.normal(size=(count, count)), 1) * draw.log_uniform(0.3, 3)
    drift = draw.choice(coupling - coupling.T, coupling - coupling.T, coupling)
    drift = drift - np.diag([draw.log_uniform(0.4, 3) for _ in range(count)])
    noise = np.eye(count)
    if draw.chance(0.4):
        noise = np.hstack([0.5 * noise, draw.rng.normal(size=(count, 1))])
    stepping = {"step": draw.choice(0.01, 0.02, 0.05, 0.1), "substeps": draw.choice(1, 1, 1, 4)}
    return _linear_problem(draw, _in_units(draw, drift, noise, **stepping))


def oscillators(draw):
    """Masses on springs in a row. Noise reaches the positions only through the velocities."""
    masses = draw.integer(1, 3)
    springs = [draw.log_uniform(0.5, 6) for _ in range(masses)]
    stretch = np.eye(masses) - np.eye(masses, k=-1)
    stiffness = stretch.T @ np.diag(springs) @ stretch
    damping = np.diag([draw.log_uniform(0.3, 3) for _ in range(masses)])
    drift = np.block([[np.zeros((masses, masses)), np.eye(masses)], [-stiffness, -damping]])
    noise = np.eye(2 * masses)[:, draw.choice(masses, 2 * masses - 1) :]
    return _linear_problem(draw, _in_units(draw, drift, noise, step=draw.choice(0.02, 0.05, 0.1)))


def slow_mode(draw):
    """Every variable looks fast, but owes a part of its variance to one slow mode."""
    count = draw.integer(2, 5)
    kept = np.array([1 - 1 / (2 + draw.spell()), *draw.rng.uniform(0.2, 0.9, count - 1)])
    variances = np.array([draw.log_uniform(0.1, 2), *np.ones(count - 1)])
    mixing = _orthogonal(draw, count)
    matrix, noise = mixing @ np.diag(kept) @ mixing.T, mixing * np.sqrt(variances * (1 - kept**2))
    if draw.chance(0.6):
        return _linear_problem(draw, _in_units(draw, matrix, noise, digits=7))
    drift = (matrix - np.eye(count)) / 0.1
    return _linear_problem(draw, _in_units(draw, drift, noise / math.sqrt(0.1), digits=7, step=0.1))


def rival_modes(draw):
    """Independent variables of different memory and scale, any of which may cross its threshold."""
    count = draw.integer(2, 6)
    kept = np.array([rounded(1 - draw.log_uniform(0.03, 0.8)) for _ in range(count)])
    scales = np.array([draw.log_uniform(0.1, 10) for _ in range(count)])
    system, steps = Linear(np.diag(kept), np.diag(scales), np.zeros(count)), draw.steps(8)
    sds = np.sqrt(np.diag(system.law(None if draw.kind == "steady_state" else steps)[1]))
    parts, chances = [], []
    for name, factor, scale, sd, share in zip(
        system.names, kept, scales, sds, draw.shares(count), strict=True
    ):
        aim = share / steps if draw.kind == "within" else share
        limit = rounded(exact.normal_threshold(aim, sd), 4)
        parts.append(draw.choice(f"{name} >= {limit}", f"{name} <= {-limit}"))
        if draw.kind == "within":
            line = _autoregression(factor, scale, [-6 * sd, limit, limit + 8 * scale])
            chances.append(line.hitting(lambda x, limit=limit: x >= limit, within=steps))
        else:
            chances.append(exact.normal_tail(limit, sd))
    query = draw.query(" or ".join(parts), time=steps)
    return Problem(system.model(), query, lambda: exact.at_least(1, chances))


def _autoregression(kept, scale, edges):
    return exact.kernel_chain(0, lambda x, y: stats.norm.pdf(y, kept * x, scale), edges, 3 * scale)


def planes(draw):
    """One step, whose limit state is the least of several margins. Orthogonal planes fail independently."""
    inputs = draw.integer(2, 20)
    count = min(inputs, draw.choice(1, 2, 2, 3, 5, 12))
    if draw.chance(0.5):
        normals = _orthogonal(draw, inputs)[:count]
    else:  # each plane has inputs of its own: one for some, many for others
        owners = [*range(count), *draw.rng.choice(count, inputs - count, p=draw.rng.dirichlet([0.3] * count))]
        normals = np.equal.outer(range(count), owners) * _rounded(draw.rng.uniform(0.5, 1.5, inputs))
    sds = (
        np.array([draw.log_uniform(0.01, 100) for _ in range(inputs)])
        if draw.chance(0.4)
        else np.ones(inputs)
    )
    names, margins, chances = _names("z", inputs), [], []
    has_units = draw.chance(0.5)  # so the least margin need not be the one nearest to failing
    for normal, share in zip(normals, draw.shares(count), strict=True):
        weights = normal * (draw.log_uniform(0.03, 30) if has_units else 1)
        sd = float(np.linalg.norm(weights))
        capacity = rounded(exact.normal_threshold(share, sd), 5)
        margins.append(f"{capacity} - ({_sum(_rounded(weights / sds, 10), names)})")
        chances.append(exact.normal_tail(capacity, sd))
    noise = {name: f"normal(0, {sd})" for name, sd in zip(names, sds, strict=True)}
    model = chain(f"min({', '.join(margins)})" if count > 1 else margins[0], start=1, **noise)
    return Problem(model, draw.query("x <= 0", time=1), lambda: exact.at_least(1, chances))


def passage(draw):
    """First passage of one variable, out of a well or against a steady pull."""
    force = draw.choice("linear", "linear", "cubic", "saturating", "double_well")
    step, pull = draw.choice(0.02, 0.05, 0.1), draw.uniform(0.5, 1.5)
    # The barrier is the rise of the potential on the way to `top`, and sets the noise.
    text, drift, start, top, barrier = {
        "linear": ("-x", lambda x: -x, 0, 2, 2),
        "cubic": ("-x^3", lambda x: -(x**3), 0, 1.5, 1.27),
        "saturating": ("-tanh(3*x)", lambda x: -np.tanh(3 * x), 0, 2, 1.77),
        "double_well": ("x - x^3", lambda x: x - x**3, -1, draw.choice(0, 0.8), 0.25),
    }[force]
    if force == "double_well":
        step *= 2
    sigma = rounded(math.sqrt(2 * pull * barrier / (math.log(10) * (draw.decades + 0.5))))
    spread = sigma * math.sqrt(step)
    bottom = -round(top * draw.uniform(0.97, 1.06), 3) if start == 0 and draw.chance(0.4) else None
    # With two sides, `before` is a band about the start, which is wide enough to be landed in.
    band = rounded(spread * draw.uniform(0.5, 1.5))
    floor = rounded(start - band)
    lowest = bottom if bottom else -2 * top if start == 0 else -1.8
    edges = [lowest - 7 * spread, floor, top, top + 7 * spread, *([bottom, band] if bottom else [])]
    if (max(edges) - min(edges)) / spread > 220 or step * pull * abs(drift(min(edges))) > abs(min(edges)):
        return None  # too many nodes to solve quickly, or an Euler step that could run away

    steps = min(600, draw.steps(round(1 / (step * pull))))
    if draw.chance(0.5):
        model, time = sde(f"{pull}*({text})", sigma, step, start), round(steps * step, 9)
    else:
        model, time = chain(f"x + {step}*{pull}*({text}) + z", start, z=f"normal(0, {spread})"), steps
    event = f"x >= {top} or x <= {bottom}" if bottom else f"x >= {top}"
    query = draw.query(event, f"abs(x) <= {band}" if bottom else f"x <= {floor}", time)

    def is_in(x):
        return x >= top or (bottom is not None and x <= bottom)

    def is_home(x):
        return abs(x) <= band if bottom else x <= floor

    def solve():
        line = exact.euler_chain(start, lambda x: pull * drift(x), sigma, step, edges)
        return line.hitting(
            is_in, is_home if "before" in query else None, steps * step if "within" in query else None
        )

    return Problem(model, query, solve)
