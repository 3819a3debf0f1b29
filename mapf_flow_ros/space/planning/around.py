"""Plans a request round the routes of a schedule, while the fleet keeps moving.

The flow plans the request as if only the robots that will stay parked were there. That gives out
the goals, and proves that a plan exists: at the latest once all others have arrived. Each robot
then looks for a way of its own through the traffic, and the sooner of the two is proposed. A lone
robot with one goal needs the flow only if it finds no way.
"""

import math
import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from mapf_flow_ros.arrays import Floats, Points
from mapf_flow_ros.errors import (
    BadGoalError,
    InfeasibleError,
    InvalidPlanError,
    NoPlanError,
    NoSafeLegError,
    UnreachableError,
    UnsafePlanError,
)
from mapf_flow_ros.space.check.trajectories import check_trajectories
from mapf_flow_ros.space.drive import DriveLimits
from mapf_flow_ros.space.plan import Plan, StepCosts, Trajectory
from mapf_flow_ros.space.planning.fitting import fit_to_roadmap
from mapf_flow_ros.space.planning.formation import plan
from mapf_flow_ros.space.planning.in_the_way import (
    InTheWayError,
    on_the_goals,
    on_the_ways,
    others_of,
    robots_on,
)
from mapf_flow_ros.space.planning.options import Options
from mapf_flow_ros.space.planning.request import Request
from mapf_flow_ros.space.reservations.fork import Fork, Proposal
from mapf_flow_ros.space.reservations.passage import Passage
from mapf_flow_ros.space.roadmap.build import Roadmap
from mapf_flow_ros.watch import Watch

__all__ = ["InTheWayError", "NoWayYetError", "plan_around"]

# In a larger group, those planned first shut the others in.
_MOST_ONE_BY_ONE = 64


class NoWayYetError(NoPlanError):
    """The robots can neither wait where they are nor get out of the way of those behind them."""

    transient = True


def plan_around(
    roadmap: Roadmap,
    fork: Fork,
    request: Request,
    options: Options,
    watch: Watch,
    *,
    may_divert: bool = False,
) -> Proposal:
    """New routes for the robots of the fork, for a request that begins at `fork.poses`.

    If it `may_divert` other robots, the caller must plan anew for those that the schedule then
    calls obstructed. It raises what `plan_formation` does, `InTheWayError` or `NoWayYetError`.
    """
    began, speed, is_smooth = time.perf_counter(), options.speed, options.motion == "smooth"
    request, roadmap, taken = _fitted(request, roadmap, fork, options.goal_tolerance, watch)
    limits = options.base.no_faster_than(speed) if is_smooth else replace(options.base, speed=speed)
    passage = Passage(roadmap, fork, limits, watch, is_smooth=is_smooth, may_divert=may_divert)
    tables = None
    if len(taken):
        raise on_the_goals(taken, request, roadmap, fork, passage, watch)
    if len(request.poses) == len(request.goals) == request.most_pairs == 1:
        tables = passage.one_by_one(request.goals, request.yaws)
        refusal = None if tables else on_the_ways(request, roadmap, fork, passage, watch)
        # The flow may squeeze past, but takes long to try, and these robots may soon move on.
        if refusal is not None and any(map(fork.is_under_way, refusal.blockers)):
            raise refusal
    if tables is not None:
        own = _lone_plan(tables[0], request, roadmap, options, limits)
    else:
        own = _own_plan(request, roadmap, fork, options, passage, watch)
        tables = _through_traffic(own, fork, passage)
    proposal = _proposal(own, tables, fork)
    _check_walls(proposal.plan, roadmap, watch.untimed())
    timed = replace(proposal.plan, solve_seconds=time.perf_counter() - began)
    return replace(proposal, plan=timed, diverting=passage.diverting(tables))


def _fitted(
    request: Request, roadmap: Roadmap, fork: Fork, tolerance: float, watch: Watch
) -> tuple[Request, Roadmap, list[int]]:
    """The request as the map and the other robots allow it, with those robots as its obstacles.

    Last come the goals that other robots stand on, if the tolerance does not get round that.
    """
    request, roadmap = fit_to_roadmap(request, roadmap, tolerance, watch)
    owned = (places for places in fork.places if places.owner not in fork.robots)
    parked = np.vstack([fork.ends[others_of(fork)], *(places.points for places in owned)])
    if not (len(parked) and len(request.poses) and len(request.goals)):
        return request, roadmap, []
    # A route may end where one of these robots is now, since it was planned to leave in time.
    parked = parked[cKDTree(request.poses).query(parked)[0] >= request.least_gap]
    request = replace(request, obstacles=parked)
    taken = np.flatnonzero(cKDTree(parked).query(request.goals)[0] < request.least_gap)
    if not len(taken):
        return request, roadmap, []
    try:
        return *fit_to_roadmap(request, roadmap, tolerance, watch), []
    except BadGoalError:
        if not len(robots_on(list(request.goals[taken, None]), fork, request.least_gap, watch)):
            raise
        return request, roadmap, taken.tolist()


