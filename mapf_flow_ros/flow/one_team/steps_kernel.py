# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
# mypy: disable-error-code="valid-type, attr-defined, index"
"""Edits, in place, to one team's `steps[robot, time]`.

None of them adds a move, changes the set of last vertices, or raises the sum of arrival times.
"""

from typing import Any

import cython
from cython.cimports.libc.math import sqrt
from cython.cimports.libc.stdint import uint64_t
from cython.cimports.libc.stdlib import calloc, free
from cython.cimports.libcpp.vector import vector

WORK_BETWEEN_CHECKS = cython.declare(cython.longlong, 1 << 19)
# Edges within about 8 degrees run the same way.
SAME_WAY_COSINE = cython.declare(cython.double, 0.99)


@cython.final
@cython.cclass
class StepEditor:
    steps: cython.int[:, ::1]
    check: Any
    robot_count: cython.int
    horizon: cython.int
    vertex_count: cython.int
    work: cython.longlong

    # For straightening.
    offsets: cython.int[::1]
    heads: cython.int[::1]
    positions: cython.double[:, ::1]
    held: cython.pointer(uint64_t)  # [time // 64][vertex], a bit for each time
    route: vector[cython.int]  # one robot's vertices, without its waits
    reached_at: vector[cython.int]  # the time at which it reaches each, then horizon + 1
    detour: vector[cython.int]

    def __init__(self, steps: cython.int[:, ::1], vertex_count: cython.int, check: Any):
        self.steps = steps
        self.check = check
        self.robot_count = steps.shape[0]
        self.horizon = steps.shape[1] - 1
        self.vertex_count = vertex_count

    def __dealloc__(self) -> None:
        free(self.held)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def count_work(self, amount: cython.int) -> cython.int:
        self.work += amount
        return self.call_check() if self.work > WORK_BETWEEN_CHECKS else 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def call_check(self) -> cython.int:
        self.work = 0
        with cython.gil:
            self.check()
        return 0

    def untangle(self) -> None:
        """Turn each swap and each rotating ring into waits. Its robots trade their futures."""
        time: cython.int
        robot: cython.int
        steps: cython.int[:, ::1] = self.steps
        places = cython.declare(vector[cython.int])
        target = cython.declare(vector[cython.int])  # of the robot on each vertex
        mark = cython.declare(vector[cython.int])  # 1 while a move is yet to be followed
        places.resize(self.robot_count)
        target.resize(self.vertex_count)
        mark.resize(self.vertex_count)
        # `places` follows the old rows, while the rows themselves are overwritten.
        for robot in range(self.robot_count):
            places[robot] = steps[robot, 0]
        with cython.nogil:
            for time in range(1, self.horizon + 1):
                for robot in range(self.robot_count):
                    target[places[robot]] = steps[robot, time]
                    mark[places[robot]] = places[robot] != steps[robot, time]
                    places[robot] = steps[robot, time]
                for robot in range(self.robot_count):
                    first: cython.int = steps[robot, time - 1]
                    vertex: cython.int = first
                    is_unfollowed: cython.bint = mark[first]
                    while mark[vertex]:
                        mark[vertex] = 0
                        vertex = target[vertex]
                    if is_unfollowed and vertex == first:
                        while target[vertex] != vertex:
                            after: cython.int = target[vertex]
                            target[vertex] = vertex
                            vertex = after
                    steps[robot, time] = target[first]
                self.count_work(self.robot_count)

    def seat_spares(self, routed_count: cython.int) -> None:
        """The rows from `routed_count` on stand still, and the others may pass through them.

        A spare robot takes over the route of the first robot to come by. That one is then spare,
        and stays at its own start instead. Each exchange saves moves, so this ends.
        """
        time: cython.int
        later: cython.int
        robot: cython.int
        steps: cython.int[:, ::1] = self.steps
        spare_on = cython.declare(vector[cython.int])
        ready_at = cython.declare(
            vector[cython.int]
        )  # a robot made spare in this pass waits for the next
        spare_on.assign(self.vertex_count, -1)
        ready_at.resize(self.robot_count)
        for robot in range(routed_count, self.robot_count):
            spare_on[steps[robot, 0]] = robot
        passes: cython.int = 0
        exchanged: cython.bint = True
        with cython.nogil:
            while exchanged:
                exchanged = False
                for time in range(1, self.horizon + 1):
                    for robot in range(self.robot_count):
                        spare: cython.int = spare_on[steps[robot, time]]
                        if spare < 0 or spare == robot or ready_at[spare] > passes:
                            continue
                        spare_on[steps[spare, 0]] = -1
                        for later in range(time, self.horizon + 1):
                            steps[spare, later] = steps[robot, later]
                        for later in range(self.horizon + 1):
                            steps[robot, later] = steps[robot, 0]
                        spare_on[steps[robot, 0]] = robot
                        ready_at[robot] = passes + 1
                        exchanged = True
                    self.count_work(self.robot_count)
                passes += 1

    def drop_loops(self) -> None:
        """A robot that comes back to a vertex which nobody used meanwhile waits there instead."""
        time: cython.int
        earlier: cython.int
        robot: cython.int
        steps: cython.int[:, ::1] = self.steps
        last_robot = cython.declare(vector[cython.int])
        last_time = cython.declare(vector[cython.int])
        last_robot.assign(self.vertex_count, -1)
        last_time.resize(self.vertex_count)
        with cython.nogil:
            for time in range(self.horizon + 1):
                for robot in range(self.robot_count):
                    vertex: cython.int = steps[robot, time]
                    if last_robot[vertex] == robot and steps[robot, last_time[vertex]] == vertex:
                        for earlier in range(last_time[vertex] + 1, time):
                            steps[robot, earlier] = vertex
                    last_robot[vertex] = robot
                    last_time[vertex] = time
                self.count_work(self.robot_count)

    def hurry(self) -> None:
        """Make each move as early as the order of visits to its vertex allows. Needs no rings."""
        time: cython.int
        robot: cython.int
        earlier: cython.int
        steps: cython.int[:, ::1] = self.steps
        holder = cython.declare(vector[cython.int])
        left_at = cython.declare(
            vector[cython.int]
        )  # the new time by which a vertex's last visitor has left
        places = cython.declare(vector[cython.int])
        moved_at = cython.declare(vector[cython.int])  # the new time of each robot's last move
        convoy = cython.declare(vector[cython.int])
        holder.assign(self.vertex_count, -1)
        left_at.resize(self.vertex_count)
        moved_at.resize(self.robot_count)
        for robot in range(self.robot_count):
            places.push_back(steps[robot, 0])
            holder[steps[robot, 0]] = robot
        with cython.nogil:
            for time in range(1, self.horizon + 1):
                for robot in range(self.robot_count):
                    mover: cython.int = robot
                    while mover >= 0 and steps[mover, time] != places[mover]:
                        convoy.push_back(mover)
                        mover = holder[steps[mover, time]]
                    while not convoy.empty():
                        mover = convoy.back()
                        convoy.pop_back()
                        vertex: cython.int = steps[mover, time]
                        soonest: cython.int = max(moved_at[mover] + 1, left_at[vertex])
                        for earlier in range(moved_at[mover] + 1, soonest):
                            steps[mover, earlier] = places[mover]
                        steps[mover, soonest] = vertex
                        moved_at[mover] = left_at[places[mover]] = soonest
                        holder[places[mover]] = -1
                        holder[vertex] = mover
                        places[mover] = vertex
                self.count_work(self.robot_count)
            for robot in range(self.robot_count):
                for time in range(moved_at[robot] + 1, self.horizon + 1):
                    steps[robot, time] = places[robot]

    def straighten(
        self, offsets: cython.int[::1], heads: cython.int[::1], positions: cython.double[:, ::1]
    ) -> None:
        """Turn each stair into an L, where nobody is in the way. Robots may then swap."""
        robot: cython.int
        time: cython.int
        self.offsets = offsets
        self.heads = heads
        self.positions = positions
        free(self.held)
        self.held = cython.cast(
            cython.pointer(uint64_t), calloc(self.vertex_count, 8 * (self.horizon // 64 + 1))
        )
        if not self.held:
            raise MemoryError
        with cython.nogil:
            for robot in range(self.robot_count):
                for time in range(self.horizon + 1):
                    self.toggle_held(self.steps[robot, time], time)
                self.count_work(self.horizon)
            for robot in range(self.robot_count):
                self.straighten_robot(robot)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def straighten_robot(self, robot: cython.int) -> cython.int:
        """A stair is three runs, the outer two parallel. Merging those two saves a turn."""
        time: cython.int
        self.route.clear()
        self.reached_at.clear()
        for time in range(self.horizon + 1):
            if time == 0 or self.steps[robot, time] != self.route.back():
                self.route.push_back(self.steps[robot, time])
                self.reached_at.push_back(time)
        self.reached_at.push_back(self.horizon + 1)
        last: cython.int = self.route.size() - 1
        passed = cython.declare(vector[cython.int])  # where the runs before this one begin
        first: cython.int = 0
        merges_left: cython.int = last  # on a curved roadmap a merge may save no turn
        while first + 3 <= last and merges_left:
            riser: cython.int = self.end_of_run(first)
            tread: cython.int = self.end_of_run(riser)
            if tread == last:
                break
            end: cython.int = self.end_of_run(tread)
            self.count_work(4 * (end - first))
            if self.is_same_way(first, self.route[tread], self.route[tread + 1]) and (
                self.take_corner(robot, first, end, first, end - tread + riser - first, riser)
                or self.take_corner(robot, first, end, riser, tread - riser, first)
            ):
                merges_left -= 1
                # The merged run may now end a stair that began two runs back.
                kept: cython.int = max(0, cython.cast(cython.int, passed.size()) - 2)
                if not passed.empty():
                    first = passed[kept]
                passed.resize(kept)
            else:
                passed.push_back(first)
                first = riser
        return self.count_work(self.horizon)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def end_of_run(self, first: cython.int) -> cython.int:
        last: cython.int = self.route.size() - 1
        end: cython.int = min(first + 1, last)
        while end < last and self.is_same_way(first, self.route[end], self.route[end + 1]):
            end += 1
        return end

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def is_same_way(self, move: cython.int, tail: cython.int, head: cython.int) -> cython.bint:
        """Whether an edge runs as the route's move of this number does."""
        axis: cython.Py_ssize_t
        dot: cython.double = 0
        edge_square: cython.double = 0
        move_square: cython.double = 0
        for axis in range(self.positions.shape[1]):
            edge: cython.double = self.positions[head, axis] - self.positions[tail, axis]
            way: cython.double = (
                self.positions[self.route[move + 1], axis] - self.positions[self.route[move], axis]
            )
            dot += edge * way
            edge_square += edge * edge
            move_square += way * way
        return dot > 0 and dot > SAME_WAY_COSINE * sqrt(edge_square * move_square)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def take_corner(
        self,
        robot: cython.int,
        first: cython.int,
        end: cython.int,
        out_like: cython.int,
        out_moves: cython.int,
        on_like: cython.int,
    ) -> cython.int:
        """Replace the route from `first` to `end` by an L, with the same timing, if it is free.

        The L makes `out_moves` moves like move `out_like`, then the rest like move `on_like`.
        """
        i: cython.int
        arc: cython.int
        time: cython.int
        self.detour.assign(1, self.route[first])
        for i in range(first + 1, end + 1):
            like: cython.int = out_like if i - first <= out_moves else on_like
            vertex: cython.int = self.detour.back()
            for arc in range(self.offsets[vertex], self.offsets[vertex + 1]):
                if self.is_same_way(like, vertex, self.heads[arc]):
                    break
            else:
                return False
            vertex = self.heads[arc]
            if vertex != self.route[i]:
                for time in range(self.reached_at[i], self.reached_at[i + 1]):
                    if (self.held_word(vertex, time)[0] >> (time & 63)) & 1:
                        return False
            self.detour.push_back(vertex)
        if self.detour.back() != self.route[end]:
            return False
        for i in range(first + 1, end):
            for time in range(self.reached_at[i], self.reached_at[i + 1]):
                self.toggle_held(self.route[i], time)
                self.toggle_held(self.detour[i - first], time)
                self.steps[robot, time] = self.detour[i - first]
            self.route[i] = self.detour[i - first]
        return True

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def held_word(self, vertex: cython.int, time: cython.int) -> cython.pointer(uint64_t):
        return self.held + cython.cast(cython.size_t, time >> 6) * self.vertex_count + vertex

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def toggle_held(self, vertex: cython.int, time: cython.int) -> cython.void:
        self.held_word(vertex, time)[0] ^= cython.cast(uint64_t, 1) << (time & 63)
