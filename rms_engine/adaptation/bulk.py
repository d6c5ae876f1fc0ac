"""The bulk: where a model's plain paths usually are, and how long they remember where they were."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from rms_engine.arrays import Floats, Mask
from rms_engine.codec import stored
from rms_engine.doubt import Doubt
from rms_engine.importance.function import Distance
from rms_engine.importance.slowness import TimeValue
from rms_engine.native import rows
from rms_engine.settings import SETTINGS
from rms_engine.walkers import driver
from rms_engine.walkers.forest import Forest
from rms_engine.walkers.lab import Lab
from rms_engine.walkers.sampler import Cycles
from rms_engine.walkers.scoring import TAIL_POINTS
from rms_engine.walkers.simulator import Simulator

SAMPLES = 192  # of each path, in one run of the warm-up

_POOL = 256
_MEMORIES_IN_A_RUN = 8
_SELDOM = 5e-4  # a count or a stay that is seen less often is left to the trees
_SLOW_MODES = 2


@stored
@dataclass(frozen=True)
class SlowBasin:
    """It has about this `share` of the time. `value` leads the trees to it, and is above `edge` there."""

    value: TimeValue
    edge: float
    share: float
    stay_steps: float
    steps_between_stays: float


@stored
@dataclass(frozen=True)
class Bulk:
    """Where the model usually is. `range` is the least and the greatest state seen, and `home` the usual ones.

    `path_steps` is the length of an ordinary path from the start, where those end. `restless` names what had not
    settled when the warm-up gave up.
    """

    pool: Floats
    distance: Distance
    memory: int = 1
    range: Floats | None = None
    home: Floats | None = None
    longest_stay: float = math.inf
    path_steps: float = 1.0
    ended_share: float = 0.0  # of such paths, within a glance
    stay_steps: float = 0.0  # in another basin, if scattered starts found one and came back from it
    slow_basin: SlowBasin | None = None
    event_fraction: float = 0.0
    tail_threshold: float = 0.0
    tail_step: float | None = None
    steps_per_path: int = 0
    step_work: float = 1.0
    step_time: float = 1.0  # on a usual path
    oscillates: bool = False  # from one step to the next
    hides_slow_mode: bool = False  # the event's margins forget most of their past long before the model does
    absorbed: bool = False
    restless: str | None = None
    scattered_starts: int = 0
    stranded: int = 0
    doubts: list[Doubt] = field(default_factory=list)

    @classmethod
    def unseen(cls, simulator: Simulator) -> "Bulk":
        return cls(simulator.start[None], Distance(np.ones(len(simulator.comparisons))))

    @property
    def cycles(self) -> Cycles:
        cycles, basin = Cycles(self.home, self.longest_stay), self.slow_basin
        return replace(cycles, time_value=basin.value, edge=basin.edge) if basin else cycles

    def diagnostic(self) -> dict[str, int]:
        return {
            "steps_per_path": self.steps_per_path,
            "memory_steps": self.memory,
            "settled": self.restless is None,
            "scattered_starts": self.scattered_starts,
            "scattered_starts_stranded": self.stranded,
        }

    def with_tail(self, simulator: Simulator, entries: Floats) -> "Bulk":
        """The tail curve runs from these states' median to the event, on whole numbers if the quantity does."""
        if simulator.tail is None or not len(entries):
            return self
        values = _finite(simulator.evaluate([simulator.tail.threshold, simulator.tail.margin], entries))
        margins = values[:, 1]
        step = max(-float(np.median(margins)), float(np.abs(margins - margins.mean()).mean())) / (
            TAIL_POINTS - 1
        )
        step = float(np.ceil(step) if _is_whole(margins) else step)
        return replace(
            self,
            tail_threshold=float(values[0, 0]),
            tail_step=(simulator.focus and simulator.focus.tail_step) or step or 1.0,
        )


