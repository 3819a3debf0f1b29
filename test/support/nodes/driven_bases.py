"""Simulated bases for real followers, on a clock that waits for the followers' commands."""

import contextlib
import math
import time

import numpy as np
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from scipy.spatial.distance import pdist

from mapf_flow_ros.ros.conversions import header_at, pose_message
from mapf_flow_ros.sim.robots import moved

STEP_SECONDS = 0.05
_STEPS_A_SECOND = 40
_LONGEST_WAIT_SECONDS = 1.0


class DrivenBases:
    """Each obeys its last `cmd_vel`. `poses` are true, and are reported with the `errors`."""

    def __init__(self, ros, starts):
        self.names, self.poses = list(starts), np.array(list(starts.values()), float)
        self.commands, self.errors = np.zeros((2, len(starts), 3))
        self.now, self.min_gap = 100.0, math.inf
        self._awaited, self._stepped_at, self._is_paused = set(), 0.0, False
        node = ros.node
        self._clock = node.create_publisher(Clock, "/clock", 1)
        self._odometry = [node.create_publisher(Odometry, f"{name}/odom", 1) for name in starts]
        for row, name in enumerate(starts):
            node.create_subscription(Twist, f"{name}/cmd_vel", self._obeying(row), 1)
        node.create_timer(1 / _STEPS_A_SECOND, self._step)

    def at(self, name):
        return tuple(self.poses[self.names.index(name), :2].tolist())

    def speed(self, name):
        return self.commands[self.names.index(name), 0]

    @contextlib.contextmanager
    def paused(self):
        """Time stands still, so that no robot arrives while a slow call is on its way."""
        self._is_paused = True
        yield
        self._is_paused = False

    def _obeying(self, row):
        def obey(twist):
            self.commands[row] = twist.linear.x, 0.0, twist.angular.z
            self._awaited.discard(row)

        return obey

    def _step(self):
        is_waiting = self._awaited and time.monotonic() - self._stepped_at < _LONGEST_WAIT_SECONDS
        if is_waiting or self._is_paused:
            return
        self._awaited = set(np.flatnonzero(self.commands.any(axis=1)).tolist())
        self._stepped_at, self.now = time.monotonic(), self.now + STEP_SECONDS
        self.poses = moved(self.poses, self.commands, STEP_SECONDS)
        self.min_gap = pdist(self.poses[:, :2]).min(initial=self.min_gap)
        header = header_at(self.now, "map")
        for publisher, pose in zip(self._odometry, self.poses + self.errors, strict=True):
            odometry = Odometry(header=header)
            odometry.pose.pose = pose_message(*pose)
            publisher.publish(odometry)
        self._clock.publish(Clock(clock=header.stamp))
