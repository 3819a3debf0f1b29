# A row of `TimedRoute.segments`, for the kernels that read routes.


cdef struct Segment:
    double x
    double y
    double ux
    double uy
    double start
    double length
    double enters
    double leaves
