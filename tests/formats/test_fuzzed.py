"""Damaged documents are read or refused, and nothing else happens."""

import copy
import json
import os
import random
import re

import pytest

from rms_engine import JobError
from rms_engine.spec import parse_job
from rms_engine.spec.formats.sbml import document, job
from tests.formats import test_jani, test_sbml
from tests.formats.jani import jani_job
from tests.formats.sbml import sbml_job

ROUNDS = int(os.environ.get("RMS_FUZZ_ROUNDS", "1"))
ODD = [
    None,
    True,
    0,
    -1,
    0.5,
    1e308,
    10**30,
    "",
    "n",
    "l",
    "{0}",
    "`",
    "a[1]",
    [],
    [[]],
    [None],
    {},
    {"op": []},
    {"op": "aa"},
]


def places(value):
    for key in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
        yield value, key
        yield from places(value[key])


def damaged(source, rng):
    source = copy.deepcopy(source)
    for _ in range(rng.randint(1, 2)):
        found = list(places(source))
        (holder, key), (other, other_key) = rng.choice(found), rng.choice(found)
        if rng.random() < 0.2:
            del holder[key]
        else:
            holder[key] = copy.deepcopy(rng.choice([rng.choice(ODD), other[other_key]]))
    return source


def is_read(document):
    try:
        json.dumps(parse_job(document).document, allow_nan=False)
    except JobError as error:
        assert all(problem.field and problem.message for problem in error.problems)
        return False
    return True


@pytest.mark.parametrize("seed", range(ROUNDS))
def test_damaged_jani(seed):
    rng = random.Random(seed)
    sources = [source for source, _ in test_jani.ANSWERS.values()]
    read = [is_read(jani_job(damaged(rng.choice(sources), rng))) for _ in range(1500)]
    assert 0 < sum(read) < len(read) / 2


def damaged_text(text, rng):
    pieces = re.split(r"(<[^>]*>)", text)
    for _ in range(rng.randint(1, 3)):
        place, other = rng.randrange(len(pieces)), rng.choice(pieces)
        values = ["0", "-1", "0.5", "1e308", "INF", "NaN", "true", "false", "X", "cell", "r", ""]
        if pieces[place].endswith("/>"):
            pieces[place] = rng.choice(
                ["", pieces[place] * 2, "<piecewise/>", "<minus/>", "<root/>", "<lt/>", "<not/>", "<true/>"]
            )
        elif attributes := re.findall(r'\w+="[^"]*"', pieces[place]):
            old = rng.choice(attributes)
            pieces[place] = pieces[place].replace(
                old, rng.choice([f'{old.partition("=")[0]}="{rng.choice(values)}"'] * 5 + [""])
            )
        elif pieces[place].strip() and not pieces[place].startswith("<"):
            pieces[place] = rng.choice([*values, other])
    return "".join(pieces)


@pytest.mark.parametrize("seed", range(ROUNDS))
def test_damaged_sbml(seed, monkeypatch):
    """All but a few are described in this process, since starting one takes a hundred times as long."""
    from rms_engine.spec.formats.sbml.describe import describe

    def described_here(text):
        text = text.partition("?>")[2]
        document._check_xml(text.encode())
        model = json.loads(json.dumps(describe(text)))
        return document.SOURCE.refuse(model["fault"]) if "fault" in model else model

    rng, read = random.Random(seed), []
    for count in range(1000):
        if count == 5:
            monkeypatch.setattr(job, "described", described_here)
        source, query, _ = rng.choice(list(test_sbml.MEANS.values()))
        read.append(is_read(sbml_job(damaged_text(source, rng), query)))
    assert len(read) / 10 < sum(read) < len(read)
