import time

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from nav_msgs.msg import OccupancyGrid, Odometry
from rosgraph_msgs.msg import Clock
from support.nodes.orders import Commander
from support.nodes.ros import RosRun
from support.nodes.ros_tf import needs_tf

from mapf_flow_ros.formats.nav2_map import write_nav2_map
from mapf_flow_ros.msg import FleetState
from mapf_flow_ros.ros import qos
from mapf_flow_ros.ros.conversions import header_at, seconds_of
from mapf_flow_ros.space.maps.clearance import Clearance
from mapf_flow_ros.space.maps.occupancy import OccupancyMap


@pytest.fixture
def ros():
    with RosRun() as run:
        yield run


def start_one_robot(ros, **parameters):
    """A list that fills with its true states."""
    states = ros.collect(FleetState, "true_state", 1000)
    ros.start("sim_executor", robots=["a"], starts=[0.0, 0.0, 0.0], **parameters)
    return states


@pytest.mark.parametrize("obey", ["release", "time"])
def test_it_follows_the_time_stamps_at_unit_speed(ros, obey):
    states, planner = start_one_robot(ros, obey=obey, release_timeout=20.0), Commander(ros)
    ros.wait_for(lambda: states and ros.node.count_subscribers("release"), "the fleet")
    zero = time.time() + 1.5
    planner.send({"a": [(0, 0), (1, 0), (1, 1)]}, stamp=zero)
    if obey == "release":
        planner.release(2.0)
    ros.wait_for(lambda: states[-1].y[0] > 0.999, "arrival")
    t, x, y = np.array([(seconds_of(s.header.stamp) - zero, s.x[0], s.y[0]) for s in states]).T
    assert (x + y <= np.clip(t, 0, 2) + 0.002).all()
    speeds = np.hypot(np.diff(x), np.diff(y)) / np.diff(t)
    assert speeds.max() == pytest.approx(1, abs=0.01)
    assert np.median(speeds[(x + y)[:-1] > 0.01]) == pytest.approx(1, abs=0.01)
    assert np.minimum(abs(y), abs(x - 1)).max() < 0.005


def test_simulated_time_may_start_late_pause_and_jump_back(ros):
    states, planner = start_one_robot(ros, use_sim_time=True), Commander(ros)
    clock = ros.node.create_publisher(Clock, "clock", 10)
    now = 500.0

    def tick():
        nonlocal now
        now += 0.02
        clock.publish(Clock(clock=header_at(now, "").stamp))
        ros.spin_for(0.01)
        return states

    ros.wait_for(tick, "poses")
    assert seconds_of(states[-1].header.stamp) > 499
    planner.send({"a": [(0, 0), (50, 0)]}, stamp=now)
    planner.release(50.0)
    ros.wait_for(lambda: tick()[-1].x[0] > 0.3, "it to move")

    ros.spin_for(0.5)
    paused_at = states[-1].x[0]
    ros.spin_for(1.0)
    assert states[-1].x[0] - paused_at < 0.1
    ros.wait_for(lambda: tick()[-1].x[0] > paused_at + 0.3, "it to go on")

    now = 501.0 - 100
    ros.wait_for(lambda: seconds_of(tick()[-1].header.stamp) < 450, "the jump")
    stopped_at = states[-1].x[0]
    now = 600.0
    ros.wait_for(lambda: seconds_of(tick()[-1].header.stamp) > 601, "a second more")
    assert states[-1].x[0] == stopped_at


def test_it_publishes_a_users_map_and_puts_noisy_robots_on_its_floor(ros, tmp_path):
    blocked = np.ones((90, 120), bool)
    blocked[10:50, 60:110] = False
    origin = (2.0, -1.0, 0.5)
    write_nav2_map(tmp_path / "my map.yaml", blocked, 0.05, origin)
    maps = ros.collect(OccupancyGrid, "map", qos.LATCHED)
    truth, reported = ros.collect(FleetState, "true_state"), ros.collect(FleetState, "fleet_state")
    odometry = ros.collect(Odometry, "b/odom")
    ros.start(
        "sim_executor",
        robots=["a", "b", "c"],
        map=str(tmp_path / "my map.yaml"),
        pose_output="both",
        noise=0.02,
    )
    ros.wait_for(lambda: maps and truth and reported and odometry, "the map and poses")
    assert (np.reshape(maps[0].data, blocked.shape) == 100 * blocked).all()
    places = np.column_stack([truth[0].x, truth[0].y])
    assert Clearance(OccupancyMap(blocked, 0.05, origin)).at(places).min() >= 0.27
    assert 0 < np.abs(np.column_stack([reported[0].x, reported[0].y]) - places).max() <= 0.02
    position = odometry[0].pose.pose.position
    assert (position.x, position.y) == pytest.approx(places[1], abs=0.02)
    assert odometry[0].header.frame_id == "map"


def test_a_real_follower_drives_a_simulated_base(ros):
    states, planner = start_one_robot(ros, obey="cmd_vel", drive="unicycle"), Commander(ros)
    ros.start("follower", namespace="a")
    planner.send({"a": [(0, 0), (0, 0.6)]})
    planner.release(0.6)
    ros.wait_for(lambda: states and states[-1].y[0] > 0.59, "arrival")
    assert abs(states[-1].x[0]) < 0.05


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [({"map": "absent.yaml"}, "absent.yaml"), ({"starts": [1.0, 2.0]}, "36 numbers")],
)
def test_a_bad_scene_is_refused_in_one_line(ros, parameters, cause):
    node = ros.start("sim_executor", **parameters)
    assert node.wait() == 2
    assert cause in node.output()
    assert "Traceback" not in node.output()


@needs_tf
def test_it_publishes_tf(ros):
    from tf2_msgs.msg import TFMessage

    messages = ros.collect(TFMessage, "/tf")
    ros.start("sim_executor", robots=["a"], starts=[1.0, 2.0, 0.0])
    (sent,) = ros.wait_for(lambda: messages, "a transform")[-1].transforms
    assert (sent.header.frame_id, sent.child_frame_id) == ("map", "a/base_link")
    assert (sent.transform.translation.x, sent.transform.translation.y) == (1, 2)
