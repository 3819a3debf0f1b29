"""Gets a mission's robots to its goals: the first plan, and a new one after each fault.

After a fault, those who can go on are sent to the goals that are still open. Only when they have
arrived does the mission wait, for `recover_timeout`, for what it cannot do without.
"""

import logging
import math
from collections.abc import Callable, Sequence

from mapf_flow_ros import errors
from mapf_flow_ros.errors import MapfFlowError
from mapf_flow_ros.fleet.missions.crews.crew import Crew
from mapf_flow_ros.fleet.missions.crews.troubles import Troubles
from mapf_flow_ros.fleet.missions.parts import Parts
from mapf_flow_ros.fleet.missions.plans.attempt import Attempt
from mapf_flow_ros.fleet.missions.plans.planning import Planning, StalePlanError
from mapf_flow_ros.fleet.missions.plans.refusals import (
    blockers_of,
    is_transient,
    name_blockers,
    to_leave_out,
)
from mapf_flow_ros.fleet.missions.plans.retry import Retry
from mapf_flow_ros.fleet.missions.resolve import ResolvedRequest
from mapf_flow_ros.fleet.robots.robot import Robot
from mapf_flow_ros.fleet.robots.roster import listed, names_of
from mapf_flow_ros.fleet.snapshot import RequestState
from mapf_flow_ros.fleet.workers import Waiting
from mapf_flow_ros.space.plan import Plan

_log = logging.getLogger(__name__)

_PROBE_SECONDS = 3.0
_MOST_STALE_PLANS = 3
_MOST_NARROWINGS = 20
# A thing in the only way, which nobody has seen for this long, is worth going to look at.
_HEARSAY_SECONDS = 5.0
# Robots within the tolerance of their goals' headings are still turning.
_LAST_TURN_SECONDS = 0.5

_OF_STARTS = (errors.BadStartError, errors.StartsOverlapError)
_OF_THE_FLOOR = (errors.NoPlanError, errors.BadGoalError, *_OF_STARTS)


class HinderedError(Exception):
    """There is no plan now, for this `cause`, but there may be one soon."""

    def __init__(self, cause: MapfFlowError):
        self.cause = cause


