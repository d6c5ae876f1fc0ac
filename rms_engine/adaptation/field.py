"""Who runs in a job's race. Every explorer looks for the event, but only what the user's method allows can win."""

from rms_engine.adaptation import referee
from rms_engine.adaptation.bulk import Bulk
from rms_engine.adaptation.entering import Entrant
from rms_engine.adaptation.explorers import (
    coordinates,
    draws,
    forecast,
    graph,
    graph_parts,
    leaps,
    linear,
    proof,
    regression,
)
from rms_engine.adaptation.ledger import Ledger, Script
from rms_engine.adaptation.race import Race
from rms_engine.adaptation.settling import settle
from rms_engine.adaptation.standings import Standings
from rms_engine.importance.function import UsersImportance
from rms_engine.settings import SETTINGS
from rms_engine.spec.job import Method

_FEWEST_ROOTS_TO_SHOW = 5


class Field:
    """`bulk` is None until the warm-up has ended, which an exhaustive sampler does not wait for."""

    def __init__(self, ledger: Ledger) -> None:
        self.bulk: Bulk | None = None
        self._ledger, self._race, self._method = ledger, Race(ledger), ledger.job.method

    def race(self) -> Script[Standings]:
        race = self._race
        race.start("warm-up", self._prepare(), "prepares", is_needed=True)
        graph.join(self._unbound(Bulk.unseen(self._ledger.simulator)))
        race.start("proof", proof.prove_impossible(race), "judges")
        race.start("referee", referee.prolong_trials(race), "referees")
        yield from race.run(self._report)
        return race.standings

    def _prepare(self) -> Script[None]:
        bulk = self.bulk = yield from settle(self._ledger)
        if bulk.absorbed:
            return
        method, unbound, bound = self._method, self._unbound(bulk), self._bound(bulk)
        if bound and bound.method.importance != "auto":
            importance = bulk.distance if method.importance == "distance" else UsersImportance()
            bound.start(importance.name, bound.enter(importance), "speeds")
        learner = bound if bound and bound.method.importance == "auto" else unbound
        is_static = method.is_automatic and draws.is_all_there_is(self._ledger.simulator)
        if is_static:
            draws.join(unbound)
            yield from self._race.until(lambda: not self._race.is_running("draws"))
            if (leader := self._race.standings.leader) and leader.effective_roots > SETTINGS.proven_roots:
                return
        if learner.may_win or not bulk.doubts:
            coordinates.join(learner)
        if bulk.doubts:  # a model in doubt is not worth more work
            return
        for explorer in (forecast, regression):
            explorer.join(learner)
        leaps.join(bound if bound and bound.leaps else unbound)
        if not is_static:
            draws.join(unbound)
        linear.join(unbound)
        graph_parts.join(unbound)
        learner.start("routes", referee.hold_to_routes(self._race, learner), "judges")

    def _unbound(self, bulk: Bulk) -> Entrant:
        """For the automatic method. Its samplers are only evidence if the user has asked for anything else."""
        return Entrant(self._race, bulk, Method(), self._method.is_automatic, self._leaps)

    def _bound(self, bulk: Bulk) -> Entrant | None:
        """For the user's splitting, or for that which leads cross-entropy to the event."""
        method = self._method
        if method.kind == "splitting":
            return Entrant(self._race, bulk, method, True, self._leaps if method.scheme == "window" else 0.0)
        if method.parameters == "auto":
            return Entrant(self._race, bulk, Method(recurrence=method.recurrence, steering="off"), True, 0.0)
        return None

    @property
    def _leaps(self) -> float:
        """A jump model's leaps touch only its rare transitions, so there it costs little to be bold."""
        dynamics = self._ledger.simulator.dynamics
        if not dynamics.can_leap:
            return 0.0
        return SETTINGS.bold_leaps if dynamics.jumps else SETTINGS.defensive_leaps

    def _report(self) -> None:
        ledger, standings = self._ledger, self._race.standings
        if self.bulk and ledger.simulator.functional.is_cyclic:
            ledger.diagnostics["warm_up"] = self.bulk.diagnostic()
        if self._method.kind == "splitting" and (standings.entries or standings.failures):
            dropped = [] if self._race.explorers_at_work else self._race.dropped_out
            ledger.diagnostics["learning"] = standings.diagnostic(
                [
                    f"Trying {name} further would have cost too much of the work that was left."
                    for name in dropped
                ]
            )
        best = standings.witness or standings.leader
        is_answer = ledger.simulator.functional.answer.quantity == "probability"
        if is_answer and best and best.effective_roots >= _FEWEST_ROOTS_TO_SHOW and best.trial.tally.complete:
            ledger.rough = (best.reading.whole.value, best.reading.whole.relative_error)
