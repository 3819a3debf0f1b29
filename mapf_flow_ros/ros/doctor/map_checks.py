"""Whether the map will do, and whether the robots stand on its floor."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.spatial import cKDTree

from mapf_flow_ros.errors import MapfFlowError
from mapf_flow_ros.ros.doctor.evidence import Evidence, Finding
from mapf_flow_ros.ros.doctor.setup import Setup
from mapf_flow_ros.space.maps.occupancy import origin_yaw_warning
from mapf_flow_ros.space.maps.under_robots import erased_under
from mapf_flow_ros.space.roadmap.build import Roadmap, build_roadmap
from mapf_flow_ros.space.roadmap.rooms import NOOK, Rooms
from mapf_flow_ros.watch import Watch

_RELOCALISE = "check its localisation, and that it uses this map"


def check_map(evidence: Evidence, setup: Setup, watch: Watch) -> Iterator[Finding]:
    found, occupancy = partial(Finding, "", "map"), evidence.occupancy
    if occupancy is None:
        yield _no_map(evidence, setup)
        return
    if setup.inputs.ignore_origin_yaw:
        occupancy = occupancy.without_origin_yaw()
    try:
        roadmap = build_roadmap(
            occupancy, setup.fleet.robot_radius, setup.fleet.margin, watch=watch
        )
    except MapfFlowError as error:
        yield found("problem", str(error))
        return
    height, width = np.multiply(occupancy.blocked.shape, occupancy.resolution)
    text = (
        f"{width:.1f} x {height:.1f} m in the frame {evidence.map_frame}, with room for "
        f"{len(roadmap.graph):,} robots"
    )
    if len(roadmap.graph) < len(evidence.robots):
        yield found("problem", text, "check robot_radius, margin and the map's resolution")
    else:
        yield found("ok", text)
    if turned := origin_yaw_warning(occupancy.origin[2], "ignore_origin_yaw"):
        yield found(
            "warning", turned.rpartition(". ")[0], "with AMCL, set ignore_origin_yaw to true"
        )
    for warning in roadmap.warnings:
        yield found("warning", warning)
    yield from _places(evidence, roadmap, watch)


def _no_map(evidence: Evidence, setup: Setup) -> Finding:
    topic = f"{setup.namespace}/map"
    if evidence.map_refusal:
        return Finding("", "map", "problem", f"the map on {topic} is bad: {evidence.map_refusal}")
    change = "start a map server, or give fleet.launch.py the map's file as map:="
    for other in evidence.topics:
        if other.endswith("/map") and other != topic and evidence.published(other):
            change = f"there is one on {other}: give fleet.launch.py its file as map:="
    if evidence.published(topic):
        change = "activate the map server, and check that it publishes OccupancyGrid"
    return Finding("", "map", "problem", f"none came on {topic}", change)


def _places(evidence: Evidence, roadmap: Roadmap, watch: Watch) -> Iterator[Finding]:
    placed = {
        robot: record.poses[-1, :2]
        for robot, record in evidence.robots.items()
        if len(record.poses) and not record.wrong_frame
    }
    if not placed:
        return
    names, points, radius = list(placed), np.array(list(placed.values())), roadmap.robot_radius
    on_map, clearance = roadmap.occupancy.contains(points), roadmap.clearance.at(points)
    _, imaged = erased_under(roadmap.clearance, points, radius, watch)
    gaps, nearest = cKDTree(points).query(points, 2)
    rooms = Rooms(roadmap, watch).of(points)
    main_room = np.bincount(rooms, rooms != NOOK).argmax()
    for row, robot in enumerate(names):
        found, at = partial(Finding, robot, "place"), "({:.2f}, {:.2f})".format(*points[row])
        if not on_map[row]:
            yield found("problem", f"{at} is off the map", _RELOCALISE)
        elif gaps[row, 1] < 2 * radius:
            other = names[next(other for other in nearest[row] if other != row)]
            yield found(
                "problem",
                f"{at} is {gaps[row, 1]:.2f} m from {other}, so the two overlap",
                "give each its initial pose, move them apart, or check robot_radius",
            )
        elif row in imaged:
            yield found(
                "warning",
                f"the map has blocked pixels under it, at {at}",
                f"if they show the robot itself, erase them from the map; else {_RELOCALISE}",
            )
        elif clearance[row] < radius:
            yield found("problem", f"at {at} it overlaps an obstacle", _RELOCALISE)
        elif rooms[row] != main_room:
            yield found(
                "warning",
                f"at {at} it has no way to the others that is {2 * roadmap.reach:.2f} m wide",
                "`mapf-flow grid MAP --render graph.png` shows the gaps that are too narrow",
            )
        else:
            yield found("ok", f"{at}, {clearance[row]:.2f} m from the nearest obstacle")
