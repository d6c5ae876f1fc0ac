"""In the space of the draws, for a path that is a function of standard normals.

Subset simulation (Au and Beck) follows the path's best margin into the event. It misses a way that the margin does not
point to, so short paths are also cooled inside the event, and long ones are searched several times. A mixture of
normals is fitted to all that was found, and then improved by cross-entropy. Where no mixture fits, subset simulation
itself is the sampler.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp

from rms_engine.adaptation.entering import Entrant
from rms_engine.adaptation.ledger import Script
from rms_engine.adaptation.pilot import Pilot
from rms_engine.adaptation.subset_search import PATHS_IN_A_ROUND, Cooling, FindSubsets, OnDraws, Reached
from rms_engine.arrays import Indices
from rms_engine.codec import stored
from rms_engine.importance.mixture import NormalMixture
from rms_engine.importance.subspace import WaveletMixture
from rms_engine.models.proposal import Proposal
from rms_engine.settings import SETTINGS
from rms_engine.walkers.draws import Paths, draws_in_a_path
from rms_engine.walkers.lab import Lab
from rms_engine.walkers.sampler import Sampler
from rms_engine.walkers.simulator import Simulator

_FEW_DRAWS = 128
_SUBSET_ROOTS = 4000
_BEYOND_THE_ARC, _WIDEST_ARC = 1.05, 1.35  # times the chord's distance from the origin
_LONG_SEARCHES, _LONG_CHAINS, _LONG_MOVES = 3, 120, 6
_ROUNDS, _MOST_ROUNDS, _NUMBERS_IN_A_ROUND = 3, 10, 2.5e6
_SETTLED_POINTS = 60  # effective ones, in a round
# By Markov's inequality, a sound proposal leaves a fifth of that share of the points so heavy.
_UNSEEN_WEIGHT, _UNSEEN_SHARE = 100.0, 0.05


def is_all_there_is(simulator: Simulator) -> bool:
    """A path of one step cannot be split. The other explorers then run only if this one fails."""
    return simulator.deadline == 1 and draws_in_a_path(simulator) > 0


def join(entrant: Entrant) -> None:
    count = draws_in_a_path(entrant.simulator)
    if 0 < count <= _FEW_DRAWS or is_all_there_is(entrant.simulator):
        entrant.start("draws", _explore(entrant), "prepares")
    elif count:
        entrant.start("draws", _explore(entrant), "speeds")


def _explore(entrant: Entrant) -> Script[None]:
    ledger, steps = entrant.race.ledger, int(entrant.simulator.deadline or 0)
    count = draws_in_a_path(entrant.simulator)
    proposal = Proposal(given_steps=steps, watches_rare=entrant.simulator.dynamics.has_branches)
    margins = Sampler(proposal, entrant.bulk.distance)
    searches = [FindSubsets(sampler=margins), Cooling(sampler=margins)]
    if count > _FEW_DRAWS and steps == 1:  # cooling fails in so many dimensions
        searches = searches[:1]
    elif count > _FEW_DRAWS:
        yield from entrant.race.until_needed()
        searches = [FindSubsets(sampler=margins, chains=_LONG_CHAINS, moves=_LONG_MOVES)] * _LONG_SEARCHES
    reports = yield from ledger.run("pilot", searches)
    found = [each.points if isinstance(each, Reached) else each for each in reports if each is not None]
    if not found:
        return
    entered = []
    if mixture := (yield from ledger.run_one("learning", Refit(sampler=margins, points=np.vstack(found)))):
        sampler, paths = Sampler(proposal, path_law=mixture, stride=steps), _paths_in_a_round(count)
        entered = yield from entrant.try_out(
            "draws", Pilot(sampler, stage_steps=[steps]), [sampler], paths * steps
        )
    is_fitted = any(entry.effective_roots > SETTINGS.luck for entry in entered)
    is_short = count <= _FEW_DRAWS or steps == 1
    if (
        is_short
        and isinstance(reports[0], Reached)
        and not is_fitted
        and entrant.simulator.functional.is_indicator
    ):
        sampler = margins.but(scheme=reports[0].subsets, stride=steps)
        allowance = _SUBSET_ROOTS * reports[0].subsets.paths * steps
        yield from entrant.try_out("subsets", Pilot(sampler, stage_steps=[steps]), [sampler], allowance)


def _leaders(mixture: NormalMixture, paths: Paths) -> Indices | None:
    """Components are one way in if the arc between their centres stays in the event. None if all are."""
    centres, leaders = mixture.centres, np.arange(len(mixture.shares))
    pairs, sizes = np.transpose(np.triu_indices(len(centres), 1)), np.linalg.norm(centres, axis=1)
    if not len(pairs):
        return None
    middles = centres[pairs].mean(axis=1)
    stretch = _BEYOND_THE_ARC * sizes[pairs].max(axis=1) / (np.linalg.norm(middles, axis=1) + 1e-9)
    is_near = stretch < _WIDEST_ARC
    for pair in pairs[is_near & (paths.margins(middles * stretch.clip(max=_WIDEST_ARC)[:, None]) == np.inf)]:
        joined = np.isin(leaders, leaders[pair])
        leaders[joined] = np.where(joined, mixture.shares, 0).argmax()
    return leaders if np.ptp(leaders) else None


def _paths_in_a_round(draws: int) -> int:
    return min(PATHS_IN_A_ROUND, int(_NUMBERS_IN_A_ROUND / draws))


@stored
@dataclass(kw_only=True)
class Refit(OnDraws):
    """None for many draws whose mixture would seldom draw some of the `points`, as when it can arrive at any time."""

    mixture: NormalMixture | None = None

    @property
    def paths(self) -> int:
        return _paths_in_a_round(self.points.shape[1])

    def go_on(self, lab: Lab, paths: Paths) -> "Refit | NormalMixture | None":
        is_wide, mixture = self.points.shape[1] > _FEW_DRAWS, self.mixture
        is_long = is_wide and self.sampler.proposal.given_steps > 1
        if mixture is None:
            noises = self.points.shape[1] if lab.simulator.birth else len(lab.simulator.dynamics.primitives)
            if is_long:
                mixture = WaveletMixture.along(self.points, noises)
            else:  # in many dimensions, each chain's points would look like a cluster
                mixture = (
                    NormalMixture.about_the_mean(self.points)
                    if is_wide
                    else NormalMixture.around(self.points)
                )
        points, log_ratios = mixture.sample(self.paths, lab.rng)
        is_inside = paths.margins(points) == np.inf
        points, log_ratios = points[is_inside], log_ratios[is_inside]
        mixture = mixture.refitted(points, log_ratios)
        lab.work += 3 * mixture.work * self.paths
        usual = logsumexp(2 * log_ratios) - logsumexp(log_ratios) if len(points) else -math.inf
        # A long path's first mixture is fitted to few independent chains, and takes more rounds to forget them.
        is_rough = is_wide and len(points) and logsumexp(log_ratios) - usual < math.log(_SETTLED_POINTS)
        if self.round + 1 < (_MOST_ROUNDS if is_rough else _ROUNDS):
            return replace(self, mixture=mixture, round=self.round + 1)
        mixture = replace(mixture, leaders=_leaders(mixture, paths))
        if not is_wide:
            return mixture
        for _ in range(_LONG_MOVES * _ROUNDS):  # so that the points are nearer to a fair sample
            self.move(paths, np.full(len(self.points), np.inf), math.inf)
        unseen = np.mean(mixture.log_ratios(self.points) > usual + math.log(_UNSEEN_WEIGHT))
        return mixture if unseen < _UNSEEN_SHARE else None

    def salvage(self, lab: Lab) -> NormalMixture | None:
        return self.mixture if self.points.shape[1] <= _FEW_DRAWS else None
