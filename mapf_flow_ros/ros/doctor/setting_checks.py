"""Whether the parameters reach their nodes, and agree with one another."""

from collections.abc import Iterator, Sequence
from dataclasses import fields
from functools import partial

from mapf_flow_ros.errors import name_some
from mapf_flow_ros.fleet.settings import RULES
from mapf_flow_ros.formats.ros_parameters import applies_to, misspellings
from mapf_flow_ros.ros.doctor.evidence import Finding
from mapf_flow_ros.ros.doctor.setup import FollowerSetup, Inputs, Setup

_SHARED_LIMITS = ("max_acceleration", "max_turn_rate", "max_turn_acceleration")
_KNOWN = (*RULES, *(each.name for kind in (Inputs, FollowerSetup) for each in fields(kind)))

_found = partial(Finding, "", "settings")


def check_settings(robots: Sequence[str], setup: Setup) -> Iterator[Finding]:
    yield from _unheeded(robots, setup)
    for contradiction in setup.fleet.contradictions():
        yield _found("warning", contradiction)
    weaker: dict[str, list[str]] = {}
    for robot in robots if setup.fleet.motion == "smooth" else ():
        for name in _weaker_limits(robot, setup):
            weaker.setdefault(name, []).append(robot)
    for name, late in weaker.items():
        yield _found(
            "warning",
            f"the planner's {name} asks more than the follower of {name_some(late)} gives, so "
            "robots will run late",
            "give the planner the limits of the weakest base",
        )


def _unheeded(robots: Sequence[str], setup: Setup) -> Iterator[Finding]:
    """ROS passes over a section or a name that no node has, and the default stays in force."""
    planner = f"{setup.namespace}/planner"
    nodes = [planner, *(setup.topic(robot, "follower") for robot in robots)]
    for pattern, section in setup.sections:
        kind = pattern.rpartition("/")[2]
        if any(applies_to(pattern, node) for node in nodes):
            given = section.fields(keep_case=True)
            for name, meant in misspellings(given, _KNOWN).items():
                text = f"{given[name].where}: there is no parameter {name}"
                yield _found("problem", text, f"if you mean {meant}, write that")
        elif kind == "planner" or pattern == f"{setup.namespace}/follower":
            text = f"{section.where}: no node is named {pattern}, so this section has no effect"
            yield _found("warning", text, f"head it /**/{kind}")


def _weaker_limits(robot: str, setup: Setup) -> list[str]:
    follower, fleet = setup.follower(robot), setup.fleet
    weaker = {name: getattr(follower, name) < getattr(fleet, name) for name in _SHARED_LIMITS}
    weaker["speed"] = follower.max_speed < fleet.speed
    weaker["reaction_time"] = follower.reaction_time > fleet.reaction_time
    weaker["drive"] = (follower.drive, fleet.drive) == ("unicycle", "holonomic")
    return [name for name, is_weaker in weaker.items() if is_weaker]
