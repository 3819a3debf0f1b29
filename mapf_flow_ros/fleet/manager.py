"""The fleet manager: maps, poses and requests in; routes, permits and snapshots out."""

import logging
import math
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from mapf_flow_ros import errors
from mapf_flow_ros.errors import BadInputError, CancelledError, MapfFlowError
from mapf_flow_ros.fleet.calls import Calls
from mapf_flow_ros.fleet.floor.maps import Maps
from mapf_flow_ros.fleet.missions.agenda import Agenda
from mapf_flow_ros.fleet.missions.parts import Parts
from mapf_flow_ros.fleet.missions.views import request_view, roles_in
from mapf_flow_ros.fleet.ports import Inputs, RobotLink
from mapf_flow_ros.fleet.request import MoveRequest
from mapf_flow_ros.fleet.robots.dispatch import Dispatch
from mapf_flow_ros.fleet.robots.roster import Roster
from mapf_flow_ros.fleet.robots.views import robot_view
from mapf_flow_ros.fleet.settings import FleetSettings
from mapf_flow_ros.fleet.snapshot import FleetSnapshot, RequestView
from mapf_flow_ros.fleet.workers import Workers
from mapf_flow_ros.motion.protocol import Condition, RobotReport
from mapf_flow_ros.space.limits import MAX_METRES
from mapf_flow_ros.space.maps.occupancy import OccupancyMap
from mapf_flow_ros.space.plan import Plan
from mapf_flow_ros.space.roadmap.build import Roadmap
from mapf_flow_ros.space.roadmap.route_graph.build import RouteGraph

Result = TypeVar("Result")

_log = logging.getLogger(__name__)


