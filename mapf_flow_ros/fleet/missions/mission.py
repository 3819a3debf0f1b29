"""The life of one request: understand it, get its robots, plan, and see them arrive.

A mission is a generator that the manager resumes at each step. Each `yield` waits for the next,
so nothing here blocks or needs a lock, and closing the generator ends the mission.
"""

import math
from functools import partial
from typing import Protocol

import numpy as np

from mapf_flow_ros import errors
from mapf_flow_ros.arrays import Floats
from mapf_flow_ros.errors import MapfFlowError
from mapf_flow_ros.fleet.missions.crews.crew import Crew
from mapf_flow_ros.fleet.missions.parts import Parts
from mapf_flow_ros.fleet.missions.plans.refusals import blockers_of
from mapf_flow_ros.fleet.missions.plans.retry import RETRY_SECONDS, Retry
from mapf_flow_ros.fleet.missions.pursuit import HinderedError, Pursuit
from mapf_flow_ros.fleet.missions.resolve import ResolvedRequest, resolve
from mapf_flow_ros.fleet.request import MoveRequest
from mapf_flow_ros.fleet.robots.robot import Robot
from mapf_flow_ros.fleet.robots.roster import listed
from mapf_flow_ros.fleet.snapshot import RequestState
from mapf_flow_ros.fleet.workers import Waiting

# A trial is quick, and takes robots as they are while they move.
_MAY_PASS_LATER = (
    errors.BadStartError,
    errors.StartsOverlapError,
    errors.TimeLimitError,
    errors.NoSafeLegError,
    errors.UnsafePlanError,
)


class Peers(Protocol):
    """What a mission needs of the others."""

    def rivals(self, mission: "Mission") -> list["Mission"]:
        """Those that must end if this one is to have its robots."""

    def require_places(self, mission: "Mission") -> None:
        """Raise if another, which is no rival, is sending a robot to one of its goals."""

    def hand_robots_to(self, mission: "Mission") -> None: ...

    def make_way(self, mission: int, refusal: MapfFlowError) -> None:
        """Send aside the robots that a refusal blames, if they may be."""

    def is_way_clearing(self, refusal: MapfFlowError) -> bool:
        """Whether a robot that it blames is busy, and so may be elsewhere in time."""


