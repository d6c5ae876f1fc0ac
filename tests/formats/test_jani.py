"""Each feature of JANI in a document with an exact answer, and each refusal."""

import math

import pytest
from scipy import stats

import rms_engine
from rms_engine import EstimationError, JobError
from rms_engine.spec import parse_job
from tests.engine.running import assert_accurate, assert_agrees, run
from tests.formats.jani import (
    automaton,
    document,
    edge,
    eventually,
    expression,
    full_share,
    jani_job,
    location,
    long_run,
    mean,
    queue,
    until,
    variable,
)

N, DONE = variable("n"), variable("done", False, "bool")
COST = variable("cost", 0, "real", transient=True)
INTEGERS = {"kind": "array", "base": "int"}


def counter(asked, kind="ctmc"):
    """A Poisson process, or a count of heads in tosses of a fair coin. Each count costs 2."""
    tossing = edge(None, [("1/2", "n = n + 1; cost = 2"), ("1/2", "")])
    return document(
        kind, [N, COST], [edge(None, "n = n + 1; cost = 2", 1) if kind == "ctmc" else tossing], asked
    )


def server(asked, service, restarts=False):
    """FIG's style: Poisson arrivals at the rate 1, which are lost while it is busy or else start the service anew."""

    def timer(name):
        return [variable(name, 0, "clock"), variable(f"x_{name}", 0, "real")]

    source = automaton(
        "source",
        [edge("a >= x_a", "a = 0; x_a = Exponential(1)", action="arrive")],
        timer("a"),
        [location(may_wait="a <= x_a")],
    )
    edges = [
        edge(None if restarts else "not busy", f"busy = True; s = 0; x_s = {service}", action="arrive"),
        edge("busy and s >= x_s", "busy = False"),
    ]
    station = automaton(
        "station",
        edges,
        [variable("busy", False, "bool"), *timer("s")],
        [location(may_wait="not busy or s <= x_s")],
    )
    elements = [{"automaton": "source"}, {"automaton": "station", "input-enable": ["arrive"]}]
    return document("sta", [], [source, station], asked, syncs=[["arrive", "arrive"]], elements=elements)


def two_alarms(second):
    """After an exponential time, two automata each do something at once, in either order."""
    one = automaton(
        "one", [edge("n == 0", "n = 1", 1), edge("n == 1 and not done", "done = True; m = m + 1")]
    )
    other = automaton(
        "other", [edge("n == 1", second, source="a", target="b")], locations=[location("a"), location("b")]
    )
    return document(
        "ma", [N, DONE, variable("m")], [one, other], eventually("m == 3", time_bounds={"upper": 1})
    )


