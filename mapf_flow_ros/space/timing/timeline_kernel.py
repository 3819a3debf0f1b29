# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
# mypy: ignore-errors
"""A plan as straight moves in numbered slots: cutting its corners, and giving it a clock.

Slots run one after another, and the moves of one slot run in step. A point is x + iy, in metres.
"""

import cython
import numpy as np
from cython import bint, double
from cython import doublecomplex as point
from cython.cimports.libc.math import ceil, floor, sqrt
from cython.cimports.libcpp.algorithm import sort
from cython.cimports.libcpp.deque import deque
from cython.cimports.libcpp.utility import pair
from cython.cimports.libcpp.vector import vector
from cython.cimports.mapf_flow_ros.space.segments import origin_to_segment2

NONE = cython.declare(cython.int, -1)
TRIES = cython.declare(cython.int, 2)
FOREVER = cython.declare(cython.int, 2**31 - 1)

Move = cython.struct(
    to=point,
    robot=cython.int,
    slot=cython.int,
    track=cython.int,
    previous=cython.int,
    following=cython.int,
    is_leg=cython.uchar,
    tries=cython.uchar,
)
Track = cython.struct(start=point, end=point, stamp=cython.int, linked=bint)
Tie = cython.struct(follower=cython.int, previous=cython.int)
Waypoint = cython.struct(time=double, at=point)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _length(a: point) -> double:
    return sqrt(a.real * a.real + a.imag * a.imag)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _miss(start: point, end: point) -> double:
    """How near the segment passes to the origin."""
    return sqrt(origin_to_segment2(start, end))


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _straddles(a: point, b: point, c: point, d: point) -> bint:
    return ((b - a).conjugate() * (c - a)).imag * ((b - a).conjugate() * (d - a)).imag < -1e-24


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _apart(a: point, b: point, c: point, d: point) -> double:
    """The distance between the segments ab and cd."""
    if _straddles(a, b, c, d) and _straddles(c, d, a, b):
        return 0.0
    return min(
        min(_miss(a - c, b - c), _miss(a - d, b - d)), min(_miss(c - a, d - a), _miss(c - b, d - b))
    )


@cython.final
@cython.cclass
class Tracks:
    """The distinct segments that robots sweep. Many robots share each edge of the graph."""

    segments: vector[Track]
    neighbours: deque[vector[cython.int]]
    buckets: vector[vector[cython.int]]
    keys: vector[cython.longlong]
    found: vector[cython.int]
    spacing: double
    stamp: cython.int

    def __init__(self, spacing, robots):
        self.spacing = spacing
        self.buckets.resize(max(4096, 4 << robots.bit_length()))

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _cover(self, start: point, end: point, reach: double) -> cython.void:
        """Set `keys` to the buckets within `reach` of the segment. Far squares share buckets."""
        side: double = 2 * self.spacing
        if start.real > end.real:
            start, end = end, start
        way: point = end - start
        column: cython.longlong
        row: cython.longlong
        self.keys.clear()
        for column in range(_bucket(start.real - reach, side), _bucket(end.real + reach, side) + 1):
            one: double = start.imag
            two: double = end.imag
            if way.real > side:
                one += way.imag * max(0.0, (column * side - reach - start.real) / way.real)
                two -= way.imag * max(0.0, (end.real - column * side - side - reach) / way.real)
            for row in range(
                _bucket(min(one, two) - reach, side), _bucket(max(one, two) + reach, side) + 1
            ):
                self.keys.push_back((column * 7919 + row) & (self.buckets.size() - 1))

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def number(self, start: point, end: point) -> cython.int:
        """The track between two points, whichever way it is swept. It is added if it is new."""
        track: cython.int
        key: cython.longlong
        self._cover(start, start, 0.0)
        here: cython.pointer(vector[cython.int]) = cython.address(self.buckets[self.keys[0]])
        for track in here[0]:
            a: point = self.segments[track].start
            b: point = self.segments[track].end
            if (a == start and b == end) or (a == end and b == start):
                return track
        track = self.segments.size()
        self.segments.push_back(Track(start, end, 0, False))
        self.neighbours.resize(track + 1)
        self._cover(start, end, 1e-9)
        for key in self.keys:
            self.buckets[key].push_back(track)
        return track

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def find(self, start: point, end: point) -> cython.void:
        """Set `found` to the tracks that come within `spacing` of the segment."""
        key: cython.longlong
        track: cython.int
        reach: double = self.spacing
        left: double = min(start.real, end.real) - reach
        right: double = max(start.real, end.real) + reach
        low: double = min(start.imag, end.imag) - reach
        high: double = max(start.imag, end.imag) + reach
        self.stamp += 1
        self.found.clear()
        self._cover(start, end, reach)
        for key in self.keys:
            here: cython.pointer(vector[cython.int]) = cython.address(self.buckets[key])
            for track in here[0]:
                if self.segments[track].stamp == self.stamp:
                    continue
                self.segments[track].stamp = self.stamp
                a: point = self.segments[track].start
                b: point = self.segments[track].end
                if (
                    max(a.real, b.real) > left
                    and min(a.real, b.real) < right
                    and max(a.imag, b.imag) > low
                    and min(a.imag, b.imag) < high
                    and _apart(start, end, a, b) < reach
                ):
                    self.found.push_back(track)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def link(self, track: cython.int) -> cython.void:
        """Make the track a neighbour of itself and of each linked track that is near it."""
        other: cython.int
        if self.segments[track].linked:
            return
        self.segments[track].linked = True
        self.find(self.segments[track].start, self.segments[track].end)
        for other in self.found:
            if self.segments[other].linked:
                self.neighbours[track].push_back(other)
                if other != track:
                    self.neighbours[other].push_back(track)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _bucket(coordinate: double, side: double) -> cython.longlong:
    return cython.cast(cython.longlong, floor(coordinate / side))


