"""What the WebSocket carries. Each part is encoded once, however many clients there are."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from mapf_flow_ros.web.documents import (
    Document,
    request_document,
    robot_document,
    rounded,
    route_points,
)
from mapf_flow_ros.web.gateway import Moment

Encoded = dict[str, str]
"""JSON text, by key."""

_encode = json.JSONEncoder(separators=(",", ":"), check_circular=False, allow_nan=False).encode


@dataclass(frozen=True)
class Frame:
    """One of `parts` is sent whole when it changes, and one of `tables` entry by entry."""

    time: float = 0.0
    parts: Encoded = field(default_factory=dict)
    tables: dict[str, Encoded] = field(default_factory=dict)

    def since(self, before: "Frame") -> str:
        """The message for a client that has `before`, however many frames ago that was."""
        changes = {"time": f"{self.time:.3f}", **_changed(before.parts, self.parts)}
        for name, table in self.tables.items():
            if entries := _changed(before.tables.get(name, {}), table):
                changes[name] = _joined(entries)
        return _joined(changes)


def _changed(before: Encoded, after: Encoded) -> Encoded:
    changes = {key: text for key, text in after.items() if before.get(key) != text}
    return changes | dict.fromkeys(before.keys() - after.keys(), "null")


def _joined(entries: Encoded) -> str:
    return "{" + ",".join(f"{_encode(key)}:{text}" for key, text in entries.items()) + "}"


class Framer:
    def __init__(self) -> None:
        self._routes = _Table(route_points)
        self._requests = _Table(request_document)

    def frame(self, moment: Moment, setup: Document) -> Frame:
        snapshot = moment.snapshot
        parts = {
            "setup": setup,
            "robots": [robot_document(robot) for robot in snapshot.robots],
            "obstacles": rounded(snapshot.obstacles),
            "warnings": snapshot.warnings,
            "simulation": moment.simulation,
        }
        routes = {r.name: r.trajectory for r in snapshot.robots if r.trajectory is not None}
        requests = {str(view.id): view for view in snapshot.requests if not view.dry_run}
        return Frame(
            snapshot.time,
            {name: _encode(part) for name, part in parts.items()},
            {"routes": self._routes.encoded(routes), "requests": self._requests.encoded(requests)},
        )


class _Table:
    """Encodes an entry again only when it is another object."""

    def __init__(self, describe: Callable[[Any], object]):
        self._describe = describe
        self._sources: Mapping[str, object] = {}
        self._encoded: Encoded = {}

    def encoded(self, sources: Mapping[str, object]) -> Encoded:
        self._encoded = {
            key: self._encoded[key]
            if self._sources.get(key) is source
            else _encode(self._describe(source))
            for key, source in sources.items()
        }
        self._sources = sources
        return self._encoded
