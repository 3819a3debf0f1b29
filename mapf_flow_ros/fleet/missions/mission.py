"""The life of one request: understand it, stop the fleet, plan, supervise, and plan again.

A mission is a generator that the node steps on its own thread. Each `yield` waits for the next
step, so nothing here blocks or needs a lock, and closing the generator ends the mission.
"""

import time
from collections.abc import Callable, Generator
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from rclpy.node import Node

from mapf_flow_ros import errors
from mapf_flow_ros.action import GoToFormation
from mapf_flow_ros.errors import MapfFlowError
from mapf_flow_ros.fleet.missions.attempt import Problem, Runnable
from mapf_flow_ros.fleet.missions.resolve import Order, check_request, read_order
from mapf_flow_ros.fleet.robots.faults import Bystanders, RouteCheck, robot_trouble
from mapf_flow_ros.fleet.robots.roster import Fleet
from mapf_flow_ros.fleet.settings import FleetSettings
from mapf_flow_ros.fleet.workers import Task, Workers
from mapf_flow_ros.msg import FleetPlan
from mapf_flow_ros.ros.conversions import header_at
from mapf_flow_ros.ros.planner.map_topics import MapInput
from mapf_flow_ros.ros.planner.plan_topics import Dispatch
from mapf_flow_ros.watch import Watch

Result = TypeVar("Result")
Steps = Generator[None, None, Result]

STOPPING = GoToFormation.Feedback.STOPPING
PLANNING = GoToFormation.Feedback.PLANNING
MOVING = GoToFormation.Feedback.MOVING

_TRIAL_SECONDS = 1.0
_MAY_PASS_AT_REST = (
    errors.BadStartError,
    errors.StartsOverlapError,
    errors.InfeasibleError,
    errors.TimeLimitError,
    errors.NoSafeLegError,
    errors.UnsafePlanError,
)


@dataclass(frozen=True)
class Parts:
    """The parts of the planner. Dry runs have their own threads, so as not to delay the fleet."""

    node: Node
    settings: FleetSettings
    maps: MapInput
    fleet: Fleet
    dispatch: Dispatch
    workers: Workers
    dry_workers: Workers


