"""Which tasks a worker's free processes get: fairly between users, then between one user's jobs.

The user on whom the worker has the fewest processes goes first, and among equals the one who has been `served` the
fewest seconds. Of that user's jobs only the `JOBS_AT_ONCE` oldest that have work are looked at, so a backlog is worked
off in order. They are ranked likewise, by processes and then by their `next_turn`.

A claim locks only the tasks that it takes, and skips those that another worker is taking, so nobody waits.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import ColumnElement, Executable, Select, bindparam, func, literal, select, update

from rms_store.database import Database
from rms_store.runs import JOB_ID_OF_RUN, open_to
from rms_store.tables import ADVANCE, owners, runs, tasks, workers
from rms_store.workers import IS_LIVE, Worker

JOBS_AT_ONCE = 8


@dataclass(frozen=True)
class Offer:
    """A job that has tasks to take."""

    number: int
    id: str
    owner: str
    max_seconds: float
    uses_plugin: bool
    on_trial: bool
    next_turn: float
    owner_served: float


@dataclass(frozen=True)
class Lease:
    """A worker's right to do one task. `chunk` is None for the task of advancing the plan."""

    job: Offer
    worker: str
    wave: int
    position: int
    attempt: int
    chunk: bytes | None


def _any(query: Select[int]) -> ColumnElement[bool]:
    """EXISTS, in a form that PostgreSQL cannot turn into a join over the whole backlog."""
    return query.limit(1).scalar_subquery().is_not(None)


_task, _other = tasks.alias("task"), tasks.alias("other")
_others = select(_other.c.position).where(_other.c.job_number == _task.c.job_number).correlate(_task)
_IS_NEXT_ALONE = ~_any(_others.where(_other.c.state == "held")) & ~_any(
    _others.where(_other.c.state == "waiting", _other.c.position < _task.c.position)
)
_IS_OFFERED = (
    (_task.c.job_number == runs.c.job_number)
    & (_task.c.state == "waiting")
    & ((_task.c.position < ADVANCE) & ~runs.c.on_trial | _IS_NEXT_ALONE)
)
_IS_OPEN = runs.c.stopping.is_(None) & (runs.c.seconds < runs.c.max_seconds) & open_to(bindparam("version"))
_HAS_OFFER = _IS_OPEN & _any(select(_task.c.position).where(_IS_OFFERED).correlate(runs))

_last_looked_at = (
    select(runs.c.job_number)
    .where(runs.c.owner == owners.c.name, _HAS_OFFER)
    .order_by(runs.c.job_number)
    .offset(JOBS_AT_ONCE - 1)
    .limit(1)
    .scalar_subquery()
)
_horizon = (
    select(owners.c.name, owners.c.served, func.coalesce(_last_looked_at, literal(2**62)).label("last"))
    .cte("horizon")
    .prefix_with("MATERIALIZED")
)
# An outer join, since that makes either database go user by user.
_OFFERS: Executable = select(
    runs.c.job_number,
    JOB_ID_OF_RUN,
    *runs.c["owner", "max_seconds", "uses_plugin", "on_trial", "next_turn"],
    _horizon.c.served,
).select_from(
    _horizon.outerjoin(
        runs, (runs.c.owner == _horizon.c.name) & (runs.c.job_number <= _horizon.c.last) & _HAS_OFFER
    )
)
_taken = (
    select(_task.c.position)
    .where(runs.c.job_number == bindparam("job"), _IS_OPEN, _IS_OFFERED)
    .order_by(_task.c.position)
    .limit(bindparam("most"))
    .with_for_update(of=_task, skip_locked=True)
    .cte("taken")
)
_TAKE = (
    update(tasks)
    .where(tasks.c.job_number == bindparam("job"), tasks.c.position.in_(select(_taken)))
    .values(state="held", worker=bindparam("holder"), attempt=tasks.c.attempt + 1)
    .returning(tasks.c.wave, tasks.c.position, tasks.c.attempt, tasks.c.body)
)
_ASLEEP = (
    select(workers.c.engine_version, func.sum(workers.c.asleep))
    .where(workers.c.asleep > 0, IS_LIVE)
    .group_by(workers.c.engine_version)
)
_COUNT_OFFERED = select(func.count()).select_from(
    select(_task.c.position).where(_IS_OPEN, _IS_OFFERED).limit(bindparam("most")).subquery()
)
_ANY_OPEN = select(_any(select(runs.c.job_number).where(_IS_OPEN)))


def claim_tasks(database: Database, worker: Worker, count: int, held: Sequence[Lease] = ()) -> list[Lease]:
    """Lease up to `count` tasks to a worker that is at work on those `held`."""
    leases: list[Lease] = []
    offers, may_be_more = _read_offers(database, worker)
    while offers and len(leases) < count:
        shares = _shared_out(count - len(leases), offers, [lease.job for lease in (*held, *leases)])
        for offer, share in shares.items():
            taken = _take(database, worker, offer, share)
            leases += taken
            if len(taken) < share:
                offers.remove(offer)
        if not offers and may_be_more and leases:
            return leases + claim_tasks(database, worker, count - len(leases), [*held, *leases])
    return leases


def has_open_jobs(database: Database, engine_version: str) -> bool:
    """Whether more tasks may follow for this version without a new submission."""
    with database.reading() as connection:
        return bool(connection.scalar(_ANY_OPEN, {"version": engine_version}))


def processes_to_wake(database: Database) -> dict[str, int]:
    """For each engine version, how many sleeping processes there is work for."""
    with database.reading() as connection:
        return {
            version: connection.execute(_COUNT_OFFERED, {"version": version, "most": asleep}).scalar_one()
            for version, asleep in connection.execute(_ASLEEP).all()
        }


def _read_offers(database: Database, worker: Worker) -> tuple[list[Offer], bool]:
    """Also whether some user may have further jobs behind these."""
    with database.reading() as connection:
        rows = connection.execute(_OFFERS, {"version": worker.engine_version}).all()
    offers = [Offer(*row) for row in rows if row.job_number is not None]
    return offers, JOBS_AT_ONCE in Counter(offer.owner for offer in offers).values()


def _shared_out(count: int, offers: list[Offer], at_work: list[Offer]) -> Counter[Offer]:
    """A user's share of one batch goes to one job, which saves statements, and compiling in the processes."""
    of_owner, of_job = Counter(job.owner for job in at_work), Counter(job.number for job in at_work)

    def rank(offer: Offer) -> tuple[int, float, int, float, int]:
        return of_owner[offer.owner], offer.owner_served, of_job[offer.number], offer.next_turn, offer.number

    shares: Counter[Offer] = Counter()
    for _ in range(count):
        chosen = min(offers, key=rank)
        shares[chosen] += 1
        of_owner[chosen.owner] += 1
    return shares


def _take(database: Database, worker: Worker, offer: Offer, most: int) -> list[Lease]:
    wanted = {"job": offer.number, "version": worker.engine_version, "most": most, "holder": worker.id}
    with database.stating() as connection:
        rows = connection.execute(_TAKE, wanted).all()
    return [Lease(offer, worker.id, *row) for row in sorted(rows, key=lambda row: row.position)]
