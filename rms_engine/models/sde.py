"""Stochastic differential equations, by the explicit Euler scheme."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

from rms_engine.expressions.calculus import ZERO, absolute, any_of, degree, equal, log, total, where
from rms_engine.expressions.tree import Node, Variable, uses_time
from rms_engine.models.dynamics import Dynamics, Step, retuned
from rms_engine.models.guide import Guide
from rms_engine.models.proposal import Context, Proposal, Tilt
from rms_engine.models.variates import Primitive, Variates
from rms_engine.models.wiener import WienerMixture
from rms_engine.native.program import Tunable
from rms_engine.spec.job import SdeModel

_DRIFT = ""  # beside the Wiener processes, among the terms of a variable's increment


class Sde(Dynamics):
    blow_up_remedy = (
        "The Euler scheme may be unstable at this step: make model.step smaller or model.substeps larger. If that"
        " does not help, look for a division by zero."
    )

    def __init__(self, model: SdeModel) -> None:
        super().__init__(model)
        self._model = model
        self.tick, self.substeps = model.step, model.substeps
        self._users: dict[str, list[str]] = {}
        for variable, entries in model.diffusion.items():
            for process in entries:
                self._users.setdefault(process, []).append(variable)
        self.steered_noises = len(self._users)
        self.can_leap = bool(self._users or model.start)

    @cached_property
    def _terms(self) -> dict[tuple[str, str], Node]:
        """For (variable, process) what one standard normal adds, and for (variable, drift) the rest."""
        substep = Tunable(self.tick / self.substeps)
        root = Tunable(math.sqrt(substep.value))
        terms = {(variable, _DRIFT): drift * substep for variable, drift in self._model.drift.items()}
        for variable, entries in self._model.diffusion.items():
            terms |= {(variable, process): entry * root for process, entry in entries.items()}
        return terms

    @cached_property
    def is_gaussian(self) -> bool:
        terms = self._terms.items()
        return not self._model.start and all(
            degree(term) <= (source == _DRIFT) for (_, source), term in terms
        )

    def _terms_under(self, tilt: Tilt) -> dict[str, dict[str, Node]]:
        by_variable: dict[str, dict[str, Node]] = {}
        for (variable, source), term in zip(self._terms, retuned(self._terms.values(), tilt), strict=True):
            by_variable.setdefault(variable, {})[source] = term
        return by_variable

    @property
    def primitives(self) -> list[Primitive]:
        return ["normal"] * len(self._users)

    @property
    def noise_names(self) -> list[str]:
        return [
            process if not process.startswith("own:") else f"noise of {users[0]}"
            for process, users in self._users.items()
        ]

    def step(self, proposal: Proposal, context: Context) -> Step:
        if (proposal.steered or proposal.leaps) and self._users:
            shifts = self._claim_shifts(proposal, context)
            mixture = WienerMixture(proposal, shifts, len(self._users), context.stride, self.substeps)
            return mixture.applied_to(self._euler(mixture.draws, {}))
        given, fetch = self._claim_draws(proposal, context)
        variates = Variates(proposal, given=given)
        return replace(self._euler([variates.normal() for _ in self._users], context.tilt), before_move=fetch)

    def _euler(self, normals: Sequence[Node], tilt: Tilt) -> Step:
        draws = dict(zip(self._users, normals, strict=True))
        terms = self._terms_under(tilt)
        increments = {variable: _increment(parts, draws) for variable, parts in terms.items()}
        outcome = [*draws.values(), *increments.values()]
        log_ratio = blind = None
        if tilt:
            original = self._terms_under({})
            moved = self._moved(tilt)
            log_ratio = self._log_density(outcome, original, moved) - self._log_density(outcome, terms, moved)
            blind = any_of(
                equal(terms[variable][own], ZERO) & ~equal(original[variable][own], ZERO)
                for variable, own in moved.items()
            )
        following = {variable: Variable(variable) + increment for variable, increment in increments.items()}
        return Step(following, log_ratio=log_ratio, blind=blind, outcome=outcome)

    def is_stuck(self, variables: Sequence[str]) -> Node | None:
        terms = [term for (variable, _), term in self._terms.items() if variable in variables]
        return None if uses_time(terms) else ~any_of(terms)

    def log_likelihood(self, outcome: Sequence[Node], context: Context) -> Node:
        return self._log_density(outcome, self._terms_under(context.tilt), self._moved(context.tilt))

    def _moved(self, tilt: Tilt) -> dict[str, str]:
        """The variables whose law a tilt changes, each with a Wiener process that it alone uses."""
        original = self._terms_under({})
        return {
            variable: next(source for source in parts if self._users.get(source) == [variable])
            for variable, parts in self._terms_under(tilt).items()
            if parts != original[variable]
        }

    def _log_density(
        self, outcome: Sequence[Node], terms: Mapping[str, Mapping[str, Node]], moved: Mapping[str, str]
    ) -> Node:
        draws = dict(zip(self._users, outcome, strict=False))
        increments = dict(zip(terms, outcome[len(draws) :], strict=True))
        densities = []
        for variable, own in moved.items():
            spread = terms[variable][own]
            others = {source: term for source, term in terms[variable].items() if source != own}
            gap = increments[variable] - _increment(others, draws)
            needed = gap / spread
            without_noise = where(absolute(gap) <= 1e-12 * absolute(increments[variable]), ZERO, -math.inf)
            densities.append(where(spread, -0.5 * needed * needed - log(absolute(spread)), without_noise))
        return total(densities)

    def shifts(self, guide: Guide) -> list[Node]:
        def rise(process: str) -> Node:
            guided = (variable for variable in self._users[process] if variable in guide.slopes)
            return total(self._terms[variable, process] * guide.slopes[variable] for variable in guided)

        return [guide.bounded(rise(process), 1 / math.sqrt(self.substeps)) for process in self._users]

    def causes(self) -> Iterable[tuple[Iterable[str], Iterable[Node]]]:
        return (([variable], [term]) for (variable, _), term in self._terms.items())


def _increment(terms: Mapping[str, Node], draws: Mapping[str, Node]) -> Node:
    return total(term if source == _DRIFT else term * draws[source] for source, term in terms.items())
