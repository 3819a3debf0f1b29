"""Whom a refused plan blames."""

from collections.abc import Sequence

from mapf_flow_ros.errors import MapfFlowError, name_some
from mapf_flow_ros.fleet.robots.robot import Robot
from mapf_flow_ros.fleet.robots.roster import Roster, names_of
from mapf_flow_ros.space.planning.around import InTheWayError, NoWayYetError


def is_transient(error: MapfFlowError) -> bool:
    """Whether a refusal is only because of where other robots are driving just now."""
    return isinstance(error, NoWayYetError)


def blockers_of(error: MapfFlowError, roster: Roster) -> list[Robot]:
    """The other robots that a refusal blames."""
    return robots_in(error.blockers if isinstance(error, InTheWayError) else (), roster)


def name_blockers(error: MapfFlowError, blockers: Sequence[Robot]) -> None:
    if blockers:
        error.args = (f"{error}: {name_some(blockers)}",)
        error.names, error.place = tuple(names_of(blockers)), blockers[0].track.point


def robots_in(slots: Sequence[int], roster: Roster) -> list[Robot]:
    return [robot for slot in slots if (robot := roster.by_slot[slot])]


def to_leave_out(error: MapfFlowError, robots: Sequence[Robot]) -> tuple[list[Robot], list[int]]:
    """The robots and goals without which a refused attempt may succeed.

    A refusal that names both speaks of a group that is cut off, with too few of one of them.
    """
    named, goals = [robot for robot in robots if robot.name in error.names], list(error.goals)
    if len(named) == len(goals):
        return [], goals
    return named[len(goals) :], goals[len(named) :]
