"""The fleet manager: requests, the schedule and faults. It has no ROS and no I/O."""

from mapf_flow_ros.fleet.manager import FleetManager
from mapf_flow_ros.fleet.ports import Inputs, LinkAbilities, RobotLink
from mapf_flow_ros.fleet.request import MoveRequest
from mapf_flow_ros.fleet.settings import FleetSettings
from mapf_flow_ros.fleet.snapshot import (
    FleetSnapshot,
    RequestState,
    RequestView,
    RobotState,
    RobotView,
)

__all__ = [
    "FleetManager",
    "FleetSettings",
    "FleetSnapshot",
    "Inputs",
    "LinkAbilities",
    "MoveRequest",
    "RequestState",
    "RequestView",
    "RobotLink",
    "RobotState",
    "RobotView",
]
