# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
# mypy: ignore-errors
# ruff: noqa: F821
"""Who holds which piece of floor when. pace.py states the rules, and the .pxd files the types."""

import cython
from cython import bint, double
from cython.cimports.libc.math import INFINITY, floor, sqrt
from cython.cimports.libcpp.algorithm import sort
from cython.cimports.libcpp.vector import vector
from cython.cimports.mapf_flow_ros.space.smooth.timetable.pieces import (
    STRETCH,
    Node,
    Stretch,
    Track,
    clash,
    may_clash,
    stretch_of,
)
from cython.cimports.mapf_flow_ros.space.smooth.timetable.trip_kernel import Trip


@cython.cfunc
@cython.exceptval(check=False)
def _begins_sooner(one: Block, two: Block) -> bint:
    return one.since < two.since or (one.since == two.since and one.robot < two.robot)


@cython.final
@cython.cclass
class Timetable:
    """One trip for each robot, filed by place. Robots are numbered from 0."""

    def __init__(self, gap, tolerance, contact, piece):
        self.trips = []
        self.gap, self.tolerance, self.contact = gap, tolerance, contact
        self.side = gap + STRETCH * piece * 1.001

    def remove(self, robot: cython.int):
        """Leave the robot without a trip."""
        while len(self.trips) <= robot:
            self.trips.append(None)
            self.tracks.push_back(Track(cython.NULL, 0))
        first: cython.int = 0
        k: cython.size_t
        while first < self.tracks[robot].pieces:
            cell: cython.pointer(vector[Stretch]) = self._cell(
                stretch_of(robot, self.tracks[robot], first)
            )
            for k in range(cell.size()):
                if cell[0][k].robot == robot and cell[0][k].first == first:
                    cell[0][k] = cell.back()
                    cell.pop_back()
                    break
            first += STRETCH
        self.trips[robot], self.tracks[robot] = None, Track(cython.NULL, 0)

    def put(self, robot: cython.int, trip: Trip):
        self.remove(robot)
        self.trips[robot], self.tracks[robot] = trip, Track(trip.nodes.data(), trip.pieces())
        first: cython.int = 0
        while first < self.tracks[robot].pieces:
            stretch: Stretch = stretch_of(robot, self.tracks[robot], first)
            self._cell(stretch).push_back(stretch)
            first += STRETCH

    def delayed_by(self):
        """The robots to which the last fit gave way."""
        return list(dict.fromkeys(self.delayers))

    def _key(self, x, y):
        column: cython.longlong = cython.cast(cython.longlong, floor(x / self.side))
        return column * 1000003 + cython.cast(cython.longlong, floor(y / self.side))

    def _cell(self, stretch):
        return cython.address(self.cells[self._key(stretch.x, stretch.y)])

    def find_near(self, own, since, until):
        """Set `near` to the other robots' stretches that may clash with `own` in these times."""
        middle: cython.longlong = self._key(own.x, own.y)
        around: cython.int
        k: cython.size_t
        self.near.clear()
        for around in range(9):
            found = self.cells.find(middle + (around // 3 - 1) * 1000003 + around % 3 - 1)
            if found == self.cells.end():
                continue
            cell: cython.pointer(vector[Stretch]) = cython.address(
                cython.operator.dereference(found).second
            )
            self.work += cell.size() // 16
            for k in range(cell.size()):
                other: cython.pointer(Stretch) = cell.data() + k
                if other.until > since and other.since <= until and other.robot != own.robot:
                    reach: double = own.radius + other.radius + self.gap
                    if (own.x - other.x) ** 2 + (own.y - other.y) ** 2 < reach * reach:
                        self.near.push_back(other[0])
        self.work += 4 * self.near.size()

    def keep(self, one, two):
        """The gap that two robots are owed: no more than they have at the start or at the end."""
        a: cython.pointer(Node) = one.nodes + one.pieces
        b: cython.pointer(Node) = two.nodes + two.pieces
        gap2: double = (one.nodes.x - two.nodes.x) ** 2 + (one.nodes.y - two.nodes.y) ** 2
        gap2 = min(gap2, (a.x - b.x) ** 2 + (a.y - b.y) ** 2)
        return max(min(self.gap, sqrt(gap2)) - self.tolerance, self.contact)

    def fit(
        self,
        robot: cython.int,
        alone: Trip,
        deadline: double = INFINITY,
        start: double = 0,
        speed: double = 0,
        stays_until: double = INFINITY,
    ):
        """The soonest timing of a trip among the others' trips, or None.

        The robot drives on while the pieces within its braking room are free. If it then holds a
        piece too long for the next robot that has it, that piece's gate opens only after that
        robot, and the drive is taken back to where the piece was claimed. Gates only ever open
        later, so this ends. Those who come to its end after it, and after `stays_until`, are not
        waited for.
        """
        trip: Trip = alone.copy()
        node: cython.pointer(Node) = trip.nodes.data()
        pieces: cython.int = trip.pieces()
        self._clear_gates(pieces)
        trip.begin(start, speed)
        if speed > 0:
            node[1].pause = 0
        track: Track = Track(node, pieces)
        k: cython.int = 0
        frontier: cython.int = 0
        surveyed: cython.int = 0
        while k < pieces:
            self.work += 1
            time: double = node[k].arrive + node[k].pause
            self.gates[k].frontier = frontier
            while trip.wants(k, frontier):
                due: double = trip.due(k, frontier, time)
                if frontier == surveyed:
                    surveyed = self._survey(robot, track, frontier, time, deadline)
                needed: double = stays_until if frontier == pieces - 1 else -INFINITY
                opens: double = self._opens(frontier, due, needed)
                if opens > due and frontier > k:
                    break
                if opens > due and (k == 0 or opens == INFINITY or node[k].speed > 1e-3):
                    return self._refuse()
                node[frontier].claim = opens
                if frontier == k:
                    time = opens
                self.gates[frontier].claimed_at = k
                frontier += 1
            if k > 0 and self._overstays(k - 1, time):
                if k == 1:
                    return self._refuse()
                k = self.gates[k - 1].claimed_at
                frontier = self.gates[k].frontier
                continue
            if time + alone.nodes[pieces - 1].depart - alone.nodes[k].depart > deadline + 1e-9:
                return None
            if (
                frontier < pieces
                and node[k].speed ** 2 > node[frontier].energy - node[k].energy + 1e-6
            ):
                return self._refuse()
            trip.drive(k, time, frontier)
            k += 1
        node[0].claim = -INFINITY
        return trip

    def _refuse(self):
        self.blocker = -1 if self.delayers.empty() else self.delayers.back()
        return None

    def _clear_gates(self, pieces):
        self.blocker = -1
        self.delayers.clear()
        blank: Gate = Gate(-INFINITY, 0, 0, 0)
        self.gates.assign(pieces, blank)
        if cython.cast(cython.int, self.blocks.size()) < pieces:
            self.blocks.resize(pieces)

    def _survey(self, robot, track, first, now, deadline):
        """List, for each piece of a stretch, when others hold floor too near it. Return its end."""
        own: Stretch = stretch_of(robot, track, first)
        self.find_near(own, now, INFINITY if own.last == track.pieces else deadline)
        k: cython.int
        index: cython.size_t
        for k in range(first, own.last):
            self.blocks[k].clear()
            self.gates[k].opens = now
        for index in range(self.near.size()):
            other: cython.pointer(Stretch) = self.near.data() + index
            theirs: cython.pointer(Node) = self.tracks[other.robot].nodes
            keep: double = self.keep(track, self.tracks[other.robot])
            for k in range(first, own.last):
                if not may_clash(track.nodes + k, other, keep):
                    continue
                low: cython.int = other.first
                high: cython.int = other.last - 1
                while low <= high and not clash(track.nodes + k, theirs + low, keep):
                    low += 1
                while high > low and not clash(track.nodes + k, theirs + high, keep):
                    high -= 1
                if low <= high:
                    block: Block = Block(theirs[low].claim, theirs[high + 1].depart, other.robot)
                    self.blocks[k].push_back(block)
        for k in range(first, own.last):
            sort(self.blocks[k].begin(), self.blocks[k].end(), _begins_sooner)
        return own.last

    def _opens(self, piece, time, until):
        """The first moment from `time` on at which the piece is free, and stays so `until` then."""
        gate: cython.pointer(Gate) = self.gates.data() + piece
        gate.opens = max(gate.opens, time)
        while gate.next_block < cython.cast(cython.int, self.blocks[piece].size()):
            if self.blocks[piece][gate.next_block].since > max(gate.opens, until):
                break
            self._give_way(piece)
        return gate.opens

    def _overstays(self, piece, leaves):
        """Whether the next robot claims the piece before this one `leaves`. If so, give way."""
        following: cython.size_t = self.gates[piece].next_block
        if following == self.blocks[piece].size() or self.blocks[piece][following].since >= leaves:
            return False
        self._give_way(piece)
        return True

    def _give_way(self, piece):
        gate: cython.pointer(Gate) = self.gates.data() + piece
        block: Block = self.blocks[piece][gate.next_block]
        gate.next_block += 1
        if block.until > gate.opens:
            gate.opens = block.until
            if self.delayers.empty() or self.delayers.back() != block.robot:
                self.delayers.push_back(block.robot)
