"""The `follower` node: one robot's route and release in, `cmd_vel` out."""

import sys

from rclpy.node import Node

from mapf_flow_ros.errors import BadInputError
from mapf_flow_ros.motion.control.driver import Driver, Timeouts
from mapf_flow_ros.motion.protocol import Condition
from mapf_flow_ros.ros.cmd_vel import VelocityOutput
from mapf_flow_ros.ros.driving import Driving
from mapf_flow_ros.ros.follower.scans import Scans
from mapf_flow_ros.ros.parameters import declare_number, declare_text
from mapf_flow_ros.ros.plan_inbox import PlanInbox, declare_robot_and_fleet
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
    """In a robot's namespace, it obeys the planner in the namespace above."""

    def __init__(self) -> None:
        super().__init__("follower")
        robot, fleet = declare_robot_and_fleet(self)
        rate = declare_number(self, "rate", 20.0, "Commands a second.", low=1.0, high=500.0)
        self._period = 1 / rate
        pose_timeout = declare_number(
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
        self._output = VelocityOutput(self, robot)
        self._scans = Scans(self, self._output.frame)
        self._inbox = PlanInbox(self, [robot], fleet)
        timeouts = Timeouts(self._inbox.timeout, pose_timeout, self._scans.timeout)
        self._driver = Driver([robot], base, period=self._period, timeouts=timeouts)
        self._driving = Driving(self, self._inbox, self._driver, self._advice)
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
        driver, poses = self._driver, self._poses
        self._driving.listen(now)
        poses.poll(now, self._inbox.frame)
        if poses.just_heard:
            driver.see(now, poses.xy_yaw, poses.stamps)
        if (scan := self._scans.newest(now)) is not None:
            driver.take_scan(now, driver.robots[0], scan)
        self._output.send(now, driver.step(now)[0].tolist())
        self._driving.report(now)

    def _advice(self, condition: Condition) -> str:
        if condition is Condition.NO_POSE:
            return self._poses.wrong_frame.get(0, f"no recent pose on {self._poses.origin(0)}")
        return f"no recent scan on {self._scans.topic}" if condition is Condition.NO_SCAN else ""

    def on_shutdown(self) -> None:
        self._output.stop_for_good()


def main() -> None:
    sys.exit(run_node(Follower))
