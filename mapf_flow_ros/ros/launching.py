"""What the launch files share. Only they import it, since `launch` has no wheel."""

import atexit
import shutil
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from launch import LaunchContext
from launch.actions import DeclareLaunchArgument, Shutdown
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from mapf_flow_ros.environment import share_dir
from mapf_flow_ros.errors import BadFileError, BadInputError
from mapf_flow_ros.ros.base_parameters import base_parameters
from mapf_flow_ros.ros.parameter_file import node_parameters
from mapf_flow_ros.space.drive import DriveLimits
from mapf_flow_ros.space.limits import check_robot_count
from mapf_flow_ros.space.plan import DEFAULT_MARGIN, DEFAULT_ROBOT_RADIUS, MOTIONS


class Arguments:
    """The values of the launch arguments. A bad one is refused before any process starts."""

    def __init__(self, context: LaunchContext):
        self._context = context

    def text(self, name: str) -> str:
        return str(LaunchConfiguration(name).perform(self._context))

    def flag(self, name: str) -> bool:
        return bool(IfCondition(LaunchConfiguration(name)).evaluate(self._context))

    def number(self, name: str) -> float:
        return float(self._converted(name, float, "a number"))

    def integer(self, name: str) -> int:
        return int(self._converted(name, int, "a whole number"))

    def robot_count(self) -> int:
        if (count := self.integer("robots")) < 1:
            raise BadInputError(f"robots:= must be 1 or more, not {count}")
        check_robot_count(count)
        return count

    def robot_size(self) -> dict[str, float]:
        """The size that the planner will use, so that simulated robots can be made to fit it."""
        size = {name: self.number(name) for name in ("robot_radius", "margin")}
        return self.parameters_of("/planner", size)

    def base_of(self, robot: str) -> dict[str, Any]:
        """The limits that this robot's follower drives by, for the planner to time plans."""
        return self.parameters_of(f"/{robot}/follower", base_parameters(DriveLimits()))

    def parameters_of(self, node: str, given: dict[str, Any]) -> dict[str, Any]:
        file = self.file("params_file")
        return node_parameters(file, node, given) if file else given

    def names(self, name: str) -> list[str]:
        return [part.strip() for part in self.text(name).split(",") if part.strip()]

    def file(self, name: str) -> str:
        """An absolute path, or "" for none. launch_ros would pass over a missing parameter file."""
        if not (text := self.text(name)):
            return ""
        if not (path := Path(text).expanduser().absolute()).is_file():
            raise BadFileError(f"{name}:= names {path}, which is not a file")
        return str(path)

    def _converted(self, name: str, convert: Callable[[str], float], wanted: str) -> float:
        try:
            return convert(self.text(name))
        except ValueError:
            raise BadInputError(f"{name}:= must be {wanted}, not {self.text(name)!r}") from None


def scratch_folder() -> Path:
    """A new folder, which goes when the launch ends."""
    folder = Path(tempfile.mkdtemp(prefix="mapf_flow_"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def argument(
    name: str, default: object, description: str, choices: Sequence[str] | None = None
) -> DeclareLaunchArgument:
    text = str(default).lower() if isinstance(default, bool) else str(default)
    return DeclareLaunchArgument(name, default_value=text, description=description, choices=choices)


def simulation_arguments(robots: int) -> list[DeclareLaunchArgument]:
    return [
        argument("robots", robots, "How many robots. They are named r0, r1 and so on."),
        argument("map", "", "A Nav2 map's YAML file. Default: the demo's map."),
        argument("seed", 0, "Seeds where the robots start."),
        argument("robot_radius", DEFAULT_ROBOT_RADIUS, "In metres."),
        argument("margin", DEFAULT_MARGIN, "Metres kept free round each robot."),
        argument("params_file", "", "Parameters for every node. They override these arguments."),
    ]


def planner_arguments() -> list[DeclareLaunchArgument]:
    return [
        argument("motion", "smooth", "The kind of plan.", MOTIONS),
        argument("concurrent", True, "Run several requests at once."),
        argument("console", False, "Serve the web console."),
        argument("console_host", "127.0.0.1", "The address on which it listens."),
        argument("console_port", 8080, "Its port."),
    ]


def planner_node(arguments: Arguments, parameters: dict[str, Any]) -> Node:
    """The planner, as `planner_arguments` ask for it."""
    chosen = {
        "motion": arguments.text("motion"),
        "concurrent": arguments.flag("concurrent"),
        "console": arguments.flag("console"),
        "console_host": arguments.text("console_host"),
        "console_port": arguments.integer("console_port"),
    }
    return own_node("planner", arguments, chosen | parameters)


def own_node(
    executable: str,
    arguments: Arguments,
    parameters: dict[str, Any],
    *,
    essential: bool = True,
    **options: Any,
) -> Node:
    """One of this package's nodes. If an essential one ends, so does the launch."""
    file = arguments.file("params_file")
    return Node(
        package="mapf_flow_ros",
        executable=executable,
        parameters=[parameters, file] if file else [parameters],
        output="screen",
        on_exit=Shutdown(reason=f"{executable} ended") if essential else None,
        **options,
    )


def rviz(use_sim_time: bool) -> Node:
    """RViz, if the argument `rviz` is true."""
    return Node(
        package="rviz2",
        executable="rviz2",
        arguments=["-d", str(share_dir() / "config" / "fleet.rviz")],
        parameters=[{"use_sim_time": use_sim_time}],
        condition=IfCondition(LaunchConfiguration("rviz")),
    )
