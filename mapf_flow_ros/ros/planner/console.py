"""The planner's web console, if its parameters ask for one."""

from typing import TYPE_CHECKING

from rclpy.node import Node

from mapf_flow_ros.fleet import FleetManager
from mapf_flow_ros.ros.parameters import declare_flag, declare_integer, declare_names, declare_text

if TYPE_CHECKING:
    from mapf_flow_ros.web.console import Console


def open_console(node: Node, manager: FleetManager) -> "Console | None":
    """The token is no parameter, since those are shown to anyone who asks."""
    is_wanted = declare_flag(node, "console", False, "Serve the web console.")
    host = declare_text(
        node, "console_host", "127.0.0.1", "Its address. Any but loopback demands a token."
    )
    port = declare_integer(node, "console_port", 8080, "Its port. 0 is any.", low=0, high=65535)
    read_only = declare_flag(node, "console_read_only", False, "It refuses every command.")
    allowed = declare_names(node, "console_allowed_hosts", "More names by which it is reached.")
    if not is_wanted:
        return None
    # aiohttp is slow to import.
    from mapf_flow_ros.web.access import Access
    from mapf_flow_ros.web.console import Console

    console = Console(manager, Access(host, port, read_only=read_only, allowed_hosts=allowed))
    node.get_logger().info(f"the console is at {console.address}")
    return console
