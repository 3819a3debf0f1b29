"""The fleet's robots by name, and the words for those that cannot be used."""

import math
from collections.abc import Iterable, Iterator, Sequence

from mapf_flow_ros.errors import BadInputError, NoPoseError, NotReadyError, name_some
from mapf_flow_ros.fleet.ports import Inputs, RobotLink
from mapf_flow_ros.fleet.request import unknown_robots
from mapf_flow_ros.fleet.robots.robot import Robot
from mapf_flow_ros.fleet.settings import FleetSettings
from mapf_flow_ros.space.limits import check_robot_count

HOW_TO_CONFIRM = "once its pose is right, confirm it with confirm_pose"


class Roster:
    """Every robot on the floor, also those removed from the fleet. `now` is the fleet's time."""

    def __init__(self, settings: FleetSettings, inputs: Inputs):
        self.by_name: dict[str, Robot] = {}
        self.by_slot: list[Robot | None] = []
        self.now = 0.0
        self._settings, self._inputs = settings, inputs
        self._free_slots: list[int] = []

    def __iter__(self) -> Iterator[Robot]:
        return iter(self.by_name.values())

    def __getitem__(self, name: str) -> Robot:
        if not isinstance(name, str) or name not in self.by_name:
            raise unknown_robots([name], self.members())
        return self.by_name[name]

    def members(self) -> dict[str, Robot]:
        return {name: robot for name, robot in self.by_name.items() if not robot.is_removed}

    def add(self, name: str, link: RobotLink) -> Robot:
        if not isinstance(name, str) or not name:
            raise BadInputError(f"a robot's name must be text, and not empty; this is {name!r}")
        if (known := self.by_name.get(name)) is not None:
            if not known.is_removed:
                raise BadInputError(f"the fleet already has a robot named {name!r}", names=[name])
            known.is_removed, known.link = False, link
            return known
        check_robot_count(len(self.by_name) + 1)
        if not self._free_slots:
            self._free_slots.append(len(self.by_slot))
            self.by_slot.append(None)
        robot = Robot(name, self._free_slots.pop(), link, self._settings)
        self.by_name[name] = self.by_slot[robot.slot] = robot
        return robot

    def drop(self, robot: Robot) -> None:
        del self.by_name[robot.name]
        self.by_slot[robot.slot] = None
        self._free_slots.append(robot.slot)

    def name_in(self, slot: int) -> str | None:
        robot = self.by_slot[slot] if slot >= 0 else None
        return robot.name if robot else None

    def not_ready(self, robots: Sequence[Robot]) -> NotReadyError:
        """Why the first of these robots, and others like it, cannot be given a route."""
        if silent := [robot for robot in robots if robot.is_silent(self.now)]:
            return self.no_pose(silent)
        if leapt := [robot for robot in robots if robot.leap]:
            return NoPoseError(
                f"the pose of {listed(leapt)} has leapt, and is in doubt; {HOW_TO_CONFIRM}",
                names=names_of(leapt),
            )
        causes = (f"{robot.name} ({robot.detail or robot.condition.value})" for robot in robots)
        return NotReadyError(f"{name_some(causes, 4)} cannot drive", names=names_of(robots))

    def no_pose(self, robots: Sequence[Robot]) -> NoPoseError:
        def cause(robot: Robot) -> str:
            age, origin = robot.pose_age(self.now), self._inputs.pose_origin(robot.name)
            since = "nothing has arrived" if age == math.inf else f"none for {age:.1f} s"
            return f"{robot.name} ({since}{origin and f' on {origin}'})"

        causes = name_some(map(cause, robots), 4)
        return NoPoseError(
            f"there is no fresh pose of {causes}{self._inputs.pose_advice}", names=names_of(robots)
        )


def names_of(robots: Iterable[Robot]) -> list[str]:
    return [robot.name for robot in robots]


def listed(robots: Iterable[Robot]) -> str:
    return name_some(names_of(robots))
