"""One order and its updates. The base is what was released, and the horizon what is planned."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from mapf_flow_ros.vda5050.course import Course
from mapf_flow_ros.vda5050.incoming import State, VehicleError

_MOST_HORIZON_NODES = 10
_SAME_NODE = 1e-3
_REFUSALS = ("validationError", "orderError", "orderUpdateError", "noRouteError")

Message = dict[str, Any]


class Order:
    """It begins where the vehicle stands, `base_end` metres along `course`.

    Nodes are made as the base grows, so it can end exactly at a release. Rounding a release down
    to nodes that were fixed beforehand could leave two vehicles waiting for each other.
    """

    def __init__(
        self,
        order_id: str,
        course: Course,
        base_end: float,
        *,
        start: tuple[float, float],
        start_deviation: float,
        deviation: float,
        speed: float,
        map_id: str,
    ):
        self.id, self.course, self.base_end = order_id, course, base_end
        self.update_id = -1
        self.is_whole = False
        """Whether the base reaches the end of the course."""
        self._deviation, self._speed, self._map_id = deviation, speed, map_id
        self._last_base_node = self._node(0, start, True, start_deviation)

    def carry_on(self, course: Course, offset: float) -> None:
        """Take a course that begins `offset` along this one, and is the same as far as the base."""
        self.course, self.base_end, self.is_whole = course, self.base_end - offset, False

    def grown_to(self, distance: float) -> Message:
        """The next update. It begins with the last node of the base so far."""
        corners = self.course.corners
        distance = min(distance, self.course.length)
        self.is_whole = distance >= self.course.length - _SAME_NODE
        passed = corners[(corners > self.base_end + _SAME_NODE) & (corners < distance - _SAME_NODE)]
        horizon = corners[corners > distance + _SAME_NODE][:_MOST_HORIZON_NODES]
        points = self.course.points(np.concatenate([passed, [distance], horizon]))
        first = self._last_base_node["sequenceId"]
        nodes = [self._last_base_node]
        for count, (x, y) in enumerate(points.tolist(), 1):
            is_released = count <= len(passed) + 1
            nodes.append(self._node(first + 2 * count, (x, y), is_released, self._deviation))
        if self.is_whole and self.course.yaw is not None:
            nodes[-1]["nodePosition"]["theta"] = math.remainder(self.course.yaw, math.tau)
        self._last_base_node, self.base_end = nodes[len(passed) + 1], distance
        self.update_id += 1
        return {
            "orderId": self.id,
            "orderUpdateId": self.update_id,
            "nodes": nodes,
            "edges": [self._edge(start, end) for start, end in pairwise(nodes)],
        }

    def is_held_by(self, state: State) -> bool:
        """Whether the vehicle has taken up the newest update."""
        return state.order_id == self.id and state.update_id >= self.update_id

    def refusal_in(self, state: State) -> VehicleError | None:
        """The error with which the vehicle turned down the newest update."""
        for error in state.errors:
            update = error.about.get("orderUpdateId", str(self.update_id))
            is_ours = error.about.get("orderId") == self.id and update == str(self.update_id)
            if is_ours and error.kind in _REFUSALS:
                return error
        return None

    def _node(
        self, sequence: int, point: tuple[float, float], is_released: bool, deviation: float
    ) -> Message:
        return {
            "nodeId": f"n{sequence}",
            "sequenceId": sequence,
            "released": is_released,
            "nodePosition": {
                "x": round(point[0], 4),
                "y": round(point[1], 4),
                "mapId": self._map_id,
                "allowedDeviationXY": deviation,
                # The schemas of 2.0 spell it so, and vehicles that were built from them obey it.
                "allowedDeviationXy": deviation,
            },
            "actions": [],
        }

    def _edge(self, start: Message, end: Message) -> Message:
        return {
            "edgeId": f"e{start['sequenceId'] + 1}",
            "sequenceId": start["sequenceId"] + 1,
            "released": end["released"],
            "startNodeId": start["nodeId"],
            "endNodeId": end["nodeId"],
            "maxSpeed": self._speed,
            "actions": [],
        }
