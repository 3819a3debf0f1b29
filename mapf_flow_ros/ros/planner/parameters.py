"""The planner's parameters, but for those of `Poses` and `MapInput`."""

from pathlib import Path

from rclpy.node import Node

from mapf_flow_ros.environment import share_dir
from mapf_flow_ros.errors import BadInputError
from mapf_flow_ros.flow.solve import OBJECTIVES, REFINEMENTS
from mapf_flow_ros.formats.formations import read_formations
from mapf_flow_ros.motion.traffic.supervisor import Tolerances
from mapf_flow_ros.ros.parameters import (
    declare_flag,
    declare_integer,
    declare_names,
    declare_number,
    declare_text,
)
from mapf_flow_ros.space.limits import check_robot_count
from mapf_flow_ros.space.plan import DEFAULT_MARGIN, DEFAULT_ROBOT_RADIUS, DEFAULT_SPEED

LONGEST_SECONDS = 1e6


class Settings:
    def __init__(self, node: Node):
        self._node = node
        self._declare_fleet()
        self._declare_planning()
        self._declare_supervision()
        self.rate = declare_number(
            node, "rate", 20.0, "Releases a second, on the wall clock.", low=1, high=200
        )
        self.display_rate = declare_number(
            node, "display_rate", 5.0, "Markers and diagnostics a second.", low=0.1, high=100
        )
        self.publish_paths = declare_flag(
            node, "publish_paths", True, "Offer a <robot>/path topic for each robot."
        )

    def _declare_fleet(self) -> None:
        node = self._node
        self.robots = declare_names(node, "robots", "The fleet's names, which are namespaces.")
        if not self.robots:
            raise BadInputError(
                "the parameter robots is empty; name the fleet, as in --ros-args -p robots:=r0,r1"
            )
        check_robot_count(len(self.robots))
        self.robot_radius = self._metres(
            "robot_radius", DEFAULT_ROBOT_RADIUS, "The radius of a disc that covers a robot."
        )
        self.margin = declare_number(
            node, "margin", DEFAULT_MARGIN, "Metres kept free round each robot.", low=0, high=100
        )
        self.speed = declare_number(
            node, "speed", DEFAULT_SPEED, "Top speed, in metres a second.", low=0.001, high=100
        )

    def _declare_planning(self) -> None:
        node = self._node
        self.objective = declare_text(
            node, "objective", "makespan", "For a request that names none.", choices=OBJECTIVES
        )
        self.refine = declare_text(
            node, "refine", "tidy", "For a request that names none.", choices=REFINEMENTS
        )
        self.time_limit = self._seconds(
            "time_limit", 0.0, "For a request that gives none. 0 leaves it to the solver.", low=0
        )
        file = declare_text(
            node, "formations_file", "", "Named formations. Default: config/formations.yaml."
        )
        self.formations = read_formations(
            Path(file).expanduser() if file else share_dir() / "config" / "formations.yaml"
        )
        self.input_timeout = self._seconds(
            "input_timeout", 2.0, "How long a request waits for a missing input.", low=0
        )

    def _declare_supervision(self) -> None:
        usual = Tolerances()
        self.tolerances = Tolerances(
            arrival=self._metres(
                "arrival_tolerance", usual.arrival, "This near its goal, a robot has arrived."
            ),
            yaw=declare_number(
                self._node, "yaw_tolerance", usual.yaw, "Likewise in radians.", low=0.001, high=7
            ),
            route=self._metres(
                "route_tolerance", usual.route, "Farther from its route, a robot has left it."
            ),
            stuck_seconds=self._seconds(
                "stuck_timeout", usual.stuck_seconds, "Released but still for so long is stuck."
            ),
            late_seconds=self._seconds(
                "late_after", usual.late_seconds, "So far behind the plan is reported as late."
            ),
            pose_seconds=self._seconds(
                "pose_timeout", 2.0, "With no pose for so long, a robot is silent."
            ),
        )
        self.rest_distance = self._metres(
            "rest_distance", 0.1, "A robot at rest moves less than this in rest_time."
        )
        self.rest_time = self._seconds("rest_time", 0.5, "See rest_distance.")
        self.stop_timeout = self._seconds(
            "stop_timeout", 10.0, "How long the fleet may take to come to rest."
        )
        self.max_replans = declare_integer(
            self._node, "max_replans", 3, "New plans that one request may need.", low=0, high=10**6
        )

    def _metres(self, name: str, default: float, description: str) -> float:
        return declare_number(
            self._node, name, default, f"{description} Metres.", low=0.001, high=100
        )

    def _seconds(self, name: str, default: float, description: str, low: float = 0.01) -> float:
        return declare_number(
            self._node, name, default, f"{description} Seconds.", low=low, high=LONGEST_SECONDS
        )
