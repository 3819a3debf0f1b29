"""One schedule for the whole fleet: poses in; releases, and who is in trouble, out.

Robots are numbered by the caller. Every robot on the floor has a timed route, if only one of no
length, and all routes are on one clock, which gives one order over them. What is released is
committed. Beyond that, a route may be replaced: `fork` hands the schedule to a planner, and
`commit` takes in what it proposes. All methods are for one thread.
"""

import math
from collections.abc import Hashable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from mapf_flow_ros.arrays import Floats, Points
from mapf_flow_ros.errors import BadInputError
from mapf_flow_ros.motion.routes import waypoints_of
from mapf_flow_ros.motion.traffic import forking
from mapf_flow_ros.motion.traffic.barriers import Barriers
from mapf_flow_ros.motion.traffic.forecast import forecast
from mapf_flow_ros.motion.traffic.ledger import Ledger
from mapf_flow_ros.motion.traffic.release import ReleaseRule
from mapf_flow_ros.motion.traffic.signals import Signals
from mapf_flow_ros.motion.traffic.status import RouteChange, Status, Tolerances, Tracking
from mapf_flow_ros.space.budget import ErrorBudget
from mapf_flow_ros.space.plan import Trajectory
from mapf_flow_ros.space.reservations.fork import Departure, Fork, Places, Proposal
from mapf_flow_ros.space.reservations.timed_route import Grain, TimedRoute
from mapf_flow_ros.watch import Watch

_FORECAST_SECONDS = 1.0
# In such a fleet some barrier changes all the time, and a forecast costs more than a plan.
_LARGE_FLEET = 200
# A route forks this much driving past its release, so that the robot need not slow for planning.
_PLANNING_SECONDS = 0.2


