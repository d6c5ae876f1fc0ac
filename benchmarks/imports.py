"""SBML networks: against other Gillespie solvers, against the same model typed in, and the time to read a large one."""

import statistics
import tempfile
import time
from pathlib import Path

from benchmarks.harness import optional, options, print_table, seconds_each
from benchmarks.networks import birth_death, conversions
from benchmarks.paths import stepper
from rms_engine.spec import parse_job
from tests.formats import sbml

QUERY = {"type": "at_time", "event": "x1 >= 1000", "time": 1e15}


def as_sbml(network):
    """In concentrations, with the compartment's size in each law, as most tools write it."""
    members = [
        sbml.species(name, count, hasOnlySubstanceUnits=False) for name, count in network.state.items()
    ]
    reactions = [
        sbml.reaction(
            f"r{number}",
            dict.fromkeys(used, 1),
            dict.fromkeys(made, 1),
            "*".join(["cell", f"k{number}", *used]),
        )
        for number, (_, used, made) in enumerate(network.reactions)
    ]
    constants = {f"k{number}": constant for number, (constant, *_) in enumerate(network.reactions)}
    return sbml.document(members, reactions, constants).replace(
        'constant="false"></parameter>', 'constant="true"></parameter>'
    )


def typed_in(network):
    """With a parameter for each rate constant, as the document has. Equal numbers would share their products."""
    model = network.model()
    for number, (transition, (_, used, _)) in enumerate(
        zip(model["transitions"], network.reactions, strict=True)
    ):
        transition["rate"] = "*".join([f"k{number}", *used])
    return model | {"parameters": {f"k{number}": each[0] for number, each in enumerate(network.reactions)}}


def wall_seconds(action):
    """Since other processes do some of the work."""
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


def with_roadrunner(roadrunner, source, duration):
    runner = roadrunner.RoadRunner(source)
    runner.setIntegrator("gillespie")
    runner.integrator.variable_step_size = False
    return wall_seconds(lambda: runner.simulate(0, duration, 2))


def with_gillespy2(gillespy2, source, duration):
    """By its C++ solver, which is compiled beforehand."""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "network.xml")).write_text(source)
        model, _ = gillespy2.import_SBML(str(path))
    model.timespan([0, duration])
    solver = gillespy2.SSACSolver(model=model)
    return wall_seconds(lambda: solver.run(seed=1))


def rows(jumps, repeats):
    for name, network in (
        ("birth and death", birth_death()),
        ("20 reactions", conversions(20)),
        ("100 reactions", conversions(100)),
    ):
        source = as_sbml(network)
        models = {"type": "sbml", "source": source}, typed_in(network)
        runs = [stepper({"model": model, "query": QUERY}, 2 * jumps) for model in models]
        imported, typed = map(
            statistics.median,
            zip(*([seconds_each(run, 1) for run in runs] for _ in range(repeats)), strict=True),
        )
        others = [
            (package := optional(module)) and simulate(package, source, jumps / network.mean_speed()) / jumps
            for module, simulate in (("roadrunner", with_roadrunner), ("gillespy2", with_gillespy2))
        ]
        yield [
            name,
            imported * 1e9,
            f"{imported / typed:.2f}x",
            *(each and f"{each * 1e9:,.0f} ({each / imported:.0f}x)" for each in others),
        ]


def main():
    jumps, repeats, reactions = (50_000, 1, 200) if options(__doc__).quick else (3_000_000, 5, 2000)
    header = ["network", "imported, ns per jump", "against typed in", "`libroadrunner`", "`gillespy2`"]
    source = as_sbml(conversions(reactions))
    seconds = wall_seconds(lambda: parse_job({"model": {"type": "sbml", "source": source}, "query": QUERY}))
    note = f"A document of {reactions:,} reactions ({len(source) / 1e6:.1f} MB) is read and checked in {seconds:.2g} s."
    print_table("SBML networks", header, rows(jumps, repeats), note)


if __name__ == "__main__":
    main()
