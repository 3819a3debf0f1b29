"""Maps and masks as they come over ROS."""

import json
import math

import numpy as np
import pytest

pytest.importorskip("rclpy")

from nav_msgs.msg import OccupancyGrid
from support.files import put
from support.nodes.ros import RosRun
from support.nodes.ros_puppets import (
    RADIUS,
    Stage,
    ends_of,
    floor,
    formation,
    grid,
    least_distance,
    open_stage,
    routes_of,
)
from support.nodes.ros_tf import NEVER, broadcaster, needs_tf, transform

from mapf_flow_ros import read_nav2_map
from mapf_flow_ros.msg import ErrorCode
from mapf_flow_ros.ros import qos
from mapf_flow_ros.ros.conversions import grid_message

STARTS = {"a": (1.0, 3.0)}
ACROSS = formation([(9.0, 3.0)])
WALL = (5, 0, 5.2, 6)


@pytest.fixture(scope="module")
def shared():
    with open_stage(STARTS) as stage:
        yield stage


@pytest.fixture
def stage(shared):
    shared.reset()
    return shared


def test_routes_are_right_on_a_map_whose_origin_is_turned(stage):
    cos, sin = math.cos(1.56), math.sin(1.56)
    turn = np.array([[cos, sin], [-sin, cos]])
    start, goal = np.array([(1, 1), (9, 1)]) @ turn + (20, -3)
    stage.show(grid(floor((5, 0, 5.2, 4)), origin=(20, -3, 1.56)))
    stage.place(a=start)
    route = routes_of(stage.plan(formation([goal])).plan)["a"]
    on_image = (route - (20, -3)) @ turn.T
    assert on_image[[0, -1]] == pytest.approx(np.array([(1, 1), (9, 1)]))
    assert all(least_distance(on_image, (5.1, y)) >= RADIUS for y in np.arange(0, 4, 0.1))
    assert "AMCL and Nav2's costmaps ignore that yaw" in stage.planner.output()


def test_a_zero_or_nan_quaternion_is_no_rotation_with_one_warning(stage):
    for wall, w in (((3, 0, 3.2, 1), 0.0), ((4, 0, 4.2, 1), math.nan), ((5, 0, 5.2, 1), 0.0)):
        message = grid(floor(wall))
        message.info.origin.orientation.w = w
        stage.show(message)
        assert ends_of(stage.plan(ACROSS).plan) == {"a": (9, 3)}
    assert stage.planner.output().count("no rotation") == 1


@pytest.mark.parametrize("value", [55, 99, -1])
def test_cartographers_walls_and_unknown_space_are_blocked(stage, value):
    stage.show(grid(floor(WALL, value=value)))
    assert stage.plan(ACROSS).error_code == ErrorCode.UNREACHABLE


@pytest.mark.parametrize(
    ("field", "value", "words"),
    [
        ("width", 199, "24,000 values"),
        ("height", 0, "no pixels"),
        ("width", 2**32 - 1, "past the limit"),
        ("resolution", 0.0, "not 0.0"),
        ("resolution", math.nan, "not nan"),
    ],
)
def test_a_malformed_map_is_refused_and_the_last_good_one_kept(stage, field, value, words):
    message = grid(floor(WALL))
    setattr(message.info, field, value)
    stage.maps.publish(message)
    stage.wait_for_diagnosis("map", lambda now: words in now["message"], "the refusal")
    assert ends_of(stage.plan(ACROSS).plan) == {"a": (9, 3)}


def test_a_map_that_blocks_the_same_space_is_not_rebuilt(stage):
    version = stage.diagnosis("map")["version"]
    malformed, same = grid(floor()), grid(floor(WALL, value=10))
    malformed.info.width = 7
    stage.maps.publish(malformed)
    stage.wait_for_diagnosis("map", lambda now: "7 x 120" in now["message"], "the refusal")
    stage.maps.publish(same)
    heard = stage.wait_for_diagnosis("map", lambda now: "refused" not in now["message"], "the map")
    assert heard["version"] == version


def test_a_map_latched_earlier_is_received_and_a_costmap_can_be_used():
    with RosRun() as ros:
        stage = Stage(ros, STARTS)
        stage.maps.publish(grid(floor(WALL, value=98) + floor((7, 0, 7.2, 6), value=-1)))
        stage.start_planner(blocked_from=99, unknown_is_free=True)
        assert ends_of(stage.plan(ACROSS).plan) == {"a": (9, 3)}
        stage.show(grid(floor(WALL, value=99)))
        assert stage.plan(ACROSS).error_code == ErrorCode.UNREACHABLE


