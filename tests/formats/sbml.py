"""Writes small SBML documents. Mathematics is given as formulas, which libSBML turns into MathML."""

import libsbml

_NAMESPACES = {
    (2, 4): "http://www.sbml.org/sbml/level2/version4",
    (3, 1): "http://www.sbml.org/sbml/level3/version1/core",
    (3, 2): "http://www.sbml.org/sbml/level3/version2/core",
}


def mathml(formula):
    node = libsbml.parseL3Formula(str(formula))
    assert node is not None, formula
    return libsbml.writeMathMLToString(node).partition("?>")[2]


def tag(name, *children, **attributes):
    def text(value):
        return str(value).lower() if isinstance(value, bool) else value

    written = "".join(f' {key}="{text(value)}"' for key, value in attributes.items() if value is not None)
    return f"<{name}{written}>{''.join(filter(None, children))}</{name}>"


def listing(name, entries):
    return tag(f"listOf{name}", *entries) if entries else ""


def species(name, amount=None, **more):
    usual = {
        "compartment": "cell",
        "hasOnlySubstanceUnits": True,
        "boundaryCondition": False,
        "constant": False,
    }
    return tag("species", id=name, initialAmount=amount, **usual | more)


def reaction(name, reactants, products, law, local=None, level=3, **more):
    """A side is a dict from each species to its stoichiometry, or to the attributes of its reference."""

    def side(title, members):
        usual = {"constant": True} if level == 3 else {}
        given = {each: it if isinstance(it, dict) else {"stoichiometry": it} for each, it in members.items()}
        return listing(
            title, [tag("speciesReference", species=each, **usual | it) for each, it in given.items()]
        )

    kind = "localParameter" if level == 3 else "parameter"
    own = [tag(kind, id=each, value=value) for each, value in (local or {}).items()]
    kinetics = law and tag("kineticLaw", mathml(law), listing(f"{kind[0].upper()}{kind[1:]}s", own))
    sides = side("Reactants", reactants), side("Products", products)
    return tag("reaction", *sides, kinetics, id=name, **{"reversible": False} | more)


def event(name, trigger, assignments, delay=None, priority=None, early=True, **flags):
    return tag(
        "event",
        tag("trigger", mathml(trigger), **{"initialValue": False, "persistent": True} | flags),
        delay and tag("delay", mathml(delay)),
        priority and tag("priority", mathml(priority)),
        listing(
            "EventAssignments",
            [tag("eventAssignment", mathml(value), variable=each) for each, value in assignments.items()],
        ),
        id=name,
        useValuesFromTriggerTime=early,
    )


def rule(variable, formula, kind="assignmentRule"):
    return tag(kind, mathml(formula), variable=variable)


def document(
    members,
    reactions,
    parameters=None,
    *,
    size=1,
    rules=(),
    events=(),
    initial=None,
    functions=None,
    constraints=(),
    version=(3, 2),
    root=None,
    **model,
):
    values = [
        tag("parameter", id=name, value=value, constant=False) for name, value in (parameters or {}).items()
    ]
    contents = tag(
        "model",
        listing(
            "FunctionDefinitions",
            [tag("functionDefinition", mathml(it), id=name) for name, it in (functions or {}).items()],
        ),
        listing(
            "Compartments", [tag("compartment", id="cell", size=size, spatialDimensions=3, constant=True)]
        ),
        listing("Species", members),
        listing("Parameters", values),
        listing(
            "InitialAssignments",
            [tag("initialAssignment", mathml(it), symbol=name) for name, it in (initial or {}).items()],
        ),
        listing("Rules", rules),
        listing("Constraints", [tag("constraint", mathml(each)) for each in constraints]),
        listing("Reactions", reactions),
        listing("Events", events),
        **model,
    )
    attributes = {"xmlns": _NAMESPACES[version], "level": version[0], "version": version[1]} | (root or {})
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + tag("sbml", contents, **attributes)


def sbml_job(source, query, error=0.01, **model):
    return {
        "model": {"type": "sbml", "source": source, **model},
        "query": query,
        "stop": {"relative_error": error},
        "seed": 1,
    }


BIRTH_AND_DEATH = [reaction("birth", {}, {"X": 1}, "a"), reaction("death", {"X": 1}, {}, "b*X")]
IMMIGRATION = document([species("X", 0)], BIRTH_AND_DEATH, {"a": 4, "b": 1})
"""X is Poisson, with the mean a/b in steady state."""
