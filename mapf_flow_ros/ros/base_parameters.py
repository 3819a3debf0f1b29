"""A base's limits as the parameters that the planner and the follower share."""

from typing import Any

from mapf_flow_ros.space.drive import DriveLimits

# The most that the parameters take. It stands for no limit.
_HIGHEST = 1000.0
_FIELDS = {
    "max_acceleration": "acceleration",
    "max_turn_rate": "turn_rate",
    "max_turn_acceleration": "turn_acceleration",
    "reaction_time": "reaction_seconds",
}


def base_parameters(base: DriveLimits) -> dict[str, Any]:
    limits = {name: min(getattr(base, field), _HIGHEST) for name, field in _FIELDS.items()}
    return {"drive": "holonomic" if base.holonomic else "unicycle", **limits}
