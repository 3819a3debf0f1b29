"""A robot under pure pursuit, set up by the Nav2 parameters that we ship. It needs no ROS.

Its base is slow to change speed, and obeys each command late.
"""

import math
from collections import deque

import numpy as np
import yaml

from mapf_flow_ros.environment import share_dir

STEP_SECONDS = 0.05
_ACCELERATION, _TURN_ACCELERATION = 0.5, 3.0


def shipped(file, node):
    return yaml.safe_load((share_dir() / "config" / file).read_text())[node]["ros__parameters"]


SERVER = shipped("nav2_controller.yaml", "controller_server")
PLANNER = shipped("nav2_fleet.yaml", "/**/planner")
_RULES, _CHECKER = SERVER["FleetPath"], SERVER["fleet_goal_checker"]


class Pursuer:
    """`path` is None while it has none. `place` is a complex number."""

    def __init__(self, x, y, yaw, lag_steps=2):
        self.place, self.yaw = complex(x, y), yaw
        self.speed = self.turn = 0.0
        self.path = None
        self._late = deque([(0.0, 0.0)] * lag_steps)

    def follow(self, poses):
        self.path, self._end_yaw = poses[:, 0] + 1j * poses[:, 1], poses[-1, 2]
        self._has_been_there = False

    def step(self):
        """Returns whether it has just reached the end of its path."""
        arrives = self.path is not None and self._is_at_the_end()
        if arrives:
            self.path = None
        self._late.append((0.0, 0.0) if self.path is None else self._command())
        speed, turn = self._late.popleft()
        self.speed += _within(speed - self.speed, _ACCELERATION * STEP_SECONDS)
        self.turn += _within(turn - self.turn, _TURN_ACCELERATION * STEP_SECONDS)
        self.yaw += self.turn * STEP_SECONDS
        self.place += self.speed * STEP_SECONDS * complex(math.cos(self.yaw), math.sin(self.yaw))
        return arrives

    def _is_at_the_end(self):
        self._has_been_there |= abs(self.path[-1] - self.place) <= _CHECKER["xy_goal_tolerance"]
        askew = abs(math.remainder(self._end_yaw - self.yaw, math.tau))
        return (
            self._has_been_there
            and askew <= _CHECKER["yaw_goal_tolerance"]
            and abs(self.turn) <= _CHECKER["rot_stopped_velocity"]
            and abs(self.speed) <= _CHECKER["trans_stopped_velocity"]
        )

    def _command(self):
        self.path = self.path[np.argmin(abs(self.path - self.place)) :]
        seen = (self.path - self.place) * np.exp(-1j * self.yaw)
        carrot = next((one for one in seen if abs(one) >= _RULES["lookahead_dist"]), seen[-1])
        if self._has_been_there:
            return 0.0, self._turning_by(math.remainder(self._end_yaw - self.yaw, math.tau))
        if abs(np.angle(carrot)) > _RULES["rotate_to_heading_min_angle"]:
            return 0.0, self._turning_by(np.angle(carrot))
        curvature = 2 * carrot.imag / abs(carrot) ** 2
        tightness = max(1.0, abs(curvature) * _RULES["regulated_linear_scaling_min_radius"])
        speed = max(
            _RULES["desired_linear_vel"] / tightness, _RULES["regulated_linear_scaling_min_speed"]
        )
        if abs(np.diff(seen)).sum() < (near := _RULES["approach_velocity_scaling_dist"]):
            approach = max(speed * abs(seen[-1]) / near, _RULES["min_approach_linear_velocity"])
            speed = min(speed, approach)
        return speed, speed * curvature

    def _turning_by(self, angle):
        """It speeds up from the rate that the base has reached, and not from its last command."""
        wanted = math.copysign(_RULES["rotate_to_heading_angular_vel"], angle)
        turn = self.turn + _within(wanted - self.turn, _RULES["max_angular_accel"] * STEP_SECONDS)
        stoppable = math.sqrt(2 * _RULES["max_angular_accel"] * abs(angle))
        return turn if abs(turn) <= stoppable else math.copysign(stoppable, angle)


def _within(value, limit):
    return max(-limit, min(limit, value))
