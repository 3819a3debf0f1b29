"""The `clock_thinner` node: passes Gazebo's clock on no more often than the followers need it.

Under `use_sim_time` every message on `/clock` wakes every node, which is most of a follower's work.
"""

import sys

from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from mapf_flow_ros.gazebo.bridge import FULL_CLOCK_TOPIC
from mapf_flow_ros.gazebo.robot import POSE_RATE
from mapf_flow_ros.ros import qos
from mapf_flow_ros.ros.running import run_node


class ClockThinner(Node):
    def __init__(self) -> None:
        super().__init__("clock_thinner")
        self._period: int | None = None
        self._output = self.create_publisher(Clock, "/clock", qos.RELIABLE)
        self.create_subscription(Clock, FULL_CLOCK_TOPIC, self._pass_on, qos.NEWEST)

    def _pass_on(self, tick: Clock) -> None:
        period = tick.clock.sec * POSE_RATE + tick.clock.nanosec * POSE_RATE // 10**9
        if period != self._period:
            self._period = period
            self._output.publish(tick)


def main() -> None:
    sys.exit(run_node(ClockThinner))


if __name__ == "__main__":
    main()
