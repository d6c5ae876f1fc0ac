"""The proposal: the law that steps are drawn from, in place of the model's own.

Each draw comes from a defensive mixture of three parts: its own law, that law tilted toward the event, and its far
tails. The first bounds the likelihood ratio where the tilt is wrong. The last makes sure that an outcome of
probability 1e-300 is tried now and then, so that what lies behind it shows in the error bar.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from rms_engine.codec import stored
from rms_engine.expressions.calculus import ZERO, at_most
from rms_engine.expressions.tree import Node
from rms_engine.native import rows
from rms_engine.native.program import Tunable
from rms_engine.native.rows import SpareRows
from rms_engine.spec.job import FailureBiasing

Tilt = Mapping[str, Node]
"""What to simulate under, in place of some parameters."""


@stored
@dataclass(frozen=True)
class LeapAim:
    """In so large a `share` of the steps, a step's `draw`-th primitive lies within some `scale`s of `start`."""

    draw: int
    share: float
    start: float
    scale: float


@stored
@dataclass(frozen=True)
class Proposal:
    """The default is the model's own law. All departures from it but `heat` are put right by the walker's weight."""

    steered: bool = False  # each draw is tilted by the spare rows "shifts"
    leaps: float = 0.0  # the share of steps that draw from a far tail, or take a rare transition
    path_steps: float = 1.0  # of an ordinary path, so that one which only waits can leap as often
    leaps_fade: bool = (
        False  # on a longer path, where the weight would otherwise grow with each leap not taken
    )
    aims: list[LeapAim] = field(
        default_factory=list
    )  # further leaps, of about the size that gets into the event
    notes_leaps: bool = False  # the spare rows "leap" get a walker's furthest leap, and which draw it was
    refresh: float = 0.0  # if above 0, steered rates are renewed until this long before a deadline
    given_steps: int = 0  # the draws of so many steps are fixed at the root, in the spare rows "draws"
    tabled: bool = False  # a chain's next state, with its likelihood ratio, may be in the spare rows "tabled"
    mixed: bool = False  # the importance gives the draws of each step, and their likelihood ratio
    heat: float = 1.0  # noise is this much stronger, to see where else the model can go
    watches_rare: bool = False
    tilted: bool = False  # by the user's change of measure, or else by `parameters`
    parameters: dict[str, float] | None = None
    rests_inside: bool = False  # no tilt in the recurrence set, where a long stay would gather a huge weight
    remembers: bool = False  # each walker keeps its last step, for cross-entropy to learn from

    def leap_share(self, factor: float) -> Node | None:
        return self.faded(self.leaps * factor) if self.leaps else None

    def faded(self, share: float) -> Node:
        young = at_most(Tunable(self.path_steps) / rows.age, 1)
        return Tunable(share) * young * young if self.leaps_fade else Tunable(share)

    @property
    def is_own_law(self) -> bool:
        return self == Proposal(watches_rare=self.watches_rare)


@dataclass(frozen=True)
class Context:
    """What else a step must know. `deadline` is on the walker's clock. `biasing` is off where `rests` holds.

    No change of a `watched` condition may fall unseen between two steps. If it `rewrites_state`, the kernel around the
    step sets the variables too.
    """

    spare: SpareRows
    stride: int = 1
    deadline: float | None = None
    tilt: Tilt = field(default_factory=dict)
    biasing: FailureBiasing | None = None
    rests: Node = ZERO
    watched: Sequence[Node] = ()
    rewrites_state: bool = False
