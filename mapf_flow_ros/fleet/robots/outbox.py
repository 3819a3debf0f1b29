"""Sends routes and permits over the robots' links: all that moves the fleet or stops it."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from itertools import chain, pairwise

import numpy as np
from scipy.spatial import cKDTree

from mapf_flow_ros.arrays import Points
from mapf_flow_ros.fleet.robots.robot import NOWHERE, Robot
from mapf_flow_ros.fleet.robots.roster import Roster
from mapf_flow_ros.fleet.settings import FleetSettings
from mapf_flow_ros.motion.protocol import Permit, RouteUpdate
from mapf_flow_ros.space.plan import Trajectory

_log = logging.getLogger(__name__)


class Outbox:
    """Only a robot's last route of a step is sent. Route ids rise from `first_id`."""

    def __init__(self, settings: FleetSettings, roster: Roster, first_id: int):
        self._settings, self._roster, self._next_id = settings, roster, first_id
        self._updates: dict[Robot, RouteUpdate] = {}
        self._failing: set[int] = set()

    def route(
        self,
        robot: Robot,
        trajectory: Trajectory | None,
        start_time: float,
        offset: float | None = None,
    ) -> None:
        """With an `offset`, the route continues the robot's last one from there."""
        settings, continues = self._settings, 0 if offset is None else robot.route_id
        unsent = self._updates.pop(robot, None)
        if unsent is not None and offset is not None:
            continues, offset = unsent.continues, unsent.offset + offset
        robot.route_id, self._next_id = self._next_id, self._next_id + 1
        size = settings.robot_radius, settings.margin, settings.speed
        self._updates[robot] = RouteUpdate(
            robot.name, robot.route_id, trajectory, start_time, *size, continues, offset or 0.0
        )

    def send(self, travelling: Sequence[Robot]) -> None:
        links, updates, permits = {}, defaultdict(list), defaultdict(list)
        for robot, update in self._updates.items():
            links[id(robot.link)] = robot.link
            updates[id(robot.link)].append(update)
        self._updates = {}
        mates = self._mates(
            [robot for robot in travelling if robot.abilities.scans and robot.track.is_known]
        )
        for robot in travelling:
            trip = robot.trip
            assert trip is not None
            links[key := id(robot.link)] = robot.link
            place = trip.released, trip.progress, trip.is_held, mates.get(robot, NOWHERE)
            permits[key].append(Permit(robot.name, trip.route_id, *place))
        for key, link in links.items():
            try:
                if key in updates:
                    link.send_routes(updates[key])
                if key in permits:
                    link.send_permits(permits[key])
                self._failing.discard(key)
            except Exception:  # One link's fault must not stop the robots of another.
                if key not in self._failing:
                    _log.exception("a link to robots failed")
                self._failing.add(key)

    def _mates(self, robots: Sequence[Robot]) -> dict[Robot, Points]:
        """The other robots that each of these may see on its released stretch."""
        known = [robot for robot in self._roster if robot.track.is_known] if robots else []
        if len(known) < 2:
            return {}
        points = np.array([robot.track.point for robot in known])
        beyond = 4 * (self._settings.robot_radius + self._settings.margin)
        reaches = [
            max(robot.trip.released - robot.trip.progress, 0) + beyond
            for robot in robots
            if robot.trip
        ]
        row_of = {robot: row for row, robot in enumerate(known)}
        own = np.array([row_of[robot] for robot in robots])
        near = cKDTree(points).query_ball_point(points[own], reaches, return_sorted=False)
        # Each finds itself too. One array for all is quicker than one for each.
        counts = np.fromiter(map(len, near), np.intp)
        rows = np.fromiter(chain.from_iterable(near), np.intp)
        mates, ends = points[rows[rows != own.repeat(counts)]], (counts - 1).cumsum().tolist()
        return {
            robot: mates[a:b] for robot, (a, b) in zip(robots, pairwise([0, *ends]), strict=True)
        }
