"""Drives one robot or a thousand: routes, permits, poses and scans in; commands and reports out.

Each step has three stages, which share a `State`. The response meter measures the base's lag and
brakes. The estimator says where the robot is, and whether its poses can be believed. The
controller steers it along its course, and brakes it short of its release.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from mapf_flow_ros.arrays import Floats, Points
from mapf_flow_ros.compiled import load_kernel
from mapf_flow_ros.errors import BadInputError
from mapf_flow_ros.motion.control.course import Course, course_of
from mapf_flow_ros.motion.control.lookout import Lookout, Scan
from mapf_flow_ros.motion.control.reporter import Reporter
from mapf_flow_ros.motion.control.state import State
from mapf_flow_ros.motion.protocol import Permit, RobotReport, RouteUpdate
from mapf_flow_ros.space.budget import ErrorBudget
from mapf_flow_ros.space.drive import DriveLimits
from mapf_flow_ros.space.plan import DEFAULT_MARGIN, DEFAULT_ROBOT_RADIUS

# Commands are remembered for as long as a pose may be late, and a few reaction times more.
_REMEMBERED_SECONDS = 4.0
_NO_MATES: Points = np.empty((0, 2))


@dataclass(frozen=True)
class Safeguards:
    """What a driver guards against. They are switched off only to show that they are needed."""

    lag: bool = True
    hangs: bool = True
    leaps: bool = True
    obstacles: bool = True


@dataclass(frozen=True)
class Timeouts:
    """Seconds of silence after which a robot stops. It needs no scans if `scan` is infinite."""

    permit: float = 0.5
    pose: float = 0.5
    scan: float = math.inf


class Driver:
    """`step` is called every `period` seconds. All times are on one clock, the caller's.

    A base that `is_exact` obeys at once and brakes as stated, so that there is nothing to measure.
    """

    def __init__(
        self,
        robots: Sequence[str],
        base: DriveLimits,
        *,
        period: float = 0.05,
        timeouts: Timeouts | None = None,
        is_exact: bool = False,
        safeguards: Safeguards | None = None,
    ):
        self.robots, self.base = list(robots), base
        self.state = state = State(len(robots))
        self.courses: list[Course | None] = [None] * len(robots)
        self.lookouts: dict[int, Lookout] = {}
        self.least_lost = 0.0
        """A robot counts as off its route only beyond this too, for planners that do not listen."""
        self._index = {name: robot for robot, name in enumerate(robots)}
        self._period, self._timeouts = period, timeouts or Timeouts()
        self._safeguards = safeguards or Safeguards()
        # The newest route of each robot, and those that wait for their robot to come to rest.
        self._route_ids = [0] * len(robots)
        self._waiting: dict[int, Course] = {}
        self._mates = [_NO_MATES] * len(robots)
        self._scanned_at = np.full(len(robots), -np.inf)
        self._now = self._stepped_at = -math.inf
        self._reporter = Reporter(self.robots, base, state)
        has_lag = self._safeguards.lag and not is_exact
        size = math.ceil((_REMEMBERED_SECONDS + 2 * base.reaction_seconds) / period)
        self._meter = None
        if has_lag:
            meter = load_kernel("motion.control.response_kernel").ResponseMeter
            self._meter = meter(state, size, min(base.acceleration, 1e6))
        self._estimator = load_kernel("motion.control.estimator_kernel").Estimator(
            state,
            size,
            reaction=base.reaction_seconds,
            longest_lag=base.reaction_seconds * has_lag,
            pose_seconds=self._timeouts.pose,
            safeguards=self._safeguards,
        )
        self._steering = load_kernel("motion.control.controller_kernel").Steering(
            state, base, period
        )
        usual = ErrorBudget(DEFAULT_ROBOT_RADIUS, DEFAULT_MARGIN, base)
        for robot in range(len(robots)):
            self._estimator.set_budget(robot, usual, usual.tracking_error)

    def take_route(self, update: RouteUpdate) -> None:
        """A route that cannot be driven is raised, and leaves the robot with none."""
        robot = self._index[update.robot]
        if update.route_id == self._route_ids[robot] and update.trajectory is not None:
            return
        old, allowance = self.courses[robot], self.state.allowances[robot]
        continues = old is not None and update.continues == old.update.route_id != 0
        continues &= update.continues == self._route_ids[robot] and update.trajectory is not None
        self._route_ids[robot] = update.route_id
        self._waiting.pop(robot, None)
        expires, allowance["expires"] = allowance["expires"], -math.inf
        if old is not None and continues:
            here = float(self.state.driving["distance"][robot])
            lead_in = old.between(here, update.offset) if update.offset > here + 0.002 else None
            self._begin(robot, course_of(update, self.base, lead_in), here - update.offset)
            allowance["released"] -= update.offset
            allowance["clear"] -= update.offset
            allowance["expires"] = expires
            return
        if update.trajectory is not None:
            self._waiting[robot] = course_of(update, self.base)
        self._reporter.note_route(robot)

    def take_permits(self, now: float, permits: Iterable[Permit]) -> None:
        """One for a route other than the newest is ignored, and so is one that is not a number."""
        allowances, expires = self.state.allowances, now + self._timeouts.permit
        released, expiries, holds = (allowances[name] for name in ("released", "expires", "hold"))
        for permit in permits:
            robot = self._index[permit.robot]
            if permit.route_id != self._route_ids[robot] or math.isnan(permit.distance):
                continue
            # A robot comes to rest on its old route before it takes up a new one.
            if robot in self._waiting and not self.state.commands[robot].any():
                progress = permit.progress if math.isfinite(permit.progress) else 0.0
                self._begin(robot, self._waiting.pop(robot), progress)
                self._estimator.believe(robot)
                released[robot], allowances["clear"][robot] = progress, math.inf
            course = self.courses[robot]
            if course is not None and course.update.route_id == permit.route_id:
                expiries[robot], holds[robot] = expires, permit.hold
                if not permit.hold:
                    released[robot] = permit.distance
                self._mates[robot] = permit.mates

    def see(self, now: float, poses: Floats, stamps: Floats) -> None:
        """Rows of (x, y, yaw) that have just come, or NaN. Stamps may be on any clock."""
        if poses.shape != (len(self.robots), 3) or stamps.shape != poses.shape[:1]:
            raise BadInputError(f"the driver needs {len(self.robots)} poses, each with a stamp")
        self._keep_time(now)
        self._estimator.see(poses, stamps)

    def take_scan(self, now: float, name: str, scan: Scan) -> None:
        robot = self._index[name]
        self._keep_time(now)
        self._scanned_at[robot] = now
        if math.isnan(self.state.beliefs["x"][robot]) or not self._safeguards.obstacles:
            return
        course, allowance = self.courses[robot], self.state.allowances[robot]
        here = float(self.state.driving["distance"][robot])
        is_driving = course is not None and course.update.route_id == self._route_ids[robot]
        end = min(allowance["released"], course.start + course.rows[-1, 2]) if course else here
        lookout = self.lookouts.setdefault(robot, Lookout())
        pose = self._estimator.pose_at(robot, scan.time)
        stretch = here, end if is_driving else here
        allowance["clear"] = lookout.look(scan, pose, course, stretch, self._mates[robot])

    def step(self, now: float, most: Floats | None = None) -> Floats:
        """Rows of (forward, left, turn rate), to hold until the next step. Do not change them.

        `most` are distances along the routes that the robots are not to pass just now.
        """
        self._keep_time(now)
        # A late step must not count as time in which a robot could have sped up.
        seconds, self._stepped_at = min(now - self._stepped_at, 2 * self._period), now
        if seconds <= 0:
            return self.state.commands
        if self._meter is not None:
            self._meter.step(now)
        self._estimator.predict()
        if self._timeouts.scan < math.inf:
            self.state.is_unsighted[:] = now - self._scanned_at > self._timeouts.scan
        self._steering.step(now, seconds, most)
        return self.state.commands

    def reports(self, now: float) -> list[RobotReport]:
        """Of the robots with something new to say. Trouble is said again twice a second."""
        return self._reporter.reports(now, self._route_ids, self.courses, self.lookouts)

    def _begin(self, robot: int, course: Course, distance: float) -> None:
        route = course.update.trajectory
        assert route is not None
        self.courses[robot] = course
        self._reporter.note_route(robot)
        self._estimator.set_budget(robot, course.budget, course.tracking)
        self._steering.set_course(
            robot,
            course.rows,
            course.start,
            distance,
            speed=course.budget.base.speed,
            tracking=course.tracking,
            lost=max(course.budget.off_route, self.least_lost),
            goal_yaw=math.nan if route.yaw is None else route.yaw,
        )

    def _keep_time(self, now: float) -> None:
        if now < self._now:
            # The clock has jumped back, and the world may have been reset with it.
            self._estimator.restart(now)
            self._waiting.clear()
            self._route_ids = [0] * len(self.robots)
            self.state.allowances["expires"] = self._scanned_at[:] = -math.inf
            self._stepped_at = -math.inf
        self._now = now
        self._estimator.advance(now)
