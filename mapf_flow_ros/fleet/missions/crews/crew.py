"""A mission's robots: which goal each has, and which robots and goals the next plan is for."""

from collections.abc import Collection, Sequence

import numpy as np
from scipy.spatial import cKDTree

from mapf_flow_ros.fleet.missions.crews.bench import Bench
from mapf_flow_ros.fleet.missions.parts import Parts
from mapf_flow_ros.fleet.missions.resolve import ResolvedRequest
from mapf_flow_ros.fleet.robots.robot import NOWHERE, Robot
from mapf_flow_ros.space.plan import Plan


class Crew:
    """`goal_of` has the robots that hold a goal or are on a sound route to one.

    `on_their_way` are those that this mission gave a route, and has not halted.
    """

    def __init__(self, parts: Parts, mission: int, resolved: ResolvedRequest):
        self.robots = list(resolved.robots)
        self.goal_of: dict[Robot, int] = {}
        self.on_their_way: set[Robot] = set()
        self.bench = Bench(parts)
        self.wanted = resolved.wanted
        self._parts, self._mission, self._resolved = parts, mission, resolved

    @property
    def is_complete(self) -> bool:
        return len(self.goal_of) >= self.wanted

    def on_route(self) -> list[Robot]:
        return [one for one in self.robots if one.is_on_route and self._has_trip(one)]

    def is_moving(self) -> bool:
        return not all(robot.trip and robot.trip.has_arrived for robot in self.on_route())

    def lent(self) -> list[Robot]:
        return [robot for robot in self.robots if robot.errand not in (0, self._mission)]

    def halt(self, robots: Sequence[Robot]) -> None:
        """Those that have arrived keep their goals."""
        own = [robot for robot in robots if self._has_trip(robot)]
        self.on_their_way.difference_update(own)
        for robot in own:
            if robot.trip and not robot.trip.has_arrived:
                self.goal_of.pop(robot, None)
        self._parts.dispatch.withdraw(own)

    def let_go(self, robot: Robot) -> None:
        """Do without the robot and its goal. Its route is left to whoever takes it."""
        self.robots.remove(robot)
        self.goal_of.pop(robot, None)
        self.on_their_way.discard(robot)
        self.bench.discard(robot)
        self.wanted -= 1

    def free_robots(self) -> list[Robot]:
        """Those that have no goal, and could be given one."""
        now, lent = self._parts.now, self.lent()
        free = [
            robot
            for robot in self.robots
            if robot not in self.goal_of and robot not in lent and self.bench.allows(robot)
            if robot.is_fit(now)
        ]
        if self._resolved.request.cover and len(free) + len(self.goal_of) < self.wanted:
            free += self._parts.idle()
        return free

    def everyone(self) -> list[Robot]:
        """The free robots and those on their goals, in the request's order."""
        free, now = dict.fromkeys(self.free_robots()), self._parts.now
        own = [r for r in self.robots if r in free or (r in self.goal_of and r.is_fit(now))]
        return list(dict.fromkeys([*own, *free]))

    def open_goals(self, robots: Sequence[Robot], but: Collection[int] = ()) -> list[int]:
        """The goals for these robots: no other has them, and no benched robot may stand there."""
        resolved, settings, own = self._resolved, self._parts.settings, set(robots)
        teams = {resolved.team_of(robot) for robot in robots}
        closed = {*but, *(goal for robot, goal in self.goal_of.items() if robot not in own)}
        lost = [robot for robot in self.bench if robot not in own and not robot.is_on_route]
        if len(places := np.vstack([NOWHERE, *(robot.places() for robot in lost)])):
            gaps, _ = cKDTree(places).query(resolved.goals[:, :2])
            closed.update(np.flatnonzero(gaps < 2 * (settings.robot_radius + settings.margin)))
        return [
            goal
            for goal, team in enumerate(resolved.goal_teams)
            if team in teams and goal not in closed
        ]

    def held_by(self, robots: Sequence[Robot]) -> int:
        return sum(robot in self.goal_of for robot in robots)

    def take(self, robots: Sequence[Robot], plan: Plan) -> None:
        """These robots are on their way by this plan. Idle ones that it uses join the crew."""
        known = set(self.robots)
        for robot, route in zip(robots, plan.trajectories, strict=True):
            self.goal_of.pop(robot, None)
            if route.goal is not None:
                self.goal_of[robot] = route.goal
                self.bench.note_sent(robot)
            if robot.trip is not None:
                self.on_their_way.add(robot)
            if robot not in known and (route.goal is not None or robot.trip is not None):
                self.robots.append(robot)
                robot.mission, robot.home = self._mission, None

    def _has_trip(self, robot: Robot) -> bool:
        return robot.trip is not None and robot.trip.mission == self._mission