@cython.final
@cython.cclass
class Script:
    """Moves in slot order. Move `i` of the first `robots` is robot `i` standing at its start.

    A move that was cut out has no track. A robot rests where a move ends until its next one.
    """

    moves: deque[Move]
    users: deque[vector[cython.int]]
    latest: vector[cython.int]
    legs: vector[cython.int]
    tracks: Tracks
    ends: vector[point]
    contact: double
    slack: double

    def __init__(self, starts: point[::1], spacing, contact, slack):
        self.tracks = Tracks(spacing, len(starts))
        self.contact, self.slack = contact, slack
        robot: cython.int
        for robot in range(starts.shape[0]):
            self.moves.push_back(Move(starts[robot], robot, -1, NONE, NONE, NONE, False, 0))
            self.latest.push_back(robot)
            self.ends.push_back(starts[robot])
            self._lay(robot)

    def extend(self, robots: cython.int[::1], slots: cython.int[::1], to: point[::1], legs: bint):
        k: cython.Py_ssize_t
        with cython.nogil:
            for k in range(robots.shape[0]):
                robot: cython.int = robots[k]
                if to[k] == self.ends[robot]:
                    continue
                move: cython.int = self.moves.size()
                self.moves.push_back(
                    Move(to[k], robot, slots[k], NONE, self.latest[robot], NONE, legs, 0)
                )
                self.moves[self.latest[robot]].following = move
                self.latest[robot], self.ends[robot] = move, to[k]
                self._lay(move)
                if legs:
                    self.legs.push_back(move)

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def origin(self, move: cython.int) -> point:
        previous: cython.int = self.moves[move].previous
        return self.moves[move if previous == NONE else previous].to

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _lay(self, move: cython.int) -> cython.void:
        track: cython.int = self.tracks.number(self.origin(move), self.moves[move].to)
        self.moves[move].track, self.moves[move].tries = track, 0
        if self.moves[move].previous != NONE:
            self.moves[self.moves[move].previous].tries = 0
        self.users.resize(self.tracks.segments.size())
        self.users[track].push_back(move)

    def corners(self):
        """The moves that end where a leg begins or ends, but not those tried in vain too often."""
        found = np.full((self.legs.size(), 2), NONE, np.intc)
        into: cython.int[:, ::1] = found
        k: cython.size_t
        for k in range(self.legs.size()):
            move: Move = self.moves[self.legs[k]]
            if move.track == NONE:
                continue
            earlier: Move = self.moves[move.previous]
            if earlier.slot >= 0 and not earlier.is_leg and earlier.tries < TRIES:
                into[k, 0] = move.previous
            if move.tries < TRIES:
                into[k, 1] = self.legs[k]
        return found[found != NONE]

    def around(self, corners: cython.int[::1]):
        """The robot of each corner, and the points before, at and after it (NaN if none)."""
        robots = np.zeros(corners.shape[0], np.intc)
        points = np.full((corners.shape[0], 3), np.nan, complex)
        robot_of: cython.int[::1] = robots
        into: point[:, ::1] = points
        k: cython.Py_ssize_t
        for k in range(corners.shape[0]):
            move: Move = self.moves[corners[k]]
            robot_of[k] = move.robot
            self.moves[corners[k]].tries += 1
            if move.track != NONE:
                into[k, 0], into[k, 1] = self.origin(corners[k]), move.to
                if move.following != NONE:
                    into[k, 2] = self.moves[move.following].to
        return robots, points

    def cut(self, corners: cython.int[::1], points: point[:, ::1], longest: double) -> int:
        """Straighten each corner, if it is still as `around` gave it and no robot is in the way.

        No move grows past `longest`, since a long move holds up those in step with it. A corner
        with nothing after it is a move that the robot can do without. Returns how many were cut.
        """
        k: cython.Py_ssize_t
        count: cython.int = 0
        with cython.nogil:
            for k in range(corners.shape[0]):
                move: Move = self.moves[corners[k]]
                before: point = points[k, 0]
                after: point = points[k, 2]
                if move.track == NONE or self.origin(corners[k]) != before:
                    continue
                if move.following == NONE:
                    count += self._slide(corners[k], before)
                elif self.moves[move.following].to == after:
                    first: double = _length(move.to - before)
                    second: double = _length(after - move.to)
                    direct: double = _length(after - before)
                    count += (
                        (direct <= max(longest, first) and self._slide(corners[k], after))
                        or (direct <= max(longest, second) and self._slide(corners[k], before))
                        or self._slide(
                            corners[k], before + (after - before) * (first / (first + second))
                        )
                    )
        return count

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _slide(self, corner: cython.int, to: point) -> bint:
        """End the move at `to` instead, if that is safe."""
        move: Move = self.moves[corner]
        before: point = self.origin(corner)
        onward: cython.int = move.following
        leaves: cython.int = FOREVER if onward == NONE else self.moves[onward].slot
        if not (
            self._is_safe(move.robot, before, to, move.slot, move.slot)
            and self._is_safe(move.robot, to, to, move.slot + 1, leaves - 1)
            and (
                onward == NONE
                or self._is_safe(move.robot, to, self.moves[onward].to, leaves, leaves)
            )
        ):
            return False
        self.moves[corner].to = to
        if to == before:
            self._drop(corner, onward)
        else:
            self._lay(corner)
        if onward != NONE and self.moves[onward].to == to:
            self._drop(onward, corner if to != before else NONE)
        elif onward != NONE:
            self._lay(onward)
            self._note_step_back(move.previous)
            self._note_step_back(onward)
        return True

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _note_step_back(self, corner: cython.int) -> cython.void:
        """Where a cut leaves the next corner sharper than a right angle, that is to be cut too."""
        move: Move = self.moves[corner]
        if move.slot >= 0 and move.following != NONE and not move.is_leg:
            onward: point = self.moves[move.following].to - move.to
            if (onward * (move.to - self.origin(corner)).conjugate()).real < 0:
                self.moves[corner].is_leg = True
                self.legs.push_back(corner)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _drop(self, dropped: cython.int, heir: cython.int) -> cython.void:
        """Unlink a move of no length. The move that took over its work is a leg from now on."""
        move: Move = self.moves[dropped]
        self.moves[dropped].track = NONE
        self.moves[move.previous].following, self.moves[move.previous].tries = move.following, 0
        if move.following != NONE:
            self.moves[move.following].previous = move.previous
        if heir != NONE and not self.moves[heir].is_leg:
            self.moves[heir].is_leg = True
            self.legs.push_back(heir)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _is_safe(
        self, robot: cython.int, start: point, end: point, first: cython.int, last: cython.int
    ) -> bint:
        """Whether the robot can make this move in one slot, or rest here through these slots."""
        track: cython.int
        user: cython.int
        if first > last:
            return True
        self.tracks.find(start, end)
        for track in self.tracks.found:
            for user in self.users[track]:
                other: cython.pointer(Move) = cython.address(self.moves[user])
                if other.slot > last or other.track != track or other.robot == robot:
                    continue
                gap: double = self.tracks.spacing
                if other.slot >= first:
                    gap = _miss(start - self.origin(user), end - other.to)
                elif other.following == NONE or self.moves[other.following].slot > first:
                    gap = _miss(start - other.to, end - other.to)
                if gap < self.tracks.spacing and gap < self._owed(robot, other.robot, start, end):
                    return False
        return True

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _owed(self, one: cython.int, two: cython.int, start: point, end: point) -> double:
        """A pair that is tight at one end of the plan may be so only while `one` is near there."""
        owed: double = self.tracks.spacing
        if _length(start - self.moves[one].to) < self.tracks.spacing:
            owed = min(owed, _length(self.moves[one].to - self.moves[two].to))
        if _length(end - self.ends[one]) < self.tracks.spacing:
            owed = min(owed, _length(self.ends[one] - self.ends[two]))
        return max(self.contact, owed - self.slack)


