"""The survey before the race, for a question whose form does not show what to aim at.

A quantile is aimed at where its lead gets as rare as was asked. A mean is aimed at the rarest set that it comes from,
which for a steep value lies far beyond what plain paths see. A time that may be long is measured between restarts.
"""

import math
from dataclasses import replace

import numpy as np

from rms_engine.adaptation.bulk import Bulk
from rms_engine.adaptation.climb import FindCycles, leaping
from rms_engine.adaptation.entering import patience
from rms_engine.adaptation.ledger import Ledger, Script
from rms_engine.adaptation.pilot import Pilot
from rms_engine.adaptation.profiles import ClimbLead, Lead, Profile, Refocused, SubsetsAlongLead
from rms_engine.adaptation.warm_up import FEW_PATHS, Glance, WarmUp
from rms_engine.doubt import Doubt, infinite
from rms_engine.estimators.quantile import CURVE_DEPTH, aimed_at, target_depth
from rms_engine.estimators.task import Task
from rms_engine.expressions.tree import uses_time
from rms_engine.models.proposal import Proposal
from rms_engine.settings import SETTINGS
from rms_engine.walkers.draws import draws_in_a_path
from rms_engine.walkers.questions import Focus, functional_of
from rms_engine.walkers.sampler import Sampler
from rms_engine.walkers.simulator import Simulator

_REACH = 40.0  # e-folds beyond a value's first score
_SHORT_REACH = 8.0
_ORDINARY = 4.5  # e-folds, up to which plain paths see a set
_DEAR = 30.0  # a squared relative error for each path, from which on a rarer set needs aiming at
_SHARE_BEYOND = 0.1  # of what a rare set adds, which may lie beyond the target
_LIKE_DEPTHS = 6.0
_CHAINS, _MOVES = 200, 5
_QUICK_WARM_UP, _LONGEST_PATH = 2e7, 1e5  # steps: the second is a first guess, for each path that has ended

_INFINITE_VARIANCE = Doubt(
    "infinite_variance",
    "The variance of this mean looks infinite: the rarer a value, the more it adds to it. A run then lacks its largest"
    " values and cannot know that. Cap the value with min(), or ask for a quantile or a probability.",
)
_SEVERAL_SETS = Doubt(
    "several_rare_sets",
    "The mean comes from several sets of very different rarity, and one run may miss the rarest. Ask for each term of"
    " query.value by itself, and add the answers.",
)


def survey(ledger: Ledger) -> Script[Focus]:
    simulator = ledger.simulator
    functional = simulator.functional
    first: Task = WarmUp(states=simulator.start[None], paths=FEW_PATHS) if functional.is_cyclic else Glance()
    bulk: Bulk = yield from ledger.run_one("warm_up", first)
    may_last = functional.may_never_end and functional.score.per == "time"
    if may_last and (focus := (yield from _restarting(ledger, bulk))):
        return focus
    quantile = functional.quantile
    reach = target_depth(simulator) + 2 if quantile else _REACH
    leads = range(len(functional.leads))
    if may_last and _has_long_lives(
        bulk
    ):  # each level is dear, so only the time is climbed, to see that it ends
        leads, reach = leads[-1:], _SHORT_REACH
    tasks = [_along(simulator, bulk, lead, Profile(reach)) for lead in leads]
    work = SETTINGS.search_work * (SETTINGS.search_pilots if quantile or may_last else 1)
    found = yield from ledger.run("pilot", tasks, work / bulk.step_work)
    profiles = [
        each if isinstance(each, Profile) else Profile(reach) for each in [*[None] * leads.start, *found]
    ]
    if quantile:
        return _for_quantile(simulator, profiles[0])
    if may_last:
        _refuse_endless(simulator, bulk, profiles)
    return _for_mean(simulator, profiles)


def _has_long_lives(glance: Bulk) -> bool:
    """About as long as the glance, which is short enough to simulate."""
    return 0.25 <= glance.ended_share <= 0.9


def _restarting(ledger: Ledger, plain: Bulk) -> Script[Focus | None]:
    """Restarts serve for any time, unless they come so regularly that the model never forgets when it began.

    Where a glance sees many paths end, plain ones are safer: if parts fail for good, a cycle is a whole life anyway.
    """
    simulator, focus = ledger.simulator, Focus(restarts=True)
    functional, query = simulator.functional, simulator.job.query
    if uses_time([*query.expressions, *(node for _, nodes in simulator.dynamics.causes() for node in nodes)]):
        return None
    if _has_long_lives(plain) or (plain.ended_share == 1 and simulator.job.method.kind == "monte_carlo"):
        return None
    if query.value:  # whose own rare sets matter, and whose end may hold at the start
        at_start = simulator.evaluate(functional.stops, simulator.entries(simulator.start[None]))
        if plain.ended_share == 1 or at_start.any():
            return None
    task = Refocused(WarmUp(states=simulator.start[None], paths=FEW_PATHS), focus)
    bulk: Bulk | None = yield from ledger.run_one(
        "warm_up", task, _QUICK_WARM_UP if plain.ended_share == 1 else math.inf
    )
    return focus if bulk and not (bulk.restless or bulk.absorbed) else None