def test_a_volatile_map_and_a_keepout_mask_are_received():
    with RosRun() as ros:
        stage = Stage(ros, STARTS, map_profile=qos.RELIABLE)
        masks = ros.node.create_publisher(OccupancyGrid, "keepout_filter_mask", qos.LATCHED)
        stage.start_planner(keepout_topic="keepout_filter_mask", input_timeout=0)
        ros.node.create_timer(0.1, lambda: stage.maps.publish(grid(floor())))
        stage.wait_for_diagnosis("map", lambda now: "keep-out" in now["message"], "the map")
        stage.place()
        reply = stage.plan(ACROSS)
        assert reply.error_code == ErrorCode.NO_MAP
        assert "/keepout_filter_mask" in reply.error_msg

        zone = floor((0, 0, 1, 2), size=(1, 2))
        masks.publish(grid(zone, origin=(4.5, 2, 0), frame="other"))
        stage.wait_for_diagnosis("map", lambda now: "'other'" in now["message"], "the mask")
        assert stage.plan(ACROSS).error_code == ErrorCode.WRONG_FRAME

        masks.publish(grid(zone, origin=(4.5, 2, 0)))
        stage.wait_for_diagnosis("map", lambda now: now["version"] == "1", "the mask")
        assert least_distance(routes_of(stage.plan(ACROSS).plan)["a"], (5, 3)) >= 1 + RADIUS - 0.01


def test_a_turned_map_can_be_read_as_amcl_reads_it():
    with open_stage(STARTS, ignore_origin_yaw=True) as stage:
        stage.show(grid(floor((5, 0, 5.2, 4)), origin=(0, 0, 0.5)))
        route = routes_of(stage.plan(ACROSS).plan)["a"]
        assert "AMCL" not in stage.planner.output()
    assert 4 + RADIUS < route[:, 1].max() < 5


def test_yaws_in_degrees_draw_a_warning(tmp_path):
    file = put(tmp_path / "named.yaml", "dock: [[9, 3, 90]]\n")
    with open_stage(STARTS, formations_file=str(file)) as stage:
        assert "look like degrees (90)" in stage.planner.output()


@pytest.mark.parametrize(
    ("name", "starts", "goals", "most_metres"),
    [
        ("aws_warehouse", [(-2.925, -10)], [(-0.25, -9.025)], 3.3),
        ("willow", [(13.35, 21.65), (12.85, 22.05)], [(12.7, 22.1), (11.8, 22.35)], 3),
    ],
)
def test_a_slam_maps_gaps_and_cramped_rooms_are_used(data_dir, name, starts, goals, most_metres):
    read = read_nav2_map(data_dir / "slam" / f"{name}.yaml")
    with RosRun() as ros:
        stage = Stage(ros, dict(zip("ab", starts, strict=False)))
        stage.maps.publish(grid_message(read.values, read.resolution, read.origin))
        stage.start_planner(concurrent=True, motion="smooth")
        reply = stage.plan(formation(goals), dry_run=False)
    assert sorted(ends_of(reply.plan).values()) == sorted(goals)
    assert reply.plan.total_distance < most_metres


def ring_road(folder, **properties):
    corners = [(1, 1), (9, 1), (9, 5), (1, 5)]
    nodes = [
        ({"id": i, **properties}, {"type": "Point", "coordinates": xy})
        for i, xy in enumerate(corners)
    ]
    edges = [
        ({"id": 10 + i, "startid": i, "endid": (i + 1) % 4}, {"type": "MultiLineString"})
        for i in range(4)
    ]
    features = [{"type": "Feature", "properties": p, "geometry": g} for p, g in nodes + edges]
    return corners, str(put(folder / "ring road.geojson", json.dumps({"features": features})))


def test_robots_keep_to_a_route_graph_and_its_one_way_edges(tmp_path):
    corners, file = ring_road(tmp_path)
    with open_stage({"a": (1.0, 1.0)}, route_graph=file) as stage:
        route = routes_of(stage.plan(formation([(1, 5)])).plan)["a"]
    assert all(least_distance(route, corner) < 0.5 for corner in corners)


@pytest.mark.parametrize("has_transform", [False, pytest.param(True, marks=needs_tf)])
def test_a_route_graph_in_another_frame_is_transformed_or_refused(tmp_path, has_transform):
    corners, file = ring_road(tmp_path, frame="site")
    with RosRun() as ros:
        stage = Stage(ros, {"a": (3.0, 2.0)})
        stage.maps.publish(grid(floor(size=(12, 7))))
        if has_transform:
            broadcaster(ros.node, "/tf_static")(transform(NEVER, "map", "site", 2, 1))
            stage.start_planner(route_graph=file)
            route = routes_of(stage.plan(formation([(3, 6)])).plan)["a"]
            assert all(least_distance(route - (2, 1), corner) < 0.5 for corner in corners)
        else:
            stage.start_planner(route_graph=file, input_timeout=0)
            stage.wait_for_diagnosis("map", lambda now: "'site'" in now["message"], "the map")
            assert stage.plan(formation([(3, 6)])).error_code == ErrorCode.WRONG_FRAME