@cython.final
@cython.cclass
class Clock:
    """Starts each move of a script as early as is safe. Time is in metres at full speed.

    Two moves whose tracks are neighbours keep their relation. In different slots, the earlier ends
    before the later begins. In one slot, a move that must not get ahead of the other neither
    begins nor ends before it. So any two robots pass each other on the same side as they do slot
    by slot, and nothing ends later than it would then.
    """

    script: Script
    tracks: Tracks
    routes: vector[vector[Waypoint]]
    busy_until: vector[double]
    runner: vector[cython.int]
    batch: vector[cython.int]
    ties: vector[Tie]
    last_tie: vector[cython.int]
    begins: vector[double]
    ends: vector[double]
    done: cython.size_t
    piece: double

    def __init__(self, script: Script, piece):
        self.script, self.tracks, self.piece = script, script.tracks, piece
        self.done = script.latest.size()
        self.routes.resize(self.done)
        robot: cython.size_t
        for robot in range(self.done):
            self.routes[robot].push_back(Waypoint(0.0, script.moves[robot].to))

    def advance(self, check):
        """Time every move, and call `check` every few milliseconds."""
        slot: cython.int
        move: Move
        while self.done < self.script.moves.size():
            slot = self.script.moves[self.done].slot
            self.batch.clear()
            while (
                self.done < self.script.moves.size() and self.script.moves[self.done].slot == slot
            ):
                move = self.script.moves[self.done]
                if move.track != NONE:
                    self.batch.push_back(self.done)
                    self.tracks.link(move.track)
                self.done += 1
                if self.done % 256 == 0:
                    check()
            with cython.nogil:
                if self.batch.size() == 1:
                    self._run_alone(self.batch[0])
                else:
                    self._run_together()

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _free_from(self, robot: cython.int, track: cython.int) -> double:
        other: cython.int
        time: double = self.routes[robot].back().time
        for other in self.tracks.neighbours[track]:
            time = max(time, self.busy_until[other])
        return time

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _run_alone(self, move: cython.int) -> cython.void:
        """A move with a slot to itself goes in short pieces, so that others can follow it."""
        robot: cython.int = self.script.moves[move].robot
        start: point = self.script.origin(move)
        end: point = self.script.moves[move].to
        pieces: cython.int = cython.cast(cython.int, ceil(_length(end - start) / self.piece))
        k: cython.int
        for k in range(1, max(pieces, 1) + 1):
            to: point = end if k >= pieces else start + (end - start) * (1.0 * k / pieces)
            at: point = self.routes[robot].back().at
            track: cython.int = self.tracks.number(at, to)
            self.tracks.link(track)
            self.busy_until.resize(self.tracks.segments.size())
            begin: double = self._free_from(robot, track)
            self._run(robot, track, to, begin, begin + _length(to - at))

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _run_together(self) -> cython.void:
        count: cython.int = self.batch.size()
        k: cython.int
        track: cython.int
        move: Move
        self.busy_until.resize(self.tracks.segments.size())
        self.runner.resize(self.tracks.segments.size(), NONE)
        self.last_tie.assign(count, NONE)
        self.ties.clear()
        self.begins.resize(count)
        self.ends.resize(count)
        for k in range(count):
            move = self.script.moves[self.batch[k]]
            self.begins[k] = self._free_from(move.robot, move.track)
            for track in self.tracks.neighbours[move.track]:
                if self.runner[track] != NONE:
                    self._tie(k, self.runner[track])
            self.runner[move.track] = k
        self._pass_on(cython.address(self.begins))
        for k in range(count):
            move = self.script.moves[self.batch[k]]
            self.ends[k] = self.begins[k] + _length(move.to - self.routes[move.robot].back().at)
        self._pass_on(cython.address(self.ends))
        for k in range(count):
            move = self.script.moves[self.batch[k]]
            self.runner[move.track] = NONE
            self._run(move.robot, move.track, move.to, self.begins[k], self.ends[k])

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _tie(self, one: cython.int, two: cython.int) -> cython.void:
        """Hold each of two moves in one slot behind the other, unless it can lead by any amount."""
        a: point = self.script.origin(self.batch[one])
        b: point = self.script.moves[self.batch[one]].to
        c: point = self.script.origin(self.batch[two])
        d: point = self.script.moves[self.batch[two]].to
        gap: double = min(self.tracks.spacing, _miss(a - c, b - d) - 1e-9)
        crossing: bint = _straddles(a, b, c, d) and _straddles(c, d, a, b)
        one_may_lead: bint = not crossing and min(_miss(a - c, b - c), _miss(b - c, b - d)) >= gap
        two_may_lead: bint = not crossing and min(_miss(a - c, a - d), _miss(a - d, b - d)) >= gap
        if not two_may_lead:
            self.ties.push_back(Tie(two, self.last_tie[one]))
            self.last_tie[one] = self.ties.size() - 1
        if not one_may_lead:
            self.ties.push_back(Tie(one, self.last_tie[two]))
            self.last_tie[two] = self.ties.size() - 1

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _pass_on(self, times: cython.pointer(vector[double])) -> cython.void:
        """Raise each move's time to that of any move which it must not get ahead of."""
        order = cython.declare(vector[pair[double, cython.int]])
        raised = cython.declare(vector[cython.int])
        k: cython.size_t
        for k in range(times.size()):
            if self.last_tie[k] != NONE:
                order.push_back(pair[double, cython.int](-times[0][k], k))
        sort(order.begin(), order.end())
        for k in range(order.size()):
            raised.push_back(order[k].second)
            while not raised.empty():
                leader: cython.int = raised.back()
                raised.pop_back()
                tie: cython.int = self.last_tie[leader]
                while tie != NONE:
                    if times[0][self.ties[tie].follower] < times[0][leader]:
                        times[0][self.ties[tie].follower] = times[0][leader]
                        raised.push_back(self.ties[tie].follower)
                    tie = self.ties[tie].previous

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _run(
        self, robot: cython.int, track: cython.int, to: point, begin: double, end: double
    ) -> cython.void:
        """Add the move's waypoints. A straight run at one speed keeps only its two ends."""
        route: cython.pointer(vector[Waypoint]) = cython.address(self.routes[robot])
        last: Waypoint = route.back()
        end = max(end, begin + 1e-6)
        self.busy_until[track] = end
        if begin > last.time + 1e-8:
            route.push_back(Waypoint(begin, last.at))
        elif route.size() > 1:
            first: Waypoint = route[0][route.size() - 2]
            share: double = (last.time - first.time) / (end - first.time)
            if _length(first.at + (to - first.at) * share - last.at) < 1e-9:
                route.pop_back()
        route.push_back(Waypoint(end, to))

    def waypoints(self, first: cython.int, last: cython.int):
        """For these robots, the number of waypoints of each, and all as rows t, x and y."""
        robot: cython.int
        counts = [self.routes[robot].size() for robot in range(first, last)]
        table = np.empty((3, sum(counts)))
        into: double[:, ::1] = table
        k: cython.Py_ssize_t = 0
        waypoint: Waypoint
        for robot in range(first, last):
            for waypoint in self.routes[robot]:
                into[0, k], into[1, k], into[2, k] = (
                    waypoint.time,
                    waypoint.at.real,
                    waypoint.at.imag,
                )
                k += 1
        return counts, table
