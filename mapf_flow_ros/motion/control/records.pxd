# The records of state.py, which says what their fields mean.


cdef struct Belief:
    double x
    double y
    double yaw
    double read_dx
    double read_dy
    double unsure
    double unseen
    double noise
    double lateness
    double pull
    int trouble
    int is_current


cdef struct Response:
    double lag
    double brakes
    long long is_weak


cdef struct Allowance:
    double released
    double expires
    double clear
    long long hold


cdef struct Driving:
    double distance
    double stray
    int is_lost
    int is_finished
