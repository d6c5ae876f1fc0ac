"""Server-sent events."""

import json
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Event:
    """`type` is "progress", "stage", or "done", whose `data` is the ended job."""

    type: str
    data: dict[str, Any]
    id: str | None = None


class EventReader:
    """Works on bytes, since splitting text into lines would also split at U+2028 in a job's name."""

    def __init__(self) -> None:
        self._unfinished_line = b""
        self._fields: dict[bytes, list[bytes]] = {}

    def feed(self, received: bytes) -> list[Event]:
        *lines, self._unfinished_line = (self._unfinished_line + received).split(b"\n")
        events = []
        for line in lines:
            if line := line.removesuffix(b"\r"):
                name, _, value = line.partition(b":")
                self._fields.setdefault(name, []).append(value.removeprefix(b" "))
                continue
            fields, self._fields = self._fields, {}
            if b"data" in fields:
                kind = fields.get(b"event", [b"message"])[-1].decode()
                number = fields[b"id"][-1].decode() if b"id" in fields else None
                events.append(Event(kind, json.loads(b"\n".join(fields[b"data"])), number))
        return events
