# What retiming_kernel.py uses of timetable_kernel.py, which describes it.

cimport cython
from libcpp.unordered_map cimport unordered_map
from libcpp.vector cimport vector

from mapf_flow_ros.space.smooth.timetable.pieces cimport Stretch, Track

# Another robot holds floor near a piece between these times.
cdef struct Block:
    double since, until
    int robot

# How far a fit has come with one piece: see `Timetable.fit`.
cdef struct Gate:
    double opens
    int next_block, claimed_at, frontier


@cython.final
cdef class Timetable:
    cdef readonly list trips
    # Who stopped the last fit, or -1 if it succeeded or ran past its deadline.
    cdef readonly int blocker
    # Pieces driven and stretches compared so far: a measure of effort that every machine shares.
    cdef readonly long long work
    cdef vector[Track] tracks
    cdef unordered_map[long long, vector[Stretch]] cells
    cdef double side, gap, tolerance, contact
    cdef vector[Stretch] near
    cdef vector[vector[Block]] blocks
    cdef vector[Gate] gates
    cdef vector[int] delayers

    cdef void find_near(self, Stretch own, double since, double until)
    cdef double keep(self, Track one, Track two) noexcept

    cdef long long _key(self, double x, double y) noexcept
    cdef vector[Stretch]* _cell(self, Stretch stretch)
    cdef object _refuse(self)
    cdef void _clear_gates(self, int pieces)
    cdef int _survey(self, int robot, Track track, int first, double now, double deadline)
    cdef double _opens(self, int piece, double time, double until)
    cdef bint _overstays(self, int piece, double leaves)
    cdef void _give_way(self, int piece)
