"""A random start: the draws that a walker makes before its first step.

Splitting cannot divide them, so a sampler that leaps at all leaps boldly here. That costs it next to nothing.
"""

from dataclasses import replace

from rms_engine.expressions.calculus import ZERO
from rms_engine.expressions.constants import constant_values
from rms_engine.models.dynamics import Step
from rms_engine.models.noises import Noises
from rms_engine.models.proposal import Context, Proposal
from rms_engine.models.variates import Variates
from rms_engine.settings import SETTINGS
from rms_engine.spec.job import Model


class Birth:
    """`typical` stands in for the start until it is drawn."""

    def __init__(self, model: Model) -> None:
        self._noises = Noises(model.start, model.parameters)
        values = constant_values(list(self._noises.typical.values()), model.parameters)
        self.typical = {name: value or 0.0 for name, value in zip(model.start, values, strict=True)}
        self.primitives = self._noises.primitives

    def step(self, proposal: Proposal, context: Context) -> Step:
        leaping = Proposal(leaps=SETTINGS.most_leaps_per_step if proposal.leaps else 0.0, watches_rare=True)
        given = context.spare.claim("start draws", len(self.primitives) if proposal.given_steps else 0)
        variates = Variates(
            replace(leaping, given_steps=proposal.given_steps), given=given, noises=len(self.typical)
        )
        return Step(
            self._noises.drawn(variates, {}).draws,
            ZERO,
            variates.log_ratio(),
            rare=variates.rare(),
            leapt=variates.leapt(),
        )
