"""The referee of a race: it gives more work to the samplers whose trials leave the result open."""

import math
from functools import reduce

from rms_engine.adaptation.entering import Entrant, usual_way
from rms_engine.adaptation.ledger import Script
from rms_engine.adaptation.race import Race
from rms_engine.adaptation.routes import FindHidden
from rms_engine.adaptation.standings import Entry
from rms_engine.adaptation.trials import ShortRun, Trial, try_out
from rms_engine.doubt import Doubt
from rms_engine.importance.ways import Ways
from rms_engine.settings import SETTINGS
from rms_engine.walkers.sampler import Importance

_HINT, _STRONG_HINT = 1.5, 2.0  # standard errors, at which a higher estimate is worth following up
_GROWTH = 4
_PIECE_WORK, _MOST_PIECES = 1.5e7, 16
_REHEARSAL = 0.4  # of the work so far
_CLOSE = 2.0  # times the leader's cost

_UNFOLLOWED_WAY = Doubt(
    "other_way_in",
    "A scout found a way into the event that the importance does not lead to, and no pilot could follow it. Allow"
    " more steps or time, or ask about each way in by itself.",
)


def prolong_trials(race: Race) -> Script[None]:
    """Each further trial is at least as long as all before it, and longer where far more is deserved."""
    ledger = race.ledger
    while True:
        yield from race.until(lambda: contenders(race))
        deserved = contenders(race)
        runs: list[tuple[Entry, ShortRun]] = []
        for entry, work in deserved.items():
            counts, work = entry.trial.tally.counts, min(max(entry.work, work / 4), _GROWTH * entry.work)
            # A long one goes in pieces, side by side, if each still has roots enough.
            roots = entry.effective_roots * work / counts.work
            pieces = max(1, int(min(work / _PIECE_WORK, roots / SETTINGS.effective_roots, _MOST_PIECES)))
            runs += [(entry, entry.trial.next_run(work / pieces * counts.tree_steps / counts.work))] * pieces
        trials = yield from try_out(ledger, [run for _, run in runs])
        for entry in deserved:
            made = [trial for (owner, _), trial in zip(runs, trials, strict=True) if trial and owner is entry]
            race.standings.prolong(entry, reduce(Trial.joined, made) if made else None)


def contenders(race: Race) -> dict[Entry, float]:
    """Those that deserve more work than they have had, and how much."""
    entries = [] if race.ledger.must_answer else race.standings.entries
    # While explorers are at work a better sampler may still come, so the present ones get little.
    at_work = race.explorers_at_work
    most = min(max(at_work), SETTINGS.search_work) / 3 if at_work else math.inf
    deserved = {entry: min(_deserved(race, entry), most, SETTINGS.hopeless_work) for entry in entries}
    return {entry: work for entry, work in deserved.items() if 2 * entry.work < work}


def _deserved(race: Race, entry: Entry) -> float:
    standings, work_left = race.standings, race.work_left
    leader = standings.leader if entry.is_allowed else standings.witness
    assert leader is not None
    proof = max(SETTINGS.proof_share * work_left, SETTINGS.first_budget)
    rivals = standings.entries if entry is leader else [entry]
    if any(_challenges(race, each, leader, _STRONG_HINT) for each in rivals):
        # Left open, this could be a wrong answer. Chance alone seldom keeps it up as the trials grow.
        proof = _GROWTH * max(work_left, SETTINGS.search_work)
    # More would only keep a long job from its first result.
    comparison = min(SETTINGS.trial_share * work_left, SETTINGS.search_work)
    is_unproven = entry.effective_roots < SETTINGS.proven_roots or entry.is_outdated
    if entry is leader:
        if is_unproven or any(
            _challenges(race, each, leader) and each.error < leader.error for each in standings.entries
        ):
            return proof
        # Where the user's method runs, this is the only check on it.
        is_check = not entry.is_allowed and entry.error > race.ledger.job.stop.relative_error
        return max(comparison, SETTINGS.search_work / 4 if is_check else 0.0, _rehearsal(race, entry))
    if _challenges(race, entry, leader) and entry.error > leader.error:
        return max(proof, SETTINGS.search_work * (_GROWTH if leader.is_blind else 0.5))
    if leader.is_blind and entry is standings.best_piloted(entry.is_allowed):  # nothing else could expose it
        seeing = (each.effective_roots for each in standings.entries if not (each.is_blind or each.misses))
        return SETTINGS.search_work if max(seeing, default=0.0) < SETTINGS.effective_roots else 0.0
    is_close = entry.cost < _CLOSE * leader.cost * (2 if is_unproven else 1) and not (
        entry.misses or standings.objected[entry]
    )
    if (entry.is_outdated and entry.effective_roots) or (is_close and is_unproven):
        return min(proof / 4, 4 * leader.work)
    return comparison if is_close and entry.is_allowed else 0.0


def _rehearsal(race: Race, leader: Entry) -> float:
    """A leader that was hard to find may only seem cheap. A trial as long as the job shows that in time to mend it."""
    is_hard = race.ledger.work > 2 * SETTINGS.search_work and leader.is_piloted and leader.is_allowed
    return min(2 * race.work_left, _REHEARSAL * race.ledger.work) if is_hard else 0.0


def _challenges(race: Race, entry: Entry, leader: Entry, errors: float = _HINT) -> bool:
    """Its estimate is higher, but not yet beyond doubt. Then the vaguer of the two gets more work."""
    standings = race.standings
    return not standings.objected[leader] and standings.doubts(entry, leader, errors)


def hold_to_routes(race: Race, entrant: Entrant) -> Script[None]:
    """A leader that would miss a route is out, however well it did. It comes back with that way added."""
    standings = race.standings
    checked: dict[int, int] = {}  # for each importance, how many of the routes

    def unchecked() -> Entry | None:
        best = entrant.teacher
        is_due = best and not best.misses and not standings.is_exhausted
        return (
            best
            if best and is_due and checked.get(id(_importance(best)), 0) < len(standings.routes)
            else None
        )

    while True:
        yield from race.until(unchecked)
        entry = unchecked()
        assert entry is not None
        usual, known = usual_way(entry.trial), len(standings.routes)
        routes = standings.routes[checked.get(id(usual.importance), 0) :]
        hidden = yield from race.ledger.run_one("pilot", FindHidden(usual, routes))
        checked[id(usual.importance)] = known
        if not hidden:
            continue
        twins = [each for each in standings.entries if _importance(each) is _importance(entry)]
        twins += entry.classmates
        others = (each for each in standings.entries if each not in twins and not each.misses)
        if not any(
            checked.get(id(_importance(each))) == known and each.is_allowed == entry.is_allowed
            for each in others
        ):
            added = yield from entrant.like(entry).enter(
                Ways(f"{entry.name} and scouted", [usual, *hidden], adds_scouted=True)
            )
            if not added:
                race.ledger.doubts += [_UNFOLLOWED_WAY] if entrant.may_win else []
                continue
            checked[id(_importance(added[0]))] = known
        for each in twins:
            each.misses = True


def _importance(entry: Entry) -> Importance | None:
    return entry.trial.pilot.sampler.importance