UNIT = automaton(
    "unit",
    [
        edge(None, "n = n + 1", 1, source="up", target="down"),
        edge(None, "n = n - 1", 3, "mend", "down", "up"),
    ],
    locations=[location("up"), location("down")],
)
FACTORIAL = {
    "name": "f_factorial",
    "type": "int",
    "parameters": [{"name": "n", "type": "int"}],
    "body": expression("1 if n == 0 else n*f_factorial(n - 1)"),
}
ANSWERS = {
    "until within a time": (
        counter(until("n < 5", "n == 3", time_bounds={"upper": 2})),
        stats.poisson.sf(2, 2),
    ),
    "a window of time": (
        counter(eventually("n == 1", time_bounds={"lower": 1, "upper": 2})),
        2 / math.e - math.e**-2,
    ),
    "one moment": (counter(eventually("n == 1", time_bounds={"lower": 2, "upper": 2})), 2 * math.e**-2),
    "always, within a time": (counter(eventually("n != 2", "G", time_bounds={"upper": 1})), 2 / math.e),
    "a bound on a reward": (
        counter(
            eventually(
                "n >= 2",
                time_bounds={"upper": 1},
                reward_bounds=[{"exp": "cost", "accumulate": ["steps"], "bounds": {"lower": 6, "upper": 8}}],
            )
        ),
        stats.poisson.sf(2, 1),
    ),
    "a comparison with a bound": (
        counter({"op": "<", "left": 0.1, "right": eventually("n > 0", time_bounds={"upper": 1})}),
        1 - 1 / math.e,
    ),
    "an exclusive bound on steps": (
        counter(eventually("n == 3", step_bounds={"upper": 6, "upper-exclusive": True}), "dtmc"),
        0.5,
    ),
    "mean steps": (counter(mean("1", ["steps"], "n == 4"), "dtmc"), 8),
    "a reward for each of some steps": (
        counter(mean("cost + n", ["steps", "exit"], step_instant=3), "mdp"),
        3 + 3 + 1.5,
    ),
    "a reward over time and on edges": (counter(mean("cost + 1", ["steps", "time"], time_instant=5)), 20),
    "a value at a time": (counter(mean("n*n", time_instant=2)), 6),
    "a dtmc picks among edges evenly": (
        document(
            "dtmc",
            [N],
            [edge("n == 0", "n = 1"), edge("n == 0", [("1/2", "n = 2"), ("1/2", "")])],
            mean("n", reach="n > 0"),
        ),
        4 / 3,
    ),
    "locations, two instances, and rates that multiply in a synchronisation": (
        document(
            "ctmc",
            [N],
            [UNIT, automaton("crew", [edge(None, "", "1/n", "mend")])],
            long_run("n == 2"),
            elements=[{"automaton": name} for name in ("unit", "unit", "crew")],
            syncs=[["mend", None, "mend"], [None, "mend", "mend"]],
        ),
        2 / 17,
    ),
    "arrays, functions and indexed assignments": (
        document(
            "ctmc",
            [variable("a", "[i + 1 for i in 3]", INTEGERS), N, variable("b", 0)],
            [edge("n < 3", "b = b + a[n - 1] @ 1; n = n + 1; a[n] = a[n]*f_factorial(3)", 1)],
            eventually("b == 36 and a[2] == 18", time_bounds={"upper": 3}),
            functions=[FACTORIAL],
        ),
        stats.poisson.sf(2, 3),
    ),
    "derived operators, and a start that restrict-initial gives": (
        document(
            "ctmc",
            [variable("n", None, (0, 9))],
            [edge("n < 9", "n = 9", "max(abs(0 - n), 1) + trc(-1.5) + sgn(n) + log(8, 2) + 7 % 4 + 2**(-1)")],
            mean("1", ["time"], "n == 9"),
            restrict_initial={"exp": expression("n > 1 and n <= 2")},
        ),
        1 / 8.5,
    ),
    "immediate edges come first, and earn": (
        document(
            "ma",
            [N, COST],
            [
                edge("n == 0", "n = 1", 2),
                edge("n == 1", "n = 5", 1e6),
                edge("n == 1", [("1/4", "n = 0; cost = 8"), ("3/4", "n = 0")]),
            ],
            long_run("cost + n", ["steps"]),
        ),
        2 * (1 + 2),
    ),
    "an order that changes nothing": (two_alarms("m = m + 2"), 1 - 1 / math.e),
    "exponential timers": (server(long_run("busy"), "Exponential(4)"), 1 / 5),
    "a timer of another law": (server(long_run("busy"), "Erlang(3, 2)"), 1.5 / 2.5),
    "a timer that is started again": (
        server(long_run("busy"), "Uniform(1, 2)", restarts=True),
        1 - math.exp(-1) + math.exp(-2),
    ),
    "a fixed timer that ends on the deadline": (
        server(until("busy or True", "not busy", time_bounds={"lower": 1, "upper": 2}), "2", restarts=True),
        math.e**-2,
    ),
}


@pytest.mark.parametrize("name", ANSWERS)
def test_a_feature_gives_its_exact_answer(name):
    source, truth = ANSWERS[name]
    result = run(jani_job(source) | {"method": {"type": "monte_carlo"}}).result
    assert_agrees(result["estimate"], result["relative_error"] or 0.0, truth)


