# The search for one augmenting path. One visit to a vertex moves it through 64 steps at once.

from libc.stdint cimport uint64_t
from libcpp.bit cimport countr_zero
from libcpp.vector cimport vector

from mapf_flow_ros.flow.one_team.breadth_first cimport FAR
from mapf_flow_ros.flow.one_team.over_time.network cimport (
    Cell, Move, Network, bit_of, first_bits, flip, is_entered, is_vacant_until, next_vertex,
    wait_until,
)
from mapf_flow_ros.flow.one_team.over_time.prices cimport Prices, free_steps, undoable_steps

cdef enum:
    # Nearing a free goal counts for more than saving a step: any augmenting path will do.
    AIM_WEIGHT = 3
    # A queue has room only at its end, so waiting counts for little, and where others pass it pays.
    LONGEST_WAIT = 4
    QUEUE_CREDIT = 20
    # Along a long convoy a second visit gains only a step or two, so a cell first collects more.
    REVISIT_DELAY = 64

cdef struct Visit:
    Cell* cell
    uint64_t enter, leave
    int earlier  # the cell's visit before this one
    int vertex

cdef struct Queued:
    int vertex, word, key
    int below  # in its bucket, counted from 1

cdef struct Search:
    Prices prices
    int* steps_needed  # from each vertex to a goal: this prunes the search
    int* steps_to_aim  # to a goal that it aims for: this orders it
    bint only_nearer  # whether each move must lower `steps_to_aim`
    vector[char] is_home  # a goal that a robot starts on, and should not be pushed off

    vector[Visit] visits  # the first stands for none
    vector[Queued] queued
    vector[Queued] postponed  # homes reached: the search goes round them if it can
    vector[int] top_of_bucket
    int lowest_key, queue_size
    int time_in_hand, age_in_hand  # of the cell that is being expanded
    vector[Move] moves


cdef inline int set_out(Search& search, Network& network, int start) except -1 nogil:
    search.lowest_key = FAR
    search.time_in_hand = 0
    search.age_in_hand = QUEUE_CREDIT * ((network.horizon - 1) >> 6)
    return reach(search, network, start, 0, 0, 1)


cdef inline int advance(Search& search, Network& network, int visit_limit) except -2 nogil:
    """Search on, to a free goal. Returns -1 once it has so many visits, or `is_exhausted`."""
    cdef Queued item
    cdef Cell* cell
    cdef int last_step = network.horizon - 1
    while not is_exhausted(search) and <int>search.visits.size() < visit_limit:
        if not search.queue_size:
            resume_postponed(search)
        while not search.top_of_bucket[search.lowest_key]:
            search.lowest_key += 1
        item = search.queued[search.top_of_bucket[search.lowest_key] - 1]
        search.top_of_bucket[search.lowest_key] = item.below
        search.queue_size -= 1
        cell = network.cells[item.word] + item.vertex
        if not cell.due_enter | cell.due_leave:
            continue
        expand(search, network, item.vertex, item.word)
        if (
            not search.steps_to_aim[item.vertex]
            and network.is_free_goal[item.vertex]
            and item.word == last_step >> 6
            and cell.seen_enter & bit_of(last_step)
        ):
            return item.vertex
    return -1


cdef inline bint is_exhausted(Search& search) noexcept nogil:
    return not search.queue_size and search.postponed.empty()


