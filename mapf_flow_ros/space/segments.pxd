# Distances to segments, inlined into each kernel that asks for them:
#     from cython.cimports.mapf_flow_ros.space.segments import closest_approach2
# A name that ends in 2 gives a squared distance. `geometry.py` has the same for NumPy.


cdef inline double closest_approach2(double x, double y, double dx, double dy) noexcept nogil:
    """How near the segment from (x, y) to (x + dx, y + dy) passes to the origin."""
    cdef double ahead = -(x * dx + y * dy)
    cdef double length2 = dx * dx + dy * dy
    if ahead <= 0:
        return x * x + y * y
    if ahead >= length2:
        return (x + dx) * (x + dx) + (y + dy) * (y + dy)
    return (x * dy - y * dx) * (x * dy - y * dx) / length2


cdef inline double origin_to_segment2(double complex start, double complex end) noexcept nogil:
    """The same for the segment between two points x + iy."""
    return closest_approach2(start.real, start.imag, end.real - start.real, end.imag - start.imag)
