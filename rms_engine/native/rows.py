"""What a walker is: the meaning of each row of a population.

The driver is compiled once for all models, so the rows that it reads have fixed places. The model's variables
follow, and after them `SpareRows` hands out whatever else a kernel asks for by name.
"""

import math

from rms_engine.expressions.calculus import equal
from rms_engine.native.program import Row

# What the walker earned in this round, times its weight.
SCORE = 0  # the functional's first reward
DIVISOR = 1  # its second, which in steady state is time
RARE_SCORE = 2  # the part of the score that came after a rare outcome
AWAY_DIVISOR = 3  # the part of the divisor that was earned away from the bulk
ACCOUNTS = 4

# Also rewritten in every round.
STEPS = 4
FIRST_HIT = 5  # the walker's line came into the target in this round
ALARM = 6
TAIL_BIN = 7
TAIL_WEIGHT = 8
PART = 9  # the way in: of an `or`, the first part that held when it scored
IMPORTANCE = 10
VALUE = 11  # V: the log of what a walker here will still score, relative to a root
CROSSED = 12  # its cycle has just ended
WEIGHT = 13  # before the scheme's rule
OFFSPRING = 14  # itself included
CHILD_MARK = 15  # the MARK that its copies start with
NOTE = 16  # write it into the journal

# Inherited by copies.
STATUS = 17
CLOCK = 18  # in steps, or for a jump model in time
AGE = 19  # steps since its root
LOG_WEIGHT = 20
HIT = 21
INSIDE = 22  # the recurrence set
AWAY = 23  # from the bulk
RARE = 24  # its line has had a rare outcome
LEAPT = 25  # and the proposal had forced it
MARK = 26  # the scheme's own, or a path law's
BAND = 27  # how many levels it has reached
ROOT = 28
GROUP = 29  # its replica
NODE = 30  # its line's last entry in the journal
STATE = 31

FIRST_INHERITED = STATUS

# STATUS
ALIVE, ENDED, CUT, IDLE, FAULT = range(5)

# ALARM
ABSORBED = 1
BLIND = 2  # the tilt ruled out a step that the model allows

# Rewards and WEIGHT are multiplied by UNIT, so that a probability of 1e-300 is far from underflow.
UNIT = 2.0**432
LIFT = math.log(UNIT)

# The rows that trees use.
score, divisor, rare_score, away_divisor = map(Row, range(ACCOUNTS))
steps, first_hit, alarm, tail_bin, tail_weight = map(Row, (STEPS, FIRST_HIT, ALARM, TAIL_BIN, TAIL_WEIGHT))
part, importance, value, crossed, weight = map(Row, (PART, IMPORTANCE, VALUE, CROSSED, WEIGHT))
offspring, child_mark, note = map(Row, (OFFSPRING, CHILD_MARK, NOTE))
status, clock, age, log_weight = map(Row, (STATUS, CLOCK, AGE, LOG_WEIGHT))
hit, inside, away, rare, leapt, mark, root = map(Row, (HIT, INSIDE, AWAY, RARE, LEAPT, MARK, ROOT))
is_alive = equal(status, ALIVE)


class SpareRows:
    """Blocks of rows after the model's variables, in the order that they are first asked for."""

    def __init__(self, variables: int) -> None:
        self.end = STATE + variables
        self._blocks: dict[str, list[Row]] = {}

    def claim(self, name: str, count: int) -> list[Row]:
        self._blocks[name] = [Row(self.end + index) for index in range(count)]
        self.end += count
        return self._blocks[name]

    def __getitem__(self, name: str) -> list[Row]:
        return self._blocks[name]
