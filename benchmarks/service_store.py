"""Fills a database with ended jobs, for `service_load`."""

from sqlalchemy import Text, cast, func, insert, literal, select

from rms_store.jobs import label_digest
from rms_store.tables import jobs, labels

_COPIED_AT_ONCE = 5000  # so that the server's own writes get their turn


def clone_jobs(database, owner, count, label):
    """Add copies of the owner's ended jobs, with only the given label."""
    copied = [column for column in jobs.c if column.name not in ("number", "id")]
    while count > 0:
        with database.writing() as connection:
            last = connection.scalar(select(func.max(jobs.c.number)))
            new_id = literal(f"{last}-") + cast(jobs.c.number, Text)
            most = min(count, _COPIED_AT_ONCE)
            originals = select(new_id, *copied).where(jobs.c.owner == owner).limit(most)
            connection.execute(insert(jobs).from_select([jobs.c.id, *copied], originals))
            is_copy = jobs.c.number > last
            copies = select(jobs.c.number, literal(label_digest(label)), jobs.c.owner).where(is_copy)
            connection.execute(insert(labels).from_select(["job_number", "digest", "owner"], copies))
            count -= connection.scalar(select(func.count()).where(is_copy))
