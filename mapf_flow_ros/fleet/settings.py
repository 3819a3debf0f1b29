"""The fleet manager's settings. Each is the planner's parameter of the same name."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from numbers import Integral, Real
from typing import Any

from mapf_flow_ros.errors import BadInputError
from mapf_flow_ros.flow.solve import OBJECTIVES, REFINEMENTS
from mapf_flow_ros.motion.traffic.status import Tolerances
from mapf_flow_ros.space.budget import ErrorBudget
from mapf_flow_ros.space.drive import DRIVES, DriveLimits
from mapf_flow_ros.space.plan import DEFAULT_MARGIN, DEFAULT_ROBOT_RADIUS, DEFAULT_SPEED, MOTIONS

LONGEST_SECONDS = 1e6


@dataclass(frozen=True)
class Rule:
    """What a setting means, and which values it may take. Its default gives its type."""

    description: str
    low: float = 0
    high: float = 0
    choices: Sequence[str] = ()


def _setting(
    default: Any, description: str, low: float = 0, high: float = 0, choices: Sequence[str] = ()
) -> Any:
    return field(default=default, metadata={"rule": Rule(description, low, high, choices)})


def _metres(default: float, description: str, low: float = 0.001) -> Any:
    return _setting(default, f"{description} Metres.", low, 100)


def _seconds(default: float, description: str, low: float = 0.01) -> Any:
    return _setting(default, f"{description} Seconds.", low, LONGEST_SECONDS)


def _limit(default: float, description: str) -> Any:
    return _setting(default, description, 0.001, 1000)


@dataclass(frozen=True)
class FleetSettings:
    """Raises `BadInputError` for a value out of range. `formations` are shapes by name."""

    robot_radius: float = _metres(DEFAULT_ROBOT_RADIUS, "The radius of a disc that covers a robot.")
    margin: float = _metres(DEFAULT_MARGIN, "Kept free round each robot.", low=0)
    speed: float = _setting(DEFAULT_SPEED, "Top speed, in metres a second.", 0.001, 100)

    motion: str = _setting("steps", "The kind of plan.", choices=MOTIONS)
    drive: str = _setting("unicycle", "The kind of base.", choices=DRIVES)
    max_acceleration: float = _limit(DriveLimits.acceleration, "Also for braking. In m/s^2.")
    max_turn_rate: float = _limit(DriveLimits.turn_rate, "In rad/s.")
    max_turn_acceleration: float = _limit(DriveLimits.turn_acceleration, "In rad/s^2.")
    reaction_time: float = _limit(
        DriveLimits.reaction_seconds, "Seconds that a pose and the motors lag, together."
    )

    objective: str = _setting("makespan", "For a request that names none.", choices=OBJECTIVES)
    refine: str = _setting("tidy", "For a request that names none.", choices=REFINEMENTS)
    time_limit: float = _seconds(0.0, "For a request that gives none. 0 is the solver's.", low=0)
    input_timeout: float = _seconds(2.0, "How long a request waits for a missing input.", low=0)

    concurrent: bool = _setting(False, "Run requests for different robots side by side.")
    step_aside: bool = _setting(True, "With concurrent, idle robots may be moved out of the way.")
    queue_limit: int = _setting(100, "How many requests may wait for their turn.", 1, 10**6)
    queue_timeout: float = _seconds(600.0, "How long a request may wait for its turn.")

    arrival_tolerance: float = _metres(Tolerances.arrival, "This near its goal, a robot is there.")
    yaw_tolerance: float = _setting(Tolerances.yaw, "Likewise in radians.", 0.001, 7)
    route_tolerance: float = _metres(
        0.15, "Farther from its route, a robot has left it. A small margin lowers this."
    )
    late_after: float = _seconds(Tolerances.late_seconds, "So far behind the plan is late.")
    stuck_timeout: float = _seconds(
        Tolerances.stuck_seconds, "Released but still for so long is stuck."
    )
    pose_timeout: float = _seconds(
        Tolerances.pose_seconds, "With no pose for so long, a robot is silent."
    )
    rest_distance: float = _metres(0.1, "A robot at rest moves less than this in rest_time.")
    rest_time: float = _seconds(0.5, "See rest_distance.")
    stop_timeout: float = _seconds(10.0, "How long the fleet may take to come to rest.")

    max_replans: int = _setting(3, "Faults that one request may get over by a new plan.", 0, 10**6)
    recover_timeout: float = _seconds(
        30.0, "How long a request waits for a robot, or a way, that it cannot do without.", low=0
    )
    confirm_idle_leaps: bool = _setting(
        False, "Doubt a pose that leaps even while the fleet stands still, as concurrent does."
    )
    obstacle_delay: float = _seconds(3.0, "Robots go round a thing seen for so long.", low=0)
    obstacle_timeout: float = _seconds(60.0, "A thing that is not seen for so long is forgotten.")

    formations: Mapping[str, Any] = field(default_factory=dict, compare=False)

    def __post_init__(self) -> None:
        for name, (default, rule) in RULES.items():
            if wanted := _unmet(getattr(self, name), default, rule):
                raise BadInputError(f"{name} must be {wanted}, not {getattr(self, name)!r}")

    @cached_property
    def base(self) -> DriveLimits:
        return DriveLimits(
            holonomic=self.drive == "holonomic",
            speed=self.speed,
            acceleration=self.max_acceleration,
            turn_rate=self.max_turn_rate,
            turn_acceleration=self.max_turn_acceleration,
            reaction_seconds=self.reaction_time,
        )

    @cached_property
    def budget(self) -> ErrorBudget:
        return ErrorBudget(self.robot_radius, self.margin, self.base)

    @cached_property
    def tolerances(self) -> Tolerances:
        return Tolerances(
            arrival=self.arrival_tolerance,
            yaw=self.yaw_tolerance,
            route=min(self.route_tolerance, self.budget.off_route),
            stuck_seconds=self.stuck_timeout,
            late_seconds=self.late_after,
            pose_seconds=self.pose_timeout,
        )

    def contradictions(self) -> list[str]:
        """Settings that are each allowed, but do not go together. None stops the fleet's start."""
        budget, found = self.budget, []
        if self.route_tolerance > max(budget.off_route, FleetSettings.route_tolerance):
            found.append(
                f"route_tolerance is {self.route_tolerance:g} m, but with a margin of "
                f"{self.margin:g} m a robot so far off could touch another; "
                f"{budget.off_route:.3g} m is used. Raise the margin to allow more"
            )
        if self.route_tolerance < budget.deviation:
            found.append(
                f"route_tolerance is {self.route_tolerance:g} m, but the margin of "
                f"{self.margin:g} m allows for sound poses up to {budget.off_route:.3g} m from "
                "the route, and these would count as faults; raise route_tolerance to that"
            )
        if self.margin == 0:
            found.append("margin is 0, so the least error of a pose lets robots touch")
        for name in ("arrival_tolerance", "rest_distance"):
            if getattr(self, name) < budget.pose_error:
                found.append(
                    f"{name} is {getattr(self, name):g} m, but the margin of {self.margin:g} m "
                    f"allows for poses that are {budget.pose_error:g} m off; raise {name} to that"
                )
        if self.obstacle_timeout < self.obstacle_delay:
            found.append(
                f"obstacle_timeout is {self.obstacle_timeout:g} s, so a thing is forgotten sooner "
                f"than the {self.obstacle_delay:g} s of obstacle_delay that it takes to be heeded "
                "again; raise obstacle_timeout"
            )
        for name, seconds, needed in (
            ("stuck_timeout", self.reaction_time, "react (reaction_time)"),
            ("pose_timeout", self.reaction_time, "react (reaction_time)"),
            ("stop_timeout", self.braking_seconds + self.rest_time, "brake and be seen at rest"),
        ):
            if getattr(self, name) < seconds:
                found.append(
                    f"{name} is {getattr(self, name):g} s, but a robot takes {seconds:.3g} s "
                    f"to {needed}; raise {name}"
                )
        return found

    def too_loose(self, tracking_error: float) -> str:
        """A warning, if the margin does not cover robots that stray this far from their routes."""
        allowed = self.budget.deviation
        if tracking_error <= allowed:
            return ""
        needed = tracking_error / ErrorBudget(self.robot_radius, 1.0).deviation
        return (
            f"robots may stray {tracking_error:g} m from their routes, but the margin of "
            f"{self.margin:g} m covers {allowed:.3g} m, errors of pose included; raise it to "
            f"at least {needed:.3g} m"
        )

    @property
    def braking_seconds(self) -> float:
        return self.reaction_time + self.speed / self.max_acceleration


RULES: dict[str, tuple[Any, Rule]] = {
    each.name: (each.default, each.metadata["rule"])
    for each in fields(FleetSettings)
    if each.metadata
}
"""The default and the rule of each setting."""


def _unmet(value: Any, default: Any, rule: Rule) -> str:
    """What the value should be, if it is not."""
    if isinstance(default, bool):
        return "" if isinstance(value, bool) else "true or false"
    if rule.choices:
        return "" if value in rule.choices else f"one of {', '.join(rule.choices)}"
    kind, word = (Integral, "whole number") if isinstance(default, int) else (Real, "number")
    if isinstance(value, kind) and rule.low <= float(value) <= rule.high:  # type: ignore[arg-type]
        return ""
    return f"a {word} from {rule.low:g} to {rule.high:g}"
