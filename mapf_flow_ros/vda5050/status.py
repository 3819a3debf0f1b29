"""What is known of one vehicle from its own messages."""

import math
from collections import defaultdict
from typing import Any

from mapf_flow_ros.errors import BadInputError
from mapf_flow_ros.motion.protocol import Condition
from mapf_flow_ros.vda5050.incoming import (
    Header,
    Position,
    Sequence,
    State,
    connection_of,
    position_of,
    shown,
    state_of,
)

# A pose that is this much older than the last shows a clock that was set back.
_OVERTAKEN_SECONDS = 5.0
_FIRST_STATE_SECONDS = 3.0


class VehicleStatus:
    """`position_at` and `state_at` are when each came, and both are `expected_by` that time."""

    def __init__(self, now: float) -> None:
        self.expected_by = now + _FIRST_STATE_SECONDS
        self.position: Position | None = None
        self.state: State | None = None
        self.position_at = self.state_at = -math.inf
        self.connection = "ONLINE"
        self.position_stamp = -math.inf
        self._sequences: dict[str, Sequence] = defaultdict(Sequence)

    def hear(self, topic: str, header: Header, message: dict[str, Any], now: float) -> None:
        """Raises `BadInputError`, and changes nothing, if the message cannot be used."""
        if topic == "connection":
            # A last will was written when the vehicle connected, so its header says nothing.
            self.connection = connection_of(message)
            if self.connection == "ONLINE":
                self._sequences.clear()
            return
        position = position_of(message)
        state = state_of(message) if topic == "state" else None
        if not self._sequences[topic].accepts(header, now):
            raise BadInputError("it is repeated, or out of order")
        self.connection = "ONLINE"
        if state is not None:
            self.state, self.state_at = state, now
        # A state may overtake a visualization, since the two have their own topics.
        if position and not 0 < self.position_stamp - header.stamp < _OVERTAKEN_SECONDS:
            self.position, self.position_at, self.position_stamp = position, now, header.stamp

    def is_on(self, map_id: str) -> bool:
        at = self.position
        return at is not None and at.is_initialised and at.map_id == map_id

    def trouble(self, map_id: str) -> tuple[Condition, str] | None:
        """Why the vehicle cannot be given an order now."""
        state, at = self.state, self.position
        if self.connection != "ONLINE":
            gone = "went offline" if self.connection == "OFFLINE" else "lost its connection"
            return Condition.FAULT, f"the vehicle {gone}"
        if at is not None and not at.is_initialised:
            return Condition.FAULT, "the vehicle's position is not initialised"
        if at is not None and at.map_id != map_id:
            return Condition.FAULT, f"it is on the map {shown(at.map_id)!r}, not on {map_id!r}"
        if state is None or at is None:
            return Condition.NO_POSE, "the vehicle has not yet sent its state and its position"
        if state.emergency_stop != "NONE":
            return Condition.FAULT, f"its emergency stop is on ({state.emergency_stop})"
        if state.mode not in ("AUTOMATIC", "SEMIAUTOMATIC"):
            return Condition.FAULT, f"it is in {state.mode} mode"
        if fatal := [str(error) for error in state.errors if error.is_fatal]:
            return Condition.FAULT, f"it reports {'; '.join(fatal[:3])}"
        if state.field_is_violated:
            return Condition.BLOCKED, "something is in its protective field"
        return None
