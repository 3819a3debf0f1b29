"""Draws a plan file, or paths on a graph, over their map."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mapf_flow_ros.arrays import Ids
from mapf_flow_ros.formats.graph_map import GraphMap
from mapf_flow_ros.formats.plan_reader import PlanFile, trajectories_of
from mapf_flow_ros.formats.step_paths import step_paths
from mapf_flow_ros.formats.text import FilePath, folded
from mapf_flow_ros.pictures.graph_layout import drawn
from mapf_flow_ros.pictures.trajectories import render
from mapf_flow_ros.space.maps.occupancy import OccupancyMap
from mapf_flow_ros.space.plan import Trajectory
from mapf_flow_ros.watch import Watch


def draw_plan(
    path: FilePath,
    world: GraphMap | OccupancyMap,
    plan: PlanFile,
    robot_radius: float,
    watch: Watch,
) -> None:
    watch.report("drawing")
    routes, goals = plan.routes, plan.goals
    teams = [folded(route.team or "") for route in routes]
    style: dict[str, Any] = {"teams": teams if any(teams) else None, "watch": watch}
    title = f"{len(routes):,} robot{'s' * (len(routes) > 1)}, "
    end = max(float(route.t[-1]) for route in routes)
    if isinstance(world, GraphMap):
        ends = [] if goals is None else world.vertices_of(goals)
        names = [route.name for route in routes]
        title += f"{end:.0f} step{'s' * (end != 1)}"
        draw_paths(path, world, names, step_paths(world, routes), ends, title=title, **style)
    else:
        points = None if goals is None else goals.points
        title += f"{end:.1f} s"
        render(
            path, world, trajectories_of(routes), robot_radius, goals=points, title=title, **style
        )


def draw_paths(
    path: FilePath,
    world: GraphMap,
    names: Sequence[str],
    paths: Sequence[Ids],
    goals: Sequence[Any],
    **style: Any,
) -> None:
    """`paths` hold a vertex index for each step. `style` is passed to `pictures.render`."""
    backdrop, points, radius = drawn(world)
    trajectories = [
        Trajectory(name, None, np.arange(len(held), dtype=float), *points[held].T)
        for name, held in zip(names, paths, strict=True)
    ]
    ends = world.graph.indices_of(goals)
    render(path, backdrop, trajectories, radius, goals=points[ends[ends >= 0]], **style)
