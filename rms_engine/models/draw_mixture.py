"""The defensive mixture of one draw: its own law, that law tilted, its far tails, and any leaps that are aimed."""

from rms_engine.expressions.calculus import ONE, ZERO, absolute, any_of, where
from rms_engine.expressions.tree import Node
from rms_engine.models.proposal import Proposal
from rms_engine.native.program import Tunable, Uniform
from rms_engine.settings import SETTINGS

_SHORT = 0.3  # of the aimed draws


class Aimed:
    """A further part of a draw's mixture for each aim.

    An aim rests on a few arrivals, and most of a tail lies just past where it begins to count. So some draws fall
    short of the aim, or a start that is a little too far out would lose that without a sign.
    """

    def __init__(self, proposal: Proposal, draw: int) -> None:
        aims = (aim for aim in proposal.aims if aim.draw == draw)
        self._parts = [(aim, proposal.faded(aim.share), Uniform()) for aim in aims]
        self.is_taken = any_of(choice < share for _, share, choice in self._parts)

    def redrawn(self, draw: Node) -> Node:
        for aim, share, choice in self._parts:
            start, scale, border = Tunable(aim.start), Tunable(aim.scale), _SHORT * share
            short = start / (1 + scale / start * choice / (border - choice))
            beyond = start + scale * (choice - border) / (share - choice)
            draw = where(choice < border, short, where(choice < share, beyond, draw))
        return draw

    def density(self, others: Node, draw: Node, inverse_own: Node) -> Node:
        for aim, share, _ in self._parts:
            start, scale = Tunable(aim.start), Tunable(aim.scale)
            odds, ratio = (draw - start) * (1 / scale), draw * (1 / start)
            spread = where(odds >= 0, 1 + odds, ratio - odds)
            aimed = where(odds >= 0, 1 - _SHORT, _SHORT) * inverse_own / (absolute(scale) * spread * spread)
            others = (1 - share) * others + where(ratio > 0, share * aimed, ZERO)
        return others


class Mixture:
    """Which part one draw comes from, and the mixture's density over the law's own."""

    def __init__(self, leaps: Node | None, shift: Node | None, aimed: Aimed) -> None:
        self.aimed = aimed
        choice, self._has_far = Uniform(), leaps is not None
        self._far, self._own = leaps or Tunable(0.0), SETTINGS.own_share if shift else 1.0
        self.is_far = choice < self._far
        self.shift = where(choice > self._far + (1 - self._far) * self._own, shift, ZERO) if shift else ZERO
        # Below its share the choice is a fresh uniform. These odds have the density 1 / (1 + odds)².
        self.is_upper = choice + choice < self._far
        half = where(self.is_upper, choice, choice - 0.5 * self._far)
        self.odds = half / (0.5 * self._far - half)

    def density(self, tilted: Node | None, far: Node) -> Node:
        near = ONE if tilted is None else self._own + (1 - self._own) * tilted
        return (1 - self._far) * near + self._far * far if self._has_far else near


def far_density(distance: Node, scale: Node | float) -> Node:
    """Of lying `scale` × odds out on one given side."""
    return 0.5 * scale / ((distance + scale) * (distance + scale))
