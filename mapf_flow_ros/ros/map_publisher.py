"""The `map_publisher` node: latches a Nav2 map file on `map`, where no map server runs."""

import sys

from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node

from mapf_flow_ros.errors import BadInputError
from mapf_flow_ros.formats.nav2_map import read_nav2_map
from mapf_flow_ros.ros import qos
from mapf_flow_ros.ros.conversions import grid_message
from mapf_flow_ros.ros.parameters import declare_flag, declare_text
from mapf_flow_ros.ros.running import run_node


class MapPublisher(Node):
    def __init__(self) -> None:
        super().__init__("map_publisher")
        file = declare_text(self, "map", "", "A Nav2 map's YAML file.")
        if not file:
            raise BadInputError("the parameter map is empty; name a Nav2 map's YAML file")
        unturned = declare_flag(
            self, "ignore_origin_yaw", False, "Publish the map unturned, as AMCL reads it."
        )
        read = read_nav2_map(file, ignore_origin_yaw=unturned)
        for warning in read.warnings:
            self.get_logger().warning(warning)
        publisher = self.create_publisher(OccupancyGrid, "map", qos.LATCHED)
        publisher.publish(grid_message(read.values, read.resolution, read.origin))


def main() -> int:
    return run_node(MapPublisher)


if __name__ == "__main__":
    sys.exit(main())
