"""The `sim_executor` node: a simulated fleet that follows the published plan, and its map."""

import math
import sys

import numpy as np
from geometry_msgs.msg import Twist, TwistStamped
from rclpy.node import Node

from mapf_flow_ros.arrays import Floats
from mapf_flow_ros.motion.control.driver import Timeouts
from mapf_flow_ros.ros.cmd_vel import declare_stamped
from mapf_flow_ros.ros.driving import Driving
from mapf_flow_ros.ros.parameters import declare_integer, declare_number, declare_text
from mapf_flow_ros.ros.plan_inbox import PlanInbox
from mapf_flow_ros.ros.running import now_seconds, run_node
from mapf_flow_ros.ros.sim_executor.boxes import Boxes
from mapf_flow_ros.ros.sim_executor.pose_topics import PoseOutput
from mapf_flow_ros.ros.sim_executor.scene import Scene
from mapf_flow_ros.ros.topics import Inbox
from mapf_flow_ros.sim.robots import MOST_DELAY, simulated_base
from mapf_flow_ros.sim.simulation import Simulation
from mapf_flow_ros.space.drive import DRIVES

STEP_SECONDS = 0.02
# After a longer gap in its ticks, such as a clock that leaps, the fleet has simply stood still.
_MOST_CATCHING_UP = 0.5


class SimExecutor(Node):
    def __init__(self) -> None:
        super().__init__("sim_executor")
        seed = declare_integer(
            self, "seed", 0, "Seeds the starts, the stalls and the noise.", low=0, high=2**31 - 1
        )
        rate = declare_number(self, "rate", 50.0, "Poses a second.", low=2.0, high=50.0)
        delay = declare_number(
            self, "delay", 0.0, "The share of its time that a robot stalls.", low=0, high=MOST_DELAY
        )
        noise = declare_number(
            self, "noise", 0.0, "The most that a pose is off, in metres and radians.", low=0, high=1
        )
        drive = declare_text(self, "drive", "holonomic", "The kind of base.", choices=DRIVES)
        acceleration = declare_number(
            self,
            "acceleration",
            0.0,
            "In m/s^2. 0 is no limit for a holonomic base, and 1 for a unicycle.",
            low=0.0,
            high=1000.0,
        )
        obey = declare_text(
            self,
            "obey",
            "release",
            "What moves the robots: the plan and its release, the plan's time stamps alone, or "
            "each robot's cmd_vel.",
            choices=("release", "time", "cmd_vel"),
        )
        # Each route brings its own speed.
        base = simulated_base(drive, math.inf, acceleration, STEP_SECONDS, noise)
        scene = Scene(self, seed)
        inbox = PlanInbox(self, scene.robots) if obey != "cmd_vel" else None
        self._fleet = Simulation(
            scene.robots,
            scene.starts,
            base,
            delay=delay,
            noise=noise,
            occupancy=scene.occupancy,
            lidar=True,
            robot_radius=scene.robot_radius,
            # A base that needs room to brake is behind the plan's clock as it is.
            keep_time=obey == "time" or math.isinf(base.acceleration),
            seed=seed,
            step_seconds=STEP_SECONDS,
            timeouts=Timeouts(permit=inbox.timeout) if inbox else None,
        )
        self._needs_release = obey == "release"
        self._driving = Driving(self, inbox, self._fleet.driver, quiet=delay > 0) if inbox else None
        self._remote = None if inbox else _RemoteControl(self, scene.robots, base.holonomic)
        self._output = PoseOutput(self, scene.robots)
        self._boxes = Boxes(self, self._fleet)
        self.create_timer(1 / rate, self._tick)

    def _tick(self) -> None:
        now, fleet = now_seconds(self), self._fleet
        if not -STEP_SECONDS <= now - fleet.now <= _MOST_CATCHING_UP + STEP_SECONDS:
            fleet.set_clock(max(now - STEP_SECONDS, 0.0))
        if self._driving is not None:
            self._driving.listen(fleet.now, needs_release=self._needs_release)
        # Rounding lets a tick that comes a hair early take its step.
        for _ in range(round((now - fleet.now) / STEP_SECONDS)):
            fleet.step(self._remote.commands() if self._remote else None)
            self._output.publish_truth(fleet.now, fleet.poses)
        self._output.publish(fleet.now, fleet.readings, fleet.velocities)
        self._boxes.tick(fleet.now)
        if self._driving is not None:
            self._driving.report(fleet.now)


class _RemoteControl:
    """Each robot obeys its last `cmd_vel` for ever, as many real bases do."""

    def __init__(self, node: Node, robots: list[str], holonomic: bool):
        self._stamped, self._holonomic = declare_stamped(node), holonomic
        kind = TwistStamped if self._stamped else Twist
        self._inboxes = [Inbox(node, kind, f"{name}/cmd_vel") for name in robots]
        self._commands = np.zeros((len(robots), 3))

    def commands(self) -> Floats:
        for robot, inbox in enumerate(self._inboxes):
            if (message := inbox.newest()) is not None:
                twist = message.twist if self._stamped else message
                command = twist.linear.x, twist.linear.y * self._holonomic, twist.angular.z
                self._commands[robot] = command if math.isfinite(sum(command)) else 0.0
        return self._commands.copy()


def main() -> None:
    sys.exit(run_node(SimExecutor))
