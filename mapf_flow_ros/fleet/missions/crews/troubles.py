"""What has gone wrong for one mission, how long it will bear that, and what it says if it fails."""

import logging
from collections import defaultdict
from collections.abc import Sequence

from mapf_flow_ros.errors import MapfFlowError, RouteBlockedError
from mapf_flow_ros.fleet.missions.crews.crew import Crew
from mapf_flow_ros.fleet.missions.parts import Parts
from mapf_flow_ros.fleet.missions.plans.refusals import blockers_of
from mapf_flow_ros.fleet.robots.faults import Cause, Fault
from mapf_flow_ros.fleet.robots.robot import Robot

_log = logging.getLogger(__name__)


class Troubles:
    """`hindrance` is why the last attempt had to leave out robots or goals, if it had to."""

    def __init__(self, parts: Parts, crew: Crew):
        self.hindrance: MapfFlowError | None = None
        self._parts, self._crew = parts, crew
        self._blockage: MapfFlowError | None = None
        self._count, self._things = 0, parts.maps.sightings.things
        self._deadline = parts.now + parts.settings.recover_timeout
        self._is_hopeless = False

    def deal_with_new(self) -> bool:
        """Take the robots whose faults are due off their goals. Returns whether there were any."""
        crew, parts = self._crew, self._parts
        if len(crew.bench):
            crew.halt(crew.bench.review())
        groups: dict[tuple[Cause, Robot | None], list[Robot]] = defaultdict(list)
        for robot in crew.robots:
            if robot.is_removed and robot in crew.goal_of:
                groups[Cause.REMOVED, None].append(robot)
            elif robot.trip is None and robot in crew.on_their_way:
                # An operator has confirmed its pose, which took its route away.
                groups[Cause.LEAPT, None].append(robot)
            elif (fault := parts.dispatch.faults.current.get(robot)) and parts.now >= fault.due:
                groups[fault.cause, fault.blocker] += [robot] * (robot not in crew.lent())
        groups = {key: robots for key, robots in groups.items() if robots}
        counted = None
        for (cause, blocker), robots in groups.items():
            error = parts.dispatch.faults.error(robots, Fault(cause, parts.now, parts.now, blocker))
            _log.warning(f"{error}; planning again")
            is_new = not all(robot in crew.bench for robot in robots) or not cause.is_own
            if is_new:
                self._deadline = parts.now + parts.settings.recover_timeout
            if (is_new and self._counts(cause, blocker)) or not parts.settings.max_replans:
                counted = counted or error
            self._take_off(robots, cause, error)
        if counted is not None:
            self._count += 1
            if self._count > parts.settings.max_replans:
                raise counted
        return bool(groups)

    def bench(self, robots: Sequence[Robot], error: MapfFlowError) -> None:
        for robot in robots:
            self._crew.goal_of.pop(robot, None)
            self._crew.bench.add(robot, error, pass_over=True)

    def bench_the_unfit(self) -> None:
        """Those that have become unfit while they had no route, and so have had no fault."""
        crew, parts = self._crew, self._parts
        for robot in crew.robots:
            if robot in crew.goal_of or robot in crew.bench or robot.is_fit(parts.now):
                continue
            error: MapfFlowError = parts.roster.not_ready([robot])
            if robot.is_removed or robot.needs_probe:
                cause = Cause.REMOVED if robot.is_removed else Cause.STUCK
                error = parts.dispatch.faults.error([robot], Fault(cause, parts.now, parts.now))
            crew.halt([robot] * robot.is_on_route)
            crew.bench.add(robot, error)

    def note_hindrance(self, error: MapfFlowError, *, is_hopeless: bool) -> None:
        """A way that a robot on its route will close may open again once that has arrived."""
        self.hindrance, self._is_hopeless = error, is_hopeless
        if any(robot.is_on_route for robot in blockers_of(error, self._parts.roster)):
            self._deadline = self._parts.now + self._parts.settings.recover_timeout

    def is_time_up(self) -> bool:
        """There is no waiting for a wall to go, or for a robot that has left the fleet."""
        may_recover = any(not robot.is_removed for robot in self._crew.bench)
        may_clear = self.hindrance is not None and not self._is_hopeless
        may_clear |= self.hindrance is None and not len(self._crew.bench)
        return self._parts.now >= self._deadline or not (may_recover or may_clear)

    def reason(self) -> str:
        obstacle = self.hindrance or self._blockage
        causes = self._crew.bench.errors() or ([obstacle] if obstacle else [])
        return "" if self._crew.is_complete else "; ".join(dict.fromkeys(map(str, causes)))

    def failure(self) -> MapfFlowError:
        crew, hindrance = self._crew, self.hindrance
        causes = crew.bench.errors() or [self._blockage or RouteBlockedError("the way is blocked")]
        message = "; ".join(dict.fromkeys(map(str, causes)))
        if hindrance is not None:
            message += f", and there is no other plan: {hindrance}"
        if crew.goal_of:
            message += f". The others went on, and hold {len(crew.goal_of)} goals of {crew.wanted}"
        return type(causes[0])(
            message,
            names=dict.fromkeys(name for error in causes for name in error.names),
            goals=hindrance.goals if hindrance else (),
            place=causes[0].place,
        )

    def _counts(self, cause: Cause, blocker: Robot | None) -> bool:
        """Whether it uses up one of `max_replans`. What other requests do to this one does not."""
        if cause is Cause.THING:
            known, self._things = self._things, self._parts.maps.sightings.things
            return self._things != known
        if cause is Cause.ROBOT:
            return not self._parts.settings.concurrent and blocker not in self._crew.robots
        return cause is not Cause.REMOVED

    def _take_off(self, robots: Sequence[Robot], cause: Cause, error: MapfFlowError) -> None:
        """One that is only in for a detour drives on while it is planned, if it can."""
        crew = self._crew
        for robot in robots:
            crew.goal_of.pop(robot, None)
            crew.on_their_way.discard(robot)
            if cause.is_own:
                # A robot that reports on itself will say when it is well.
                has_no_sign = cause is Cause.STUCK and not (robot.report and robot.seems_hung)
                has_no_sign &= not robot.is_silent(self._parts.now)
                crew.bench.add(robot, error, pass_over=has_no_sign)
            if cause.is_own or not robot.can_swing():
                crew.halt([robot])
        if not cause.is_own:
            self._blockage = error
