"""What a walker is: the meaning of each row of a population."""

import math

from rms_engine.expressions.calculus import equal
from rms_engine.native.program import Row

# Rewritten in every round.
SCORE = 0  # weight × time in the event during the round, or the weight of a walker that ended in it
RARE_SCORE = 1  # the part of it that came after a rare branch
STEPS = 2
FIRST_HIT = 3  # the walker's line came into the event in this round
ALARM = 4
TAIL_BIN = 5
TAIL_WEIGHT = 6
IMPORTANCE = 7
VALUE = 8  # V: the log of what a walker here will still score, relative to a root
CROSSED = 9  # it has just come into the recurrence set
WEIGHT = 10  # before the scheme's rule
OFFSPRING = 11  # itself included
CHILD_MARK = 12  # the MARK that its copies start with
NOTE = 13  # write it into the journal

# Inherited by copies.
STATUS = 14
CLOCK = 15  # in steps, or for a jump model in time
AGE = 16  # steps since its root
LOG_WEIGHT = 17
HIT = 18
INSIDE = 19  # the recurrence set
RARE = 20  # its line has taken a rare branch
MARK = 21  # the scheme's own
BAND = 22  # how many levels it has reached
ROOT = 23
GROUP = 24  # its replica
NODE = 25  # its line's last entry in the journal
STATE = 26  # the model's variables, and after them whatever else the model keeps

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
score, rare_score, steps, first_hit, alarm = map(Row, (SCORE, RARE_SCORE, STEPS, FIRST_HIT, ALARM))
tail_bin, tail_weight = map(Row, (TAIL_BIN, TAIL_WEIGHT))
importance, value, crossed, weight = map(Row, (IMPORTANCE, VALUE, CROSSED, WEIGHT))
offspring, child_mark, note = map(Row, (OFFSPRING, CHILD_MARK, NOTE))
status, clock, age, log_weight = map(Row, (STATUS, CLOCK, AGE, LOG_WEIGHT))
hit, inside, rare, mark, root = map(Row, (HIT, INSIDE, RARE, MARK, ROOT))
is_alive = equal(status, ALIVE)
