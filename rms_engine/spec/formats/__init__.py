"""Models from other tools. Each reader writes the equal job in the project's own language, and does nothing else."""

import json
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from rms_engine.errors import JobError, Problem
from rms_engine.spec.fields import Field
from rms_engine.spec.formats.source import LONGEST_SOURCE, SOURCE
from rms_engine.spec.limits import DEFAULT_LIMITS, Limits

KEYS = {"sbml": ("source", "parameters", "molecules_per_unit"), "jani": ("source", "parameters")}


def is_imported(document: Mapping[str, Any]) -> bool:
    model = document.get("model")
    return isinstance(model, Mapping) and Field("", model.get("type")).word in KEYS


def in_own_language(document: Mapping[str, Any], limits: Limits = DEFAULT_LIMITS) -> dict[str, Any]:
    """For a job in plain values whose model `is_imported`. Raises `JobError`."""
    asked = json.dumps({key: document.get(key) for key in ("model", "query", "method")})
    return {**document, **json.loads(_translated(asked, min(limits.transitions, 100_000)))}


@lru_cache(maxsize=4)
def _translated(asked: str, most_transitions: int) -> str:
    """Text in and out, so that what is kept cannot be changed."""
    from rms_engine.spec.formats.jani.job import job_of_jani  # few jobs need these, and all import this
    from rms_engine.spec.formats.sbml.job import job_of_sbml

    root = Field("", json.loads(asked))
    model = root["model"]
    if model["file"].given:
        model["file"].refuse(
            "A server opens no file. Send its contents as model.source, as the command line and the client do. On the"
            " page, open that file too."
        )
    kind = model.read_type((), KEYS)
    if isinstance(model["source"].value, str):
        model["source"].limit(len(model["source"].value), LONGEST_SOURCE, "characters in a document")
    try:
        return json.dumps(job_of_sbml(root) if kind == "sbml" else job_of_jani(root, most_transitions))
    except RecursionError:
        SOURCE.refuse("Its expressions, or what they refer to, are nested too deeply. Simplify the deepest.")


def in_the_documents_terms(error: JobError, document: Mapping[str, Any]) -> JobError:
    """A fault in the job that a reader wrote is placed in a field that the user wrote."""
    has_property = (
        isinstance(query := document.get("query"), Mapping)
        and Field("", query.get("type")).word == "property"
    )

    def placed(problem: Problem) -> Problem:
        section = problem.field.partition(".")[0]
        if section != "model" and not (section == "query" and has_property):
            return problem
        message = f"In the equal job, which `rms import` prints, {problem}"
        return Problem(SOURCE.path if section == "model" else "query.name", message)

    return JobError([placed(problem) for problem in error.problems])