class Pursuit:
    """`make_way` is offered each refusal that other robots may be to blame for."""

    def __init__(
        self,
        parts: Parts,
        mission: int,
        resolved: ResolvedRequest,
        make_way: Callable[[MapfFlowError], None],
    ):
        self.state = RequestState.PLANNING
        self.plan: Plan | None = None
        self.planned_at, self.started_at, self.replans = 0.0, math.inf, 0
        self.planning = Planning(parts, mission, resolved)
        self.crew = Crew(parts, mission, resolved)
        self.troubles = Troubles(parts, self.crew)
        self._parts, self._mission, self._resolved = parts, mission, resolved
        self._make_way = make_way
        self._retry = Retry(parts)
        self._considered: set[Robot] = set()

    def set_off(self) -> Waiting[None]:
        """The first plan. Raises a refusal, or `HinderedError`."""
        crew, parts = self.crew, self._parts
        may_pin, deadline = self._resolved.request.cover, parts.now + _PROBE_SECONDS
        while self._probe() and parts.now < deadline:
            yield
        for stale_plans in range(1, _MOST_STALE_PLANS + 1):
            yield from self._come_to_rest(is_first=True)
            robots = crew.free_robots()
            if self._resolved.request.cover and len(robots) < crew.wanted:
                raise HinderedError(errors.NotReadyError("too few robots are idle"))
            if len(crew.bench):
                return  # It begins as it would go on after a fault.
            attempt = self.planning.attempt(robots)
            has_pins = may_pin and attempt.pin_robots_on_goals()
            try:
                yield from self._dispatch(attempt, better_than=-1)
                return
            except StalePlanError as stale:
                if stale.robots and stale_plans == _MOST_STALE_PLANS:
                    raise errors.StillMovingError(
                        f"{listed(stale.robots)} kept moving while the plan was made",
                        names=names_of(stale.robots),
                    ) from None
            except _OF_THE_FLOOR as error:
                if has_pins and isinstance(error, errors.NoPlanError):
                    may_pin = False  # One that stays on its goal may close the way to another.
                    continue
                may_pass = parts.settings.concurrent or attempt.world is not parts.maps.world
                if not may_pass or isinstance(error, errors.TimeLimitError):
                    raise
                staying = self.planning.staying(attempt)
                if not (lasting := (yield from self._look_into(error, attempt, staying))):
                    raise HinderedError(error) from None
                if self._resolved.request.cover:
                    yield from self._hope_for_busy_robots(lasting, attempt)
                raise lasting from None
        raise HinderedError(errors.NotReadyError("the fleet changed each time a plan was made"))

    def run(self) -> Waiting[None]:
        """Until the goals are held. Raises what kept them from being so."""
        crew, troubles, parts = self.crew, self.troubles, self._parts
        while True:
            if troubles.deal_with_new() or self._may_do_better():
                yield from self._replan()
            is_moving = crew.is_moving()
            if not is_moving and crew.is_complete:
                break
            if not is_moving:
                crew.halt(crew.on_route())
                crew.bench.try_last_resort()
                if troubles.is_time_up() and not self._has_fresh_robot():
                    raise troubles.failure()
            if not crew.is_complete:
                self._probe()
            self.state = RequestState.MOVING if is_moving else RequestState.RECOVERING
            yield
        end = parts.now + _LAST_TURN_SECONDS * self._resolved.request.use_yaw
        while parts.now < end:
            yield
        crew.halt(crew.robots)

    def _hope_for_busy_robots(self, refusal: MapfFlowError, attempt: Attempt) -> Waiting[None]:
        """Raise `HinderedError` if the idle robots cannot cover the goals, but the fleet can."""
        fit = [robot for robot in self._parts.roster if robot.is_fit(self._parts.now)]
        if len(fit) > len(attempt.robots):
            whole = self.planning.attempt(fit, bare=True)
            lasting = yield from self.planning.trial(whole, self.planning.staying(whole))
            if not isinstance(lasting, errors.UnreachableError | errors.BadGoalError):
                why = f"the robots that could serve it are busy; with the idle ones, {refusal}"
                raise HinderedError(errors.NotReadyError(why))

    def _probe(self) -> bool:
        """Test the robots whose poses hung. Returns whether there are any."""
        robots = [one for one in self.crew.robots if one.needs_probe and not one.is_removed]
        for robot in robots:
            self._parts.dispatch.probe(robot, self._mission)
        return bool(robots)

    def _has_fresh_robot(self) -> bool:
        """Whether one is back that the last attempt had to do without."""
        return any(robot not in self._considered for robot in self.crew.free_robots())

    def _may_do_better(self) -> bool:
        if self.crew.is_complete:
            return False
        disturbs_nobody = self._parts.settings.concurrent or not self.crew.is_moving()
        return (disturbs_nobody and self._retry.is_due()) or self._has_fresh_robot()

    def _replan(self) -> Waiting[None]:
        crew, parts = self.crew, self._parts
        if not parts.settings.concurrent or not crew.is_moving():
            crew.halt(crew.on_route())
        self.troubles.hindrance = None
        left_robots: list[Robot] = []
        left_goals: list[int] = []
        for _ in range(_MOST_NARROWINGS):
            yield from self._come_to_rest(is_first=False)
            robots = crew.free_robots() if crew.on_route() else crew.everyone()
            self._considered = set(robots)
            robots = [robot for robot in robots if robot not in left_robots]
            goals, held = crew.open_goals(robots, but=left_goals), crew.held_by(robots)
            if self._resolved.pairs(robots, goals) <= held:
                break
            attempt = self.planning.attempt(robots, goals)
            try:
                yield from self._dispatch(attempt, better_than=held)
                break
            except StalePlanError:
                continue
            except _OF_THE_FLOOR as error:
                if any(robot.is_on_route for robot in robots):
                    crew.halt(robots)
                    continue
                if self.troubles.hindrance is None:
                    lasting = yield from self._look_into(error, attempt, [])
                    is_hopeless = lasting is not None and not isinstance(lasting, _OF_STARTS)
                    self.troubles.note_hindrance(error, is_hopeless=is_hopeless)
                more_robots, more_goals = yield from self._at_fault(error, attempt)
                if not (more_robots or more_goals):
                    break
                left_robots += more_robots
                left_goals += more_goals
        unsent = [one for one in crew.on_route() if one in parts.dispatch.faults.current]
        crew.halt([robot for robot in unsent if robot not in crew.goal_of])
        self._retry.put_off()

    def _at_fault(
        self, error: MapfFlowError, attempt: Attempt
    ) -> Waiting[tuple[list[Robot], list[int]]]:
        """A refusal that blames only other robots does not say which of its own they cut off."""
        if not any(to_leave_out(error, attempt.robots)) and len(attempt.robots) > 1:
            standing = [robot for robot in attempt.others() if not robot.is_on_route]
            again = self.planning.attempt(attempt.robots, attempt.goals)
            error = (yield from self.planning.trial(again, standing)) or error
        return to_leave_out(error, attempt.robots)

    def _dispatch(self, attempt: Attempt, better_than: int) -> Waiting[None]:
        """Use the attempt's plan, if it fills more goals than this."""
        crew = self.crew

        def fills_more(plan: Plan) -> bool:
            return sum(route.goal is not None for route in plan.trajectories) > better_than

        self.state = RequestState.PLANNING
        self._considered |= set(attempt.robots)
        heeded = {*attempt.goals, *crew.goal_of.values()}
        attempt.note_given_up([g for g in range(len(self._resolved.goals)) if g not in heeded])
        if (plan := (yield from self.planning.dispatch(attempt, fills_more))) is None:
            return
        crew.take(attempt.robots, plan)
        self.replans += self.plan is not None
        self.plan, self.planned_at, self.state = plan, self._parts.now, RequestState.MOVING
        self.started_at = min(self.started_at, self.planned_at)
        _log.info(f"sent {len(crew.goal_of)} robots on a plan of {plan.makespan:.1f} s")
        for warning in plan.warnings:
            _log.warning(warning)

    def _look_into(
        self, error: MapfFlowError, attempt: Attempt, staying: Sequence[Robot]
    ) -> Waiting[MapfFlowError | None]:
        """Work at what hinders a plan. Returns the refusal that no waiting would mend, if any."""
        if any(robot.is_on_route for robot in attempt.robots):
            self.crew.halt(attempt.robots)
            return None
        if is_transient(error):
            return None
        bare = self.planning.attempt(attempt.robots, attempt.goals, bare=True)
        lasting = yield from self.planning.trial(bare, staying)
        if lasting is not None and not isinstance(lasting, errors.TimeLimitError):
            if not all(robot.is_fit(self._parts.now) for robot in attempt.robots):
                return None  # The trial may have been of a false pose.
            if not lasting.names:
                blamed = blockers_of(error, self._parts.roster)
                name_blockers(lasting, [robot for robot in blamed if robot in staying])
            return lasting
        self._parts.maps.sightings.expire(self._parts.now, _HEARSAY_SECONDS)
        self._make_way(error)
        return None

    def _come_to_rest(self, *, is_first: bool) -> Waiting[None]:
        """Wait for those that must start from rest, and then for this mission's turn to plan."""
        crew, parts, timeout = self.crew, self._parts, self._parts.settings.stop_timeout
        deadline = parts.now + timeout
        while moving := self._not_at_rest():
            self.state = RequestState.STOPPING
            if parts.now > deadline:
                error = errors.StillMovingError(
                    f"{listed(moving)} did not come to rest within {timeout:g} s",
                    names=names_of(moving),
                )
                if is_first:
                    raise error
                self.troubles.bench([one for one in moving if one in crew.robots], error)
                break
            yield
        yield from self.planning.take_turn()
        self.troubles.bench_the_unfit()

    def _not_at_rest(self) -> list[Robot]:
        crew, parts = self.crew, self._parts
        robots = [robot for robot in crew.robots if crew.bench.allows(robot)]
        lent = crew.lent()
        if not parts.settings.concurrent:
            lately = parts.now - 2 * parts.settings.stop_timeout
            robots = list({*robots, *(one for one in parts.roster if one.halted_at > lately)})
        return [
            robot
            for robot in sorted(robots, key=lambda robot: robot.slot)
            if not (robot.is_on_route or robot.is_at_rest(parts.now) or robot in lent)
            if robot.is_fit(parts.now)
        ]
