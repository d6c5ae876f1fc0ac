"""An expression's tokens, nested by their brackets."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from rms_engine.expressions.tokens import ExpressionError, Token
from rms_engine.wording import quoted


@dataclass(frozen=True)
class Bracket:
    """`opening` is a plain bracket, a call or an entry."""

    opening: Token
    items: list["Item"] = field(default_factory=list)

    @property
    def closing(self) -> str:
        return "]" if self.opening.kind == "entry" else ")"


Item = Token | Bracket


def too_deep(nesting: int, position: int) -> ExpressionError:
    return ExpressionError(
        f"The limit is {nesting} levels of nesting. Move inner parts to definitions.", position
    )


def nested(tokens: Sequence[Token], nesting: int) -> list[Item]:
    """Without the token that ends them."""
    stack = [Bracket(tokens[-1])]
    for token in tokens[:-1]:
        if token.kind in ("call", "entry") or token.text == "(":
            if len(stack) > nesting:
                raise too_deep(nesting, token.position)
            stack.append(Bracket(token))
        elif token.text not in (")", "]"):
            stack[-1].items.append(token)
        elif len(stack) > 1 and token.text == stack[-1].closing:
            closed = stack.pop()
            stack[-1].items.append(closed)
        else:
            remedy = f"{quoted(stack[-1].closing)} is due first" if stack[1:] else "remove it"
            raise ExpressionError(f"This {quoted(token.text)} closes nothing: {remedy}.", token.position)
    if stack[1:]:
        message = f"This bracket is never closed: add {quoted(stack[-1].closing)}."
        raise ExpressionError(message, stack[-1].opening.position)
    return stack[0].items


def first_token(item: Item) -> Token:
    return item.opening if isinstance(item, Bracket) else item


def split(items: Sequence[Item], separator: str) -> list[list[Item]]:
    parts: list[list[Item]] = [[]]
    for item in items:
        if isinstance(item, Token) and item.text == separator:
            parts.append([])
        else:
            parts[-1].append(item)
    return parts


def split_at_word(items: Sequence[Item], word: str) -> list[list[Item]]:
    """Only where an operator would be due, since elsewhere it is a name or a function."""
    parts: list[list[Item]] = [[]]
    for item in items:
        token = first_token(item)
        if token.text == word and token.kind != "entry" and parts[-1] and _ends_a_value(parts[-1][-1]):
            opened = Token("symbol", "(", token.position)
            parts.append([replace(item, opening=opened)] if isinstance(item, Bracket) else [])
        else:
            parts[-1].append(item)
    return parts


def holds(items: Sequence[Item], test: Callable[[Token], bool]) -> bool:
    """Whether any token, at any depth, passes the test."""
    return any(
        test(first_token(item)) or (isinstance(item, Bracket) and holds(item.items, test)) for item in items
    )


def _ends_a_value(item: Item) -> bool:
    return isinstance(item, Bracket) or (
        item.kind != "symbol" and item.text not in ("and", "or", "not", "in")
    )
