# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
# mypy: disable-error-code="valid-type, attr-defined, index"
"""Which robot would take which goal, if robots could pass through one another.

A *trip* is a shortest path from a robot to a goal. All trips would cost a search of the whole graph
for each robot, so `Trips` lists a robot's nearest few, and `Matching` asks for more where it must.
"""

from typing import Any

import cython
from cython.cimports.libcpp.pair import pair
from cython.cimports.libcpp.queue import priority_queue
from cython.cimports.libcpp.vector import vector
from cython.cimports.mapf_flow_ros.flow.one_team.breadth_first import (
    Four,
    Neighbours,
    add_layer,
    neighbours_of,
)

FAR = cython.declare(cython.int, 1 << 28)
NOBODY = cython.declare(cython.int, -1)
SPARE = cython.declare(cython.int, -2)
WORK_BETWEEN_REPORTS = cython.declare(cython.longlong, 1 << 18)
# A robot lists this many trips unasked.
FIRST_TRIPS = cython.declare(cython.size_t, 10)
# In passes over the graph: what all first trips may cost, and what all trips may.
MOST_FIRST_PASSES = cython.declare(cython.longlong, 96)
MOST_PASSES = cython.declare(cython.longlong, 768)
# Until this many vertices are searched, the auction looks at every trip that could be cheaper.
SEARCHED_FREELY = cython.declare(cython.longlong, 1 << 17)
# Prices are whole numbers, so a step costs many.
STEP_COST = cython.declare(cython.longlong, 1 << 12)

Trip = cython.struct(goal=cython.int, steps=cython.int)
Nearby = cython.struct(robot=cython.int, steps=cython.int)
Offer = cython.struct(trip=Trip, cost=cython.longlong, next_cost=cython.longlong)


