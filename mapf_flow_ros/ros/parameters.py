"""Declares parameters with a description and a range, and refuses bad values by name.

All are read-only: they are given at start-up.
"""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.exceptions import InvalidParameterValueException
from rclpy.node import Node

from mapf_flow_ros.errors import BadInputError, name_some


def declare_number(
    node: Node, name: str, default: float, description: str, *, low: float, high: float
) -> float:
    """A number from `low` to `high`. A whole number will do, as in `speed:=1`."""
    span = FloatingPointRange(from_value=float(low), to_value=float(high))
    wanted = f"a number from {low:g} to {high:g}"
    value = _declare(node, name, float(default), description, wanted, floating_point_range=[span])
    if type(value) not in (int, float) or not low <= value <= high:
        raise _refusal(name, wanted, value)
    return float(value)


def declare_integer(
    node: Node, name: str, default: int, description: str, *, low: int, high: int
) -> int:
    span = IntegerRange(from_value=low, to_value=high)
    wanted = f"a whole number from {low} to {high}"
    value = _declare(node, name, default, description, wanted, integer_range=[span])
    if type(value) is not int:
        raise _refusal(name, wanted, value)
    return value


def declare_flag(node: Node, name: str, default: bool, description: str) -> bool:
    value = _declare(node, name, default, description, "true or false")
    if not isinstance(value, bool):
        raise _refusal(name, "true or false", value)
    return value


def declare_text(
    node: Node, name: str, default: str, description: str, *, choices: Sequence[str] = ()
) -> str:
    wanted = f"one of {', '.join(choices)}" if choices else "text"
    value = _declare(node, name, default, description, wanted)
    if not isinstance(value, str) or (choices and value not in choices):
        raise _refusal(name, wanted, value)
    return value


def declare_names(node: Node, name: str, description: str) -> list[str]:
    """Distinct names, as a list or as one text with commas. Default: none."""
    wanted = "a list of names (quote any that YAML would read as a number or as true or false)"
    value = _declare(node, name, "", description, wanted)
    listed = value.split(",") if isinstance(value, str) else value or []
    if not isinstance(listed, Sequence) or not all(isinstance(item, str) for item in listed):
        raise _refusal(name, wanted, value)
    names = [item.strip() for item in listed if item.strip()]
    if repeated := [item for item, count in Counter(names).items() if count > 1]:
        raise BadInputError(f"the parameter {name} lists {name_some(repeated)} more than once")
    return names


def _declare(
    node: Node, name: str, default: Any, description: str, wanted: str, **ranges: Any
) -> Any:
    descriptor = ParameterDescriptor(
        description=description,
        additional_constraints=wanted,
        read_only=True,
        dynamic_typing=True,
        **ranges,
    )
    try:
        return node.declare_parameter(name, default, descriptor).value
    except InvalidParameterValueException as error:
        raise BadInputError(f"the parameter {name} must be {wanted}: {error}") from None


def _refusal(name: str, wanted: str, value: object) -> BadInputError:
    return BadInputError(f"the parameter {name} must be {wanted}, not {value!r}")
