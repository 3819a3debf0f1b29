# The network over time and its flow, 64 steps to a machine word.
#
# Step t takes robots from time t to time t + 1. For each vertex v and step t the network has a
# node *leave*(v, t) and a node *enter*(v, t). An arc joins leave(u, t) to enter(v, t) if v is u or
# a successor of u, and an arc of capacity 1 joins enter(v, t) to leave(v, t + 1). Sources are
# leave(start, 0), and sinks are enter(goal, horizon - 1).
#
# It is never built. A set of steps is a bit mask, so the flow is a mask for each arc of the graph.

from libc.stdint cimport uint64_t
from libc.stdlib cimport calloc, free
from libcpp.bit cimport countl_one
from libcpp.vector cimport vector

from mapf_flow_ros.flow.one_team.breadth_first cimport Neighbours

# One vertex during one word of steps. It fills a cache line.
cdef struct Cell:
    uint64_t entered  # flow: a robot ends this step here
    uint64_t stayed  # flow: and it began the step here too
    uint64_t seen_enter, seen_leave  # search: nodes expanded
    uint64_t due_enter, due_leave  # search: nodes reached and not yet expanded
    int last_visit  # index into the search's visits; 0 is none
    int key  # its place in the queue, while anything is due
    int age  # its first due time, with long waits cut short
    int prices  # its row of the price table; row 0 is all zero

cdef struct Move:
    int tail, head, step

cdef struct Network:
    Neighbours successors, predecessors
    int vertex_count, horizon
    int* starts
    int* goals
    int start_count, goal_count
    vector[char] is_free_goal
    vector[Cell*] cells  # [word][vertex]
    vector[uint64_t*] crossed  # [word][arc into a vertex]: the steps that use it
    vector[void*] blocks  # the memory of both


cdef inline uint64_t bit_of(int step) noexcept nogil:
    return <uint64_t>1 << (step & 63)


cdef inline uint64_t first_bits(int count) noexcept nogil:
    cdef uint64_t some = bit_of(count) - 1
    return (some | -<uint64_t>(count >= 64)) & -<uint64_t>(count > 0)


cdef inline int extend(Network& network, int horizon) except -1 nogil:
    """Raise the horizon. Routed robots wait on their goals."""
    cdef int word, i
    cdef uint64_t added
    add_words(network, ((horizon + 63) >> 6) - network.cells.size())
    for word in range(network.horizon >> 6, (horizon + 63) >> 6):
        added = first_bits(horizon - 64 * word) & ~first_bits(network.horizon - 64 * word)
        for i in range(network.goal_count):
            if not network.is_free_goal[network.goals[i]]:
                network.cells[word][network.goals[i]].entered |= added
                network.cells[word][network.goals[i]].stayed |= added
    network.horizon = horizon
    return 0


cdef inline int add_words(Network& network, size_t count) except -1 nogil:
    """Take one block for all: of a large one, the pages that no search touches cost nothing."""
    cdef size_t word, address, cell_bytes = network.vertex_count * sizeof(Cell)
    cdef size_t arc_count = network.predecessors.offsets[network.vertex_count]
    cdef size_t word_bytes = cell_bytes + ((arc_count >> 3) + 1) * 64
    if not count:
        return 0
    network.blocks.push_back(calloc(count * word_bytes + 64, 1))
    if not network.blocks.back():
        with gil:
            raise MemoryError
    address = (<size_t>network.blocks.back() + 63) >> 6 << 6
    for word in range(count):
        network.cells.push_back(<Cell*>(address + word * word_bytes))
        network.crossed.push_back(<uint64_t*>(address + word * word_bytes + cell_bytes))
    return 0


cdef inline void free_words(Network& network) noexcept nogil:
    cdef size_t i
    for i in range(network.blocks.size()):
        free(network.blocks[i])


cdef inline bint is_entered(Network& network, int vertex, int step) noexcept nogil:
    return (network.cells[step >> 6][vertex].entered >> (step & 63)) & 1


cdef inline bint is_vacant_until(Network& network, int vertex, int time) noexcept nogil:
    cdef int word
    for word in range((time + 63) >> 6):
        if network.cells[word][vertex].entered & first_bits(time - 64 * word):
            return False
    return True


cdef inline void wait_until(Network& network, int vertex, int time) noexcept nogil:
    """Add the flow of a robot that waits here from time 0."""
    cdef int word
    for word in range((time + 63) >> 6):
        network.cells[word][vertex].entered |= first_bits(time - 64 * word)
        network.cells[word][vertex].stayed |= first_bits(time - 64 * word)


cdef inline uint64_t* steps_on(Network& network, int tail, int head, int word) noexcept nogil:
    """The mask of the steps in which a robot goes from `tail` to `head`, or waits there."""
    if tail == head:
        return &network.cells[word][head].stayed
    cdef int arc = network.predecessors.offsets[head]
    while network.predecessors.ends[arc] != tail:
        arc += 1
    return network.crossed[word] + arc


cdef inline void flip(Network& network, Move move) noexcept nogil:
    steps_on(network, move.tail, move.head, move.step >> 6)[0] ^= bit_of(move.step)
    network.cells[move.step >> 6][move.head].entered ^= bit_of(move.step)


cdef inline int next_vertex(Network& network, int vertex, int step) noexcept nogil:
    """Where the robot on `vertex` goes in this step, or -1 if there is no robot."""
    cdef int arc, head
    cdef Cell* cells = network.cells[step >> 6]
    cdef uint64_t bit = bit_of(step)
    if cells[vertex].stayed & bit:
        return vertex
    for arc in range(network.successors.offsets[vertex], network.successors.offsets[vertex + 1]):
        head = network.successors.ends[arc]
        if cells[head].entered & bit and steps_on(network, vertex, head, step >> 6)[0] & bit:
            return head
    return -1


cdef inline void write_route(Network& network, int vertex, int* route) noexcept nogil:
    """The vertex at each time of the robot that ends on `vertex`. Flow is quicker to read back."""
    cdef int _, arc, waits, step = network.horizon - 1
    route[network.horizon] = vertex
    while step >= 0:
        waits = countl_one(network.cells[step >> 6][vertex].stayed << (63 - (step & 63)))
        if not waits:
            arc = network.predecessors.offsets[vertex]
            while not network.crossed[step >> 6][arc] & bit_of(step):
                arc += 1
            vertex = network.predecessors.ends[arc]
        for _ in range(max(waits, 1)):
            route[step] = vertex
            step -= 1
