# The least sum of trips, by Bertsekas's auction: a robot outbids the holder of its cheapest goal.
#
# Prices take long to even out across a large fleet. So an auction is held in one *district* at a
# time: neighbouring goals, and the robots that hold them.

from libcpp.pair cimport pair
from libcpp.queue cimport priority_queue
from libcpp.vector cimport vector

from mapf_flow_ros.flow.one_team.breadth_first cimport FAR
from mapf_flow_ros.flow.one_team.matching.trips cimport (
    NOBODY, Listing, Trip, Trips, are_too_dear, take, widen,
)

cdef enum:
    SPARE = -2  # as a goal's holder
    STEP_COST = 1 << 12  # prices are whole numbers, so a step costs many
    NOT_FOR_SALE = 50  # the price outside the district is 2 to this power
    # Until this many vertices are searched, a robot looks at every trip that could be cheaper.
    SEARCHED_FREELY = 1 << 17

cdef struct Offer:
    Trip trip
    long long next_cost  # of the robot's second choice

ctypedef pair[long long, int] Filed

cdef struct Auction:
    vector[int] robots, goals  # of the district
    vector[char] is_drawn  # whether a goal has been in a district
    vector[long long] price
    long long lowest_price  # what each spare goal costs, whatever `price` says
    priority_queue[Filed] by_price  # the other goals; may be stale


cdef inline int begin_districts(Auction& auction, Trips& trips) except -1 nogil:
    auction.is_drawn.assign(trips.goal_count, False)
    auction.price.assign(trips.goal_count, <long long>1 << NOT_FOR_SALE)
    return 0


cdef inline int draw_district(Auction& auction, Trips& trips, int seed, int size) except -1 nogil:
    """About so many robots, from a goal that was in no district yet. A small fleet is one."""
    cdef size_t i, first = 0
    cdef Listing* listing
    for i in range(auction.goals.size()):
        auction.price[auction.goals[i]] = <long long>1 << NOT_FOR_SALE
    auction.robots.clear()
    auction.goals.clear()
    auction.lowest_price = 0
    if trips.robot_count <= size:
        for seed in range(trips.goal_count):
            draw_goal(auction, trips, seed)
        return 0
    draw_goal(auction, trips, seed)
    while first < auction.robots.size() < <size_t>size:
        listing = &trips.of[auction.robots[first]]
        first += 1
        for i in range(listing.trips.size()):
            if not auction.is_drawn[listing.trips[i].goal]:
                draw_goal(auction, trips, listing.trips[i].goal)
    return 0


cdef inline int draw_goal(Auction& auction, Trips& trips, int goal) except -1 nogil:
    auction.is_drawn[goal] = True
    auction.price[goal] = 0
    auction.goals.push_back(goal)
    if trips.holder[goal] >= 0:
        auction.robots.push_back(trips.holder[goal])
    return 0


cdef inline int open_bidding(Auction& auction, Trips& trips) except -1 nogil:
    """Take all goals from their holders. Prices are kept."""
    cdef size_t i
    cdef int goal
    auction.by_price = priority_queue[Filed]()
    for i in range(auction.goals.size()):
        goal = auction.goals[i]
        trips.holder[goal] = SPARE if trips.holder[goal] < 0 else NOBODY
        if has_spares(auction) and trips.holder[goal] == NOBODY:
            file_by_price(auction, goal)
    return 0


cdef inline void close_bidding(Auction& auction) noexcept nogil:
    cdef size_t i
    if not has_spares(auction):
        auction.lowest_price = auction.price[auction.goals[0]]
        for i in range(auction.goals.size()):
            auction.lowest_price = min(auction.lowest_price, auction.price[auction.goals[i]])


cdef inline bint has_spares(Auction& auction) noexcept nogil:
    return auction.goals.size() > auction.robots.size()


cdef inline int bid(Auction& auction, Trips& trips, int robot, long long raise_by) except -2 nogil:
    """Take the cheapest goal, and make it dearer than the next. Returns who lost a goal."""
    cdef Offer offer
    find_cheapest(auction, trips, robot, &offer)
    cdef int goal = offer.trip.goal, outbid = trips.holder[offer.trip.goal]
    cdef long long price
    auction.price[goal] = offer.next_cost + raise_by - <long long>STEP_COST * offer.trip.steps
    take(trips, robot, offer.trip)
    if outbid != SPARE:
        return outbid
    # As many goals as before must be spare, and those must be the cheapest.
    while True:
        file_by_price(auction, goal)
        trips.work += 8
        goal, price = auction.by_price.top().second, -auction.by_price.top().first
        auction.by_price.pop()
        if price == auction.price[goal]:
            auction.lowest_price = max(auction.lowest_price, price)
            outbid, trips.holder[goal] = trips.holder[goal], SPARE
            return outbid


cdef inline int file_by_price(Auction& auction, int goal) except -1 nogil:
    auction.by_price.push(Filed(-auction.price[goal], goal))
    return 0


cdef inline int find_cheapest(
    Auction& auction, Trips& trips, int robot, Offer* offer
) except -1 nogil:
    """A robot's cheapest trip, price included. One that takes a long trip lists longer ones."""
    cdef Listing* listing = &trips.of[robot]
    cdef Trip* listed
    cdef long long* price = auction.price.data()
    cdef long long cost, lowest = auction.lowest_price, step = STEP_COST
    cdef long long best = step << 48, second = step << 48
    cdef int count, radius, i = 0, choice = 0, horizon = trips.horizon
    cdef bint is_roomy
    while True:
        listed, count = listing.trips.data(), listing.trips.size()
        while i < count and listed[i].steps <= horizon:
            cost = step * listed[i].steps
            if cost + lowest >= second:
                break
            cost += max(price[listed[i].goal], lowest)
            second = min(second, max(cost, best))
            choice = i if cost < best else choice
            best = min(best, cost)
            i += 1
        radius = listing.radius
        if radius >= horizon or step * (radius + 1) + lowest >= second:
            break
        is_roomy = 2 * radius >= 3 * listed[choice].steps + 2
        if (is_roomy and trips.searched > SEARCHED_FREELY) or are_too_dear(trips):
            break
        widen(trips, robot, min(radius + (radius >> 2) + 2, horizon), FAR)
    # A robot with no other choice would bid without limit.
    offer[0] = Offer(listed[choice], min(second, best + step * (horizon + 1)))
    trips.work += 4 + (i >> 1)
    return 0


cdef inline double least_sum(Auction& auction, Trips& trips) noexcept nogil:
    """By the prices: no matching of the district's listed trips has fewer steps in all."""
    cdef size_t i, j
    cdef long long cost, cheapest, total = 0
    cdef vector[Trip]* listed
    for i in range(auction.robots.size()):
        listed, cheapest = &trips.of[auction.robots[i]].trips, <long long>1 << NOT_FOR_SALE
        for j in range(listed.size()):
            if listed[0][j].steps <= trips.horizon:
                cost = max(auction.price[listed[0][j].goal] - auction.lowest_price, 0)
                cheapest = min(cheapest, cost + <long long>STEP_COST * listed[0][j].steps)
        total += cheapest
    for i in range(auction.goals.size()):
        total -= max(auction.price[auction.goals[i]] - auction.lowest_price, 0)
    return total / <double>STEP_COST
