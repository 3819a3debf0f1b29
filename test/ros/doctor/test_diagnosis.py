"""The doctor's judgement, on made-up evidence and with no ROS."""

from dataclasses import replace

import numpy as np
import pytest
from support.files import put
from support.planning.crowds import floor_of

from mapf_flow_ros.environment import share_dir
from mapf_flow_ros.errors import BadFileError
from mapf_flow_ros.formats.ros_parameters import read_sections
from mapf_flow_ros.ros.doctor.diagnosis import diagnose
from mapf_flow_ros.ros.doctor.evidence import Evidence, PoseRecord, Topic
from mapf_flow_ros.ros.doctor.setup import Setup
from mapf_flow_ros.ros.doctor.topic_checks import robots_in
from mapf_flow_ros.space.budget import ErrorBudget
from mapf_flow_ros.space.maps.occupancy import OccupancyMap

FLOOR = floor_of([(0, 0, 6, 4), (6.2, 0, 8, 4)])
SETUP = Setup.of(read_sections(share_dir() / "config" / "fleet.yaml"))
TOPICS = {
    f"/{robot}/{name}": topic
    for robot in "ab"
    for name, topic in {
        "cmd_vel": Topic([("follower", "Twist")], [("base", "Twist")]),
        "odom": Topic([("base", "Odometry")]),
    }.items()
}


def record(at=(1, 1), rate=20, age=0.02, noise=0.01, moved=lambda t: 0j * t, until=105, **fields):
    received = np.arange(100, until, 1 / rate)
    off = noise * np.exp(2j * np.pi * np.random.default_rng(0).random(len(received)))
    places = complex(*at) + off + moved(received - 100)
    poses = np.column_stack([places.real, places.imag, 0 * received])
    return replace(PoseRecord("/a/odom", received, received - age, poses, "map"), **fields)


def examined(a=None, setup=SETUP, topics=(), **fields):
    robots = {"a": a or record(), "b": record((3, 3))}
    evidence = Evidence({**TOPICS, **dict(topics)}, robots, 100, 105, FLOOR)
    return diagnose(replace(evidence, **fields), setup)


def complaints(*arguments, **fields):
    findings = examined(*arguments, **fields).findings
    return {
        (each.robot, each.check, each.level): f"{each.text} -> {each.change}"
        for each in findings
        if each.level != "ok"
    }


def test_a_sound_fleet_is_ready():
    diagnosis = examined()
    assert diagnosis.ready
    assert complaints() == {}
    quality = diagnosis.qualities["a"]
    assert (quality.rate, quality.age) == pytest.approx((20, 0.02), rel=0.02)


@pytest.mark.parametrize("noise", [0.004, 0.03, 0.08])
@pytest.mark.parametrize(
    ("moved", "driving"),
    [
        (lambda t: 0j * t, False),
        (lambda t: 0.3 * t, True),
        (lambda t: 1j - 1j * np.exp(0.4j * t), True),
    ],
)
def test_the_margin_is_twice_the_noise_standing_or_driving(noise, moved, driving):
    diagnosis = examined(robots={"a": record(noise=noise, moved=moved)})
    assert diagnosis.qualities["a"].driving == driving
    assert noise <= ErrorBudget(0.22, diagnosis.margin_needed).pose_error <= 1.7 * noise + 0.003
    assert diagnosis.ready == (noise < 0.05)


@pytest.mark.parametrize(
    ("heard", "check", "level", "words"),
    [
        (PoseRecord("/a/odom"), "pose", "problem", "though it has a publisher"),
        (record(frame="odom", wrong_frame="no TF"), "frame", "problem", "odom in map_aliases"),
        (record(rate=6), "rate", "warning", "at 10 Hz or more"),
        (record(until=103), "rate", "problem", "the follower stops after 0.5 s"),
        (record(age=0.4), "age", "problem", "set reaction_time to 0.55 plus"),
        (record(age=-3), "age", "problem", "3.00 s ahead of this host's clock -> synchronise"),
        (record(stamps=np.zeros(100)), "age", "warning", "stamps do not advance"),
        (record(at=(0, 0), noise=0), "noise", "warning", "exactly zero"),
        (record(moved=lambda t: 0.6 * (t > 3)), "noise", "problem", "leapt by 0.6"),
        (record(moved=lambda t: 0.3 * t + 0.6j * (t > 3)), "noise", "problem", "leapt by 0.6"),
        (record(at=(50, 1)), "place", "problem", "off the map"),
        (record(at=(6.1, 1)), "place", "problem", "overlaps an obstacle"),
        (record(at=(0.2, 1), noise=0), "place", "warning", "pixels under it"),
        (record(at=(3, 2.7)), "place", "problem", "from b, so the two overlap"),
    ],
)
def test_a_fault_of_the_poses_is_named_with_its_remedy(heard, check, level, words):
    found = complaints(heard)
    assert words in found["a", check, level]
    assert not [key for key in found if key[0] == "b" and key[1] != "place"]


