"""Reads `fleet_plan` and `release`, which speak of the whole fleet, as each robot's own."""

import math
from collections import deque
from collections.abc import Sequence
from itertools import count

import numpy as np
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from mapf_flow_ros.motion.protocol import Permit, RouteUpdate
from mapf_flow_ros.msg import FleetPlan, Release
from mapf_flow_ros.ros import qos
from mapf_flow_ros.ros.conversions import seconds_of, trajectory_from
from mapf_flow_ros.ros.topics import Inbox

# Deep enough that a straggler from an older plan cannot push out the release that counts.
_RELEASES = QoSProfile(depth=5, reliability=ReliabilityPolicy.BEST_EFFORT)
_ENDED_PLANS_REMEMBERED = 64


class FleetPlanInbox:
    """A plan that has ended is never taken up again.

    One with a lower id than the plan held is ignored, unless releases come for it and have ceased
    for the held one: a planner has then restarted with its clock behind.
    """

    def __init__(self, node: Node, robots: Sequence[str], prefix: str, timeout: float):
        self._robots, self._timeout = robots, timeout
        self._plans = Inbox(node, FleetPlan, prefix + "fleet_plan", [qos.LATCHED])
        self._releases = Inbox(node, Release, prefix + "release", [_RELEASES])
        self._plan: FleetPlan | None = None
        self._lower_plan: FleetPlan | None = None
        self._ended: deque[int] = deque(maxlen=_ENDED_PLANS_REMEMBERED)
        self._heard_at = self._now = -math.inf
        # Plans published by hand may all have the id 0.
        self._route_id, self._spare_ids = 0, count(1)
        self._slots: dict[str, int] = {}

    @property
    def frame(self) -> str:
        return self._plan.header.frame_id if self._plan else ""

    def poll(self, now: float) -> tuple[list[RouteUpdate], list[Permit]]:
        held, newest = self._plan, None
        if now < self._now:
            self._adopt(None)
        self._now = now
        if (plan := self._plans.newest()) is not None and plan.plan_id not in self._ended:
            if self._plan is None or plan.plan_id > self._plan.plan_id or not plan.plan_id:
                self._adopt(plan)
            elif plan.plan_id < self._plan.plan_id:
                self._lower_plan = plan
        for release in self._releases.unread():
            if now - self._heard_at > self._timeout and _belongs(release, self._lower_plan):
                self._adopt(self._lower_plan)
            if _belongs(release, self._plan):
                newest, self._heard_at = release, now
        updates = self._updates() if self._plan is not held else []
        return updates, self._permits(newest) if newest is not None else []

    def close(self) -> None:
        self._plans.close()
        self._releases.close()

    def _adopt(self, plan: FleetPlan | None) -> None:
        if self._plan is not None and self._plan.plan_id:
            self._ended.append(self._plan.plan_id)
        self._plan, self._lower_plan, self._heard_at = plan, None, self._now

    def _updates(self) -> list[RouteUpdate]:
        plan = self._plan or FleetPlan()
        self._route_id = plan.plan_id or next(self._spare_ids)
        slots = {one.robot: slot for slot, one in enumerate(plan.trajectories)}
        self._slots = {name: slots[name] for name in self._robots if name in slots}
        sizes = seconds_of(plan.header.stamp), plan.robot_radius, plan.margin, plan.speed
        routes = {name: trajectory_from(plan.trajectories[at]) for name, at in self._slots.items()}
        return [
            RouteUpdate(name, self._route_id, routes.get(name), *sizes) for name in self._robots
        ]

    def _permits(self, release: Release) -> list[Permit]:
        if release.halt:
            return [Permit(name, self._route_id, 0.0, 0.0, hold=True) for name in self._slots]
        distance, progress = release.distance, release.progress
        return [
            Permit(name, self._route_id, distance[slot], progress[slot] if progress else 0.0)
            for name, slot in self._slots.items()
        ]


def _belongs(release: Release, plan: FleetPlan | None) -> bool:
    if plan is None or release.plan_id != plan.plan_id:
        return False
    robots = len(plan.trajectories)
    is_whole = len(release.distance) == robots and len(release.progress) in (0, robots)
    return release.halt or (is_whole and bool(np.isfinite(release.distance).all()))
