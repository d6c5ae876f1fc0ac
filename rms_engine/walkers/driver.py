"""The loop that runs rounds, keeps the tallies, and copies and removes walkers. It knows no model or scheme.

Only the newest walkers take part in a round. That follows each tree depth first, so memory stays small however
large a tree grows, and the walkers at work stay in the processor's cache.
"""

from typing import NamedTuple

import numpy as np

from rms_engine.arrays import Floats, Indices
from rms_engine.native import rows
from rms_engine.native.cached import call, native
from rms_engine.native.program import LANES

# Why `drive` returned.
FINISHED, PAUSED, OUT_OF_STEPS, NEEDS_ROOM, JOURNAL_FULL, FAULTY, ABORTED, OVERGROWN = range(8)

# The counters.
COUNT, LAUNCHED, NOTED, STEPS, WORK, PICKS, HOLES, PARENTS, CULPRIT = range(9)
CUTS, ORDINARY_CUTS, ABSORPTIONS, BLIND_STEPS, LEAPT_STEPS, HITS = range(9, 15)
COUNTERS = 15

_ROUND_WORK = 100
_ROOT_WORK = 40  # to launch it, and later to tally it


class Orders(NamedTuple):
    """`kernels` has a row (code, constants) for each kernel of a round. Limits refer to the counters.

    A round has `stride` steps, and up to `jitter` more. `step_work` and `look_work` are for each walker in it.
    """

    kernels: Indices
    source: int
    width: int
    stride: int
    jitter: int
    has_divisor: bool
    has_value: bool
    keeps_peak: bool
    bins_in_a_time: float  # of `by_time`
    levels: Floats  # rising, and closed by infinity
    bands_fall: bool
    forgives_faults: bool
    step_work: float
    look_work: float
    call_work: float
    work_limit: int
    step_limit: int
    launch_limit: int
    particle_limit: int
    journal_limit: int


class Roots(NamedTuple):
    """Root r starts as `origins[origin[r]]`. The last three are what became of its tree."""

    origins: Floats
    origin: Indices
    group: Indices
    score: Floats
    peak: Floats
    particles: Floats


class Tallies(NamedTuple):
    """`flux[group, k]` is the weight that reached level k, with the event last. The next three go by band.

    `accounts[group]` sums the rows of the same name, and `parts[group]` divides the score among the event's parts,
    and `by_time[group]` by when it was earned.
    `lost` is the weight of the walkers that were dropped, times their clock where time is what they earn.
    """

    flux: Floats
    arrivals: Floats
    trials: Floats
    steps: Floats
    tail: Floats
    accounts: Floats
    parts: Floats
    by_time: Floats
    lost: Floats

    @property
    def by_group(self) -> tuple[Floats, ...]:
        return self.flux, self.tail, self.accounts, self.parts, self.by_time


@native
def drive(
    walkers: Floats,
    counters: Indices,
    orders: Orders,
    roots: Roots,
    tallies: Tallies,
    journal: Floats,
    lists: Indices,
) -> int:
    """Run rounds until a reason to return. `lists` holds the round's holes and parents, across calls too."""
    while True:
        if not _branch(walkers, counters, roots, tallies, lists):
            return NEEDS_ROOM
        if counters[CULPRIT] >= 0 and roots.particles[counters[CULPRIT]] > orders.particle_limit:
            return OVERGROWN
        _refill(walkers, counters, orders, roots, tallies, lists)
        count = counters[COUNT]
        start = max(0, count - orders.width) // LANES * LANES
        stop = (count + LANES - 1) // LANES * LANES
        if count == 0:
            return FINISHED
        if counters[STEPS] + (count - start) * (orders.stride + orders.jitter) > orders.step_limit:
            return OUT_OF_STEPS
        if counters[WORK] >= orders.work_limit:
            return PAUSED
        if counters[NOTED] + count - start > len(journal) and len(journal) < orders.journal_limit:
            return JOURNAL_FULL
        for lane in range(count, stop):
            walkers[rows.STATUS, lane] = rows.IDLE
        # A scrambled count: a plain one could keep in step with a periodic chain.
        counters[PICKS] = (counters[PICKS] * 48271 + 1) % 2147483647
        stride = orders.stride + (counters[PICKS] >> 30) * orders.jitter
        pick = (counters[PICKS] >> 8) % stride
        for kernel in orders.kernels:
            place = np.int64(walkers.ctypes.data), walkers.shape[1], start, stop
            if call(kernel[0], (*place, stride, pick, kernel[1], orders.source)):
                return ABORTED
        walker_work = stride * orders.step_work + orders.look_work
        counters[WORK] += int((stop - start) * walker_work + stride * orders.call_work) + _ROUND_WORK
        _sum_up(walkers, start, counters[COUNT], stride, orders, tallies)
        if not _account(walkers, start, counters, orders, roots, tallies, journal, lists):
            return FAULTY


