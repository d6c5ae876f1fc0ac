"""Access keys. Only a digest is stored; keys are 256 random bits, so a fast hash is enough.

A key's name is its user. Revoking a key and creating another of that name keeps the user's jobs.
"""

import hashlib
import secrets
from dataclasses import dataclass

from sqlalchemy import Executable, bindparam, exc, exists, insert, select, update

from rms_store.database import Database
from rms_store.dialects import CLOCK
from rms_store.tables import access_keys

_COLUMNS = (access_keys.c.name, access_keys.c.admin, access_keys.c.created_at, access_keys.c.revoked_at)
_IN_FORCE = access_keys.c.revoked_at.is_(None)
_BY_DIGEST: Executable = select(*_COLUMNS).where(access_keys.c.digest == bindparam("digest"), _IN_FORCE)


@dataclass(frozen=True)
class Key:
    name: str
    admin: bool
    created_at: float
    revoked_at: float | None


class NameTakenError(ValueError):
    """A key of that name is in force."""


def create_key(database: Database, name: str, *, admin: bool = False) -> str:
    secret = f"rms_{secrets.token_urlsafe(32)}"
    try:
        with database.writing() as connection:
            row = {"digest": _digest(secret), "name": name, "admin": admin}
            connection.execute(insert(access_keys).values(created_at=CLOCK), row)
    except exc.IntegrityError as error:
        raise NameTakenError(name) from error
    return secret


def revoke_key(database: Database, name: str) -> bool:
    with database.writing() as connection:
        revoke = update(access_keys).where(access_keys.c.name == name, _IN_FORCE)
        return connection.execute(revoke.values(revoked_at=CLOCK)).rowcount > 0


def list_keys(database: Database) -> list[Key]:
    with database.reading() as connection:
        return [Key(*row) for row in connection.execute(select(*_COLUMNS).order_by(access_keys.c.created_at))]


def find_key(database: Database, secret: str) -> Key | None:
    with database.reading() as connection:
        row = connection.execute(_BY_DIGEST, {"digest": _digest(secret)}).first()
    return Key(*row) if row else None


def has_keys(database: Database) -> bool:
    """Revoked keys count: revoking the last key must not open the server."""
    with database.reading() as connection:
        return bool(connection.scalar(select(exists().select_from(access_keys))))


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()
