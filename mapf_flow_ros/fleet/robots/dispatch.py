"""Gives robots their routes and takes them back, and turns poses into releases."""

import math
from collections.abc import Iterable

import numpy as np

from mapf_flow_ros.fleet.floor.maps import Maps
from mapf_flow_ros.fleet.floor.world import World
from mapf_flow_ros.fleet.robots.faults import GLITCH_SECONDS, SIGHTINGS, Faults
from mapf_flow_ros.fleet.robots.outbox import Outbox
from mapf_flow_ros.fleet.robots.robot import Robot
from mapf_flow_ros.fleet.robots.roster import Roster
from mapf_flow_ros.fleet.robots.trip import Trip
from mapf_flow_ros.fleet.robots.wall_check import WallCheck
from mapf_flow_ros.fleet.robots.whereabouts import Whereabouts
from mapf_flow_ros.fleet.settings import FleetSettings
from mapf_flow_ros.fleet.workers import Workers
from mapf_flow_ros.motion.protocol import Condition
from mapf_flow_ros.motion.traffic.schedule import Schedule
from mapf_flow_ros.motion.traffic.status import RouteChange, Status, Tracking
from mapf_flow_ros.space.plan import Trajectory

_PROBE_RADIANS = 0.5
_GENTLE_BRAKES_SECONDS = 2.0
_NO_POSE = (math.nan, math.nan, math.nan)


