"""The planner's link to VDA 5050 vehicles, if its parameters ask for one."""

import time

from rclpy.node import Node

from mapf_flow_ros.fleet import FleetManager
from mapf_flow_ros.ros.parameters import declare_number, declare_text
from mapf_flow_ros.vda5050.broker import Broker
from mapf_flow_ros.vda5050.master_control import MasterControl


def open_vehicles(node: Node, manager: FleetManager) -> MasterControl | None:
    """The password is no parameter, since those are shown to anyone who asks."""
    url = declare_text(node, "vda5050", "", "The broker of VDA 5050 vehicles: mqtt://HOST:PORT.")
    map_id = declare_text(
        node, "vda5050_map_id", "", "Their mapId for the map. Default: the first that is reported."
    )
    ca_file = declare_text(
        node,
        "vda5050_ca_file",
        "",
        "For mqtts://, the certificates to trust. Default: the system's.",
    )
    tracking_error = declare_number(
        node,
        "vda5050_tracking_error",
        0.0,
        "How far a vehicle may stray from the line between two nodes. Metres.",
        low=0,
        high=100,
    )
    if not url:
        return None
    broker = Broker(url, ca_file)
    broker.open()
    return MasterControl(manager, broker, time.monotonic, map_id, tracking_error)
