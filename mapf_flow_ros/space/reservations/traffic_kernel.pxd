# What search_kernel.py uses of traffic_kernel.py, which describes it.

from libcpp.pair cimport pair
from libcpp.unordered_map cimport unordered_map
from libcpp.vector cimport vector

ctypedef pair[double, double] Span

cdef struct Disc:
    double x, y, vx, vy, since, until, gap, keep
    int robot, edition
    bint is_robot

cdef struct Cell:
    # By the time they begin: all discs that move, and a sample of them that shows the flow.
    vector[pair[double, int]] moving, flow
    vector[int] still, parked
    long long column, row
    bint is_loaded, is_sorted

cdef struct Move:
    double x, y, dx, dy, begins, seconds


cdef class Traffic:
    cdef object fork
    cdef double[:, ::1] boxes
    cdef double gap, least_gap, diameter, claim_gap, side, reach, longest, begins
    cdef readonly double stays_until
    cdef int robot
    cdef vector[Disc] discs
    cdef vector[int] editions, eased
    cdef unordered_map[long long, Cell] cells
    cdef vector[Cell*] near, recent

    cdef void _load(self, int robot, object route, double cleared, double released, double stays)
    cdef Cell* _add(self, Disc disc)
    cdef Cell* _filed(self, long long column, long long row)
    cdef Cell* _cell(self, long long column, long long row)
    cdef void _find_near(self, Move move)
    cdef bint _counts(self, Disc* disc) noexcept
    cdef double _earliest(self, Move move, double room, double headway) noexcept
    cdef double blocked_until(self, Move move, double room, double headway)
    cdef double oncoming(self, Move move, double window) noexcept
    cdef double room_beside(self, Move move, double settled_by)
    cdef vector[Span] free_spans(self, double x, double y, double room, double headway)
