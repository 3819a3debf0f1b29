"""The parameters that the fleet would be started with."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from mapf_flow_ros.errors import BadFileError, BadInputError
from mapf_flow_ros.fleet.settings import RULES, FleetSettings
from mapf_flow_ros.formats.ros_parameters import Sections, parameters_of
from mapf_flow_ros.formats.yaml_file import YamlValue
from mapf_flow_ros.space.drive import DriveLimits
from mapf_flow_ros.space.maps.occupancy import DEFAULT_BLOCKED_FROM
from mapf_flow_ros.space.plan import DEFAULT_SPEED


@dataclass(frozen=True)
class Inputs:
    """The planner's parameters that say what it listens to."""

    robots: tuple[str, ...] = ()
    pose_source: str = "odom"
    pose_topic: str = ""
    base_frame: str = "base_link"
    map_aliases: tuple[str, ...] = ()
    blocked_from: int = DEFAULT_BLOCKED_FROM
    unknown_is_free: bool = False
    ignore_origin_yaw: bool = False


@dataclass(frozen=True)
class FollowerSetup:
    enable_stamped_cmd_vel: bool = False
    scan_topic: str = ""
    pose_timeout: float = 0.5
    rate: float = 20.0
    drive: str = "unicycle"
    max_speed: float = DEFAULT_SPEED
    max_acceleration: float = DriveLimits.acceleration
    max_turn_rate: float = DriveLimits.turn_rate
    max_turn_acceleration: float = DriveLimits.turn_acceleration
    reaction_time: float = DriveLimits.reaction_seconds


@dataclass(frozen=True)
class Setup:
    """`namespace` is the planner's, such as `/site`, or empty for the root."""

    fleet: FleetSettings
    inputs: Inputs
    sections: Sections
    namespace: str = ""

    @classmethod
    def of(cls, sections: Sections, namespace: str = "", **overrides: Any) -> "Setup":
        """From a parameter file, with other values for some of the planner's parameters."""
        namespace = f"/{namespace.strip('/')}".rstrip("/")
        given = parameters_of(sections, f"{namespace}/planner")

        def values(defaults: Mapping[str, Any]) -> dict[str, Any]:
            chosen = {name: value for name, value in overrides.items() if name in defaults}
            return _typed(given, defaults) | chosen

        settings = values({name: default for name, (default, _) in RULES.items()})
        try:
            fleet = FleetSettings(**settings)
        except BadInputError as error:
            raise BadFileError(f"the planner would not start: {error}") from None
        return cls(fleet, Inputs(**values(_defaults(Inputs))), sections, namespace)

    def follower(self, robot: str) -> FollowerSetup:
        given = parameters_of(self.sections, f"{self.namespace}/{robot}/follower")
        return FollowerSetup(**_typed(given, _defaults(FollowerSetup)))

    def topic(self, robot: str, name: str) -> str:
        """The full name of a topic, as a node in the robot's namespace means it."""
        return name if name.startswith("/") else f"{self.namespace}/{robot}/{name}"


def _defaults(kind: Any) -> dict[str, Any]:
    return {each.name: each.default for each in fields(kind)}


def _typed(given: Mapping[str, YamlValue], defaults: Mapping[str, Any]) -> dict[str, Any]:
    return {name: _like(defaults[name], given[name]) for name in given.keys() & defaults.keys()}


def _like(default: Any, value: YamlValue) -> Any:
    if isinstance(default, bool | int | float) and (value.is_quoted() or "," in value.text()):
        raise value.refuse("written with no quotes or commas, or ROS takes it for text")
    if isinstance(default, bool):
        return value.flag()
    if isinstance(default, tuple):
        names = [item.text() for item in value.items()] if value.is_list() else [value.text()]
        return tuple(filter(None, map(str.strip, ",".join(names).split(","))))
    return value.text() if isinstance(default, str) else type(default)(value.number())
