"""The job that equals one with a JANI model."""

import math
from typing import Any

from rms_engine.expressions.tree import Node, Variable, walk
from rms_engine.spec.fields import Field
from rms_engine.spec.formats.draft import trees_in, written_job
from rms_engine.spec.formats.jani.choices import refuse_real_choices
from rms_engine.spec.formats.jani.clocks import refuse_leftovers, replace_clocks
from rms_engine.spec.formats.jani.declarations import Declarations
from rms_engine.spec.formats.jani.document import by_name, document_of
from rms_engine.spec.formats.jani.expressions import Value
from rms_engine.spec.formats.jani.models import model_of
from rms_engine.spec.formats.jani.network import Network
from rms_engine.spec.formats.jani.properties import question_of
from rms_engine.spec.formats.jani.question import Question
from rms_engine.spec.formats.names import mentioned
from rms_engine.wording import did_you_mean, quoted

_MOST_LISTED = 100
_OF_MOMENTS = ("steady_state", "at_time")  # no state that lasts no time counts in these


def job_of_jani(root: Field, most_transitions: int) -> dict[str, Any]:
    """Its `model`, `query` and `method`."""
    document, given = document_of(root["model"]["source"]), root["model"]["parameters"]
    chosen = _chosen_property(document, root["query"], given)
    declarations = Declarations(document, given)
    network, names = Network(declarations, most_transitions), declarations.names
    gone = replace_clocks(network) if declarations.clocks else set()
    _refuse_leftovers(network, gone)
    asked = {key: names.respelt(root[key].value) for key in ("query", "method")}
    definitions = (
        {} if chosen else {name: network.between_moves(node) for name, node in declarations.named.items()}
    )
    question = (
        question_of(network, chosen["expression"])
        if chosen
        else _own_question(network, asked["query"], definitions)
    )
    refuse_leftovers(
        [*trees_in(question.query), *question.earnings.values(), *definitions.values()], [], gone
    )
    required = refuse_real_choices(network, question) if network.kind in ("mdp", "ma", "sta") else {}
    own = model_of(network, question)
    words = mentioned(asked)
    # The model has the constants' values written in, so only a query can use them by name.
    parameters = {
        name: _listed(declarations.in_property(each))
        for each, name in declarations.constant_names.items()
        if name in words
    }
    model = {
        "type": own["type"],
        "state": {
            leaf.name: start for leaf, start in declarations.start.items() if isinstance(leaf, Variable)
        },
        "parameters": parameters
        | {name: list(range(length)) for length, name in declarations.indices.items()},
        "definitions": definitions,
        **own,
        "require": {
            text: holds
            for text, holds in (_bounds(network) | required | question.required).items()
            if holds is not network.make.true
        },
    }
    return written_job({"model": model, "query": question.query, "method": asked["method"]}, names)


def _listed(value: Value | None) -> Any:
    if isinstance(value, tuple):
        Field("query", None).refuse(
            "A constant that is an array cannot be named here. Write its element's value."
        )
    return value


def _chosen_property(document: Field, query: Field, given: Field) -> Field | None:
    properties = by_name(document["properties"])
    if query["type"].word != "property" and (query.given or not properties):
        return None
    query.allow_keys(("type", "name"))
    name = str(query["name"].value) if query["name"].given else ""
    if name in properties:
        return properties[name]
    lacking = [
        each
        for each, entry in by_name(document["constants"]).items()
        if not (entry["value"].given or given[each].given)
    ]
    first = (
        f"There is no property {quoted(name)}.{did_you_mean(name, properties)}"
        if name
        else "Name a property, as with --property NAME, or give a query of your own."
    )
    constants = f" These open constants may need values, as with --set NAME=VALUE: {_all(lacking)}." * bool(
        lacking
    )
    query["name"].refuse(f"{first} The document has: {_all(list(properties)) or 'none'}.{constants}")


def _all(names: list[str]) -> str:
    return ", ".join(
        name if name.isidentifier() and len(name) < 100 else quoted(name) for name in names[:_MOST_LISTED]
    )


def _own_question(network: Network, query: Any, definitions: dict[str, Node]) -> Question:
    make, section, words = network.make, Field("query", query), mentioned(query)
    named = {
        leaf.name: leaf for leaf in network.declarations.start if isinstance(leaf, Variable)
    } | definitions
    used = [node for name, node in named.items() if name.partition("[")[0] in words]
    watched = set() if section["type"].word in _OF_MOMENTS else set(walk(used))
    return Question(query, make.false, make.false, watched=watched, counts_steps=not network.is_timed)


def _refuse_leftovers(network: Network, gone: set[Node]) -> None:
    roots = [network.may_wait, *network.declarations.start.values()]
    for move in network.moves:
        roots += [move.guard, *filter(None, [move.rate])]
        roots += (node for branch in move.branches for node in (branch.chance, *branch.values.values()))
    refuse_leftovers(roots, [move.delay for move in network.moves if move.delay], gone)
    if network.kind != "sta" and (gone or network.may_wait is not network.make.true):
        network.declarations.document["type"].refuse(
            "Only an sta has clocks and time-progress. Remove them, or change this."
        )


def _bounds(network: Network) -> dict[str, Node]:
    """For the variables that a move may take out of their declared range."""
    make, ranges, required = network.make, network.ranges, {}
    for move in network.moves:
        for leaf, value in (each for branch in move.branches for each in branch.values.items()):
            low, high, _ = ranges.declared.get(leaf, (-math.inf, math.inf, False))
            if (
                (low, high) == (-math.inf, math.inf)
                or leaf in network.declarations.truths
                or not isinstance(leaf, Variable)
            ):
                continue
            span = ranges.span(value, move.guard)
            for side, operation, end, may_pass in (
                ("lower", "ge", low, span.low < low),
                ("upper", "le", high, span.high > high),
            ):
                if may_pass:
                    complaint = (
                        f"{leaf.name} is past its {side} bound of {end:g}. Guard the edge, or widen its type."
                    )
                    required[complaint] = make(operation, leaf, end)
    return required