@native
def _sum_up(walkers: Floats, start: int, stop: int, stride: int, orders: Orders, tallies: Tallies) -> None:
    """What all walkers earn, by group."""
    if orders.has_divisor:
        for i in range(np.uint64(start), np.uint64(stop)):
            group = np.uint64(np.int64(walkers[rows.GROUP, i]))
            tallies.accounts[group, rows.DIVISOR] += walkers[rows.DIVISOR, i]
            tallies.accounts[group, rows.AWAY_DIVISOR] += walkers[rows.AWAY_DIVISOR, i]
    if orders.has_value:
        for i in range(np.uint64(start), np.uint64(stop)):
            group = np.uint64(np.int64(walkers[rows.GROUP, i]))
            tallies.accounts[group, rows.SIGNED] += walkers[rows.SIGNED, i]
            tallies.accounts[group, rows.GIVEN] += walkers[rows.GIVEN, i]
    if tallies.tail.shape[1] and orders.keeps_peak:
        for i in range(np.uint64(start), np.uint64(stop)):
            if walkers[rows.TAIL_BIN, i] > walkers[rows.PEAK, i]:
                line = tallies.tail[int(walkers[rows.GROUP, i])]
                line[int(walkers[rows.TAIL_BIN, i])] += walkers[rows.TAIL_WEIGHT, i]
                line[int(walkers[rows.PEAK, i])] -= walkers[rows.TAIL_WEIGHT, i]
                walkers[rows.PEAK, i] = walkers[rows.TAIL_BIN, i]
    elif tallies.tail.shape[1]:
        stands_for = stride if orders.has_divisor else 1
        for i in range(np.uint64(start), np.uint64(stop)):
            group, place = np.uint64(np.int64(walkers[rows.GROUP, i])), np.int64(walkers[rows.TAIL_BIN, i])
            tallies.tail[group, np.uint64(place)] += stands_for * walkers[rows.TAIL_WEIGHT, i]


@native
def _account(
    walkers: Floats,
    start: int,
    counters: Indices,
    orders: Orders,
    roots: Roots,
    tallies: Tallies,
    journal: Floats,
    lists: Indices,
) -> bool:
    """Tally the round. Walkers that need more than a sum are listed first, with no branch to mispredict."""
    holes, parents, climbers, scorers, others = lists[0], lists[1], lists[2], lists[3], lists[4]
    dead = splitting = climbing = scoring = unusual = 0
    steps = leapt_steps = 0.0
    for i in range(np.uint64(start), np.uint64(counters[COUNT])):
        band = np.uint64(np.int64(walkers[rows.BAND, i]))
        steps += walkers[rows.STEPS, i]
        leapt_steps += walkers[rows.STEPS, i] * walkers[rows.LEAPT, i]
        tallies.steps[band] += walkers[rows.STEPS, i]
        holes[np.uint64(dead)] = parents[np.uint64(splitting)] = climbers[np.uint64(climbing)] = i
        scorers[np.uint64(scoring)] = others[np.uint64(unusual)] = i
        dead += walkers[rows.OFFSPRING, i] == 0
        splitting += walkers[rows.OFFSPRING, i] > 1
        climbing += (walkers[rows.IMPORTANCE, i] >= orders.levels[band]) | orders.bands_fall
        scoring += walkers[rows.SCORE, i] != 0
        unusual += (walkers[rows.NOTE, i] + walkers[rows.ALARM, i] > 0) | (
            walkers[rows.STATUS, i] > rows.ENDED
        )
    counters[STEPS] += int(steps)
    counters[LEAPT_STEPS] += int(leapt_steps)
    counters[HOLES], counters[PARENTS] = dead, splitting
    for k in range(climbing):
        _climb(walkers, climbers[k], orders, roots, tallies)
    for k in range(unusual):
        if not _attend(walkers, others[k], counters, orders, tallies, journal):
            counters[CULPRIT] = others[k]
            return False
    for k in range(scoring):
        _credit(walkers, scorers[k], counters, orders, roots, tallies, journal)
    return True


@native
def _climb(walkers: Floats, i: int, orders: Orders, roots: Roots, tallies: Tallies) -> None:
    if walkers[rows.STATUS, i] != rows.ALIVE and walkers[rows.SCORE, i] == 0:
        return
    band, importance = int(walkers[rows.BAND, i]), walkers[rows.IMPORTANCE, i]
    while orders.bands_fall and band > 0 and importance < orders.levels[band - 1]:
        band -= 1
    while importance >= orders.levels[band] and band < len(orders.levels) - 1:
        tallies.flux[int(walkers[rows.GROUP, i]), band] += walkers[rows.WEIGHT, i]
        tallies.arrivals[band] += 1
        band += 1
        tallies.trials[band] += 1
    walkers[rows.BAND, i] = band
    root = int(walkers[rows.ROOT, i])
    roots.peak[root] = max(roots.peak[root], importance)


