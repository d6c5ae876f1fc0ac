"""The first part of a design: find the bulk, and make sure that it is the only one."""

from dataclasses import replace

from rms_engine.checks.stationarity import doubts_about_bulk
from rms_engine.estimators.bulk.description import Bulk
from rms_engine.estimators.bulk.scatter import Heat, Homecoming
from rms_engine.estimators.bulk.warm_up import FEW_PATHS, PATHS, Glance, WarmUp
from rms_engine.estimators.design.ledger import Ledger, Script

_BURN_IN_MEMORIES = 2
_SMALLEST_UNSEEN_SHARE = 0.01


def burn_in(ledger: Ledger, bulk: Bulk) -> int:
    given = ledger.method.burn_in
    return _BURN_IN_MEMORIES * bulk.memory if given is None else given


def settle(ledger: Ledger) -> Script[Bulk]:
    simulator = ledger.simulator
    if not simulator.is_steady:
        if len(simulator.comparisons) == 1 or ledger.method.kind == "monte_carlo":
            return Bulk.unseen(simulator)
        glanced: Bulk = yield from ledger.run_one("warm_up", Glance(), share=0.1)
        return glanced
    paths = FEW_PATHS if ledger.is_short_of_steps else PATHS
    bulk: Bulk = yield from ledger.run_one("warm_up", WarmUp(states=simulator.start[None], paths=paths))
    found = Homecoming()
    if simulator.dynamics.can_be_heated and bulk.restless is None and not bulk.absorbed:
        found = yield from ledger.run_one("warm_up", Heat(bulk=bulk), share=0.2)
        # A basin that holds a path this long has a share of the time that matters only if it is entered about
        # this often. So walk on until either it is entered or that share is known to be small.
        needed = found.slow_steps * 3 / max(ledger.job.stop.relative_error, _SMALLEST_UNSEEN_SHARE)
        if not found.stranded and needed > bulk.steps_per_path * PATHS:
            longer = WarmUp(states=bulk.pool, least_steps=needed, latest=bulk)
            bulk = yield from ledger.run_one("warm_up", longer)
            if needed > 4 * bulk.steps_per_path * PATHS:
                found = replace(found, stranded=1)
    ledger.doubts += doubts_about_bulk(simulator, bulk, found)
    ledger.diagnostics["warm_up"] = {
        "steps_per_path": bulk.steps_per_path,
        "memory_steps": bulk.memory,
        "settled": bulk.restless is None,
        "scattered_starts": found.starts,
        "scattered_starts_stranded": found.stranded,
    }
    return bulk
