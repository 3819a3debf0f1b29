# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
# mypy: ignore-errors
# ruff: noqa: F821
"""The other robots of a fork, as discs that move or stand for a time, filed by place.

traffic_kernel.pxd declares the types. A route is read only once a search comes
into its bounding box, so the work does not grow with the fleet. One robot at a time is `looking`.
It keeps `keep` from each disc's centre, which is the disc's `gap` unless the robot has less at its
start or its goal.
"""

import cython
import numpy as np
from cython import bint, double
from cython.cimports.libc.math import INFINITY, fabs, floor, hypot, sqrt
from cython.cimports.libcpp.algorithm import lower_bound, sort
from cython.cimports.libcpp.pair import pair
from cython.cimports.libcpp.vector import vector
from cython.cimports.mapf_flow_ros.space.segments import closest_approach2

ROWS = cython.declare(cython.longlong, 4294967296)
# Metres that a way may fall short of a gap. The check allows more.
TOLERANCE = cython.declare(double, 0.0012)
CLAIM_METRES = cython.declare(double, 0.1)
# Room and headway are asked for only from this long after the start, which cannot be chosen.
GRACE_SECONDS = cython.declare(double, 1.5)
# Ways that meet at an angle whose cosine is less than this only cross.
HEAD_ON = cython.declare(double, 0.75)
RETRY_SECONDS = cython.declare(double, 0.25)
# Cells are looked up in a table of this many by this many, before they are in the map.
RECENT = cython.declare(cython.int, 64)
UNREAD = cython.declare(cython.int, 0)


