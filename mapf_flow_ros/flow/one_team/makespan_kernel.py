# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
# mypy: disable-error-code="valid-type, attr-defined, index"
"""Maximum flow over time, 64 steps to a machine word.

Step t takes robots from time t to time t + 1. For each vertex v and step t the network has a
node *leave*(v, t) and a node *enter*(v, t). An arc joins leave(u, t) to enter(v, t) if v is u or
a successor of u, and an arc of capacity 1 joins enter(v, t) to leave(v, t + 1). Sources are
leave(start, 0), and sinks are enter(goal, horizon - 1).

The network is never built. A set of steps is a bit mask, so the flow is one mask for each arc of
the graph, and one visit to a vertex moves the search through 64 of its steps at once.

With `use_prices` the same search is the primal-dual method for the fewest moves: it follows only
arcs of zero reduced cost, and `raise_prices` opens more of them.
"""

from typing import Any

import cython
from cython.cimports.libc.stdint import uint64_t
from cython.cimports.libc.stdlib import calloc, free
from cython.cimports.libcpp.bit import countr_zero
from cython.cimports.libcpp.vector import vector
from cython.cimports.mapf_flow_ros.flow.one_team.breadth_first import (
    Four,
    Neighbours,
    add_layer,
    neighbours_of,
)

FAR = cython.declare(cython.int, 1 << 28)
WORK_BETWEEN_REPORTS = cython.declare(cython.longlong, 1 << 16)
UNLIMITED = cython.declare(cython.longlong, 1 << 62)
ONE = cython.declare(uint64_t, 1)
ALL = cython.declare(uint64_t, ~cython.cast(uint64_t, 0))
# Nearing a free goal counts for more than saving a step: any augmenting path will do.
AIM_WEIGHT = cython.declare(cython.int, 3)
# A queue has room only at its end, so waiting counts for little, and where others pass it pays.
LONGEST_WAIT = cython.declare(cython.int, 4)
QUEUE_CREDIT = cython.declare(cython.int, 20)
# Along a long convoy a second visit gains only a step or two, so a cell first collects more.
REVISIT_DELAY = cython.declare(cython.int, 64)
# A pass over the graph covers about this many vertices in the time of one visit.
PASSED_FOR_ONE_VISIT = cython.declare(cython.int, 3)
# How many steps farther from its goal than it began a robot may go to make way.
DETOUR = cython.declare(cython.int, 3)
# A few failed searches bound the horizon better than one, and all of them cost too much.
FAILURES_BEFORE_GROWING = cython.declare(cython.int, 4)

# One vertex during one word of steps.
Cell = cython.struct(
    entered=uint64_t,  # flow: a robot ends this step here
    stayed=uint64_t,  # flow: and it began the step here too
    seen_enter=uint64_t,  # search: nodes expanded
    seen_leave=uint64_t,
    due_enter=uint64_t,  # search: nodes reached and not yet expanded
    due_leave=uint64_t,
    last_visit=cython.int,  # index into the visits; 0 is none
    key=cython.int,  # its place in the queue, while anything is due
    age=cython.int,  # its first due time, with long waits cut short
    prices=cython.int,  # its row of the price table; row 0 is all zero
)
Visit = cython.struct(
    cell=cython.pointer(Cell),
    enter=uint64_t,
    leave=uint64_t,
    earlier=cython.int,
    vertex=cython.int,
)
Queued = cython.struct(vertex=cython.int, word=cython.int, key=cython.int, below=cython.int)
# One binary digit of the prices of a cell's nodes.
Digit = cython.struct(enter=uint64_t, leave=uint64_t)
Move = cython.struct(tail=cython.int, head=cython.int, step=cython.int)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def first_bits(count: cython.int) -> uint64_t:
    if count >= 64:
        return ALL
    return (ONE << count) - 1 if count > 0 else 0


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def first_time(word: cython.int, enter: uint64_t, leave: uint64_t) -> cython.int:
    return 64 * word + countr_zero(enter | leave) + (leave == 0)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def spread_down(seeds: uint64_t, open_bits: uint64_t) -> uint64_t:
    """Extend each seed to the lower bits, for as long as they are open."""
    shift: cython.int = 1
    while shift < 64 and (seeds >> shift) & open_bits:
        seeds |= (seeds >> shift) & open_bits
        open_bits &= open_bits >> shift
        shift <<= 1
    return seeds


