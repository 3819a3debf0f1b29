"""`fleet_plan` and `release`: the whole fleet's routes in one message, for any follower."""

import contextlib
import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from rclpy.duration import Duration
from rclpy.node import Node

from mapf_flow_ros.fleet import FleetSettings
from mapf_flow_ros.motion.protocol import Permit, RouteUpdate
from mapf_flow_ros.msg import FleetPlan, Release
from mapf_flow_ros.ros import qos
from mapf_flow_ros.ros.conversions import float_array, header_at, plan_message, trajectory_message
from mapf_flow_ros.ros.topics import light_publisher
from mapf_flow_ros.space.plan import Plan, Trajectory


class PlanTopics:
    """Any change of any route makes a new `plan_id`, at which these followers stop for a moment.

    With concurrent requests that is often, so nothing is built unless somebody subscribes. These
    followers expect to stand at the start of a new plan, so it leaves out what has been driven.
    """

    def __init__(self, node: Node, settings: FleetSettings):
        self.plan_id = 0
        self._settings = settings
        self._plans = node.create_publisher(FleetPlan, "fleet_plan", qos.LATCHED)
        self._releases = light_publisher(node, Release, "release", qos.RELIABLE)
        self._routes: dict[str, RouteUpdate] = {}
        self._permits: dict[tuple[str, int], Permit] = {}
        self._left_out: dict[str, float] = {}
        self._release: Release | None = None
        self._has_changed = self._is_owed = self._is_latched = False

    def send_routes(self, updates: Sequence[RouteUpdate]) -> None:
        for update in updates:
            self._has_changed |= self._routes.pop(update.robot, None) is not None
            if update.trajectory is not None:
                self._routes[update.robot], self._has_changed = update, True

    def send_permits(self, permits: Sequence[Permit]) -> None:
        self._permits = {(permit.robot, permit.route_id): permit for permit in permits}

    def publish(self, now: float, frame: str, plan: Plan | None, *, have_arrived: bool) -> None:
        """After each step. `plan` is the newest in effect, for its figures.

        The plan of robots that `have_arrived` stays latched, though its release says to halt.
        """
        if self._has_changed:
            self._has_changed, self._is_owed = False, bool(self._routes) or not have_arrived
            self.plan_id = max(self.plan_id + 1, time.time_ns())
            if self._release is not None and not (self._routes and self._settings.concurrent):
                self._release.halt, self._release.distance = True, self._release.progress
                self._publish_release(now)
        is_wanted = not self._settings.concurrent or self._plans.get_subscription_count()
        if self._is_owed and (is_wanted or not self._routes):
            self._is_owed, self._is_latched = False, bool(self._routes)
            self._plans.publish(self._plan_message(now, frame, plan))
        if self._routes:
            self._release = None if self._is_owed else self._release_message(frame)
        self._publish_release(now)

    def clear(self) -> None:
        """Also a plan that is over gives way to an empty one, at the next `publish`."""
        self._has_changed |= self._is_latched

    def flush(self) -> None:
        """Give the last messages a moment to arrive, before the process ends."""
        for publisher in (self._releases, self._plans):
            with contextlib.suppress(NotImplementedError):
                publisher.wait_for_all_acked(Duration(seconds=0.25))

    def _publish_release(self, now: float) -> None:
        """Repeated even if unchanged: followers stop when it ceases, and a halt may be lost."""
        if self._release is not None:
            self._release.header = header_at(now, self._release.header.frame_id)
            self._releases.publish(self._release)

    def _plan_message(self, now: float, frame: str, plan: Plan | None) -> FleetPlan:
        settings = self._settings
        self._left_out = {
            name: permit.progress
            for name, update in self._routes.items()
            if (permit := self._permits.get((name, update.route_id))) and settings.concurrent
        }
        updates = [
            _beyond(one, self._left_out.get(name, 0.0)) for name, one in self._routes.items()
        ]
        zero = min((update.start_time for update in updates), default=now)
        routes = tuple(_from_time(update, zero) for update in updates)
        if routes and plan is not None and not settings.concurrent:
            return plan_message(
                replace(plan, trajectories=routes), header_at(zero, frame), self.plan_id
            )
        message = FleetPlan(header=header_at(zero, frame), plan_id=self.plan_id)
        if routes:
            message.trajectories = [trajectory_message(route) for route in routes]
            message.makespan = max(float(route.t[-1]) for route in routes)
            message.robot_radius, message.margin = settings.robot_radius, settings.margin
            message.speed = settings.speed
        return message

    def _release_message(self, frame: str) -> Release:
        """This protocol has no hold for one robot, so a held one is released to where it is."""
        distances, progress = np.zeros((2, len(self._routes)))
        for row, (name, update) in enumerate(self._routes.items()):
            if permit := self._permits.get((name, update.route_id)):
                start = self._left_out.get(name, 0.0)
                progress[row] = max(permit.progress - start, 0.0)
                distances[row] = progress[row] if permit.hold else permit.distance - start
        return Release(
            header=header_at(0.0, frame),
            plan_id=self.plan_id,
            distance=float_array(distances),
            progress=float_array(progress),
        )


def _beyond(update: RouteUpdate, distance: float) -> RouteUpdate:
    """The update, with only what lies past this distance along its route."""
    route = update.trajectory
    assert route is not None
    if distance <= 0:
        return update
    along = np.append(0.0, np.hypot(np.diff(route.x), np.diff(route.y)).cumsum())
    t, x, y = (
        np.append(np.interp(distance, along, values), values[along > distance + 1e-6])
        for values in (route.t, route.x, route.y)
    )
    rest = replace(route, t=t - t[0], x=x, y=y, start_yaw=None)
    return replace(update, trajectory=rest, start_time=update.start_time + t[0])


def _from_time(update: RouteUpdate, zero: float) -> Trajectory:
    """The update's route, with its times counted from an earlier zero."""
    route, wait = update.trajectory, update.start_time - zero
    assert route is not None
    if wait < 1e-6:
        return route
    x, y = (np.append(values[0], values) for values in (route.x, route.y))
    return replace(route, t=np.append(0.0, route.t + wait), x=x, y=y)
