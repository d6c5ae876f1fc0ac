import math

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from rms_engine import JobError
from rms_engine.expressions.constants import constant_values
from rms_engine.expressions.tree import Parameter, Variable, walk
from rms_engine.spec import parse_job
from tests.jobs import CHAIN, changed

NAMES = {"a": 2.0, "b": 3.0, "c": 0.0}


def tree_of(text, names=NAMES):
    model = {"type": "chain", "state": {"x": 0}, "parameters": names, "update": {"x": text}}
    query = {"type": "at_time", "event": "x > 1", "time": 1}
    return parse_job({"model": model, "query": query}).model.update["x"]


def value_of(text, names=NAMES):
    return constant_values([tree_of(text, names)], names)[0]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a + b*4 - 1", 13),
        ("a - b - 1", -2),
        ("12/a/b", 2),
        ("a^b^a", 512),
        ("a**b**a", 512),
        ("-a^2", -4),
        ("-2^2", -4),
        ("a^-1*4", 2),
        ("--a + +b", 5),
        ("-7 % b", 2),
        ("1 < a < b <= 3", 1),
        ("b > a > 1", 1),
        ("(b > a) > 1", 0),
        ("a == 2 != 1", 1),
        ("not a > b", 1),
        ("!a > b", 1),
        ("not(a) or not (c)", 1),
        ("a*!c", 2),
        ("a or c and c", 1),
        ("a && (c || b)", 1),
        ("a AND(c)", 0),
        ("(a > 1) + (b > 1)", 2),
        ("if(c, 1, if (a, 5, 6))", 5),
        ("min(b, a, 7) + max(a, b)", 5),
        ("sign(-a) + abs(-b) + floor(2.5) + ceil(2.5)", 7),
        ("log(exp(a)) + log10(1e3) + sqrt(16)", 9),
        ("sin(pi/2) + cos(π) + tan(0) + tanh(0)", 0),
        (".5 + 5. + 1E+1", 15.5),
        ("−a\u00a0×\u200b b ÷ 1e−1", -60),
        ("a ≥ 2 ≠ 0", 1),
        ("a +\r\n\tb", 5),
    ],
)
def test_an_expression_means_what_it_does_in_mathematics(text, value):
    assert value_of(text) == pytest.approx(value)


@pytest.mark.parametrize(
    "name", ["lambda", "gamma", "E", "pi", "σ", "t", "exp", "if", "not", "or", "k₁", "__a"]
)
def test_a_users_name_wins(name):
    assert value_of(f"2*{name} + exp(0)", {name: 10.0}) == 21


def test_the_two_ways_to_type_mu_are_one_name():
    assert value_of("\u00b5", {"\u03bc": 4.0}) == 4


@pytest.mark.parametrize(
    ("text", "position", "remedy"),
    [
        ("2x", 1, "'2*x'"),
        ("a(b + 1)", 0, "a*(…)"),
        ("0,5*x", 1, "point"),
        ("exp(0,5)", 0, "point"),
        ("1 000", 2, "thousands"),
        ("x = 3", 2, "=="),
        ("x²", 1, "x^2"),
        ("pow(x)", 0, "two arguments"),
        ("1 + Sqrt(x)", 4, "'sqrt'"),
        ("np.exp(x)", 2, "no prefix"),
        ("normal(0, 1)", 0, "noise"),
        ("a + xx", 4, "Did you mean 'x'"),
        ("e^x", 0, "exp(1)"),
        ("a*(x + 1", 2, "add ')'"),
        ("x)", 1, "closes nothing"),
        ("x +", 3, "must follow '+'"),
        ("x + * 2", 4, "before '*'"),
        ("not()", 4, "before ')'"),
        (" ", 1, "empty"),
        ("if(x, 1)", 0, "three arguments"),
        ("max(x)", 0, "two or more"),
        ("a if x else b", 2, "if(condition"),
        ("1e999", 0, "too large"),
        ("!a*b", 0, "brackets"),
        ("a*not b + 1", 2, "brackets"),
        ("__import__('os')", 11, "no meaning"),
    ],
)
def test_a_fault_is_placed_and_its_remedy_named(text, position, remedy):
    with pytest.raises(JobError) as refusal:
        tree_of(text)
    (problem,) = refusal.value.problems
    assert (problem.field, problem.position) == ("model.update.x", position)
    assert remedy in problem.message


@pytest.mark.parametrize(
    ("text", "value"),
    [("1" + "+1" * 9999, 10_000), ("-" * 19_999 + "a", -2), ("1" + "^1" * 9999, 1), ("!" * 19_999 + "a", 0)],
    ids=["sum", "signs", "powers", "negations"],
)
def test_a_long_flat_expression_is_legal(text, value):
    assert value_of(text) == value


def test_definitions_may_chain_and_double_without_growing():
    definitions = {f"d{k}": f"d{k + 1} + d{k + 1}" for k in range(5000)} | {"d5000": "a*x"}
    job = parse_job(changed(CHAIN, {"model.definitions": definitions, "model.update.x": "d0 + a*x"}))
    nodes = list(walk([job.model.update["x"], job.query.event]))
    assert len(nodes) < 5010
    assert sum(isinstance(node, Variable | Parameter) for node in nodes) == 2


def compound(parts):
    operators = st.sampled_from(["+", "-", "*", "/", "%", "**", "<", "<=", "==", "!=", ">"])
    return st.one_of(
        st.tuples(parts, operators, parts).map(" ".join),
        parts.map("-{}".format),
        parts.map("({})".format),
        st.tuples(parts, parts).map(lambda pair: "max({}, {})".format(*pair)),
    )


@settings(max_examples=300)
@given(st.recursive(st.sampled_from(["a", "b", "0.5", "1.5"]), compound, max_leaves=10))
def test_precedence_is_pythons(text):
    try:
        expected = eval(text, dict(NAMES))
    except (ArithmeticError, TypeError):
        expected = None
    actual = value_of(text)
    assume(isinstance(expected, int | float) and not math.isnan(actual))
    assert actual == pytest.approx(float(expected))


PIECES = [*"()+-*/%^<>=!,. 01eaxt", "**", "&&", "||", " and ", " or ", "not ", "not(", "if(", "min(", "exp("]


@settings(max_examples=1000)
@given(st.lists(st.sampled_from(PIECES), max_size=14).map("".join) | st.text(st.characters(), max_size=12))
def test_any_text_is_a_tree_or_a_placed_refusal(text):
    try:
        assert list(walk([tree_of(text)]))
    except JobError as refusal:
        (problem,) = refusal.problems
        assert 0 <= problem.position <= len(text)
        assert str(problem).isprintable()
