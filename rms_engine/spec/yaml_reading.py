"""A job in YAML. Only what JSON would call a number or a truth value is one: `off` and `1:30` stay text."""

import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

import yaml
from yaml.composer import Composer

from rms_engine.errors import JobError, Problem
from rms_engine.spec.plain import Pairs, whole_number

_NUMBER = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?([eE][+-]?[0-9]+)?")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}

Entry = tuple[yaml.Node | None, yaml.Node]
"""A key, or None in a list, and its value."""


def read_yaml(text: str) -> object:
    try:
        return _plain(_composed(text.replace("\u00a0", " ")), {})
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f" at line {mark.line + 1}, column {mark.column + 1}" if mark else ""
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        message = (
            f"This is not valid YAML{place}: {problem}. Indent with spaces, and put expressions in quotes."
        )
        raise JobError([Problem("", message)]) from None


def _composed(text: str) -> yaml.Node | None:
    """The C library parses ten times faster, but its own composer overflows the stack on deep nesting."""
    bases = (Composer, yaml.CBaseLoader) if yaml.__with_libyaml__ else (yaml.BaseLoader,)
    loader: Any = type("Loader", bases, {"__init__": bases[-1].__init__})(text)
    Composer.__init__(loader)
    node: yaml.Node | None = loader.get_single_node()
    return node


def _plain(node: yaml.Node | None, done: dict[yaml.Node, object]) -> object:
    if node is None:
        return None
    if node in done:  # an alias
        return done[node]
    if not node.tag.startswith("tag:yaml.org"):
        line = node.start_mark.line + 1
        raise JobError(
            [Problem("", f"At line {line}, YAML takes a leading ! for a tag. Put the expression in quotes.")]
        )
    if isinstance(node, yaml.MappingNode):
        done[node] = Pairs((key.value, _plain(value, done)) for key, value in _rejoined(node.value) if key)
    elif isinstance(node, yaml.SequenceNode):
        done[node] = [_plain(item, done) for _, item in _rejoined((None, item) for item in node.value)]
    elif isinstance(node, yaml.ScalarNode) and node.style:
        done[node] = node.value
    elif _NUMBER.fullmatch(node.value):
        done[node] = json.loads(node.value, parse_int=whole_number)
    else:
        done[node] = _WORDS.get(node.value.lower(), node.value)
    return done[node]


def _bare_text(node: yaml.Node) -> str | None:
    return str(node.value) if isinstance(node, yaml.ScalarNode) and not node.style else None


def _rejoined(entries: Iterable[Entry]) -> Iterator[Entry]:
    """Between braces YAML cuts `z: uniform(0, 2)` at the comma, and takes `2)` for a key with no value."""
    head: Entry | None = None
    pieces: list[str] = []
    depth = 0

    def whole(entry: Entry) -> Entry:
        key, value = entry
        return (key, yaml.ScalarNode(value.tag, ", ".join(pieces), value.start_mark)) if pieces[1:] else entry

    for key, value in entries:
        piece = _bare_text(value) if key is None else _bare_text(key) if _bare_text(value) == "" else None
        if head is None or depth <= 0 or piece is None:
            if head:
                yield whole(head)
            head, pieces, depth, piece = (key, value), [], 0, _bare_text(value) or ""
        pieces.append(piece)
        depth += piece.count("(") - piece.count(")")
    if head:
        yield whole(head)