@pytest.mark.parametrize(
    ("asked", "query", "truth"),
    [
        (long_run("full"), None, full_share(30)),
        (None, {"type": "steady_state", "event": "full and n >= K"}, full_share(30)),
        (long_run("served"), None, 3),
        (mean("1", ["time"], "full"), None, 2**31 - 32),
    ],
)
def test_the_automatic_method_on_a_queue(asked, query, truth):
    assert_accurate(jani_job(queue(asked), query, 0.03, K=30), truth)


def test_an_until_whose_left_side_fails_at_the_start_is_impossible():
    result = run(jani_job(queue(until("n > 0", "full")), K=2)).result
    assert (result["estimate"], result["warnings"][0]["code"]) == (0, "event_impossible")


def test_ids_that_are_no_names_work_in_a_query_and_show_in_the_result():
    ids = ["queue.length", "<b>a-b</b>", "not", "t"]
    step = [{"ref": name, "value": {"op": "+", "left": name, "right": 1}} for name in ids]
    edges = [edge(None, [("1/2", ""), ("1/2", "")])]
    edges[0]["destinations"][0]["assignments"] = step
    source = document("dtmc", list(map(variable, ids)), edges)
    query = {"type": "at_time", "time": 20, "event": f"{' + '.join(ids)} + `queue.length` >= 100"}
    turn = assert_accurate(jani_job(source, query, 0.05), 0.5**20)
    assert set(turn.diagnostics["paths"][0]["states"]) == {"`queue.length`", "`<b>a-b</b>`", "`not`", "t"}


def changed(source, change):
    change(source)
    return source


def asking(*edges, kind="ctmc", variables=(N,), **more):
    return document(kind, list(variables), list(edges), eventually("n > 5"), **more)


