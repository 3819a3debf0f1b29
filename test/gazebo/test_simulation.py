import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from scipy.spatial.distance import pdist

from mapf_flow_ros.errors import BadFileError, BadInputError
from mapf_flow_ros.formats.nav2_map import read_nav2_map, write_nav2_map
from mapf_flow_ros.gazebo.simulation import write_simulation
from mapf_flow_ros.space.maps.clearance import Clearance


def robots_in(files):
    world = ElementTree.parse(files.world)
    return [world.find(f"world/model[@name='{name}']") for name in files.robots]


def places(files):
    return np.array([robot.findtext("pose").split()[:2] for robot in robots_in(files)], float)


def check_sdf(path):
    if not shutil.which("ign"):
        pytest.skip("`ign sdf` is missing: install ignition-tools and libsdformat-dev")
    done = subprocess.run(["ign", "sdf", "-k", path], capture_output=True, text=True, timeout=120)
    lines = (done.stdout + done.stderr).splitlines()
    # Debian's `ign` always remarks that it cannot print backtraces.
    return "\n".join(line for line in lines if line and "backtrace" not in line)


def test_sdformat_accepts_the_world_without_a_warning(tmp_path):
    world = write_simulation(tmp_path, 3).world
    assert check_sdf(world) == "Valid."
    world.write_text(world.read_text().replace("<child>left_wheel", "<child>no_wheel"))
    assert "no_wheel" in check_sdf(world)


def test_sdformat_accepts_the_world_of_a_real_map(tmp_path, data_dir):
    map_file = next(data_dir.glob("nav2/**/tb3_sandbox.yaml"))
    files = write_simulation(tmp_path, 4, str(map_file), robot_radius=0.11)
    assert check_sdf(files.world) == "Valid."


def test_plugins_have_the_names_that_harmonic_loads(tmp_path):
    """The validator does not look at these, and Gazebo runs on without a plugin it cannot find."""
    world = ElementTree.parse(write_simulation(tmp_path, 1).world)
    assert {plugin.get("filename"): plugin.get("name") for plugin in world.iter("plugin")} == {
        "gz-sim-physics-system": "gz::sim::systems::Physics",
        "gz-sim-user-commands-system": "gz::sim::systems::UserCommands",
        "gz-sim-scene-broadcaster-system": "gz::sim::systems::SceneBroadcaster",
        "gz-sim-diff-drive-system": "gz::sim::systems::DiffDrive",
        "gz-sim-odometry-publisher-system": "gz::sim::systems::OdometryPublisher",
    }


def test_the_drive_agrees_with_the_wheels_and_the_body_fills_the_radius(tmp_path):
    (robot,) = robots_in(write_simulation(tmp_path, 1, robot_radius=0.4))
    drive = robot.find("plugin[@name='gz::sim::systems::DiffDrive']")
    sideways = {}
    for side in ("left", "right"):
        joint = robot.find(f"joint[@name='{drive.findtext(f'{side}_joint')}']")
        wheel = robot.find(f"link[@name='{joint.findtext('child')}']")
        assert wheel.findtext(".//sphere/radius") == drive.findtext("wheel_radius")
        sideways[side] = float(wheel.findtext("pose").split()[1])
    separation = float(drive.findtext("wheel_separation"))
    assert sideways == pytest.approx({"left": separation / 2, "right": -separation / 2})
    assert separation / 2 + float(drive.findtext("wheel_radius")) <= 0.4
    assert float(robot.findtext(".//collision//cylinder/radius")) == 0.4


def test_the_bridge_joins_each_robots_plugins_to_its_ros_topics(tmp_path):
    files = write_simulation(tmp_path, 3)
    routes = {
        route.pop("ros_topic_name"): set(route.values())
        for route in yaml.safe_load(files.bridge.read_text())
    }
    assert routes.pop("/clock") == {
        "/clock",
        "rosgraph_msgs/msg/Clock",
        "gz.msgs.Clock",
        "GZ_TO_ROS",
    }
    for name, robot in zip(files.robots, robots_in(files), strict=True):
        commands, poses = robot.findtext("plugin/topic"), robot.findtext("plugin/odom_topic")
        twist = {commands, "geometry_msgs/msg/Twist", "gz.msgs.Twist", "ROS_TO_GZ"}
        odometry = {poses, "nav_msgs/msg/Odometry", "gz.msgs.Odometry", "GZ_TO_ROS"}
        assert (routes.pop(f"{name}/cmd_vel"), routes.pop(f"{name}/odom")) == (twist, odometry)
        assert name in commands
        assert name in poses
        assert poses != f"/model/{name}/odometry", "DiffDrive publishes its own odometry there"
        assert robot.findtext("plugin/odom_frame") == "map"
    assert not routes


@pytest.mark.parametrize("own_map", [False, True])
def test_robots_stand_clear_of_each_other_and_of_the_published_map(tmp_path, own_map):
    map_file = tmp_path / "my map.yaml"
    blocked = np.zeros((100, 140), bool)
    blocked[30:70, 50:90] = True
    write_nav2_map(map_file, blocked, 0.05, (12.0, -3.0, 0.7))
    files = write_simulation(tmp_path, 8, str(map_file) if own_map else "")
    assert (files.map == map_file) == own_map
    assert pdist(places(files)).min() >= 0.54
    assert Clearance(read_nav2_map(files.map).occupancy()).at(places(files)).min() >= 0.27


def test_the_seed_decides_the_places(tmp_path):
    one, same, other = (places(write_simulation(tmp_path, 4, seed=seed)) for seed in (1, 1, 2))
    assert (one == same).all()
    assert (one != other).any()


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"count": 0}, BadInputError, "robots"),
        ({"count": 2, "seed": -1}, BadInputError, "seed"),
        ({"count": 2, "robot_radius": float("nan")}, BadInputError, "radius"),
        ({"count": 2, "map_file": "absent.yaml"}, BadFileError, "absent.yaml"),
    ],
)
def test_bad_arguments_are_refused_by_name(tmp_path, arguments, error, words):
    with pytest.raises(error, match=words):
        write_simulation(tmp_path, **arguments)