@pytest.mark.parametrize(
    ("topics", "key", "words"),
    [
        ({"/a/cmd_vel": Topic()}, ("cmd_vel", "problem"), "nothing listens"),
        (
            {"/a/cmd_vel": Topic(), "/a/drive/cmd_vel": Topic([], [("base", "Twist")])},
            ("cmd_vel", "problem"),
            "remap the base's /a/drive/cmd_vel to /a/cmd_vel",
        ),
        (
            {"/a/cmd_vel": Topic([], [("base", "TwistStamped")])},
            ("cmd_vel", "problem"),
            "set enable_stamped_cmd_vel to true",
        ),
        (
            {"/a/cmd_vel": Topic([("teleop", "Twist")], [("base", "Twist")])},
            ("cmd_vel", "warning"),
            "teleop can send too",
        ),
        ({"/a/scan": Topic([("lidar", "LaserScan")])}, ("scan", "warning"), "set scan_topic"),
    ],
)
def test_a_fault_of_the_topics_is_named_with_its_remedy(topics, key, words):
    ((found, text),) = complaints(topics=topics).items()
    assert found == ("a", *key)
    assert words in text


def test_silence_points_to_the_source_that_is_there():
    def advice(topics):
        return complaints(PoseRecord("/a/odom"), topics=topics)["a", "pose", "problem"]

    with_tf = {"/a/odom": Topic(), "/a/tf": Topic([("amcl", "TFMessage")])}
    assert "set pose_source to tf_namespaced" in advice(with_tf)
    assert "set pose_source to pose" in advice({"/a/odom": Topic([("mocap", "PoseStamped")])})


def test_a_missing_or_turned_map_is_named():
    elsewhere = {"/a/map": Topic([("map_server", "OccupancyGrid")])}
    assert "one on /a/map" in complaints(topics=elsewhere, occupancy=None)["", "map", "problem"]
    turned = OccupancyMap(FLOOR.blocked, 0.05, (*FLOOR.origin[:2], 0.02))
    assert "ignore_origin_yaw" in complaints(occupancy=turned)["", "map", "warning"]
    as_amcl = Setup.of(SETUP.sections, ignore_origin_yaw=True)
    assert complaints(setup=as_amcl, occupancy=turned) == {}


def test_no_robots_and_a_clock_that_stands_still_are_problems():
    assert "ROS_DOMAIN_ID" in complaints(robots={})["", "robots", "problem"]
    assert ("", "clock", "problem") in complaints(simulated=True, began=105)


def test_robots_are_the_namespaces_below_the_planners():
    topics = ["/cmd_vel", "/a/odom", "/a/cmd_vel", "/b/cmd_vel", "/c/scan", "/site/d/odom"]
    assert (robots_in(topics, ""), robots_in(topics, "/site")) == (["a", "b"], ["d"])


def test_each_node_gets_its_own_part_of_the_file(tmp_path):
    text = """
/**: {ros__parameters: {max_acceleration: 0.8, motion: smooth, map_aliases: [world]}}
/b/follower: {ros__parameters: {max_acceleration: 0.4}}
a: {follower: {ros__parameters: {enable_stamped_cmd_vel: true}}}
"""
    setup = Setup.of(read_sections(put(tmp_path / "mine.yaml", text)), margin=0.1)
    assert (setup.inputs.map_aliases, setup.fleet.margin) == (("world",), 0.1)
    found = complaints(setup=setup)
    assert "max_acceleration asks more than the follower of b" in found["", "settings", "warning"]
    assert [key for key in found if key[1] == "cmd_vel"] == [("a", "cmd_vel", "problem")]
    with pytest.raises(BadFileError, match=r"line 2: max_acceleration must be a finite number"):
        Setup.of(read_sections(put(tmp_path / "mine.yaml", text.replace("0.8", "hard"))))


@pytest.mark.parametrize("value", ["'0.3'", "0,3"])
def test_a_number_that_ros_takes_for_text_is_refused(tmp_path, value):
    file = put(tmp_path / "mine.yaml", f"/**:\n  ros__parameters:\n    margin: {value}\n")
    with pytest.raises(BadFileError, match="line 3: margin must be written with no quotes"):
        Setup.of(read_sections(file))


def test_settings_that_ros_would_pass_over_are_named(tmp_path):
    text = """
/**: {ros__parameters: {robot_radus: 0.4, laser_max_range: 9.0, scan_timeout: 1.0, seed: 1}}
follower: {ros__parameters: {max_acceleration: 0.4}}
/c/follower: {ros__parameters: {max_acceleration: 0.4}}
"""
    findings = examined(setup=Setup.of(read_sections(put(tmp_path / "mine.yaml", text)))).findings
    assert [(one.level, one.change) for one in findings if "mine.yaml" in one.text] == [
        ("problem", "if you mean robot_radius, write that"),
        ("warning", "head it /**/follower"),
    ]


@pytest.mark.parametrize("name", ["fleet.yaml", "turtlebot3.yaml"])
def test_a_shipped_configuration_agrees_with_itself(name):
    setup = Setup.of(read_sections(share_dir() / "config" / name))
    assert (setup.fleet.motion, setup.fleet.concurrent) == ("smooth", True)
    assert not [key for key in complaints(setup=setup) if key[1] == "settings"]


def test_no_wheel_of_a_turtlebot_is_asked_for_more_than_it_has():
    fleet = Setup.of(read_sections(share_dir() / "config" / "turtlebot3.yaml")).fleet
    assert fleet.speed + fleet.max_turn_rate * 0.160 / 2 <= 0.22


def test_the_simulators_robots_need_no_cmd_vel():
    simulated = {"/a/cmd_vel": Topic(), "/a/odom": Topic([("sim_executor", "Odometry")])}
    assert complaints(topics=simulated) == {}
