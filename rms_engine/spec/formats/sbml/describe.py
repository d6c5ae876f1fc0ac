"""A script: SBML in, and what libSBML reads in it out, as JSON. In a process of its own, a crash harms nothing.

It imports nothing of the project, so that it starts quickly. Mathematics is a list of (operation, detail), operands
first, where the detail is a number, a name or the count of operands.
"""

import json
import math
import sys
from typing import Any

import libsbml

Math = list[tuple[str, Any]]

_KINDS = {
    getattr(libsbml, name): name.removeprefix("AST_").lower()
    for name in dir(libsbml)
    if name.startswith("AST_") and not name.startswith("AST_TYPECODE")
}
_NUMBERS = ("integer", "real", "real_e", "rational", "name_avogadro")
_CONSTANTS = {"constant_e": math.e, "constant_pi": math.pi}  # the library has only nine digits of them


def _math(holder: Any) -> Math | None:
    return _postfix(holder.getMath()) if holder is not None and holder.isSetMath() else None


def _postfix(root: Any) -> Math:
    backwards: Math = []
    waiting = [root]
    while waiting:
        node = waiting.pop()
        kind = _KINDS.get(node.getType(), "unknown")
        if kind == "name":
            backwards.append((kind, node.getName()))
        elif kind == "real_e":  # the library's own product rounds twice
            backwards.append(("number", float(f"{node.getMantissa():.17f}e{node.getExponent()}")))
        elif kind in _NUMBERS or kind in _CONSTANTS:
            backwards.append(("number", _CONSTANTS.get(kind) or node.getValue()))
        else:
            count = node.getNumChildren()
            waiting += map(node.getChild, range(count))
            call = ("call", (node.getName(), count))
            backwards.append(call if kind == "function" else (kind.split("_", 1)[-1], count))
    return backwards[::-1]


def _value(holder: Any, name: str) -> Any:
    return getattr(holder, f"get{name}")() if getattr(holder, f"isSet{name}")() else None


def _each(holder: Any, name: str, plural: str = "") -> list[Any]:
    return list(map(getattr(holder, f"get{name}"), range(getattr(holder, f"getNum{plural or name + 's'}")())))


def _species(species: Any) -> dict[str, Any]:
    return {
        "id": species.getId(),
        "compartment": species.getCompartment(),
        "amount": _value(species, "InitialAmount"),
        "concentration": _value(species, "InitialConcentration"),
        "is_amount": species.getHasOnlySubstanceUnits(),
        "is_fixed": species.getBoundaryCondition() or species.getConstant(),
        "factor": _value(species, "ConversionFactor"),
    }


def _reference(reference: Any, level: int) -> dict[str, Any]:
    return {
        "species": reference.getSpecies(),
        "id": _value(reference, "Id"),
        "number": reference.getStoichiometry() if level == 2 or reference.isSetStoichiometry() else None,
        "math": _math(reference.getStoichiometryMath()) if level == 2 else None,
    }


def _reaction(reaction: Any, level: int) -> dict[str, Any]:
    law = reaction.getKineticLaw()
    local = [] if law is None else _each(law, "Parameter" if level == 2 else "LocalParameter")
    return {
        "id": reaction.getId(),
        "is_reversible": reaction.getReversible(),
        "is_fast": bool(_value(reaction, "Fast")),
        "reactants": [_reference(each, level) for each in _each(reaction, "Reactant")],
        "products": [_reference(each, level) for each in _each(reaction, "Product")],
        "law": _math(law),
        "parameters": {each.getId(): _value(each, "Value") for each in local},
    }


def _event(event: Any, level: int) -> dict[str, Any]:
    trigger = event.getTrigger()
    has_flags = level == 3 and trigger is not None
    return {
        "id": event.getId(),
        "trigger": _math(trigger),
        "held_before": not has_flags or trigger.getInitialValue(),
        "is_persistent": not has_flags or trigger.getPersistent(),
        "uses_trigger_values": event.getUseValuesFromTriggerTime(),
        "delay": _math(event.getDelay()),
        "priority": _math(event.getPriority()),
        "assignments": [(each.getVariable(), _math(each)) for each in _each(event, "EventAssignment")],
    }


def _function(function: Any) -> dict[str, Any]:
    body = function.getBody()
    return {
        "id": function.getId(),
        "arguments": [each.getName() for each in _each(function, "Argument")],
        "body": None if body is None else _postfix(body),
    }


def describe(text: str) -> dict[str, Any]:
    document = libsbml.readSBMLFromString(text)
    for error in _each(document, "Error"):
        # No package is required here, so a fault in one, such as a layout, cannot change the model.
        if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR and error.getPackage() in ("", "core"):
            detail = " ".join(error.getMessage().strip().rpartition("\n")[2].split())
            return {"fault": f"at line {error.getLine()}: {error.getShortMessage()}. {detail[:300]}"}
    model, level = document.getModel(), document.getLevel()
    if model is None:
        return {"fault": "as it has no <model>."}
    return {
        "factor": _value(model, "ConversionFactor"),
        "functions": [_function(each) for each in _each(model, "FunctionDefinition")],
        "compartments": [
            {
                "id": each.getId(),
                "size": _value(each, "Size"),
                "is_point": each.getSpatialDimensionsAsDouble() == 0,
            }
            for each in _each(model, "Compartment")
        ],
        "species": [_species(each) for each in _each(model, "Species", "Species")],
        "parameters": [(each.getId(), _value(each, "Value")) for each in _each(model, "Parameter")],
        "initial": [(each.getSymbol(), _math(each)) for each in _each(model, "InitialAssignment")],
        "rules": [(each.getElementName(), each.getVariable(), _math(each)) for each in _each(model, "Rule")],
        "constraints": [_math(each) for each in _each(model, "Constraint")],
        "reactions": [_reaction(each, level) for each in _each(model, "Reaction")],
        "events": [_event(each, level) for each in _each(model, "Event")],
    }


if __name__ == "__main__":
    sys.stdout.write(json.dumps(describe(sys.stdin.buffer.read().decode())))