UP, CLOCK = edge(None, "n = n + 1", 1), variable("c", 0, "clock")
COIN = automaton("coin", [edge(None, [("1/2", ""), ("1/2", "")], action="toss")])
REFUSALS = {
    "nondeterministic choice between 'edges.1. of one' and 'edges.0. of other'": two_alarms("m = 3*m"),
    "At n = 0, there is a nondeterministic": asking(
        edge(None, "n = n + 1"), edge(None, "n = n + 2"), kind="mdp"
    ),
    "n = 1, there is a nondeterministic": asking(
        edge("n == 0", "n = 1", 1),
        *(edge("n == 1", [(chance, "n = 9"), (1 - chance, "n = 0")]) for chance in (1e-13, 2e-13)),
        kind="ma",
    ),
    "nondeterministic choice of a value": asking(edge({"op": "nondet", "var": "x", "exp": True}, "", 1)),
    "'n' has no initial value, so the model has several initial states": asking(
        UP, variables=[variable("n", None)]
    ),
    "There are 2, so the model has several initial": changed(
        asking(UNIT),
        lambda source: source["automata"].__setitem__(0, UNIT | {"initial-locations": ["up", "down"]}),
    ),
    "no initial state": asking(UP, restrict_initial={"exp": expression("n == 1")}),
    "when it is taken is nondeterministic": asking(
        edge("c >= 1", "c = 0; n = n + 1"), kind="sta", variables=[N, CLOCK]
    ),
    "time may not pass": asking(
        automaton(
            "main", [edge("c >= 1 and n < 2", "c = 0; n = n + 1")], locations=[location(may_wait="c <= 1")]
        ),
        kind="sta",
        variables=[N, CLOCK],
    ),
    "'c' is a clock.*Only timers": asking(
        edge("c + n >= 1", "c = 0; n = n + 1"), kind="sta", variables=[N, CLOCK]
    ),
    "draw from poisson": asking(edge(None, "n = Poisson(1)"), kind="sta"),
    "'Zipf' with 2 arguments": asking(edge(None, "n = Zipf(1, 2)"), kind="sta"),
    "Only a dtmc, ctmc": asking(UP, kind="sha"),
    "'priority' is not read": asking(UP | {"priority": {"exp": 1}}),
    "add up to 1": asking(edge(None, [(0.5, "n = 1"), (0.4, "")], 1)),
    "every move of a ctmc needs": asking(edge(None, "n = 1")),
    "assigns a variable twice": asking(edge(None, "n = 1; n = 2", 1)),
    "'m' is not known": asking(edge("m > 0", "", 1)),
    "length of an array": asking(edge(None, "a = [1]", 1), variables=[N, variable("a", "[1, 2]", INTEGERS)]),
    "'f_factorial' go more than 60 deep": asking(edge(None, "n = f_factorial(n)", 1), functions=[FACTORIAL]),
    "limit is 1,000 elements": asking(UP, variables=[N, variable("a", "[0 for i in 10**9]", INTEGERS)]),
    "limit of 2,000 transitions": asking(
        COIN, kind="dtmc", elements=[{"automaton": "coin"}] * 40, syncs=[["toss"] * 40]
    ),
    "action 'toss' could be taken": asking(COIN, kind="dtmc", elements=[{"automaton": "coin"}] * 2),
    "inside another formula": counter(eventually({"op": ">", "left": eventually("n > 1"), "right": 0.5})),
    "reward that grows with time": counter(
        eventually("n > 1", reward_bounds=[{"exp": 1, "accumulate": ["time"], "bounds": {"upper": 1}}])
    ),
    "Only the initial state": changed(
        counter(long_run("n")), lambda source: source["properties"][0]["expression"].update(states=True)
    ),
    "not valid JSON at line 1": '{"jani-version": 1',
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_what_cannot_be_simulated_is_refused_by_name(cause):
    with pytest.raises(JobError, match=f"^model.source.*{cause}"):
        parse_job(jani_job(REFUSALS[cause]))


@pytest.mark.parametrize(
    ("job", "message"),
    [
        (jani_job(queue(long_run("full"))), "model.parameters: These open constants need values: K"),
        (
            jani_job(queue(long_run("full")), k=3),
            "model.parameters.k: Unknown constant 'k'. Did you mean 'K'",
        ),
        (
            jani_job(queue(long_run("full")), {"type": "property", "name": "q"}),
            "query.name: .* has: p.*values.*: K",
        ),
        (
            jani_job(queue(), {"type": "steady_state", "event": "ful"}, K=3),
            "query.event: .*Did you mean 'full'",
        ),
        ({"model": {"type": "jani", "file": "queue.jani"}}, "model.file: A server opens no file"),
    ],
)
def test_a_fault_of_the_job_names_its_field(job, message):
    with pytest.raises(JobError, match=message):
        parse_job(job)


FAR_CHOICE = [
    edge("n < 10**4", "n = n + 1"),
    edge("n == 10**4", "n = 20000"),
    edge("n == 10**4", "n = 30000"),
]


@pytest.mark.parametrize(
    ("complaint", "source"),
    [
        ("At n = 4: n is past its upper bound of 3", asking(UP, variables=[variable("n", 0, (0, 3))])),
        ("index", asking(edge(None, "n = n + a[n]", 1), variables=[N, variable("a", "[1, 1]", INTEGERS)])),
        (
            "mean is infinite",
            document(
                "ctmc",
                [N],
                [edge("n == 0", [(0.5, "n = 1"), (0.5, "n = 2")], 1)],
                mean("n == 0", ["time"], "n == 1"),
            ),
        ),
        ("nondeterministic", document("mdp", [N], FAR_CHOICE, eventually("n == 20000"))),
    ],
)
def test_what_only_a_path_shows_fails_the_job(complaint, source):
    with pytest.raises(EstimationError, match=complaint):
        rms_engine.estimate(jani_job(source), workers=1)
