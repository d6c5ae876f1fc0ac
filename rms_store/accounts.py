"""What work has cost: each user's share of the processes, and each job's running time.

A worker settles about once a second, so that reporting a chunk touches no row that all workers share. Settling never
waits: what is owed to a row that someone has locked is left for next time.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from sqlalchemy import Column, ColumnElement, Double, Update, case, func, select, type_coerce, update

from rms_store.database import Database
from rms_store.dialects import CLOCK, greatest
from rms_store.runs import clock_after
from rms_store.scheduling import Offer
from rms_store.tables import owners, runs, tasks

CREDIT_SECONDS = 2.0
"""Nobody falls further behind in what they were served, so someone who was away gets a quick start and no more."""

# Measured from before each user's latest charge, or the debt that a long task leaves would be forgiven.
_floor = select(func.max(owners.alias().c.served_before) - CREDIT_SECONDS).scalar_subquery()
_SERVED = greatest(owners.c.served, _floor)
_OWNER_SERVED = select(owners.c.served).where(owners.c.name == runs.c.owner).scalar_subquery()
_CHUNKS_DONE = (
    select(func.count())
    .where(tasks.c.job_number == runs.c.job_number, tasks.c.state == "done", tasks.c.wave == runs.c.wave)
    .scalar_subquery()
)


class Accounts:
    """One worker's unsettled seconds: of processes for each user, and of the clock for each job."""

    def __init__(self) -> None:
        self._of_owner: dict[str, float] = defaultdict(float)
        self._of_job: dict[int, float] = defaultdict(float)

    def count(self, at_work: Iterable[Offer], seconds: float) -> None:
        """For so long, a process has worked on each of these jobs."""
        numbers = set()
        for job in at_work:
            self._of_owner[job.owner] += seconds
            numbers.add(job.number)
        for number in numbers:
            self._of_job[number] += seconds

    def fine(self, owner: str, seconds: float) -> None:
        self._of_owner[owner] += seconds

    def unsettled(self, number: int) -> float:
        return self._of_job.get(number, 0.0)

    def hand_over(self, number: int) -> float:
        """A job's seconds, for a transaction that writes its row anyway."""
        return self._of_job.pop(number, 0.0)

    def settle(self, database: Database) -> None:
        """A job that has had work steps back for as long, so a small one gets as much time as a big one beside it."""
        if self._of_owner:
            seconds = _looked_up(owners.c.name, self._of_owner)
            charge = update(owners).values(served_before=_SERVED, served=_SERVED + seconds)
            _apply(database, charge, owners.c.name, self._of_owner)
        if self._of_job:
            seconds = _looked_up(runs.c.job_number, self._of_job)
            charge = update(runs).values(
                seconds=clock_after(seconds),
                counted_at=CLOCK,
                next_turn=_OWNER_SERVED + seconds,
                chunks_done=greatest(runs.c.chunks_done, _CHUNKS_DONE),
            )
            _apply(database, charge, runs.c.job_number, self._of_job)
            self._of_job.clear()  # what is left has ended, or its clock is being set by whoever has the lock


def _looked_up(key: Column[Any], seconds: Mapping[Any, float]) -> ColumnElement[float]:
    return type_coerce(case(dict(seconds), value=key), Double)


def _apply(database: Database, charge: Update, key: Column[Any], owed: dict[Any, float]) -> None:
    other = key.table.alias().c[key.name]
    unlocked = select(other).where(other.in_(list(owed))).with_for_update(skip_locked=True, key_share=True)
    with database.stating() as connection:
        for settled in connection.scalars(
            charge.where(key.in_(list(owed)), key.in_(unlocked)).returning(key)
        ).all():
            del owed[settled]