class Mission:
    """`in_charge` turns true once the request is known to be good. Earlier missions then end."""

    def __init__(self, parts: Parts, request: Any, *, dry_run: bool, has_rival: bool):
        self.dry_run = dry_run
        self.state = PLANNING
        self.plan: FleetPlan | None = None
        self.replans = 0
        self.started: float | None = None
        self.in_charge = False
        self._parts, self._request, self._has_rival = parts, request, has_rival
        self._job: Task | None = None
        self._dropped: dict[int, MapfFlowError] = {}
        self.steps = self._run()

    @property
    def stage(self) -> str:
        return self._job.stage if self._job is not None and self.state == PLANNING else ""

    def _run(self) -> Steps[None]:
        parts = self._parts
        check_request(self._request, parts.fleet)
        order = yield from self._understand()
        if self.dry_run:
            solved = yield from self._solve(self._problem(order).solve)
            solved.message.header = header_at(parts.fleet.now, solved.world.frame)
            self.plan = solved.message
            return
        if self._has_rival:
            yield from self._try_out(order)
        self.in_charge = True
        if self._has_rival:
            yield  # The node ends the rival, which halts the fleet.
        yield from self._come_to_rest(order)
        order = yield from self._understand()
        yield from self._drive(order)

    def _understand(self) -> Steps[Order]:
        """Read the request. An input that is missing may only be waiting for discovery."""
        parts = self._parts
        deadline = time.monotonic() + parts.settings.input_timeout
        while True:
            try:
                if parts.fleet.now == 0:
                    raise errors.NoClockError(
                        "use_sim_time is on, but nothing has arrived on /clock"
                    )
                frame = parts.maps.require().frame
                return read_order(self._request, parts.fleet, frame, parts.settings)
            except (errors.NotReadyError, errors.WrongFrameError):
                if time.monotonic() >= deadline:
                    raise
            yield

    def _problem(self, order: Order) -> Problem:
        parts = self._parts
        return Problem(order, parts.maps.require(), parts.fleet, parts.settings, self._dropped)

    def _solve(self, solve: Callable[[Watch], Result]) -> Steps[Result]:
        self.state = PLANNING
        workers = self._parts.dry_workers if self.dry_run else self._parts.workers
        self._job = workers.start(solve)
        return (yield from self._job.outcome())

    def _try_out(self, order: Order) -> Steps[None]:
        """Refuse a bad request before it displaces one that is being carried out."""
        problem = self._problem(replace(order, refine="none", time_limit=_TRIAL_SECONDS))
        if self._parts.dispatch.under_way:
            problem.obstacles = problem.obstacles[:0]
        try:
            yield from self._solve(problem.solve)
        except _MAY_PASS_AT_REST:
            return

    def _come_to_rest(self, order: Order) -> Steps[None]:
        fleet, timeout = self._parts.fleet, self._parts.settings.stop_timeout
        self.state = STOPPING
        deadline = fleet.now + timeout
        while len(moving := fleet.moving(order.robots)):
            if fleet.now > deadline:
                raise errors.StillMovingError(
                    f"{fleet.listed(moving)} did not come to rest within {timeout:g} s",
                    robots=moving,
                )
            yield

    def _drive(self, order: Order) -> Steps[None]:
        parts = self._parts
        solved = yield from self._plan_from_rest(order)
        self.started = parts.fleet.now
        wanted = _goals_taken(solved)
        while trouble := (yield from self._supervise(solved)):
            parts.dispatch.halt()
            solved = yield from self._replan(order, trouble)
        if self._dropped and _goals_taken(solved) < wanted:
            first = next(iter(self._dropped.values()))
            causes = dict.fromkeys(str(error) for error in self._dropped.values())
            raise type(first)(
                f"{'; '.join(causes)}. The others went round, and hold {_goals_taken(solved)} "
                f"goals of {wanted}",
                robots=self._dropped,
            )

    def _plan_from_rest(self, order: Order) -> Steps[Runnable]:
        """Plan, and again if a robot was moved meanwhile."""
        fleet, settings = self._parts.fleet, self._parts.settings
        for _ in range(3):
            problem = self._problem(order)
            solved = yield from self._solve(problem.solve_to_run)
            drift = np.linalg.norm(fleet.poses.xy_yaw[solved.robots, :2] - problem.starts, axis=1)
            moved = solved.robots[~(drift <= settings.tolerances.route)]
            if not len(moved):
                return solved
            yield from self._come_to_rest(order)
        raise errors.StillMovingError(
            f"{fleet.listed(moved)} kept moving while the plan was made", robots=moved
        )

    def _supervise(self, solved: Runnable) -> Steps[MapfFlowError | None]:
        """Publish the plan and release it, until all have arrived or there is trouble."""
        parts = self._parts
        parts.dispatch.start(solved)
        self.state, self.plan = MOVING, solved.message
        routes = RouteCheck(solved, parts.workers)
        bystanders = Bystanders(solved, parts.fleet, parts.settings)
        try:
            while True:
                if blockage := routes.trouble(parts.maps) or bystanders.trouble():
                    return blockage
                status = parts.dispatch.supervise()
                trouble = robot_trouble(status, solved, parts.fleet, parts.settings)
                if trouble is not None or status.done:
                    return trouble
                yield
        finally:
            routes.cancel()

    def _replan(self, order: Order, trouble: MapfFlowError) -> Steps[Runnable]:
        """Plan round the trouble. If that fails, the trouble is the cause to report."""
        parts = self._parts
        if not isinstance(trouble, errors.RouteBlockedError):
            self._dropped.update(dict.fromkeys(trouble.robots, trouble))
        if self.replans >= parts.settings.max_replans or len(self._dropped) == len(order.robots):
            raise trouble
        parts.node.get_logger().warning(f"{trouble}; stopping the fleet to plan again")
        self.replans += 1
        try:
            yield from self._come_to_rest(order)
            self._drop_silent(order)
            return (yield from self._plan_from_rest(order))
        except MapfFlowError as error:
            raise type(trouble)(
                f"{trouble}, and there is no other plan: {error}",
                robots=trouble.robots,
                goals=error.goals,
            ) from None

    def _drop_silent(self, order: Order) -> None:
        fleet = self._parts.fleet
        silent = fleet.silent()
        if gone := [r for r in order.robots if silent[r] and r not in self._dropped]:
            self._dropped.update(dict.fromkeys(gone, fleet.no_pose(gone)))
            if len(self._dropped) == len(order.robots):
                raise fleet.no_pose(gone)


def _goals_taken(solved: Runnable) -> int:
    return sum(trajectory.goal is not None for trajectory in solved.plan.trajectories)
