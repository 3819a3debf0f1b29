"""Reads the JSON that clients send. What is malformed never reaches the fleet's thread."""

import asyncio
import json
from collections.abc import Callable, Mapping
from typing import Any

from aiohttp import web

from mapf_flow_ros.errors import (
    BadFormationError,
    BadGoalError,
    BadInputError,
    TooLargeError,
    name_some,
)
from mapf_flow_ros.fleet import MoveRequest
from mapf_flow_ros.space.limits import MAX_METRES
from mapf_flow_ros.web.refusals import Refusal

MOST_BYTES = 2**20
MOST_GOALS = 10_000
BODY_SECONDS = 5.0

Reader = Callable[[Any, str], Any]
"""Takes a value and its name. Returns it as the fleet wants it, or raises `BadInputError`."""


async def read_body(
    request: web.Request, readers: Mapping[str, Reader], required: tuple[str, ...] = ()
) -> dict[str, Any]:
    """The fields of a JSON object. An unknown one is refused: it may be `dry_run`, misspelt."""
    body = _parsed(await _received(request))
    try:
        if not isinstance(body, dict):
            raise BadInputError(f"the body must be a JSON object, not {_shown(body)}")
        if unknown := [_shown(name) for name in body if name not in readers]:
            raise BadInputError(
                f"there is no field {name_some(unknown)}; the fields are {', '.join(readers)}"
            )
        if missing := [name for name in required if body.get(name) is None]:
            raise BadInputError(f"the body lacks {name_some(missing)}")
        return {
            name: readers[name](value, name) for name, value in body.items() if value is not None
        }
    except BadInputError as error:
        fields = {"error_goals": list(error.goals)} if error.goals else {}
        raise Refusal(413 if isinstance(error, TooLargeError) else 400, error, fields) from None


async def _received(request: web.Request) -> bytes:
    too_large = Refusal(413, f"the body is too large: the limit is {MOST_BYTES:,} bytes")
    if (request.content_length or 0) > MOST_BYTES:
        raise too_large
    if request.headers.get("Content-Encoding", "identity") != "identity":
        raise Refusal(415, "the body must not be compressed")
    try:
        return await asyncio.wait_for(request.read(), BODY_SECONDS)
    except web.HTTPRequestEntityTooLarge:
        raise too_large from None
    except (asyncio.TimeoutError, ConnectionError, web.RequestPayloadError):
        raise Refusal(408, f"the body did not arrive whole within {BODY_SECONDS:g} s") from None


def _parsed(raw: bytes) -> Any:
    try:
        return json.loads(raw, object_pairs_hook=_without_repeats)
    except RecursionError:
        raise Refusal(400, "the body's JSON is nested too deeply") from None
    except ValueError as error:
        raise Refusal(400, f"the body is not JSON: {error}") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, value in pairs:
        if name in fields:
            raise Refusal(400, f"the body gives the field {_shown(name)} twice")
        fields[name] = value
    return fields


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return "an object"
    if isinstance(value, list) and any(isinstance(item, list | dict) for item in value):
        return "a nested list"
    shown = json.dumps(value[:20] if isinstance(value, list) else value)
    return shown if len(shown) <= 60 else f"{shown[:60]}..."


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) <= MAX_METRES


def _reader(wanted: str, accepts: Callable[[Any], bool]) -> Reader:
    def read(value: Any, name: str) -> Any:
        if not accepts(value):
            raise BadInputError(f"{name} must be {wanted}, not {_shown(value)}")
        return tuple(value) if isinstance(value, list) else value

    return read


def _is_pose(value: Any) -> bool:
    return isinstance(value, list) and len(value) in (2, 3) and all(map(_is_number, value))


def _is_name(value: Any) -> bool:
    return isinstance(value, str) and 0 < len(value) <= 256


flag = _reader("true or false", lambda value: isinstance(value, bool))
number = _reader(f"a number within {MAX_METRES:g}", _is_number)
positive = _reader("a number above 0", lambda value: _is_number(value) and value > 0)
not_negative = _reader("a number, 0 or more", lambda value: _is_number(value) and value >= 0)
whole = _reader("a whole number", lambda value: _is_number(value) and isinstance(value, int))
name = _reader("a name", _is_name)
pose = _reader("[x, y] or [x, y, yaw], in finite numbers", _is_pose)
# An empty list is refused. To the fleet it would mean every robot.
names = _reader(
    "a list of one name or more",
    lambda value: isinstance(value, list) and bool(value) and all(map(_is_name, value)),
)


def _goals(value: Any, field: str) -> list[tuple[float, ...]]:
    if not (isinstance(value, list) and value):
        raise BadFormationError(f"{field} must be a list of one goal or more, not {_shown(value)}")
    if len(value) > MOST_GOALS:
        raise TooLargeError(f"{len(value):,} goals are past the console's limit of {MOST_GOALS:,}")
    for index, goal in enumerate(value):
        if not _is_pose(goal):
            raise BadGoalError(
                f"goal {index} must be [x, y] or [x, y, yaw], in finite numbers, "
                f"not {_shown(goal)}",
                goals=[index],
            )
    return [(*goal, 0.0)[:3] for goal in value]


MOVE_FIELDS: dict[str, Reader] = {
    "goals": _goals,
    "shape": name,
    "center": pose,
    "spacing": positive,
    "robots": names,
    "dry_run": flag,
    "use_yaw": flag,
    "labelled": flag,
    "robot_teams": names,
    "goal_teams": names,
    "goal_tolerance": not_negative,
    "objective": name,
    "refine": name,
    "time_limit": positive,
    "cover": flag,
    "priority": whole,
    "hold_seconds": not_negative,
}


async def read_move(request: web.Request) -> MoveRequest:
    fields = await read_body(request, MOVE_FIELDS)
    if "goals" in fields and (unused := [key for key in ("center", "spacing") if key in fields]):
        raise Refusal(400, BadFormationError(f"{unused[0]} goes with a shape, and not with goals"))
    return MoveRequest(**fields)
