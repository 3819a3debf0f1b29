"""The missions in hand: which of them has which robots, and how each ends."""

import logging
from itertools import count

from mapf_flow_ros.errors import MapfFlowError, PreemptedError, QueueFullError
from mapf_flow_ros.fleet.missions.errands import Errands
from mapf_flow_ros.fleet.missions.mission import Mission
from mapf_flow_ros.fleet.missions.parts import Parts
from mapf_flow_ros.fleet.missions.plans.refusals import blockers_of
from mapf_flow_ros.fleet.missions.queue import Queue, taken_places
from mapf_flow_ros.fleet.missions.resolve import asked_robots, refuse_at_once
from mapf_flow_ros.fleet.missions.views import request_view
from mapf_flow_ros.fleet.request import MoveRequest, check_request
from mapf_flow_ros.fleet.robots.robot import Robot
from mapf_flow_ros.fleet.snapshot import RequestState, RequestView

_log = logging.getLogger(__name__)

_ENDED_REQUESTS_KEPT = 100
_ENDED_DRY_RUNS_KEPT = 20


class Agenda:
    """`ended` has the last requests that ended, and `just_ended` those not yet collected."""

    def __init__(self, parts: Parts):
        self.missions: dict[int, Mission] = {}
        self.ended: dict[int, RequestView] = {}
        self.just_ended: list[RequestView] = []
        self._parts = parts
        self._ids, self._errand_ids = count(1), count(-1, -1)
        self._queue = Queue(parts)
        self._errands = Errands(parts, self.missions, self._start_errand, self.end)

    def submit(self, request: MoveRequest) -> Mission:
        parts = self._parts
        check_request(request, parts.roster.members())
        asked = asked_robots(request, parts)
        goals = refuse_at_once(request, asked, parts)
        self._require_room(request)
        mission = Mission(next(self._ids), request, asked, parts, self)
        if goals is not None:
            mission.goals = goals
        self.missions[mission.id] = mission
        return mission

    def step(self) -> None:
        self._parts.spoken_for = {
            robot
            for mission in self.missions.values()
            if not (mission.in_charge or mission.request.dry_run or mission.is_errand)
            for robot in mission.asked
        }
        self._errands.step()
        self._queue.give_turn(list(self.missions.values()))
        for mission in list(self.missions.values()):
            if mission.id not in self.missions:
                continue
            try:
                next(mission.procedure)
            except StopIteration:
                self.end(mission, None)
            except MapfFlowError as error:
                self.end(mission, error)
            except Exception as error:  # A bug must stop this request's robots, and nothing else.
                _log.exception(f"request {mission.id} failed")
                self.end(mission, MapfFlowError(f"internal error: {error!r}"))

    def end(self, mission: Mission, error: MapfFlowError | None) -> None:
        parts, number = self._parts, mission.id
        view = request_view(mission, parts, has_ended=True, error=error)
        del self.missions[number]
        mission.procedure.close()
        own = [robot for robot in mission.robots if robot.trip and robot.trip.mission == number]
        parts.dispatch.withdraw(own)
        for robot in mission.robots:
            robot.mission *= robot.mission != number
            robot.errand *= robot.errand != number
        if mission.is_errand:
            self._errands.note_ended(mission, error)
            return
        if error is not None:
            level = logging.INFO if view.dry_run else logging.WARNING
            _log.log(level, f"request {number}: [{error.code}] {error}")
        elif not mission.request.dry_run:
            _log.info(f"request {number}: the robots have arrived")
        self.just_ended.append(view)
        self.ended[number] = view
        alike = [other.id for other in self.ended.values() if other.dry_run == view.dry_run]
        if len(alike) > (_ENDED_DRY_RUNS_KEPT if view.dry_run else _ENDED_REQUESTS_KEPT):
            del self.ended[alike[0]]

    def end_all(self, error: MapfFlowError) -> None:
        self._errands.forget_homes()
        for mission in list(self.missions.values()):
            self.end(mission, error)
        self._parts.dispatch.withdraw(self._parts.dispatch.travelling)

    def rivals(self, mission: Mission) -> list[Mission]:
        own, is_concurrent = set(mission.robots), self._parts.settings.concurrent
        return [
            other
            for other in self.missions.values()
            if not (other is mission or other.is_errand or other.request.dry_run)
            if other.in_charge or (other.id < mission.id and not other.request.cover)
            if not (is_concurrent and own.isdisjoint(other.robots))
        ]

    def require_places(self, mission: Mission) -> None:
        rivals = self.rivals(mission)
        others = [
            other
            for other in self.missions.values()
            if other.in_charge and not other.is_errand and other not in rivals
        ]
        if refusal := taken_places(mission, others, self._parts):
            raise refusal

    def hand_robots_to(self, mission: Mission) -> None:
        dispatch, rivals = self._parts.dispatch, self.rivals(mission)
        for robot in mission.robots:
            robot.mission, robot.home = mission.id, None
            if not robot.errand:
                dispatch.hand_over(robot, mission.id)
        for rival in rivals:
            self.end(rival, PreemptedError(f"a newer request, {mission.id}, took this one's place"))

    def make_way(self, mission: int, refusal: MapfFlowError) -> None:
        self._errands.make_way(self.missions[mission], refusal)

    def is_way_clearing(self, refusal: MapfFlowError) -> bool:
        busy = (RequestState.MOVING, RequestState.HOLDING)
        blockers = blockers_of(refusal, self._parts.roster)
        owners = (self.missions.get(robot.mission) for robot in blockers)
        return any(owner is not None and owner.state in busy for owner in owners)

    def _start_errand(self, request: MoveRequest, robots: list[Robot]) -> Mission:
        errand = Mission(next(self._errand_ids), request, robots, self._parts, self)
        self.missions[errand.id] = errand
        for robot in robots:
            robot.errand = errand.id
        return errand

    def _require_room(self, request: MoveRequest) -> None:
        """A request that names robots displaces any before it, so only the others can pile up."""
        settings = self._parts.settings
        if not (request.cover or (request.dry_run and settings.concurrent)):
            return
        alike = sum(
            not other.in_charge and other.request.dry_run == request.dry_run
            for other in self.missions.values()
            if other.request.cover or other.request.dry_run
        )
        if alike >= settings.queue_limit:
            raise QueueFullError(
                f"{alike} requests are waiting, which is the queue_limit; try again later"
            )
