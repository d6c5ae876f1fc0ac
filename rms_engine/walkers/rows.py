"""What a walker is: the meaning of each row of a population."""

import math

from rms_engine.expressions.calculus import equal
from rms_engine.native.program import Row

# Rewritten in every round.
SCORE = 0  # weight × time in the event during the round, or the weight of a walker that ended in it
STEPS = 1
FIRST_HIT = 2  # the walker's line came into the event in this round
ALARM = 3
TAIL_BIN = 4
TAIL_WEIGHT = 5
IMPORTANCE = 6
VALUE = 7  # V: the log of what a walker here will still score, relative to a root
CROSSED = 8  # it has just come into the recurrence set
WEIGHT = 9  # before the scheme's rule
OFFSPRING = 10  # itself included
CHILD_MARK = 11  # the MARK that its copies start with
NOTE = 12  # write it into the journal

# Inherited by copies.
STATUS = 13
CLOCK = 14  # in steps, or for a jump model in time
AGE = 15  # steps since its root
LOG_WEIGHT = 16
HIT = 17
INSIDE = 18  # the recurrence set
RARE = 19  # its line has taken a rare branch
MARK = 20  # the scheme's own
BAND = 21  # how many levels it has reached
ROOT = 22
GROUP = 23  # its replica
NODE = 24  # its line's last entry in the journal
STATE = 25  # the model's variables, and after them whatever else the model keeps

FIRST_INHERITED = STATUS

# STATUS
ALIVE, ENDED, CUT, IDLE, FAULT = range(5)

# ALARM
ABSORBED = 1
BLIND = 2  # the tilt ruled out a step that the model allows

# Scores and WEIGHT are multiplied by UNIT, so that a probability of 1e-300 is far from underflow.
UNIT = 2.0**432
LIFT = math.log(UNIT)

# The rows that trees use.
score, steps, first_hit, alarm = map(Row, (SCORE, STEPS, FIRST_HIT, ALARM))
tail_bin, tail_weight = map(Row, (TAIL_BIN, TAIL_WEIGHT))
importance, value, crossed, weight = map(Row, (IMPORTANCE, VALUE, CROSSED, WEIGHT))
offspring, child_mark, note = map(Row, (OFFSPRING, CHILD_MARK, NOTE))
status, clock, age, log_weight = map(Row, (STATUS, CLOCK, AGE, LOG_WEIGHT))
hit, inside, rare, mark, root = map(Row, (HIT, INSIDE, RARE, MARK, ROOT))
is_alive = equal(status, ALIVE)
