"""The manager's own missions: idle robots step aside for a request, and go back afterwards."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from mapf_flow_ros.errors import MapfFlowError, PreemptedError
from mapf_flow_ros.fleet.missions.mission import Mission
from mapf_flow_ros.fleet.missions.parts import Parts
from mapf_flow_ros.fleet.missions.planning import blockers_of
from mapf_flow_ros.fleet.request import MoveRequest
from mapf_flow_ros.fleet.robots.robot import Robot
from mapf_flow_ros.fleet.robots.roster import listed, names_of
from mapf_flow_ros.fleet.snapshot import RequestState
from mapf_flow_ros.space.planning.around import InTheWayError

_log = logging.getLogger(__name__)

# An errand that finds no plan in this time ends, and so frees its robots.
_PATIENCE_SECONDS = 3.0
_PAUSE_SECONDS = 2.0


class Errands:
    """`start` begins an errand for these robots, and `end` ends one."""

    def __init__(
        self,
        parts: Parts,
        missions: Mapping[int, Mission],
        start: Callable[[MoveRequest, list[Robot]], Mission],
        end: Callable[[Mission, MapfFlowError], None],
    ):
        self._parts, self._missions, self._start, self._end = parts, missions, start, end
        self._made_way_for: dict[Robot, Mission] = {}
        self._homeward: set[int] = set()
        self._first_try: dict[Robot, float] = {}
        self._next_try = 0.0

    def make_way(self, mission: Mission, refusal: MapfFlowError) -> None:
        if mission.is_errand or not self._parts.settings.step_aside:
            return
        blockers = blockers_of(refusal, self._parts.roster)
        if not blockers or not all(map(self._may_be_moved, blockers)):
            return
        assert isinstance(refusal, InTheWayError)
        if len(refusal.refuges) < len(blockers):
            return
        _log.info(f"{listed(blockers)} will make way for request {mission.id}")
        for robot in blockers:
            if not robot.mission and robot.home is None:
                robot.home = (*robot.track.standing(), robot.track.yaw)
            if robot.home is not None and self._is_wanted(robot.home[:2], mission):
                robot.home = None
            self._made_way_for[robot] = mission
        self._start(MoveRequest(refusal.refuges, robots=names_of(blockers)), blockers)

    def step(self) -> None:
        now = self._parts.now
        for errand in [mission for mission in self._missions.values() if mission.is_errand]:
            wanted = [robot for robot in errand.robots if robot.mission]
            if errand.state is RequestState.MOVING:
                self._hand_over(errand, wanted)
                continue
            is_late = not errand.in_charge and now - errand.submitted_at > _PATIENCE_SECONDS
            is_late &= errand.state is RequestState.QUEUED
            if is_late or (wanted and errand.id in self._homeward):
                self._end(errand, PreemptedError("the errand is put off"))
        if self._made_way_for and not 0 < self._next_try - now <= _PAUSE_SECONDS:
            self._send_home()

    def note_ended(self, errand: Mission, error: MapfFlowError | None) -> None:
        """One that was only put off is tried again, for `recover_timeout`."""
        if errand.id not in self._homeward:
            return
        self._homeward.remove(errand.id)
        now, patience = self._parts.now, self._parts.settings.recover_timeout
        self._next_try = now + _PAUSE_SECONDS * (error is not None)
        for robot in errand.robots:
            is_in_time = now - self._first_try.setdefault(robot, now) < patience
            if not (isinstance(error, PreemptedError) and is_in_time):
                if error is not None and robot.home is not None:
                    _log.warning(f"{robot} stays where it made way: {error}")
                robot.home = None

    def forget_homes(self) -> None:
        for robot in self._made_way_for:
            robot.home = None

    def _hand_over(self, errand: Mission, robots: Sequence[Robot]) -> None:
        """Robots go to their own requests as they drive, once the way they made has been taken."""
        assert errand.pursuit is not None
        for robot in robots:
            if errand.id in self._homeward or self._has_passed(self._made_way_for[robot]):
                errand.pursuit.crew.let_go(robot)
                robot.errand = 0
                self._parts.dispatch.hand_over(robot, robot.mission)

    def _is_wanted(self, place: Sequence[float], mission: Mission) -> bool:
        gaps = np.hypot(*(mission.goals[:, :2] - place).T)
        return bool(gaps.min() < 2 * self._parts.settings.robot_radius)

    def _may_be_moved(self, robot: Robot) -> bool:
        owner = self._missions.get(robot.mission)
        is_helped = any(
            other is owner and helper.errand for helper, other in self._made_way_for.items()
        )
        is_free = owner is None or (owner.can_lend(robot) and not is_helped)
        return is_free and self._parts.is_ready(robot)

    def _send_home(self) -> None:
        """Once the request has its routes, the way back is planned round them."""
        due = []
        for robot, mission in list(self._made_way_for.items()):
            if robot.errand:
                continue
            if robot.home is None or robot.is_removed:
                del self._made_way_for[robot]
                self._first_try.pop(robot, None)
            elif self._has_passed(mission) and self._parts.is_ready(robot):
                due.append(robot)
        if due:
            self._homeward.add(self._start(_way_home(due), due).id)

    def _has_passed(self, mission: Mission) -> bool:
        has_routes = mission.pursuit is not None and mission.pursuit.crew.is_complete
        return has_routes or mission.id not in self._missions


def _way_home(robots: Sequence[Robot]) -> MoveRequest:
    homes = np.array([robot.home for robot in robots], float)
    request = MoveRequest(homes, robots=names_of(robots), labelled=True)
    return replace(request, use_yaw=bool(np.isfinite(homes).all()))
