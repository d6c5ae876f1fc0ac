"""By linear algebra: in a linear Gaussian model, the chance of each part of the event at each lag is known exactly.

It needs no pilot, and sees fast and slow ways in alike. The answer is still simulated.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr

from rms_engine.adaptation.climb import FindCycles
from rms_engine.adaptation.entering import Entrant, patience
from rms_engine.adaptation.ledger import Script
from rms_engine.adaptation.pilot import Pilot
from rms_engine.adaptation.race import Role
from rms_engine.arrays import Floats, Indices
from rms_engine.codec import stored
from rms_engine.estimators.task import Task
from rms_engine.expressions.outline import comparisons, cut_sets
from rms_engine.importance.arrivals import Arrivals
from rms_engine.importance.linear import Ahead, is_linear
from rms_engine.importance.regression import can_be_regressed
from rms_engine.models.proposal import Proposal
from rms_engine.schemes.ramp import Ramp
from rms_engine.schemes.window import STEERED_FLOOR, Window
from rms_engine.settings import SETTINGS
from rms_engine.walkers.lab import Lab
from rms_engine.walkers.sampler import Sampler

_FINE_LAGS, _LAG_RATIO, _TURN = 600, 1.4, 2.5
_MOST_ARRIVALS, _MOST_TERMS = 160, 2500
_MEMORIES = 2  # the longest lag in steady state
_TRIAL_PATHS = 300
_NEGLIGIBLE = 0.003  # of the probability


def join(entrant: Entrant) -> None:
    simulator = entrant.simulator
    if is_linear(simulator) and (simulator.deadline or simulator.functional.is_cyclic):
        has_rival_ways = len(cut_sets(simulator.outline)) > 1 or entrant.bulk.hides_slow_mode
        # A slow mode makes every path long, and no other sampler can be believed there.
        role: Role = (
            "prepares" if entrant.bulk.hides_slow_mode else "searches" if has_rival_ways else "speeds"
        )
        entrant.start("linear", _explore(entrant, has_rival_ways), role)


def _explore(entrant: Entrant, has_rival_ways: bool) -> Script[None]:
    race, simulator, bulk = entrant.race, entrant.simulator, entrant.bulk
    if not has_rival_ways:  # its kernels are slow to compile
        yield from race.until_needed()
    longest = simulator.deadline or _MEMORIES * bulk.memory
    task = SolveArrivals(int(longest), simulator.start if simulator.deadline else bulk.pool.mean(axis=0))
    if not (solved := (yield from race.ledger.run_one("learning", task))):
        return
    arrivals, at_root, share_in_one_step = solved
    proposal = Proposal(given_steps=1, mixed=True, watches_rare=simulator.dynamics.has_branches)
    pilot = Pilot(Sampler(proposal, arrivals, patience=patience(simulator, bulk)))
    if simulator.functional.is_cyclic:
        sampler = pilot.sampler.but(cycles=bulk.cycles)
        pilot = yield from race.ledger.run_one("pilot", FindCycles.in_bulk(simulator, bulk, sampler))
        if pilot.obstacle or not (pilot.sampler.cycles and pilot.sampler.cycles.level):
            return
        at_root = pilot.sampler.cycles.level
    pilot = _with_window(pilot, at_root, longest)
    steps = _TRIAL_PATHS * (longest + 30)
    for entry in (yield from entrant.try_out(arrivals.name, pilot, [pilot.sampler], steps)):
        if has_rival_ways and share_in_one_step > _NEGLIGIBLE:
            # A slope leans toward one way at a time, and no splitting can follow a single step along another.
            # Such a sampler looks cheap, and is low, until it meets that step by chance.
            race.standings.hold_to(entry)


def _with_window(pilot: Pilot, at_root: float, steps: float) -> Pilot:
    """The importance is the log of a probability, and 0 in the event."""
    height, is_cyclic = max(-at_root, 0.1), pilot.sampler.cycles is not None
    ramp = Ramp(at_root + np.array([0, height + 1]), np.array([0, height + 1]))
    levels = at_root + np.linspace(0, height, min(30, math.ceil(height / SETTINGS.band / 2)) + 1)[1:-1]
    window = Window(levels, ramp=ramp if is_cyclic else ramp.deepened(height), floor=STEERED_FLOOR)
    sampler = pilot.sampler.but(scheme=window)
    return replace(
        pilot, sampler=sampler, knots=[at_root, 0], values=[0, height], stage_steps=[steps], log_hit=-height
    )


@stored
@dataclass
class SolveArrivals(Task):
    """Also gives their importance at the `usual` state, and about what share of them take one step from there.

    None if they are too many, or the model blows up.
    """

    longest: int
    usual: Floats

    def run(self, lab: Lab) -> tuple[Arrivals, float, float] | None:
        simulator = lab.simulator
        parts = [
            [each in set(comparisons(part)) for each in simulator.comparisons]
            for part in cut_sets(simulator.outline)
        ]
        lags = np.unique(np.rint(np.geomspace(self.longest, 1, _FINE_LAGS)).astype(np.int64))
        with np.errstate(all="ignore"):
            ahead = Ahead.at(lab, lags)
        if not (can_be_regressed(ahead.means) and can_be_regressed(ahead.covariances)):
            return None
        usual = np.append(self.usual[simulator.relevant], 1)
        means = ahead.means[-1] @ usual
        blends = np.array([_blend(np.flatnonzero(part), means, ahead.covariances[-1]) for part in parts])
        variances = np.einsum("pa,lab,pb->lp", blends, ahead.covariances, blends)
        if not variances[-1].min() > 0:
            return None
        # Noise may take some steps to reach a margin.
        spreads = np.sqrt(np.maximum(variances, 1e-10 * variances[-1]))[:, :, None]
        lines, effects = blends @ ahead.means / spreads, blends @ ahead.effects / spreads
        gaps = blends @ means / spreads[-1, :, 0]
        kept = _telling(lags, lines * gaps[:, None], ahead.scatter, _MOST_ARRIVALS // len(parts))
        arrivals = Arrivals(lags[kept].astype(np.float64), lines[kept], effects[kept])
        if np.count_nonzero(arrivals.lines) + np.count_nonzero(arrivals.effects) > _MOST_TERMS:
            return None
        at_usual = simulator.evaluate([arrivals.tree(simulator)], simulator.entries(self.usual[None]))[0, 0]
        at_once, at_last = (np.logaddexp.reduce(log_ndtr(z)) for z in (lines[0] @ usual, gaps))
        return arrivals, float(at_usual), math.exp(min(at_once - at_last, 0.0))


def _telling(lags: Indices, lines: Floats, scatter: Floats, most: int) -> Indices:
    """The places of lags that are a fixed ratio apart, or closer where the forecast turns, as an oscillator's does.

    `lines` are scaled to the event's rarity. A turn of 1 then costs half an e-fold of V, on the way into the event.
    """
    before, after = lines[:-1], lines[1:]
    first, second, both = (
        np.einsum("lpa,ab,lpb->lp", left, scatter, right)
        for left, right in ((before, before), (after, after), (before, after))
    )
    turns = np.sqrt(np.maximum(2 * (np.sqrt(first * second) - both), 0)).max(axis=1)
    apart = np.maximum(np.nan_to_num(turns) / _TURN, np.diff(np.log(lags)) / math.log(_LAG_RATIO)).clip(max=1)
    along = np.append(np.cumsum(apart[::-1])[::-1], 0) * min(1.0, (most - 1) / (apart.sum() or 1.0))
    return np.flatnonzero(np.diff(np.floor(along + 1e-9), append=-1))


def _blend(needed: Indices, means: Floats, covariances: Floats) -> Floats:
    """Weights on the margins of an `and`, for the half-space that touches it at its likeliest point."""
    weights, spreads = np.zeros(len(means)), np.sqrt(np.diag(covariances))[needed] + 1e-150
    correlations = covariances[np.ix_(needed, needed)] / np.outer(spreads, spreads)
    root = np.linalg.cholesky(correlations + 1e-6 * np.eye(len(needed)))
    target = np.linalg.solve(root, -means[needed] / spreads)
    weights[needed] = (_nonnegative_fit(np.asarray(root.T), target.astype(float)) + 1e-9) / spreads
    return weights


def _nonnegative_fit(matrix: Floats, target: Floats) -> Floats:
    if len(target) == 1:
        return np.asarray(np.maximum(target / matrix[0], 0.0))
    from scipy.optimize import nnls  # takes longer to import than a small job to run

    return np.asarray(nnls(matrix, target)[0])
