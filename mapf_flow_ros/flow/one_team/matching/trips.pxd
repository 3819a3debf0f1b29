# A *trip* is a shortest path from a robot to a goal.
#
# All trips would cost a search of the whole graph for each robot. So a robot lists its nearest
# few, by a breadth-first search that can be resumed when more are needed.

from libcpp.vector cimport vector

from mapf_flow_ros.flow.one_team.breadth_first cimport FAR, Neighbours, add_layer

cdef enum:
    NOBODY = -1
    MOST_PASSES = 768  # over the graph: what all trips together may cost

cdef struct Trip:
    int goal, steps

# One robot's search, at rest.
cdef struct Listing:
    vector[Trip] trips  # shortest first
    int radius  # all trips of up to this many steps are listed
    int inner_rim  # how many vertices of the rim are in its inner layer
    vector[int] rim  # the last two layers

cdef struct Trips:
    Neighbours successors, predecessors
    int* starts
    int* goals
    int robot_count, goal_count, vertex_count
    vector[int] robot_at, goal_at  # of each vertex
    vector[Listing] of  # each robot

    int horizon  # no robot may take a longer trip
    vector[Trip] taken  # by each robot; its goal is NOBODY if it has none
    vector[int] holder  # of each goal; negative if it has none

    vector[int] frontier, marks
    vector[Trip] found  # by the search in hand
    int mark  # of the search in hand, and lower than all earlier ones
    long long searched  # vertices
    long long work  # since the last report


cdef inline int prepare(Trips& trips) except -1 nogil:
    """Call this once the graph, the starts and the goals are filled in."""
    cdef int i
    trips.robot_at.assign(trips.vertex_count, <int>NOBODY)
    trips.goal_at.assign(trips.vertex_count, <int>NOBODY)
    trips.of.resize(trips.robot_count)
    trips.taken.resize(trips.robot_count)
    for i in range(trips.robot_count):
        trips.robot_at[trips.starts[i]] = i
        trips.of[i].radius = -1
        trips.taken[i].goal = NOBODY
    for i in range(trips.goal_count):
        trips.goal_at[trips.goals[i]] = i
    trips.holder.assign(trips.goal_count, <int>NOBODY)
    trips.marks.resize(trips.vertex_count)
    trips.frontier.resize(trips.vertex_count + 1)
    trips.found.resize(trips.goal_count + 1)
    return 0


cdef inline void take(Trips& trips, int robot, Trip trip) noexcept nogil:
    trips.taken[robot] = trip
    trips.holder[trip.goal] = robot


cdef inline bint are_too_dear(Trips& trips) noexcept nogil:
    return trips.searched > <long long>MOST_PASSES * trips.vertex_count


cdef inline int widen(Trips& trips, int robot, int radius_wanted, int count_wanted) except -1 nogil:
    """Search on, until the robot's trips reach this radius or are this many.

    Where all edges are two-way, the rim keeps the search from turning back. Elsewhere it may list
    a goal once more, with too many steps, which does no harm.
    """
    cdef Listing* listing = &trips.of[robot]
    cdef int* frontier = trips.frontier.data()
    cdef int* marks = trips.marks.data()
    cdef int i, inner = 0, outer = listing.inner_rim, end = listing.rim.size()
    cdef int radius = listing.radius, count = 0
    count_wanted -= listing.trips.size()
    trips.mark -= 1
    for i in range(end):
        frontier[i] = listing.rim[i]
        marks[frontier[i]] = trips.mark
    if radius < 0:
        radius, end = 0, 1
        frontier[0] = trips.starts[robot]
        marks[frontier[0]] = trips.mark
        count = find_goals(trips, 0, end, radius, count)
    while radius < radius_wanted and count < count_wanted and outer < end:
        inner, outer = outer, end
        end = add_layer(trips.successors, frontier, inner, outer, marks, trips.mark)
        radius += 1
        count = find_goals(trips, outer, end, radius, count)
    listing.trips.insert(listing.trips.end(), trips.found.begin(), trips.found.begin() + count)
    listing.rim.assign(frontier + inner, frontier + end)
    listing.inner_rim = outer - inner
    listing.radius = radius if outer < end else FAR
    trips.searched += end
    trips.work += end
    return 0


cdef inline int find_goals(Trips& trips, int begin, int end, int steps, int count) noexcept nogil:
    """Append the goals of one layer to `found[:count]`, with no branch. Returns the new count."""
    cdef int i, goal
    cdef int* frontier = trips.frontier.data()
    cdef int* goal_at = trips.goal_at.data()
    cdef Trip* found = trips.found.data()
    for i in range(begin, end):
        goal = goal_at[frontier[i]]
        found[count].goal, found[count].steps = goal, steps
        count += goal != NOBODY
    return count


cdef inline int steps_within(Trips& trips, int robot, int goal, int most) except -1 nogil:
    """The steps of this trip, or FAR if they are more than `most`."""
    cdef size_t i
    cdef Listing* listing = &trips.of[robot]
    if listing.radius < most and not are_too_dear(trips):
        widen(trips, robot, most, FAR)
    for i in range(listing.trips.size()):
        if listing.trips[i].goal == goal and listing.trips[i].steps <= most:
            return listing.trips[i].steps
    return FAR