class FleetManager:
    """Call `step` 10 to 20 times a second, and soon after `wake`, which any thread may call.

    All methods but `post` are for one thread. `clock` gives the fleet's time in seconds, and
    `wall_clock` one that runs even while that is paused. With `inline`, plans are made within
    `step` and not on other threads, so that a simulated run is the same each time. Route ids rise
    from `first_route_id`.
    """

    def __init__(
        self,
        settings: FleetSettings,
        clock: Callable[[], float],
        *,
        wake: Callable[[], None] | None = None,
        inline: bool = False,
        wall_clock: Callable[[], float] | None = None,
        inputs: Inputs | None = None,
        first_route_id: int = 1,
    ):
        self.settings = settings
        self._clock, self._wake = clock, wake or (lambda: None)
        self._posted, self._looks = Calls(), Calls()
        workers, dry_workers = (Workers(0 if inline else n, self._wake) for n in (4, 2))
        inputs = inputs or Inputs()
        self._maps, self._roster = Maps(settings, workers), Roster(settings, inputs)
        self._roster.now = clock()
        self._dispatch = Dispatch(settings, self._roster, self._maps, workers, first_route_id)
        fleet = self._maps, self._roster, self._dispatch
        self._parts = Parts(settings, inputs, wall_clock or clock, *fleet, workers, dry_workers)
        self._agenda = Agenda(self._parts)
        self._warnings: dict[str, None] = {}
        for contradiction in settings.contradictions():
            self._warn(contradiction)

    def set_map(
        self,
        occupancy: OccupancyMap | Roadmap | None,
        frame: str = "map",
        routes: RouteGraph | None = None,
    ) -> None:
        """With `routes`, robots keep to that graph. None takes the map away, and stops them."""
        old_frame, had_map = self._maps.frame, self._maps.world is not None
        self._maps.take(occupancy, frame, routes)
        if had_map and (frame != old_frame or occupancy is None):
            lost = f"the plan is in the frame {old_frame!r}, and the map or its mask no longer is"
            self._agenda.end_all(errors.RouteBlockedError(lost))
        if frame != old_frame:
            self._start_afresh()

    def add_robot(self, name: str, link: RobotLink) -> None:
        """Also for one that was removed, and is not yet gone."""
        self._keep_time()
        robot = self._roster.add(name, link)
        robot.added_at = self._parts.wall_clock()
        self._dispatch.welcome(robot)
        if warning := self.settings.too_loose(link.abilities.tracking_error):
            self._warn(warning)

    def remove_robot(self, name: str) -> None:
        """It stops, and gets no more routes. If it was ever seen, it stays an obstacle."""
        self._keep_time()
        robot = self._roster[name]
        robot.is_removed, robot.home = True, None
        self._dispatch.withdraw([robot])
        if not robot.track.is_known:
            self.declare_gone(name)
        self._wake()

    def declare_gone(self, name: str) -> None:
        """The robot is no longer on the floor, and others may drive through its place."""
        self._keep_time()
        robot = self._roster[name]
        robot.is_removed = True
        self._dispatch.forget(robot)
        self._roster.drop(robot)
        self._wake()

    def has_robot(self, name: str) -> bool:
        """Whether it is in the fleet, or removed and not yet gone."""
        return name in self._roster.by_name

    def confirm_pose(self, name: str) -> None:
        """An operator vouches for the robot's pose. Its other places are freed."""
        self._keep_time()
        robot = self._roster[name]
        if robot.is_silent(self._roster.now):
            raise self._roster.no_pose([robot])
        self._dispatch.confirm(robot)
        self._wake()

    def see(self, names: Sequence[str], poses: ArrayLike, stamps: ArrayLike | None = None) -> None:
        """Rows of (x, y, yaw) in the map's frame, which have just come. Stamps are on any clock.

        A name that is not known, and a position that is not a number, are passed over.
        """
        now, rows = self._keep_time(), np.asarray(poses, float)
        times = np.full(len(names), np.nan) if stamps is None else np.asarray(stamps, float)
        if len(names) and (rows.shape != (len(names), 3) or times.shape != (len(names),)):
            raise BadInputError(f"{len(names)} robots need as many poses of (x, y, yaw)")
        robots, see = self._roster.by_name, self._dispatch.whereabouts.see
        settings = self.settings
        heed = settings.confirm_idle_leaps or settings.concurrent or bool(self._dispatch.travelling)
        heed = heed or any(mission.has_begun for mission in self._agenda.missions.values())
        for name, pose, stamp in zip(names, rows.tolist(), times.tolist(), strict=True):
            if name in robots and abs(pose[0]) + abs(pose[1]) <= MAX_METRES:
                pose[2] = math.remainder(pose[2], math.tau) if math.isfinite(pose[2]) else math.nan
                see(robots[name], pose, now, stamp, heed_leaps=heed)

    def report(self, report: RobotReport) -> None:
        now, robot = self._keep_time(), self._roster.by_name.get(report.robot)
        if robot is None:
            return
        before, robot.report = robot.report, report
        is_news = before is None or before.condition is not report.condition
        if is_news and report.condition is not Condition.FINE:
            _log.warning(f"{robot}: {report.detail or report.condition.value}")
        # What a robot sees is placed by its pose, and is no better than that.
        if robot.leap is None and (len(report.obstacles) or len(report.seen_clear)):
            self._maps.sightings.note(report.obstacles, report.seen_clear, robot.track.point, now)

    def submit(self, request: MoveRequest) -> int:
        """Returns the request's id. What is wrong as it stands is raised, and disturbs nothing."""
        self._keep_time()
        mission = self._agenda.submit(request)
        self._wake()
        return mission.id

    def cancel(self, request: int) -> bool:
        """Stop the request's robots. Returns whether it was still in hand."""
        self._keep_time()
        if (mission := self._agenda.missions.get(request)) is None or mission.is_errand:
            return False
        self._agenda.end(mission, CancelledError("the request was cancelled"))
        self._wake()
        return True

    def stop(self, why: str = "the fleet was told to stop") -> bool:
        """Stop every robot, and end every request. Returns whether any robot had a request."""
        self._keep_time()
        was_busy = any(mission.in_charge for mission in self._agenda.missions.values())
        self._agenda.end_all(CancelledError(why))
        self._dispatch.send()
        self._wake()
        return was_busy

    def close(self) -> list[RequestView]:
        """Stop for good. Returns the requests that have ended since the last step."""
        self._posted.run()
        self.stop("the planner is shutting down")
        self._looks.run()
        self._parts.workers.close()
        self._parts.dry_workers.close()
        return self._collect_ended()

    def post(self, call: Callable[[], Result]) -> Future[Result]:
        """From any thread: have a step taken at once, and `call` run at its start."""
        future = self._posted.add(call)
        self._wake()
        return future

    def look(self, call: Callable[[], Result]) -> Future[Result]:
        """The same for a call that only reads. It runs once the next step's releases have left."""
        return self._looks.add(call)

    def step(self) -> list[RequestView]:
        """Returns the requests that have ended since the last step."""
        self._posted.run()
        try:
            self._maps.step(self._keep_time())
            self._dispatch.observe()
            self._agenda.step()
            self._dispatch.send()
        except Exception as error:  # A bug must stop the fleet, and not the program.
            _log.exception("supervision failed")
            self._agenda.end_all(MapfFlowError(f"internal error: {error!r}"))
            self._dispatch.send()
        self._looks.run()
        return self._collect_ended()

    def request(self, number: int) -> RequestView | None:
        """None if there is no such request, or if it ended long ago."""
        mission = self._agenda.missions.get(number)
        if mission is None or mission.is_errand:
            return self._agenda.ended.get(number)
        return request_view(mission, self._parts)

    def newest_plan(self) -> Plan | None:
        """The plan of the last request in hand that has one in effect."""
        begun = (one for one in reversed(self._agenda.missions.values()) if one.has_begun)
        return next((one.pursuit.plan for one in begun if one.pursuit), None)

    def snapshot(self) -> FleetSnapshot:
        maps, roster, faults = self._maps, self._roster, self._dispatch.faults.current
        missions = [one for one in self._agenda.missions.values() if not one.is_errand]
        roles = {robot: role for one in missions for robot, role in roles_in(one).items()}
        views = [*self._agenda.ended.values(), *(request_view(m, self._parts) for m in missions)]
        return FleetSnapshot(
            time=roster.now,
            frame=maps.frame,
            map_version=maps.version,
            occupancy=maps.world.occupancy if maps.world else None,
            robots=tuple(robot_view(r, roster, faults.get(r), roles.get(r)) for r in roster),
            requests=tuple(sorted(views, key=lambda view: view.id)),
            obstacles=maps.sightings.points(),
            warnings=(*self._warnings, *maps.warnings),
            tasks=self._parts.workers.busy + self._parts.dry_workers.busy,
        )

    def _keep_time(self) -> float:
        before, now = self._roster.now, self._clock()
        if now < before:
            jump = f"the clock jumped back from {before:.3f} s to {now:.3f} s"
            self._agenda.end_all(errors.TimeJumpError(jump))
        self._roster.now = now
        if now < before:
            # The robots may have been reset along with the clock.
            self._start_afresh()
        return now

    def _start_afresh(self) -> None:
        self._dispatch.start_afresh()
        self._maps.sightings.expire(self._roster.now, unseen_for=-1)

    def _collect_ended(self) -> list[RequestView]:
        ended, self._agenda.just_ended = self._agenda.just_ended, []
        return ended

    def _warn(self, warning: str) -> None:
        if warning not in self._warnings:
            self._warnings[warning] = None
            _log.warning(warning)
