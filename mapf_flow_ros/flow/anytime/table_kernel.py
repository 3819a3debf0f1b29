# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
"""Tables of the distance from every vertex to a few targets."""

import cython
from cython.cimports.libcpp.vector import vector

FAR = cython.declare(cython.ushort, 65535)


def fill_row(
    in_offsets: cython.int[::1],
    tails: cython.int[::1],
    targets: cython.int[::1],
    row: cython.ushort[::1],
) -> None:
    """Write each vertex's distance to the nearest target, or FAR. Long ones stop at FAR - 1."""
    queue = cython.declare(vector[cython.int])
    done: cython.Py_ssize_t
    count: cython.Py_ssize_t = targets.shape[0]
    arc: cython.int
    with cython.nogil:
        queue.resize(row.shape[0])
        for done in range(row.shape[0]):
            row[done] = FAR
        for done in range(count):
            queue[done] = targets[done]
            row[targets[done]] = 0
        done = 0
        while done < count:
            vertex: cython.int = queue[done]
            further: cython.ushort = min(row[vertex] + 1, FAR - 1)
            done += 1
            for arc in range(in_offsets[vertex], in_offsets[vertex + 1]):
                if row[tails[arc]] == FAR:
                    row[tails[arc]] = further
                    queue[count] = tails[arc]
                    count += 1
