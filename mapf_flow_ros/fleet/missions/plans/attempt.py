"""One attempt to plan for some of a request's robots and goals."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from mapf_flow_ros.arrays import Floats, Points
from mapf_flow_ros.errors import MapfFlowError, name_some
from mapf_flow_ros.fleet.floor.world import World
from mapf_flow_ros.fleet.missions.parts import Parts
from mapf_flow_ros.fleet.missions.resolve import ResolvedRequest
from mapf_flow_ros.fleet.robots.robot import NOWHERE, Robot
from mapf_flow_ros.fleet.robots.roster import listed, names_of
from mapf_flow_ros.flow.effort import limited
from mapf_flow_ros.space.plan import Plan, Trajectory
from mapf_flow_ros.space.planning.around import plan_around
from mapf_flow_ros.space.planning.formation import plan
from mapf_flow_ros.space.planning.options import Options
from mapf_flow_ros.space.planning.request import Request, read_request
from mapf_flow_ros.space.reservations.fork import Fork, Proposal
from mapf_flow_ros.watch import Watch


class Attempt:
    """It is made on the manager's thread, and solved on another. `goals` index the request's.

    In its plans and errors, robots have their names, and goals their numbers in the request.
    """

    def __init__(
        self,
        parts: Parts,
        resolved: ResolvedRequest,
        robots: Sequence[Robot],
        goals: Sequence[int],
        world: World,
    ):
        self.robots, self.goals, self.world = list(robots), list(goals), world
        self._parts, self._resolved = parts, resolved
        self._obstacles: Points = NOWHERE
        self._warnings: list[str] = []
        self.poses = np.empty((0, 3))
        request, settings = resolved.request, parts.settings
        self._labels: dict[str, Any] = {
            "names": names_of(robots),
            "goal_yaws": resolved.goals[self.goals, 2] if request.use_yaw else None,
        }
        self._options = Options(
            objective=request.objective or settings.objective,
            refine=request.refine or settings.refine,
            goal_tolerance=request.goal_tolerance,
            speed=settings.speed,
            motion=settings.motion,
            base=settings.base,
        )
        self._time_limit = request.time_limit or settings.time_limit or None
        if resolved.teams:
            robot_teams = [resolved.team_of(robot) for robot in robots]
            goal_teams = [resolved.goal_teams[goal] for goal in goals]
            if request.labelled and robot_teams == goal_teams:
                self._labels["labelled"] = True
            else:
                self._labels |= {"robot_teams": robot_teams, "goal_teams": goal_teams}

    def pin_robots_on_goals(self) -> bool:
        """Give each goal to the robot that stands on it, if one does. Returns whether any does."""
        points = np.array([robot.track.point for robot in self.robots])
        reach = 2 * self._parts.settings.robot_radius
        goals = self._resolved.goals[self.goals, :2]
        gaps, nearest = cKDTree(points).query(goals, distance_upper_bound=reach)
        robot_teams, goal_teams = [-1] * len(points), [-1] * len(goals)
        for goal in np.argsort(gaps)[: np.isfinite(gaps).sum()].tolist():
            if robot_teams[nearest[goal]] < 0:
                robot_teams[nearest[goal]] = goal_teams[goal] = goal
        if has_pins := max(goal_teams) >= 0:
            self._labels |= {"robot_teams": robot_teams, "goal_teams": goal_teams}
        return has_pins

    def others(self) -> list[Robot]:
        own = set(self.robots)
        return [robot for robot in self._parts.roster if robot not in own]

    def among(self, parked: Sequence[Robot]) -> "Attempt":
        """Prepare for `from_rest`: take the poses as they are now, with these robots in the way."""
        self.poses = np.array([(*one.track.standing(), one.track.yaw) for one in self.robots])
        self._obstacles = np.vstack([NOWHERE, *(robot.places() for robot in parked)])
        self.note_unheard(parked)
        self.note_tight_goals(parked)
        return self

    def as_trial(self, seconds: float) -> "Attempt":
        """Only find out whether there is a plan, and give up after this long."""
        self._options = replace(self._options, refine="none", motion="steps")
        self._time_limit = seconds
        return self

    def note_unheard(self, others: Sequence[Robot]) -> None:
        silent = [robot for robot in others if robot.is_silent(self._parts.now)]
        if gone := [robot for robot in silent if robot.track.is_known]:
            self._warnings.append(f"silent, so obstacles where last seen: {listed(gone)}")
        if unseen := [robot for robot in silent if not robot.track.is_known]:
            self._warnings.append(f"never seen, so not avoided: {listed(unseen)}")

    def note_tight_goals(self, parked: Sequence[Robot]) -> None:
        """Such a goal is served, as long as the discs do not overlap."""
        known = [robot for robot in parked if robot.track.is_known]
        gaps, _ = cKDTree(self._resolved.goals[self.goals, :2]).query(
            np.reshape([robot.track.point for robot in known], (-1, 2))
        )
        is_near = gaps < self._parts.settings.budget.kept_gap
        if near := [robot for robot, flag in zip(known, is_near, strict=True) if flag]:
            self._warnings.append(
                f"a goal is within the margin of {listed(near)}, so pose errors may cause contact"
            )

    def note_given_up(self, goals: Sequence[int]) -> None:
        if goals:
            self._warnings.append(f"goals given up: {name_some(goals)}")

    def from_rest(self, watch: Watch) -> Plan:
        """A plan for which every other robot stands still."""
        with self._naming():
            roadmap = self.world.roadmap(watch)
            request = self._request(self.poses, self._obstacles)
            found = plan(roadmap, request, self._options, limited(watch, self._time_limit))
        return self._restated(found)

    def around(self, fork: Fork, watch: Watch) -> Proposal:
        """A plan round all other routes of the schedule."""
        with self._naming():
            proposal = plan_around(
                self.world.roadmap(watch),
                fork,
                self._request(fork.poses),
                self._options,
                limited(watch, self._time_limit),
                may_divert=self._parts.settings.max_replans > 0,
            )
        return replace(proposal, plan=self._restated(proposal.plan))

    def _request(self, poses: Floats, obstacles: Points = NOWHERE) -> Request:
        goals, radius = self._resolved.goals[self.goals, :2], self._parts.settings.robot_radius
        return read_request(poses, goals, radius, obstacles=obstacles, **self._labels)

    @contextmanager
    def _naming(self) -> Iterator[None]:
        try:
            yield
        except MapfFlowError as error:
            error.names = tuple(self.robots[robot].name for robot in error.robots)
            error.robots, error.goals = (), tuple(self.goals[goal] for goal in error.goals)
            raise

    def _restated(self, found: Plan) -> Plan:
        def renumbered(route: Trajectory) -> Trajectory:
            is_same = route.goal is None or self.goals[route.goal] == route.goal
            return route if is_same else replace(route, goal=self.goals[route.goal or 0])

        goals = self._resolved.goals[:, :2].copy()
        goals[self.goals] = found.goals
        return replace(
            found,
            trajectories=tuple(map(renumbered, found.trajectories)),
            goals=goals,
            warnings=(*self._warnings, *found.warnings),
        )