@cython.final
@cython.cclass
class Trips:
    """Each robot's trips, shortest first, from a breadth-first search that can be resumed."""

    arcs: tuple
    starts: cython.int[::1]
    goals: cython.int[::1]
    report: Any
    vertex_count: cython.int
    successors: Neighbours
    predecessors: Neighbours
    first_successors: vector[Four]
    first_predecessors: vector[Four]
    robot_at: vector[cython.int]  # of each vertex
    goal_at: vector[cython.int]

    of: vector[vector[Trip]]
    radius: vector[cython.int]  # a robot's trips of up to this many steps are all listed
    rim: vector[vector[cython.int]]  # the last two layers of its search
    inner_rim: vector[cython.int]  # how many of those vertices are in the last but one

    frontier: vector[cython.int]
    marks: vector[cython.int]
    mark: cython.int  # of the search in hand, and lower than all earlier ones
    searched: cython.longlong  # vertices
    work: cython.longlong  # since the last report

    def __init__(self, arcs: tuple, starts: cython.int[::1], goals: cython.int[::1], report: Any):
        i: cython.int
        self.arcs, self.starts, self.goals, self.report = arcs, starts, goals, report
        self.vertex_count = len(arcs[0]) - 1
        self.successors = neighbours_of(arcs[0], arcs[1], cython.address(self.first_successors))
        self.predecessors = self.successors
        if arcs[1] is not arcs[3]:
            room: cython.pointer(vector[Four]) = cython.address(self.first_predecessors)
            self.predecessors = neighbours_of(arcs[2], arcs[3], room)
        self.robot_at.assign(self.vertex_count, NOBODY)
        self.goal_at.assign(self.vertex_count, NOBODY)
        for i in range(starts.shape[0]):
            self.robot_at[starts[i]] = i
        for i in range(goals.shape[0]):
            self.goal_at[goals[i]] = i
        self.of.resize(starts.shape[0])
        self.radius.assign(starts.shape[0], -1)
        self.rim.resize(starts.shape[0])
        self.inner_rim.resize(starts.shape[0])
        self.marks.resize(self.vertex_count)
        self.frontier.resize(self.vertex_count + 1)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def widen(
        self, robot: cython.int, radius_wanted: cython.int, count_wanted: cython.size_t
    ) -> cython.int:
        """Search on, until the robot's trips reach this radius or are this many.

        Where all edges are two-way, the last two layers keep the search from turning back.
        Elsewhere it may list a goal once more, with too many steps, which does no harm.
        """
        i: cython.int
        rim: cython.pointer(vector[cython.int]) = cython.address(self.rim[robot])
        trips: cython.pointer(vector[Trip]) = cython.address(self.of[robot])
        frontier: cython.p_int = self.frontier.data()
        marks: cython.p_int = self.marks.data()
        radius: cython.int = self.radius[robot]
        end: cython.int = rim.size()
        self.mark -= 1
        for i in range(end):
            frontier[i] = rim[0][i]
            marks[frontier[i]] = self.mark
        if radius < 0:
            radius, end = 0, 1
            frontier[0] = self.starts[robot]
            marks[frontier[0]] = self.mark
            trips.reserve(2 * FIRST_TRIPS)
            self.list_trips(trips, 0, end, radius)
        inner: cython.int = 0
        outer: cython.int = self.inner_rim[robot]
        while radius < radius_wanted and trips.size() < count_wanted and outer < end:
            inner, outer = outer, end
            end = add_layer(self.successors, frontier, inner, outer, marks, self.mark)
            radius += 1
            self.list_trips(trips, outer, end, radius)
        rim.assign(frontier + inner, frontier + end)
        self.inner_rim[robot] = outer - inner
        self.radius[robot] = radius if outer < end else FAR
        self.searched += end
        return self.count_work(end)

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def list_trips(
        self,
        trips: cython.pointer(vector[Trip]),
        begin: cython.int,
        end: cython.int,
        steps: cython.int,
    ) -> cython.int:
        i: cython.int
        frontier: cython.p_int = self.frontier.data()
        goal_at: cython.p_int = self.goal_at.data()
        for i in range(begin, end):
            if goal_at[frontier[i]] != NOBODY:
                trips.push_back(Trip(goal_at[frontier[i]], steps))
        return 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def widen_past(self, robot: cython.int, steps: cython.int, horizon: cython.int) -> cython.int:
        """List the trips of so many steps, and some that may be asked for next."""
        return self.widen(robot, min(steps + steps // 2 + 3, horizon + horizon // 16 + 1), FAR)

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def are_too_dear(self) -> cython.bint:
        return self.searched > MOST_PASSES * self.vertex_count

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def count_work(self, amount: cython.longlong) -> cython.int:
        self.work += amount
        return self.call_report() if self.work > WORK_BETWEEN_REPORTS else 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def call_report(self) -> cython.int:
        self.work = 0
        with cython.gil:
            self.report("matching", 0, self.starts.shape[0])
        return 0


@cython.final
@cython.cclass
class Matching:
    """A goal for each robot: first with the shortest longest trip, then with the least sum."""

    trips: Trips
    robot_count: cython.int
    goal_count: cython.int
    horizon = cython.declare(cython.int, visibility="readonly")  # no trip may be longer
    trip_of: vector[Trip]  # of each robot; its goal is NOBODY if it has none
    holder: vector[cython.int]  # of each goal
    queue: vector[cython.int]  # of robots

    # A forest of alternating paths, with a tree for each robot that has no goal.
    root: vector[cython.int]
    tried: vector[cython.int]  # how many of a robot's trips
    reached_by: vector[cython.int]  # for each goal, a robot
    reached_in: vector[cython.int]  # and the steps of its trip

    price: vector[cython.longlong]
    lowest_price: cython.longlong  # what each spare goal costs, whatever `price` says
    by_price: priority_queue[pair[cython.longlong, cython.int]]  # the other goals; may be stale
    slack = cython.declare(cython.int, visibility="public")

    def __init__(self, trips: Trips):
        self.trips = trips
        self.slack = 150
        self.robot_count, self.goal_count = trips.starts.shape[0], trips.goals.shape[0]
        self.trip_of.assign(self.robot_count, Trip(NOBODY, 0))
        self.holder.assign(self.goal_count, NOBODY)
        self.root.resize(self.robot_count)
        self.tried.resize(self.robot_count)
        self.reached_in.resize(self.goal_count)
        self.price.resize(self.goal_count)

    def read_out(self, goals: cython.int[::1], steps: cython.int[::1]) -> None:
        """Fill in the vertex of each robot's goal, and the steps of its trip."""
        robot: cython.int
        for robot in range(self.robot_count):
            goals[robot] = self.trips.goals[self.trip_of[robot].goal]
            steps[robot] = self.trip_of[robot].steps

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def take(self, robot: cython.int, trip: Trip) -> cython.void:
        self.trip_of[robot] = trip
        self.holder[trip.goal] = robot

    def match_soonest(self, horizon: cython.int) -> bool:
        """Match every robot, and raise the horizon only when it is proved too short.

        Returns False if that takes too many trips. The horizon is a lower bound even so.
        """
        self.horizon = horizon
        with cython.nogil:
            unmatched: cython.int = self.robot_count
            is_cheap: cython.bint = self.list_first_trips()
            while unmatched and is_cheap:
                self.plant_forest()
                matched: cython.int = self.grow_forest()
                while not matched and not self.trips.are_too_dear():
                    self.open_forest(unmatched)
                    matched = self.grow_forest()
                unmatched -= matched
                is_cheap = matched > 0
        return unmatched == 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def list_first_trips(self) -> cython.int:
        """Returns False as soon as a fair sample shows that goals are far from most robots."""
        i: cython.longlong
        budget: cython.longlong = MOST_FIRST_PASSES * self.trips.vertex_count
        for i in range(self.robot_count):
            if self.trips.searched > (i + 8) * budget // self.robot_count:
                return False
            self.trips.widen(i, self.horizon, FIRST_TRIPS)
        return True

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def plant_forest(self) -> cython.int:
        robot: cython.int
        self.reached_by.assign(self.goal_count, NOBODY)
        self.queue.clear()
        for robot in range(self.robot_count):
            if self.trip_of[robot].goal == NOBODY:
                self.root[robot], self.tried[robot] = robot, 0
                self.queue.push_back(robot)
        return 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def grow_forest(self) -> cython.int:
        """Breadth-first. A tree stops when its root has a goal. Returns how many got one."""
        i: cython.size_t = 0
        matched: cython.int = 0
        while i < self.queue.size():
            robot: cython.int = self.queue[i]
            i += 1
            if self.trip_of[self.root[robot]].goal != NOBODY:
                continue
            goal: cython.int = self.try_trips(robot)
            matched += goal != NOBODY
            while goal != NOBODY:
                robot = self.reached_by[goal]
                given_up: cython.int = self.trip_of[robot].goal
                self.take(robot, Trip(goal, self.reached_in[goal]))
                goal = given_up
        return matched

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(-2, check=False)
    def try_trips(self, robot: cython.int) -> cython.int:
        """A free goal among the listed trips, or NOBODY. Others' holders join the robot's tree."""
        trips: cython.pointer(Trip) = self.trips.of[robot].data()
        count: cython.int = self.trips.of[robot].size()
        reached_by: cython.p_int = self.reached_by.data()
        horizon: cython.int = self.horizon
        i: cython.int = self.tried[robot]
        while i < count and trips[i].steps <= horizon:
            goal: cython.int = trips[i].goal
            if reached_by[goal] == NOBODY:
                reached_by[goal], self.reached_in[goal] = robot, trips[i].steps
                holder: cython.int = self.holder[goal]
                if holder == NOBODY:
                    return goal
                self.root[holder], self.tried[holder] = self.root[robot], 0
                self.queue.push_back(holder)
            i += 1
        self.trips.count_work(4 + ((i - self.tried[robot]) >> 2))
        self.tried[robot] = i
        return NOBODY

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def open_forest(self, unmatched: cython.size_t) -> cython.int:
        """List trips out of a forest that found no free goal.

        It has `unmatched` more robots than goals, so that many must go to goals outside it. One
        search back from those goals finds the nearest robots, and a horizon that they need.
        """
        i: cython.int
        frontier: cython.p_int = self.trips.frontier.data()
        marks: cython.p_int = self.trips.marks.data()
        nearest = cython.declare(vector[Nearby])
        self.trips.mark -= 1
        mark: cython.int = self.trips.mark
        end: cython.int = 0
        for i in range(self.goal_count):
            if self.reached_by[i] == NOBODY:
                frontier[end], marks[self.trips.goals[i]] = self.trips.goals[i], mark
                end += 1
        begin: cython.int = 0
        steps: cython.int = 0
        enough: cython.size_t = 2 * unmatched + 16  # the nearest may all want one goal
        while begin < end and nearest.size() < (enough if steps <= self.horizon else unmatched):
            for i in range(begin, end):
                robot: cython.int = self.trips.robot_at[frontier[i]]
                if robot != NOBODY and self.is_in_forest(robot):
                    nearest.push_back(Nearby(robot, steps))
            begin, end = end, add_layer(self.trips.predecessors, frontier, begin, end, marks, mark)
            steps += 1
        if nearest.size() < unmatched:
            with cython.gil:
                raise ValueError("some starts cannot reach goals of their own")
        self.horizon = max(self.horizon, nearest[unmatched - 1].steps)
        self.trips.searched += end
        for i in range(nearest.size()):
            is_unlisted: cython.bint = self.trips.radius[nearest[i].robot] < nearest[i].steps
            if is_unlisted and not self.trips.are_too_dear():
                self.trips.widen_past(nearest[i].robot, nearest[i].steps, self.horizon)
        return self.trips.count_work(end)

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def is_in_forest(self, robot: cython.int) -> cython.bint:
        goal: cython.int = self.trip_of[robot].goal
        return goal == NOBODY or self.reached_by[goal] != NOBODY

    def hold_auction(self, horizon: cython.int, least_raise: cython.double) -> None:
        """Match every robot anew, by Bertsekas's auction. All must have had a goal before.

        Each robot ends within `least_raise` steps of its cheapest choice, price included. Prices
        are kept, so auctions with ever smaller raises soon come close to the least sum.
        """
        i: cython.int
        raise_by: cython.longlong = max(1, cython.cast(cython.longlong, least_raise * STEP_COST))
        has_spares: cython.bint = self.goal_count > self.robot_count
        self.horizon = horizon
        with cython.nogil:
            while not self.by_price.empty():
                self.by_price.pop()
            for i in range(self.goal_count):
                self.holder[i] = SPARE if self.holder[i] < 0 else NOBODY
                if has_spares and self.holder[i] == NOBODY:
                    self.file_by_price(i)
            for i in range(self.robot_count):
                bidder: cython.int = i
                while bidder != NOBODY:
                    bidder = self.bid(bidder, raise_by)
            if not has_spares:
                self.lowest_price = self.price[0]
                for i in range(self.goal_count):
                    self.lowest_price = min(self.lowest_price, self.price[i])

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-2, check=False)
    def bid(self, robot: cython.int, raise_by: cython.longlong) -> cython.int:
        """Take the cheapest goal, and make it dearer than the next. Returns who lost a goal."""
        offer = cython.declare(Offer)
        self.find_cheapest(robot, cython.address(offer))
        goal: cython.int = offer.trip.goal
        self.price[goal] = offer.next_cost + raise_by - STEP_COST * offer.trip.steps
        outbid: cython.int = self.holder[goal]
        self.take(robot, offer.trip)
        if outbid != SPARE:
            return outbid
        # As many goals as before must be spare, and those must be the cheapest.
        self.file_by_price(goal)
        while True:
            goal = self.by_price.top().second
            price: cython.longlong = -self.by_price.top().first
            self.by_price.pop()
            if price == self.price[goal]:
                self.lowest_price = max(self.lowest_price, price)
                outbid, self.holder[goal] = self.holder[goal], SPARE
                return outbid
            self.file_by_price(goal)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def file_by_price(self, goal: cython.int) -> cython.int:
        self.by_price.push(pair[cython.longlong, cython.int](-self.price[goal], goal))
        return self.trips.count_work(8)

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def find_cheapest(self, robot: cython.int, offer: cython.pointer(Offer)) -> cython.int:
        """A robot's cheapest trip, price included. One that takes a long trip lists longer ones."""
        price: cython.p_longlong = self.price.data()
        lowest: cython.longlong = self.lowest_price
        horizon: cython.int = self.horizon
        best: cython.longlong = STEP_COST << 48
        second: cython.longlong = best
        choice: cython.int = 0
        i: cython.int = 0
        while True:
            trips: cython.pointer(Trip) = self.trips.of[robot].data()
            count: cython.int = self.trips.of[robot].size()
            while i < count and trips[i].steps <= horizon:
                cost: cython.longlong = STEP_COST * trips[i].steps
                if cost + lowest >= second:
                    break
                cost += max(price[trips[i].goal], lowest)
                second = min(second, max(cost, best))
                choice = i if cost < best else choice
                best = min(best, cost)
                i += 1
            radius: cython.int = self.trips.radius[robot]
            if radius >= horizon or STEP_COST * (radius + 1) + lowest >= second:
                break
            is_roomy: cython.bint = 100 * radius >= self.slack * trips[choice].steps + 100
            if (is_roomy and self.trips.searched > SEARCHED_FREELY) or self.trips.are_too_dear():
                break
            self.trips.widen(robot, min(radius + radius // 4 + 2, horizon), FAR)
        # A robot with no other choice would bid without limit.
        offer[0] = Offer(trips[choice], best, min(second, best + STEP_COST * (horizon + 1)))
        return self.trips.count_work(4 + (i >> 1))

    def least_sum(self) -> int:
        """By the prices: no matching of the listed trips has fewer steps in all."""
        i: cython.int
        offer = cython.declare(Offer)
        total: cython.longlong = 0
        with cython.nogil:
            for i in range(self.robot_count):
                self.find_cheapest(i, cython.address(offer))
                total += offer.cost - self.lowest_price
            for i in range(self.goal_count):
                total -= max(self.price[i] - self.lowest_price, 0)
        return (total + STEP_COST - 1) // STEP_COST

    def keep_homes(self) -> None:
        """Give a robot the goal that it starts on, if that goal's holder can take the robot's.

        By the triangle inequality the sum of trips does not grow.
        """
        robot: cython.int
        with cython.nogil:
            for robot in range(self.robot_count):
                home: cython.int = self.trips.goal_at[self.trips.starts[robot]]
                if home == NOBODY or self.holder[home] == robot:
                    continue
                other: cython.int = self.holder[home]
                goal: cython.int = self.trip_of[robot].goal
                if other < 0:
                    self.holder[goal] = NOBODY
                else:
                    most: cython.int = self.trip_of[other].steps + self.trip_of[robot].steps
                    steps: cython.int = self.steps_within(other, goal, min(most, self.horizon))
                    if steps == FAR:
                        continue
                    self.take(other, Trip(goal, steps))
                self.take(robot, Trip(home, 0))

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def steps_within(self, robot: cython.int, goal: cython.int, most: cython.int) -> cython.int:
        """The steps of this trip, or FAR if they are more than `most`."""
        i: cython.size_t
        if self.trips.radius[robot] < most and not self.trips.are_too_dear():
            self.trips.widen(robot, most, FAR)
        for i in range(self.trips.of[robot].size()):
            trip: Trip = self.trips.of[robot][i]
            if trip.goal == goal and trip.steps <= most:
                return trip.steps
        return FAR
