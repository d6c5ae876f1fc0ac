"""Checks that a text is safe to hand to libSBML, and has that read in another process."""

import json
import re
import subprocess
import sys
from functools import lru_cache
from pathlib import Path
from typing import Any
from xml.parsers import expat

from rms_engine.spec.formats.source import SOURCE
from rms_engine.wording import quoted

Described = dict[str, Any]
"""A part of what `describe.py` prints."""

SCRIPT = Path(__file__).with_name("describe.py")

_DEEPEST = 200
_MOST_SECONDS = 30
_DECLARATION = re.compile(r"\A[\s\ufeff]*(<\?xml\s[^>]*\?>)?")
_FLATTEN = {"comp": "Flatten the model first, as with libSBML's converter or COPASI."}


@lru_cache(maxsize=2)
def described(text: str) -> Described:
    if re.search("<!(DOCTYPE|ENTITY)", text, re.IGNORECASE):
        SOURCE.refuse("It has a DOCTYPE, which can name other files and unfold without end. Remove that.")
    # The text is already decoded, whatever encoding it declares.
    data = _DECLARATION.sub('<?xml version="1.0" encoding="UTF-8"?>', text, count=1).encode()
    _check_xml(data)
    try:
        ended = subprocess.run(
            [sys.executable, "-P", SCRIPT], input=data, capture_output=True, timeout=_MOST_SECONDS, check=True
        )
    except subprocess.TimeoutExpired:
        SOURCE.refuse(f"libSBML did not read it in {_MOST_SECONDS} seconds. Make the model smaller.")
    except subprocess.CalledProcessError as error:
        if b"No module named 'libsbml'" in error.stderr:
            SOURCE.refuse("Reading SBML needs a package that is missing here: pip install python-libsbml.")
        SOURCE.refuse("libSBML crashed on it. Check it with an SBML validator, or export it again.")
    model: Described = json.loads(ended.stdout)
    if fault := model.get("fault"):
        SOURCE.refuse(f"It is not valid SBML {fault} Correct that, or export it again.")
    return model


def _check_xml(data: bytes) -> None:
    parser, depth = expat.ParserCreate(), 0

    def enter(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth == 1:
            _check_root(tag, attributes)
        elif depth > _DEEPEST:
            line = parser.CurrentLineNumber
            SOURCE.refuse(
                f"At line {line}, it passes the limit of {_DEEPEST} nested elements. Simplify that."
            )

    def leave(_: str) -> None:
        nonlocal depth
        depth -= 1

    parser.StartElementHandler, parser.EndElementHandler = enter, leave
    try:
        parser.Parse(data, True)
    except expat.ExpatError as error:
        SOURCE.refuse(f"It is not well-formed XML: {error}. Give the whole text of an SBML file.")


def _check_root(tag: str, attributes: dict[str, str]) -> None:
    if tag.rpartition(":")[2] != "sbml":
        SOURCE.refuse(f"Its outermost element is {quoted(tag)}, and not sbml. Export the model as SBML.")
    if attributes.get("level", "").strip() == "1":
        SOURCE.refuse("It is SBML Level 1. Convert it to Level 2 or 3.")
    for name, value in attributes.items():
        package, _, attribute = name.rpartition(":")
        if package and attribute == "required" and value.strip() in ("true", "1"):
            remedy = _FLATTEN.get(package, "Export the model as core SBML.")
            SOURCE.refuse(f"It requires the SBML package {quoted(package)}, which is not read. {remedy}")
