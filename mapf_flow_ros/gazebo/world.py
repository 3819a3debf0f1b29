"""A Gazebo world whose frame is the map's, with the fleet already in it."""

from collections.abc import Mapping, Sequence
from xml.etree.ElementTree import Element, indent, tostring

from mapf_flow_ros.gazebo import robot
from mapf_flow_ros.gazebo.sdf import Value, element, pose, solid, system
from mapf_flow_ros.gazebo.walls import walls_model
from mapf_flow_ros.space.maps.occupancy import OccupancyMap

WORLD = "mapf_flow"
STEP_SECONDS = 0.01

_FLOOR = (0.9, 0.9, 0.88)
_CARDBOARD = (0.75, 0.5, 0.2)


def world_sdf(
    occupancy: OccupancyMap,
    poses: Mapping[str, Sequence[float]],
    robot_radius: float,
    equipment: robot.Equipment,
) -> str:
    """`poses` gives each robot's (x, y, yaw) by its name."""
    physics = element("physics", "fleet", max_step_size=STEP_SECONDS, real_time_factor=1)
    physics.set("type", "ignored")
    sun = element("light", "sun", direction=(-0.3, 0.2, -1), diffuse=(0.9, 0.9, 0.9, 1))
    sun.set("type", "directional")
    world = element(
        "world",
        WORLD,
        physics,
        system("Physics", "physics"),
        system("UserCommands", "user-commands"),
        system("SceneBroadcaster", "scene-broadcaster"),
        *([system("Sensors", "sensors", render_engine="ogre2")] if equipment.lidar else []),
        sun,
        _floor(occupancy),
        walls_model(occupancy, height=2 * robot.HEIGHT * robot_radius),
        *(robot.robot_model(name, place, robot_radius, equipment) for name, place in poses.items()),
    )
    return _document(world)


def box_sdf(x: float, y: float, side: float) -> str:
    """A loose cube, just above the floor."""
    cube: Value = {"box": {"size": (side, side, side)}}
    link = element("link", "box", *solid("box", cube, pose(), _CARDBOARD, friction=1))
    return _document(element("model", "box", link, pose=pose(x, y, 0.55 * side)))


def _document(content: Element) -> str:
    root = Element("sdf", version="1.9")
    root.append(content)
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
