"""The `follower` node: one robot's route and release in, `cmd_vel` out."""

import math
import sys

import numpy as np
from rclpy.node import Node

from mapf_flow_ros.errors import BadInputError
from mapf_flow_ros.motion.control.controller import moved
from mapf_flow_ros.ros.cmd_vel import VelocityOutput
from mapf_flow_ros.ros.parameters import declare_number, declare_text
from mapf_flow_ros.ros.plan_inbox import Driver
from mapf_flow_ros.ros.poses.sources import Poses
from mapf_flow_ros.ros.running import now_seconds, run_node
from mapf_flow_ros.space.drive import DRIVES, DriveLimits
from mapf_flow_ros.space.plan import DEFAULT_SPEED

# Parameter, field of `DriveLimits`, description.
_LIMITS = (
    ("max_speed", "speed", "Top speed in m/s. A plan's own speed is a limit too."),
    ("max_acceleration", "acceleration", "For speeding up and for braking, in m/s^2."),
    ("max_turn_rate", "turn_rate", "In rad/s."),
    ("max_turn_acceleration", "turn_acceleration", "In rad/s^2."),
    ("reaction_time", "reaction_seconds", "Seconds that a pose and the motors lag, together."),
)


class Follower(Node):
    """In a robot's namespace, it reads the `fleet_plan` and `release` of the namespace above."""

    def __init__(self) -> None:
        super().__init__("follower")
        above, _, own = self.get_namespace().rpartition("/")
        robot = declare_text(self, "robot", own, "The robot's name. Default: the namespace's.")
        if not robot:
            raise BadInputError(
                "set the parameter robot, or run the follower in a robot's namespace"
            )
        fleet = declare_text(
            self,
            "fleet_namespace",
            above or "/",
            "The namespace of the planner's fleet_plan and release. Default: the one above.",
        )
        rate = declare_number(self, "rate", 20.0, "Commands a second.", low=1.0, high=500.0)
        self._period = 1 / rate
        self._pose_timeout = declare_number(
            self,
            "pose_timeout",
            0.5,
            "Seconds without a pose after which it stops.",
            low=0.01,
            high=60,
        )
        base = self._declare_base()
        self._poses = Poses(self, [robot], in_robot_namespace=True)
        if self._poses.only_when_moving:
            raise BadInputError(
                f"pose_source {self._poses.source} is too seldom to steer by: use tf or odom"
            )
        self._driver = Driver(self, [robot], base.no_faster_than, fleet=fleet)
        self._output = VelocityOutput(self, robot)
        self._pose, self._command = np.zeros((2, 1, 3))
        self._pose_received = self._last_tick = -math.inf
        self.create_timer(self._period, self._tick)

    def _declare_base(self) -> DriveLimits:
        drive = declare_text(self, "drive", "unicycle", "The kind of base.", choices=DRIVES)
        usual = DriveLimits(speed=DEFAULT_SPEED)
        limits = {
            field: declare_number(self, name, getattr(usual, field), text, low=0.001, high=1000.0)
            for name, field, text in _LIMITS
        }
        # Reacting faster than the commands go out would overshoot.
        limits["reaction_seconds"] = max(limits["reaction_seconds"], 1.5 * self._period)
        return DriveLimits(holonomic=drive == "holonomic", **limits)

    def _tick(self) -> None:
        now = now_seconds(self)
        seconds = now - self._last_tick
        self._last_tick = now
        if seconds == 0:
            return
        # A late tick must not count as time in which a standing robot could have sped up.
        if seconds < 0 or not self._command.any():
            seconds = self._period
        orders = self._driver.orders
        orders.poll(now)
        self._poses.poll(now, (orders.plan and orders.plan.header.frame_id) or "map")
        received = self._poses.received[0]
        if received != self._pose_received and math.isfinite(received):
            self._pose, self._pose_received = self._poses.xy_yaw.copy(), received
        else:
            # Between poses, and when they cease, it must still stop short of its release.
            self._pose = moved(self._pose, self._command, seconds)
        is_blind = now - received > self._pose_timeout
        if is_blind and orders.release is not None:
            cause = self._poses.wrong_frame.get(0, f"no recent pose on {self._poses.origin(0)}")
            self.get_logger().warning(f"stopped: {cause}", throttle_duration_sec=5.0)
        self._command = self._driver.commands(now, seconds, self._pose, brake=is_blind)
        self._output.send(now, self._command[0])

    def on_shutdown(self) -> None:
        self._output.stop_for_good()


def main() -> None:
    sys.exit(run_node(Follower))
