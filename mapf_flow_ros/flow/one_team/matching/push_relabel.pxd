# A goal within the horizon for every robot, by the push-relabel method on the listed trips.
#
# A goal's *level* is at most the number of robots that must change goals to make it free. A robot
# takes its goal of lowest level, and pushes out the holder, who then does the same.

from libcpp.vector cimport vector

from mapf_flow_ros.flow.one_team.breadth_first cimport FAR, add_layer
from mapf_flow_ros.flow.one_team.matching.trips cimport (
    NOBODY, Trip, Trips, are_too_dear, take, widen,
)

cdef extern from *:
    """
    #if defined(__GNUC__)
    #define PREFETCH(address) __builtin_prefetch(address)
    #else
    #define PREFETCH(address)
    #endif
    """
    void prefetch "PREFETCH"(void* address) nogil

cdef enum:
    AHEAD = 6  # places in a queue

cdef struct Nearby:
    int robot, steps

cdef struct Levels:
    vector[int] of  # each goal
    vector[int] usable  # how many of each robot's listed trips are within the horizon
    vector[vector[int]] comers  # for each goal, the robots with such a trip to it
    vector[char] has_hope  # whether a robot's trips lead, by pushing others, to a free goal
    vector[int] pushing  # the robots with hope and no goal
    int unmatched
    vector[int] queue


cdef inline int begin_levels(Levels& levels, Trips& trips) except -1 nogil:
    cdef int i
    cdef size_t room = 0
    levels.of.resize(trips.goal_count)
    levels.comers.resize(trips.goal_count)
    levels.usable.resize(trips.robot_count)
    levels.has_hope.resize(trips.robot_count)
    levels.unmatched = trips.robot_count
    for i in range(trips.robot_count):
        room += trips.of[i].trips.size()
    room = 2 * room // <size_t>trips.goal_count
    for i in range(trips.goal_count):
        levels.comers[i].reserve(room)
    return admit_trips(levels, trips)


cdef inline void fetch_ahead(Trips& trips, vector[int]& robots, size_t place) noexcept nogil:
    """A large fleet's trips do not fit the cache, but the queue tells which are needed next."""
    cdef size_t i
    cdef vector[Trip]* listed
    if place + 2 * AHEAD < robots.size():
        prefetch(&trips.of[robots[place + 2 * AHEAD]])
        listed = &trips.of[robots[place + AHEAD]].trips
        for i in range((listed.size() + 7) >> 3):
            prefetch(listed.data() + 8 * i)


cdef inline int push(Levels& levels, Trips& trips) except -1 nogil:
    """First come, first served, until the levels are stale. A robot with no hope drops out."""
    cdef int most_pushes = levels.pushing.size() + (trips.robot_count >> 2) + 64
    cdef int i, robot, level, lowest, second, choice, outbid, first = 0
    cdef int* level_of = levels.of.data()
    cdef Trip* listed
    while first < min(<int>levels.pushing.size(), most_pushes):
        fetch_ahead(trips, levels.pushing, first)
        robot = levels.pushing[first]
        first += 1
        listed = trips.of[robot].trips.data()
        lowest = second = FAR
        choice = 0
        for i in range(levels.usable[robot]):
            level = level_of[listed[i].goal]
            second = min(second, max(level, lowest))
            choice = i if level < lowest else choice
            lowest = min(lowest, level)
        trips.work += 4 + (levels.usable[robot] >> 1)
        if lowest == FAR:
            continue
        level_of[listed[choice].goal] = min(second + 1, <int>FAR)
        outbid = trips.holder[listed[choice].goal]
        take(trips, robot, listed[choice])
        if outbid == NOBODY:
            levels.unmatched -= 1
        else:
            trips.taken[outbid].goal = NOBODY
            levels.pushing.push_back(outbid)
    return 0


cdef inline int relabel(Levels& levels, Trips& trips) except -1 nogil:
    """Make the levels exact, by a search back from the free goals."""
    cdef int goal
    levels.of.assign(trips.goal_count, <int>FAR)
    levels.has_hope.assign(trips.robot_count, False)
    levels.pushing.clear()
    for goal in range(trips.goal_count):
        if trips.holder[goal] == NOBODY:
            levels.of[goal] = 0
            levels.queue.push_back(goal)
    return spread_hope(levels, trips)


cdef inline int spread_hope(Levels& levels, Trips& trips) except -1 nogil:
    """From the goals in the queue, which it empties."""
    cdef size_t first = 0
    cdef int i, goal, count
    cdef int* comers
    cdef char* has_hope = levels.has_hope.data()
    while first < levels.queue.size():
        if first + 2 * AHEAD < levels.queue.size():
            prefetch(&levels.comers[levels.queue[first + 2 * AHEAD]])
            comers = levels.comers[levels.queue[first + AHEAD]].data()
            prefetch(comers)
            prefetch(comers + 16)
        goal = levels.queue[first]
        first += 1
        comers, count = levels.comers[goal].data(), levels.comers[goal].size()
        for i in range(count):
            if not has_hope[comers[i]]:
                give_hope(levels, trips, comers[i], levels.of[goal])
        trips.work += 4 + (count >> 2)
    levels.queue.clear()
    return 0


