# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
# mypy: ignore-errors
"""New times for the trips of a timetable, with its order kept. retiming.py unties the knots."""

import cython
from cython import bint, double
from cython import doublecomplex as point
from cython.cimports.libc.math import INFINITY
from cython.cimports.libcpp.queue import priority_queue
from cython.cimports.libcpp.utility import pair
from cython.cimports.libcpp.vector import vector
from cython.cimports.mapf_flow_ros.space.segments import origin_to_segment2
from cython.cimports.mapf_flow_ros.space.smooth.timetable.pieces import (
    STRETCH,
    Approach,
    Node,
    Stretch,
    Track,
    approach,
    clash,
    may_clash,
    stretch_of,
)
from cython.cimports.mapf_flow_ros.space.smooth.timetable.timetable_kernel import Timetable
from cython.cimports.mapf_flow_ros.space.smooth.timetable.trip_kernel import Trip

# `piece` may be claimed once `robot` has arrived at `node`.
Need = cython.struct(piece=cython.int, robot=cython.int, node=cython.int)


@cython.final
@cython.cclass
class Retiming:
    """Drives all trips of a timetable as fast as the base allows, in the timetable's order.

    A robot may claim a piece once each clashing piece that came first in the old times has been
    driven. `reached` is the node up to which a robot's new times are known.
    """

    old: Timetable
    trips = cython.declare(list, visibility="readonly")
    tracks: vector[Track]
    reached: vector[cython.int]
    frontier: vector[cython.int]
    surveyed: vector[cython.int]
    needs: vector[vector[Need]]
    waits_for: vector[Need]
    sleepers: vector[vector[cython.int]]
    events: priority_queue[pair[double, cython.int]]
    unfinished_from: cython.int

    def __init__(self, old: Timetable):
        self.old, self.trips = old, []
        count: cython.int = len(old.trips)
        self.reached.assign(count, 0)
        self.frontier.assign(count, 0)
        self.surveyed.assign(count, 0)
        blank: Need = Need(0, -1, 0)
        self.waits_for.assign(count, blank)
        self.needs.resize(count)
        self.sleepers.resize(count)
        robot: cython.int
        for robot in range(count):
            trip: Trip = cython.cast(Trip, old.trips[robot]).copy()
            trip.begin(0.0, 0.0)
            self.trips.append(trip)
            self.tracks.push_back(Track(trip.nodes.data(), trip.pieces()))
            self.events.push(pair[double, cython.int](0.0, robot))

    def advance(self, steps: cython.int) -> bool:
        """Drive up to this many pieces, and say whether anybody can still go on."""
        while steps > 0 and not self.events.empty():
            event: pair[double, cython.int] = self.events.top()
            self.events.pop()
            self._step(event.second, -event.first)
            steps -= 1
        return not self.events.empty()

    @cython.cfunc
    def _step(self, robot: cython.int, time: double) -> cython.void:
        trip: Trip = self.trips[robot]
        node: cython.pointer(Node) = trip.nodes.data()
        k: cython.int = self.reached[robot]
        while trip.wants(k, self.frontier[robot]):
            piece: cython.int = self.frontier[robot]
            due: double = trip.due(k, piece, time)
            opens: double = self._opens(robot, piece, time)
            if opens > due and piece > k:
                break
            if opens == INFINITY:
                self.sleepers[self.waits_for[robot].robot].push_back(robot)
                return
            if opens > due:
                self.events.push(pair[double, cython.int](-opens, robot))
                return
            node[piece].claim = due if piece else -INFINITY
            self.frontier[robot] += 1
        trip.drive(k, time, self.frontier[robot])
        self._arrive(robot, k + 1)

    @cython.cfunc
    def _arrive(self, robot: cython.int, k: cython.int) -> cython.void:
        self.reached[robot] = k
        self.waits_for[robot].robot = -1
        if k < self.tracks[robot].pieces:
            self._resume(robot)
        index: cython.int
        sleepers: cython.pointer(vector[cython.int]) = cython.address(self.sleepers[robot])
        for index in range(cython.cast(cython.int, sleepers.size()) - 1, -1, -1):
            sleeper: cython.int = sleepers[0][index]
            need: Need = self.waits_for[sleeper]
            if need.robot != robot or need.node <= k:
                sleepers[0][index] = sleepers.back()
                sleepers.pop_back()
                if need.robot == robot:
                    self.waits_for[sleeper].robot = -1
                    self._resume(sleeper)

    @cython.cfunc
    def _resume(self, robot: cython.int) -> cython.void:
        node: cython.pointer(Node) = self.tracks[robot].nodes + self.reached[robot]
        self.events.push(pair[double, cython.int](-node.arrive - node.pause, robot))

    @cython.cfunc
    def _opens(self, robot: cython.int, piece: cython.int, time: double) -> double:
        """When the piece may be claimed. If that is not known yet, `waits_for` says why."""
        if piece >= self.surveyed[robot]:
            self.surveyed[robot] = self._survey(robot, piece - piece % STRETCH, time)
        need: Need
        for need in self.needs[robot]:
            if need.piece == piece and self.reached[need.robot] < need.node:
                if piece == self.reached[robot]:
                    self.waits_for[robot] = need
                return INFINITY
            if need.piece == piece:
                time = max(time, self.tracks[need.robot].nodes[need.node].arrive)
        return time

    @cython.cfunc
    def _survey(self, robot: cython.int, first: cython.int, now: double) -> cython.int:
        """List what each piece of a stretch needs, but for what is over `now`. Return its end."""
        track: Track = self.old.tracks[robot]
        own: Stretch = stretch_of(robot, track, first)
        self.old.find_near(own, -INFINITY, track.nodes[own.last].arrive)
        self.needs[robot].clear()
        index: cython.size_t
        k: cython.int
        piece: cython.int
        for index in range(self.old.near.size()):
            other: cython.pointer(Stretch) = self.old.near.data() + index
            if (
                self.reached[other.robot] >= other.last
                and self.tracks[other.robot].nodes[other.last].arrive <= now
            ):
                continue
            theirs: Track = self.old.tracks[other.robot]
            keep: double = self.old.keep(track, theirs)
            for k in range(max(first, 1), min(own.last, track.pieces - 1)):
                if not may_clash(track.nodes + k, other, keep):
                    continue
                for piece in range(
                    min(other.last, theirs.pieces - 1) - 1, max(other.first, 1) - 1, -1
                ):
                    if _goes_first(
                        theirs.nodes + piece, track.nodes + k, keep, other.robot < robot
                    ):
                        self.needs[robot].push_back(Need(k, other.robot, piece + 1))
                        break
        return own.last

    def knot(self):
        """With nobody able to go on: a time, and rows (robot, first node, last node).

        These are robots that wait for one another, with the least that they must drive together
        to be free of that. They may begin at that time. There are no rows if all have arrived.
        """
        robot: cython.int
        while self.unfinished_from < len(self.trips):
            robot = self.unfinished_from
            if self.reached[robot] < self.tracks[robot].pieces:
                break
            self.unfinished_from += 1
        else:
            return 0.0, []
        seen = set()
        while robot not in seen:
            seen.add(robot)
            robot = self.waits_for[robot].robot
        last_of, pending = {}, [(robot, self.reached[robot] + 1)]
        time: double = 0
        need: Need
        piece: cython.int
        while pending:
            robot, last = pending.pop()
            here: Node = self.tracks[robot].nodes[self.reached[robot]]
            time = max(time, here.arrive + here.pause)
            for piece in range(last_of.get(robot, self.reached[robot]), last):
                last_of[robot] = piece + 1
                self._survey(robot, piece - piece % STRETCH, -INFINITY)
                for need in self.needs[robot]:
                    if need.piece == piece:
                        done: cython.int = min(need.node, self.reached[need.robot])
                        time = max(time, self.tracks[need.robot].nodes[done].arrive)
                        if done < need.node:
                            pending.append((need.robot, need.node))
        return time, [(one, self.reached[one], last) for one, last in sorted(last_of.items())]

    def untie(self, knot, since: double, until: double, tables, steady_times):
        """Record how the robots of a knot drove it. Each holds its whole part all that time."""
        robot: cython.int
        k: cython.int
        for (robot, first, last), table, times in zip(knot, tables, steady_times, strict=True):
            trip: Trip = self.trips[robot]
            for k in range(first, last):
                trip.nodes[k].claim = (
                    min(since, trip.nodes[k].claim) if k < self.frontier[robot] else since
                )
                trip.nodes[k].depart = since if k == first else until
                trip.nodes[k + 1].arrive, trip.nodes[k + 1].speed = until, 0
            trip.in_step += ((first, last, table, times),)
            self.frontier[robot], self.surveyed[robot] = last, 0
            self.waits_for[robot].robot = -1
        for robot, _, last in knot:
            self._arrive(robot, last)


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _goes_first(
    one: cython.pointer(Node), two: cython.pointer(Node), keep: double, wins_ties: bint
) -> bint:
    """Whether two pieces clash, and `one` was driven first.

    The pairs of places at which they clash form a convex set, which the old times pass on one side.
    """
    if one.depart >= two[1].arrive or not clash(one, two, keep):
        return False
    if one[1].arrive <= two.depart:
        return True
    if not wins_ties:
        one, two = two, one
    near: Approach = approach(one, two)
    sooner: bint = one.depart + near.own * (
        one[1].arrive - one.depart
    ) <= two.depart + near.other * (two[1].arrive - two.depart)
    return sooner == wins_ties


