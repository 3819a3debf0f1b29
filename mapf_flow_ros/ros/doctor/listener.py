"""Listens to a live fleet. It publishes nothing that a robot hears, and calls no service."""

import os
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import rclpy
from nav_msgs.msg import OccupancyGrid
from rclpy.exceptions import InvalidNamespaceException
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions
from rosgraph_msgs.msg import Clock

from mapf_flow_ros.environment import use_own_dds_profile
from mapf_flow_ros.errors import BadInputError, MapfFlowError, NotBuiltError
from mapf_flow_ros.ros.conversions import seconds_of
from mapf_flow_ros.ros.doctor.evidence import Evidence, PoseRecord, Topic
from mapf_flow_ros.ros.doctor.setup import Setup
from mapf_flow_ros.ros.doctor.topic_checks import robots_in
from mapf_flow_ros.ros.grids import occupancy_of
from mapf_flow_ros.ros.poses.sources import Poses
from mapf_flow_ros.ros.topics import LATCHED_OR_NOT, Inbox
from mapf_flow_ros.watch import Watch

_POLL_SECONDS = 0.004
_QUIET_SECONDS = 1.5
"""Discovery counts as over once nothing new has shown for so long."""
_POSE_PARAMETERS = ("pose_source", "pose_topic", "base_frame", "map_aliases")


def listen(setup: Setup, seconds: float, patience: float, watch: Watch) -> Evidence:
    """Wait up to `patience` for the map and a pose of each robot, then record for `seconds`."""
    with _node(setup) as node:
        deadline = time.monotonic() + patience
        robots = list(setup.inputs.robots) or _discovered(node, setup, deadline, watch)
        ears = _Ears(node, setup, robots)
        while not ears.heard_all() and time.monotonic() < deadline:
            watch.report("waiting for the map and the poses")
            ears.poll()
        ears.begin()
        began = time.monotonic()
        while (passed := time.monotonic() - began) < seconds:
            watch.report("listening", int(passed), int(np.ceil(seconds)))
            ears.poll()
        return ears.evidence()


@contextmanager
def _node(setup: Setup) -> Iterator[Node]:
    values = vars(setup.inputs) | {"map_aliases": ",".join(setup.inputs.map_aliases)}
    context = rclpy.Context()
    use_own_dds_profile()
    rclpy.init(
        args=["--ros-args", "--disable-external-lib-logs"],
        context=context,
        signal_handler_options=SignalHandlerOptions.NO,
    )
    try:
        try:
            node = Node(
                f"doctor_{os.getpid()}",
                namespace=setup.namespace or "/",
                context=context,
                enable_rosout=False,
                start_parameter_services=False,
                parameter_overrides=[
                    Parameter(name, value=values[name]) for name in _POSE_PARAMETERS
                ],
            )
        except InvalidNamespaceException:
            raise BadInputError(f"{setup.namespace!r} cannot be a namespace") from None
        try:
            yield node
        finally:
            node.destroy_node()
    finally:
        context.try_shutdown()


def _discovered(node: Node, setup: Setup, deadline: float, watch: Watch) -> list[str]:
    robots: list[str] = []
    changed = time.monotonic()
    while time.monotonic() < (min(deadline, changed + _QUIET_SECONDS) if robots else deadline):
        watch.report("looking for robots")
        time.sleep(0.1)
        names = (name for name, _ in node.get_topic_names_and_types())
        if (found := robots_in(names, setup.namespace)) != robots:
            robots, changed = found, time.monotonic()
    return robots


class _Ears:
    """Reads poses as the planner does. It keeps off `cmd_vel`, whose readers a follower counts."""

    def __init__(self, node: Node, setup: Setup, robots: Sequence[str]):
        self._node, self._setup, self._robots = node, setup, robots
        self._maps = Inbox(node, OccupancyGrid, "map", LATCHED_OR_NOT)
        self._clocks = Inbox(node, Clock, "/clock")
        self._grid: Any = None
        self._simulated: float | None = None
        self._rows: list[list[tuple[float, ...]]] = [[] for _ in robots]
        self._earlier = self._rows
        self._last: dict[int, object] = {}
        self._began = 0.0
        self._poses: Poses | None = None
        self._pose_refusal = ""
        try:
            self._poses = Poses(node, robots)
        except NotBuiltError as error:
            self._pose_refusal = str(error)

    def now(self) -> float:
        return time.time() if self._simulated is None else self._simulated

    def heard_all(self) -> bool:
        return self._grid is not None and (self._poses is None or all(self._rows))

    def begin(self) -> None:
        """Start the record anew, since the first poses may have waited in a queue."""
        self._began = self.now()
        self._earlier = [rows[-1:] for rows in self._rows]
        self._rows = [[] for _ in self._rows]

    def poll(self) -> None:
        time.sleep(_POLL_SECONDS)
        self._grid = self._maps.newest() or self._grid
        if (clock := self._clocks.newest()) is not None:
            self._simulated = seconds_of(clock.clock)
        if (poses := self._poses) is None:
            return
        poses.poll(now := self.now(), self._map_frame())
        for robot, reported in poses.reported.items():
            if reported is not self._last.get(robot):
                self._last[robot] = reported
                pose = reported if robot in poses.wrong_frame else poses.xy_yaw[robot]
                self._rows[robot].append((now, poses.stamps[robot], *pose))

    def evidence(self) -> Evidence:
        ended, inputs, occupancy, refusal = self.now(), self._setup.inputs, None, ""
        try:
            if self._grid is not None:
                occupancy = occupancy_of(
                    self._grid,
                    blocked_from=inputs.blocked_from,
                    unknown_is_free=inputs.unknown_is_free,
                )
        except MapfFlowError as error:
            refusal = str(error)
        return Evidence(
            topics=self._topics(),
            robots={name: self._record(robot) for robot, name in enumerate(self._robots)},
            began=self._began,
            ended=ended,
            occupancy=occupancy,
            map_frame=self._map_frame(),
            map_refusal=refusal,
            pose_refusal=self._pose_refusal,
            simulated=self._simulated is not None,
        )

    def _map_frame(self) -> str:
        return (self._grid and self._grid.header.frame_id.lstrip("/")) or "map"

    def _record(self, robot: int) -> PoseRecord:
        if (poses := self._poses) is None:
            return PoseRecord("TF")
        rows = np.reshape(self._rows[robot] or self._earlier[robot], (-1, 5))
        wrong_frame = poses.wrong_frame.get(robot, "")
        return PoseRecord(
            poses.origin(robot),
            rows[:, 0],
            rows[:, 1],
            rows[:, 2:],
            poses.frames[robot],
            wrong_frame,
        )

    def _topics(self) -> dict[str, Topic]:
        node = self._node

        def others(ends: Sequence[Any]) -> list[tuple[str, str]]:
            pairs = ((end.node_name, end.topic_type.rpartition("/")[2]) for end in ends)
            return [pair for pair in pairs if pair[0] != node.get_name()]

        return {
            name: Topic(
                others(node.get_publishers_info_by_topic(name)),
                others(node.get_subscriptions_info_by_topic(name)),
            )
            for name, _ in node.get_topic_names_and_types()
        }
