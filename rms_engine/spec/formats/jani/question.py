"""What is asked of a network, and what the writing of its model must know of that."""

from dataclasses import dataclass, field
from typing import Any

from rms_engine.expressions.tree import Node


@dataclass
class Question:
    """A path has nothing more to tell once `stop` holds, and if it `ends_at_stop`, only its `outcome` counts then.

    Each branch has its `earnings`, by the numbers of its move and of itself, which add to the query's value. Every
    change of a `watched` variable may count. A query that `counts_steps` needs a chain, and one that `is_timeless`
    depends only on where the paths go. It may need an `alarm`: a variable that is set at a time.
    """

    query: Any
    stop: Node
    outcome: Node
    ends_at_stop: bool = False
    earnings: dict[tuple[int, int], Node] = field(default_factory=dict)
    watched: set[Node] = field(default_factory=set)
    counts_steps: bool = False
    is_timeless: bool = False
    alarm: tuple[Node, Node] | None = None
    required: dict[str, Node] = field(default_factory=dict)
