"""The samplers of a race, and which one leads: the least work × variance among those that agree with all evidence."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from rms_engine.adaptation.evidence import Objection, Reading, credible, objections, objections_by
from rms_engine.adaptation.pilot import Pilot
from rms_engine.adaptation.routes import Route
from rms_engine.adaptation.trials import Trial, needs_correcting
from rms_engine.settings import SETTINGS

_UNFINISHED, _NOTHING_SEEN = 10, 1e3  # times the cost that such a trial shows


@dataclass(eq=False)
class Entry:
    """A sampler and its `trial` so far. `work` and `steps` include trials that a correction has outdated.

    Only one that `is_allowed` by the user's method can win. One that would `miss` a route is out, and so
    are its `classmates`, which were fitted to the same lessons.
    """

    name: str
    trial: Trial
    is_allowed: bool
    steps: int
    work: float
    misses: bool = False
    classmates: list["Entry"] = field(default_factory=list)

    @cached_property
    def reading(self) -> Reading:
        return Reading.of(self.label, self.trial.tally, self.is_exhaustive)

    @cached_property
    def is_outdated(self) -> bool:
        return needs_correcting(self.trial)

    @property
    def is_exhaustive(self) -> bool:
        """Unless its trial rests on so few roots that it cannot have worked as it should."""
        is_sound = self.trial.tally.complete and self.effective_roots > SETTINGS.luck
        return self.trial.sampler.is_exhaustive and is_sound

    @property
    def label(self) -> str:
        return self.name + (", steered" if self.trial.sampler.is_steered else "")

    @property
    def is_piloted(self) -> bool:
        """Its V is an expression with a measured ramp, which can be corrected, learned from and added to."""
        return self.trial.pilot.ramp is not None

    @property
    def is_blind(self) -> bool:
        """It has not looked for ways in that are climbed in many steps."""
        return not self.is_piloted and not self.trial.sampler.is_steered

    @property
    def error(self) -> float:
        return self.reading.whole.relative_error

    @property
    def effective_roots(self) -> float:
        return self.trial.summary.effective_roots

    @cached_property
    def cost(self) -> float:
        """Work × variance. A trial with few effective roots has probably not met its largest scores."""
        caution = 1 + SETTINGS.luck / self.effective_roots if self.effective_roots else _NOTHING_SEEN
        return self.trial.costs.work * caution * (1 if self.trial.tally.complete else _UNFINISHED)


@dataclass
class Standings:
    """`tolerance` is the share of the answer that may go missing unnoticed."""

    tolerance: float
    entries: list[Entry] = field(default_factory=list)
    routes: list[Route] = field(default_factory=list)
    failures: list[dict[str, Any]] = field(default_factory=list)
    failed_pilots: list[Pilot] = field(default_factory=list)
    objected: dict[Entry, list[Objection]] = field(default_factory=dict)
    indispensable: Entry | None = None

    @property
    def evidence(self) -> list[Reading]:
        return [entry.reading for entry in self.entries]

    @property
    def leader(self) -> Entry | None:
        return self._best([entry for entry in self.entries if entry.is_allowed])

    @property
    def witness(self) -> Entry | None:
        """The best of those that the user's method rules out."""
        return self._best([entry for entry in self.entries if not entry.is_allowed])

    @property
    def has_seen_event(self) -> bool:
        return any(entry.effective_roots or entry.is_piloted for entry in self.entries)

    @property
    def is_exhausted(self) -> bool:
        """No way in is left to find."""
        return any(entry.is_exhaustive for entry in self.entries)

    def best_piloted(self, is_allowed: bool) -> Entry | None:
        return self._best(
            [each for each in self.entries if each.is_piloted and each.is_allowed == is_allowed]
        )

    def add(self, entry: Entry) -> None:
        self.entries.append(entry)
        self._weigh()

    def hold_to(self, entry: Entry) -> None:
        """It alone leads along a way that matters, so its rivals are out once its trial has shown that it works."""
        self.indispensable = entry
        self._weigh()

    def note_failure(self, name: str, steps: int, note: str) -> None:
        unknown = dict.fromkeys(("estimate", "cost", "work"))
        self.failures.append({"importance": name, "steered": False, "steps": steps, **unknown, "note": note})

    def prolong(self, entry: Entry, more: Trial | None) -> None:
        if more is None:  # the steps ran out
            entry.work = math.inf
            return
        entry.trial = more if entry.is_outdated else entry.trial.joined(more)
        entry.steps += more.tally.counts.walk_steps + more.tally.counts.tree_steps
        entry.work += max(more.tally.counts.work, entry.work / 2)  # trials that are cut short must end too
        for derived in ("is_outdated", "reading", "cost"):
            vars(entry).pop(derived, None)
        self._weigh()

    def doubts(self, entry: Entry, other: Entry, errors: float) -> bool:
        """Whether one entry's reading objects to the other's, at so many standard errors."""
        return bool(objections(other.reading, [entry.reading], self.tolerance, errors))

    def _weigh(self) -> None:
        if (only := self.indispensable) and only.effective_roots > SETTINGS.luck:
            for entry in self.entries:
                entry.misses |= entry is not only and entry.is_allowed == only.is_allowed
        witnesses = credible(self.evidence, self.tolerance)
        self.objected = {
            entry: objections_by(witnesses, entry.reading, self.tolerance) for entry in self.entries
        }

    def _best(self, entries: list[Entry]) -> Entry | None:
        def rank(entry: Entry) -> tuple[bool, float, float]:
            return entry.misses, objected[0].share if (objected := self.objected[entry]) else 0.0, entry.cost

        return min(entries, key=rank, default=None)

    def diagnostic(self, not_tried: list[str]) -> dict[str, Any]:
        leader, allowed = self.leader, [entry for entry in self.entries if entry.is_allowed]
        reason = leader and "It had no rival."
        sound = [entry for entry in allowed if not (entry is leader or entry.misses or self.objected[entry])]
        if leader and sound:
            times = min(entry.cost for entry in sound) / leader.cost
            reason = f"The next best would need {times:{'.3g' if times < 100 else ',.0f'}} times the work."
        elif len(allowed) > 1:
            reason = "Its rivals missed part of the probability."
        candidates = [*map(self._line, allowed), *self.failures]
        return {
            "candidates": candidates,
            "winner": leader and leader.label,
            "reason": reason,
            "not_tried": not_tried,
        }

    def _line(self, entry: Entry) -> dict[str, Any]:
        note = f"{entry.effective_roots:.0f} effective roots"
        if entry.misses:
            note = "it would miss a way into the event"
        elif objected := self.objected[entry]:
            note = f"it disagrees with {objected[0].witness.source}"
        return {
            "importance": entry.name,
            "steered": entry.trial.sampler.is_steered,
            "steps": entry.steps,
            "estimate": entry.trial.summary.estimate,
            "cost": entry.trial.costs.steps,
            "work": entry.trial.costs.work,
            "note": note,
        }