def keeps_apart(table: Timetable, robot: cython.int, trip: Trip) -> bool:
    """Whether the trip keeps its gap from the others at each instant, which is all that a
    `Retiming` needs. It may hold pieces together with them."""
    track: Track = Track(trip.nodes.data(), trip.pieces())
    other: Stretch
    first: cython.int = 0
    k: cython.int
    piece: cython.int
    while first < track.pieces:
        own: Stretch = stretch_of(robot, track, first)
        table.find_near(own, track.nodes[first].depart, own.until)
        for other in table.near:
            theirs: Track = table.tracks[other.robot]
            keep: double = table.keep(track, theirs)
            for k in range(first, own.last):
                for piece in range(other.first, other.last):
                    if _least_gap2(track.nodes + k, theirs.nodes + piece) < keep * keep:
                        return False
        first = own.last
    return True


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _least_gap2(one: cython.pointer(Node), two: cython.pointer(Node)) -> double:
    """While both robots are on these pieces. Each drives steadily, and then waits at the end."""
    since: double = max(one.depart, two.depart)
    until: double = min(one[1].depart, two[1].depart)
    if since > until or since == INFINITY:
        return INFINITY
    first: double = min(max(min(one[1].arrive, two[1].arrive), since), until)
    second: double = min(max(one[1].arrive, two[1].arrive, since), until)
    between: point = _place(one, first) - _place(two, first)
    return min(
        origin_to_segment2(_place(one, since) - _place(two, since), between),
        origin_to_segment2(between, _place(one, second) - _place(two, second)),
    )


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _place(node: cython.pointer(Node), time: double) -> point:
    done: double = min((time - node.depart) / (node[1].arrive - node.depart + 1e-300), 1.0)
    place: point = 0
    place.real = node.x + done * (node[1].x - node.x)
    place.imag = node.y + done * (node[1].y - node.y)
    return place
