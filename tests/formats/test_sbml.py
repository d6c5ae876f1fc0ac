"""Each feature of SBML in a document with an exact answer, and each refusal."""

import math

import pytest
from scipy import stats

import rms_engine
from rms_engine import EstimationError, JobError
from rms_engine.spec import parse_job
from rms_engine.spec.formats import in_own_language
from rms_engine.spec.formats.sbml import document as reading
from tests.engine.running import assert_accurate, assert_agrees, run
from tests.formats.sbml import (
    BIRTH_AND_DEATH,
    IMMIGRATION,
    document,
    event,
    reaction,
    rule,
    sbml_job,
    species,
)

X, RATES = species("X", 0), {"a": 4, "b": 1}
DECAY = [reaction("decay", {"X": 1}, {}, "X")]
COUNTING = [reaction("count", {}, {"X": 1}, "1")]
CONCENTRATION = {"hasOnlySubstanceUnits": False}


def at(time, value="X"):
    return {"type": "at_time", "time": time, "value": value}


def plainly(source, query, **model):
    """By the simplest method, since it is the reader that is tested."""
    job = sbml_job(source, query, **model) | {"method": {"type": "monte_carlo"}}
    result = run(job).result
    return result["estimate"], result["relative_error"] or 0.0


MEANS = {
    "level 2, with local parameters that hide a global one": (
        document(
            [species("X", 100)],
            [reaction("r", {"X": 1}, {}, "k*X", {"k": 0.5}, level=2)],
            {"k": 9},
            version=(2, 4),
        ),
        at(2),
        100 / math.e,
    ),
    "concentrations in a compartment": (
        document([species("X", initialConcentration=25, **CONCENTRATION)], DECAY, size=4),
        at(4),
        100 / math.e,
    ),
    "boundary and constant species, and stoichiometry": (
        document(
            [
                X,
                species("S", 3, boundaryCondition=True),
                species("E", 2, constant=True, boundaryCondition=True),
            ],
            [reaction("r", {"S": 1, "E": 1}, {"X": 5}, "S*E")],
        ),
        at(2, "X + S"),
        63,
    ),
    "conversion factors of the model and of a species": (
        document(
            [X, species("Y", 0, conversionFactor="own")],
            [reaction("r", {}, {"X": 1, "Y": 1}, "1")],
            {"all": 2, "own": 7},
            conversionFactor="all",
        ),
        at(3, "X + 10*Y"),
        216,
    ),
    "functions, initial assignments and a named stoichiometry": (
        document(
            [X],
            [reaction("r", {}, {"X": {"id": "burst"}}, "twice(k)")],
            {"k": None, "n": 3},
            functions={"twice": "lambda(y, 2*same(y))", "same": "lambda(y, y)"},
            initial={"k": "n - 1", "X": "k*10", "burst": "n"},
        ),
        at(1),
        32,
    ),
    "assignment rules for a parameter and a species": (
        document(
            [X, species("Y", **CONCENTRATION)],
            [reaction("r", {}, {"X": 1}, "k")],
            {"k": None},
            size=2,
            rules=[rule("Y", "3*X"), rule("k", "2*time")],
        ),
        at(3, "Y"),
        54,
    ),
    "a reversible reaction": (
        document(
            [species("A", 30, **CONCENTRATION), species("X", 0, **CONCENTRATION)],
            [reaction("r", {"A": 1}, {"X": 1}, "cell*(A - 2*X)", reversible=True)],
            size=2,
        ),
        {"type": "steady_state", "value": "(X - 10)^2"},
        30 * 2 / 9,
    ),
    "a law that would go on with too few molecules": (
        document([species("X", 3)], [reaction("r", {"X": 2}, {}, "X^2")]),
        at(0.1),
        1 + 2 * math.exp(-0.9),
    ),
    "a reactant that only stands for the surroundings": (
        document([X, species("Source", 1)], [reaction("r", {"Source": 1}, {"X": 1}, "5")]),
        at(2),
        10,
    ),
    "an event at a time, and ids that are our own words": (
        document(
            [species("t", 0), species("not", 0)],
            [reaction("r", {}, {"t": 1, "not": 1}, "lambda_")],
            {"lambda_": 1},
            events=[event("e", "time >= 2", {"t": 10, "lambda_": 3})],
        ),
        at(3, "t + 100*not"),
        13 + 500,
    ),
    "an event on the state, each time that it turns true": (
        document([X], COUNTING, events=[event("e", "X >= 4", {"X": 0})]),
        {"type": "steady_state", "value": "X"},
        1.5,
    ),
    "a delayed event with the values of its trigger": (
        document([X], COUNTING, {"seen": 0}, events=[event("e", "time > 1", {"seen": "X"}, delay=2)]),
        at(4, "seen"),
        1,
    ),
    "a delayed event with the values of its execution": (
        document(
            [X], COUNTING, {"seen": 0}, events=[event("e", "time > 1", {"seen": "X"}, delay=2, early=False)]
        ),
        at(4, "seen"),
        3,
    ),
    "an event that lapses with its trigger": (
        document(
            [X], COUNTING, {"seen": 0}, events=[event("e", "X == 1", {"seen": 1}, delay=1, persistent=False)]
        ),
        at(40, "seen"),
        1 / math.e,
    ),
    "priorities, and a trigger that held before the start": (
        document(
            [X],
            COUNTING,
            {"y": 1},
            events=[
                event("last", "X >= 1", {"y": "y + 1"}, priority=1, early=False),
                event("first", "X >= 1", {"y": "10*y"}, priority=2, early=False),
                event("never", "X >= 0", {"y": 1000}, initialValue=True),
            ],
        ),
        at(1, "y"),
        11 - 10 / math.e,
    ),
}


