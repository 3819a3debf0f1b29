"""The planner's parameters, but for those of `Poses` and `MapInput`."""

from pathlib import Path
from typing import Any

from rclpy.node import Node

from mapf_flow_ros.environment import share_dir
from mapf_flow_ros.fleet.settings import RULES, FleetSettings, Rule
from mapf_flow_ros.formats.formations import read_formations
from mapf_flow_ros.ros.parameters import (
    declare_flag,
    declare_integer,
    declare_number,
    declare_text,
)
from mapf_flow_ros.space.yaws import degrees_warnings


def declare_settings(node: Node) -> FleetSettings:
    file = declare_text(
        node, "formations_file", "", "Named formations. Default: config/formations.yaml."
    )
    path = Path(file).expanduser() if file else share_dir() / "config" / "formations.yaml"
    formations = read_formations(path)
    for name, goals in formations.items():
        for warning in degrees_warnings(goals[:, 2], f"the yaws of {name!r} in {path}"):
            node.get_logger().warning(warning)
    return FleetSettings(
        **{name: _declare(node, name, default, rule) for name, (default, rule) in RULES.items()},
        formations=formations,
    )


def _declare(node: Node, name: str, default: Any, rule: Rule) -> Any:
    if isinstance(default, bool):
        return declare_flag(node, name, default, rule.description)
    if isinstance(default, str):
        return declare_text(node, name, default, rule.description, choices=rule.choices)
    if isinstance(default, int):
        low, high = int(rule.low), int(rule.high)
        return declare_integer(node, name, default, rule.description, low=low, high=high)
    return declare_number(node, name, default, rule.description, low=rule.low, high=rule.high)
