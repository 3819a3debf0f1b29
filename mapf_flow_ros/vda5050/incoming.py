"""Reads what vehicles publish. Only the fields that the master control acts on are looked at."""

import json
import math
from dataclasses import dataclass
from typing import Any

from dateutil.parser import isoparse

from mapf_flow_ros.errors import BadInputError

MOST_BYTES = 1_000_000
_MOST_METRES = 1e8
_MOST_SHOWN = 200


@dataclass(frozen=True)
class Header:
    """`number` is the `headerId`, and `stamp` is in seconds on the vehicle's clock."""

    number: int
    stamp: float
    version: str


@dataclass(frozen=True)
class Position:
    x: float
    y: float
    yaw: float
    map_id: str
    is_initialised: bool


@dataclass(frozen=True)
class VehicleError:
    """`about` holds the error's references, such as the `orderId` that was refused."""

    kind: str
    description: str
    is_fatal: bool
    about: dict[str, str]

    def __str__(self) -> str:
        return f"{self.kind}: {self.description}" if self.description else self.kind


@dataclass(frozen=True)
class State:
    """`base` has the (x, y) of each released node that is still ahead, or None if it gives none."""

    order_id: str
    update_id: int
    has_order: bool
    base: tuple[tuple[float, float] | None, ...]
    is_driving: bool
    is_paused: bool
    mode: str
    emergency_stop: str
    field_is_violated: bool
    errors: tuple[VehicleError, ...]


def parsed(payload: bytes) -> dict[str, Any]:
    if len(payload) > MOST_BYTES:
        raise BadInputError(f"it is larger than {MOST_BYTES:,} bytes")
    try:
        message = json.loads(payload)
    except (ValueError, RecursionError):
        raise BadInputError("it is not JSON") from None
    if not isinstance(message, dict):
        raise BadInputError("it is not a JSON object")
    return message


def header_of(message: dict[str, Any]) -> Header:
    version = _field(message, "version", str)
    if version.split(".")[:2] not in (["2", "0"], ["2", "1"]):
        raise BadInputError("its version is neither 2.0 nor 2.1")
    try:
        stamp = isoparse(_field(message, "timestamp", str)).timestamp()
    except (ValueError, OverflowError):
        raise BadInputError("its timestamp is missing, or is not an ISO 8601 time") from None
    return Header(_field(message, "headerId", int), stamp, version)


def connection_of(message: dict[str, Any]) -> str:
    connection = _field(message, "connectionState", str)
    if connection not in ("ONLINE", "OFFLINE", "CONNECTIONBROKEN"):
        raise BadInputError("its connectionState is not one that the standard defines")
    return connection


def position_of(message: dict[str, Any]) -> Position | None:
    position = _field(message, "agvPosition", dict, {})
    if not position:
        return None
    return Position(
        x=_number(position, "x"),
        y=_number(position, "y"),
        yaw=_number(position, "theta"),
        map_id=_field(position, "mapId", str),
        is_initialised=_field(position, "positionInitialized", bool),
    )


def state_of(message: dict[str, Any]) -> State:
    nodes, safety = _objects(message, "nodeStates"), _field(message, "safetyState", dict)
    released = [node for node in nodes if _field(node, "released", bool)]
    places = (_field(node, "nodePosition", dict, {}) for node in released)
    return State(
        order_id=_field(message, "orderId", str),
        update_id=_field(message, "orderUpdateId", int),
        has_order=bool(nodes or _objects(message, "edgeStates")),
        base=tuple((_number(at, "x"), _number(at, "y")) if at else None for at in places),
        is_driving=_field(message, "driving", bool),
        is_paused=_field(message, "paused", bool, False),
        mode=shown(_field(message, "operatingMode", str)),
        emergency_stop=shown(_field(safety, "eStop", str)),
        field_is_violated=_field(safety, "fieldViolation", bool),
        errors=tuple(map(_error, _objects(message, "errors"))),
    )


def shown(text: str) -> str:
    """A vehicle's words, made fit for one line of a log."""
    return "".join(letter if letter.isprintable() else " " for letter in text[:_MOST_SHOWN])


def _error(error: dict[str, Any]) -> VehicleError:
    return VehicleError(
        kind=shown(_field(error, "errorType", str)),
        description=shown(_field(error, "errorDescription", str, "")),
        is_fatal=_field(error, "errorLevel", str) == "FATAL",
        about={
            _field(reference, "referenceKey", str): str(reference.get("referenceValue"))
            for reference in _objects(error, "errorReferences", [])
        },
    )


def _field(message: dict[str, Any], key: str, kind: type, default: Any = None) -> Any:
    value = message.get(key)
    value = default if value is None else value
    if type(value) is not kind:
        raise BadInputError(f"its {key} is missing, or of the wrong type")
    return value


def _objects(message: dict[str, Any], key: str, default: Any = None) -> list[dict[str, Any]]:
    items: list[Any] = _field(message, key, list, default)
    if not all(isinstance(item, dict) for item in items):
        raise BadInputError(f"its {key} is not a list of objects")
    return items


def _number(message: dict[str, Any], key: str) -> float:
    value = message.get(key, math.nan)
    if type(value) not in (int, float) or not abs(value) <= _MOST_METRES:
        raise BadInputError(f"its {key} is missing, or is not a usable number")
    return float(value)


class Sequence:
    """Tells a topic's new messages from repeated and overtaken ones.

    Either a higher number or a later stamp is news, since a vehicle that restarts counts from 0
    again, and its clock may be set back. If both went back for good, or one message was far out,
    messages that keep rising among themselves are believed after a while.
    """

    _PATIENCE = 5.0

    def __init__(self) -> None:
        self._newest = self._dropped = Header(-1, -math.inf, "")
        self._accepted_at = -math.inf

    def accepts(self, header: Header, now: float) -> bool:
        starts_anew = (
            now - self._accepted_at > self._PATIENCE
            and header != self._newest
            and self._dropped.number >= 0
            and _follows(header, self._dropped)
        )
        if not (_follows(header, self._newest) or starts_anew):
            self._dropped = header
            return False
        self._newest, self._dropped, self._accepted_at = header, Header(-1, -math.inf, ""), now
        return True


def _follows(header: Header, other: Header) -> bool:
    return header.number > other.number or header.stamp > other.stamp
