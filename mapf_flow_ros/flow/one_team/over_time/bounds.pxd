# Horizons that no plan beats, from distances on the graph and from what failed searches have seen.

from libcpp.vector cimport vector

from mapf_flow_ros.flow.one_team.breadth_first cimport FAR, Neighbours, add_layer, spread
from mapf_flow_ros.flow.one_team.over_time.network cimport Network
from mapf_flow_ros.flow.one_team.over_time.search cimport Search

cdef enum:
    IN_ROOM = -1

cdef struct Distances:
    vector[int] to_goal  # steps to the nearest goal
    vector[int] from_start  # steps from the nearest start; empty until it is needed
    vector[int] scratch
    vector[int] frontier


cdef inline int measure(
    Neighbours neighbours, int* origins, int origin_count, int* frontier, int* distance
) noexcept nogil:
    """`spread` from those of the origins whose distance is FAR."""
    cdef int i, end = 0
    for i in range(origin_count):
        if distance[origins[i]] == FAR:
            distance[origins[i]] = 0
            frontier[end] = origins[i]
            end += 1
    return spread(neighbours, frontier, end, distance, FAR)


cdef inline int hall_bound(Distances& distances, Network& network, bint everyone) except -1 nogil:
    """The steps that some robots need to reach as many goals: all, or those seen stuck."""
    cdef int i, count = 0, begin = 0, steps = 0
    distances.scratch.assign(network.vertex_count, <int>FAR)
    cdef int* distance = distances.scratch.data()
    cdef int* frontier = distances.frontier.data()
    for i in range(network.start_count):
        if everyone or network.cells[0][network.starts[i]].seen_leave & 1:
            distance[network.starts[i]] = 0
            frontier[count] = network.starts[i]
            count += 1
    cdef int end = count
    while begin < end:
        for i in range(begin, end):
            count -= distances.to_goal[frontier[i]] == 0
        if count <= 0:
            return steps
        steps += 1
        begin, end = end, add_layer(network.successors, frontier, begin, end, distance, steps)
    with gil:
        raise ValueError("some starts cannot reach goals of their own")


cdef inline int door_bound(Distances& distances, Network& network, Search& search) except -1 nogil:
    """The steps that a crowd needs to leave the room in which the failed searches were stuck.

    Those without a goal in the room come out through a vertex next to it, one in each step.
    """
    cdef int i, arc, door, tail, soonest, leaving = 0
    cdef vector[int] soonest_arrivals  # through each door
    cdef int* frontier = distances.frontier.data()
    cdef Neighbours inward = network.predecessors
    if distances.from_start.empty():
        distances.from_start.assign(network.vertex_count, <int>FAR)
        measure(
            network.successors, network.starts, network.start_count, frontier,
            distances.from_start.data(),
        )
    distances.scratch.assign(network.vertex_count, <int>FAR)
    cdef int* distance = distances.scratch.data()
    for i in range(1, <int>search.visits.size()):
        if search.visits[i].leave:
            distance[search.visits[i].vertex] = IN_ROOM
    for i in range(measure(inward, network.goals, network.goal_count, frontier, distance)):
        door, soonest = frontier[i], FAR
        for arc in range(inward.offsets[door], inward.offsets[door + 1]):
            tail = inward.ends[arc]
            if distance[tail] == IN_ROOM:
                soonest = min(soonest, distances.from_start[tail] + 1)
        if soonest < FAR:
            soonest_arrivals.push_back(soonest + distance[door])
    for i in range(network.start_count):
        leaving += not 0 <= distance[network.starts[i]] < FAR
    for i in range(network.goal_count):
        leaving -= distance[network.goals[i]] == IN_ROOM
    return time_for_all(soonest_arrivals, leaving, network.horizon)


cdef inline int time_for_all(vector[int]& soonest_arrivals, int robots, int time) noexcept nogil:
    """The first time, from this one on, by which the doors have let so many arrive."""
    cdef size_t i
    cdef long long arrived
    while not soonest_arrivals.empty():
        arrived = 0
        for i in range(soonest_arrivals.size()):
            arrived += max(0, time - soonest_arrivals[i] + 1)
        if arrived >= robots:
            break
        time += 1
    return time
