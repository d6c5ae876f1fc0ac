"""Checks a whole job, and builds the engine's view of it."""

import re
import secrets
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from rms_engine.errors import JobError
from rms_engine.expressions.arrays import Arrays
from rms_engine.spec.fields import Faults, Field
from rms_engine.spec.formats import in_own_language, in_the_documents_terms, is_imported
from rms_engine.spec.job import Job, Stop
from rms_engine.spec.limits import DEFAULT_LIMITS, Limits
from rms_engine.spec.methods import read_method
from rms_engine.spec.models import read_model, refuse_stray_parameters
from rms_engine.spec.names import LONGEST_NAME
from rms_engine.spec.plain import plain_document
from rms_engine.spec.queries import read_query, read_query_kind, why_no_time
from rms_engine.spec.rounding import settle_ties
from rms_engine.spec.scope import Scope
from rms_engine.spec.suspects import bare_events, suspect_expressions
from rms_engine.spec.ties import refuse_ties

SEEDS = 2**53  # every JSON reader keeps whole numbers below this exactly

_KEYS = ("model", "query", "method", "stop", "confidence", "seed", "name", "labels")
_TRANSLATED = ("model", "query", "method")
_MOST_MISREADINGS = 5  # of each code
_SECONDS_IN = {
    "ms": 1e-3,
    **dict.fromkeys(("s", "sec", "second"), 1.0),
    **dict.fromkeys(("m", "min", "minute"), 60.0),
    **dict.fromkeys(("h", "hr", "hour"), 3600.0),
    **dict.fromkeys(("d", "day"), 86_400.0),
}
_MOST_LABELS = 50
_LONGEST_LABEL_KEY = 100


def parse_job(document: Mapping[str, Any], plugin: object = None, *, limits: Limits = DEFAULT_LIMITS) -> Job:
    """The checked job, with a seed drawn if it has none. Raises `JobError`.

    `plugin` stands in for the installed plugin that the model names.
    """
    plain = plain_document(document)
    if not is_imported(plain):
        return _job_of(plain, plugin, limits)
    own = in_own_language(plain, limits)
    try:
        job = _job_of(own, None, limits)
    except JobError as error:
        raise in_the_documents_terms(error, plain) from None
    return replace(
        job, document=job.document | {key: plain[key] for key in _TRANSLATED if key in plain}, remarks=()
    )


def _job_of(plain: dict[str, Any], plugin: object, limits: Limits) -> Job:
    root = Field("", plain, arrays=Arrays(limits.nodes, limits.nesting))
    root.allow_keys(_KEYS)
    faults = Faults()
    kind = None
    with faults.gather():
        kind = read_query_kind(root["query"])
    with faults.gather():
        scope = Scope(limits, root.arrays, why_no_time(kind))
        model = read_model(root["model"], scope, plugin)
        if kind is not None:
            query = read_query(root["query"], kind, model, scope)
            refuse_ties(root, model, query)
            method = read_method(root["method"], model, query, scope)
            refuse_stray_parameters(root["model"], model, scope)
    with faults.gather():
        stop = _read_stop(root["stop"])
    with faults.gather():
        confidence = root["confidence"].share(0.95) if root["confidence"].given else Job.confidence
    with faults.gather():
        seed = read_seed(plain)
    with faults.gather():
        name = root["name"].text(LONGEST_NAME) if root["name"].given else None
    with faults.gather():
        labels = _read_labels(root["labels"])
    faults.raise_any()
    plain["seed"] = seed
    if name is not None:
        plain["name"] = name
    if labels:
        plain["labels"].update(labels)
    suspects = suspect_expressions(root.parsed, model)
    remarks = tuple(bare_events(root["query"]["event"], query))
    model, query, unsettled = settle_ties(model, query)
    misreadings = (*suspects[:_MOST_MISREADINGS], *unsettled[:_MOST_MISREADINGS])
    return Job(plain, model, query, method, stop, seed, confidence, name, labels, misreadings, remarks)


def asks_a_probability(document: Mapping[str, Any]) -> bool:
    """By the query's keys alone, for a job whose plugin may be installed only on a server."""
    section = Field("query", document.get("query"))
    is_other = section["type"].word == "property" or read_query_kind(section) in ("mean_time", "frequency")
    return not (is_other or section["value"].given or section["quantile"].given)


def read_seed(document: Mapping[str, Any]) -> int:
    """The job's seed, or a fresh one if it has none."""
    seed = Field("seed", document.get("seed"))
    return seed.count(0, SEEDS - 1) if seed.given else secrets.randbelow(SEEDS)


def refined_document(document: Mapping[str, Any], stop: object) -> dict[str, Any]:
    """The job with its `stop` replaced as a whole: an old budget does not carry over. Raises `JobError`."""
    refined = plain_document({**document, "stop": stop})
    section = Field("stop", refined["stop"])
    if not section.mapping():
        section.expect('a new stopping rule, such as {"relative_error": 0.01}')
    _read_stop(section)
    return refined


def _read_stop(section: Field) -> Stop:
    section.allow_keys(("relative_error", "absolute_error", "max_steps", "max_seconds"))
    error, steps, seconds = section["relative_error"], section["max_steps"], section["max_seconds"]
    if error.given and not 1e-15 <= error.number() <= 1:
        error.expect("a share from 1e-15 to 1, such as 0.05 for 5%")
    _refuse_unit(seconds)
    if seconds.given and seconds.positive() > 1e9:
        seconds.expect("at most 1e9 seconds")
    absolute = section["absolute_error"]
    return Stop(
        absolute_error=absolute.positive() if absolute.given else None,
        is_relative=error.given or not absolute.given,
        relative_error=error.number() if error.given else Stop.relative_error,
        max_steps=steps.count(1, 10**18) if steps.given else None,
        max_seconds=seconds.number() if seconds.given else Stop.max_seconds,
    )


def _refuse_unit(seconds: Field) -> None:
    written = re.fullmatch(r"\s*([0-9]{1,9}(?:\.[0-9]+)?)\s*([a-z]+?)s?\s*", str(seconds.value).lower())
    if written and (unit := _SECONDS_IN.get("ms" if written[0].strip().endswith("ms") else written[2])):
        seconds.refuse(
            f"This is a number of seconds. Drop the unit, and write {float(written[1]) * unit:.12g}."
        )


def _read_labels(section: Field) -> dict[str, str]:
    section.limit(len(section.mapping()), _MOST_LABELS, "labels")
    for key in section.mapping():
        if not 0 < len(key) <= _LONGEST_LABEL_KEY:
            section[key].refuse(f"A label's key has from 1 character to the limit of {_LONGEST_LABEL_KEY}.")
    return section.entries(lambda entry: entry.text(LONGEST_NAME))