class Mission:
    """`in_charge` turns true when it has robots. The manager's own errands have ids below 0.

    A request to cover goals `wants_turn` until the queue gives it one.
    """

    def __init__(
        self, number: int, request: MoveRequest, asked: list[Robot], parts: Parts, peers: Peers
    ):
        self.id, self.request, self.asked = number, request, asked
        self.goals: Floats = np.empty((0, 3))
        self.submitted_at = parts.now
        self.in_charge = self.wants_turn = self.has_turn = False
        self.overtaken = 0
        self.reason = ""
        self.pursuit: Pursuit | None = None
        self._state: RequestState | None = RequestState.PLANNING
        if request.cover and not request.dry_run:
            self._state = RequestState.QUEUED
        self._parts, self._peers = parts, peers
        self.procedure = self._run()

    @property
    def is_errand(self) -> bool:
        return self.id < 0

    @property
    def has_begun(self) -> bool:
        return self.in_charge and self.pursuit is not None and self.pursuit.plan is not None

    @property
    def state(self) -> RequestState:
        return self._state or (self.pursuit.state if self.pursuit else RequestState.PLANNING)

    @property
    def robots(self) -> list[Robot]:
        return self.pursuit.crew.robots if self.pursuit else self.asked

    @property
    def is_held_up(self) -> bool:
        crew = self._crew_after_a_try()
        return crew is not None and not (crew.is_complete or self.request.dry_run)

    def can_lend(self, robot: Robot) -> bool:
        crew = self._crew_after_a_try()
        return crew is not None and robot not in crew.goal_of

    def _crew_after_a_try(self) -> Crew | None:
        """None until it has had a plan, or a reason to wait for one."""
        if self.pursuit is None or (self.pursuit.plan is None and not self.reason):
            return None
        return self.pursuit.crew

    def _run(self) -> Waiting[None]:
        parts, request = self._parts, self.request
        resolved = yield from self._understand()
        self.goals = resolved.goals
        # By its id: a cycle of references would keep each plan until a full garbage collection.
        make_way = partial(self._peers.make_way, self.id)
        self.pursuit = pursuit = Pursuit(parts, self.id, resolved, make_way)
        if request.dry_run:
            if not (robots := parts.idle() if request.cover else resolved.robots):
                raise errors.NotReadyError("no robot is idle")
            pursuit.plan = yield from pursuit.planning.preview(robots)
            pursuit.planned_at = parts.now
            return
        if not request.cover and not self.is_errand:
            yield from self._take_robots(pursuit)
        yield from self._set_off(pursuit)
        self.in_charge, self.reason = True, ""
        yield from pursuit.run()
        self._state, end = RequestState.HOLDING, parts.now + request.hold_seconds
        while parts.now < end:
            yield

    def _understand(self) -> Waiting[ResolvedRequest]:
        """An input that is missing may only be waiting for discovery."""
        parts = self._parts
        deadline = parts.wall_clock() + parts.settings.input_timeout
        while True:
            try:
                return resolve(self.request, self.asked, parts)
            except (errors.NotReadyError, errors.WrongFrameError) as error:
                if parts.wall_clock() >= deadline:
                    raise
                self.reason = str(error)
            yield

    def _take_robots(self, pursuit: Pursuit) -> Waiting[None]:
        """A bad request is refused before it displaces one that is being carried out."""
        settings, planning, self.reason = self._parts.settings, pursuit.planning, ""
        self._peers.require_places(self)
        if self._peers.rivals(self):
            attempt = planning.attempt(self.robots, bare=True)
            is_astir = not settings.concurrent and self._parts.dispatch.travelling
            refusal = yield from planning.trial(
                attempt, [] if is_astir else planning.staying(attempt)
            )
            may_pass = isinstance(refusal, errors.InfeasibleError) and not settings.concurrent
            if refusal is not None and not (may_pass or isinstance(refusal, _MAY_PASS_LATER)):
                raise refusal
            self._peers.require_places(self)
        self._peers.hand_robots_to(self)
        self.in_charge = True

    def _set_off(self, pursuit: Pursuit) -> Waiting[None]:
        parts, settings = self._parts, self._parts.settings
        hindered_since, retry = math.inf, Retry(parts)
        while True:
            yield from self._wait_for_robots(pursuit)
            self._state = None
            try:
                return (yield from pursuit.set_off())
            except HinderedError as hindered:
                cause = hindered.cause
            finally:
                self.has_turn = False
            if self._peers.is_way_clearing(cause) or isinstance(cause, errors.NotReadyError):
                hindered_since = math.inf
            hindered_since = min(hindered_since, parts.now)
            if parts.now - hindered_since >= settings.recover_timeout:
                raise cause
            self._state, self.reason = RequestState.QUEUED, str(cause)
            # Robots that were sent aside have their routes within a few steps.
            is_helped = any(one.errand not in (0, self.id) and not one.trip for one in parts.roster)
            retry.put_off(
                RETRY_SECONDS / (10 if is_helped else 1), blockers_of(cause, parts.roster)
            )
            while not retry.is_due() and parts.now - hindered_since < settings.recover_timeout:
                yield from self._wait_a_step()

    def _wait_for_robots(self, pursuit: Pursuit) -> Waiting[None]:
        self.wants_turn = self.request.cover
        while self.wants_turn:
            yield from self._wait_a_step()
        while lent := pursuit.crew.lent():
            self._state = RequestState.QUEUED
            self.reason = f"{listed(lent)} must first make way for another request"
            yield from self._wait_a_step()

    def _wait_a_step(self) -> Waiting[None]:
        timeout = self._parts.settings.queue_timeout
        if self._parts.now - self.submitted_at > timeout:
            raise errors.QueueTimeoutError(
                f"the request's turn did not come within {timeout:g} s: {self.reason}"
            )
        yield
