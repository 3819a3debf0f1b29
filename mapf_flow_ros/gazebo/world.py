"""A Gazebo world whose frame is the map's, with the fleet already in it."""

from collections.abc import Mapping, Sequence
from xml.etree.ElementTree import Element, indent, tostring

from mapf_flow_ros.gazebo import robot
from mapf_flow_ros.gazebo.sdf import Value, element, pose, solid, system
from mapf_flow_ros.gazebo.walls import walls_model
from mapf_flow_ros.space.maps.occupancy import OccupancyMap

# Gazebo publishes the clock at every step, and every node has to read it.
STEP_SECONDS = 0.01

_FLOOR = (0.9, 0.9, 0.88)


def world_sdf(
    occupancy: OccupancyMap, poses: Mapping[str, Sequence[float]], robot_radius: float
) -> str:
    """`poses` gives each robot's (x, y, yaw) by its name."""
    physics = element("physics", "fleet", max_step_size=STEP_SECONDS, real_time_factor=1)
    physics.set("type", "ignored")
    sun = element("light", "sun", direction=(-0.3, 0.2, -1), diffuse=(0.9, 0.9, 0.9, 1))
    sun.set("type", "directional")
    world = element(
        "world",
        "mapf_flow",
        physics,
        system("Physics", "physics"),
        system("UserCommands", "user-commands"),
        system("SceneBroadcaster", "scene-broadcaster"),
        sun,
        _floor(occupancy),
        walls_model(occupancy, height=2 * robot.HEIGHT * robot_radius),
        *(robot.robot_model(name, xy_yaw, robot_radius) for name, xy_yaw in poses.items()),
    )
    root = Element("sdf", version="1.9")
    root.append(world)
    indent(root)
    return tostring(root, encoding="unicode", xml_declaration=True) + "\n"


def _floor(occupancy: OccupancyMap) -> Element:
    rows, columns = occupancy.blocked.shape
    x, y = occupancy.to_metres([columns / 2, rows / 2])
    size = (columns * occupancy.resolution, rows * occupancy.resolution)
    plane: Value = {"plane": {"normal": (0, 0, 1), "size": size}}
    link = element("link", "floor", *solid("floor", plane, pose(), _FLOOR, friction=1))
    place = pose(x, y, yaw=occupancy.origin[2])
    return element("model", "mapf_flow_floor", link, static=True, pose=place)