class Schedule:
    def __init__(self, budget: ErrorBudget, speed: float, tolerances: Tolerances | None = None):
        if not 0 < speed < math.inf:
            raise BadInputError(f"the speed must be above 0, not {speed}")
        self.budget, self.tolerances = budget, tolerances or Tolerances()
        self._speed = min(speed, budget.base.speed)
        self._grain = Grain.of(2 * (budget.robot_radius + budget.margin), self._speed)
        self._ledger, self.rule = Ledger(), ReleaseRule(budget)
        self._barriers = Barriers(self._ledger, self.rule, budget, self._speed)
        self._signals = Signals(self._ledger, self.rule, budget, self._speed, self.tolerances)
        self._fork_of: dict[int, Fork] = {}
        # When the last forecast was made, and for which barriers. None is made until one is used.
        self._forecast_at, self._forecast_for = math.inf, -1

    def stand(self, robot: int, point: ArrayLike, yaw: float | None = None) -> None:
        """The robot rests here, with no route. What was reserved for it is free."""
        centre = np.array(point, np.float64)
        if centre.shape != (2,) or not np.isfinite(centre).all():
            raise BadInputError(f"a robot must stand at a finite (x, y), not {centre}")
        self._take(robot, TimedRoute.standing(centre), None, None)
        self._ledger.poses[robot, :2] = centre
        if yaw is not None:
            self._ledger.poses[robot, 2] = yaw
        self._barriers.stands(robot, centre)

    def remove(self, robot: int) -> None:
        """The robot is gone from the floor, and its number is free."""
        if 0 <= robot < len(self._ledger):
            self._fork_of.pop(robot, None)
            self._signals.set_route(robot, None, None)
            self._barriers.is_gone(robot)
            self._ledger.free(robot)

    def set_tracking(self, robot: int, tracking: Tracking) -> None:
        """It holds from the robot's next route on, and until the robot is removed."""
        self._ledger.grow(robot + 1)
        self._ledger.off_route[robot] = tracking.off_route or np.nan
        self._ledger.pose_seconds[robot] = tracking.pose_seconds or np.nan
        self._ledger.lead_seconds[robot] = tracking.lead_seconds

    def start(
        self,
        robots: Sequence[int],
        trajectories: Sequence[Trajectory],
        start_time: float,
        watch: Watch | None = None,
    ) -> None:
        """Give robots at rest the routes of one plan, which must keep clear of all other robots."""
        routes = []
        for trajectory in trajectories:
            if watch is not None:
                watch.check()
            t, x, y, _ = waypoints_of(trajectory).T
            routes.append(TimedRoute.through(t + start_time, x, y, self._grain))
        self._ledger.grow(max(robots, default=-1) + 1)
        for robot, route, trajectory in zip(robots, routes, trajectories, strict=True):
            self._take(robot, route, trajectory.yaw, None)
            self._barriers.has_new_route(robot)

    def trust(self, robot: int) -> None:
        """Believe the robot's pose, though it has leapt ahead."""
        self._route_of(robot)
        self._signals.trust(robot)

    def set_places(
        self, key: Hashable, centres: ArrayLike, radius: float, owner: int | None = None
    ) -> None:
        """Keep every robot but the `owner` clear of these discs, in place of the key's last."""
        points = np.array(centres, np.float64, order="C").reshape(-1, 2)
        if not (np.isfinite(points).all() and 0 <= radius < math.inf):
            raise BadInputError("places need finite centres, and a radius of 0 or more")
        budget = self.budget
        reach = budget.robot_radius + budget.deviation + radius
        reach += 0 if owner is None else budget.pose_error
        self._barriers.set_places(key, Places(points, reach, owner))

    def clear_places(self, key: Hashable) -> None:
        self._barriers.clear_places(key)

    def obstructed(self) -> dict[int, list[Hashable]]:
        """The robots whose routes cannot be finished, each with the robots and keys in its way."""
        return self._barriers.obstructed()

    def remaining(self, robot: int) -> Points:
        """The corners of what is left of the robot's route."""
        return self._route_of(robot).beyond(self._ledger.progress[robot])

    def end_of(self, robot: int) -> Points:
        return self._route_of(robot).end.copy()

    def arrival_time(self, robot: int) -> float:
        """When the robot is forecast to reach the end of its route."""
        if self._forecast_at == math.inf and self._signals.now is not None:
            self._forecast(self._signals.now)
        return self._route_of(robot).arrival

    def update(
        self,
        now: float,
        poses: ArrayLike,
        ages: ArrayLike | None = None,
        doubted: ArrayLike | None = None,
        held: ArrayLike | None = None,
    ) -> Status:
        """`poses` are rows of (x, y, yaw), and `ages` the seconds since each was received.

        A robot whose pose is too old, or NaN, is silent: it is released no further, and the others
        keep clear of all that it may reach. So they do if its pose is `doubted`, and it must then
        brake, as must one that is `held`.
        """
        status = self._signals.update(now, poses, ages, doubted, held, self._barriers)
        if now - self._forecast_at >= _FORECAST_SECONDS and not self._fork_of:
            self._forecast(now)
        return status

    def fork(
        self, robots: Sequence[int], now: float, *, lead: float = 0.0, yielding: bool = False
    ) -> Fork:
        """Pin where these robots' new routes begin, until `commit` or `abandon`.

        No new route begins in the next `lead` seconds, which is the time that planning may take.
        With `yielding`, those who follow these robots are expected to wait for them.
        """
        ledger, limits = self._ledger, self._barriers.limits()[0]
        if len({id(self._route_of(robot)) for robot in robots}) < len(robots):
            raise BadInputError("a robot is named twice in one fork")
        distances = {
            robot: self._fork_distance(robot, limits[robot], lead)
            for robot in robots
            if not self._signals.is_at_rest(robot)
        }
        distances = forking.kept_apart(ledger, distances, self._grain.metres)
        lingering = {
            robot: distance
            for robot, distance in distances.items()
            if yielding or distance >= limits[robot] - self._grain.metres
        }
        age, is_outdated = now - self._forecast_at, self._forecast_for != self._barriers.changes
        is_affordable = age >= _FORECAST_SECONDS * (len(ledger) // _LARGE_FLEET)
        if lingering or not 0 <= age < 2 * _FORECAST_SECONDS or (is_outdated and is_affordable):
            self._forecast(now, lingering)
        stems, departures = list(ledger.routes), []
        cleared, released = ledger.cleared.copy(), ledger.released.copy()
        for robot in robots:
            if robot in distances:
                route = self._route_of(robot)
                departure = forking.departure_under_way(ledger, robot, route, distances[robot])
                stems[robot] = route.until(departure.distance)
            else:
                stray = self._signals.stray
                departure = forking.departure_at_rest(ledger, robot, now + lead, stray)
                stems[robot] = TimedRoute.standing(departure.point)
                cleared[robot] = released[robot] = 0
            ledger.forks[robot] = departure.distance
            departures.append(departure)
        fork = Fork(
            now,
            self.budget,
            tuple(departures),
            tuple(stems),
            cleared,
            released,
            ledger.boxes.copy(),
            ledger.ends.copy(),
            tuple(self._barriers.places.values()),
        )
        self._fork_of.update(dict.fromkeys(robots, fork))
        return fork

    def commit(self, fork: Fork, proposal: Proposal, now: float) -> list[RouteChange] | None:
        """Take in the new routes, or none if they no longer fit. Either way the fork ends."""
        is_current = all(self._fork_of.get(robot) is fork for robot in fork.robots)
        self.abandon(fork)
        barriers = self._barriers.limits()[0]
        if not is_current or any(
            one.continues and barriers[one.robot] < one.distance - 1e-3 for one in fork.departures
        ):
            return None
        # A later forecast may bring a robot to its fork later than the planner knew.
        late = max([0.0, *map(self._lateness, fork.departures)])
        late = math.ceil(late / self._grain.beat - 1e-6) * self._grain.beat
        onward, joined, offsets, planned = {}, {}, {}, {}
        for departure, table, trajectory in zip(
            fork.departures, proposal.onward, proposal.plan.trajectories, strict=True
        ):
            robot = departure.robot
            if departure.continues or trajectory.goal is not None or np.ptp(table[:, 1:], 0).any():
                onward[robot], planned[robot] = table + np.array([late, 0, 0]), trajectory
                joined[robot], offsets[robot] = self._joined(departure, onward[robot])
                if departure.continues:
                    arrives = [[departure.time + self._lateness(departure), *departure.point]]
                    onward[robot] = np.vstack([arrives, onward[robot]])
        diverting = proposal.diverting.intersection(joined)
        if onward and not forking.fits(
            self._ledger, self.rule, self.budget, onward, joined, diverting
        ):
            return None
        for robot, route in joined.items():
            self._take(robot, route, planned[robot].yaw, offsets[robot], robot in diverting)
            self._barriers.has_new_route(robot)
        for robot in sorted(diverting):
            self._barriers.will_stand(robot, joined[robot].end, joined[robot].arrival)
        start_time = proposal.start_time + late
        return [
            forking.change_to(robot, route, planned[robot], start_time, offsets[robot])
            for robot, route in joined.items()
        ]

    def abandon(self, fork: Fork) -> None:
        """The fork's robots go on along their old routes."""
        for robot in fork.robots:
            if self._fork_of.get(robot) is fork:
                del self._fork_of[robot]
                self._ledger.forks[robot] = math.inf

    def _route_of(self, robot: int) -> TimedRoute:
        route = self._ledger.routes[robot] if 0 <= robot < len(self._ledger) else None
        if route is None:
            raise BadInputError(f"robot {robot} is not in the schedule")
        return route

    def _take(
        self,
        robot: int,
        route: TimedRoute,
        yaw: float | None,
        offset: float | None,
        diverts: bool = False,
    ) -> None:
        if robot < 0:
            raise BadInputError(f"a robot's number must be 0 or more, not {robot}")
        self._ledger.grow(robot + 1)
        self._fork_of.pop(robot, None)
        self._ledger.take_route(robot, route, offset)
        self._ledger.goal_yaws[robot] = np.nan if yaw is None else yaw
        self._signals.set_route(robot, route, offset, diverts)

    def _forecast(self, now: float, lingering: dict[int, float] | None = None) -> None:
        limits = self._barriers.limits()[0]
        for robot, route in forecast(
            self._ledger, self._grain, now, limits, lingering or {}
        ).items():
            self._ledger.routes[robot] = route
            self.rule.set_forecast(robot, route)
        self._forecast_at, self._forecast_for = now, -1 if lingering else self._barriers.changes

    def _fork_distance(self, robot: int, barrier: float, lead: float) -> float:
        ledger = self._ledger
        released = float(ledger.released[robot])
        if ledger.blockers[robot] >= 0 or released == 0:
            return released
        ahead = released + self._speed * max(lead, _PLANNING_SECONDS)
        return max(min(ahead, barrier, ledger.lengths[robot]), released)

    def _lateness(self, departure: Departure) -> float:
        if not departure.continues:
            return 0.0
        return self._route_of(departure.robot).time_at(departure.distance) - departure.time

    def _joined(self, departure: Departure, onward: Floats) -> tuple[TimedRoute, float | None]:
        """The robot's whole new route, and where on the old one it begins."""
        route = TimedRoute.through(onward[:, 0], onward[:, 1], onward[:, 2], self._grain)
        if not departure.continues:
            return route, None
        stem = self._route_of(departure.robot).until(departure.distance)
        progress = self._ledger.progress[departure.robot]
        first, offset = forking.first_kept(stem, progress, 2 * self.budget.off_route)
        return stem.joined(first, route), offset
