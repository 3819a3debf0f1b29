# The pieces that trips are cut into, and whether two of them come too near each other.
#
# Piece `k` of a trip runs from node `k` to node `k + 1`. The first and the last piece have no
# length: they are the robot as it stands at its start and at its end. A piece is held from its
# `claim` until the robot departs from its far node.

cimport cython
from libc.math cimport sqrt

from mapf_flow_ros.space.segments cimport closest_approach2

# Pieces are looked up in stretches of this many.
cdef enum:
    STRETCH = 8

# `length`, `acceleration`, `top`, `peak` and `claim` are of the piece that begins here. `energy`
# sums 2 * acceleration * length up to here: braking between two nodes takes their difference off
# the squared speed. `limit` is the most speed here, and `pause` the seconds of a turn on the spot.
cdef struct Node:
    double x, y, length, acceleration, top, energy, limit, pause
    double speed, peak, claim, arrive, depart

cdef struct Track:
    Node* nodes
    int pieces

# The pieces from `first` up to `last` lie in this circle, and are held within these times.
cdef struct Stretch:
    int robot, first, last
    double x, y, radius, since, until

# Where two pieces come nearest, as shares of each.
cdef struct Approach:
    double gap2, own, other


@cython.cdivision(True)
cdef inline Approach approach(Node* own, Node* other) noexcept:
    cdef double ux = own[1].x - own.x, uy = own[1].y - own.y
    cdef double vx = other[1].x - other.x, vy = other[1].y - other.y
    cdef double dx = other.x - own.x, dy = other.y - own.y
    cdef double cross = ux * vy - uy * vx
    # Start where the lines cross, then project onto each piece in turn.
    cdef double a = share((dx * vy - dy * vx) / cross) if cross != 0 else 0.0
    cdef double b = share(
        ((a * ux - dx) * vx + (a * uy - dy) * vy) / (other.length * other.length + 1e-300)
    )
    a = share(((dx + b * vx) * ux + (dy + b * vy) * uy) / (own.length * own.length + 1e-300))
    return Approach(norm2(dx + b * vx - a * ux, dy + b * vy - a * uy), a, b)


cdef inline bint clash(Node* own, Node* other, double keep) noexcept:
    cdef double middles2 = 0.25 * norm2(
        own.x + own[1].x - other.x - other[1].x, own.y + own[1].y - other.y - other[1].y
    )
    cdef double far = keep + 0.5 * (own.length + other.length)
    if middles2 >= far * far:
        return False
    return middles2 < keep * keep or approach(own, other).gap2 < keep * keep


cdef inline bint may_clash(Node* own, Stretch* other, double keep) noexcept:
    cdef double gap2 = closest_approach2(
        own.x - other.x, own.y - other.y, own[1].x - own.x, own[1].y - own.y
    )
    return gap2 < (keep + other.radius) * (keep + other.radius)


cdef inline Stretch stretch_of(int robot, Track track, int first) noexcept:
    cdef int k, last = min(first + STRETCH, track.pieces)
    cdef Node* node = track.nodes
    cdef double x = 0.5 * (node[first].x + node[last].x), y = 0.5 * (node[first].y + node[last].y)
    cdef double radius2 = 0
    for k in range(first, last):
        radius2 = max(radius2, norm2(node[k].x - x, node[k].y - y))
    return Stretch(robot, first, last, x, y, sqrt(radius2), node[first].claim, node[last].depart)


cdef inline double norm2(double x, double y) noexcept:
    return x * x + y * y


cdef inline double share(double value) noexcept:
    return min(max(value, 0.0), 1.0)
