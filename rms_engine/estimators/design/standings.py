"""How the trials so far compare: by counted work to a given error, discounted for what each may have missed."""

import math
from dataclasses import dataclass, field
from typing import Any

from rms_engine.estimators.design.trials import Trial, pooled
from rms_engine.estimators.pilot.findings import Obstacle
from rms_engine.importance.fitted import Fitted
from rms_engine.importance.function import Importance

_UNFINISHED_HANDICAP = 10
_FITTED_HANDICAP = 1.3  # a net can be far out where its trial never went
_REFITTED_HANDICAP = 3.2  # the first one most of all, since a poor importance taught it


@dataclass
class Standings:
    """`record` has a line for all that was tried, and `lines` those of the trials that may still win."""

    record: list[dict[str, Any]] = field(default_factory=list)
    lines: dict[Trial, dict[str, Any]] = field(default_factory=dict)
    not_tried: list[str] = field(default_factory=list)

    @property
    def trials(self) -> list[Trial]:
        return list(self.lines)

    @property
    def best(self) -> Trial:
        return min(self.trials, key=self.cost)

    def cost(self, trial: Trial) -> float:
        """An estimate far below a rival's has missed something, and then its scatter is no guide."""
        if not trial.estimate:
            return trial.costs.work * 1e6
        credible = max(other.estimate * math.exp(-3 * other.error) for other in self.trials)
        shortfall = max(1.0, credible / trial.estimate * math.exp(-min(2.0, 2 * trial.error)))
        handicap = (1 + 15 / trial.effective_roots) * min(shortfall, 1e3) ** 4
        if not trial.tally.complete:
            handicap *= _UNFINISHED_HANDICAP
        return trial.costs.work * handicap * self._handicap_among_fits(trial)

    def _handicap_among_fits(self, trial: Trial) -> float:
        """What was poor enough to call for a fit has a tail that only many roots would show."""
        importance = trial.course.importance
        fits = [each.course.importance for each in self.lines if isinstance(each.course.importance, Fitted)]
        if not isinstance(importance, Fitted):
            return 1 + 100 / trial.effective_roots if fits else 1.0
        is_refitted = importance is fits[0] and importance is not fits[-1]
        return _REFITTED_HANDICAP if is_refitted else _FITTED_HANDICAP

    def has_room(self) -> bool:
        """An ideal importance leaves a root a squared relative error near the ramp's height, or less if steered."""
        if not self.trials:
            return True
        best = self.best
        assert best.pilot.ramp is not None
        ideal = (0.5 if best.course.sampling.steered else 3) * best.pilot.ramp.height
        is_unsure = not best.tally.complete or best.effective_roots < 10
        return is_unsure or best.costs.trees.variance > max(ideal, 2)

    def add(self, trials: list[Trial], shared_steps: int) -> None:
        """The steps of learning and of the pilot are booked to the first trial."""
        for trial in trials:
            counts, importance = trial.tally.counts, trial.course.importance
            assert importance is not None
            steps = counts.walk_steps + counts.tree_steps + shared_steps * (trial is trials[0])
            line = {"importance": importance.name, "steered": trial.course.sampling.steered, "steps": steps}
            self.lines[trial] = line | _measured(trial)
            self.record.append(self.lines[trial])

    def prolong(self, trial: Trial, more: list[Trial]) -> Trial:
        """Longer runs show the rare large scores that a short trial was lucky to miss."""
        longer = pooled(trial, more)
        self.lines[longer] = self.lines.pop(trial)
        self.lines[longer] |= _measured(longer)
        return longer

    def dismiss(self, trials: list[Trial], reason: str) -> None:
        for trial in trials:
            self.lines.pop(trial)["note"] = reason

    def add_failure(self, importance: Importance, steps: int, obstacle: Obstacle | None) -> None:
        unknown = dict.fromkeys(("estimate", "cost", "work"))
        note = f"its pilot did not reach the event ({obstacle})"
        self.record.append(
            {"importance": importance.name, "steered": False, "steps": steps, **unknown, "note": note}
        )

    def diagnostic(self) -> dict[str, Any]:
        winner = reason = None
        if self.trials:
            best = self.best
            assert best.course.importance is not None
            winner = best.course.importance.name + (", steered" if best.course.sampling.steered else "")
            reason = "It had no rival."
            if rivals := [self.cost(trial) / self.cost(best) for trial in self.trials if trial is not best]:
                times = format(min(rivals), ".3g" if min(rivals) < 100 else ",.0f")
                reason = f"The next best would need {times} times the work."
        return {"candidates": self.record, "winner": winner, "reason": reason, "not_tried": self.not_tried}


def _measured(trial: Trial) -> dict[str, Any]:
    note = f"{trial.effective_roots:.0f} effective roots"
    return {"estimate": trial.estimate, "cost": trial.costs.steps, "work": trial.costs.work, "note": note}
