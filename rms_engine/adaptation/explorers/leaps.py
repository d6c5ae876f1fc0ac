"""By leaps: about once on each path, draw from a far tail or take a rare transition.

A heavy tail gets into the event by one big jump, which no splitting can divide. Every sampler leaps now and then, so
that such a way shows. This explorer's samplers leap often enough to measure it, and then aim most of their
leaps at the draws and the sizes that got there.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from rms_engine.adaptation.climb import FindCycles
from rms_engine.adaptation.entering import Entrant
from rms_engine.adaptation.ledger import Script
from rms_engine.adaptation.pilot import Pilot
from rms_engine.arrays import Floats
from rms_engine.codec import stored
from rms_engine.estimators.order import MOST_ROOTS
from rms_engine.estimators.task import Simulation
from rms_engine.importance.function import UsersImportance
from rms_engine.models.proposal import LeapAim
from rms_engine.native import rows
from rms_engine.schemes.roulette import Roulette
from rms_engine.settings import SETTINGS
from rms_engine.walkers.forest import Forest
from rms_engine.walkers.kernels import Kernels
from rms_engine.walkers.lab import Lab
from rms_engine.walkers.sampler import Sampler

_FIRST_LEAPS = 5000
_FIRST_PATIENCE = 5  # memories, which is enough to see what weight gets into the event
_LIGHTEST, _PATIENCE = 0.03, 30
_UNAIMED, _WORTH_AN_AIM, _LEAST_SCALE = 0.3, 0.02, 0.03


def join(entrant: Entrant) -> None:
    dynamics, bold = entrant.simulator.dynamics, replace(entrant, leaps=SETTINGS.bold_leaps)
    functional = entrant.simulator.functional
    if (
        functional.answer.of == "value"
        and not (functional.has_rare_values or functional.is_cyclic)
        and entrant.method.is_automatic
    ):
        # An ordinary mean may scatter far less than any sampler's weights do. The others' trials are its defence.
        entrant.start("plain paths", _plain(replace(entrant, leaps=0.0)), "speeds")
    can_get_far = dynamics.has_branches or entrant.simulator.birth
    if not (can_get_far and dynamics.can_leap) or dynamics.is_gaussian:  # steering finds its large draws
        return
    if entrant.leaps < bold.leaps:
        is_users = not isinstance(entrant.method.importance, str)
        script = bold.enter(UsersImportance()) if is_users else bold.enter_by_parts(entrant.bulk.distance)
        bold.start("leaps with splitting", script, "searches")
    if entrant.method.importance != "auto":
        return
    if not entrant.simulator.functional.is_cyclic:
        bold.start("leaps", _unsplit(bold), "searches")
    elif dynamics.has_branches and not dynamics.jumps:
        bold.start("leaps", _in_cycles(bold), "searches")


def _plain(entrant: Entrant) -> Script[None]:
    path_steps = entrant.bulk.path_steps
    sampler = entrant.unsplit(None).but(stride=int(min(16, 1 + path_steps / 8)))
    steps = max(_steps(entrant, path_steps) / 4, 2 * SETTINGS.luck * path_steps)
    yield from entrant.try_out("plain paths", Pilot(sampler, stage_steps=[path_steps]), [sampler], steps)


def _unsplit(entrant: Entrant) -> Script[None]:
    path_steps = entrant.bulk.path_steps
    sampler = entrant.unsplit(None).but(stride=int(min(16, 1 + path_steps / 8)))
    pilot, steps = Pilot(sampler, stage_steps=[path_steps]), _steps(entrant, path_steps)
    entered = yield from entrant.try_out("leaps", pilot, [sampler], steps)
    if not (entered and entrant.simulator.dynamics.has_branches) or entrant.simulator.dynamics.jumps:
        return
    yield from entrant.race.until(lambda: entrant.race.work_left > SETTINGS.first_budget)
    task = Glimpse(sampler=sampler, states=entrant.bulk.pool, steps=2 * steps)
    if (seen := (yield from entrant.race.ledger.run_one("learning", task, 20 * steps))) and seen.aims:
        yield from entrant.try_out("aimed leaps", pilot, [seen.aimed(sampler)], steps / 2)


def _in_cycles(entrant: Entrant) -> Script[None]:
    """A leap may take for ever to wear off, so one that is far rarer than the event plays roulette."""
    ledger, bulk = entrant.race.ledger, entrant.bulk
    task = FindCycles.in_bulk(entrant.simulator, bulk, entrant.unsplit(bulk.distance))
    pilot: Pilot = yield from ledger.run_one("pilot", replace(task, leaps=entrant.leaps))
    if pilot.obstacle:
        return
    sampler, steps = pilot.sampler.proposing(leaps_fade=True), _steps(entrant, pilot.steps_per_crossing)
    pilot = replace(pilot, stage_steps=[pilot.steps_per_crossing])
    glimpse = Glimpse(
        sampler=sampler.but(patience=_FIRST_PATIENCE * bulk.memory), states=bulk.pool, steps=10 * steps
    )
    if seen := (yield from ledger.run_one("learning", glimpse)):
        sampler = sampler.but(
            scheme=Roulette(least_weight=_LIGHTEST * seen.weight), patience=_PATIENCE * sampler.patience
        )
        yield from entrant.try_out("leaps", pilot, [sampler], 30 * steps)
        if seen.aims:
            yield from entrant.try_out("aimed leaps", pilot, [seen.aimed(sampler)], 30 * steps)


def _steps(entrant: Entrant, path_steps: float) -> float:
    return min(_FIRST_LEAPS * path_steps, SETTINGS.first_budget / entrant.bulk.step_work)


@stored
@dataclass(frozen=True)
class Landings:
    """What got into the event: the `weight` of a typical arrival, as the estimate weighs them, and their leaps."""

    weight: float
    aims: list[LeapAim]

    def aimed(self, sampler: Sampler) -> Sampler:
        return sampler.proposing(aims=self.aims, leaps=_UNAIMED * sampler.proposal.leaps)


@stored
@dataclass(kw_only=True)
class Glimpse(Simulation):
    """Unsplit paths for about so many `steps`, of which only the arrivals are noted."""

    sampler: Sampler
    states: Floats
    steps: float

    def kernels(self, lab: Lab) -> Kernels:
        return Kernels(lab.simulator, self.sampler.proposing(notes_leaps=True), {rows.note: rows.first_hit})

    def plant(self, lab: Lab, kernels: Kernels) -> Forest:
        forest = Forest.plant_at(
            kernels, self.states, int(min(self.steps / self.sampler.stride + 1, MOST_ROOTS))
        )
        forest.launch_limit, forest.is_forgiving = int(self.steps), True
        return forest

    def harvest(self, lab: Lab, forest: Forest) -> Landings | None:
        arrivals = forest.journal
        scores = forest.roots.score[arrivals[:, rows.ROOT].astype(np.int64)]
        if not scores.sum() > 0:
            return None
        shares, (sizes, draws) = scores / scores.sum(), arrivals[:, -2:].T
        aims = []
        for draw, side in np.unique(np.column_stack([draws, np.sign(sizes)])[sizes != 0], axis=0):
            its = (draws == draw) & (side * sizes > 0)
            if shares[its].sum() > _WORTH_AN_AIM and lab.simulator.dynamics.primitives[int(draw)] != "other":
                least, usual = np.quantile(
                    side * sizes[its], [0.02, 0.5], weights=shares[its], method="inverted_cdf"
                )
                scale = max(usual - least, _LEAST_SCALE * least)
                share = self.sampler.proposal.leaps * math.sqrt(shares[its].sum())
                aims.append(LeapAim(int(draw), share, float(side * least), float(2 * side * scale)))
        return Landings(float(shares @ arrivals[:, rows.WEIGHT]) / rows.UNIT, aims)