@cython.final
@cython.cclass
class Traffic:
    def __init__(self, fork):
        budget = fork.budget
        self.fork, self.boxes = fork, fork.boxes
        self.diameter, self.gap = 2 * budget.robot_radius, 2 * (budget.robot_radius + budget.margin)
        self.least_gap, self.claim_gap = budget.contact_reach, budget.kept_gap + 0.004
        self.side, self.reach, self.longest, self.robot = 3 * self.gap, 1.75 * self.gap, 0, -1
        self.editions.assign(cython.cast(cython.size_t, len(fork.routes)), UNREAD)
        self.recent.resize(RECENT * RECENT)
        for places in fork.places:
            gap: double = places.reach + budget.slack
            owner: cython.int = -1 if places.owner is None else places.owner
            self.reach = max(self.reach, gap + self.gap / 4)
            for x, y in places.points.tolist():
                self._add(Disc(x, y, 0, 0, -INFINITY, INFINITY, gap, gap, owner, -1, False))

    def put(self, robot: cython.int, route, stays_until: double = INFINITY):
        """Give a robot this route, or None. It is gone from its end at `stays_until`.

        The route must begin as the one that the robot has in the fork, unless it is at rest.
        """
        self.editions[robot] += 1
        if route is not None:
            fork = self.fork
            self._load(robot, route, fork.cleared[robot], fork.released[robot], stays_until)

    def looking(self, robot: cython.int, time: double, start, goal, stays_until: double = INFINITY):
        """See the others as this robot does, which is at `start` at this time.

        It need not wait for those that pass its goal after it, and after `stays_until`.
        """
        k: cython.int
        for k in self.eased:
            self.discs[k].keep = self.discs[k].gap
        self.eased.clear()
        self.robot, self.begins, self.stays_until = robot, time, stays_until
        x: double = start[0]
        y: double = start[1]
        owed, passing, close = {}, {}, set()
        listed = cython.declare(vector[cython.int])
        for at_goal in (False, True):
            px: double = goal[0] if at_goal else x
            py: double = goal[1] if at_goal else y
            self._find_near(Move(px, py, 0, 0, 0, 0))
            listed.clear()
            for cell in self.near:
                listed.insert(listed.end(), cell.still.begin(), cell.still.end())
                for visit in cell.moving:
                    listed.push_back(visit.second)
            for k in listed:
                disc: cython.pointer(Disc) = cython.address(self.discs[k])
                apart: double = _gap_to(disc, px, py, time, disc.until)
                if not self._counts(disc) or disc.until < time or apart >= disc.gap:
                    continue
                if not disc.is_robot:
                    if not at_goal:
                        disc.keep = apart
                        self.eased.push_back(k)
                    continue
                close.add(k)
                if not at_goal:
                    passing[disc.robot] = min(passing.get(disc.robot, INFINITY), apart)
                    apart = _gap_to(disc, px, py, time, time) if disc.since <= time else INFINITY
                elif disc.until < INFINITY:
                    continue
                owed[disc.robot] = min(owed.get(disc.robot, INFINITY), apart)
        for k in close:
            disc = cython.address(self.discs[k])
            disc.keep = min(disc.gap, owed.get(disc.robot, INFINITY))
            if passing.get(disc.robot, 0.0) >= self.least_gap:
                disc.keep = min(disc.keep, passing[disc.robot])
            disc.keep = max(disc.keep, self.diameter)
            self.eased.push_back(k)

    def is_clear(self, table: double[:, :]) -> bool:
        """Whether these rows of (t, x, y) keep clear of all, also once the robot stays."""
        last: cython.int = table.shape[0] - 1
        k: cython.int
        for k in range(last):
            move: Move = _move_of(table, k)
            if self.blocked_until(move, 0, 0) > move.begins:
                return False
        spans: vector[Span] = self.free_spans(table[last, 1], table[last, 2], 0, 0)
        for span in spans:
            if span.first <= table[last, 0] and span.second >= max(
                table[last, 0], self.stays_until
            ):
                return spans.back().second == INFINITY
        return False

    def against_the_flow(self, table: double[:, :], window: double) -> float:
        """The metres of these rows of (t, x, y), each weighed by `oncoming`."""
        metres: double = 0
        k: cython.int
        for k in range(table.shape[0] - 1):
            move: Move = _move_of(table, k)
            length: double = hypot(move.dx, move.dy)
            parts: cython.int = 1 + cython.cast(cython.int, length / self.gap)
            move.dx, move.dy, move.seconds = move.dx / parts, move.dy / parts, move.seconds / parts
            for _ in range(parts):
                self._find_near(move)
                metres += self.oncoming(move, window) * length / parts
                move.x, move.y = move.x + move.dx, move.y + move.dy
                move.begins += move.seconds
        return metres

    def free_from(self, x: double, y: double) -> float:
        """From when the robot may stay here for good."""
        spans: vector[Span] = self.free_spans(x, y, 0, 0)
        return spans.back().first if spans.size() and spans.back().second == INFINITY else INFINITY

    def robots_near(self, points: double[:, :], speed: double):
        """Those that come within the gap of a line through these points, once it can be there."""
        is_near = np.zeros(self.editions.size(), np.uint8)
        view: cython.uchar[::1] = is_near
        flags: cython.p_uchar = cython.address(view[0])
        soonest: double = self.begins - GRACE_SECONDS
        k: cython.int
        index: cython.int
        for k in range(points.shape[0] - 1):
            dx: double = points[k + 1, 0] - points[k, 0]
            move: Move = Move(
                points[k, 0], points[k, 1], dx, points[k + 1, 1] - points[k, 1], soonest, 0
            )
            soonest += hypot(move.dx, move.dy) / speed
            self._find_near(move)
            for cell in self.near:
                for index in cell.still:
                    _flag(cython.address(self.discs[index]), move, self.gap, flags)
                for visit in cell.moving:
                    _flag(cython.address(self.discs[visit.second]), move, self.gap, flags)
        is_near[self.robot] = 0
        return np.flatnonzero(is_near).tolist()

    def parked_near(self, points: double[:, :]):
        """The centres, as x + iy, of robots that stand for good within a cell of this line."""
        centres = set()
        k: cython.int
        index: cython.int
        for k in range(points.shape[0] - 1):
            dx: double = points[k + 1, 0] - points[k, 0]
            self._find_near(
                Move(points[k, 0], points[k, 1], dx, points[k + 1, 1] - points[k, 1], 0, 0)
            )
            for cell in self.near:
                for index in cell.parked:
                    disc: cython.pointer(Disc) = cython.address(self.discs[index])
                    if self._counts(disc):
                        centres.add((disc.x, disc.y))
        return [complex(*centre) for centre in sorted(centres)]

    def _load(self, robot, route, cleared, released, stays):
        rows: double[:, ::1] = route.segments
        delays: double[::1] = route.delays
        last: cython.int = rows.shape[0] - 1
        edition: cython.int = self.editions[robot]
        gap: double = self.gap
        left: double = -INFINITY
        sampled: double = -INFINITY
        k: cython.int
        for k in range(last):
            start: double = rows[k, 4]
            length: double = rows[k, 5]
            if rows[k + 1, 4] <= cleared:
                continue
            x: double = rows[k, 0]
            y: double = rows[k, 1]
            enters: double = rows[k, 6] + delays[k]
            leaves: double = rows[k, 7] + delays[k]
            if enters > left + 1e-5:
                self._add(Disc(x, y, 0, 0, left, enters, gap, gap, robot, edition, True))
            speed: double = length / max(leaves - enters, 1e-9)
            ux: double = rows[k, 2]
            uy: double = rows[k, 3]
            cell: cython.pointer(Cell) = self._add(
                Disc(x, y, ux * speed, uy * speed, enters, leaves, gap, gap, robot, edition, True)
            )
            if start >= sampled + 0.75 * gap:
                sampled = start
                cell.flow.push_back(cell.moving.back())
            left = leaves
            # What a robot has been released is its own until it has passed.
            along: double = max(cleared - start, 0.0)
            until: double = min(released - start, length)
            while along < until + CLAIM_METRES and until > 0:
                at: double = min(along, until)
                claim: Disc = Disc(
                    x + ux * at,
                    y + uy * at,
                    0,
                    0,
                    -INFINITY,
                    enters + at / speed,
                    self.claim_gap,
                    self.claim_gap,
                    robot,
                    edition,
                    False,
                )
                self._add(claim)
                along += CLAIM_METRES
        self._add(
            Disc(rows[last, 0], rows[last, 1], 0, 0, left, stays, gap, gap, robot, edition, True)
        )

    def _add(self, disc):
        index: cython.int = self.discs.size()
        self.discs.push_back(disc)
        is_moving: bint = disc.vx != 0 or disc.vy != 0
        half: double = (disc.until - disc.since) / 2 if is_moving else 0.0
        column = cython.cast(cython.longlong, floor((disc.x + disc.vx * half) / self.side))
        row = cython.cast(cython.longlong, floor((disc.y + disc.vy * half) / self.side))
        cell: cython.pointer(Cell) = self._filed(column, row)
        if is_moving:
            cell.moving.push_back(pair[double, cython.int](disc.since, index))
            cell.is_sorted = False
            self.longest = max(self.longest, 2 * half)
        else:
            cell.still.push_back(index)
            if disc.until == INFINITY:
                cell.parked.push_back(index)
        return cell

    def _filed(self, column, row):
        slot: cython.int = (column & (RECENT - 1)) * RECENT + (row & (RECENT - 1))
        cell: cython.pointer(Cell) = self.recent[slot]
        if cell == cython.NULL or cell.column != column or cell.row != row:
            cell = cython.address(self.cells[column * ROWS + row])
            cell.column, cell.row, self.recent[slot] = column, row, cell
        return cell

    def _cell(self, column, row):
        """With all its discs, in order."""
        cell: cython.pointer(Cell) = self._filed(column, row)
        robot: cython.int
        if not cell.is_loaded:
            cell.is_loaded = True
            x: double = column * self.side
            y: double = row * self.side
            for robot in range(self.boxes.shape[0]):
                if (
                    self.editions[robot] == UNREAD
                    and self.boxes[robot, 0] <= x + self.side
                    and self.boxes[robot, 1] <= y + self.side
                    and self.boxes[robot, 2] >= x
                    and self.boxes[robot, 3] >= y
                ):
                    self.put(robot, self.fork.routes[robot])
        if not cell.is_sorted:
            cell.is_sorted = True
            sort(cell.moving.begin(), cell.moving.end())
            sort(cell.flow.begin(), cell.flow.end())
        return cell

    def _find_near(self, move):
        """Set `near` to the cells whose discs may touch the move."""
        low: double = min(move.y, move.y + move.dy) - self.reach
        high: double = max(move.y, move.y + move.dy) + self.reach
        first = cython.cast(
            cython.longlong, floor((min(move.x, move.x + move.dx) - self.reach) / self.side)
        )
        last = cython.cast(
            cython.longlong, floor((max(move.x, move.x + move.dx) + self.reach) / self.side)
        )
        bottom = cython.cast(cython.longlong, floor(low / self.side))
        top = cython.cast(cython.longlong, floor(high / self.side))
        column: cython.longlong
        row: cython.longlong
        self.near.clear()
        for column in range(first, last + 1):
            for row in range(bottom, top + 1):
                x: double = move.x - (column + 0.5) * self.side
                y: double = move.y - (row + 0.5) * self.side
                if closest_approach2(x, y, move.dx, move.dy) < (self.reach + 0.71 * self.side) ** 2:
                    self.near.push_back(self._cell(column, row))

    def _counts(self, disc):
        if disc.robot < 0:
            return True
        return disc.robot != self.robot and (
            disc.edition < 0 or disc.edition == self.editions[disc.robot]
        )

    def blocked_until(self, move, room, headway):
        """The time at which the move begins, if it is free then. Otherwise a later one to try.

        It keeps `room` metres more from discs that move, also `headway` seconds early or late.
        """
        self._find_near(move)
        return self._earliest(move, room, headway)

    def _earliest(self, move, room, headway):
        index: cython.int
        for cell in self.near:
            for index in cell.still:
                disc: cython.pointer(Disc) = cython.address(self.discs[index])
                if _meets(disc, move, 0, disc.keep) and self._counts(disc):
                    return max(move.begins + RETRY_SECONDS, disc.until - move.seconds)
            earliest = pair[double, cython.int](move.begins - headway - self.longest, -1)
            k: cython.int = (
                lower_bound(cell.moving.begin(), cell.moving.end(), earliest) - cell.moving.begin()
            )
            while k < cython.cast(cython.int, cell.moving.size()):
                if cell.moving[k].first > move.begins + move.seconds + headway:
                    break
                disc = cython.address(self.discs[cell.moving[k].second])
                k += 1
                if _is_far(disc, move, disc.keep + room):
                    continue
                keep: double = disc.keep
                is_met: bint = False
                if headway > 0 and disc.since > self.begins + GRACE_SECONDS and keep == disc.gap:
                    keep += room
                    is_met = _meets(disc, move, headway, keep) or _meets(disc, move, -headway, keep)
                if (is_met or _meets(disc, move, 0, keep)) and self._counts(disc):
                    return move.begins + RETRY_SECONDS
        return move.begins

    def oncoming(self, move, window):
        """From 0 to 1: how near in time a robot drives the other way over the last move asked of.

        If either is late by that much, one has to wait until the other has left their common way.
        """
        nearest: double = window
        middle: double = move.begins + move.seconds / 2
        for cell in self.near:
            earliest = pair[double, cython.int](middle - nearest, -1)
            k: cython.int = (
                lower_bound(cell.flow.begin(), cell.flow.end(), earliest) - cell.flow.begin()
            )
            while k < cython.cast(cython.int, cell.flow.size()):
                if cell.flow[k].first > middle + nearest:
                    break
                disc: cython.pointer(Disc) = cython.address(self.discs[cell.flow[k].second])
                k += 1
                against: double = -(disc.vx * move.dx + disc.vy * move.dy)
                least: double = HEAD_ON**2 * (disc.vx**2 + disc.vy**2) * (move.dx**2 + move.dy**2)
                if against > 0 and against**2 > least and self._counts(disc):
                    x: double = move.x - disc.x
                    if closest_approach2(x, move.y - disc.y, move.dx, move.dy) < disc.gap**2:
                        nearest = min(nearest, fabs(disc.since - middle))
        return 1 - nearest / window

    def room_beside(self, move, settled_by):
        """What the move has to spare, from discs that stay for good from `settled_by` on."""
        self._find_near(move)
        room: double = INFINITY
        index: cython.int
        for cell in self.near:
            for index in cell.parked:
                disc: cython.pointer(Disc) = cython.address(self.discs[index])
                if disc.since <= settled_by and self._counts(disc):
                    gap2: double = closest_approach2(
                        move.x - disc.x, move.y - disc.y, move.dx, move.dy
                    )
                    room = min(room, sqrt(gap2) - disc.keep + TOLERANCE)
        return room

    def free_spans(self, x, y, room, headway):
        """The spans of time in which the robot may stand here, in order."""
        self._find_near(Move(x, y, 0, 0, 0, 0))
        taken = cython.declare(vector[Span])
        index: cython.int
        for cell in self.near:
            for index in cell.still:
                disc: cython.pointer(Disc) = cython.address(self.discs[index])
                apart: double = sqrt((disc.x - x) ** 2 + (disc.y - y) ** 2)
                if apart < disc.keep - TOLERANCE and self._counts(disc):
                    taken.push_back(Span(disc.since, disc.until))
            for visit in cell.moving:
                disc = cython.address(self.discs[visit.second])
                if _is_far(disc, Move(x, y, 0, 0, 0, 0), disc.keep + room):
                    continue
                is_roomy: bint = disc.since > self.begins + GRACE_SECONDS and disc.keep == disc.gap
                span: Span = _passing(disc, x, y, disc.keep + room * is_roomy - TOLERANCE)
                if span.first < span.second and self._counts(disc):
                    wide: double = headway * is_roomy + 1e-5
                    taken.push_back(Span(span.first - wide, span.second + wide))
        sort(taken.begin(), taken.end())
        free = cython.declare(vector[Span])
        since: double = self.begins
        for span in taken:
            if span.first > since:
                free.push_back(Span(since, span.first))
            since = max(since, span.second)
        if since < INFINITY:
            free.push_back(Span(since, INFINITY))
        return free