def describe(lab: Lab, forest: Forest, spacing: int) -> Bulk:
    simulator, entries = lab.simulator, forest.journal
    states = entries[:, simulator.state_rows]
    values = _finite(simulator.evaluate([simulator.functional.target, *simulator.margins], entries))
    memory, restless = _memory(simulator, states, values[:, 1:])
    usual = np.quantile(states, [_SELDOM, 1 - _SELDOM], axis=0, method="nearest") + np.array([[-0.5], [0.5]])
    stays = np.diff(entries[:, rows.CLOCK].reshape(SAMPLES, -1), axis=0)
    restless = restless if stays.any(axis=0).all() else "the clock"
    late = states[len(states) // 2 :]
    return Bulk(
        pool=late[lab.rng.choice(len(late), _POOL, replace=False)],
        distance=Distance.from_margins(simulator, values[:, 1:]),
        memory=min(memory, SAMPLES // _MEMORIES_IN_A_RUN) * spacing,
        range=_box(states[_has_usual_pace(stays)]),
        home=np.where([_is_whole(column) for column in states.T], usual, _box(states)),
        longest_stay=math.inf if (stays == spacing).all() else 2 * float(np.quantile(stays, 1 - _SELDOM)),
        event_fraction=float(values[:, 0].mean()),
        step_work=forest.count(driver.WORK) / forest.count(driver.STEPS),
        step_time=float(np.median(stays.mean(axis=0))) / spacing,
        oscillates=spacing == 1 and _oscillates(states[:, simulator.relevant]),
        hides_slow_mode=len(simulator.relevant) > 1 and _forgets_sooner(values[:, 1:], memory),
        absorbed=forest.count(driver.ABSORPTIONS) > 0,
        restless=restless,
    ).with_tail(simulator, entries)


def _box(states: Floats) -> Floats:
    """With some slack, since what decays never quite arrives."""
    low, high = states.min(axis=0), states.max(axis=0)
    slack = np.maximum(0.05 * (high - low), 1e-6 * np.where(high, np.abs(high), 1))
    return np.array([low - slack, high + slack])


def _has_usual_pace(stays: Floats) -> Mask:
    """For each look. That a path or two came upon a slow basin must not hide it from the scattered starts."""
    is_slow = np.pad(stays > 2 * np.median(stays.max(axis=0)), ((1, 1), (0, 0)), "edge")
    return np.asarray(~is_slow[1:] & ~is_slow[:-1]).ravel()


def _finite(values: Floats) -> Floats:
    return np.nan_to_num(values, nan=0.0, posinf=0.0, neginf=0.0)


def _is_whole(values: Floats) -> bool:
    return np.array_equal(values - values[0], np.rint(values - values[0]))


def _oscillates(states: Floats) -> bool:
    paths = (states - states.mean(axis=0)).reshape(SAMPLES, -1, states.shape[1])
    return bool(((paths[1:] * paths[:-1]).sum(axis=(0, 1)) < -0.2 * np.square(paths).sum(axis=(0, 1))).any())


def _forgets_sooner(margins: Floats, memory: int) -> bool:
    """Cycles on such a margin are too short to renew the state, and a way in may hide in their rare origins."""
    paths, lag = (margins - margins.mean(axis=0)).reshape(SAMPLES, -1, margins.shape[1]), max(1, memory // 8)
    covariances, variances = (
        (paths[lag:] * paths[:-lag]).mean(axis=(0, 1)),
        np.square(paths).mean(axis=(0, 1)),
    )
    return memory > 4 and bool((covariances < 0.75 * SETTINGS.forgotten ** (lag / memory) * variances).any())


def _memory(simulator: Simulator, states: Floats, margins: Floats) -> tuple[int, str | None]:
    """The lags that the slowest quantity remembers, and the name of the first that has not settled."""
    watched = {simulator.dynamics.variables[index]: states[:, index] for index in simulator.relevant}
    scales = dict(zip(watched, np.abs(simulator.start[simulator.relevant]), strict=True))
    watched |= {f"part {index + 1} of the event": margin for index, margin in enumerate(margins.T[:4])}
    watched |= _slow_modes(dict(list(watched.items())[: len(scales)]))
    memory, restless = 1, None
    for name, series in watched.items():
        lags, drifts = _persistence(series.reshape(SAMPLES, -1), scales.get(name, 0.0))
        memory = max(memory, lags)
        if restless is None and (drifts or lags * _MEMORIES_IN_A_RUN > SAMPLES):
            restless = name
    return memory, restless


def _slow_modes(variables: dict[str, Floats]) -> dict[str, Floats]:
    """The mixtures of the variables that change least from one look to the next, by time-lagged component analysis.

    A slow mode may have a small share in every variable, and a smaller one still while it is only beginning to spread.
    """
    moving = {
        name: series
        for name, series in variables.items()
        if 1e-9 * np.abs(series).max() < series.std() < 1e100
    }
    if len(moving) < 2:
        return {}
    series = np.column_stack([(each - each.mean()) / each.std() for each in moving.values()])
    variances, axes = np.linalg.eigh(series.T @ series / len(series))
    is_free = variances > 1e-10  # a conserved total is no mode
    whitening = axes[:, is_free] / np.sqrt(variances[is_free])
    changes = np.diff((series @ whitening).reshape(SAMPLES, -1, is_free.sum()), axis=0).reshape(
        -1, is_free.sum()
    )
    modes = (whitening @ np.linalg.eigh(changes.T @ changes)[1]).T[:_SLOW_MODES]
    names = np.array(list(moving))
    return {
        f"a {'second ' * rank}mixture of {' and '.join(names[np.sort(np.argsort(-np.abs(mode))[:2])])}": series
        @ mode
        for rank, mode in enumerate(modes)
    }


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
    return int(np.flatnonzero(np.abs(covariance) > SETTINGS.forgotten * covariance[0])[-1]) + 1, drifts


def _is_shifted(changes: Floats, negligible: float) -> bool:
    return bool(abs(changes.mean()) > max(4 * changes.std() / np.sqrt(len(changes)), negligible))
