"""Jumps on one core, against the `rebop` package, and as a network grows."""

import math
from unittest.mock import patch

from benchmarks.harness import optional, options, print_table, seconds_each, times
from benchmarks.networks import birth_death, conversions
from benchmarks.paths import stepper
from rms_engine import models

SIZES = (20, 100, 200, 400, 800, 1200, 2000)
DEADLINE = {"type": "at_time", "event": "x1 >= 1000", "time": 1e15}
STEADY = {"type": "steady_state", "event": "x1 >= 1000"}


def ours(network, jumps, repeats, query=DEADLINE):
    return seconds_each(stepper({"model": network.model(), "query": query}, jumps), repeats)


def theirs(network, jumps, repeats):
    """The better of its two representations. It does not count its jumps, so their expected number serves."""
    rebop = optional("rebop")
    if rebop is None:
        return None
    system = rebop.Gillespie()
    for reaction in network.reactions:
        system.add_reaction(*reaction)

    def run(sparse):
        system.run(network.state, jumps / network.mean_speed(), 1, rng=1, sparse=sparse, var_names=["x1"])
        return jumps

    # Its dense form is far slower on a large network.
    forms = (False, True) if len(network.reactions) <= 100 else (True,)
    return min(seconds_each(lambda sparse=sparse: run(sparse), repeats) for sparse in forms)


def against_rebop(jumps, repeats):
    for name, network, count in (
        ("birth and death", birth_death(), 10 * jumps),
        ("100 reactions", conversions(100), jumps),
    ):
        other = theirs(network, count, repeats)
        for label, query in (("with a deadline", DEADLINE), ("in steady state", STEADY)):
            own = ours(network, count, repeats, query)
            verdict = [other * 1e9, times(other / own)] if other else ["absent", None]
            yield [f"{name}, {label}", own * 1e9, *verdict]


def growth(sizes, jumps, repeats):
    for size in sizes:
        network = conversions(size)
        own = every_rate = ours(network, jumps, repeats)
        if size >= models.FEWEST_TRANSITIONS:
            with patch.object(models, "FEWEST_TRANSITIONS", math.inf):
                every_rate = ours(network, jumps, repeats)
        other = theirs(network, jumps, 1)
        yield [size, len(network.state), own * 1e9, every_rate * 1e9, other and other * 1e9]


def main():
    quick = options(__doc__).quick
    jumps, repeats = (20_000, 1) if quick else (1_000_000, 3)
    header = ["network", "RMS, ns per jump", "rebop", "ratio"]
    note = "With a deadline RMS draws holding times, as `rebop` always does. Otherwise their mean serves."
    print_table("Jumps", header, against_rebop(jumps, repeats), note)
    print_table(
        "Nanoseconds per jump as a network grows",
        ["transitions", "species", "RMS", "RMS, were every rate computed", "rebop"],
        growth((20, 800) if quick else SIZES, jumps // 5, repeats),
        f"From {models.FEWEST_TRANSITIONS} transitions on, a jump recomputes only the rates that it affects."
        " Past 200 species, each species takes part in more reactions.",
    )


if __name__ == "__main__":
    main()
