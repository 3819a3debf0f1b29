# Prices on the network's nodes, which make its search the primal-dual method for the fewest moves.
#
# The reduced cost of a move is its slack, less its leave node's price, plus its enter node's. The
# search follows only arcs of zero reduced cost. A cell keeps one mask for each binary digit of its
# prices, so that costs too are tested 64 steps at a time.

from libc.stdint cimport uint64_t
from libcpp.vector cimport vector

from mapf_flow_ros.flow.one_team.over_time.network cimport Cell, Network

cdef struct Digit:
    uint64_t enter, leave

cdef struct Prices:
    bint in_use
    int* potential  # of each vertex. An arc's slack is what it lacks of lowering this by 1.
    int slack_shift
    vector[Digit] table  # [row][digit]
    int digit_count, highest


cdef inline Digit* digits_of(Prices& prices, Cell* cell) noexcept nogil:
    return prices.table.data() + <size_t>cell.prices * prices.digit_count


cdef inline uint64_t free_steps(Prices& prices, Cell* cells, int tail, int head) noexcept nogil:
    """The steps of one word in which this move, or wait, has zero reduced cost."""
    cdef int i, slack = (tail != head) + prices.potential[head] - prices.potential[tail]
    cdef uint64_t added, carry = 0, differ = 0
    slack >>= prices.slack_shift
    if slack > prices.highest:
        return 0
    cdef Digit* leave = digits_of(prices, cells + tail)
    cdef Digit* enter = digits_of(prices, cells + head)
    for i in range(prices.digit_count):
        added = -<uint64_t>((slack >> i) & 1)
        differ |= enter[i].enter ^ added ^ carry ^ leave[i].leave
        carry = (enter[i].enter & added) | (carry & (enter[i].enter ^ added))
    return ~(differ | carry)


cdef inline uint64_t undoable_steps(
    Prices& prices, Network& network, int vertex, int word
) noexcept nogil:
    """The steps in which a robot enters, and can be turned away at zero reduced cost."""
    cdef int i
    cdef uint64_t differ = 0
    cdef Cell* cell = network.cells[word] + vertex
    if not prices.in_use or not cell.entered:
        return cell.entered
    cdef Digit* now = digits_of(prices, cell)
    cdef Digit* later = prices.table.data()
    if 64 * word + 64 < network.horizon:
        later = digits_of(prices, network.cells[word + 1] + vertex)
    for i in range(prices.digit_count):
        differ |= now[i].enter ^ ((now[i].leave >> 1) | (later[i].leave << 63))
    return cell.entered & ~differ


cdef inline int raise_highest(Prices& prices) except -1 nogil:
    """Make room for prices that are higher by 1."""
    cdef size_t row, digit, digits = prices.digit_count
    cdef vector[Digit] wider
    prices.highest += 1
    if prices.highest >> digits:
        wider.resize(row_count(prices) * (digits + 1))
        for row in range(row_count(prices)):
            for digit in range(digits):
                wider[row * (digits + 1) + digit] = prices.table[row * digits + digit]
        prices.table.swap(wider)
        prices.digit_count += 1
    return 0


cdef inline size_t row_count(Prices& prices) noexcept nogil:
    return prices.table.size() // <size_t>prices.digit_count if prices.digit_count else 1


cdef inline int add_one(Prices& prices, Cell* cell, uint64_t enter, uint64_t leave) except -1 nogil:
    """To the price of each of these nodes."""
    if not cell.prices:
        cell.prices = row_count(prices)
        prices.table.resize(prices.table.size() + prices.digit_count)
    cdef Digit* digit = digits_of(prices, cell)
    while enter | leave:
        digit.enter ^= enter
        digit.leave ^= leave
        enter &= ~digit.enter
        leave &= ~digit.leave
        digit += 1
    return 0
