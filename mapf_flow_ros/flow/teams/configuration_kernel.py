# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
"""A first plan for labelled robots and teams, by lazy depth-first search over configurations.

This is LaCAM (Okumura, AAAI 2023). A configuration's successor comes from priority inheritance
(PIBT). On each return to it, more robots have their move fixed beforehand, so that in the end
every successor is tried. Robots of one team also trade targets, and rings can be ruled out.
"""

from collections.abc import Callable

import cython
from cython.cimports.libc.stdint import uint64_t
from cython.cimports.libc.string import memcmp
from cython.cimports.libcpp.algorithm import reverse, sort
from cython.cimports.libcpp.unordered_map import unordered_map
from cython.cimports.libcpp.vector import vector

MIX = cython.declare(uint64_t, 0x5851F42D4C957F2D)

# The next visit fixes the moves of the first `fixed` robots, as the digits of `choice` say.
Node = cython.struct(parent=cython.int, fixed=cython.int, choice=uint64_t)


@cython.final
@cython.cclass
class ConfigurationSearch:
    """`to_target[target, vertex]` is a distance. A spare robot has the target -1."""

    offsets: cython.int[::1]
    heads: cython.int[::1]
    two_way: cython.bint
    team: cython.int[::1]
    goal_team: cython.int[::1]
    to_target: cython.ushort[:, ::1]
    wanted: cython.int
    rotations: cython.bint
    check: Callable
    robots: cython.int
    seed: uint64_t
    exhausted = cython.declare(cython.bint, visibility="readonly")

    nodes: vector[Node]
    records: vector[cython.int]  # [node]: each robot's vertex, then its target, then its urgency
    node_of: unordered_map[uint64_t, cython.int]  # by hash; a clash takes the next hash
    stack: vector[cython.int]
    now: cython.p_int
    target: cython.p_int
    then: vector[cython.int]
    order: vector[cython.longlong]  # -urgency above, robot below
    options: vector[cython.longlong]  # [vertex's arcs, and one more]: rank above, vertex below
    holder: vector[cython.int]
    claimant: vector[cython.int]

    def __init__(self, arcs: tuple, teams: tuple, rotations: bool, check: Callable):
        self.offsets, self.heads, self.two_way = arcs
        self.team, self.goal_team, self.to_target, self.wanted = teams
        self.rotations = rotations
        self.check = check
        self.robots = self.team.shape[0]
        self.order.resize(self.robots)
        self.options.resize(self.heads.shape[0] + self.goal_team.shape[0])
        self.holder.assign(self.goal_team.shape[0], -1)
        self.claimant.assign(self.goal_team.shape[0], -1)

    def run(self, starts: list, targets: list, seed: uint64_t, visits: cython.int) -> object:
        """A plan as a flat [step][robot], or None if `visits` run out or all is `exhausted`."""
        node: cython.int
        self.seed = seed
        self.nodes.clear()
        self.node_of.clear()
        self.stack.clear()
        self.then = starts
        self.records = starts + targets + [0] * self.robots
        with cython.nogil:
            self.records.reserve(3 * self.robots * (cython.cast(cython.size_t, visits) + 2))
            node = self.search(visits)
        steps = []
        while node >= 0:
            steps.append(cython.cast(cython.p_char, self.record(node))[: 4 * self.robots])
            node = self.nodes[node].parent
        return b"".join(reversed(steps)) or None

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-2)
    def search(self, visits: cython.int) -> cython.int:
        visit: cython.int
        robot: cython.int
        if self.enter(-1):
            return 0
        for visit in range(visits):
            if visit % (1 + 8192 // self.robots) == 0:
                with cython.gil:
                    self.check()
            while not self.stack.empty() and self.nodes[self.stack.back()].fixed > self.robots:
                self.stack.pop_back()
            if self.stack.empty():
                self.exhausted = True
                break
            node: cython.int = self.stack.back()
            stepped: cython.bint = self.step(node)
            for robot in range(self.robots):
                self.holder[self.now[robot]] = -1
                if self.then[robot] >= 0:
                    self.claimant[self.then[robot]] = -1
            if stepped and self.enter(node):
                return self.stack.back()
        return -1

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1)
    def enter(self, parent: cython.int) -> cython.int:
        """Put the configuration `then` on the stack. 1 if it ends the search."""
        robot: cython.int
        count: cython.int = self.robots
        key: uint64_t = 0
        for robot in range(count):
            key = (key ^ (key >> 29) ^ self.then[robot]) * MIX + 1
        while self.node_of.count(key):
            if memcmp(self.record(self.node_of[key]), self.then.data(), 4 * count) == 0:
                self.stack.push_back(self.node_of[key])
                return 0
            key += 1
        node: cython.int = self.nodes.size()
        self.node_of[key] = node
        self.stack.push_back(node)
        self.nodes.resize(node + 1)
        self.nodes[node].parent = parent
        self.records.resize(3 * count * cython.cast(cython.size_t, node + 1))
        before: cython.p_int = self.record(max(parent, 0))
        self.now = self.record(node)
        self.target = self.now + count
        placed: cython.int = 0
        for robot in range(count):
            self.now[robot] = self.then[robot]
            self.target[robot] = before[count + robot]
            self.holder[self.now[robot]] = robot
            placed += self.goal_team[self.now[robot]] == self.team[robot]
        for robot in range(count):
            self.trade_target(robot)
        for robot in range(count):
            self.holder[self.now[robot]] = -1
            away: cython.int = self.away(robot, self.now[robot])
            # Urgency grows until the robot arrives. At first, those with far to go lead.
            urgency: cython.int = before[2 * count + robot] + 1 if parent >= 0 else away
            self.now[2 * count + robot] = urgency if away > 0 else 0
        return placed == self.wanted

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def trade_target(self, robot: cython.int) -> cython.void:
        """Give the target to a team-mate in the way, if that shortens the longer journey."""
        here: cython.int = self.now[robot]
        arc: cython.int
        for arc in range(self.offsets[here], self.offsets[here + 1]):
            there: cython.int = self.heads[arc]
            mate: cython.int = self.holder[there]
            if (
                mate >= 0
                and self.team[mate] == self.team[robot]
                and max(self.away(robot, there), self.away(mate, here)) <= self.away(robot, here)
                and self.away(robot, there) < self.away(robot, here)
                and self.away(mate, here) <= self.away(mate, there) + 1
                and self.away(mate, there) < self.away(robot, there)
            ):
                self.target[robot], self.target[mate] = self.target[mate], self.target[robot]
                return

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def step(self, node: cython.int) -> cython.bint:
        """Fill `then` with the node's next successor. False if these fixed moves allow none."""
        robot: cython.int
        rank: cython.int
        self.now = self.record(node)
        self.target = self.now + self.robots
        for robot in range(self.robots):
            self.then[robot] = -1
            self.holder[self.now[robot]] = robot
            urgency: cython.longlong = self.now[2 * self.robots + robot]
            self.order[robot] = robot - (urgency << 32)
        sort(self.order.begin(), self.order.end())
        fixed: cython.int = self.nodes[node].fixed
        choice: uint64_t = self.nodes[node].choice
        is_last: cython.bint = True
        is_valid: cython.bint = True
        for rank in range(fixed):
            robot = cython.cast(cython.int, self.order[rank])
            here: cython.int = self.now[robot]
            degree: cython.int = self.offsets[here + 1] - self.offsets[here]
            digit: cython.int = choice % (degree + 1)
            choice //= degree + 1
            is_last = is_last and digit == degree
            digit = (digit + node + rank) % (degree + 1)
            there: cython.int = here if digit == degree else self.heads[self.offsets[here] + digit]
            is_valid = is_valid and self.claim(robot, there)
        self.nodes[node].fixed += is_last
        self.nodes[node].choice = 0 if is_last else self.nodes[node].choice + 1
        for rank in range(fixed, self.robots):
            robot = cython.cast(cython.int, self.order[rank])
            is_valid = is_valid and (self.then[robot] >= 0 or self.push(robot, -1))
        return is_valid

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def push(self, robot: cython.int, pusher: cython.int) -> cython.bint:
        """Claim the best vertex whose holder can make way. Failing that, stay and say so."""
        here: cython.int = self.now[robot]
        degree: cython.int = self.offsets[here + 1] - self.offsets[here]
        options: cython.p_longlong = self.options.data() + self.offsets[here] + here
        index: cython.int
        for index in range(degree + 1):
            there: cython.int = here if index == degree else self.heads[self.offsets[here] + index]
            rank: cython.longlong = self.away(robot, there) * 8 + (there != here) * 4
            if pusher >= 0 and self.away(pusher, there) < self.away(pusher, here):
                rank += 2  # Step aside, not along the pusher's way.
            self.seed = self.seed * MIX + 1
            options[index] = (rank * 256 + cython.cast(cython.int, self.seed >> 56)) << 32 | there
        sort(options, options + degree + 1)
        partner: cython.int = self.partner(robot, cython.cast(cython.int, options[0]))
        if partner >= 0:
            reverse(options, options + degree + 1)
        for index in range(degree + 1):
            there = cython.cast(cython.int, options[index])
            if not self.claim(robot, there):
                continue
            other: cython.int = self.holder[there]
            if other >= 0 and self.then[other] < 0 and not self.push(other, robot):
                self.then[robot] = -1
                continue
            if index == 0 and partner >= 0 and self.then[partner] < 0:
                self.claim(partner, here)
            return True
        self.then[robot] = here
        self.claimant[here] = robot
        return False

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def claim(self, robot: cython.int, there: cython.int) -> cython.bint:
        if self.claimant[there] >= 0:
            return False
        ahead: cython.int = self.holder[there]
        while ahead >= 0 and self.then[ahead] >= 0:
            ahead = self.holder[self.then[ahead]]
            if ahead == robot:
                return False
            if self.rotations:
                break
        self.then[robot] = there
        self.claimant[there] = robot
        return True

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def partner(self, robot: cython.int, best: cython.int) -> cython.int:
        """The robot that this one must lead back out of a corridor to get past, or -1."""
        here: cython.int = self.now[robot]
        arc: cython.int
        if best == here or not self.two_way:
            return -1
        other: cython.int = self.holder[best]
        if other < 0 or self.then[other] >= 0 or not self.must_pass(robot, other, here, best):
            for arc in range(self.offsets[here], self.offsets[here + 1]):
                other = self.holder[self.heads[arc]]
                if (
                    other >= 0
                    and self.heads[arc] != best
                    and self.must_pass(other, robot, here, best)
                ):
                    break
            else:
                return -1
        behind: cython.int = best
        while here >= 0 and here != best:
            behind, here = here, self.way_on(behind, here)
        return other if here == -2 else -1

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def must_pass(
        self, rear: cython.int, front: cython.int, behind: cython.int, here: cython.int
    ) -> cython.bint:
        """Whether pushing `front` down the corridor would leave it on the wrong side of `rear`."""
        while self.away(rear, here) < self.away(rear, behind):
            onward: cython.int = self.way_on(behind, here)
            if onward == -2:
                return False
            if onward == -1:
                return self.target[front] < 0 or self.away(front, behind) < self.away(front, here)
            behind, here = here, onward
        return self.away(front, behind) < self.away(front, here) and self.away(rear, behind) == 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def way_on(self, behind: cython.int, here: cython.int) -> cython.int:
        """The corridor's next vertex: -1 at a dead end, -2 at a junction."""
        onward: cython.int = -1
        arc: cython.int
        for arc in range(self.offsets[here], self.offsets[here + 1]):
            there: cython.int = self.heads[arc]
            other: cython.int = self.holder[there]
            is_niche: cython.bint = self.offsets[there + 1] - self.offsets[there] == 1
            if there != behind and not (is_niche and other >= 0 and self.away(other, there) == 0):
                onward = there if onward == -1 else -2
        return onward

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def away(self, robot: cython.int, vertex: cython.int) -> cython.int:
        return self.to_target[self.target[robot], vertex] if self.target[robot] >= 0 else 0

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def record(self, node: cython.size_t) -> cython.p_int:
        return self.records.data() + 3 * self.robots * node
