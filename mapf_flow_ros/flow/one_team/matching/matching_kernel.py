# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
# mypy: disable-error-code="valid-type, attr-defined, index"
"""Which robot would take which goal, if robots could pass through one another.

`trips.pxd` lists each robot's ways to goals, `push_relabel.pxd` finds the shortest longest trip,
and `auction.pxd` the least sum.
"""

from typing import Any

import cython
from cython.cimports.libcpp.vector import vector
from cython.cimports.mapf_flow_ros.flow.one_team.breadth_first import FAR, Four, neighbours_of
from cython.cimports.mapf_flow_ros.flow.one_team.matching.auction import (
    STEP_COST,
    Auction,
    begin_districts,
    bid,
    close_bidding,
    draw_district,
    least_sum,
    open_bidding,
)
from cython.cimports.mapf_flow_ros.flow.one_team.matching.push_relabel import (
    Levels,
    are_most_stuck,
    begin_levels,
    find_way_out,
    push,
    relabel,
)
from cython.cimports.mapf_flow_ros.flow.one_team.matching.trips import (
    NOBODY,
    Trip,
    Trips,
    are_too_dear,
    prepare,
    steps_within,
    take,
    widen,
)

WORK_BETWEEN_REPORTS = cython.declare(cython.longlong, 1 << 18)
# In passes over the graph: what all first trips may cost.
MOST_FIRST_PASSES = cython.declare(cython.longlong, 96)


@cython.final
@cython.cclass
class Matching:
    """A goal for each robot: first with the shortest longest trip, then with the least sum."""

    arrays: tuple  # that the pointers in `trips` lead into
    report: Any
    first_successors: vector[Four]
    first_predecessors: vector[Four]
    trips: Trips
    levels: Levels
    auction: Auction

    def __init__(self, arcs: tuple, starts: cython.int[::1], goals: cython.int[::1], report: Any):
        trips: cython.pointer(Trips) = cython.address(self.trips)
        self.arrays, self.report = (arcs, starts.base, goals.base), report
        trips.vertex_count = len(arcs[0]) - 1
        trips.starts, trips.robot_count = cython.address(starts[0]), starts.shape[0]
        trips.goals, trips.goal_count = cython.address(goals[0]), goals.shape[0]
        trips.successors = neighbours_of(arcs[0], arcs[1], cython.address(self.first_successors))
        trips.predecessors = trips.successors
        if arcs[1] is not arcs[3]:
            room: cython.pointer(vector[Four]) = cython.address(self.first_predecessors)
            trips.predecessors = neighbours_of(arcs[2], arcs[3], room)
        prepare(self.trips)

    @property
    def horizon(self) -> int:
        return self.trips.horizon

    def read_out(self, goals: cython.int[::1], steps: cython.int[::1]) -> None:
        """Fill in the vertex of each robot's goal, and the steps of its trip."""
        robot: cython.int
        for robot in range(self.trips.robot_count):
            goals[robot] = self.trips.goals[self.trips.taken[robot].goal]
            steps[robot] = self.trips.taken[robot].steps

    def list_first_trips(self, radius: cython.int, count: cython.int) -> bool:
        """Up to this radius or count. Returns False as soon as goals prove far from most robots."""
        robot: cython.longlong
        budget: cython.longlong = MOST_FIRST_PASSES * self.trips.vertex_count
        is_cheap: cython.bint = True
        with cython.nogil:
            for robot in range(self.trips.robot_count):
                is_cheap = self.trips.searched <= (robot + 8) * budget // self.trips.robot_count
                if not is_cheap:
                    break
                widen(self.trips, robot, radius, count)
                self.report_if_due()
        return is_cheap

    def match_soonest(self, horizon: cython.int) -> bool:
        """Match every robot, and raise the horizon only when it is proved too short.

        Returns False if that takes too many trips.
        """
        self.trips.horizon = horizon
        with cython.nogil:
            begin_levels(self.levels, self.trips)
            while True:
                push(self.levels, self.trips)
                if not self.levels.unmatched or are_too_dear(self.trips):
                    break
                relabel(self.levels, self.trips)
                if are_most_stuck(self.levels):
                    find_way_out(self.levels, self.trips)
                self.report_if_due()
        return not self.levels.unmatched

    def shorten_trips(
        self,
        horizon: cython.int,
        raises: cython.double[::1],
        district_size: cython.int,
        backwards: cython.bint,
    ) -> None:
        """Match every robot anew, district by district.

        An auction leaves each robot within its raise, in steps, of its cheapest choice. It keeps
        the prices of the one before, so ever smaller `raises` soon come close to the least sum.
        """
        i: cython.int
        turn: cython.int
        self.trips.horizon = horizon
        with cython.nogil:
            begin_districts(self.auction, self.trips)
            for i in range(self.trips.goal_count):
                seed: cython.int = self.trips.goal_count - 1 - i if backwards else i
                if self.trips.holder[seed] < 0 or self.auction.is_drawn[seed]:
                    continue
                draw_district(self.auction, self.trips, seed, district_size)
                for turn in range(raises.shape[0]):
                    raise_by: cython.double = raises[turn] * cython.cast(cython.int, STEP_COST)
                    self.hold_auction(1 + cython.cast(cython.longlong, raise_by))

    def least_sum(self) -> float:
        """After `shorten_trips` in one district: no matching of the listed trips is shorter."""
        return least_sum(self.auction, self.trips)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def hold_auction(self, raise_by: cython.longlong) -> cython.int:
        i: cython.size_t
        open_bidding(self.auction, self.trips)
        for i in range(self.auction.robots.size()):
            bidder: cython.int = self.auction.robots[i]
            while bidder != NOBODY:
                bidder = bid(self.auction, self.trips, bidder, raise_by)
                self.report_if_due()
        close_bidding(self.auction)
        return 0

    def keep_homes(self) -> None:
        """Give a robot the goal that it starts on, if that goal's holder can take the robot's.

        By the triangle inequality the sum of trips does not grow.
        """
        robot: cython.int
        with cython.nogil:
            for robot in range(self.trips.robot_count):
                home: cython.int = self.trips.goal_at[self.trips.starts[robot]]
                if home == NOBODY or self.trips.holder[home] == robot:
                    continue
                other: cython.int = self.trips.holder[home]
                trip: Trip = self.trips.taken[robot]
                if other < 0:
                    self.trips.holder[trip.goal] = NOBODY
                else:
                    most: cython.int = self.trips.taken[other].steps + trip.steps
                    most = min(most, self.trips.horizon)
                    trip.steps = steps_within(self.trips, other, trip.goal, most)
                    if trip.steps == FAR:
                        continue
                    take(self.trips, other, trip)
                take(self.trips, robot, Trip(home, 0))
                self.report_if_due()

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def report_if_due(self) -> cython.int:
        return self.report_progress() if self.trips.work > WORK_BETWEEN_REPORTS else 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def report_progress(self) -> cython.int:
        self.trips.work = 0
        with cython.gil:
            self.report("matching", 0, self.trips.robot_count)
        return 0
