"""Find the bulk of a steady state, and make sure that it is the only one."""

from dataclasses import replace

from rms_engine.adaptation.bulk import Bulk
from rms_engine.adaptation.ledger import Ledger, Script
from rms_engine.adaptation.scattered_starts import Heat, Homecoming
from rms_engine.adaptation.slow_basin import find_slow_basin
from rms_engine.adaptation.warm_up import FEW_PATHS, LONGEST_GLANCE, PATHS, Glance, WarmUp
from rms_engine.doubt import ABSORPTION, Doubt, settles_elsewhere
from rms_engine.walkers.simulator import Simulator

_SMALLEST_UNSEEN_SHARE = 0.01
_NO_END = Doubt(
    "walkers_never_ended",
    f"No plain path came to the event, or to a state where nothing can happen, in {LONGEST_GLANCE:,} steps. Give"
    " query.within, or a query.before that every path comes to, such as a level from which a return is negligible.",
)


def settle(ledger: Ledger) -> Script[Bulk]:
    simulator = ledger.simulator
    if not simulator.functional.is_cyclic:
        glanced: Bulk = yield from ledger.run_one("warm_up", Glance(), ledger.steps_left / 10)
        functional = simulator.functional
        has_no_end = functional.may_never_end and functional.stops_in_target and not functional.exit
        return replace(glanced, doubts=[_NO_END]) if has_no_end and not glanced.ended_share else glanced
    paths = FEW_PATHS if ledger.is_short_of_steps else PATHS
    bulk: Bulk = yield from ledger.run_one("warm_up", WarmUp(states=simulator.start[None], paths=paths))
    found = Homecoming()
    if simulator.dynamics.can_be_heated and bulk.restless is None and not bulk.absorbed:
        found = yield from ledger.run_one("warm_up", Heat(bulk=bulk), ledger.steps_left / 5)
        # A basin that holds a path this long has a share of the time that matters only if it is entered about
        # this often. So walk on until either it is entered or that share is known to be small.
        needed = found.slow_steps * 3 / max(ledger.job.stop.relative_error, _SMALLEST_UNSEEN_SHARE)
        if not found.stranded and needed > bulk.steps_per_path * PATHS:
            longer = WarmUp(states=bulk.pool, least_steps=needed, latest=bulk)
            bulk = yield from ledger.run_one("warm_up", longer)
            if needed > 4 * bulk.steps_per_path * PATHS:
                found = replace(found, stranded=1)
    bulk = replace(
        bulk,
        scattered_starts=found.starts,
        stranded=found.stranded,
        doubts=_doubts(simulator, bulk, found),
        stay_steps=0 if found.stranded else found.slow_steps,
    )
    stay = None if bulk.doubts else found.slow_stay
    if stay and (basin := (yield from find_slow_basin(ledger, bulk, stay))):
        return replace(bulk, slow_basin=basin, stay_steps=max(bulk.stay_steps, basin.stay_steps))
    return bulk


def _doubts(simulator: Simulator, bulk: Bulk, found: Homecoming) -> list[Doubt]:
    if bulk.absorbed or found.absorbed:
        return [ABSORPTION]
    if bulk.restless and not bulk.steps_per_path:
        return [
            Doubt("no_steady_state", "The steps ran out before the model could settle. Allow more steps.")
        ]
    if bulk.restless:
        message = (
            f"After {bulk.steps_per_path:,} steps on each path, {bulk.restless} was still drifting or had not"
            " forgotten its past, so the model may have no steady state. If it has one, start nearer to it, allow"
            " more steps, or wrap a variable that only counts up. If not, ask a hitting or at_time query."
        )
        return [Doubt("no_steady_state", message)]
    if not found.stranded:
        return []
    return [settles_elsewhere(None if found.example is None else simulator.named(found.example))]
