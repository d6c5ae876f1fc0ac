"""A tree as text, for messages. Definitions are written out, so a long one is cut short."""

from rms_engine.expressions.decisions import without_slack
from rms_engine.expressions.tree import Apply, Node, Noise, Number, Parameter, Variable, walk

_LEVELS = (
    {"or": "or"},
    {"and": "and"},
    {"not": "not "},
    {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="},
    {"add": "+", "sub": "-"},
    {"mul": "*", "div": "/", "mod": "%"},
    {"neg": "-"},
    {"pow": "^"},
)
_OPERATORS = {name: (level, sign) for level, signs in enumerate(_LEVELS) for name, sign in signs.items()}
_ATOM = len(_LEVELS)

Text = tuple[int, str]
"""With how tightly its last operation binds."""


def written(expression: Node, longest: int = 80) -> str:
    texts: dict[Node, Text] = {}
    for node in walk([expression]):
        level, text = applied(node, texts) if isinstance(node, Apply) else leaf(node)
        texts[node] = texts.get(without_slack(node), (level, text[: longest + 1]))
    text = texts[expression][1]
    return text if len(text) <= longest else f"{text[: longest - 1]}…"


def atom(text: str) -> Text:
    return _ATOM, text


def leaf(node: Node) -> Text:
    if isinstance(node, Number):
        return _ATOM if node.value >= 0 else _OPERATORS["neg"][0], f"{node.value:.6g}"
    return _ATOM, node.name if isinstance(node, Variable | Parameter | Noise) else "t"


def applied(node: Apply, texts: dict[Node, Text]) -> Text:
    def argument(place: int, least: int) -> str:
        level, text = texts[node.arguments[place]]
        return text if level >= least else f"({text})"

    if node.operation not in _OPERATORS:
        return _ATOM, f"{node.operation}({', '.join(texts[each][1] for each in node.arguments)})"
    level, sign = _OPERATORS[node.operation]
    if len(node.arguments) == 1:
        return level, sign + argument(0, level)
    groups_leftward = node.operation not in (*_LEVELS[3], "pow")
    sign = sign if sign in "*/^" else f" {sign} "
    return level, argument(0, level + (not groups_leftward)) + sign + argument(1, level + 1)
