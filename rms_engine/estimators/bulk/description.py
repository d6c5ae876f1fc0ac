"""The bulk: where a model's plain paths usually are, and how long they remember where they were."""

from dataclasses import dataclass

import numpy as np

from rms_engine.arrays import Floats
from rms_engine.codec import stored
from rms_engine.expressions.calculus import ZERO
from rms_engine.importance.function import Distance
from rms_engine.importance.outline import Comparison
from rms_engine.walkers import driver
from rms_engine.walkers.forest import Forest
from rms_engine.walkers.lab import Lab
from rms_engine.walkers.queries import TAIL_POINTS
from rms_engine.walkers.simulator import Simulator

SAMPLES = 192  # of each path, in one run of the warm-up

_POOL = 256
_CORRELATED = 0.2
_MEMORIES_IN_A_RUN = 8


@stored
@dataclass(frozen=True)
class Bulk:
    """Where the model usually is. `home` is the least and the greatest state seen.

    `restless` names what had not settled when the warm-up gave up.
    """

    pool: Floats
    distance: Distance
    memory: int = 1
    home: Floats | None = None
    event_fraction: float = 0.0
    tail_threshold: float = 0.0
    tail_step: float | None = None
    steps_per_path: int = 0
    step_work: float = 1.0
    absorbed: bool = False
    restless: str | None = None

    @classmethod
    def unseen(cls, simulator: Simulator) -> "Bulk":
        return cls(simulator.start[None], Distance(np.ones(len(simulator.comparisons))))


def describe(lab: Lab, forest: Forest, spacing: int) -> Bulk:
    simulator, entries = lab.simulator, forest.journal
    states = entries[:, simulator.state_rows]
    tail = simulator.tail or Comparison(ZERO, ZERO)
    nodes = [simulator.job.query.event, tail.threshold, tail.margin, *simulator.margins]
    values = np.nan_to_num(simulator.evaluate(nodes, entries), nan=0.0, posinf=0.0, neginf=0.0)
    margins = values[:, 3:]
    watched = {simulator.dynamics.variables[index]: states[:, index] for index in simulator.relevant}
    scales = dict(zip(watched, np.abs(simulator.start[simulator.relevant]), strict=True))
    watched |= {f"part {index + 1} of the event": margin for index, margin in enumerate(margins.T[:4])}
    memory, restless = 1, None
    for name, series in watched.items():
        lags, drifts = _persistence(series.reshape(SAMPLES, -1), scales.get(name, 0.0))
        memory = max(memory, lags)
        if restless is None and (drifts or lags * _MEMORIES_IN_A_RUN > SAMPLES):
            restless = name
    low, high = states.min(axis=0), states.max(axis=0)
    # What decays never quite arrives.
    slack = np.maximum(0.05 * (high - low), 1e-6 * np.where(high, np.abs(high), 1))
    late = states[len(states) // 2 :]
    return Bulk(
        pool=late[lab.rng.choice(len(late), _POOL, replace=False)],
        distance=Distance.from_margins(margins),
        memory=min(memory, SAMPLES // _MEMORIES_IN_A_RUN) * spacing,
        home=np.array([low - slack, high + slack]),
        event_fraction=float(values[:, 0].mean()),
        tail_threshold=float(values[0, 1]),
        tail_step=_tail_step(values[:, 2]) if simulator.tail else None,
        step_work=forest.count(driver.WORK) / forest.count(driver.STEPS),
        absorbed=forest.count(driver.ABSORPTIONS) > 0,
        restless=restless,
    )


def _persistence(paths: Floats, start: float) -> tuple[int, bool]:
    """For a line per moment and a column per path: the lags over which it is correlated, and whether it drifts."""
    size = max(float(np.abs(paths).max()), start)
    paths = paths / size if size else paths
    first, second = np.split(paths, 2)
    spreads = first.std(axis=0), second.std(axis=0)
    drifts = _is_shifted(second.mean(axis=0) - first.mean(axis=0), max(0.05 * paths.std(), 1e-9))
    drifts |= _is_shifted((spreads[1] - spreads[0]) / (spreads[1] + spreads[0] + 1e-9), 0.05)
    # Less the mean of each moment, which removes a common period. Paths stuck apart stay correlated for ever.
    noise = paths - paths.mean(axis=1, keepdims=True)
    if noise.std() < 1e-12:
        return 1, drifts
    power = np.square(np.abs(np.fft.rfft(noise, 2 * SAMPLES, axis=0))).sum(axis=1)
    covariance = np.fft.irfft(power)[: SAMPLES // 2] / np.arange(SAMPLES, SAMPLES // 2, -1)
    return int(np.flatnonzero(np.abs(covariance) > _CORRELATED * covariance[0])[-1]) + 1, drifts


def _is_shifted(changes: Floats, negligible: float) -> bool:
    return bool(abs(changes.mean()) > max(4 * changes.std() / np.sqrt(len(changes)), negligible))


def _tail_step(margins: Floats) -> float:
    """The tail curve runs from the median to the event, on whole numbers if the quantity does."""
    step = max(-float(np.median(margins)), float(np.abs(margins - margins.mean()).mean())) / (TAIL_POINTS - 1)
    is_whole = np.array_equal(np.diff(margins), np.rint(np.diff(margins)))
    return float(np.ceil(step) if is_whole else step) or 1.0