@pytest.mark.parametrize("name", MEANS)
def test_a_feature_gives_its_exact_mean(name):
    source, query, truth = MEANS[name]
    assert_agrees(*plainly(source, query), truth)


def test_a_rare_event_under_parameters_of_the_job():
    job = sbml_job(IMMIGRATION, {"type": "steady_state", "event": "X >= 10*a"}, 0.05, parameters={"a": 2})
    assert_accurate(job, stats.poisson.sf(19, 2))


def test_amounts_in_moles_become_counts():
    source = document(
        [species("X", initialConcentration=1e-7, **CONCENTRATION)],
        [reaction("r", {"X": 1}, {}, "cell*X")],
        size=1e-15,
    )
    with pytest.raises(JobError, match="molecules_per_unit"):
        parse_job(sbml_job(source, at(1)))
    assert_agrees(*plainly(source, at(1), molecules_per_unit=6.022e23), 60 / math.e)


def test_mathematics_means_what_it_does_in_mathml():
    formulas = {
        "root(3, 27) + sqrt(4) + log(2, 8) + log10(100) + ln(exponentiale)": 11,
        "piecewise(1, false, 2, 3 > 2, 3) + abs(-2) + floor(2.5) + ceil(2.5)": 9,
        "piecewise(1, xor(true, true, true) && implies(false, false) && !(1 == 2) && 1 <= 1 < 2, 0)": 1,
        "factorial(4) + quotient(-7, 2) + rem(-7, 2) + min(3, 1, 2) + max(1, 5)": 26,
        "sec(1) + arccot(2) + arcsinh(-1) + arccosh(2) + arctanh(0.5) + coth(1) + pi": sum(
            [
                1 / math.cos(1),
                math.atan(0.5),
                math.asinh(-1),
                math.acosh(2),
                math.atanh(0.5),
                1 / math.tanh(1),
                math.pi,
            ]
        ),
        "1.5e-3 + avogadro/1e23": 6.02364179,
    }
    names = [f"p{number}" for number in range(len(formulas))]
    source = document([X], COUNTING, dict.fromkeys(names), initial=dict(zip(names, formulas, strict=True)))
    found = in_own_language(sbml_job(source, at(1)))["model"]["parameters"]
    assert [found[name] for name in names] == pytest.approx(list(formulas.values()), rel=1e-12)


def network(*reactions, **more):
    return document([X, species("Y", 0)], list(reactions) or BIRTH_AND_DEATH, RATES, **more)


def required(package):
    return {
        f"xmlns:{package}": f"http://www.sbml.org/sbml/level3/version1/{package}/version1",
        f"{package}:required": True,
    }


