# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
# mypy: disable-error-code="valid-type, attr-defined, index"
"""Maximum flow over time, by one augmenting path for each robot.

This file chooses whom to route next, and when to raise the horizon or the prices. `network.pxd`
holds the flow, `search.pxd` finds a path, `bounds.pxd` rules out horizons, and `prices.pxd` keeps
the flow one of fewest moves.
"""

from typing import Any

import cython
from cython.cimports.libcpp.algorithm import copy, sort
from cython.cimports.libcpp.pair import pair
from cython.cimports.libcpp.vector import vector
from cython.cimports.mapf_flow_ros.flow.one_team.breadth_first import (
    FAR,
    Four,
    Neighbours,
    neighbours_of,
    spread,
)
from cython.cimports.mapf_flow_ros.flow.one_team.over_time.bounds import (
    Distances,
    door_bound,
    hall_bound,
    measure,
)
from cython.cimports.mapf_flow_ros.flow.one_team.over_time.network import (
    Move,
    Network,
    extend,
    flip,
    free_words,
    wait_until,
    write_route,
)
from cython.cimports.mapf_flow_ros.flow.one_team.over_time.prices import add_one, raise_highest
from cython.cimports.mapf_flow_ros.flow.one_team.over_time.search import (
    Search,
    Visit,
    advance,
    augment,
    clear_queue,
    forget,
    is_exhausted,
    set_out,
)

WORK_BETWEEN_REPORTS = cython.declare(cython.int, 1 << 16)
UNLIMITED = cython.declare(cython.longlong, 1 << 62)
# A pass over the graph covers about this many vertices in the time of one visit.
PASSED_FOR_ONE_VISIT = cython.declare(cython.int, 3)
# How many steps farther from its goal than it began a robot may go to make way.
DETOUR = cython.declare(cython.int, 3)
# A few failed searches bound the horizon better than one, and all of them cost too much.
FAILURES_BEFORE_GROWING = cython.declare(cython.int, 4)


def steps_from_nearest(
    offsets: cython.int[::1],
    ends: cython.int[::1],
    origins: cython.int[::1],
    steps: cython.int[::1],
) -> None:
    """One breadth-first pass along these arcs. Where it does not get, `steps` is above any path."""
    room = cython.declare(vector[Four])
    frontier = cython.declare(vector[cython.int])
    neighbours: Neighbours = neighbours_of(offsets, ends, cython.address(room))
    frontier.resize(steps.shape[0] + 1)
    steps[:] = FAR
    first: cython.p_int = cython.address(origins[0])
    measure(neighbours, first, origins.shape[0], frontier.data(), cython.address(steps[0]))


