"""From a candidate on the graph to the plan of each kind of motion, not yet checked."""

import math
from collections.abc import Sequence

import numpy as np

from mapf_flow_ros.arrays import Floats, Ids
from mapf_flow_ros.space.plan import Plan, Trajectory
from mapf_flow_ros.space.planning.candidate import Candidate
from mapf_flow_ros.space.planning.options import Options
from mapf_flow_ros.space.planning.request import Request
from mapf_flow_ros.space.planning.shortcuts import with_shortcuts
from mapf_flow_ros.space.roadmap.build import Roadmap
from mapf_flow_ros.space.smooth.bounds import lower_bound
from mapf_flow_ros.space.smooth.problem import Problem
from mapf_flow_ros.space.smooth.search.stages import smooth
from mapf_flow_ros.space.smooth.timetable.pace import Pace
from mapf_flow_ros.watch import Watch

# A base with no limit on its acceleration is timed as one with a very high limit.
_MEETS_ITS_BOUND = 2e-4


def plan_in_steps(
    candidate: Candidate, request: Request, roadmap: Roadmap, options: Options, watch: Watch
) -> Plan:
    objective, speed = options.objective, options.speed
    if options.refine != "none":
        candidate = with_shortcuts(candidate, request, roadmap, watch)
    tables = [(t / speed, x, y) for t, x, y in candidate.tables]
    trajectories = _trajectories(tables, candidate.goal_of, request, [None] * len(tables), watch)
    bound = min(candidate.steps.lower_bound * roadmap.shortest_edge, candidate.cost(objective))
    return Plan(
        trajectories=trajectories,
        goals=request.goals,
        objective=objective,
        makespan=candidate.cost("makespan") / speed,
        total_distance=candidate.cost("distance"),
        total_time=candidate.cost("total-time") / speed,
        optimal=candidate.optimal,
        lower_bound=bound if objective == "distance" else bound / speed,
        steps=candidate.steps,
        solve_seconds=0.0,
        robot_radius=roadmap.robot_radius,
        margin=roadmap.margin,
        speed=speed,
        warnings=request.warnings,
    )


def smooth_plan(
    candidate: Candidate, request: Request, roadmap: Roadmap, options: Options, watch: Watch
) -> Plan:
    base = options.base.no_faster_than(options.speed)
    problem = smoothing_problem(candidate, request, roadmap, options)
    smoothed = smooth(problem, watch)
    headings = [None if math.isnan(one) else one for one in request.headings.tolist()]
    tables = [trip.waypoints() for trip in smoothed.trips]
    trajectories = _trajectories(tables, smoothed.goal_of, request, headings, watch.untimed())
    arrivals = [float(one.t[-1]) for one in trajectories]
    costs = {
        "makespan": max(arrivals, default=0.0),
        "distance": math.fsum(trip.length for trip in smoothed.trips),
        "total-time": math.fsum(arrivals),
    }
    cost, bound = costs.get(options.objective, costs["makespan"]), lower_bound(problem)
    return Plan(
        trajectories=trajectories,
        goals=request.goals,
        objective=options.objective,
        makespan=costs["makespan"],
        total_distance=costs["distance"],
        total_time=costs["total-time"],
        optimal=cost <= bound * (1 + _MEETS_ITS_BOUND),
        lower_bound=min(bound, cost),
        steps=candidate.steps,
        solve_seconds=0.0,
        robot_radius=roadmap.robot_radius,
        margin=roadmap.margin,
        speed=base.speed,
        warnings=request.warnings,
        motion="smooth",
        base=base,
    )


def smoothing_problem(
    candidate: Candidate, request: Request, roadmap: Roadmap, options: Options
) -> Problem:
    return Problem(
        roadmap=roadmap,
        pace=Pace(options.base.no_faster_than(options.speed), roadmap.robot_radius, roadmap.margin),
        objective=options.objective,
        starts=request.poses,
        headings=request.headings,
        robot_teams=request.robot_teams,
        goals=request.goals,
        yaws=np.array(request.yaws, float),
        goal_teams=request.goal_teams,
        parked=request.obstacles,
        tables=candidate.tables,
        goal_of=candidate.goal_of,
    )


def _trajectories(
    tables: Sequence[Sequence[Floats]],
    goal_of: Ids,
    request: Request,
    headings: Sequence[float | None],
    watch: Watch,
) -> tuple[Trajectory, ...]:
    trajectories = []
    for name, goal, (t, x, y), heading in zip(
        request.names, goal_of.tolist(), tables, headings, strict=True
    ):
        watch.check()
        held, yaw = (goal, request.yaws[goal]) if goal >= 0 else (None, None)
        trajectories.append(Trajectory(name, held, t, x, y, yaw, heading))
    return tuple(trajectories)
