"""Has a mission's attempts solved off the manager's thread, and puts their routes into effect.

The two modes part here. One request at a time is planned from rest, with the whole floor to
itself. Concurrent requests are planned round the schedule, from where their robots will be.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

from scipy.spatial.distance import cdist

from mapf_flow_ros.errors import BadGoalError, MapfFlowError, NoPlanError
from mapf_flow_ros.fleet.missions.parts import Parts
from mapf_flow_ros.fleet.missions.plans.attempt import Attempt
from mapf_flow_ros.fleet.missions.plans.refusals import blockers_of, is_transient, name_blockers
from mapf_flow_ros.fleet.missions.resolve import ResolvedRequest
from mapf_flow_ros.fleet.robots.robot import Robot
from mapf_flow_ros.fleet.workers import Task, Waiting
from mapf_flow_ros.motion.traffic.status import RouteChange
from mapf_flow_ros.space.plan import Plan
from mapf_flow_ros.watch import Watch

Result = TypeVar("Result")

_TRIAL_SECONDS = 1.0
# Missions plan in turn, so that none spoils another's plan. But a long search must not hold up
# the rest, until it has once been done in vain.
_TURN_SECONDS = 0.5
_LONGEST_TURN_SECONDS = 10.0


class StalePlanError(Exception):
    """The fleet changed while the plan was made. These `robots` moved, if that was the change."""

    def __init__(self, robots: Sequence[Robot] = ()):
        self.robots = list(robots)


class Planning:
    def __init__(self, parts: Parts, mission: int, resolved: ResolvedRequest):
        self._parts, self._mission, self._resolved = parts, mission, resolved
        self._workers = parts.dry_workers if resolved.request.dry_run else parts.workers
        self._task: Task | None = None
        self._wasted_seconds, self._was_hemmed_in = 0.0, False

    @property
    def stage(self) -> str:
        return self._task.stage if self._task and not self._task.future.done() else ""

    def attempt(
        self, robots: Sequence[Robot], goals: Sequence[int] | None = None, *, bare: bool = False
    ) -> Attempt:
        """On the `bare` map, what robots have seen is left out."""
        maps, every_goal = self._parts.maps, range(len(self._resolved.goals))
        world = maps.require() if bare else maps.as_seen()
        wanted = every_goal if goals is None else goals
        return Attempt(self._parts, self._resolved, robots, wanted, world)

    def preview(self, robots: Sequence[Robot]) -> Waiting[Plan]:
        """A dry run. With concurrent requests, robots that are on their way are left out."""
        attempt = self.attempt(robots)
        if not self._parts.settings.concurrent:
            return (yield from self._solve(attempt.among(attempt.others()).from_rest))
        standing = [robot for robot in attempt.others() if not robot.is_on_route]
        try:
            return (yield from self._solve(attempt.among(standing).from_rest))
        except NoPlanError:
            if len(staying := self.staying(attempt)) == len(standing):
                raise
        return (yield from self._solve(self.attempt(robots).among(staying).from_rest))

    def trial(self, attempt: Attempt, parked: Sequence[Robot]) -> Waiting[MapfFlowError | None]:
        """What a quick search finds wrong with the attempt, if only these robots are in the way."""
        settings = self._parts.settings
        quick = attempt.among(parked).as_trial(_TRIAL_SECONDS)
        try:
            yield from self._solve(quick.from_rest)
        except BadGoalError as error:
            goals, gap = self._resolved.goals[list(error.goals), :2], 2 * settings.robot_radius
            name_blockers(
                error, [one for one in parked if (cdist(one.places(), goals) < gap).any()]
            )
            return error
        except MapfFlowError as error:
            return error
        return None

    def staying(self, attempt: Attempt) -> list[Robot]:
        """The other robots that nothing will move: no request has them, and none may.

        One that has only lately gone silent, or whose pose is in doubt, may soon be well.
        """
        parts, settings = self._parts, self._parts.settings
        if not settings.concurrent:
            return attempt.others()
        return [
            robot
            for robot in attempt.others()
            if parts.is_free(robot) and not robot.home
            if robot.is_removed
            or robot.pose_age(parts.now) > max(settings.recover_timeout, robot.pose_timeout)
            or (not settings.step_aside and robot.is_at_rest(parts.now))
        ]

    def dispatch(self, attempt: Attempt, accept: Callable[[Plan], bool]) -> Waiting[Plan | None]:
        """Solve the attempt, and send its robots on their way, if the plan is one to `accept`."""
        parts = self._parts
        world = parts.maps.require()
        way = self._around if parts.settings.concurrent else self._from_rest
        plan, changes = yield from way(attempt, accept)
        for change in changes:
            robot = parts.roster.by_slot[change.robot]
            assert robot is not None
            parts.dispatch.begin(robot, change, self._mission, world)
        return plan

    def take_turn(self) -> Waiting[None]:
        parts = self._parts
        while parts.planning is not None and parts.wall_clock() < parts.planning[1]:
            yield

    def _from_rest(
        self, attempt: Attempt, accept: Callable[[Plan], bool]
    ) -> Waiting[tuple[Plan | None, list[RouteChange]]]:
        parts, others = self._parts, attempt.others()
        parked_at = {robot: robot.stands_at for robot in others}
        plan = yield from self._solve(attempt.among(others).from_rest)
        self._require_unchanged(attempt.robots, attempt.poses[:, :2].tolist())
        if not accept(plan):
            return None, []
        slots = [robot.slot for robot in attempt.robots]
        parts.dispatch.schedule.start(slots, plan.trajectories, parts.now)
        for robot in attempt.others():
            if robot.stands_at is not None and robot.stands_at != parked_at.get(robot):
                # It came after the plan was begun, so the new routes have yet to heed it.
                parts.dispatch.schedule.stand(robot.slot, robot.stands_at)
        routes = zip(slots, plan.trajectories, strict=True)
        return plan, [RouteChange(slot, route, parts.now, False, 0.0) for slot, route in routes]

    def _around(
        self, attempt: Attempt, accept: Callable[[Plan], bool]
    ) -> Waiting[tuple[Plan | None, list[RouteChange]]]:
        parts, robots, began = self._parts, attempt.robots, self._parts.wall_clock()
        schedule, trips = parts.dispatch.schedule, [robot.trip for robot in robots]
        for robot in robots:
            parts.dispatch.whereabouts.settle(robot)
        starts = [robot.stands_at for robot in robots]
        parked = [robot for robot in attempt.others() if not robot.trip]
        attempt.note_unheard(parked)
        attempt.note_tight_goals(parked)
        slots, lead = [robot.slot for robot in robots], min(self._wasted_seconds, _TRIAL_SECONDS)
        fork = schedule.fork(slots, parts.now, lead=lead, yielding=self._was_hemmed_in)
        self._was_hemmed_in = False
        seconds = min(_TURN_SECONDS + 2 * self._wasted_seconds, _LONGEST_TURN_SECONDS)
        turn = parts.planning = self._mission, began + seconds
        try:
            proposal = yield from self._solve(partial(attempt.around, fork))
            self._wasted_seconds = parts.wall_clock() - began
            self._require_unchanged(robots, starts)
            if any(robot.trip is not trip for robot, trip in zip(robots, trips, strict=True)):
                raise StalePlanError
            if not accept(proposal.plan):
                return None, []
            if (changes := schedule.commit(fork, proposal, parts.now)) is None:
                raise StalePlanError
            self._wasted_seconds = 0.0
            return proposal.plan, changes
        except MapfFlowError as error:
            self._was_hemmed_in = is_transient(error)
            name_blockers(error, blockers_of(error, parts.roster))
            raise
        finally:
            schedule.abandon(fork)
            if parts.planning is turn:
                parts.planning = None

    def _require_unchanged(
        self, robots: Sequence[Robot], starts: Sequence[Sequence[float] | None]
    ) -> None:
        """A robot with no start is under way."""
        now, mission, settings = self._parts.now, self._mission, self._parts.settings
        for robot in robots:
            is_own = robot.errand == mission or (not robot.errand and robot.mission in (0, mission))
            if not is_own or not robot.is_fit(now):
                raise StalePlanError
        if moved := [
            robot
            for robot, start in zip(robots, starts, strict=True)
            if start is not None and math.dist(robot.track.point, start) > settings.tolerances.route
        ]:
            raise StalePlanError(moved)

    def _solve(self, solve: Callable[[Watch], Result]) -> Waiting[Result]:
        self._task = self._workers.start(solve)
        return (yield from self._task.outcome())
