"""How large a job may be."""

import sys
from dataclasses import dataclass, fields


@dataclass(frozen=True)
class Limits:
    """`nodes` counts the numbers, declared names and operations of the whole job, and bounds compile time.

    `noises` counts noise entries, or an SDE's Wiener processes. A static model's inputs are its variables.
    `slow_operations` are those that the C library does, one walker at a time, and that take longest to compile.
    """

    variables: int = 1_000
    transitions: int = 2_000
    expression_characters: int = 20_000
    nesting: int = 100
    substeps: int = 1_000_000
    noises: int = 2_000
    nodes: int = 150_000
    slow_operations: int = 10_000


SMALLEST_PROBABILITY = 1e-300

MOST_PATH_DRAWS = 2_048
"""In a path that is moved as a whole, as subset simulation does. Each walker carries them all."""

DEFAULT_LIMITS = Limits()
NO_LIMITS = Limits(*(sys.maxsize for _ in fields(Limits)))
"""For a job that was accepted earlier, perhaps under other limits."""