@cython.cfunc
@cython.exceptval(check=False)
def _move_of(table: double[:, :], k: cython.int) -> Move:
    dx: double = table[k + 1, 1] - table[k, 1]
    dy: double = table[k + 1, 2] - table[k, 2]
    return Move(table[k, 1], table[k, 2], dx, dy, table[k, 0], table[k + 1, 0] - table[k, 0])


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _is_far(disc: cython.pointer(Disc), move: Move, keep: double) -> bint:
    """A quick test: whether the boxes round a moving disc's way and a move are `keep` apart."""
    dx: double = disc.vx * (disc.until - disc.since)
    dy: double = disc.vy * (disc.until - disc.since)
    x: double = fabs(disc.x - move.x + (dx - move.dx) / 2) - (fabs(dx) + fabs(move.dx)) / 2
    y: double = fabs(disc.y - move.y + (dy - move.dy) / 2) - (fabs(dy) + fabs(move.dy)) / 2
    return max(x, y) > keep


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _meets(disc: cython.pointer(Disc), move: Move, late: double, keep: double) -> bint:
    """Whether the move, made this much `late`, comes within `keep` of the disc."""
    begins: double = move.begins + late
    since: double = max(disc.since, begins)
    until: double = min(disc.until, begins + move.seconds)
    if since >= until:
        return False
    vx: double = move.dx / move.seconds
    vy: double = move.dy / move.seconds
    driven: double = since - disc.since if disc.vx != 0 or disc.vy != 0 else 0.0
    gap2: double = closest_approach2(
        move.x + vx * (since - begins) - disc.x - disc.vx * driven,
        move.y + vy * (since - begins) - disc.y - disc.vy * driven,
        (vx - disc.vx) * (until - since),
        (vy - disc.vy) * (until - since),
    )
    return keep > TOLERANCE and gap2 < (keep - TOLERANCE) ** 2


