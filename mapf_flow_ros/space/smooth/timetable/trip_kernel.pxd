# What the other kernels use of trip_kernel.py, which describes it.

cimport cython
from libcpp.vector cimport vector

from mapf_flow_ros.space.smooth.timetable.pieces cimport Node

cdef struct Limits:
    bint holonomic
    double speed, acceleration, turn_rate, turn_acceleration, reaction, piece


@cython.final
cdef class Trip:
    cdef vector[Node] nodes
    cdef Limits limits
    cdef readonly double length
    # The parts that it drives in step with others, as rows of the first node, the last node, the
    # waypoints, and rows of when a steady clock would have it arrive at and depart from each node.
    cdef readonly tuple in_step

    cdef inline int pieces(self) noexcept:
        return self.nodes.size() - 1

    cdef Trip copy(self)
    cdef void begin(self, double time, double speed) noexcept
    cdef bint wants(self, int k, int frontier) noexcept
    cdef double due(self, int k, int piece, double time) noexcept
    cdef void drive(self, int k, double time, int frontier) noexcept

    cdef void _extend(self, double x, double y, double time)
    cdef void _close(self, double heading, double yaw)
    cdef double _bearing(self, int k) noexcept
    cdef double _turn_seconds(self, double angle) noexcept
    cdef double _head_start(self) noexcept
    cdef void _slow_for_bends(self)
    cdef double _curvature(self, int k) noexcept
    cdef void _claim_braking_room(self)
    cdef double _energy_to_stop(self, int k, double speed) noexcept
    cdef double _free_speed(self, int k) noexcept
    cdef void _append_piece(self, vector[double]* rows, int k)
