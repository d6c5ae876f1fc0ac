"""The numbers that tune the engine's choices. None of them can bias an answer: they decide its cost, and when it is
doubted. `python -m benchmarks.random_models` is the benchmark to run after changing one.

Work is in rough nanoseconds, counted from the compiled operations.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    # The proposal.
    own_share: float = 0.03
    """Of a steered draw that follows the model's own law. One step's likelihood ratio stays below its inverse."""
    defensive_leaps: float = 0.04
    """Draws from a far tail on an ordinary path. About this share of the work is the price of the defence."""
    bold_leaps: float = 0.7
    """The same where leaps are the way in. One is best for a single leap, and costs a factor e in weight."""
    most_leaps_per_step: float = 0.25
    """For paths of a step or two. The defensive share is held down in proportion."""
    tail_reach: float = 20.0
    """The median depth, −log P(X > x), of a far draw. A fifth or five times this is tried about as well."""
    rare_branch: float = 1e-4
    """An outcome that one step has less often is rare: a trial of a few thousand steps would miss it."""

    # The warm-up.
    forgotten: float = 0.2
    """The autocorrelation at which the slowest quantity counts as forgotten. That lag is the model's memory."""
    burn_in_memories: int = 2
    """Which leaves 4% of a start that is itself nearly stationary."""
    most_warm_up_work: float = 4e9

    # The pilot.
    level_chance: float = 0.25
    """Of passing from one level to the next. (B.2) of the RMS paper has 0.203, and the optimum is flat."""
    pilot_trials: int = 256
    """At each level, which measures its chance to 11%."""
    scout_trials: int = 80
    band: float = 1.5
    """The rise in V between two of the levels that the window reports."""
    way_error: float = 3.0
    """E-folds by which a pilot may underrate a way in. Overrating a way costs walkers; underrating it loses it."""

    # The race.
    first_budget: float = 4e7
    """Each runner's work in the first heat: about the time that its kernels take to compile."""
    payback: float = 3.0
    """A runner that can only save work goes on while the work left is this many times what it has spent."""
    search_work: float = 3e8
    """What an explorer that may find a new way in is given, however cheap the leader looks."""
    search_pilots: float = 10.0
    """The same in pilots, for a model so dear that `search_work` would not take it far."""
    hopeless_work: float = 3e10
    """Each runner's work before the race gives up on reaching the event."""
    learning_share: float = 0.5
    """Of `max_steps` and of `max_seconds`, after which the leader wins."""
    least_trial_work: float = 3e6
    """Less would save no time that anyone could notice."""
    trial_share: float = 0.015
    """Of the work left, for telling close rivals apart."""
    proof_share: float = 0.1
    """Of the work left, for a sampler that rests on few roots or that claims more probability than the leader."""
    proven_roots: float = 40.0
    """Effective roots, from which on a variance is good to a factor of about 1.5."""
    luck: float = 15.0
    """A variance from n effective roots is taken to be 1 + luck / n times what was seen."""

    # The evidence.
    significance: float = 3.6
    """Standard errors. With a dozen comparisons in a job, that is a false alarm in a few hundred jobs."""
    markov_factor: float = 100.0
    """An unbiased estimate is this many times too high with a chance of at most its inverse, whatever its tail."""

    # Production.
    replicas_in_a_wave: int = 64
    """Their scatter then gives the error to 9%."""
    effective_roots: int = 100
    """A job does not stop on its error with fewer, since its scatter has then hardly been sampled."""
    least_production: float = 0.1
    """Of the race's work. A smaller run would save little, and the checks would have less to look at."""
    doubtful_effort: float = 4.0
    """Times the work at which the error was first met, while a doubt remains that work might settle."""
    in_doubt_work: float = 2e9
    """What a job is given once a doubt is sure to stay."""


SETTINGS = Settings()