def _along(simulator: Simulator, bulk: Bulk, lead: int, profile: Profile) -> Task:
    if draws_in_a_path(simulator):
        sampler = Sampler(Proposal(given_steps=int(simulator.deadline or 0)), Lead(lead))
        return SubsetsAlongLead(sampler=sampler, chains=_CHAINS, moves=_MOVES, profile=profile)
    leaps = SETTINGS.bold_leaps if simulator.dynamics.can_leap and not simulator.dynamics.is_gaussian else 0.0
    sampler = Sampler(importance=Lead(lead), patience=patience(simulator, bulk))
    climb = ClimbLead(pilot=Pilot(sampler), entrances=simulator.entries(bulk.pool[:1]), profile=profile)
    if simulator.functional.is_cyclic:
        return replace(
            FindCycles.in_bulk(simulator, bulk, sampler.but(cycles=bulk.cycles)), then=climb, leaps=leaps
        )
    if simulator.functional.may_never_end:
        climb.least_trials = SETTINGS.scout_trials
        sampler = sampler.but(patience=max(_LONGEST_PATH, 100 * bulk.path_steps))
    return replace(climb, pilot=Pilot(leaping(sampler, leaps, bulk.path_steps)))


def _for_quantile(simulator: Simulator, profile: Profile) -> Focus:
    is_finite = np.isfinite(profile.levels)
    levels, depths = np.array(profile.levels)[is_finite], np.array(profile.depths)[is_finite]
    if not len(levels):
        return aimed_at(simulator, Focus(), 0.0, 1.0)
    wanted = min(target_depth(simulator), depths[-1])
    first, last = max(wanted - CURVE_DEPTH / 2, 0.0), min(wanted + CURVE_DEPTH / 2, depths[-1])
    low, level, high = np.interp([first, wanted, last], depths, levels)
    return aimed_at(simulator, Focus(), float(level), float(high - low) / max(last - first, 1.0))


def _refuse_endless(simulator: Simulator, bulk: Bulk, profiles: list[Profile]) -> None:
    if any(profile.absorptions for profile in profiles):
        raise infinite(simulator.functional.answer.quantity, "some paths stop moving before they get there")
    if any(profile.cuts for profile in profiles) or not (
        bulk.ended_share == 1 or any(profile.levels for profile in profiles)
    ):
        raise infinite(
            simulator.functional.answer.quantity,
            "some paths had not got there after far more steps than the others took, and they do not settle into a"
            " steady state from which to work out their wait",
            is_sure=False,
        )


def _for_mean(simulator: Simulator, profiles: list[Profile]) -> Focus:
    scale = next((each.scale for each in profiles if each.scale), 1.0)
    seen = {lead: each for lead, each in enumerate(profiles) if each.first_score < math.inf}
    unaimed = Focus(scale=scale)
    if not functional_of(simulator.job.query, unaimed).is_confined:
        values = profiles[0]
        level = float(np.interp(_ORDINARY / 2, values.depths, values.levels)) if values.levels else 0.0
        if (
            simulator.functional.score.per == "end" and values.sizes
        ):  # a path may pass a level, and seldom end there
            level = min(level, values.sizes[0])
        unaimed = replace(
            unaimed,
            leads=[0],
            levels=[max((each for each in values.levels if 0 <= each <= level), default=max(level, 0.0))],
        )
    if not seen:
        return unaimed
    is_deep = [each for each in seen.values() if each.depths[-1] > each.first_score + _REACH / 2]
    if any(each.keeps_growing(1) for each in is_deep):
        raise infinite("mean", "the rarer a value, the more it adds", is_sure=False)
    doubts = [_INFINITE_VARIANCE] * any(each.keeps_growing(2) for each in is_deep)
    whole, base = (
        max(each.log_means.max() for each in seen.values()),
        min(each.first_score for each in seen.values()),
    )
    sets = {
        lead: _set_of(each, whole, base, simulator.job.stop.relative_error) for lead, each in seen.items()
    }
    rare = {lead: found for lead, found in sets.items() if found and found[1] > _ORDINARY}
    if doubts or not any(is_dear for *_, is_dear in rare.values()):
        return replace(unaimed, doubts=doubts)
    depths = [depth for _, depth, _ in rare.values()]
    doubts = [_SEVERAL_SETS] * (max(depths) - min(depths) > _LIKE_DEPTHS)
    return Focus(
        list(rare), [level for level, *_ in rare.values()], are_rare=True, scale=scale, doubts=doubts
    )


def _set_of(profile: Profile, whole: float, base: float, error: float) -> tuple[float, float, bool] | None:
    """A level that matters to the mean, its depth, and whether it is dear to a run aimed at the depth `base`."""
    added, depths = profile.log_means - whole, np.array(profile.depths)
    matters = added > math.log(error / 10)
    is_dear = matters & (2 * added + depths - base > math.log(_DEAR))
    if is_dear.any():
        place = np.flatnonzero(added > added[is_dear].max() + math.log(_SHARE_BEYOND))[-1]
    elif matters.any():
        place = min(np.searchsorted(depths, profile.first_score), len(depths) - 1)
    else:
        return None
    return profile.levels[place], float(depths[place]), bool(is_dear.any())
