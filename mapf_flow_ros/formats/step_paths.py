"""From a plan file's waypoints on a grid or a graph to the vertex held at every step."""

from collections.abc import Sequence

import numpy as np

from mapf_flow_ros.arrays import Ids
from mapf_flow_ros.errors import InvalidPlanError, TooLargeError
from mapf_flow_ros.formats.graph_map import GraphMap
from mapf_flow_ros.formats.plan_reader import Route

_MOST_ROBOT_STEPS = 200_000_000
_MOST_STEPS = 1_000_000


def step_paths(world: GraphMap, routes: Sequence[Route]) -> list[Ids]:
    """Each robot's vertex index at each step, up to its last waypoint."""
    steps = max(route.t[-1] for route in routes)
    if steps > _MOST_STEPS or steps * len(routes) > _MOST_ROBOT_STEPS:
        raise TooLargeError(
            f"a plan of {steps:,.0f} steps for {len(routes):,} robots is past the limit of "
            f"{_MOST_STEPS:,} steps, or of {_MOST_ROBOT_STEPS:,} over all robots"
        )
    return [_path(world, route, robot) for robot, route in enumerate(routes)]


def _path(world: GraphMap, route: Route, robot: int) -> Ids:
    def fault(what: str) -> InvalidPlanError:
        return InvalidPlanError(f"robot {route.name} {what}", robots=[robot])

    for time in route.t[route.t % 1 != 0]:
        raise fault(f"has a waypoint at t = {time:g}, but time on this map is in whole steps")
    t = route.t.astype(int)
    corners = world.vertices_of(route.waypoints)
    indices = world.graph.indices_of(corners)
    for at in np.flatnonzero(indices < 0):
        raise fault(f"is at {corners[at]} at step {t[at]}: blocked or not in the graph")
    moves, durations = indices[1:] != indices[:-1], np.diff(t)
    if world.free is None:
        wrong = moves & (durations > 1)
    else:
        shifts = np.abs(np.diff(corners, axis=0))
        wrong = moves & ((shifts.sum(axis=1) != durations) | (shifts.max(axis=1) != durations))
    for at in np.flatnonzero(wrong):
        raise fault(
            f"jumps from {corners[at]} at step {t[at]} to {corners[at + 1]} at step {t[at + 1]}: "
            "in a step, a robot waits or crosses one edge"
        )
    if world.free is None:
        return np.repeat(indices, np.append(durations, 1))
    axes = [np.interp(np.arange(t[-1] + 1), t, axis) for axis in np.transpose(corners)]
    cells = np.rint(np.column_stack(axes)).astype(int)
    path = world.graph.indices_of(cells)
    for step in np.flatnonzero(path < 0):
        raise fault(f"is at {tuple(cells[step].tolist())} at step {step}, which is blocked")
    return path