@cython.final
@cython.cclass
class FlowOverTime:
    """Routes every start to a goal of its own, in the fewest steps."""

    arrays: list  # that the pointers below lead into
    report: Any
    network: Network
    first_successors: vector[Four]
    first_predecessors: vector[Four]
    search: Search
    distances: Distances
    to_free_goal: vector[cython.int]  # steps to the nearest goal that was free not long ago
    order: vector[pair[cython.int, cython.int]]  # minus the steps to a goal, and the robot
    least_moves = cython.declare(cython.longlong, visibility="readonly")  # to the nearest goals
    is_routed: vector[cython.char]
    routed_count: cython.int

    work = cython.declare(cython.longlong, visibility="readonly")  # in visits to a cell
    work_limit: cython.longlong
    work_at_aim: cython.longlong
    routed_at_aim: cython.int
    work_for_doors: cython.longlong
    work_at_report: cython.longlong

    def __init__(self, arcs: tuple, starts: cython.int[::1], goals: cython.int[::1], report: Any):
        i: cython.int
        network: cython.pointer(Network) = cython.address(self.network)
        self.arrays, self.report = [arcs, starts.base, goals.base], report
        network.vertex_count = len(arcs[0]) - 1
        network.starts, network.start_count = cython.address(starts[0]), starts.shape[0]
        network.goals, network.goal_count = cython.address(goals[0]), goals.shape[0]
        network.successors = neighbours_of(arcs[0], arcs[1], cython.address(self.first_successors))
        network.predecessors = network.successors
        if arcs[1] is not arcs[3]:
            room: cython.pointer(vector[Four]) = cython.address(self.first_predecessors)
            network.predecessors = neighbours_of(arcs[2], arcs[3], room)
        network.is_free_goal.resize(network.vertex_count)
        for i in range(goals.shape[0]):
            network.is_free_goal[goals[i]] = True
        self.is_routed.resize(starts.shape[0])
        self.distances.frontier.resize(network.vertex_count + 1)
        self.search.is_home.resize(network.vertex_count)
        self.search.visits.resize(1)
        self.work_limit = UNLIMITED

    def __dealloc__(self) -> None:
        free_words(self.network)

    @property
    def horizon(self) -> int:
        return self.network.horizon

    def begin(self) -> None:
        """Take a horizon that no plan beats, from distances alone."""
        robot: cython.int
        with cython.nogil:
            self.aim()
            self.distances.to_goal = self.to_free_goal
            self.search.steps_needed = self.distances.to_goal.data()
            horizon: cython.int = max(1, hall_bound(self.distances, self.network, True))
            for robot in range(self.network.start_count):
                steps: cython.int = self.to_free_goal[self.network.starts[robot]]
                horizon = max(horizon, steps)
                self.least_moves += steps
                self.order.push_back(pair[cython.int, cython.int](-steps, robot))
            self.network.horizon = horizon
            # The farthest robots have the least choice, so they go first.
            sort(self.order.begin(), self.order.end())

    def raise_horizon(self, horizon: cython.int) -> None:
        """To this one at least. It makes room for the flow, so it comes before any routing."""
        extend(self.network, max(horizon, self.network.horizon))

    def place(self, robots: cython.int[::1], routes: cython.int[:, ::1]) -> None:
        """Take these robots' vertices at each time as given."""
        row: cython.int
        step: cython.int
        horizon: cython.int = self.network.horizon
        with cython.nogil:
            for row in range(robots.shape[0]):
                for step in range(horizon):
                    flip(self.network, Move(routes[row, step], routes[row, step + 1], step))
                self.count_routed(robots[row], routes[row, horizon])
                self.count_work(horizon >> 2)

    def route_trips(
        self, robots: cython.int[::1], goals: cython.int[::1], steps: cython.int[::1]
    ) -> None:
        """Try to route each robot, in this order, to a goal that is so many steps from it.

        Each search keeps near its goal, so it is cheap, and its failure proves nothing.
        """
        i: cython.int
        with cython.nogil:
            for i in range(robots.shape[0]):
                if not steps[i]:
                    self.seat_at_home(robots[i])
            self.distances.scratch.assign(self.network.vertex_count, cython.cast(cython.int, FAR))
            self.search.steps_needed = self.search.steps_to_aim = self.distances.scratch.data()
            for i in range(robots.shape[0]):
                if steps[i]:
                    self.route_trip(robots[i], goals[i], steps[i])
            self.search.is_home.assign(self.network.vertex_count, False)
            self.search.steps_needed = self.distances.to_goal.data()
            if self.routed_count < self.network.start_count:
                self.aim()

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def route_trip(self, robot: cython.int, goal: cython.int, steps: cython.int) -> cython.int:
        """A path whose every move nears the goal adds at most `steps` moves, so try that first.

        The second attempt has more room to hold others back, and the third may take a detour.
        """
        i: cython.int
        attempt: cython.int
        start: cython.int = self.network.starts[robot]
        distance: cython.p_int = self.distances.scratch.data()
        frontier: cython.p_int = self.distances.frontier.data()
        distance[goal], frontier[0] = 0, goal
        count: cython.int = 1
        for attempt in range(3):
            radius: cython.int = steps + DETOUR if attempt else steps - 1
            count = spread(self.network.predecessors, frontier, count, distance, radius)
            # Of the widest layer, the first attempt needs only the start.
            measured: cython.int = distance[start]
            distance[start] = min(measured, steps)
            self.search.only_nearer = attempt < 2
            is_routed: cython.bint = self.route(robot)
            distance[start] = measured
            if is_routed:
                break
            forget(self.search, 1)
        self.search.only_nearer = False
        for i in range(count):
            distance[frontier[i]] = FAR
        return self.count_work(count >> 3)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def seat_at_home(self, robot: cython.int) -> cython.void:
        start: cython.int = self.network.starts[robot]
        self.search.is_home[start] = True
        wait_until(self.network, start, self.network.horizon)
        self.count_routed(robot, start)

    def route_soonest(self) -> None:
        """Route every robot, raising the horizon only when it is proved too short."""
        with cython.nogil:
            extend(self.network, self.network.horizon)
            while self.route_some(FAILURES_BEFORE_GROWING):
                bound: cython.int = hall_bound(self.distances, self.network, False)
                # Few fleets queue, so looking for doors gets only a small share of the work.
                if bound <= self.network.horizon and self.work >= self.work_for_doors:
                    self.work_for_doors = self.work + 8 * self.network.vertex_count
                    bound = door_bound(self.distances, self.network, self.search)
                forget(self.search, 1)
                extend(self.network, max(bound, self.network.horizon + 1))

    def route_in_time(self, work_limit: cython.longlong) -> int:
        """Route as many robots as the horizon and the prices allow. Returns how many are left.

        Once `work` is over the limit, no further search begins.
        """
        self.work_limit = work_limit
        with cython.nogil:
            self.route_some(FAR)
        self.work_limit = UNLIMITED
        return self.network.start_count - self.routed_count

    def use_prices(self, potential: cython.int[::1], slack_unit: cython.int) -> None:
        """From now on, keep the flow one of fewest moves.

        `potential` falls by at most 1 along an arc, and the arc's slack is what it lacks of that.
        `slack_unit`, 1 or 2, divides every slack.
        """
        robot: cython.int
        self.arrays.append(potential.base)
        self.search.prices.in_use = True
        self.search.prices.potential = cython.address(potential[0])
        self.search.prices.slack_shift = slack_unit - 1
        for robot in range(self.network.start_count):
            if self.network.is_free_goal[self.network.starts[robot]]:
                self.seat_at_home(robot)
        if self.routed_count:
            self.aim()

    def drop_prices(self) -> None:
        """From now on any augmenting path will do."""
        forget(self.search, 1)
        self.search.prices.in_use = False
        self.search.is_home.assign(self.network.vertex_count, False)

    def raise_prices(self) -> None:
        """Add 1 to the price of each node that the failed searches reached."""
        i: cython.size_t
        with cython.nogil:
            raise_highest(self.search.prices)
            for i in range(1, self.search.visits.size()):
                visit: Visit = self.search.visits[i]
                add_one(self.search.prices, visit.cell, visit.enter, visit.leave)
                self.count_work(1)
            forget(self.search, 1)

    def read_out(self, routes: cython.int[:, ::1]) -> None:
        """Fill `routes[robot, time]`, once all are routed. Robots may swap or rotate."""
        i: cython.int
        route = cython.declare(vector[cython.int])
        if self.routed_count < self.network.start_count:
            raise ValueError("some robots have no route yet")
        route.resize(self.network.horizon + 1)
        robot_at: cython.p_int = self.distances.frontier.data()
        with cython.nogil:
            for i in range(self.network.start_count):
                robot_at[self.network.starts[i]] = i
            for i in range(self.network.goal_count):
                if not self.network.is_free_goal[self.network.goals[i]]:
                    write_route(self.network, self.network.goals[i], route.data())
                    copy(route.begin(), route.end(), cython.address(routes[robot_at[route[0]], 0]))
                    self.count_work(self.network.horizon >> 2)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def route_some(self, most_failures: cython.int) -> cython.int:
        """Search from each unrouted robot, and count the failures.

        What a failed search has seen stays seen: no augmenting path can enter that set and get
        out again, so no later one changes it.
        """
        i: cython.size_t
        failures: cython.int = 0
        for i in range(self.order.size()):
            robot: cython.int = self.order[i].second
            if self.is_routed[robot]:
                continue
            if self.work > self.work_limit:
                break
            # Aiming again costs one pass over the graph, so wait until the searches have too.
            spent: cython.longlong = (self.work - self.work_at_aim) * PASSED_FOR_ONE_VISIT
            if spent > self.network.vertex_count and self.routed_count > self.routed_at_aim:
                self.aim()
            failures += not self.route(robot)
            if failures == most_failures:
                break
        return failures

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def route(self, robot: cython.int) -> cython.int:
        """Search and augment. Returns whether there was a path."""
        start: cython.int = self.network.starts[robot]
        first_visit: cython.int = self.search.visits.size()
        goal: cython.int = -1
        set_out(self.search, self.network, start)
        while goal < 0 and not is_exhausted(self.search):
            visits: cython.int = self.search.visits.size()
            goal = advance(self.search, self.network, visits + WORK_BETWEEN_REPORTS)
            self.count_work(self.search.visits.size() - visits)
        clear_queue(self.search, self.network)
        if goal < 0:
            return False
        augment(self.search, self.network, start, goal)
        self.count_routed(robot, goal)
        forget(self.search, first_visit)
        return True

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def count_routed(self, robot: cython.int, goal: cython.int) -> cython.void:
        self.is_routed[robot] = True
        self.network.is_free_goal[goal] = False
        self.routed_count += 1

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def aim(self) -> cython.int:
        """Measure the distance from each vertex to the nearest free goal."""
        i: cython.int
        self.to_free_goal.assign(self.network.vertex_count, cython.cast(cython.int, FAR))
        self.search.steps_to_aim = self.to_free_goal.data()
        frontier: cython.p_int = self.distances.frontier.data()
        end: cython.int = 0
        for i in range(self.network.goal_count):
            goal: cython.int = self.network.goals[i]
            if self.network.is_free_goal[goal]:
                self.to_free_goal[goal], frontier[end] = 0, goal
                end += 1
        end = spread(self.network.predecessors, frontier, end, self.to_free_goal.data(), FAR)
        self.count_work(end >> 2)
        self.work_at_aim, self.routed_at_aim = self.work, self.routed_count
        return 0

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def count_work(self, amount: cython.int) -> cython.int:
        self.work += amount
        if self.work - self.work_at_report >= WORK_BETWEEN_REPORTS:
            self.report_progress()
        return 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def report_progress(self) -> cython.int:
        self.work_at_report = self.work
        with cython.gil:
            self.report("routing", self.routed_count, self.network.start_count)
        return 0
