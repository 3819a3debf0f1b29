# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
# mypy: disable-error-code="valid-type, attr-defined"
"""Improves a plan by routing a few robots at a time afresh, around all the others.

This is large neighbourhood search (Li and others, IJCAI 2021), with A* over the gaps between
other robots' stays at each vertex. Robots of one team also trade targets.
"""

from collections.abc import Callable

import cython
from cython.cimports.libc.stdint import uint64_t
from cython.cimports.libcpp.pair import pair
from cython.cimports.libcpp.queue import priority_queue
from cython.cimports.libcpp.vector import vector

FAR = cython.declare(cython.int, 65535)
FOREVER = cython.declare(cython.int, 1 << 29)
MIX = cython.declare(uint64_t, 0x5851F42D4C957F2D)
MOST_LABELS = cython.declare(cython.size_t, 1 << 20)
WORK_BETWEEN_CHECKS = cython.declare(cython.longlong, 1 << 13)

Stay = cython.struct(first=cython.int, last=cython.int, robot=cython.int)
# A way to be at `vertex` from `time` on, in the gap before its stay number `gap`.
Label = cython.struct(
    vertex=cython.int, gap=cython.int, time=cython.int, moves=cython.int, parent=cython.int
)


@cython.final
@cython.cclass
class Replanner:
    """Invariant between rounds: `paths` is a valid plan, and `stays` holds exactly its visits.

    `to_target[target, vertex]` is a distance. A spare robot has the target -1.
    """

    offsets: cython.int[::1]
    heads: cython.int[::1]
    positions: cython.double[:, ::1]
    team: cython.int[::1]
    goals: cython.int[::1]
    to_target: cython.ushort[:, ::1]
    rotations: cython.bint
    check: Callable
    seed: uint64_t
    work = cython.declare(cython.longlong, visibility="readonly")
    paths = cython.declare(vector[vector[cython.int]], visibility="readonly")
    target: vector[cython.int]
    stays: vector[vector[Stay]]  # [vertex], in order of time

    move_price: cython.double
    time_price: cython.double
    late_price: cython.double  # for the square of the steps past `due`
    due: cython.int
    deadline: cython.int

    group: vector[cython.int]
    old_paths: vector[vector[cython.int]]
    old_targets: vector[cython.int]
    suspects: vector[cython.int]
    labels: vector[Label]
    queue: priority_queue[pair[cython.longlong, cython.longlong]]
    first_slot: vector[cython.int]  # [vertex]: where its gaps begin in `earliest`, or -1
    earliest: vector[cython.int]  # the soonest that a label in this gap has been expanded

    def __init__(self, arcs: tuple, teams: tuple, paths: list, rotations: bool, check: Callable):
        self.offsets, self.heads, self.positions = arcs
        self.team, self.goals, self.to_target, self.target = teams
        self.paths = paths
        self.rotations = rotations
        self.check = check
        self.stays.resize(self.offsets.shape[0])
        self.first_slot.assign(self.offsets.shape[0], -1)
        for robot in range(self.team.shape[0]):
            check()
            self.book(robot)

    def aim(self, prices: tuple, due: cython.int, deadline: cython.int) -> None:
        """Set the prices of a move, a step and lateness. Nobody may arrive after `deadline`."""
        self.move_price, self.time_price, self.late_price = prices
        self.due = due
        self.deadline = deadline

    def costs(self) -> tuple:
        """The plan's price, and its value under each objective."""
        robot: cython.int
        price: cython.double = 0
        makespan, moves, total_time = 0, 0, 0
        for robot in range(self.team.shape[0]):
            price += self.price_of(robot)
            makespan = max(makespan, self.arrival(robot))
            moves += self.moves(robot)
            total_time += self.arrival(robot)
        return price, {"makespan": makespan, "distance": moves, "total-time": total_time}

    def straighten(self) -> None:
        """Route each robot afresh by itself, turning as little as it can."""
        robot: cython.int
        with cython.nogil:
            for robot in range(self.team.shape[0]):
                self.group.assign(1, robot)
                self.reroute_group()

    def improve(self, rounds: cython.int, work: cython.longlong) -> None:
        """Try `rounds` groups, or fewer if they expand more than `work` labels."""
        robot: cython.int
        with cython.nogil:
            self.suspects.clear()
            for robot in range(self.team.shape[0]):
                if self.price_of(robot) - self.least_price(robot) >= max(1.0, self.late_price):
                    self.suspects.push_back(robot)
            work += self.work
            while rounds > 0 and self.work < work:
                rounds -= 1
                self.gather()
                self.reroute_group()

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1)
    def gather(self) -> cython.int:
        """Choose a robot that could do better, and some that are in its way."""
        robot: cython.int = self.random(self.team.shape[0])
        if not self.suspects.empty() and self.random(4) > 0:
            robot = self.suspects[self.random(self.suspects.size())]
        self.group.assign(1, robot)
        size: cython.size_t = 2 + self.random(7)
        for _ in range(4 * size):
            robot = self.group[self.random(self.group.size()) * self.random(2)]
            time: cython.int = self.random(self.arrival(robot) + 1) * (self.random(4) > 0)
            vertex: cython.int = self.paths[robot][time]
            if self.random(3) == 0:
                vertex = self.paths[robot].back() if self.random(2) else vertex
                self.invite(self.stays[vertex][self.random(self.stays[vertex].size())].robot, size)
                continue
            # Walk a way that could bring it in sooner.
            while vertex >= 0 and self.group.size() < size and time <= self.arrival(robot):
                time += 1
                vertex = self.random_step(robot, vertex, self.arrival(robot) - time)
                if vertex >= 0:
                    self.invite(self.holder(vertex, time - self.random(2)), size)
        return 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def random_step(self, robot: cython.int, vertex: cython.int, left: cython.int) -> cython.int:
        chosen: cython.int = -1
        seen: cython.int = 0
        arc: cython.int
        if self.random(4) > 0:
            left = min(left, self.away(robot, vertex) - 1) if self.away(robot, vertex) else left
        for arc in range(self.offsets[vertex], self.offsets[vertex + 1]):
            if self.away(robot, self.heads[arc]) <= left:
                seen += 1
                chosen = self.heads[arc] if self.random(seen) == 0 else chosen
        return chosen

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1)
    def invite(self, robot: cython.int, size: cython.size_t) -> cython.int:
        member: cython.int
        for member in self.group:
            if member == robot:
                return 0
        if robot >= 0 and self.group.size() < size:
            self.group.push_back(robot)
        return 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1)
    def reroute_group(self) -> cython.int:
        """Keep the group's new paths if they cost no more than the old ones."""
        size: cython.int = self.group.size()
        index: cython.int
        for index in range(self.random(2), size):
            other: cython.int = index + self.random(size - index)
            self.group[index], self.group[other] = self.group[other], self.group[index]
        self.old_paths.resize(size)
        self.old_targets.clear()
        slack: cython.double = 0
        for index in range(size):
            self.old_targets.push_back(self.target[self.group[index]])
        for index in range(size * self.random(2)):
            self.trade_targets(self.group[index], self.group[self.random(size)])
        for index in range(size):
            robot: cython.int = self.group[index]
            slack += self.price_of(robot) - self.least_price(robot)
            self.old_paths[index] = self.paths[robot]
            self.unbook(robot)
        routed: cython.int = 0
        while routed < size and slack >= 0:
            robot = self.group[routed]
            slack += self.least_price(robot)
            if not self.route(robot, slack):
                break
            slack -= self.price_of(robot)
            self.book(robot)
            routed += 1
        if routed < size or slack < 0:
            for index in range(routed):
                self.unbook(self.group[index])
            for index in range(size):
                self.paths[self.group[index]].swap(self.old_paths[index])
                self.target[self.group[index]] = self.old_targets[index]
                self.book(self.group[index])
        return 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def trade_targets(self, one: cython.int, other: cython.int) -> cython.void:
        to_other: cython.int = self.away(other, self.paths[one][0])
        to_one: cython.int = self.away(one, self.paths[other][0])
        if (
            self.team[one] == self.team[other]
            and max(to_one, to_other) <= min(self.deadline, FAR - 1)
            and to_one + to_other <= self.arrival(one) + self.arrival(other) + 2 * self.random(3)
        ):
            self.target[one], self.target[other] = self.target[other], self.target[one]

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1)
    def route(self, robot: cython.int, most: cython.double) -> cython.int:
        """Give the robot its best path that costs at most `most`. 0 if there is none."""
        label: Label
        index: cython.int
        arc: cython.int
        for label in self.labels:
            self.first_slot[label.vertex] = -1
        self.labels.clear()
        self.earliest.clear()
        self.queue = priority_queue[pair[cython.longlong, cython.longlong]]()
        # It cannot park before the last visitor has left its goal.
        soonest: cython.int = 0
        goal: cython.int = self.goals[self.target[robot]] if self.target[robot] >= 0 else -1
        if goal >= 0 and not self.stays[goal].empty():
            soonest = self.stays[goal].back().last + 1
        self.offer(robot, Label(self.paths[robot][0], 0, 0, 0, -1), soonest, most)
        while not self.queue.empty() and self.labels.size() < MOST_LABELS:
            index = cython.cast(cython.int, -self.queue.top().second)
            self.queue.pop()
            label = self.labels[index]
            if self.earliest[self.slot(label)] <= label.time:
                continue
            self.earliest[self.slot(label)] = label.time
            self.work += 1
            if self.work % WORK_BETWEEN_CHECKS == 0:
                with cython.gil:
                    self.check()
            must_leave: cython.int = self.gap_end(label.vertex, label.gap)
            if must_leave == FOREVER and self.away(robot, label.vertex) == 0:
                self.read_path(robot, index)
                return 1
            for arc in range(self.offsets[label.vertex], self.offsets[label.vertex + 1]):
                there: cython.int = self.heads[arc]
                gap: cython.int = self.stays_begun(there, label.time + 1)
                time: cython.int = label.time + 1
                while gap <= cython.cast(cython.int, self.stays[there].size()):
                    if gap > 0:
                        time = max(time, self.stays[there][gap - 1].last + 1)
                    if time > must_leave:
                        break
                    if time < self.gap_end(there, gap) and not (
                        time == must_leave and self.closes_ring(label.vertex, there, time)
                    ):
                        self.offer(
                            robot, Label(there, gap, time, label.moves + 1, index), soonest, most
                        )
                    gap += 1
        return 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1)
    def offer(
        self, robot: cython.int, label: Label, soonest: cython.int, most: cython.double
    ) -> cython.int:
        away: cython.longlong = self.away(robot, label.vertex)
        arrival: cython.longlong = max(label.time + away, soonest)
        moves: cython.longlong = label.moves + away
        if away == FAR or arrival > self.deadline or self.price(moves, arrival) > most:
            return 0
        if self.first_slot[label.vertex] < 0:
            self.first_slot[label.vertex] = self.earliest.size()
            self.earliest.resize(
                self.earliest.size() + self.stays[label.vertex].size() + 1, FOREVER
            )
        elif self.earliest[self.slot(label)] <= label.time:
            return 0
        rank: cython.longlong = arrival << 30 | moves
        if self.move_price > self.time_price:
            rank = moves << 30 | arrival
        # Among equals, press on: straight ahead if alone, and at random in a group.
        swerve: cython.int = self.turns(label) if self.group.size() == 1 else self.random(2)
        index: cython.longlong = self.labels.size()
        tie: cython.longlong = (away * 2 + swerve) << 32 | index
        self.queue.push(pair[cython.longlong, cython.longlong](-rank, -tie))
        self.labels.push_back(label)
        return 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def turns(self, label: Label) -> cython.int:
        if label.parent < 0 or self.labels[label.parent].parent < 0:
            return False
        corner: cython.int = self.labels[label.parent].vertex
        before: cython.int = self.labels[self.labels[label.parent].parent].vertex
        along: cython.double = 0
        axis: cython.Py_ssize_t
        for axis in range(self.positions.shape[1]):
            along += (self.positions[label.vertex, axis] - self.positions[corner, axis]) * (
                self.positions[corner, axis] - self.positions[before, axis]
            )
        return along < 1e-6

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def closes_ring(self, tail: cython.int, head: cython.int, time: cython.int) -> cython.bint:
        """Whether arriving at `time` is head-on, or completes a rotation that is not allowed."""
        ahead: cython.int = self.holder(head, time - 1)
        while ahead >= 0:
            head = self.paths[ahead][time]
            ahead = -1 if self.rotations else self.holder(head, time - 1)
        return head == tail

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1)
    def read_path(self, robot: cython.int, index: cython.int) -> cython.int:
        time: cython.int
        self.paths[robot].resize(self.labels[index].time + 1)
        for time in range(self.labels[index].time, -1, -1):
            if time < self.labels[index].time:
                index = self.labels[index].parent
            self.paths[robot][time] = self.labels[index].vertex
        return 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1)
    def book(self, robot: cython.int) -> cython.int:
        first: cython.int = 0
        time: cython.int
        for time in range(self.arrival(robot) + 1):
            vertex: cython.int = self.paths[robot][time]
            is_end: cython.bint = time == self.arrival(robot)
            if is_end or self.paths[robot][time + 1] != vertex:
                stay: Stay = Stay(first, FOREVER if is_end else time, robot)
                place: cython.int = self.stays_begun(vertex, first)
                self.stays[vertex].insert(self.stays[vertex].begin() + place, stay)
                first = time + 1
        return 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1)
    def unbook(self, robot: cython.int) -> cython.int:
        time: cython.int
        for time in range(self.arrival(robot) + 1):
            vertex: cython.int = self.paths[robot][time]
            if time == 0 or self.paths[robot][time - 1] != vertex:
                self.stays[vertex].erase(
                    self.stays[vertex].begin() + (self.stays_begun(vertex, time) - 1)
                )
        return 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def stays_begun(self, vertex: cython.int, time: cython.int) -> cython.int:
        low: cython.int = 0
        high: cython.int = self.stays[vertex].size()
        while low < high:
            middle: cython.int = (low + high) // 2
            if self.stays[vertex][middle].first <= time:
                low = middle + 1
            else:
                high = middle
        return low

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def holder(self, vertex: cython.int, time: cython.int) -> cython.int:
        stay: cython.int = self.stays_begun(vertex, time) - 1
        if stay < 0 or self.stays[vertex][stay].last < time:
            return -1
        return self.stays[vertex][stay].robot

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def gap_end(self, vertex: cython.int, gap: cython.size_t) -> cython.int:
        return self.stays[vertex][gap].first if gap < self.stays[vertex].size() else FOREVER

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def slot(self, label: Label) -> cython.int:
        return self.first_slot[label.vertex] + label.gap

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def price(self, moves: cython.int, arrival: cython.int) -> cython.double:
        late: cython.double = max(0, arrival - self.due)
        return moves * self.move_price + arrival * self.time_price + late * late * self.late_price

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def price_of(self, robot: cython.int) -> cython.double:
        return self.price(self.moves(robot), self.arrival(robot))

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def least_price(self, robot: cython.int) -> cython.double:
        away: cython.int = self.away(robot, self.paths[robot][0])
        return self.price(away, away)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def moves(self, robot: cython.int) -> cython.int:
        count: cython.int = 0
        time: cython.int
        for time in range(self.arrival(robot)):
            count += self.paths[robot][time] != self.paths[robot][time + 1]
        return count

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def arrival(self, robot: cython.int) -> cython.int:
        return self.paths[robot].size() - 1

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def away(self, robot: cython.int, vertex: cython.int) -> cython.int:
        return self.to_target[self.target[robot], vertex] if self.target[robot] >= 0 else 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def random(self, count: cython.int) -> cython.int:
        self.seed = self.seed * MIX + 1
        return (self.seed >> 33) % count
