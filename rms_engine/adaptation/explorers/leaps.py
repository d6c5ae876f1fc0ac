"""By leaps: about once on each path, draw from a far tail or take a rare transition.

A heavy tail gets into the event by one big jump, which no splitting can divide. Every sampler leaps now and then, so
that such a way shows. This explorer's samplers leap often enough to measure it.
"""

from dataclasses import replace

from rms_engine.adaptation.entering import Entrant
from rms_engine.adaptation.ledger import Script
from rms_engine.adaptation.pilot import Pilot
from rms_engine.importance.function import UsersImportance
from rms_engine.settings import SETTINGS

_FIRST_LEAPS = 5000


def join(entrant: Entrant) -> None:
    dynamics, bold = entrant.simulator.dynamics, replace(entrant, leaps=SETTINGS.bold_leaps)
    if (
        not (dynamics.has_branches and dynamics.can_leap) or dynamics.is_gaussian
    ):  # steering finds its large draws
        return
    if entrant.leaps < bold.leaps:
        is_users = not isinstance(entrant.method.importance, str)
        script = bold.enter(UsersImportance()) if is_users else bold.enter_by_parts(entrant.bulk.distance)
        bold.start("leaps with splitting", script, "searches")
    if entrant.method.importance == "auto" and not entrant.simulator.functional.is_cyclic:
        bold.start("leaps", _unsplit(bold), "searches")


def _unsplit(entrant: Entrant) -> Script[None]:
    path_steps = entrant.bulk.path_steps
    sampler = entrant.unsplit(None).but(stride=int(min(16, 1 + path_steps / 8)))
    steps = min(_FIRST_LEAPS * path_steps, SETTINGS.first_budget / entrant.bulk.step_work)
    yield from entrant.try_out("leaps", Pilot(sampler, stage_steps=[path_steps]), [sampler], steps)