@cython.cfunc
@cython.exceptval(check=False)
def _gap_to(
    disc: cython.pointer(Disc), x: double, y: double, since: double, until: double
) -> double:
    """How near the disc's centre comes to a point between these times."""
    if disc.vx == 0 and disc.vy == 0:
        return hypot(disc.x - x, disc.y - y)
    since = min(max(since, disc.since), disc.until) - disc.since
    seconds: double = max(min(until, disc.until) - disc.since - since, 0.0)
    x, y = disc.x + disc.vx * since - x, disc.y + disc.vy * since - y
    return sqrt(closest_approach2(x, y, disc.vx * seconds, disc.vy * seconds))


@cython.cfunc
@cython.exceptval(check=False)
def _passing(disc: cython.pointer(Disc), x: double, y: double, keep: double) -> Span:
    """When a disc that moves is within `keep` of a point. The span may be empty."""
    speed2: double = disc.vx * disc.vx + disc.vy * disc.vy
    x, y = x - disc.x, y - disc.y
    nearest: double = (x * disc.vx + y * disc.vy) / speed2
    half2: double = nearest * nearest - (x * x + y * y - keep * keep) / speed2
    if half2 <= 0:
        return Span(0, 0)
    nearest += disc.since
    return Span(max(nearest - sqrt(half2), disc.since), min(nearest + sqrt(half2), disc.until))


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _flag(
    disc: cython.pointer(Disc), move: Move, reach: double, flags: cython.p_uchar
) -> cython.void:
    if disc.is_robot and disc.until > move.begins and not flags[disc.robot]:
        gap2: double = closest_approach2(move.x - disc.x, move.y - disc.y, move.dx, move.dy)
        if disc.vx != 0 or disc.vy != 0:
            reach += sqrt(disc.vx**2 + disc.vy**2) * (disc.until - disc.since)
        flags[disc.robot] = gap2 < reach * reach