@cython.final
@cython.cclass
class FlowOverTime:
    """Routes every start to a goal of its own, in the fewest steps."""

    offsets: cython.int[::1]
    heads: cython.int[::1]
    in_offsets: cython.int[::1]
    tails: cython.int[::1]
    successors: Neighbours
    predecessors: Neighbours
    first_successors: vector[Four]
    first_predecessors: vector[Four]
    starts: cython.int[::1]
    goals: cython.int[::1]
    report: Any
    vertex_count: cython.int
    horizon = cython.declare(cython.int, visibility="readonly")

    blocks: vector[cython.p_void]
    cells: vector[cython.pointer(Cell)]  # [word][vertex], each on a cache line of its own
    crossed: vector[cython.pointer(uint64_t)]  # [word][arc into a vertex]: steps that use it
    is_free_goal: vector[cython.char]
    is_routed: vector[cython.char]
    routed_count: cython.int

    to_goal: vector[cython.int]  # steps to the nearest goal
    to_free_goal: vector[cython.int]  # the same for goals that were free not long ago
    steps_needed: cython.p_int  # prunes the search: `to_goal`, or the steps to one chosen goal
    steps_to_aim: cython.p_int  # orders it: `to_free_goal`, or again those to the chosen goal
    only_nearer: cython.bint  # whether each move must lower `steps_to_aim`
    distance: vector[cython.int]
    from_start: vector[cython.int]  # steps from the nearest start
    frontier: vector[cython.int]

    visits: vector[Visit]
    queued: vector[Queued]
    top_of_bucket: vector[cython.int]
    lowest_key: cython.int
    queue_size: cython.int
    time_in_hand: cython.int  # of the cell that is being expanded
    age_in_hand: cython.int
    moves: vector[Move]

    # The reduced cost of a move is its slack, less its leave node's price, plus its enter node's.
    is_priced: cython.bint
    potential: cython.int[::1]
    slack_shift: cython.int
    price_table: vector[Digit]  # [row][digit]
    digit_count: cython.int
    highest_price: cython.int

    is_home: vector[cython.char]  # a goal that a robot starts on, and should not be pushed off
    postponed: vector[Queued]  # homes reached: the search goes round them if it can

    work = cython.declare(cython.longlong, visibility="readonly")
    work_limit: cython.longlong
    work_at_aim: cython.longlong
    routed_at_aim: cython.int
    work_for_doors: cython.longlong
    work_at_report: cython.longlong

    def __init__(self, arcs: tuple, starts: cython.int[::1], goals: cython.int[::1], report: Any):
        self.offsets, self.heads, self.in_offsets, self.tails = arcs
        self.starts = starts
        self.goals = goals
        self.report = report
        self.vertex_count = self.offsets.shape[0] - 1
        self.successors = neighbours_of(arcs[0], arcs[1], cython.address(self.first_successors))
        self.predecessors = self.successors
        if arcs[1] is not arcs[3]:
            room: cython.pointer(vector[Four]) = cython.address(self.first_predecessors)
            self.predecessors = neighbours_of(arcs[2], arcs[3], room)
        self.is_routed.resize(starts.shape[0])
        self.is_free_goal.resize(self.vertex_count)
        self.is_home.resize(self.vertex_count)
        self.frontier.resize(self.vertex_count + 1)
        self.work_limit = UNLIMITED
        self.visits.resize(1)
        self.lowest_key = FAR
        goal: cython.int
        for goal in range(goals.shape[0]):
            self.is_free_goal[goals[goal]] = True

    def __dealloc__(self) -> None:
        i: cython.size_t
        for i in range(self.blocks.size()):
            free(self.blocks[i])

    def begin(self) -> None:
        """Take a horizon that no plan beats, from distances alone."""
        robot: cython.int
        with cython.nogil:
            self.aim()
            self.to_goal = self.to_free_goal
            self.steps_needed = self.to_goal.data()
            self.horizon = max(1, self.hall_bound(True))
            for robot in range(self.starts.shape[0]):
                self.horizon = max(self.horizon, self.to_goal[self.starts[robot]])

    def raise_horizon(self, horizon: cython.int) -> None:
        """To this one at least. It makes room for the flow, so it comes before any routing."""
        self.extend(max(horizon, self.horizon))

    def place(self, robots: cython.int[::1], routes: cython.int[:, ::1]) -> None:
        """Take these robots' vertices at each time as given."""
        row: cython.int
        step: cython.int
        with cython.nogil:
            for row in range(robots.shape[0]):
                for step in range(self.horizon):
                    self.flip(Move(routes[row, step], routes[row, step + 1], step))
                self.count_routed(robots[row], routes[row, self.horizon])
                self.count_work(self.horizon >> 2)

    def route_trips(
        self, robots: cython.int[::1], goals: cython.int[::1], steps: cython.int[::1]
    ) -> None:
        """Try to route each robot, in this order, to a goal that is so many steps from it.

        Each search keeps near its goal, so it is cheap, and its failure proves nothing.
        """
        i: cython.int
        with cython.nogil:
            for i in range(robots.shape[0]):
                if not steps[i]:
                    self.seat_at_home(robots[i])
            self.distance.assign(self.vertex_count, FAR)
            self.steps_needed = self.steps_to_aim = self.distance.data()
            for i in range(robots.shape[0]):
                if steps[i]:
                    self.route_trip(robots[i], goals[i], steps[i])
            self.is_home.assign(self.vertex_count, False)
            self.steps_needed = self.to_goal.data()
            if self.routed_count < self.starts.shape[0]:
                self.aim()

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def route_trip(self, robot: cython.int, goal: cython.int, steps: cython.int) -> cython.int:
        """A path whose every move nears the goal adds at most `steps` moves, so try that first."""
        i: cython.int
        self.distance[goal], self.frontier[0] = 0, goal
        count: cython.int = self.spread(self.distance.data(), 1, True, steps + DETOUR)
        self.only_nearer = True
        self.route(robot)
        self.only_nearer = False
        if not self.is_routed[robot]:
            self.forget(1)
            self.route(robot)
        self.forget(1)
        for i in range(count):
            self.distance[self.frontier[i]] = FAR
        return self.count_work(count >> 3)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def seat_at_home(self, robot: cython.int) -> cython.void:
        word: cython.int
        start: cython.int = self.starts[robot]
        self.is_home[start] = True
        for word in range((self.horizon + 63) >> 6):
            cell: cython.pointer(Cell) = self.cells[word] + start
            cell.entered = cell.stayed = first_bits(self.horizon - 64 * word)
        self.count_routed(robot, start)

    def route_soonest(self) -> None:
        """Route every robot, raising the horizon only when it is proved too short."""
        bound: cython.int
        with cython.nogil:
            self.extend(self.horizon)
            while self.route_some(FAILURES_BEFORE_GROWING):
                bound = self.hall_bound(False)
                # Few fleets queue, so looking for doors gets only a small share of the work.
                if bound <= self.horizon and self.work >= self.work_for_doors:
                    self.work_for_doors = self.work + 8 * self.vertex_count
                    bound = self.door_bound()
                self.forget(1)
                self.extend(max(bound, self.horizon + 1))

    def route_in_time(self, work_limit: cython.longlong) -> int:
        """Route as many robots as the horizon and the prices allow. Returns how many are left.

        Once `work` is over the limit, no further search begins.
        """
        self.work_limit = work_limit
        with cython.nogil:
            self.route_some(FAR)
        self.work_limit = UNLIMITED
        return self.starts.shape[0] - self.routed_count

    def use_prices(self, potential: cython.int[::1], slack_unit: cython.int) -> None:
        """From now on, keep the flow one of fewest moves.

        `potential` falls by at most 1 along an arc, and the arc's slack is what it lacks of that.
        `slack_unit`, 1 or 2, divides every slack.
        """
        robot: cython.int
        self.is_priced = True
        self.potential = potential
        self.slack_shift = slack_unit - 1
        for robot in range(self.starts.shape[0]):
            if self.is_free_goal[self.starts[robot]]:
                self.seat_at_home(robot)
        if self.routed_count:
            self.aim()

    def drop_prices(self) -> None:
        """From now on any augmenting path will do."""
        self.forget(1)
        self.is_priced = False
        self.is_home.assign(self.vertex_count, False)

    def raise_prices(self) -> None:
        """Add 1 to the price of each node that the failed searches reached."""
        i: cython.size_t
        with cython.nogil:
            self.highest_price += 1
            if self.highest_price >> self.digit_count:
                self.add_digit()
            for i in range(1, self.visits.size()):
                visit: Visit = self.visits[i]
                if not visit.cell.prices:
                    visit.cell.prices = self.price_table.size() // self.digit_count
                    self.price_table.resize(self.price_table.size() + self.digit_count)
                digit: cython.pointer(Digit) = self.prices_of(visit.cell)
                while visit.enter | visit.leave:
                    digit.enter ^= visit.enter
                    digit.leave ^= visit.leave
                    visit.enter &= ~digit.enter
                    visit.leave &= ~digit.leave
                    digit += 1
                self.count_work(1)
            self.forget(1)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def route_some(self, most_failures: cython.int) -> cython.int:
        """Search from each unrouted robot, and count the failures.

        What a failed search has seen stays seen: no augmenting path can enter that set and get
        out again, so no later one changes it.
        """
        robot: cython.int
        failures: cython.int = 0
        for robot in range(self.starts.shape[0]):
            if self.is_routed[robot]:
                continue
            if self.work > self.work_limit:
                break
            # Aiming again costs one pass over the graph, so wait until the searches have too.
            spent: cython.longlong = (self.work - self.work_at_aim) * PASSED_FOR_ONE_VISIT
            if spent > self.vertex_count and self.routed_count > self.routed_at_aim:
                self.aim()
            failures += not self.route(robot)
            if failures == most_failures:
                break
        return failures

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def route(self, robot: cython.int) -> cython.int:
        """Search and augment. Returns whether there was a path."""
        first_visit: cython.int = self.visits.size()
        goal: cython.int = self.search(self.starts[robot])
        self.clear_queue()
        if goal == self.vertex_count:
            return False
        self.augment(self.starts[robot], goal)
        self.count_routed(robot, goal)
        self.forget(first_visit)
        return True

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def count_routed(self, robot: cython.int, goal: cython.int) -> cython.void:
        self.is_routed[robot] = True
        self.is_free_goal[goal] = False
        self.routed_count += 1

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def hall_bound(self, everyone: cython.bint) -> cython.int:
        """The steps that some robots need to reach as many goals: all, or those seen stuck."""
        i: cython.int
        count: cython.int = 0
        self.distance.assign(self.vertex_count, FAR)
        distance: cython.p_int = self.distance.data()
        frontier: cython.p_int = self.frontier.data()
        for i in range(self.starts.shape[0]):
            if everyone or self.cells[0][self.starts[i]].seen_leave & 1:
                distance[self.starts[i]] = 0
                frontier[count] = self.starts[i]
                count += 1
        begin: cython.int = 0
        end: cython.int = count
        steps: cython.int = 0
        while begin < end:
            for i in range(begin, end):
                count -= self.to_goal[frontier[i]] == 0
            if count <= 0:
                return steps
            steps += 1
            begin, end = end, add_layer(self.successors, frontier, begin, end, distance, steps)
        with cython.gil:
            raise ValueError("some starts cannot reach goals of their own")

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def door_bound(self) -> cython.int:
        """The steps that a crowd needs to leave the room in which the failed searches were stuck.

        Those without a goal in the room come out through a vertex next to it, one in each step.
        """
        i: cython.int
        arc: cython.int
        in_room: cython.int = -1
        frontier: cython.p_int = self.frontier.data()
        if self.from_start.empty():
            self.from_start.assign(self.vertex_count, FAR)
            self.measure(self.from_start.data(), self.starts, False, False)
        self.distance.assign(self.vertex_count, FAR)
        distance: cython.p_int = self.distance.data()
        for i in range(1, self.visits.size()):
            if self.visits[i].leave:
                distance[self.visits[i].vertex] = in_room
        soonest_arrivals = cython.declare(vector[cython.int])  # through each door
        for i in range(self.measure(distance, self.goals, False, True)):
            door: cython.int = frontier[i]
            soonest: cython.int = FAR
            for arc in range(self.in_offsets[door], self.in_offsets[door + 1]):
                if distance[self.tails[arc]] == in_room:
                    soonest = min(soonest, self.from_start[self.tails[arc]] + 1)
            if soonest < FAR:
                soonest_arrivals.push_back(soonest + distance[door])
        leaving: cython.int = 0
        for i in range(self.starts.shape[0]):
            leaving += not 0 <= distance[self.starts[i]] < FAR
        for i in range(self.goals.shape[0]):
            leaving -= distance[self.goals[i]] == in_room
        bound: cython.int = self.horizon
        while not soonest_arrivals.empty():
            arrived: cython.longlong = 0
            for i in range(soonest_arrivals.size()):
                arrived += max(0, bound - soonest_arrivals[i] + 1)
            if arrived >= leaving:
                break
            bound += 1
        return bound

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def measure(
        self,
        distance: cython.p_int,
        origins: cython.int[::1],
        only_free: cython.bint,
        backwards: cython.bint,
    ) -> cython.int:
        """`spread` from these vertices, or from the free goals among them."""
        i: cython.int
        end: cython.int = 0
        for i in range(origins.shape[0]):
            if distance[origins[i]] == FAR and (self.is_free_goal[origins[i]] or not only_free):
                distance[origins[i]] = 0
                self.frontier[end] = origins[i]
                end += 1
        return self.spread(distance, end, backwards, FAR)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def spread(
        self, distance: cython.p_int, end: cython.int, backwards: cython.bint, radius: cython.int
    ) -> cython.int:
        """Search breadth-first from `frontier[:end]`, over the vertices whose distance is FAR.

        Returns how many it reached, and lists them in `frontier`.
        """
        neighbours: Neighbours = self.predecessors if backwards else self.successors
        frontier: cython.p_int = self.frontier.data()
        begin: cython.int = 0
        steps: cython.int = 0
        while begin < end and steps < radius:
            steps += 1
            begin, end = end, add_layer(neighbours, frontier, begin, end, distance, steps)
        return end

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def aim(self) -> cython.int:
        """Measure the distance from each vertex to the nearest free goal."""
        self.to_free_goal.assign(self.vertex_count, FAR)
        end: cython.int = self.measure(self.to_free_goal.data(), self.goals, True, True)
        self.steps_to_aim = self.to_free_goal.data()
        self.count_work(end >> 2)
        self.work_at_aim, self.routed_at_aim = self.work, self.routed_count
        return 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def extend(self, horizon: cython.int) -> cython.int:
        """Raise the horizon. Routed robots wait on their goals."""
        word: cython.int
        goal: cython.int
        self.add_words(((horizon + 63) >> 6) - self.cells.size())
        for word in range(self.horizon >> 6, (horizon + 63) >> 6):
            added: uint64_t = first_bits(horizon - 64 * word) & ~first_bits(
                self.horizon - 64 * word
            )
            for goal in range(self.goals.shape[0]):
                if not self.is_free_goal[self.goals[goal]]:
                    self.cells[word][self.goals[goal]].entered |= added
                    self.cells[word][self.goals[goal]].stayed |= added
        self.horizon = horizon
        return 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def add_words(self, count: cython.size_t) -> cython.int:
        """Take one block for all: of a large one, the pages that no search touches cost nothing."""
        word: cython.size_t
        if not count:
            return 0
        cell_bytes: cython.size_t = self.vertex_count * cython.sizeof(Cell)
        word_bytes: cython.size_t = cell_bytes + (self.tails.shape[0] // 8 + 1) * 64
        self.blocks.push_back(calloc(count * word_bytes + 64, 1))
        if not self.blocks.back():
            with cython.gil:
                raise MemoryError
        address: cython.size_t = (cython.cast(cython.size_t, self.blocks.back()) + 63) // 64 * 64
        for word in range(count):
            begin: cython.size_t = address + word * word_bytes
            self.cells.push_back(cython.cast(cython.pointer(Cell), begin))
            self.crossed.push_back(cython.cast(cython.pointer(uint64_t), begin + cell_bytes))
        return 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def search(self, start: cython.int) -> cython.int:
        """A free goal that an augmenting path reaches, or the vertex count if there is none."""
        last_word: cython.int = (self.horizon - 1) >> 6
        last_step: uint64_t = ONE << ((self.horizon - 1) & 63)
        self.time_in_hand, self.age_in_hand = 0, QUEUE_CREDIT * last_word
        self.reach(start, 0, 0, 1)
        while self.queue_size or not self.postponed.empty():
            if not self.queue_size:
                self.resume_postponed()
            while not self.top_of_bucket[self.lowest_key]:
                self.lowest_key += 1
            item: Queued = self.queued[self.top_of_bucket[self.lowest_key] - 1]
            self.top_of_bucket[self.lowest_key] = item.below
            self.queue_size -= 1
            cell: cython.pointer(Cell) = self.cells[item.word] + item.vertex
            if not cell.due_enter | cell.due_leave:
                continue
            self.expand(item.vertex, item.word)
            if (
                self.is_free_goal[item.vertex]
                and not self.steps_to_aim[item.vertex]
                and item.word == last_word
                and cell.seen_enter & last_step
            ):
                return item.vertex
            self.count_work(1)
        return self.vertex_count

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def count_work(self, amount: cython.int) -> cython.int:
        self.work += amount
        if self.work - self.work_at_report > WORK_BETWEEN_REPORTS:
            self.report_progress()
        return 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def report_progress(self) -> cython.int:
        self.work_at_report = self.work
        with cython.gil:
            self.report("routing", self.routed_count, self.starts.shape[0])
        return 0

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def expand(self, vertex: cython.int, word: cython.int) -> cython.int:
        """Follow every residual arc out of the nodes that are due in one cell."""
        arc: cython.int
        cells: cython.pointer(Cell) = self.cells[word]
        cell: cython.pointer(Cell) = cells + vertex
        enter: uint64_t = cell.due_enter
        leave: uint64_t = cell.due_leave
        cell.due_enter = cell.due_leave = 0
        self.time_in_hand, self.age_in_hand = first_time(word, enter, leave), cell.age

        may_wait: uint64_t = self.open_steps(vertex, vertex, word)
        may_undo: uint64_t = self.undoable_steps(vertex, word)

        # Back in time, along the waits of the robots that stand here.
        if cell.stayed:
            leave = spread_down(leave | (enter & cell.stayed), cell.stayed & may_undo)
        enter |= (leave & may_wait) | ((leave >> 1) & may_undo)
        # On in time, while the vertex is vacant: the sum's carry runs through each vacant span.
        vacant: uint64_t = ~cell.entered
        span: uint64_t = vacant & (may_wait >> 1)
        enter |= ((enter & span) + span) ^ span
        steps_left: cython.int = self.horizon - self.steps_needed[vertex] - 64 * word
        enter &= first_bits(steps_left) & ~cell.seen_enter
        leave |= ((enter & vacant) << 1) & first_bits(self.horizon - 64 * word)
        leave &= ~cell.seen_leave

        cell.seen_enter |= enter
        cell.seen_leave |= leave
        self.visits.push_back(Visit(cell, enter, leave, cell.last_visit, vertex))
        cell.last_visit = self.visits.size() - 1

        if leave & 1 and word and self.undoable_steps(vertex, word - 1) >> 63:
            self.reach(vertex, word - 1, ONE << 63, 0)
        if leave:
            for arc in range(self.offsets[vertex], self.offsets[vertex + 1]):
                head: cython.int = self.heads[arc]
                fresh: uint64_t = leave & ~(cells[head].seen_enter | cells[head].due_enter)
                fresh &= first_bits(self.horizon - self.steps_needed[head] - 64 * word)
                if fresh:
                    fresh &= self.open_steps(vertex, head, word)
                if fresh:
                    self.reach(head, word, fresh, 0)
        arrivals: uint64_t = enter & cell.entered & ~cell.stayed
        if arrivals:
            for arc in range(self.in_offsets[vertex], self.in_offsets[vertex + 1]):
                undone: uint64_t = arrivals & self.crossed[word][arc]
                if undone and self.steps_needed[self.tails[arc]] < FAR:
                    self.reach(self.tails[arc], word, 0, undone)
        if (enter & vacant) >> 63 and 64 * word + 64 < self.horizon:
            self.age_in_hand -= QUEUE_CREDIT if cell.entered else 0
            self.reach(vertex, word + 1, 0, 1)
        return 0

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def reach(
        self, vertex: cython.int, word: cython.int, enter: uint64_t, leave: uint64_t
    ) -> cython.int:
        """Mark nodes as due, and queue their cell."""
        cell: cython.pointer(Cell) = self.cells[word] + vertex
        enter &= ~cell.seen_enter
        leave &= ~cell.seen_leave
        if not enter | leave:
            return 0
        later: cython.int = first_time(word, enter, leave) - self.time_in_hand
        age: cython.int = max(0, self.age_in_hand + min(later, LONGEST_WAIT))
        key: cython.int = min(self.steps_to_aim[vertex], self.vertex_count) * AIM_WEIGHT
        if key:
            key += age + (REVISIT_DELAY if cell.last_visit and self.horizon > 64 else 0)
        is_queued: cython.bint = (cell.due_enter | cell.due_leave) != 0
        cell.due_enter |= enter
        cell.due_leave |= leave
        if is_queued and cell.key <= key:
            return 0
        cell.key, cell.age = key, age
        if cell.stayed & enter and self.is_home[vertex]:
            self.postponed.push_back(Queued(vertex, word, key, 0))
            return 0
        return self.enqueue(Queued(vertex, word, key, 0))

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def enqueue(self, item: Queued) -> cython.int:
        if item.key >= cython.cast(cython.int, self.top_of_bucket.size()):
            self.top_of_bucket.resize(2 * item.key + 1)
        item.below = self.top_of_bucket[item.key]
        self.queued.push_back(item)
        self.top_of_bucket[item.key] = self.queued.size()
        self.lowest_key = min(self.lowest_key, item.key)
        self.queue_size += 1
        return 0

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def prices_of(self, cell: cython.pointer(Cell)) -> cython.pointer(Digit):
        return self.price_table.data() + cython.cast(cython.size_t, cell.prices) * self.digit_count

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def open_steps(self, tail: cython.int, head: cython.int, word: cython.int) -> uint64_t:
        """The steps in which the search may take this move, or wait: with prices, those in which
        it has zero reduced cost."""
        if self.only_nearer and tail != head and self.steps_to_aim[head] >= self.steps_to_aim[tail]:
            return 0
        if not self.is_priced:
            return ALL
        i: cython.int
        slack: cython.int = (tail != head) + self.potential[head] - self.potential[tail]
        slack >>= self.slack_shift
        if slack > self.highest_price:
            return 0
        leave: cython.pointer(Digit) = self.prices_of(self.cells[word] + tail)
        enter: cython.pointer(Digit) = self.prices_of(self.cells[word] + head)
        carry: uint64_t = 0
        differ: uint64_t = 0
        for i in range(self.digit_count):
            added: uint64_t = -cython.cast(uint64_t, (slack >> i) & 1)
            differ |= enter[i].enter ^ added ^ carry ^ leave[i].leave
            carry = (enter[i].enter & added) | (carry & (enter[i].enter ^ added))
        return ~(differ | carry)

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def undoable_steps(self, vertex: cython.int, word: cython.int) -> uint64_t:
        """The steps in which a robot enters, and can be turned away at zero reduced cost."""
        cell: cython.pointer(Cell) = self.cells[word] + vertex
        if not self.is_priced or not cell.entered:
            return cell.entered
        i: cython.int
        now: cython.pointer(Digit) = self.prices_of(cell)
        later: cython.pointer(Digit) = self.price_table.data()
        if 64 * word + 64 < self.horizon:
            later = self.prices_of(self.cells[word + 1] + vertex)
        differ: uint64_t = 0
        for i in range(self.digit_count):
            differ |= now[i].enter ^ ((now[i].leave >> 1) | (later[i].leave << 63))
        return cell.entered & ~differ

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def add_digit(self) -> cython.int:
        i: cython.size_t
        digits: cython.size_t = self.digit_count
        wider = cython.declare(vector[Digit])
        wider.resize((self.price_table.size() // digits if digits else 1) * (digits + 1))
        for i in range(self.price_table.size()):
            wider[i + i // digits] = self.price_table[i]
        self.price_table.swap(wider)
        self.digit_count += 1
        return 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def clear_queue(self) -> cython.int:
        i: cython.size_t
        self.resume_postponed()
        for i in range(self.queued.size()):
            item: Queued = self.queued[i]
            self.top_of_bucket[item.key] = 0
            self.cells[item.word][item.vertex].due_enter = 0
            self.cells[item.word][item.vertex].due_leave = 0
        self.queued.clear()
        self.queue_size = 0
        self.lowest_key = FAR
        return 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def resume_postponed(self) -> cython.int:
        i: cython.size_t
        for i in range(self.postponed.size()):
            self.enqueue(self.postponed[i])
        self.postponed.clear()
        return 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def forget(self, first_visit: cython.int) -> cython.void:
        """Undo the visits from `first_visit` on."""
        while cython.cast(cython.int, self.visits.size()) > first_visit:
            visit: Visit = self.visits.back()
            visit.cell.seen_enter &= ~visit.enter
            visit.cell.seen_leave &= ~visit.leave
            visit.cell.last_visit = visit.earlier
            self.visits.pop_back()

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def visit_of_leave(self, vertex: cython.int, step: cython.int) -> cython.int:
        """The visit that expanded leave(vertex, step), or FAR."""
        cell: cython.pointer(Cell) = self.cells[step >> 6] + vertex
        bit: uint64_t = ONE << (step & 63)
        if not cell.seen_leave & bit:
            return FAR
        visit: cython.int = cell.last_visit
        while not self.visits[visit].leave & bit:
            visit = self.visits[visit].earlier
        return visit

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def is_entered(self, vertex: cython.int, step: cython.int) -> cython.bint:
        return (self.cells[step >> 6][vertex].entered >> (step & 63)) & 1

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def steps_on(self, tail: cython.int, head: cython.int, word: cython.int) -> cython.pointer(
        uint64_t
    ):
        """The mask of the steps in which a robot goes from `tail` to `head`, or waits there."""
        if tail == head:
            return cython.address(self.cells[word][head].stayed)
        arc: cython.int = self.in_offsets[head]
        while self.tails[arc] != tail:
            arc += 1
        return self.crossed[word] + arc

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def next_vertex(self, vertex: cython.int, step: cython.int) -> cython.int:
        """Where the robot on `vertex` goes in this step, or -1 if there is no robot."""
        arc: cython.int
        bit: uint64_t = ONE << (step & 63)
        if self.cells[step >> 6][vertex].stayed & bit:
            return vertex
        for arc in range(self.offsets[vertex], self.offsets[vertex + 1]):
            head: cython.int = self.heads[arc]
            if self.is_entered(head, step) and self.steps_on(vertex, head, step >> 6)[0] & bit:
                return head
        return -1

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def augment(self, start: cython.int, goal: cython.int) -> cython.int:
        """Trace the path back from the goal, and flip its arcs.

        The search keeps no parents. A leave node has one residual arc into it, and for an enter
        node the neighbour that was expanded first will do, so the trace cannot loop.
        """
        arc: cython.int
        i: cython.size_t
        vertex: cython.int = goal
        step: cython.int = self.horizon - 1
        self.moves.clear()
        while True:
            # At enter(vertex, step).
            word: cython.int = step >> 6
            bit: uint64_t = ONE << (step & 63)
            cell: cython.pointer(Cell) = self.cells[word] + vertex
            tail: cython.int = vertex
            first: cython.int = FAR
            if bit & ~cell.stayed & self.open_steps(vertex, vertex, word):
                first = self.visit_of_leave(vertex, step)
            for arc in range(self.in_offsets[vertex], self.in_offsets[vertex + 1]):
                visit: cython.int = self.visit_of_leave(self.tails[arc], step)
                if (
                    visit < first
                    and not (cell.entered & bit and self.crossed[word][arc] & bit)
                    and self.open_steps(self.tails[arc], vertex, word) & bit
                ):
                    first = visit
                    tail = self.tails[arc]
            if (
                self.undoable_steps(vertex, word) & bit
                and step + 1 < self.horizon
                and self.visit_of_leave(vertex, step + 1) < first
            ):
                step += 1
            else:
                self.moves.push_back(Move(tail, vertex, step))
                vertex = tail
            # At leave(vertex, step).
            if step == 0 and vertex == start:
                break
            if step == 0 or self.is_entered(vertex, step - 1):
                tail = vertex
                vertex = self.next_vertex(tail, step)
                self.moves.push_back(Move(tail, vertex, step))
            else:
                step -= 1
        for i in range(self.moves.size()):
            self.flip(self.moves[i])
        return 0

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def flip(self, move: Move) -> cython.void:
        bit: uint64_t = ONE << (move.step & 63)
        self.steps_on(move.tail, move.head, move.step >> 6)[0] ^= bit
        self.cells[move.step >> 6][move.head].entered ^= bit

    def read_out(self, routes: cython.int[:, ::1]) -> None:
        """Fill `routes[robot, time]`, with -1 for the unrouted. Robots may swap or rotate."""
        robot: cython.int
        step: cython.int
        with cython.nogil:
            for robot in range(self.starts.shape[0]):
                vertex: cython.int = self.starts[robot] if self.is_routed[robot] else -1
                routes[robot, 0] = vertex
                for step in range(self.horizon):
                    if vertex >= 0:
                        vertex = self.next_vertex(vertex, step)
                    routes[robot, step + 1] = vertex
                self.count_work(self.horizon >> 2)
