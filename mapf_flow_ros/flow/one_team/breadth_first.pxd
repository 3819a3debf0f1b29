# Breadth-first search, inlined into each kernel that asks for it.
#
# A plain loop over arcs spends its time on mispredicted branches, or on loads that wait for stores.
# Few vertices have more than four neighbours, so this takes four at once, with no branch.

from libcpp.vector cimport vector

cdef enum:
    BATCH = 32
    FAR = 1 << 28

# A vertex's first four neighbours. The vertex itself stands in for those that it lacks.
cdef struct Four:
    int a, b, c, d

cdef struct Neighbours:
    int* offsets
    int* ends
    Four* first_four
    bint some_have_more


cdef inline Neighbours neighbours_of(
    int[::1] offsets, int[::1] ends, vector[Four]* room
) except *:
    """The result points into the arrays and into `room`."""
    cdef int vertex, arc, degree, most = 0, vertex_count = offsets.shape[0] - 1
    room.resize(vertex_count)
    for vertex in range(vertex_count):
        arc = offsets[vertex]
        degree = offsets[vertex + 1] - arc
        most = max(most, degree)
        room[0][vertex] = Four(
            ends[arc] if degree > 0 else vertex,
            ends[arc + 1] if degree > 1 else vertex,
            ends[arc + 2] if degree > 2 else vertex,
            ends[arc + 3] if degree > 3 else vertex,
        )
    return Neighbours(&offsets[0], &ends[0], room.data(), most > 4)


cdef inline int spread(
    Neighbours neighbours, int* frontier, int end, int* distance, int radius
) noexcept nogil:
    """Take a search on from `frontier[:end]`, to the vertices whose distance is FAR.

    Returns how many it has reached in all, and lists them in `frontier`.
    """
    cdef int steps = distance[frontier[end - 1]] if end else 0
    cdef int begin = end
    while begin and distance[frontier[begin - 1]] == steps:
        begin -= 1
    while begin < end and steps < radius:
        steps += 1
        begin, end = end, add_layer(neighbours, frontier, begin, end, distance, steps)
    return end


cdef inline int add_layer(
    Neighbours neighbours, int* frontier, int begin, int end, int* labels, int label
) noexcept nogil:
    """Give `label` to each neighbour of `frontier[begin:end]` that has a higher one, and append it.

    Returns the new end of `frontier`, which needs one place to spare.
    """
    cdef Four batch[BATCH]
    cdef Four old
    cdef int a, b, c, d
    cdef int i, arc, vertex, other, count, first = begin, last = end
    while first < last:
        count = min(<int>BATCH, last - first)
        for i in range(count):
            batch[i] = neighbours.first_four[frontier[first + i]]
        for i in range(count):
            a, b, c, d = batch[i].a, batch[i].b, batch[i].c, batch[i].d
            old = Four(labels[a], labels[b], labels[c], labels[d])
            end = append_if_new(frontier, end, labels, label, a, old.a)
            end = append_if_new(frontier, end, labels, label, b, old.b)
            end = append_if_new(frontier, end, labels, label, c, old.c)
            end = append_if_new(frontier, end, labels, label, d, old.d)
        first += count
    if neighbours.some_have_more:
        for i in range(begin, last):
            vertex = frontier[i]
            for arc in range(neighbours.offsets[vertex] + 4, neighbours.offsets[vertex + 1]):
                other = neighbours.ends[arc]
                end = append_if_new(frontier, end, labels, label, other, labels[other])
    return end


cdef inline int append_if_new(
    int* frontier, int end, int* labels, int label, int vertex, int old_label
) noexcept nogil:
    labels[vertex] = min(old_label, label)
    frontier[end] = vertex
    return end + (old_label > label)
