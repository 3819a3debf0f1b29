# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
"""A* over joint states: exact for every objective, and for small problems only."""

from collections.abc import Callable

import cython
from cython.cimports.libcpp.pair import pair
from cython.cimports.libcpp.queue import priority_queue
from cython.cimports.libcpp.unordered_map import unordered_map
from cython.cimports.libcpp.vector import vector

FAR = cython.declare(cython.int, 65535)
WORK_BETWEEN_CHECKS = cython.declare(cython.longlong, 1 << 14)

# `code` has a digit for each robot: twice its vertex, plus 1 if it has parked for good.
State = cython.struct(code=cython.longlong, cost=cython.longlong, parent=cython.int)


@cython.final
@cython.cclass
class JointSearch:
    """Finds the plan that is cheapest at `prices`: for a step, a move, and a step not parked.

    Robots come sorted by team. `to_goal[team, vertex]` is zero for a team with spare robots.
    """

    offsets: cython.int[::1]
    heads: cython.int[::1]
    team: cython.int[::1]
    goal_team: cython.int[::1]
    to_goal: cython.ushort[:, ::1]
    wanted: cython.int
    rotations: cython.bint
    check: Callable
    step_price: cython.longlong
    move_price: cython.longlong
    active_price: cython.longlong
    robots: cython.int
    base: cython.longlong
    ceiling: cython.longlong
    work: cython.longlong
    budget: cython.longlong
    bound = cython.declare(cython.longlong, visibility="readonly")

    states: vector[State]
    state_of: unordered_map[cython.longlong, cython.int]  # by code, with each team sorted
    queue: priority_queue[pair[cython.longlong, cython.int]]
    expanding: cython.int
    now: vector[cython.int]
    then: vector[cython.int]
    ordered: vector[cython.int]
    holder: vector[cython.int]
    is_claimed: vector[cython.char]

    def __init__(self, arcs: tuple, teams: tuple, prices: tuple, rotations: bool, check: Callable):
        self.offsets, self.heads = arcs
        self.team, self.goal_team, self.to_goal, self.wanted = teams
        self.step_price, self.move_price, self.active_price = prices
        self.rotations = rotations
        self.check = check
        self.robots = self.team.shape[0]
        self.base = 2 * self.goal_team.shape[0]
        self.now.resize(self.robots)
        self.holder.assign(self.goal_team.shape[0], -1)
        self.is_claimed.resize(self.goal_team.shape[0])

    def run(self, starts: list, ceiling: cython.longlong, budget: cython.longlong) -> object:
        """The cheapest plan below `ceiling` as [step][robot], or None. None is below `bound`."""
        self.ceiling = ceiling
        self.budget = budget
        self.expanding = -1
        self.then = [2 * start for start in starts]
        state: cython.int
        with cython.nogil:
            self.offer(0)
            state = self.search()
        plan = []
        while state >= 0:
            self.decode(state)
            plan.append([digit // 2 for digit in self.now])
            state = self.states[state].parent
        return plan[::-1] or None

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-2)
    def search(self) -> cython.int:
        robot: cython.int
        while not self.queue.empty():
            self.bound = -self.queue.top().first
            self.expanding = self.queue.top().second
            self.queue.pop()
            self.decode(self.expanding)
            cost: cython.longlong = self.states[self.expanding].cost
            if cost + self.estimate(self.now.data()) < self.bound:
                continue
            placed: cython.int = 0
            for robot in range(self.robots):
                placed += self.goal_team[self.now[robot] // 2] == self.team[robot]
                self.holder[self.now[robot] // 2] = robot
            if placed == self.wanted:
                return self.expanding
            self.choose(0, cost + self.step_price)
            if self.work > self.budget:
                return -1
            for robot in range(self.robots):
                self.holder[self.now[robot] // 2] = -1
        self.bound = self.ceiling
        return -1

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1)
    def choose(self, robot: cython.int, cost: cython.longlong) -> cython.int:
        """Offer each way in which the robots from `robot` on can take the next step."""
        if robot == self.robots:
            return self.offer(cost)
        here: cython.int = self.now[robot] // 2
        arc: cython.int
        if self.active_price > 0 and self.to_goal[self.team[robot], here] == 0:
            self.place(robot, 2 * here + 1, cost)
        if self.now[robot] % 2 == 0:
            cost += self.active_price
            self.place(robot, 2 * here, cost)
            for arc in range(self.offsets[here], self.offsets[here + 1]):
                if not self.closes_ring(robot, self.heads[arc]):
                    self.place(robot, 2 * self.heads[arc], cost + self.move_price)
        return 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1)
    def place(self, robot: cython.int, digit: cython.int, cost: cython.longlong) -> cython.int:
        vertex: cython.int = digit // 2
        if self.is_claimed[vertex] or self.to_goal[self.team[robot], vertex] == FAR:
            return 0
        self.work += 1
        if self.work % WORK_BETWEEN_CHECKS == 0:
            with cython.gil:
                self.check()
        if self.work <= self.budget:
            self.then[robot] = digit
            self.is_claimed[vertex] = True
            self.choose(robot + 1, cost)
            self.is_claimed[vertex] = False
        return 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def closes_ring(self, robot: cython.int, vertex: cython.int) -> cython.bint:
        """Whether the move is head-on, or completes a rotation that is not allowed."""
        if self.is_claimed[vertex]:
            return False
        ahead: cython.int = self.holder[vertex]
        while 0 <= ahead < robot:
            ahead = self.holder[self.then[ahead] // 2]
            if self.rotations:
                break
        return ahead == robot

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def estimate(self, digits: cython.p_int) -> cython.longlong:
        robot: cython.int
        total: cython.longlong = 0
        longest: cython.longlong = 0
        for robot in range(self.robots):
            away: cython.longlong = self.to_goal[self.team[robot], digits[robot] // 2]
            total += away
            longest = max(longest, away)
        return longest * self.step_price + total * (self.move_price + self.active_price)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1)
    def offer(self, cost: cython.longlong) -> cython.int:
        """Queue the state `then`, unless it is known at no greater cost."""
        least: cython.longlong = cost + self.estimate(self.then.data())
        if least >= self.ceiling:
            return 0
        key: cython.longlong = self.encode(self.sorted_within_teams())
        known: cython.int = self.state_of[key]
        if known == 0:
            self.states.resize(self.states.size() + 1)
            known = self.states.size()
            self.state_of[key] = known
        elif self.states[known - 1].cost <= cost:
            return 0
        self.states[known - 1].code = self.encode(self.then.data())
        self.states[known - 1].cost = cost
        self.states[known - 1].parent = self.expanding
        self.queue.push(pair[cython.longlong, cython.int](-least, known - 1))
        return 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def sorted_within_teams(self) -> cython.p_int:
        robot: cython.int
        self.ordered = self.then
        for robot in range(1, self.robots):
            at: cython.int = robot
            while (
                at > 0
                and self.team[at - 1] == self.team[robot]
                and self.ordered[at - 1] > self.then[robot]
            ):
                self.ordered[at] = self.ordered[at - 1]
                at -= 1
            self.ordered[at] = self.then[robot]
        return self.ordered.data()

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def encode(self, digits: cython.p_int) -> cython.longlong:
        robot: cython.int
        code: cython.longlong = 0
        for robot in range(self.robots - 1, -1, -1):
            code = code * self.base + digits[robot]
        return code

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def decode(self, state: cython.int) -> cython.void:
        robot: cython.int
        code: cython.longlong = self.states[state].code
        for robot in range(self.robots):
            self.now[robot] = code % self.base
            code //= self.base