class Dispatch:
    """It keeps robots apart whatever the missions do. `travelling` are the robots with a trip."""

    def __init__(
        self, settings: FleetSettings, roster: Roster, maps: Maps, workers: Workers, first_id: int
    ):
        self.travelling: dict[Robot, Trip] = {}
        self.faults = Faults(settings, roster)
        self._settings, self._roster, self._maps = settings, roster, maps
        self._outbox = Outbox(settings, roster, first_id)
        self._walls = WallCheck(settings, workers)
        self._has_news = False
        self.start_afresh()

    def start_afresh(self) -> None:
        """Forget where everyone is. No robot may have a trip."""
        settings = self._settings
        self.schedule = Schedule(settings.budget, settings.speed, settings.tolerances)
        self.whereabouts = Whereabouts(settings, self.schedule)
        self._sightings_version = -1
        for robot in self._roster:
            robot.forget_place()
            self.welcome(robot)

    def welcome(self, robot: Robot) -> None:
        """The empty route also stops a robot that is still on one from an earlier manager."""
        settings, abilities = self._settings, robot.abilities
        # A follower that says nothing of itself may brake more gently than the settings say.
        unknown_brakes = _GENTLE_BRAKES_SECONDS * (
            abilities.may_drive_blind and not settings.concurrent
        )
        tracking = Tracking(
            off_route=settings.tolerances.route + abilities.tracking_error,
            pose_seconds=robot.pose_timeout,
            lead_seconds=abilities.node_spacing / settings.speed + unknown_brakes,
        )
        self.schedule.set_tracking(robot.slot, tracking)
        self._outbox.route(robot, None, self._roster.now)

    def forget(self, robot: Robot) -> None:
        self.withdraw([robot])
        self.schedule.clear_places(robot)
        self.schedule.remove(robot.slot)
        robot.forget_place()

    def begin(self, robot: Robot, change: RouteChange, mission: int, world: World) -> None:
        """The schedule has taken this route, which was planned on this map."""
        old, offset = robot.trip, change.offset if change.continues else None
        trip = self._give(robot, change.trajectory, change.start_time, mission, world, offset)
        if old is not None and offset is not None:
            trip.progress, trip.released = old.progress - offset, old.released - offset
        robot.stands_at, robot.halted_at, self._has_news = None, -math.inf, True

    def hand_over(self, robot: Robot, mission: int) -> None:
        """With concurrent requests, one that can keeps its route until it has a new one."""
        if robot.trip is not None and self._settings.concurrent and robot.can_swing():
            robot.trip.mission = mission
        else:
            self.withdraw([robot])

    def probe(self, robot: Robot, mission: int) -> None:
        """Turn a robot on the spot, which is safe wherever it is, to see if its pose follows."""
        if robot.trip is None and robot.hung_at is not None:
            x, y, yaw = robot.hung_at
            turn = (yaw if math.isfinite(yaw) else 0.0) + _PROBE_RADIANS
            route = Trajectory(robot.name, None, np.zeros(1), np.array([x]), np.array([y]), turn)
            self._give(robot, route, self._roster.now, mission, None)

    def withdraw(self, robots: Iterable[Robot]) -> None:
        now = self._roster.now
        for robot in list(robots):
            if (trip := self.travelling.pop(robot, None)) is None:
                continue
            robot.trip = None
            self.faults.current.pop(robot, None)
            self._outbox.route(robot, None, now)
            if not trip.is_probe:
                self.whereabouts.leaves_route(robot, trip, now)

    def confirm(self, robot: Robot) -> None:
        """A robot whose pose was in doubt needs a new route, which starts from that pose."""
        if robot.leap is not None or robot.hung_at is not None:
            self.withdraw([robot])
            self.whereabouts.confirm(robot)

    def observe(self) -> None:
        """Take the newest poses, maps and sightings into account."""
        now, sightings = self._roster.now, self._maps.sightings
        for robot in self._roster:
            self.whereabouts.review(robot, now)
        if sightings.version != self._sightings_version:
            self._sightings_version = sightings.version
            if len(points := sightings.points()):
                self.schedule.set_places(SIGHTINGS, points, 0.0)
            else:
                self.schedule.clear_places(SIGHTINGS)
        trips = self.travelling.items()
        self.withdraw([robot for robot, trip in trips if trip.is_probe and not robot.needs_probe])
        if self._maps.world is not None:
            routes = [trip for _, trip in trips if not trip.is_probe]
            self._walls.step(routes, self._maps.world, self._roster)
        self._release()

    def send(self) -> None:
        if self._has_news:
            self._release()
        self._outbox.send(list(self.travelling))

    def _give(
        self,
        robot: Robot,
        route: Trajectory,
        start_time: float,
        mission: int,
        world: World | None,
        offset: float | None = None,
    ) -> Trip:
        self._outbox.route(robot, route, start_time, offset)
        self.faults.current.pop(robot, None)
        trip = Trip(robot.route_id, mission, route, start_time, self._roster.now, world)
        robot.trip = self.travelling[robot] = trip
        return trip

    def _release(self) -> None:
        self._has_news = False
        driven = {robot: trip for robot, trip in self.travelling.items() if not trip.is_probe}
        if not driven:
            return
        now, slots = self._roster.now, self._roster.by_slot
        poses = [
            (robot.track.x, robot.track.y, robot.track.yaw) if robot else _NO_POSE
            for robot in slots
        ]
        ages = [robot.pose_age(now) if robot else math.inf for robot in slots]
        doubted, held = np.zeros((2, len(slots)), bool)
        for robot in self._roster:
            if robot.leap is not None:
                doubted[robot.slot] = True
        # A new route forks a little past the release, and must not fork in a wall.
        fork_room = self._settings.speed / 2
        for robot, trip in driven.items():
            is_at_wall = trip.wall_at < trip.released + fork_room
            if is_at_wall or robot.is_deferred or robot.condition is Condition.FAULT:
                held[robot.slot] = True
        self._take(driven, self.schedule.update(now, poses, ages, doubted, held))

    def _take(self, driven: dict[Robot, Trip], status: Status) -> None:
        now, obstructed, faults = self._roster.now, self.schedule.obstructed(), self.faults
        places = _rows(status.progress, status.released, status.lateness, status.waits_for)
        flags = _rows(status.hold, status.arrived, status.off_route, status.stuck, status.leapt)
        for robot, trip in driven.items():
            trip.progress, trip.released, trip.lateness, trip.waits_for = places[robot.slot]
            trip.is_held, trip.has_arrived, is_astray, is_stuck, is_ahead = flags[robot.slot]
            is_fine = not (trip.is_held or is_astray or is_stuck or is_ahead)
            if robot.report is None and robot.guard is not None:
                trip.is_held |= robot.guard.holds(robot.track, trip, now)
            is_clear = robot.slot not in obstructed and trip.wall_at == math.inf
            if is_fine and is_clear and robot.condition is Condition.FINE:
                faults.current.pop(robot, None)
                trip.jumped_at = math.inf
                continue
            self._settle_jump(robot, trip, is_ahead)
            # The schedule does not time a robot whose pose is at its goal, even if it hangs.
            if trip.has_arrived and robot.seems_hung:
                is_stuck = now - robot.track.stirred_at > self._settings.stuck_timeout
            faults.note(robot, is_astray, is_stuck, obstructed.get(robot.slot, ()))
            trip.has_arrived &= robot not in faults.current and not robot.seems_hung

    def _settle_jump(self, robot: Robot, trip: Trip, is_ahead: bool) -> None:
        """Decide on a jump that lasts, and that was too short to count as a leap at once.

        A follower knows what it commanded, and so can see a leap that the poses alone hide. If it
        sees none, the robot was shoved along its route.
        """
        now, says_so = self._roster.now, robot.condition is Condition.POSE_LEAPT
        if robot.leap is not None or not (says_so or is_ahead):
            trip.jumped_at = math.inf
            return
        trip.jumped_at = min(trip.jumped_at, now)
        if now - trip.jumped_at < GLITCH_SECONDS:
            return
        if says_so:
            x, y = trip.points(np.array([trip.progress]))[0]
            self.whereabouts.doubt(robot, (x, y), now)
        else:
            self.schedule.trust(robot.slot)


def _rows(*columns: np.ndarray) -> list[tuple]:
    return list(zip(*(column.tolist() for column in columns), strict=True))
