"""One way to serve a request: legs onto the graph, a solve, legs off it, and a clock."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from mapf_flow_ros.arrays import Ids, Points
from mapf_flow_ros.errors import NoPlanError, NoSafeLegError, UnreachableError
from mapf_flow_ros.flow.solution import Solution, Steps, arrival_times, count_moves
from mapf_flow_ros.flow.solve import solve
from mapf_flow_ros.space.geometry import as_complex, as_points, near_segments
from mapf_flow_ros.space.legs.find import Legs, find_legs
from mapf_flow_ros.space.plan import StepCosts
from mapf_flow_ros.space.planning import refusals
from mapf_flow_ros.space.planning.candidate import Candidate, Participants
from mapf_flow_ros.space.planning.options import Options
from mapf_flow_ros.space.planning.request import Request
from mapf_flow_ros.space.planning.stopwatch import Stopwatch
from mapf_flow_ros.space.roadmap.build import Roadmap
from mapf_flow_ros.space.roadmap.open_roadmap import OpenRoadmap
from mapf_flow_ros.space.timing.timeline import Moves, Timeline
from mapf_flow_ros.watch import Watch

_ISLANDS_TO_SKIP = 6
_LONG_LEG_IN_CELLS = 3
_PLACES_AT_ONCE = 200_000


@dataclass(frozen=True, eq=False)
class _Joined:
    """Participants whose robots have legs `out` to the graph, and whose goals have legs `back`."""

    participants: Participants
    open_roadmap: OpenRoadmap
    out: Legs
    back: Legs


@dataclass(frozen=True, eq=False)
class Router:
    """Makes candidates for one request, on one roadmap."""

    request: Request
    roadmap: Roadmap
    options: Options
    watch: Watch
    stopwatch: Stopwatch

    def candidate(self, participants: Participants) -> Candidate:
        """Route the participants' robots to their goals, round the others."""
        if not len(participants.robots) or not len(participants.goals):
            open_roadmap = OpenRoadmap.among(self.roadmap, np.empty((0, 2)), self.watch)
            tables = self._timed(
                open_roadmap, [participants.prelude], participants.goal_of, cut=False
            )
            idle = np.full(len(tables), True)
            return Candidate(tables, participants.goal_of, idle, StepCosts(0, 0, 0, 0), True)
        joined, solution = self._solve_past_islands(participants)
        candidate = self._finish(joined, [joined.out.moves], joined.out.vertex, solution)
        try:
            overlapped = self._overlap_long_legs(joined, solution)
        except NoPlanError:
            return candidate
        if overlapped is None or not overlapped.improves_on(candidate, self.options.objective):
            return candidate
        return replace(
            overlapped, steps=candidate.steps, optimal=candidate.optimal, idle=candidate.idle
        )

    def _solve_past_islands(self, participants: Participants) -> tuple[_Joined, Solution]:
        """A disc may fit where the graph does not pass, as beside a parked robot. Legs go there."""
        joined = self._join(participants, np.empty(0, int))
        refusal, skipped = None, np.empty(0, int)
        for _ in range(_ISLANDS_TO_SKIP):
            try:
                return joined, self._solve_joined(joined, joined.out.vertex)
            except UnreachableError as error:
                refusal = refusal or error
            island = self._smallest_island(joined)
            if self.roadmap.from_routes or not len(island):
                break
            skipped = np.append(skipped, island)
            try:
                joined = self._join(participants, skipped)
            except (UnreachableError, NoSafeLegError):
                break
        assert refusal is not None
        raise refusal

    def _smallest_island(self, joined: _Joined) -> NDArray[np.intp]:
        """The vertices of the smallest component whose robots and goals do not match."""
        request, participants = self.request, joined.participants
        component = joined.open_roadmap.graph.component
        parts = component[np.concatenate([joined.out.vertex, joined.back.vertex])]
        teams = np.concatenate(
            [request.robot_teams[participants.robots], request.goal_teams[participants.goals]]
        )
        signs = np.repeat([1, -1], [len(participants.robots), len(participants.goals)])
        keys, group = np.unique(
            teams.astype(np.int64) * len(component) + parts, return_inverse=True
        )
        uneven = keys[np.bincount(group, signs) != 0] % len(component)
        if len(np.unique(uneven)) < 2:
            return np.empty(0, np.intp)
        return np.flatnonzero(component == uneven[np.bincount(component)[uneven].argmin()])

    def _join(self, participants: Participants, skipped: NDArray[np.intp]) -> _Joined:
        """Find all legs. Robots and goals with none are left out, if the rest can do without."""
        request = self.request
        wanted = request.pairs_among(participants.robots, participants.goals)
        while True:
            with self.stopwatch("legs"):
                open_roadmap = self._open_roadmap(participants).without(skipped)
                refusals.require_vertices(open_roadmap, wanted)
                out = find_legs(open_roadmap, request.poses[participants.robots], self.watch)
                back = find_legs(
                    open_roadmap, request.goals[participants.goals], self.watch, arriving=True
                )
            if not len(out.stranded) and not len(back.stranded):
                return _Joined(participants, open_roadmap, out, back)
            plugs = np.union1d(
                _filled_islands(open_roadmap, out), _filled_islands(open_roadmap, back)
            )
            if 0 < len(plugs) <= len(open_roadmap.vertices) - wanted:
                skipped = np.union1d(skipped, plugs)
                continue
            robots = participants.robots[out.vertex >= 0]
            goals = participants.goals[back.vertex >= 0]
            if request.pairs_among(robots, goals) < wanted:
                raise refusals.no_leg(request, open_roadmap, participants, out, back)
            participants = participants.narrowed(request, robots, goals)

    def _open_roadmap(self, participants: Participants) -> OpenRoadmap:
        parked = np.vstack(
            [np.delete(participants.places, participants.robots, axis=0), self.request.obstacles]
        )
        return OpenRoadmap.among(self.roadmap, parked, self.watch)

    def _solve_joined(self, joined: _Joined, starts: Ids) -> Solution:
        participants, request = joined.participants, self.request
        teams = request.robot_teams[participants.robots], request.goal_teams[participants.goals]
        try:
            return self._solve(joined.open_roadmap, starts, joined.back.vertex, *teams, self.watch)
        except NoPlanError as error:
            raise refusals.in_metres(error, request, joined.open_roadmap, participants) from None

    def _solve(
        self,
        open_roadmap: OpenRoadmap,
        starts: Ids,
        goals: Ids,
        robot_teams: Ids,
        goal_teams: Ids,
        watch: Watch,
    ) -> Solution:
        teamed = not self.request.labelled and bool(np.ptp(np.append(robot_teams, goal_teams)))
        with self.stopwatch("solve"):
            return solve(
                open_roadmap.graph,
                starts,
                goals,
                self.options.objective,
                self.options.refine,
                labelled=self.request.labelled,
                robot_teams=robot_teams.tolist() if teamed else None,
                goal_teams=goal_teams.tolist() if teamed else None,
                rotations=self.options.rotations,
                watch=watch,
            )

    def _finish(
        self, joined: _Joined, before: list[Moves], starts: Ids, solution: Solution
    ) -> Candidate:
        """The candidate in which the moves `before` lead to `starts`, and `solution` goes on."""
        participants, watch = joined.participants, self.watch.untimed()
        first, held = solution, solution.goal_of
        parking = self._parking(joined, solution, watch)
        if parking is not None:
            teams = self.request.robot_teams[participants.robots]
            goals = np.where(held >= 0, solution.steps[:, -1], parking)
            again = Watch(
                time_limit=self.watch.time_limit, cancel=watch.cancel, progress=watch.progress
            )
            solution = self._solve(joined.open_roadmap, starts, goals, teams, teams, again)
            held = held[solution.goal_of]
        goal_of = participants.goal_of.copy()
        goal_of[participants.robots] = np.where(held >= 0, participants.goals[held], -1)
        with self.stopwatch("timing"):
            holder = np.full(len(participants.goals), -1)
            holder[held[held >= 0]] = participants.robots[held >= 0]
            on_graph, costs, moved = self._graph_moves(solution.steps, participants.robots, watch)
        parts = [
            participants.prelude,
            *(moves.given_to(participants.robots) for moves in before),
            *on_graph,
        ]
        tables = self._timed(
            joined.open_roadmap, [*parts, joined.back.moves.backwards().given_to(holder)], goal_of
        )
        idle = np.full(len(goal_of), True)
        idle[participants.robots] = ~moved
        costs = replace(costs, lower_bound=first.lower_bound)
        by_objective = {"distance": costs.total_distance, "total-time": costs.total_time}
        cost = by_objective.get(self.options.objective, costs.makespan)
        proved = solution is first or cost <= first.lower_bound
        return Candidate(tables, goal_of, idle, costs, first.optimal and proved)

    def _timed(
        self, open_roadmap: OpenRoadmap, parts: list[Moves], goal_of: Ids, cut: bool = True
    ) -> list[NDArray[np.float64]]:
        request = self.request
        with self.stopwatch("timing"):
            discs = np.vstack([request.poses, request.obstacles])
            timeline = Timeline(open_roadmap, discs, parts, self.watch.untimed())
            if cut:
                ends = np.where(goal_of[:, None] >= 0, request.goals[goal_of], request.poses)
                timeline.cut_corners(ends, goal_of < 0)
            return timeline.waypoints(len(request.poses))

    def _graph_moves(
        self, steps: Steps, robots: NDArray[np.intp], watch: Watch
    ) -> tuple[list[Moves], StepCosts, NDArray[np.bool_]]:
        """The moves of `steps`, their costs, and which robots make any."""
        spots = as_complex(self.roadmap.positions)
        parts, distance, arrivals = [], 0, np.zeros(len(steps), int)
        stride = 1 + _PLACES_AT_ONCE // len(steps)
        for first in range(0, steps.shape[1] - 1, stride):
            watch.check()
            some = np.ascontiguousarray(steps[:, first : first + stride + 1])
            step, robot = np.nonzero((some[:, 1:] != some[:, :-1]).T)
            tails, heads = spots[some[robot, step]], spots[some[robot, step + 1]]
            parts.append(
                Moves(robots[robot].astype(np.int32), step.astype(np.int32), tails, heads, False)
            )
            distance += count_moves(some)
            latest = arrival_times(some)
            arrivals = np.where(latest > 0, first + latest, arrivals)
        return parts, StepCosts(steps.shape[1] - 1, distance, int(arrivals.sum()), 0), arrivals > 0

    def _parking(self, joined: _Joined, solution: Solution, watch: Watch) -> Ids | None:
        """Where the spare robots must end, if any of them is in the way of a goal's leg."""
        open_roadmap, back, held = joined.open_roadmap, joined.back, solution.goal_of
        if (held >= 0).all():
            return None
        ends = solution.steps[:, -1].copy()
        with self.stopwatch("legs"):
            legs = back.moves.only(np.isin(back.moves.robot, held))
            _, near = near_segments(
                open_roadmap.tree,
                as_points(legs.start),
                as_points(legs.end),
                open_roadmap.spacing,
                watch,
            )
            in_the_way = (held < 0) & np.isin(ends, open_roadmap.vertices[near])
            if not in_the_way.any():
                return None
            free = np.setdiff1d(np.delete(open_roadmap.vertices, near), ends)
        try:
            with self.stopwatch("solve"):
                aside = solve(
                    open_roadmap.graph, ends[in_the_way], free, "distance", "none", watch=watch
                )
        except UnreachableError:
            aside = None
        if aside is None or (aside.goal_of < 0).any():
            robots = joined.participants.robots[in_the_way]
            raise NoSafeLegError(
                f"the roadmap has no free place where spare {self.request.robots_text(robots)} "
                "can make way for the formation",
                robots=robots,
            )
        ends[in_the_way] = aside.steps[:, -1]
        return ends

    def _overlap_long_legs(self, joined: _Joined, solution: Solution) -> Candidate | None:
        """Let the others set off while a few robots are still on long legs, then solve again."""
        participants, moves, request = joined.participants, joined.out.moves, self.request
        lengths = np.bincount(
            moves.robot, np.abs(moves.end - moves.start), len(participants.robots)
        )
        cells = lengths / self.roadmap.cell
        late = cells > _LONG_LEG_IN_CELLS * max(1.0, float(np.percentile(cells, 40)))
        goal_bound = ~late & (solution.goal_of >= 0)
        if not late.any() or not goal_bound.any():
            return None
        early = participants.robots[~late]
        with self.stopwatch("legs"):
            open_roadmap = self._open_roadmap(replace(participants, robots=early))
            out = find_legs(open_roadmap, request.poses[early], self.watch)
        if len(out.stranded):
            return None
        teams = request.robot_teams[participants.robots]
        goals = solution.steps[goal_bound, -1]
        ahead = self._solve(
            open_roadmap, out.vertex, goals, teams[~late], teams[goal_bound], self.watch
        )
        steps = ahead.steps[:, : int(cells.max()) + 1]
        places: Points = request.poses[participants.robots]
        places[~late] = self.roadmap.positions[steps[:, -1]]
        with self.stopwatch("legs"):
            joining = find_legs(joined.open_roadmap, places, self.watch)
        if len(joining.stranded):
            return None
        numbers = np.flatnonzero(~late)
        before = [
            out.moves.given_to(numbers),
            *self._graph_moves(steps, numbers, self.watch)[0],
            joining.moves,
        ]
        return self._finish(
            joined, before, joining.vertex, self._solve_joined(joined, joining.vertex)
        )


def _filled_islands(open_roadmap: OpenRoadmap, legs: Legs) -> NDArray[np.intp]:
    """The vertices of components that are full, if robots on them may be what strands others."""
    if len(legs.stranded) == len(legs.shut_in):
        return np.empty(0, np.intp)
    component = open_roadmap.graph.component
    taken = np.bincount(component[legs.vertex[legs.vertex >= 0]], minlength=component.max() + 1)
    sizes = np.bincount(component, open_roadmap.usable)
    return np.flatnonzero(open_roadmap.usable & (taken >= sizes)[component])
