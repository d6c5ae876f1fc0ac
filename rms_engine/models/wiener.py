"""The defensive mixture for Wiener processes, which is drawn once for a whole round of steps.

A round's increments all get the same shift: none, the steered one, or a large random one for the far tails. Each
part's density depends on the increments only through their sums, so a step costs no more than an addition.
"""

from collections.abc import Sequence
from dataclasses import replace

from rms_engine.expressions.calculus import ONE, ZERO, log, quick_exp, total, where
from rms_engine.expressions.tree import Node
from rms_engine.models.dynamics import Step
from rms_engine.models.proposal import Proposal
from rms_engine.native import rows
from rms_engine.native.program import Local, Normal, Tunable, Uniform
from rms_engine.settings import SETTINGS


class WienerMixture:
    def __init__(
        self, proposal: Proposal, shifts: Sequence[Node], processes: int, stride: int, substeps: int
    ) -> None:
        self._shifts = shifts
        self._substeps = substeps
        self._far = proposal.faded(min(proposal.leaps * stride, SETTINGS.most_leaps_per_step))
        self._own = SETTINGS.own_share if shifts else 1.0
        # A far round moves the sum of its increments about as far as one far draw would.
        self._spread = Tunable((SETTINGS.tail_reach / (stride * substeps)) ** 0.5)
        self._used, self._sums = ([Local() for _ in range(processes)] for _ in range(2))
        self.draws: list[Node] = [Normal() + shift for shift in self._used]

    def applied_to(self, step: Step) -> Step:
        choice = Uniform()
        is_far, is_steered = choice < self._far, choice > self._far + (1 - self._far) * self._own
        near = [where(is_steered, shift, ZERO) for shift in self._shifts] or [ZERO] * len(self._used)
        chosen = {
            used: where(is_far, self._spread * Normal(), shift)
            for used, shift in zip(self._used, near, strict=True)
        }
        return replace(
            step,
            before_round=[{**chosen, rows.leapt: rows.leapt | is_far}],
            kept={so_far: so_far + draw for so_far, draw in zip(self._sums, self.draws, strict=True)},
            round_log_ratio=-log(self._density()),
        )

    def _density(self) -> Node:
        """Over the model's own, for the steps that the walker took."""
        count, variance = rows.steps * self._substeps, self._spread * self._spread
        near: Node = ONE
        if self._shifts:
            pairs = zip(self._shifts, self._sums, strict=True)
            tilted = quick_exp(total(shift * (moved - 0.5 * count * shift) for shift, moved in pairs))
            near = self._own + (1 - self._own) * tilted
        wider, squares = 1 + count * variance, total(moved * moved for moved in self._sums)
        far = quick_exp(0.5 * (variance * squares / wider - len(self._sums) * log(wider)))
        return (1 - self._far) * near + self._far * far
