"""The manager's own missions: idle robots step aside for a request, and go back afterwards."""

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from mapf_flow_ros.errors import MapfFlowError, PreemptedError
from mapf_flow_ros.fleet.missions.mission import Mission
from mapf_flow_ros.fleet.missions.parts import Parts
from mapf_flow_ros.fleet.missions.plans.refusals import blockers_of, robots_in
from mapf_flow_ros.fleet.missions.plans.retry import RETRY_SECONDS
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
        # Each errand in hand, and the mission that it makes way for. One that leads home has none.
        self._serves: dict[Mission, Mission | None] = {}
        self._made_way_for: dict[Robot, Mission] = {}
        # Those whose own requests could not plan for them, and so wait for the errand to end.
        self._lent: set[Robot] = set()
        self._room_had: dict[Robot, float] = {}
        self._first_try: dict[Robot, float] = {}
        self._next_try = 0.0

    def make_way(self, mission: Mission, refusal: MapfFlowError) -> None:
        if mission.is_errand or not self._parts.settings.step_aside:
            return
        if not isinstance(refusal, InTheWayError) or not len(refusal.refuges):
            return
        blockers = blockers_of(refusal, self._parts.roster)
        # These let the blockers by, and then take their own places again.
        passed = robots_in(refusal.to_pass, self._parts.roster)
        robots = blockers + passed
        if not blockers or not all(self._may_be_moved(robot, mission) for robot in robots):
            return
        _log.info(f"{listed(blockers)} will make way for request {mission.id}")
        for robot in blockers:
            if not robot.mission and robot.home is None:
                robot.home = (*robot.track.standing(), robot.track.yaw)
                self._room_had[robot] = self._room_at_home(robot)
            if robot.home is not None and self._is_goal(robot.home[:2], mission):
                robot.home = None
            self._made_way_for[robot], robot.is_deferred = mission, not passed
        goals = np.vstack([refusal.refuges[: len(blockers)], *(r.track.standing() for r in passed)])
        teams = [robot in passed for robot in robots] if passed else []
        request = MoveRequest(goals, robots=names_of(robots), robot_teams=teams, goal_teams=teams)
        self._lent |= {robot for robot in robots if robot.mission}
        self._serves[self._start(request, robots)] = mission

    def step(self) -> None:
        now = self._parts.now
        for errand, served in list(self._serves.items()):
            wanted = [robot for robot in errand.robots if robot.mission and robot not in self._lent]
            is_moving = errand.state is RequestState.MOVING
            if is_moving and (served is None or self._has_passed(served)):
                self._hand_over(errand, wanted)
            is_late = errand.state is RequestState.QUEUED and not errand.in_charge
            is_late &= now - errand.submitted_at > _PATIENCE_SECONDS
            if served is None and (crowded := list(filter(self._is_crowded_out, errand.robots))):
                for robot in crowded:
                    _log.warning(
                        f"{robot} does not go back: another robot parks too near its place"
                    )
                    robot.home = None
                self._end(errand, PreemptedError("the errand is put off"))
            elif is_late or (served is None and wanted and not is_moving):
                self._end(errand, PreemptedError("the errand is put off"))
            elif served is not None and any(robot.is_deferred for robot in errand.robots):
                self._set_off_in_time(errand, served)
        if self._made_way_for and not 0 < self._next_try - now <= _PAUSE_SECONDS:
            self._send_home()

    def note_ended(self, errand: Mission, error: MapfFlowError | None) -> None:
        """A way home that was only put off is tried again, for `recover_timeout`."""
        for robot in errand.robots:
            robot.is_deferred = False
        self._lent.difference_update(errand.robots)
        if self._serves.pop(errand) is not None:
            return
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

    def _may_be_moved(self, robot: Robot, request: Mission) -> bool:
        """Two requests that each wait for the other's robots must not both give way."""
        owner = self._missions.get(robot.mission)
        is_helped = owner in self._serves.values()
        is_free = owner in (None, request) or (owner and owner.can_lend(robot) and not is_helped)
        return bool(is_free) and self._parts.is_ready(robot)

    def _is_goal(self, place: Sequence[float], request: Mission) -> bool:
        gaps = cdist([place], request.goals[:, :2])
        return bool(gaps.min() < 2 * self._parts.settings.robot_radius)

    def _is_crowded_out(self, robot: Robot) -> bool:
        """The planner takes a goal within another robot's margin, but nobody asked for this one."""
        if robot.home is None:
            return False
        budget = self._parts.settings.budget
        return self._room_at_home(robot) < min(budget.kept_gap, self._room_had[robot] - budget.jump)

    def _room_at_home(self, robot: Robot) -> float:
        """How near its home any other robot will come to rest."""
        assert robot.home is not None
        others = (one for one in self._parts.roster if one is not robot and one.track.is_known)
        ends = (one.home or (one.trip.end if one.trip else one.track.point) for one in others)
        return min((math.dist(end[:2], robot.home[:2]) for end in ends), default=math.inf)

    def _set_off_in_time(self, errand: Mission, served: Mission) -> None:
        """They keep their places until a robot draws near: by then they may have a request.

        If their routes do not at once give the request its own, more must be done for it first.
        """
        if served.id not in self._missions:
            self._end(errand, PreemptedError("the way is no longer needed"))
            return
        if errand.pursuit is None or (plan := errand.pursuit.plan) is None:
            return
        settings, own = self._parts.settings, errand.robots
        others = [one.track.point for one in self._parts.dispatch.travelling if one not in own]
        places = np.vstack([errand.goals[:, :2], *(robot.track.point for robot in own)])
        reach = settings.speed * plan.makespan + settings.budget.stopping_distance(settings.speed)
        is_near = others and cdist(others, places).min() < reach + settings.budget.kept_gap
        waited = self._parts.now - errand.pursuit.planned_at
        if is_near or (waited > RETRY_SECONDS and not self._has_passed(served)):
            for robot in own:
                robot.is_deferred = False

    def _hand_over(self, errand: Mission, robots: Sequence[Robot]) -> None:
        assert errand.pursuit is not None
        for robot in robots:
            errand.pursuit.crew.let_go(robot)
            self._parts.dispatch.hand_over(robot, robot.mission)
            robot.errand, robot.is_deferred = 0, False

    def _send_home(self) -> None:
        """Once the request has its routes, the way back is planned round them."""
        due = []
        for robot, mission in list(self._made_way_for.items()):
            if robot.errand:
                continue
            if robot.home is None or robot.is_removed:
                del self._made_way_for[robot]
                self._first_try.pop(robot, None)
                self._room_had.pop(robot, None)
            elif self._has_passed(mission) and self._parts.is_ready(robot):
                due.append(robot)
        if due:
            self._serves[self._start(_way_home(due), due)] = None

    def _has_passed(self, mission: Mission) -> bool:
        has_routes = mission.pursuit is not None and mission.pursuit.crew.is_complete
        return has_routes or mission.id not in self._missions


def _way_home(robots: Sequence[Robot]) -> MoveRequest:
    homes = np.array([robot.home for robot in robots], float)
    request = MoveRequest(homes, robots=names_of(robots), labelled=True)
    return replace(request, use_yaw=bool(np.isfinite(homes).all()))