cdef inline int expand(Search& search, Network& network, int vertex, int word) except -1 nogil:
    """Follow every residual arc out of the nodes that are due in one cell."""
    cdef int arc, other, steps_left = network.horizon - 64 * word
    cdef Cell* cells = network.cells[word]
    cdef Cell* cell = cells + vertex
    cdef uint64_t fresh, enter = cell.due_enter, leave = cell.due_leave
    cell.due_enter = cell.due_leave = 0
    search.time_in_hand, search.age_in_hand = first_time(word, enter, leave), cell.age

    cdef uint64_t may_wait = open_steps(search, cells, vertex, vertex)
    cdef uint64_t may_undo = undoable_steps(search.prices, network, vertex, word)
    # Back in time, along the waits of the robots that stand here.
    if cell.stayed:
        leave = spread_down(leave | (enter & cell.stayed), cell.stayed & may_undo)
    enter |= (leave & may_wait) | ((leave >> 1) & may_undo)
    # On in time, while the vertex is vacant: the sum's carry runs through each vacant span.
    cdef uint64_t vacant = ~cell.entered
    cdef uint64_t span = vacant & (may_wait >> 1)
    enter |= ((enter & span) + span) ^ span
    enter &= first_bits(steps_left - search.steps_needed[vertex]) & ~cell.seen_enter
    leave |= ((enter & vacant) << 1) & first_bits(steps_left)
    leave &= ~cell.seen_leave

    cell.seen_enter |= enter
    cell.seen_leave |= leave
    search.visits.push_back(Visit(cell, enter, leave, cell.last_visit, vertex))
    cell.last_visit = search.visits.size() - 1

    if leave & 1 and word and undoable_steps(search.prices, network, vertex, word - 1) >> 63:
        reach(search, network, vertex, word - 1, bit_of(63), 0)
    cdef int* offsets = network.successors.offsets
    if leave:
        for arc in range(offsets[vertex], offsets[vertex + 1]):
            other = network.successors.ends[arc]
            if not is_allowed(search, vertex, other):
                continue
            fresh = leave & ~(cells[other].seen_enter | cells[other].due_enter)
            fresh &= first_bits(steps_left - search.steps_needed[other])
            if fresh:
                fresh &= open_steps(search, cells, vertex, other)
            if fresh:
                reach(search, network, other, word, fresh, 0)
    cdef uint64_t arrivals = enter & cell.entered & ~cell.stayed
    offsets = network.predecessors.offsets
    if arrivals:
        for arc in range(offsets[vertex], offsets[vertex + 1]):
            other = network.predecessors.ends[arc]
            fresh = arrivals & network.crossed[word][arc]
            if fresh and search.steps_needed[other] < FAR:
                reach(search, network, other, word, 0, fresh)
    if (enter & vacant) >> 63 and steps_left > 64:
        search.age_in_hand -= QUEUE_CREDIT if cell.entered else 0
        reach(search, network, vertex, word + 1, 0, 1)
    return 0


cdef inline bint is_allowed(Search& search, int tail, int head) noexcept nogil:
    return not search.only_nearer or search.steps_to_aim[head] < search.steps_to_aim[tail]


cdef inline uint64_t open_steps(Search& search, Cell* cells, int tail, int head) noexcept nogil:
    return free_steps(search.prices, cells, tail, head) if search.prices.in_use else first_bits(64)


cdef inline int first_time(int word, uint64_t enter, uint64_t leave) noexcept nogil:
    return 64 * word + countr_zero(enter | leave) + (leave == 0)


cdef inline uint64_t spread_down(uint64_t seeds, uint64_t open_bits) noexcept nogil:
    """Extend each seed to the lower bits, for as long as they are open."""
    cdef int shift = 1
    while shift < 64 and (seeds >> shift) & open_bits:
        seeds |= (seeds >> shift) & open_bits
        open_bits &= open_bits >> shift
        shift <<= 1
    return seeds


cdef inline int reach(
    Search& search, Network& network, int vertex, int word, uint64_t enter, uint64_t leave
) except -1 nogil:
    """Mark nodes as due, and queue their cell."""
    cdef Cell* cell = network.cells[word] + vertex
    enter &= ~cell.seen_enter
    leave &= ~cell.seen_leave
    if not enter | leave:
        return 0
    cdef int later = first_time(word, enter, leave) - search.time_in_hand
    cdef int age = max(0, search.age_in_hand + min(later, <int>LONGEST_WAIT))
    cdef int key = min(search.steps_to_aim[vertex], network.vertex_count) * AIM_WEIGHT
    if key:
        key += age + (REVISIT_DELAY if cell.last_visit and network.horizon > 64 else 0)
    cdef bint is_queued = (cell.due_enter | cell.due_leave) != 0
    cell.due_enter |= enter
    cell.due_leave |= leave
    if is_queued and cell.key <= key:
        return 0
    cell.key, cell.age = key, age
    if cell.stayed & enter and search.is_home[vertex]:
        search.postponed.push_back(Queued(vertex, word, key, 0))
        return 0
    return enqueue(search, Queued(vertex, word, key, 0))