@native
def _attend(
    walkers: Floats, i: int, counters: Indices, orders: Orders, tallies: Tallies, journal: Floats
) -> bool:
    """Count what is unusual about a walker, and write it into the journal if asked. False for a fatal fault.

    A fault after a forced leap only drops the walker: the model itself may never go there.
    """
    status, is_ordinary = walkers[rows.STATUS, i], walkers[rows.LEAPT, i] == 0
    if status in (rows.CUT, rows.FAULT):
        tallies.lost[0] += walkers[rows.WEIGHT, i] * (walkers[rows.CLOCK, i] if orders.has_divisor else 1)
    counters[CUTS] += status == rows.CUT
    counters[ORDINARY_CUTS] += status == rows.CUT and is_ordinary
    counters[ABSORPTIONS] += walkers[rows.ALARM, i] == rows.ABSORBED
    counters[BLIND_STEPS] += walkers[rows.ALARM, i] == rows.BLIND
    if status == rows.FAULT:
        return orders.forgives_faults or not is_ordinary
    if walkers[rows.NOTE, i] and counters[NOTED] < len(journal):
        entry = counters[NOTED]
        for row in range(journal.shape[1]):
            journal[entry, row] = walkers[row, i]
        journal[entry, rows.SCORE] = 0  # from here on, what its line scores until the next entry
        walkers[rows.NODE, i] = entry
        counters[NOTED] += 1
    return True


@native
def _credit(
    walkers: Floats,
    i: int,
    counters: Indices,
    orders: Orders,
    roots: Roots,
    tallies: Tallies,
    journal: Floats,
) -> None:
    score, group = walkers[rows.SCORE, i], int(walkers[rows.GROUP, i])
    roots.score[int(walkers[rows.ROOT, i])] += score
    tallies.accounts[group, rows.SCORE] += score
    tallies.accounts[group, rows.RARE_SCORE] += walkers[rows.RARE_SCORE, i]
    if tallies.parts.shape[1]:
        tallies.parts[group, int(walkers[rows.PART, i])] += score
    if tallies.by_time.shape[1]:
        tallies.by_time[group, int(np.ceil(walkers[rows.CLOCK, i] * orders.bins_in_a_time - 1e-9))] += score
    tallies.flux[group, -1] += walkers[rows.FIRST_HIT, i] * walkers[rows.WEIGHT, i]
    tallies.arrivals[-1] += walkers[rows.FIRST_HIT, i]
    counters[HITS] += 1
    if walkers[rows.NODE, i] >= 0:
        journal[int(walkers[rows.NODE, i]), rows.SCORE] += score


@native
def _copy(walkers: Floats, source: int, target: int) -> None:
    for row in range(np.uint64(rows.FIRST_INHERITED), np.uint64(len(walkers))):
        walkers[row, np.uint64(target)] = walkers[row, np.uint64(source)]


@native
def _vacancy(counters: Indices, lists: Indices) -> int:
    """A dead walker's column if there is one, which saves closing that hole."""
    if counters[HOLES]:
        counters[HOLES] -= 1
        return int(lists[0, counters[HOLES]])
    counters[COUNT] += 1
    return int(counters[COUNT] - 1)


@native
def _branch(walkers: Floats, counters: Indices, roots: Roots, tallies: Tallies, lists: Indices) -> bool:
    """Give the round's parents their copies. False if one of them needs more room than there is."""
    counters[CULPRIT] = -1
    largest = 0.0
    while counters[PARENTS]:
        parent = lists[1, counters[PARENTS] - 1]
        copies = walkers[rows.OFFSPRING, parent] - 1
        if counters[COUNT] + copies + LANES > walkers.shape[1]:
            return False
        for _ in range(int(copies)):
            child = _vacancy(counters, lists)
            _copy(walkers, parent, child)
            walkers[rows.MARK, child] = walkers[rows.CHILD_MARK, parent]
        tallies.trials[int(walkers[rows.BAND, parent])] += copies
        root = int(walkers[rows.ROOT, parent])
        roots.particles[root] += copies
        if roots.particles[root] > largest:
            largest, counters[CULPRIT] = roots.particles[root], root
        counters[PARENTS] -= 1
    return True


@native
def _refill(
    walkers: Floats, counters: Indices, orders: Orders, roots: Roots, tallies: Tallies, lists: Indices
) -> None:
    """Launch roots while lanes are free, then close the holes that remain."""
    while (
        counters[COUNT] - counters[HOLES] < orders.width
        and counters[LAUNCHED] < len(roots.origin)
        and counters[STEPS] < orders.launch_limit
    ):
        root, column = counters[LAUNCHED], np.uint64(_vacancy(counters, lists))
        origin = np.uint64(roots.origin[root])
        for row in range(np.uint64(rows.FIRST_INHERITED), np.uint64(len(walkers))):
            walkers[row, column] = roots.origins[origin, row]
        walkers[rows.ROOT, column], walkers[rows.GROUP, column] = root, roots.group[root]
        tallies.trials[int(walkers[rows.BAND, column])] += 1
        counters[LAUNCHED] += 1
        counters[WORK] += _ROOT_WORK
    while counters[HOLES]:  # from the highest down, so no hole is filled with another
        counters[HOLES] -= 1
        counters[COUNT] -= 1
        _copy(walkers, counters[COUNT], lists[0, counters[HOLES]])


@native
def pass_to_ancestors(scores: Floats, parents: Indices) -> None:
    for entry in range(len(scores) - 1, -1, -1):
        if parents[entry] >= 0:
            scores[parents[entry]] += scores[entry]
