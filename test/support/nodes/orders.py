"""Stands where the planner would: publishes plans and releases that a test writes by hand."""

import time

import numpy as np

from mapf_flow_ros.msg import FleetPlan, Release, Trajectory
from mapf_flow_ros.ros import qos
from mapf_flow_ros.ros.conversions import float_array, header_at


class Commander:
    def __init__(self, ros, first_id=1, namespace=""):
        self._plans = ros.node.create_publisher(FleetPlan, f"{namespace}fleet_plan", qos.LATCHED)
        self._releases = ros.node.create_publisher(Release, f"{namespace}release", qos.RELIABLE)
        self._plan_id = first_id - 1
        self._release = None
        ros.node.create_timer(0.05, self._repeat)

    def send(self, routes, *, yaw=None, stamp=None):
        """`routes` maps each robot's name to its corners, to be driven at 1 m/s."""
        self._plan_id += 1
        trajectories = []
        for goal, (name, corners) in enumerate(routes.items()):
            x, y = np.array(corners, float).T
            t = np.cumsum([0, *np.hypot(np.diff(x), np.diff(y))])
            t, x, y = map(float_array, (t, x, y))
            trajectories.append(
                Trajectory(robot=name, goal=goal, t=t, x=x, y=y, use_yaw=bool(yaw), yaw=yaw or 0.0)
            )
        header = header_at(time.time() if stamp is None else stamp, "map")
        self._plans.publish(
            FleetPlan(header=header, trajectories=trajectories, plan_id=self._plan_id, speed=1.0)
        )

    def release(self, *distances, progress=0.0, halt=False):
        self._release = Release(
            plan_id=self._plan_id,
            distance=float_array(distances),
            progress=float_array([progress] * len(distances)),
            halt=halt,
        )

    def fall_silent(self):
        self._release = None

    def _repeat(self):
        if self._release is not None:
            self._releases.publish(self._release)