cdef inline int give_hope(Levels& levels, Trips& trips, int robot, int level) except -1 nogil:
    """The robot has a trip to a goal of this level."""
    cdef int held = trips.taken[robot].goal
    levels.has_hope[robot] = True
    if held == NOBODY:
        levels.pushing.push_back(robot)
    else:
        levels.of[held] = level + 1
        levels.queue.push_back(held)
    return 0


cdef inline int admit_trips(Levels& levels, Trips& trips) except -1 nogil:
    """Take in the trips that were listed, or came within the horizon, since the last call."""
    cdef int i, robot, count, lowest
    cdef Trip* listed
    for robot in range(trips.robot_count):
        listed, count = trips.of[robot].trips.data(), trips.of[robot].trips.size()
        i, lowest = levels.usable[robot], FAR
        while i < count and listed[i].steps <= trips.horizon:
            levels.comers[listed[i].goal].push_back(robot)
            lowest = min(lowest, levels.of[listed[i].goal])
            i += 1
        levels.usable[robot] = i
        if lowest < FAR and not levels.has_hope[robot]:
            give_hope(levels, trips, robot, lowest)
    return spread_hope(levels, trips)


cdef inline bint are_most_stuck(Levels& levels) noexcept nogil:
    """Of the robots with no goal, just after `relabel`."""
    return levels.unmatched >= 2 * <int>levels.pushing.size()


cdef inline int find_way_out(Levels& levels, Trips& trips) except -1 nogil:
    """Give more trips, or a longer horizon, to the robots that `relabel` left with no hope.

    They and all whom they can push are a group with too few goals, so some must go to goals
    outside it. One search back from those finds the nearest robots, and a horizon that they need.
    """
    cdef size_t i
    cdef int steps, reach
    cdef vector[char] is_stuck, is_inside
    cdef vector[Nearby] nearest
    cdef int lacking = mark_stuck(levels, trips, is_stuck, is_inside)
    find_nearest(levels, trips, is_stuck, is_inside, lacking, nearest)
    trips.horizon = max(trips.horizon, nearest[lacking - 1].steps)
    for i in range(nearest.size()):
        steps = nearest[i].steps
        if trips.of[nearest[i].robot].radius < steps and not are_too_dear(trips):
            # With the trips that may be asked for next.
            reach = min(steps + (steps >> 1) + 3, trips.horizon + (trips.horizon >> 4) + 1)
            widen(trips, nearest[i].robot, reach, FAR)
    return admit_trips(levels, trips)


cdef inline int mark_stuck(
    Levels& levels, Trips& trips, vector[char]& is_stuck, vector[char]& is_inside
) except -1 nogil:
    """Mark the group's robots and its goals. Returns how many goals it lacks."""
    cdef size_t first = 0
    cdef int i, robot, goal
    cdef Trip* listed
    is_stuck.resize(trips.robot_count)
    is_inside.resize(trips.goal_count)
    for robot in range(trips.robot_count):
        if not levels.has_hope[robot] and trips.taken[robot].goal == NOBODY:
            levels.queue.push_back(robot)
    cdef int lacking = levels.queue.size()
    while first < levels.queue.size():
        fetch_ahead(trips, levels.queue, first)
        robot = levels.queue[first]
        first += 1
        is_stuck[robot] = True
        listed = trips.of[robot].trips.data()
        for i in range(levels.usable[robot]):
            goal = listed[i].goal
            if not is_inside[goal]:
                is_inside[goal] = True
                levels.queue.push_back(trips.holder[goal])
    levels.queue.clear()
    return lacking


cdef inline int find_nearest(
    Levels& levels,
    Trips& trips,
    vector[char]& is_stuck,
    vector[char]& is_inside,
    size_t lacking,
    vector[Nearby]& nearest,
) except -1 nogil:
    """List at least `lacking` stuck robots, by their steps to the nearest goal outside."""
    cdef int i, robot, begin = 0, end = 0, steps = 0
    cdef int* frontier = trips.frontier.data()
    cdef int* marks = trips.marks.data()
    cdef size_t enough = 2 * lacking + 16  # the nearest may all want one goal
    trips.mark -= 1
    for i in range(trips.goal_count):
        if not is_inside[i]:
            frontier[end], marks[trips.goals[i]] = trips.goals[i], trips.mark
            end += 1
    while begin < end and nearest.size() < (enough if steps <= trips.horizon else lacking):
        for i in range(begin, end):
            robot = trips.robot_at[frontier[i]]
            if robot != NOBODY and is_stuck[robot]:
                nearest.push_back(Nearby(robot, steps))
        begin, end = end, add_layer(trips.predecessors, frontier, begin, end, marks, trips.mark)
        steps += 1
    if nearest.size() < lacking:
        with gil:
            raise ValueError("some starts cannot reach goals of their own")
    trips.searched += end
    trips.work += end
    return 0
