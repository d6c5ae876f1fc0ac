"""A job that still has trees for its expressions, and the writing of those as text."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from rms_engine.expressions.parser import LOOKUP
from rms_engine.expressions.tree import Apply, Node, Number, walk
from rms_engine.expressions.writing import Text, applied, atom, leaf
from rms_engine.spec.formats.names import Names
from rms_engine.spec.formats.terms import Terms, value_of
from rms_engine.spec.laws import SIGNATURES

_SHORT = 30  # characters that are not worth a definition, however often they come
_LONGEST, _DEEPEST = 2000, 40


def effects(make: Terms, values: Mapping[Any, Node]) -> dict[str, dict[str, Node]]:
    """The `change` and `set` of a transition, from each variable's new value. More explorers can use a change."""
    found: dict[str, dict[str, Node]] = {}
    for variable, value in values.items():
        key = "set"
        if isinstance(value, Apply) and value.operation in ("add", "sub"):
            left, right = value.arguments
            if left is variable:
                key, value = "change", right if value.operation == "add" else make("neg", right)
            elif right is variable and value.operation == "add":
                key, value = "change", left
        found.setdefault(key, {})[variable.name] = value
    return found


def written_job(job: dict[str, Any], names: Names) -> dict[str, Any]:
    """In plain values. What is shared, long or deep becomes one more of `model.definitions`."""
    own = job["model"].get("definitions", {})
    called = {node: name for name, node in own.items() if isinstance(node, Apply)}
    roots = list(trees_in(job))
    order = list(walk(roots))
    uses = Counter([*roots, *(each for node in order if isinstance(node, Apply) for each in node.arguments)])
    texts: dict[Node, Text] = {}
    depths: dict[Node, int] = {}
    definitions: dict[str, str] = {}
    for node in order:
        if not isinstance(node, Apply):
            texts[node], depths[node] = _leaf(node), 0
            continue
        texts[node], depths[node] = _applied(node, texts), 1 + max(depths[each] for each in node.arguments)
        size = len(texts[node][1])
        is_unwieldy = size > _LONGEST or depths[node] > _DEEPEST or (uses[node] > 1 and size > _SHORT)
        if node in called or (is_unwieldy and node.operation not in SIGNATURES):
            name = called.get(node) or names.claim(f"_{len(definitions) + 1}")
            definitions[name], texts[node], depths[node] = texts[node][1], atom(name), 0
    plain: dict[str, Any] = _with_texts(job, texts)
    plain["model"]["definitions"] = plain["model"].get("definitions", {}) | definitions
    plain["model"] = {key: value for key, value in plain["model"].items() if value != {}}
    return plain


def plain_number(value: float) -> float | int:
    return int(value) if value % 1 == 0 and abs(value) < 1e15 else value


def _leaf(node: Node) -> Text:
    if not isinstance(node, Number):
        return leaf(node)
    if not math.isfinite(node.value):
        return atom("(0/0)" if math.isnan(node.value) else "(1/0)" if node.value > 0 else "(-1/0)")
    return leaf(node)[0], repr(plain_number(node.value))


def _applied(node: Apply, texts: dict[Node, Text]) -> Text:
    if node.operation.startswith(LOOKUP):
        return atom(f"{node.operation.removeprefix(LOOKUP)}[{texts[node.arguments[0]][1]} + 1]")
    return applied(node, texts)


def trees_in(value: Any) -> Iterator[Node]:
    if isinstance(value, Node):
        yield value
    elif isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            yield from trees_in(each)


def _with_texts(value: Any, texts: Mapping[Node, Text]) -> Any:
    if isinstance(value, Node):
        number = value_of(value)
        return plain_number(number) if number is not None and math.isfinite(number) else texts[value][1]
    if isinstance(value, dict):
        return {key: _with_texts(each, texts) for key, each in value.items() if each is not None}
    return [_with_texts(each, texts) for each in value] if isinstance(value, list) else value
