"""Obeys `fleet_plan` and `release`, for one real robot or for a simulated fleet."""

import math
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from mapf_flow_ros.arrays import Floats, Indices
from mapf_flow_ros.errors import BadInputError, name_some
from mapf_flow_ros.motion.control.controller import BRAKE, LOST_METRES, Controller
from mapf_flow_ros.motion.routes import Routes
from mapf_flow_ros.msg import FleetPlan, Release
from mapf_flow_ros.ros import qos
from mapf_flow_ros.ros.conversions import seconds_of, trajectory_from
from mapf_flow_ros.ros.parameters import declare_number
from mapf_flow_ros.ros.topics import Inbox
from mapf_flow_ros.space.drive import DriveLimits
from mapf_flow_ros.space.plan import DEFAULT_SPEED

# Deep enough that a straggler from an older plan cannot push out the release that counts.
_RELEASES = QoSProfile(depth=5, reliability=ReliabilityPolicy.BEST_EFFORT)
_ENDED_PLANS_REMEMBERED = 64


class Orders:
    """The plan in force, and its newest release.

    A plan with a lower id than the one held is ignored, unless releases come for it and have
    ceased for the held one: a planner has then restarted with its clock behind. A plan that has
    ended is never taken up again.
    """

    def __init__(self, node: Node, fleet: str):
        prefix = fleet and fleet.rstrip("/") + "/"
        self._timeout = declare_number(
            node,
            "release_timeout",
            0.5,
            "Seconds without a release after which robots stop.",
            low=0.01,
            high=60.0,
        )
        self._plans = Inbox(node, FleetPlan, prefix + "fleet_plan", [qos.LATCHED])
        self._releases = Inbox(node, Release, prefix + "release", [_RELEASES])
        self.plan: FleetPlan | None = None
        self._lower_plan: FleetPlan | None = None
        self._ended: deque[int] = deque(maxlen=_ENDED_PLANS_REMEMBERED)
        self._release: Release | None = None
        self._heard_at = self._now = -math.inf

    @property
    def release(self) -> Release | None:
        """None if there is none, if it is stale, or if it says to halt."""
        if self._release is None or self._release.halt or self._is_quiet():
            return None
        return self._release

    def poll(self, now: float) -> None:
        if now < self._now:
            self._adopt(None)
        self._now = now
        if (plan := self._plans.newest()) is not None and plan.plan_id not in self._ended:
            if self.plan is None or plan.plan_id > self.plan.plan_id or not plan.plan_id:
                self._adopt(plan)
            elif plan.plan_id < self.plan.plan_id:
                self._lower_plan = plan
        for release in self._releases.unread():
            if self._is_quiet() and _belongs(release, self._lower_plan):
                self._adopt(self._lower_plan)
            if _belongs(release, self.plan):
                self._release, self._heard_at = release, now

    def _is_quiet(self) -> bool:
        return self._now - self._heard_at > self._timeout

    def _adopt(self, plan: FleetPlan | None) -> None:
        if self.plan is not None and self.plan.plan_id:
            self._ended.append(self.plan.plan_id)
        self.plan, self._lower_plan, self._release, self._heard_at = plan, None, None, self._now


def _belongs(release: Release, plan: FleetPlan | None) -> bool:
    if plan is None or release.plan_id != plan.plan_id:
        return False
    count = len(plan.trajectories)
    is_whole = len(release.distance) == count and len(release.progress) in (0, count)
    return release.halt or (is_whole and bool(np.isfinite(release.distance).all()))


class Driver:
    """Turns orders into velocity commands for the named robots.

    `base_for` gives their limits at a plan's speed, and `fleet` is the planner's namespace. With
    `keep_time`, no robot gets ahead of the plan's time stamps. Without `use_release`, those are
    all that it obeys.
    """

    def __init__(
        self,
        node: Node,
        robots: Sequence[str],
        base_for: Callable[[float], DriveLimits],
        *,
        fleet: str = "",
        keep_time: bool = False,
        use_release: bool = True,
    ):
        self.orders = Orders(node, fleet)
        self._logger = node.get_logger()
        self._robots = robots
        self._index = {name: robot for robot, name in enumerate(robots)}
        self._base_for = base_for
        self._keep_time, self._use_release = keep_time or not use_release, use_release
        self._plan: FleetPlan | None = None
        self._time_zero = 0.0
        self._controller: Controller | None = None
        # The robots that the plan moves, and the place of each in it.
        self._driven = self._slots = np.empty(0, np.intp)
        self._commands = np.zeros((len(robots), 3))

    def commands(self, now: float, seconds: float, poses: Floats, *, brake: bool = False) -> Floats:
        """Rows of (forward, left, turn rate) for the `seconds` up to `now`."""
        plan, release = self.orders.plan, self.orders.release
        may_go = not brake and (release is not None or not self._use_release)
        # The robots come to rest on their old routes before they take up new ones.
        if plan is not self._plan and plan is not None and may_go and not self._commands.any():
            self._take_up(plan, release)
        if self._controller is not None:
            allowed = np.full(len(self._driven), BRAKE)
            if may_go and plan is self._plan:
                allowed = self._controller.routes.lengths
                if release is not None and self._use_release:
                    allowed = np.array(release.distance)[self._slots]
                if self._keep_time:
                    elapsed = now - self._time_zero
                    allowed = np.minimum(allowed, self._controller.routes.planned_distance(elapsed))
            self._commands[self._driven] = self._controller.step(
                seconds, poses[self._driven], allowed
            )
            if may_go and self._controller.is_lost.any():
                self._report_lost(self._driven[self._controller.is_lost])
        return self._commands.copy()

    def _report_lost(self, robots: Indices) -> None:
        self._logger.warning(
            f"stopped: the pose of {name_some(self._robots[robot] for robot in robots)} is more "
            f"than {LOST_METRES:g} m from the route. Is it in the map's frame?",
            throttle_duration_sec=5.0,
        )

    def _take_up(self, plan: FleetPlan, release: Release | None) -> None:
        self._plan, self._controller = plan, None
        self._time_zero = seconds_of(plan.header.stamp)
        own = {one.robot: slot for slot, one in enumerate(plan.trajectories)}
        own = {name: slot for name, slot in own.items() if name in self._index}
        if not own:
            if plan.trajectories:
                self._logger.info(f"plan {plan.plan_id} names no robot of this node")
            return
        self._driven = np.array([self._index[name] for name in own])
        self._slots = np.array(list(own.values()))
        progress = np.array(release.progress)[self._slots] if release and release.progress else 0.0
        try:
            routes = Routes([trajectory_from(plan.trajectories[slot]) for slot in self._slots])
            base = self._base_for(plan.speed or DEFAULT_SPEED)
            self._controller = Controller(routes, base, progress)
        except BadInputError as error:
            self._logger.error(f"not following plan {plan.plan_id}: {error}")
