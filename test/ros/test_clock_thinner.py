import itertools

import pytest

pytest.importorskip("rclpy")

from rosgraph_msgs.msg import Clock
from support.nodes.ros import RosRun

from mapf_flow_ros.gazebo.bridge import FULL_CLOCK_TOPIC
from mapf_flow_ros.ros.conversions import header_at, seconds_of


def test_one_tick_in_each_twentieth_of_a_second_passes_also_after_a_reset():
    with RosRun() as ros:
        ros.start("clock_thinner")
        full = ros.node.create_publisher(Clock, FULL_CLOCK_TOPIC, 1)
        thin = ros.collect(Clock, "/clock")

        def tick_until_passed(seconds):
            def passed():
                full.publish(Clock(clock=header_at(seconds, "").stamp))
                return thin and seconds_of(thin[-1].clock) == pytest.approx(seconds)

            ros.wait_for(passed, f"the time {seconds}")

        def is_heard():
            full.publish(Clock(clock=header_at(next(early), "").stamp))
            return thin

        early = itertools.count(100)
        ros.wait_for(is_heard, "a first tick")
        for start in (5.0, 5.05, 0.0):
            tick_until_passed(start)
            for later in (0.01, 0.04):
                full.publish(Clock(clock=header_at(start + later, "").stamp))
                ros.spin_for(0.05)
    times = [seconds_of(tick.clock) for tick in thin]
    assert [time for time in times if time < 100] == pytest.approx([5.0, 5.05, 0.0])