def _own_plan(
    request: Request, roadmap: Roadmap, fork: Fork, options: Options, passage: Passage, watch: Watch
) -> Plan:
    """The flow's plan, round the robots that will stay parked."""
    try:
        made = plan(roadmap, replace(request, warnings=()), options, watch)
        return replace(made, warnings=tuple(dict.fromkeys((*request.warnings, *made.warnings))))
    except (UnreachableError, NoSafeLegError, InfeasibleError):
        if (refusal := on_the_ways(request, roadmap, fork, passage, watch)) is None:
            raise
        raise refusal from None


def _through_traffic(own: Plan, fork: Fork, passage: Passage) -> list[Floats]:
    """The flow's plan stops robots that are under way, so for them it is the last choice."""
    departures, routes = fork.departures, own.trajectories
    if not departures:
        return []
    ready = max(departure.time for departure in departures)
    is_under_way = any(departure.speed > 0 for departure in departures)
    if not is_under_way and (tables := passage.together(routes, ready)) is not None:
        return tables
    apart, latest = None, math.inf
    if len(departures) <= _MOST_ONE_BY_ONE:
        ends = np.array([(route.x[-1], route.y[-1]) for route in routes])
        apart = passage.one_by_one(ends, [route.yaw for route in routes])
    if apart is not None:
        latest = -math.inf if is_under_way else max(rows[-1, 0] for rows in apart) - own.makespan
    tables = passage.together(routes, latest) or apart
    if tables is None:
        raise NoWayYetError("the robots are hemmed in by others that are under way")
    return tables


def _lone_plan(
    table: Floats, request: Request, roadmap: Roadmap, options: Options, limits: DriveLimits
) -> Plan:
    """What the flow's plan would say of one robot. `_proposal` fills in its route and its costs."""
    is_smooth, heading = options.motion == "smooth", float(request.headings[0])
    start_yaw = heading if is_smooth and not math.isnan(heading) else None
    t, x, y = table.T
    route = Trajectory(request.names[0], 0, t - t[0], x, y, request.yaws[0], start_yaw)
    straight = math.dist(request.poses[0], request.goals[0])
    moves = round(_length(table[:, 1:]) / roadmap.cell)
    steps = max(round((table[-1, 0] - table[0, 0]) * limits.speed / roadmap.cell), moves)
    return Plan(
        trajectories=(route,),
        goals=request.goals,
        objective=options.objective,
        makespan=0.0,
        total_distance=0.0,
        total_time=0.0,
        optimal=False,
        lower_bound=straight if options.objective == "distance" else straight / limits.speed,
        steps=StepCosts(steps, moves, steps, min(int(straight / roadmap.cell), moves)),
        solve_seconds=0.0,
        robot_radius=roadmap.robot_radius,
        margin=roadmap.margin,
        speed=limits.speed,
        warnings=request.warnings,
        motion=options.motion,
        base=limits if is_smooth else None,
    )


def _proposal(own: Plan, tables: Sequence[Floats], fork: Fork) -> Proposal:
    """`own` with these routes. In its plan, a robot stands at its fork until it gets there."""
    start = min((table[0, 0] for table in tables), default=fork.now)
    routes = []
    for route, table in zip(own.trajectories, tables, strict=True):
        rows = table - (start, 0, 0)
        rows = np.vstack([[0.0, *rows[0, 1:]], rows]) if rows[0, 0] > 0 else rows
        t, x, y = rows[np.append(np.diff(rows[:, 0]) > 0, True)].T.copy()
        is_still = not (np.ptp(x) or np.ptp(y)) and len(route.t) == 1
        routes.append(route if is_still else replace(route, t=t, x=x, y=y))
    seconds = [float(route.t[-1]) for route in routes]
    is_as_planned = all(
        len(new.t) == len(old.t) and np.allclose(new.t, old.t, atol=1e-5)
        for new, old in zip(routes, own.trajectories, strict=True)
    )
    if not (is_as_planned and own.makespan):
        costs = {
            "makespan": max(seconds, default=0.0),
            "distance": sum(_length(table[:, 1:]) for table in tables),
            "total-time": sum(seconds),
        }
        own = replace(
            own,
            makespan=costs["makespan"],
            total_distance=costs["distance"],
            total_time=costs["total-time"],
            optimal=False,
            lower_bound=min(own.lower_bound, costs.get(own.objective, math.inf)),
        )
    return Proposal(replace(own, trajectories=tuple(routes)), float(start), tuple(tables))


def _check_walls(proposed: Plan, roadmap: Roadmap, watch: Watch) -> None:
    """The schedule checks the routes against other robots, and against one another."""
    for robot, route in enumerate(proposed.trajectories):
        try:
            check_trajectories(
                roadmap.occupancy, [route], roadmap.robot_radius, margin=roadmap.margin, watch=watch
            )
        except InvalidPlanError as error:
            raise UnsafePlanError(
                f"the plan failed the continuous check and was withheld: {error}", robots=[robot]
            ) from error


def _length(points: Points) -> float:
    return float(np.hypot(*np.diff(points, axis=0).T).sum())
