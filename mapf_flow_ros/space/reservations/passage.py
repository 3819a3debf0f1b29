"""Takes the robots of a fork through the traffic: one by one, or together on their own plan."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from mapf_flow_ros.arrays import Floats, Points
from mapf_flow_ros.compiled import load_kernel
from mapf_flow_ros.space.drive import DriveLimits
from mapf_flow_ros.space.plan import Trajectory
from mapf_flow_ros.space.reservations.bypass import can_be_bypassed
from mapf_flow_ros.space.reservations.curves import CurveFitter
from mapf_flow_ros.space.reservations.fork import NOTICE_SECONDS, Departure, Fork
from mapf_flow_ros.space.reservations.timed_route import Grain, TimedRoute
from mapf_flow_ros.space.reservations.ways import WayFinder
from mapf_flow_ros.space.roadmap.build import Roadmap
from mapf_flow_ros.watch import Watch


class Passage:
    """Its results have rows of (t, x, y) for each departure, on the fleet's clock.

    If it `may_divert` others, a robot takes a goal ahead of those that were to pass there later,
    where they have the room and the time to go round.
    """

    def __init__(
        self,
        roadmap: Roadmap,
        fork: Fork,
        base: DriveLimits,
        watch: Watch,
        *,
        is_smooth: bool,
        may_divert: bool,
    ):
        self._roadmap, self._fork, self._watch = roadmap, fork, watch
        self._may_divert = may_divert
        self._grain = Grain.of(2 * roadmap.reach, base.speed)
        self._routes = list(fork.routes)
        self._traffic = load_kernel("space.reservations.traffic_kernel").Traffic(fork)
        self.ways = WayFinder(roadmap, self._traffic, base, is_smooth, watch)
        self._fitter = (
            CurveFitter(roadmap, self._traffic, self._routes, fork.cleared, base, watch)
            if is_smooth
            else None
        )

    def one_by_one(self, ends: Points, yaws: Sequence[float | None]) -> list[Floats] | None:
        """Each robot is planned round those before it. Those in front go first.

        One that finds no way is tried again once another has left.
        """
        departures = self._fork.departures
        for departure in departures:
            # One under way will drive on, and so is in nobody's way at its fork for long.
            stays = departure.time + self._grain.beat if departure.speed else math.inf
            self._put(departure.robot, self._fork.routes[departure.robot], stays)
            if departure.speed:
                self._routes[departure.robot] = None
        middle = ends.mean(axis=0)
        waiting = sorted(range(len(ends)), key=lambda k: math.dist(departures[k].point, middle))
        tables: dict[int, Floats] = {}
        while waiting:
            for k in waiting:
                stays = self._stays_until(k, ends, tables.values())
                if (table := self._alone(departures[k], ends[k], yaws[k], stays)) is not None:
                    tables[k] = table
            if not any(k in tables for k in waiting):
                return None
            waiting = [k for k in waiting if k not in tables]
        return [tables[k] for k in range(len(ends))]

    def together(self, plan: Sequence[Trajectory], latest: float) -> list[Floats] | None:
        """The plan, begun as soon as it fits, if that is by `latest`. Till then the robots wait.

        It fits at last unless a robot waits in another's way, since it avoids all ends of routes.
        """
        departures = self._fork.departures
        self.leave_out_departures()
        arrivals = (route.arrival for route in self._fork.routes if route is not None)
        start = max(departure.time for departure in departures)
        last = min(max([start, *arrivals]) + 2 * self._grain.beat, latest)
        order = list(range(len(plan)))
        while start <= last:
            self._watch.check()
            tables = {}
            for k in order:
                departure, trajectory = departures[k], plan[k]
                tables[k] = np.column_stack([trajectory.t + start, trajectory.x, trajectory.y])
                if start > departure.time + 1e-6:
                    tables[k] = np.vstack([[departure.time, *departure.point], tables[k]])
                self._traffic.looking(
                    departure.robot, departure.time, departure.point, tables[k][-1, 1:]
                )
                if not self._traffic.is_clear(tables[k]):
                    order.insert(0, order.pop(order.index(k)))
                    break
            else:
                return [tables[k] for k in range(len(plan))]
            start += self._grain.beat
        return None

    def leave_out_departures(self) -> None:
        """Let the fork's robots be in nobody's way past their forks."""
        for departure in self._fork.departures:
            self._put(departure.robot, self._fork.routes[departure.robot], departure.time)

    def diverting(self, tables: Sequence[Floats]) -> frozenset[int]:
        """The robots that these routes bring to their goals ahead of others that pass there."""
        self.leave_out_departures()
        robots = set()
        for departure, table in zip(self._fork.departures, tables, strict=True):
            if self._may_divert and len(table) > 1:
                time, goal = table[-1, 0], table[-1, 1:]
                self._traffic.looking(departure.robot, departure.time, departure.point, goal)
                if self._traffic.free_from(*goal) > time:
                    robots.add(departure.robot)
        return frozenset(robots)

    def _stays_until(self, k: int, ends: Points, mates: Iterable[Floats]) -> float:
        """Those that pass the robot's end by this time are waited for, and its `mates` always."""
        parked = np.vstack(
            [np.delete(self._fork.ends, self._fork.robots, 0), np.delete(ends, k, 0)]
        )
        if not (self._may_divert and can_be_bypassed(ends[k], parked, self._roadmap)):
            return math.inf
        return max([self._fork.now + NOTICE_SECONDS, *(table[-1, 0] for table in mates)])

    def _alone(
        self, departure: Departure, end: Points, yaw: float | None, stays_until: float
    ) -> Floats | None:
        table = self.ways.timed_way(departure, end, stays_until)
        if table is None:
            return None
        if self._fitter is not None:
            table = self._fitter.fitted(departure, table, yaw, self.ways.oncoming_toll)
        if len(self._fork.departures) > 1:
            stem = self._fork.routes[departure.robot]
            assert stem is not None
            onward = TimedRoute.through(table[:, 0], table[:, 1], table[:, 2], self._grain)
            self._put(departure.robot, stem.joined(0, onward))
        return table

    def _put(self, robot: int, route: TimedRoute | None, stays_until: float = math.inf) -> None:
        self._routes[robot] = route
        self._traffic.put(robot, route, stays_until)
