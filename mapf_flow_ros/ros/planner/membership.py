"""The services by which robots join and leave, and by which an operator confirms a pose."""

from collections.abc import Callable
from functools import partial

from rclpy.node import Node

from mapf_flow_ros.errors import BadInputError, MapfFlowError
from mapf_flow_ros.fleet import FleetManager
from mapf_flow_ros.ros.planner.displays import Displays
from mapf_flow_ros.ros.planner.robot_topics import RobotTopics
from mapf_flow_ros.ros.poses.sources import Poses
from mapf_flow_ros.srv import NameRobot
from mapf_flow_ros.vda5050.master_control import MasterControl


class Membership:
    """A robot has its topics for as long as the manager knows it, so also while it is removed."""

    def __init__(
        self,
        node: Node,
        manager: FleetManager,
        poses: Poses,
        link: RobotTopics,
        displays: Displays,
        vehicles: MasterControl | None,
    ):
        self._manager, self._link, self._logger = manager, link, node.get_logger()
        self._topics = poses, displays, link
        self._vehicles = vehicles
        self._leaving: set[str] = set()
        for name, call in (
            ("add_robot", self.add),
            ("remove_robot", partial(self._leave, manager.remove_robot)),
            ("declare_gone", partial(self._leave, manager.declare_gone)),
            ("confirm_pose", manager.confirm_pose),
        ):
            node.create_service(NameRobot, name, partial(self._serve, name, call))

    def add(self, robot: str) -> None:
        if not robot.strip():
            raise BadInputError("a robot needs a name")
        if self._vehicles is not None and self._vehicles.has_vehicle(robot):
            self._manager.add_robot(robot, self._vehicles)
            return
        try:
            for topics in self._topics if not self._manager.has_robot(robot) else ():
                topics.add(robot)
            self._manager.add_robot(robot, self._link)
        except MapfFlowError:
            self._leaving.add(robot)
            raise

    def tidy(self) -> None:
        """After a step, when a robot that has gone has been sent its empty route."""
        for robot in self._leaving:
            for topics in self._topics if not self._manager.has_robot(robot) else ():
                topics.remove(robot)
        self._leaving.clear()

    def _leave(self, call: Callable[[str], None], robot: str) -> None:
        call(robot)
        self._leaving.add(robot)

    def _serve(
        self,
        service: str,
        call: Callable[[str], None],
        request: NameRobot.Request,
        response: NameRobot.Response,
    ) -> NameRobot.Response:
        try:
            call(request.robot)
            self._logger.info(f"{service}: {request.robot}")
        except MapfFlowError as error:
            response.error_code, response.error_msg = error.code, str(error)
        return response
