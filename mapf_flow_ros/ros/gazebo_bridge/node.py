"""The `gazebo_bridge` node: `cmd_vel` in; the clock, poses and scans out."""

import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import Twist
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan

from mapf_flow_ros.arrays import Floats
from mapf_flow_ros.errors import BadInputError
from mapf_flow_ros.gazebo.connection import Connection
from mapf_flow_ros.gazebo.installation import Gazebo
from mapf_flow_ros.gazebo.pacing import Pacing
from mapf_flow_ros.gazebo.robot import POSE_RATE
from mapf_flow_ros.ros import qos
from mapf_flow_ros.ros.conversions import header_at
from mapf_flow_ros.ros.parameters import (
    declare_flag,
    declare_integer,
    declare_names,
    declare_number,
    declare_text,
)
from mapf_flow_ros.ros.running import run_node, wall_timer
from mapf_flow_ros.ros.sim_executor.pose_topics import PoseOutput
from mapf_flow_ros.ros.topics import Inbox, light_publisher
from mapf_flow_ros.sim.robots import MOST_DELAY, SimulatedFleet

_POLL_RATE = 100.0


class GazeboBridge(Node):
    """It also runs the world's clock: see `Pacing`. Start Gazebo paused."""

    def __init__(self) -> None:
        super().__init__("gazebo_bridge")
        self._robots = robots = declare_names(self, "robots", "The robots' names in the world.")
        gz = declare_text(self, "gz", "", "The path of the gz command.")
        python = declare_text(self, "python", "", "The path of a Python with Gazebo's bindings.")
        if not (robots and Path(gz).is_file() and Path(python).is_file()):
            raise BadInputError("set the parameter robots, and gz and python to those programs")
        lidar = declare_flag(self, "lidar", False, "Pass on each robot's scan.")
        # Gazebo's robots are flawless. This fleet adds the stalls and the noise.
        self._flaws = SimulatedFleet(
            np.zeros((len(robots), 3)),
            delay=declare_number(
                self, "delay", 0.0, "The share of its time stalled.", low=0, high=MOST_DELAY
            ),
            noise=declare_number(self, "noise", 0.0, "The most that a pose is off.", low=0, high=1),
            seed=declare_integer(self, "seed", 0, "Seeds both.", low=0, high=2**31 - 1),
        )
        self._commands, self._sent = np.zeros((2, len(robots), 3))
        self._traction = np.ones_like(self._commands)
        self._inboxes = [Inbox(self, Twist, f"{name}/cmd_vel") for name in robots]
        self._poses = PoseOutput(self, robots)
        self._scans = [
            light_publisher(self, LaserScan, f"{name}/scan", qos.RELIABLE)
            for name in (robots if lidar else ())
        ]
        self._clock_output = light_publisher(self, Clock, "/clock", qos.RELIABLE)
        self._pacing = Pacing()
        self._is_connected = False
        self._gazebo = Connection(Gazebo(Path(gz), Path(python)), robots, lidar=lidar)
        wall_timer(self, _POLL_RATE, self._poll)

    def _poll(self) -> None:
        wall = time.monotonic()
        # Before the news, so that a command counts for the poses that its follower could have had.
        self._read_commands(wall)
        for line in self._gazebo.unread():
            self._is_connected = True
            if "states" in line:
                self._pacing.see_time(line["time"], wall)
                self._publish_poses(line["time"], np.array(line["states"]))
            elif "scan" in line:
                self._publish_scan(line["scan"], line["time"], line["fields"])
        if self._is_connected:
            self._drive(self._pacing.new_limit(wall))

    def _read_commands(self, wall: float) -> None:
        for robot, inbox in enumerate(self._inboxes):
            if twist := inbox.newest():
                command = (twist.linear.x, twist.linear.y, twist.angular.z)
                self._commands[robot] = command if np.isfinite(command).all() else 0
                self._pacing.see_command(robot, bool(self._commands[robot].any()))
        for robot in self._pacing.abandoned(wall):
            self.get_logger().warning(f"stopped {self._robots[robot]}, whose commands have ceased")
            self._commands[robot] = 0
            self._pacing.see_command(robot, moves=False)

    def _drive(self, until: float | None) -> None:
        wanted = self._commands * self._traction
        changed = np.flatnonzero((wanted != self._sent).any(axis=1)).tolist()
        self._sent = wanted
        self._gazebo.tell([[robot, *wanted[robot].tolist()] for robot in changed], until)

    def _publish_poses(self, now: float, states: Floats) -> None:
        self._flaws.step(1 / POSE_RATE, np.ones_like(self._commands))
        self._traction = self._flaws.velocities
        self._flaws.poses = states[:, :3]
        self._poses.publish_truth(now, states[:, :3])
        self._poses.publish(now, self._flaws.readings(), states[:, 3:])
        # Last, since it sets off the followers' timers.
        self._clock_output.publish(Clock(clock=header_at(now, "").stamp))

    def _publish_scan(self, robot: int, now: float, fields: dict[str, Any]) -> None:
        header = header_at(now, f"{self._robots[robot]}/base_link")
        self._scans[robot].publish(LaserScan(header=header, **fields))

    def on_shutdown(self) -> None:
        self._gazebo.close()


def main() -> None:
    sys.exit(run_node(GazeboBridge))
