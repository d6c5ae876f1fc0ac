"""Reads a job's bytes, as editors, shells and word processors save them."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any, Literal, NoReturn

import yaml

from rms_engine.errors import JobError, Problem
from rms_engine.expressions.tokens import DECIMAL_COMMA
from rms_engine.spec.plain import Pairs, plain_document

Syntax = Literal["json", "yaml", "toml"]

_BY_SUFFIX: dict[str, Syntax] = {".yaml": "yaml", ".yml": "yaml", ".toml": "toml"}
_PASTED = str.maketrans(dict.fromkeys("−–", "-") | dict.fromkeys("\u00a0\u2009\u202f\u200b\ufeff", " "))
_STRING_OR_BARE = re.compile(r'("(?:[^"\\]|\\.)*+"?)|[^"]+', re.DOTALL)
_CODE_FENCE = re.compile(r"```\w*+(.*)```", re.DOTALL)  # as copied from Markdown
_LIKELY_BEYOND_ASCII = re.compile("[\u00a0-\u04ff\u2000-\u22ff]")  # European letters, punctuation and signs
_ACCENTS_IN_A_ROW = re.compile(rb"[\xa1-\xff]{4,}")
_YAML_NUMBER = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?([eE][+-]?[0-9]+)?")
_YAML_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}


def read_document(data: bytes, syntax: Syntax = "json") -> dict[str, Any]:
    """The job that the bytes spell, not yet checked. Raises `JobError`."""
    text = decoded(data)
    if fenced := _CODE_FENCE.fullmatch(text.rstrip()):
        text = fenced[1]
    if not text.strip():
        _refuse('The job is empty. It needs at least {"model": {…}, "query": {…}}.')
    try:
        document = {"json": read_json, "yaml": _read_yaml, "toml": _read_toml}[syntax](text)
    except RecursionError:
        _refuse("The job is nested more deeply than any job can be.")
    return plain_document(document)


def syntax_of(path: Path) -> Syntax:
    return _BY_SUFFIX.get(path.suffix.lower(), "json")


def _refuse(message: str) -> NoReturn:
    raise JobError([Problem("", message)]) from None


def decoded(data: bytes) -> str:
    encoding = json.detect_encoding(data)  # by its mark, or by where the zero bytes are
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8" or not _looks_like_windows_1252(data):
            line = data.count(b"\n", 0, error.start) + 1
            _refuse(f"The text cannot be read from line {line} on. Save the job as UTF-8.")
        text = data.decode("cp1252")
    return re.sub(r"\r\n?", "\n", text).lstrip("\ufeff").rstrip("\x00\x1a")


def _looks_like_windows_1252(data: bytes) -> bool:
    """Almost any bytes decode as that, so UTF-8 with a stray byte and other scripts must be told apart."""
    as_utf_8 = data.decode("utf-8", "replace")
    broken, whole = as_utf_8.count("\ufffd"), len(_LIKELY_BEYOND_ASCII.findall(as_utf_8))
    other_script = any(len(set(run)) > 2 for run in _ACCENTS_IN_A_ROW.findall(data))
    return broken > whole and not other_script and "\ufffd" not in data.decode("cp1252", "replace")


def _integer(digits: str) -> int | float:
    """Python refuses to read very long integers; as a float, one is refused with its field."""
    return int(digits) if len(digits) < 300 else float(digits)


def _plain_outside_strings(text: str) -> str:
    return _STRING_OR_BARE.sub(lambda part: part[1] or part[0].translate(_PASTED), text)


def read_json(text: str) -> object:
    text = _plain_outside_strings(text)
    try:
        return json.loads(text, object_pairs_hook=Pairs, parse_int=_integer, strict=False)
    except json.JSONDecodeError as error:
        remedy = _json_remedy(text[: error.pos].rstrip(), text[error.pos :], error.msg)
        _refuse(f"This is not valid JSON at line {error.lineno}, column {error.colno}. {remedy}")


def _json_remedy(before: str, after: str, complaint: str) -> str:
    if not after.strip():
        return "It ends too early: a closing bracket is missing, or the file was cut short."
    if re.search(r"[0-9],\Z", before[-2:]) and after[0].isdigit():
        return DECIMAL_COMMA
    if (before.endswith(",") and after[0] in "}]") or "trailing comma" in complaint:
        return "Remove the comma before the closing bracket."
    if after[0] in "'“”„‘’":
        return 'Text takes straight double quotes, as in "x".'
    if after.startswith(("//", "/*", "#")):
        return "JSON has no comments. Remove it, or write the job as YAML or TOML for the command line."
    if not before and after[0] == "@":
        return "This looks like a file's name. Send its contents, as with curl --data-binary @job.json."
    if "escape" in complaint:
        return "Write a backslash twice. If you see none there, save the job as UTF-8."
    if complaint == "Extra data":
        return "The job has ended here, yet more follows. Give one job, and check its brackets."
    if complaint == "Expecting value":
        return 'A value is needed here: a number such as 0.5, or text in double quotes such as "-q*x".'
    return f"{complaint.removesuffix(' at')}."


def _read_yaml(text: str) -> object:
    try:
        return _from_yaml(yaml.compose(text.replace("\u00a0", " "), yaml.BaseLoader), {})
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f" at line {mark.line + 1}, column {mark.column + 1}" if mark else ""
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        _refuse(
            f"This is not valid YAML{place}: {problem}. Indent with spaces, and put expressions in quotes."
        )


def _from_yaml(node: yaml.Node | None, done: dict[yaml.Node, object]) -> object:
    """Only what JSON would call a number or a truth value is one: `off`, `no` and `1:30` stay text."""
    if node is None:
        return None
    if node in done:  # an alias
        return done[node]
    line = node.start_mark.line + 1
    if not node.tag.startswith("tag:yaml.org"):
        _refuse(f"At line {line}, YAML takes a leading ! for a tag. Put the expression in quotes.")
    if isinstance(node, yaml.MappingNode):
        done[node] = Pairs((key.value, _from_yaml(value, done)) for key, value in node.value)
    elif isinstance(node, yaml.SequenceNode):
        done[node] = [_from_yaml(item, done) for item in node.value]
    elif isinstance(node, yaml.ScalarNode) and node.style:
        done[node] = node.value
    elif _YAML_NUMBER.fullmatch(node.value):
        done[node] = json.loads(node.value, parse_int=_integer)
    else:
        done[node] = _YAML_WORDS.get(node.value.lower(), node.value)
    return done[node]


def _read_toml(text: str) -> object:
    try:
        return tomllib.loads(_plain_outside_strings(text) + "\n")  # so that the last line has a number
    except ValueError as error:
        _refuse(
            f"This is not valid TOML: {error}. Put expressions in quotes, and write decimals with a point."
        )
