"""The simulated fleet's names, map and starting poses, from parameters."""

from collections.abc import Sequence

import numpy as np
from nav_msgs.msg import OccupancyGrid
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from mapf_flow_ros.arrays import Floats
from mapf_flow_ros.errors import BadInputError
from mapf_flow_ros.formats.nav2_map import OCCUPIED, read_nav2_map
from mapf_flow_ros.ros import qos
from mapf_flow_ros.ros.conversions import grid_message
from mapf_flow_ros.ros.parameters import declare_flag, declare_names, declare_number, declare_text
from mapf_flow_ros.sim.demo_world import DEMO_ROBOTS, DemoWorld, demo_names
from mapf_flow_ros.sim.placement import scatter
from mapf_flow_ros.space.plan import DEFAULT_MARGIN, DEFAULT_ROBOT_RADIUS


class Scene:
    """Latches `map`. `starts` are rows of (x, y, yaw), one for each of `robots`."""

    def __init__(self, node: Node, seed: int):
        self.robots = declare_names(node, "robots", "The robots' names. Default: r0 to r11.")
        self.robots = self.robots or demo_names(DEMO_ROBOTS)
        count = len(self.robots)
        self.robot_radius = declare_number(
            node, "robot_radius", DEFAULT_ROBOT_RADIUS, "In metres.", low=0.01, high=10.0
        )
        reach = self.robot_radius + declare_number(
            node, "margin", DEFAULT_MARGIN, "Metres left free around a start.", low=0.0, high=10.0
        )
        path = declare_text(node, "map", "", "A Nav2 map's YAML file. Default: the demo's map.")
        publish = declare_flag(node, "publish_map", True, "Whether to publish the map.")
        given = _declare_starts(node, count)
        if path:
            saved = read_nav2_map(path)
            for warning in saved.warnings:
                node.get_logger().warning(warning)
            grid = grid_message(saved.values, saved.resolution, saved.origin)
            self.occupancy = saved.occupancy()
            self.starts = scatter(self.occupancy, count, reach, seed) if given is None else given
        else:
            world = DemoWorld(count, reach)
            self.occupancy = own = world.occupancy
            grid = grid_message(own.blocked * np.int8(OCCUPIED), own.resolution, own.origin)
            self.starts = world.starts(seed) if given is None else given
        if publish:
            node.create_publisher(OccupancyGrid, "map", qos.LATCHED).publish(grid)


def _declare_starts(node: Node, count: int) -> Floats | None:
    descriptor = ParameterDescriptor(
        description="x, y and yaw of each robot in turn. Default: at random on free floor.",
        read_only=True,
        dynamic_typing=True,
    )
    value = node.declare_parameter("starts", "", descriptor).value
    if value is None or value in ("", []):
        return None
    is_list = isinstance(value, Sequence) and all(type(item) in (int, float) for item in value)
    if not is_list or len(value) != 3 * count or not np.isfinite(value).all():
        raise BadInputError(
            f"the parameter starts must be {3 * count} numbers: x, y and yaw for each of "
            f"{count} robots"
        )
    return np.array(value, np.float64).reshape(count, 3)