cdef inline int enqueue(Search& search, Queued item) except -1 nogil:
    if item.key >= <int>search.top_of_bucket.size():
        search.top_of_bucket.resize(2 * item.key + 1)
    item.below = search.top_of_bucket[item.key]
    search.queued.push_back(item)
    search.top_of_bucket[item.key] = search.queued.size()
    search.lowest_key = min(search.lowest_key, item.key)
    search.queue_size += 1
    return 0


cdef inline int resume_postponed(Search& search) except -1 nogil:
    cdef size_t i
    for i in range(search.postponed.size()):
        enqueue(search, search.postponed[i])
    search.postponed.clear()
    return 0


cdef inline int clear_queue(Search& search, Network& network) except -1 nogil:
    cdef size_t i
    cdef Queued item
    resume_postponed(search)
    for i in range(search.queued.size()):
        item = search.queued[i]
        search.top_of_bucket[item.key] = 0
        network.cells[item.word][item.vertex].due_enter = 0
        network.cells[item.word][item.vertex].due_leave = 0
    search.queued.clear()
    search.queue_size = 0
    return 0


cdef inline void forget(Search& search, int first_visit) noexcept nogil:
    """Undo the visits from `first_visit` on."""
    cdef Visit* visit
    while <int>search.visits.size() > first_visit:
        visit = &search.visits.back()
        visit.cell.seen_enter &= ~visit.enter
        visit.cell.seen_leave &= ~visit.leave
        visit.cell.last_visit = visit.earlier
        search.visits.pop_back()


cdef inline int augment(Search& search, Network& network, int start, int goal) except -1 nogil:
    """Trace the path back from the goal, and flip its arcs.

    The search keeps no parents. A leave node has one residual arc into it, and for an enter node
    the neighbour that was expanded first will do, so the trace cannot loop.
    """
    cdef size_t i
    cdef int tail, vertex = goal, step = network.horizon - 1
    search.moves.clear()
    while True:
        tail = came_from(search, network, vertex, step)
        if tail < 0:
            step += 1
        else:
            search.moves.push_back(Move(tail, vertex, step))
            vertex = tail
        # Now at leave(vertex, step). Waiting at the start saves tracing, but it may have a price.
        if vertex == start and (
            step == 0 or (not search.prices.in_use and is_vacant_until(network, start, step))
        ):
            break
        if step == 0 or is_entered(network, vertex, step - 1):
            tail, vertex = vertex, next_vertex(network, vertex, step)
            search.moves.push_back(Move(tail, vertex, step))
        else:
            step -= 1
    for i in range(search.moves.size()):
        flip(network, search.moves[i])
    wait_until(network, start, step)
    return 0


cdef inline int came_from(Search& search, Network& network, int vertex, int step) noexcept nogil:
    """The vertex whose leave node led to enter(vertex, step), or -1 for leave(vertex, step + 1)."""
    cdef int arc, other, visit, tail = vertex, first = FAR, word = step >> 6
    cdef uint64_t bit = bit_of(step)
    cdef Cell* cells = network.cells[word]
    cdef int* offsets = network.predecessors.offsets
    if bit & ~cells[vertex].stayed & open_steps(search, cells, vertex, vertex):
        first = visit_of_leave(search, cells + vertex, bit)
    for arc in range(offsets[vertex], offsets[vertex + 1]):
        other = network.predecessors.ends[arc]
        if not is_allowed(search, other, vertex):
            continue
        visit = visit_of_leave(search, cells + other, bit)
        if (
            visit < first
            and not (cells[vertex].entered & bit and network.crossed[word][arc] & bit)
            and open_steps(search, cells, other, vertex) & bit
        ):
            first, tail = visit, other
    step += 1
    if (
        undoable_steps(search.prices, network, vertex, word) & bit
        and step < network.horizon
        and visit_of_leave(search, network.cells[step >> 6] + vertex, bit_of(step)) < first
    ):
        return -1
    return tail


cdef inline int visit_of_leave(Search& search, Cell* cell, uint64_t bit) noexcept nogil:
    """The visit that expanded this leave node, or FAR."""
    if not cell.seen_leave & bit:
        return FAR
    cdef int visit = cell.last_visit
    while not search.visits[visit].leave & bit:
        visit = search.visits[visit].earlier
    return visit
