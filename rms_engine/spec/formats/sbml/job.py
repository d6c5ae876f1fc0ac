"""The job that equals one with an SBML model."""

from typing import Any

from rms_engine.expressions.tree import Node, uses_time
from rms_engine.spec.fields import Field
from rms_engine.spec.formats.draft import trees_in, written_job
from rms_engine.spec.formats.names import Names, mentioned
from rms_engine.spec.formats.sbml.document import described
from rms_engine.spec.formats.sbml.events import Events
from rms_engine.spec.formats.sbml.reactions import Reactions
from rms_engine.spec.formats.sbml.symbols import Symbols
from rms_engine.spec.formats.terms import Terms


def job_of_sbml(root: Field) -> dict[str, Any]:
    """Its `model`, `query` and `method`."""
    source = root["model"]["source"]
    if not isinstance(source.value, str):
        source.expect("the text of an SBML document, or its path as model.file")
    names = Names(("t",) if "/symbols/time" in source.value else ())
    symbols = Symbols(described(source.value), root["model"], Terms(), names)
    reactions, require = Reactions(symbols), _constraints(symbols)
    transitions = [
        each for reaction in symbols.reactions.values() for each in reactions.transitions(reaction)
    ]
    transitions += Events(symbols, require).transitions()
    if not transitions:
        source.refuse("No reaction or event changes anything, so there is nothing to simulate. Add one.")
    asked = {key: names.respelt(root[key].value) for key in ("query", "method")}
    words = mentioned(asked)
    # A rule in the time that nothing uses must not rule out a steady state.
    definitions = {
        name: node for name, node in symbols.definitions.items() if name in words or not uses_time([node])
    }
    definitions |= {
        symbols.name_of[each]: symbols.rate(each)
        for each in symbols.reactions
        if symbols.name_of[each] in words
    }
    model = {
        "type": "jump",
        "state": symbols.state,
        "parameters": symbols.parameters,
        "definitions": definitions,
        "transitions": transitions,
        "require": require,
    }
    symbols.refuse_valueless(trees_in(model))
    return written_job({"model": model, **asked}, names)


def _constraints(symbols: Symbols) -> dict[str, Node]:
    return {
        f"The document's constraint {number} does not hold. Correct the model, or remove that.": symbols.tree(
            steps, f"Constraint {number}"
        )
        for number, steps in enumerate(symbols.model["constraints"], 1)
        if steps
    }
