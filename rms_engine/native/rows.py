"""What a walker is: the meaning of each row of a population.

The driver is compiled once for all models, so the rows that it reads have fixed places. The model's variables
follow, and after them `SpareRows` hands out whatever else a kernel asks for by name.
"""

import math

from rms_engine.expressions.calculus import equal
from rms_engine.native.program import Row

# What the walker earned in this round, times its weight.
SCORE = 0
DIVISOR = 1  # in steady state, time
RARE_SCORE = 2  # the part of the score that came after a rare outcome
AWAY_DIVISOR = 3  # the part of the divisor that was earned away from the bulk
SIGNED = 4  # the functional's "value"
GIVEN = 5
ACCOUNTS = 6

# Also rewritten in every round.
STEPS = 6
FIRST_HIT = 7  # the walker's line came into the target in this round
ALARM = 8
TAIL_BIN = 9
TAIL_WEIGHT = 10
PART = 11  # the way in: of an `or`, the first part that held when it scored
IMPORTANCE = 12
VALUE = 13  # V: the log of what a walker here will still score, relative to a root
CROSSED = 14  # its cycle has just ended
WEIGHT = 15  # before the scheme's rule
OFFSPRING = 16  # itself included
CHILD_MARK = 17  # the MARK that its copies start with
NOTE = 18  # write it into the journal

# Inherited by copies.
STATUS = 19
CLOCK = 20  # in steps, or for a jump model in time
AGE = 21  # steps since its root
LOG_WEIGHT = 22
HIT = 23
INSIDE = 24  # the recurrence set
AWAY = 25  # from the bulk
RARE = 26  # its line has had a rare outcome
LEAPT = 27  # and the proposal had forced it, or it has crested a scouted way
MARK = 28  # the scheme's own, or a path law's. After a fault, which requirement it broke.
BAND = 29  # how many levels it has reached
ROOT = 30
GROUP = 31  # its replica
NODE = 32  # its line's last entry in the journal
UNBORN = 33  # its random start has yet to be drawn
PEAK = 34  # the highest TAIL_BIN so far
STATE = 35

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
score, divisor, rare_score, away_divisor, signed, given = map(Row, range(ACCOUNTS))
steps, first_hit, alarm, tail_bin, tail_weight = map(Row, (STEPS, FIRST_HIT, ALARM, TAIL_BIN, TAIL_WEIGHT))
part, importance, value, crossed, weight = map(Row, (PART, IMPORTANCE, VALUE, CROSSED, WEIGHT))
offspring, child_mark, note = map(Row, (OFFSPRING, CHILD_MARK, NOTE))
status, clock, age, log_weight = map(Row, (STATUS, CLOCK, AGE, LOG_WEIGHT))
hit, inside, away, rare, leapt, mark, root = map(Row, (HIT, INSIDE, AWAY, RARE, LEAPT, MARK, ROOT))
unborn = Row(UNBORN)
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
        return self._blocks.get(name, [])