REFUSALS = {
    "rate rule for 'Y'": network(rules=[rule("Y", "1", "rateRule")]),
    "algebraic rule": network(rules=[rule(None, "Y - 1", "algebraicRule")]),
    "'r' is marked fast": network(reaction("r", {"X": 1}, {}, "X", fast=True), version=(3, 1)),
    "package 'comp'.*Flatten": network(root=required("comp")),
    "'r' is reversible": network(reaction("r", {"X": 1}, {"Y": 1}, "X", reversible=True)),
    "'pairs' is reversible": network(reaction("pairs", {"X": 2}, {}, "a*X*(X - b)", reversible=True)),
    "reaction 'r' has no <math>": network(reaction("r", {"X": 1}, {}, None)),
    "stoichiometry of 0.5": network(reaction("r", {}, {"X": 0.5}, "1")),
    "uses delay": network(reaction("r", {}, {"X": 1}, "delay(X, 1)")),
    "uses rateOf": network(reaction("r", {}, {"X": 1}, "rateOf(X)")),
    "uses 'k', which is not declared": network(reaction("r", {}, {"X": 1}, "k")),
    "'k' has no finite value": document([X], [reaction("r", {}, {"X": 1}, "k")], {"k": None}),
    "'a' depends on itself": network(rules=[rule("a", "b"), rule("b", "a")]),
    "'f' calls itself": network(reaction("r", {}, {"X": 1}, "f(1)"), functions={"f": "lambda(y, f(y))"}),
    "changes 'X', which a rule assigns": network(rules=[rule("X", "1")]),
    "priority that varies": network(events=[event("e", "X > 1", {"Y": 1}, priority="X")]),
    "random order": network(events=[event(name, "X > 1", {"Y": 1}, priority=1) for name in "ef"]),
    "sets 'Y' to no whole number": network(events=[event("e", "X > 1", {"Y": 0.5})]),
    "nothing to simulate": document([X], []),
    "limit of 600,000 operations": network(
        reaction("r", {}, {"X": 1}, "f40(X)"),
        functions={"f0": "lambda(y, y)"}
        | {f"f{n + 1}": f"lambda(y, f{n}(y) + f{n}(y + 1))" for n in range(40)},
    ),
    "not valid SBML at line": IMMIGRATION.replace("listOfSpecies", "listOfSpices"),
    "Level 1": IMMIGRATION.replace('level="3"', 'level="1"'),
    "not well-formed": IMMIGRATION[:-20],
    "and not sbml": "<html></html>",
    "200 nested elements": IMMIGRATION.replace("<listOfSpecies>", "<a>" * 5000),
    "limit is 8,000,000 characters": IMMIGRATION + " " * 8_000_000,
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_what_cannot_be_simulated_is_refused_by_name(cause):
    with pytest.raises(JobError, match=f"^model.source: .*{cause}"):
        parse_job(sbml_job(REFUSALS[cause], at(1)))


def test_no_parser_sees_a_doctype(monkeypatch):
    monkeypatch.setattr(reading, "expat", None)
    monkeypatch.setattr(reading, "subprocess", None)
    source = IMMIGRATION.replace("\n", '<!DOCTYPE sbml [<!ENTITY x SYSTEM "other.xml">]>', 1)
    with pytest.raises(JobError, match="DOCTYPE"):
        parse_job(sbml_job(source, at(1)))


def test_a_crash_of_the_library_is_a_refusal(monkeypatch, tmp_path):
    (tmp_path / "crash.py").write_text("import os, signal; os.kill(os.getpid(), signal.SIGSEGV)")
    monkeypatch.setattr(reading, "SCRIPT", tmp_path / "crash.py")
    with pytest.raises(JobError, match="libSBML crashed"):
        parse_job(sbml_job(IMMIGRATION + "<!-- not read before -->", at(1)))


@pytest.mark.parametrize(
    ("complaint", "source"),
    [
        ("constraint 1 does not hold", network(constraints=["X < 3"])),
        ("'e' is triggered again", network(events=[event("e", "X > 3", {"Y": 1}, delay=50)])),
        ("left 'Y' no whole number", network(events=[event("e", "X > 2", {"Y": "X/2"})])),
        (r"\(r\) is -", network(reaction("r", {}, {"X": 2}, "3 - X"))),
    ],
)
def test_what_only_a_path_shows_fails_the_job(complaint, source):
    with pytest.raises(EstimationError, match=complaint):
        rms_engine.estimate(sbml_job(source, at(20)), workers=1)
