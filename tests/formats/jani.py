"""Writes small JANI documents. Expressions are given in Python's syntax."""

import ast

_OPERATORS = {
    **{
        ast.Add: "+",
        ast.Sub: "-",
        ast.Mult: "*",
        ast.Div: "/",
        ast.Mod: "%",
        ast.Pow: "pow",
        ast.And: "∧",
        ast.Or: "∨",
    },
    **{ast.Eq: "=", ast.NotEq: "≠", ast.Lt: "<", ast.LtE: "≤", ast.Gt: ">", ast.GtE: "≥"},
}


def expression(text):
    return _converted(ast.parse(text, mode="eval").body) if isinstance(text, str) else text


def _binary(operator, left, right):
    return {
        "op": _OPERATORS.get(type(operator), operator),
        "left": _converted(left),
        "right": _converted(right),
    }


def _converted(node):
    match node:
        case ast.Constant(value) | ast.Name(value):
            return value
        case (
            ast.BinOp(left, operator, right)
            | ast.Compare(left, [operator], [right])
            | ast.BoolOp(operator, [left, right])
        ):
            return _binary(operator, left, right)
        case ast.BoolOp(operator, [*others, last]):
            return _binary(operator, ast.BoolOp(operator, others), last)
        case ast.UnaryOp(ast.Not(), operand):
            return {"op": "¬", "exp": _converted(operand)}
        case ast.UnaryOp(ast.USub(), operand):
            return _binary("-", ast.Constant(0), operand)
        case ast.IfExp(test, body, orelse):
            return {"op": "ite", "if": _converted(test), "then": _converted(body), "else": _converted(orelse)}
        case ast.Subscript(array, index):
            return {"op": "aa", "exp": _converted(array), "index": _converted(index)}
        case ast.List(elements):
            return {"op": "av", "elements": list(map(_converted, elements))}
        case ast.ListComp(element, [ast.comprehension(ast.Name(name), length)]):
            return {"op": "ac", "var": name, "length": _converted(length), "exp": _converted(element)}
        case ast.Call(ast.Name(name), [left, right]) if name in ("min", "max", "log"):
            return _binary(name, left, right)
        case ast.Call(ast.Name(name), arguments) if name[0].isupper():
            return {"distribution": name, "args": list(map(_converted, arguments))}
        case ast.Call(ast.Name(name), arguments) if name.startswith("f_"):
            return {"op": "call", "function": name, "args": list(map(_converted, arguments))}
        case ast.Call(ast.Name(name), [operand]):
            return {"op": name, "exp": _converted(operand)}
    raise ValueError(ast.dump(node))


def given(**entries):
    return {key.replace("_", "-"): value for key, value in entries.items() if value is not None}


def wrapped(text):
    return None if text is None else {"exp": expression(text)}


def variable(name, start=0, kind="int", **more):
    if isinstance(kind, tuple):
        kind = {"kind": "bounded", "base": "int", "lower-bound": kind[0], "upper-bound": expression(kind[1])}
    return given(name=name, type=kind, initial_value=expression(start), **more)


def assignments(text):
    """As in "x = x + 1; y = x @ 1", where the second has the index 1."""
    found = []
    for each in filter(None, map(str.strip, text.split(";"))):
        (target, value), index = each.partition("@")[0].split(" = ", 1), each.partition("@")[2]
        found.append(
            given(
                ref=expression(target), value=expression(value.strip()), index=int(index) if index else None
            )
        )
    return found


def edge(guard, effects, rate=None, action=None, source="l", target=None):
    """`effects` are assignments, or a list of them, each with its probability."""
    branches = [(None, effects)] if isinstance(effects, str) else effects
    destinations = [
        given(location=target or source, probability=wrapped(chance), assignments=assignments(text))
        for chance, text in branches
    ]
    return given(
        location=source, guard=wrapped(guard), rate=wrapped(rate), action=action, destinations=destinations
    )


def location(name="l", transient="", may_wait=None):
    return given(name=name, transient_values=assignments(transient), time_progress=wrapped(may_wait))


def automaton(name, edges, variables=(), locations=None):
    locations = locations or [location()]
    return given(
        name=name,
        edges=edges,
        variables=list(variables),
        locations=locations,
        initial_locations=[locations[0]["name"]],
    )


def document(kind, variables, automata, asked=None, *, constants=None, syncs=None, elements=None, **more):
    """`automata` may be just the edges of one. The property that is `asked` is called p."""
    automata = automata if "edges" in automata[0] else [automaton("main", automata)]
    values = {"op": "filter", "fun": "values", "states": {"op": "initial"}, "values": asked}
    system = given(
        elements=elements or [{"automaton": each["name"]} for each in automata],
        syncs=syncs and [{"synchronise": vector} for vector in syncs],
    )
    return given(
        jani_version=1,
        name="test",
        type=kind,
        constants=[
            given(name=name, type="real", value=expression(value))
            for name, value in (constants or {}).items()
        ],
        variables=variables,
        automata=automata,
        system=system,
        properties=[{"name": "p", "expression": values}] * bool(asked),
        **more,
    )


def until(left, right, operator="U", **bounds):
    return {"op": "Pmax", "exp": given(op=operator, left=expression(left), right=expression(right), **bounds)}


def eventually(goal, operator="F", **bounds):
    return {"op": "Pmin", "exp": given(op=operator, exp=expression(goal), **bounds)}


def mean(reward, accumulate=None, reach=None, **instants):
    return given(
        op="Emin", exp=expression(reward), accumulate=accumulate, reach=expression(reach), **instants
    )


def long_run(reward, accumulate=None):
    return given(op="Smax", exp=expression(reward), accumulate=accumulate)


def jani_job(source, query=None, error=0.01, **parameters):
    model = {"type": "jani", "source": source, **({"parameters": parameters} if parameters else {})}
    return {
        "model": model,
        "query": query or {"type": "property", "name": "p"},
        "stop": {"relative_error": error},
        "seed": 1,
    }


def queue(asked=None, **more):
    """M/M/1/K at half load, whose open constant is K. A service earns `served`."""
    variables = [
        variable("n", 0, (0, "K")),
        variable("served", 0, "real", transient=True),
        variable("full", False, "bool", transient=True),
    ]
    edges = [edge("n < K", "n = n + 1", 1), edge("n > 0", "n = n - 1; served = 3", 2)]
    main = automaton("main", edges, locations=[location(transient="full = n == K")])
    return document("ctmc", variables, [main], asked, constants={"K": None}, **more)


def full_share(capacity):
    return 0.5 ** (capacity + 1) / (1 - 0.5 ** (capacity + 1))
