# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
# mypy: disable-error-code="valid-type, attr-defined"
"""Distances to blocked pixels, each a unit square. All lengths are in pixels.

`walls[y + 1, x + 1]` says whether pixel (x, y) is blocked, and has a blocked border.
`squared[y, x]` is the squared distance from the pixel corner (x, y) to the nearest obstacle. The
point of a square nearest to a corner is itself a corner, so these are exact whole numbers.
"""

import cython
from cython.cimports.libc.math import ceil, fabs, floor, sqrt
from cython.cimports.libcpp.vector import vector

Segment = cython.struct(x=cython.double, y=cython.double, dx=cython.double, dy=cython.double)
Nearest = cython.struct(distance=cython.double, column=cython.int, row=cython.int)


def measure_down(
    walls: cython.uchar[:, ::1], squared: cython.int[:, ::1], first: cython.int, last: cython.int
) -> None:
    """First pass, rows rising: each corner's distance to a blocked corner straight below it."""
    x: cython.int
    y: cython.int
    with cython.nogil:
        for y in range(first, last):
            for x in range(squared.shape[1]):
                if walls[y, x] | walls[y, x + 1] | walls[y + 1, x] | walls[y + 1, x + 1]:
                    squared[y, x] = 0
                else:
                    squared[y, x] = squared[y - 1, x] + 1


def measure_across(
    squared: cython.int[:, ::1], vertical: cython.int[::1], first: cython.int, last: cython.int
) -> None:
    """Second pass, rows falling. `vertical` carries the distances along each column."""
    width: cython.int = squared.shape[1]
    apex: vector[cython.int] = vector[cython.int](width)
    since: vector[cython.int] = vector[cython.int](width)
    x: cython.int
    y: cython.int
    with cython.nogil:
        for y in range(last - 1, first - 1, -1):
            for x in range(width):
                vertical[x] = min(vertical[x] + 1, squared[y, x])
            _lower_envelope(
                cython.address(vertical[0]),
                cython.address(squared[y, 0]),
                width,
                apex.data(),
                since.data(),
            )


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _lower_envelope(
    vertical: cython.p_int,
    row: cython.p_int,
    width: cython.int,
    apex: cython.p_int,
    since: cython.p_int,
) -> cython.void:
    """Meijster's scan: the parabola over column `apex[k]` is the lowest from `since[k]` on."""
    top: cython.int = 0
    x: cython.int
    old: cython.int
    lead: cython.double = 0
    apex[0] = 0
    since[0] = 0
    for x in range(1, width):
        while True:
            old = apex[top]
            lead = x * x - old * old + vertical[x] * vertical[x] - vertical[old] * vertical[old]
            if top == 0 or lead >= 2.0 * (x - old) * since[top]:
                break
            top -= 1
        lead /= 2.0 * (x - old)
        if lead < width - 1:
            top += 1
            apex[top] = x
            since[top] = cython.cast(cython.int, lead) + 1
    for x in range(width - 1, -1, -1):
        old = apex[top]
        row[x] = (x - old) * (x - old) + vertical[old] * vertical[old]
        if x == since[top]:
            top -= 1


def measure_segments(
    walls: cython.uchar[:, ::1],
    squared: cython.int[:, ::1],
    segments: cython.double[:, ::1],
    limit: cython.double,
    distances: cython.double[::1],
    pixels: cython.int[:, ::1],
) -> None:
    """For rows (x0, y0, x1, y1): the distance to the nearest blocked pixel, and that pixel.

    The distance is `limit`, and the pixel means nothing, if none is nearer than that.
    """
    field: cython.p_int = cython.address(squared[0, 0])
    blocked: cython.p_uchar = cython.address(walls[0, 0])
    width: cython.int = squared.shape[1] - 1
    height: cython.int = squared.shape[0] - 1
    i: cython.Py_ssize_t
    line = cython.declare(Segment)
    found = cython.declare(Nearest)
    with cython.nogil:
        for i in range(segments.shape[0]):
            line.x, line.y = segments[i, 0], segments[i, 1]
            line.dx, line.dy = segments[i, 2] - line.x, segments[i, 3] - line.y
            found.distance, found.column, found.row = 0, -1, -1
            if (
                0 <= line.x <= width
                and 0 <= line.y <= height
                and 0 <= segments[i, 2] <= width
                and 0 <= segments[i, 3] <= height
            ):
                found = _nearest(blocked, field, width, height, line, limit)
            distances[i], pixels[i, 0], pixels[i, 1] = found.distance, found.column, found.row


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _nearest(
    walls: cython.p_uchar,
    squared: cython.p_int,
    width: cython.int,
    height: cython.int,
    line: Segment,
    limit: cython.double,
) -> Nearest:
    """Walk the segment by the field, and measure exactly wherever an obstacle may be nearest."""
    length: cython.double = sqrt(line.dx * line.dx + line.dy * line.dy)
    walked: cython.double = 0
    doubt_from: cython.double = 2
    doubt_to: cython.double = -1
    found = cython.declare(Nearest)
    found.distance, found.column, found.row = limit, -1, -1
    while True:
        share: cython.double = min(walked / length, 1.0) if length > 0 else 0.0
        x: cython.int = cython.cast(cython.int, line.x + share * line.dx + 0.5)
        y: cython.int = cython.cast(cython.int, line.y + share * line.dy + 0.5)
        # The corner is under 0.71 away, so the clearance here is within that of the field's.
        here: cython.double = sqrt(squared[y * (width + 1) + x])
        found.distance = min(found.distance, here + 0.71)
        spare: cython.double = here - 0.71 - found.distance
        if spare < 1:
            doubt_from = min(doubt_from, walked) if doubt_to >= 0 else walked
            doubt_to = walked + 1
        walked += max(spare, 1.0)
        if walked > length:
            break
    if doubt_to < 0:
        return found
    if length > 0:
        doubt_from, doubt_to = doubt_from / length, min(doubt_to / length, 1.0)
        line.x, line.y = line.x + doubt_from * line.dx, line.y + doubt_from * line.dy
        line.dx, line.dy = line.dx * (doubt_to - doubt_from), line.dy * (doubt_to - doubt_from)
    return _scan_rows(walls, squared, width, height, line, found)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _scan_rows(
    walls: cython.p_uchar,
    squared: cython.p_int,
    width: cython.int,
    height: cython.int,
    line: Segment,
    found: Nearest,
) -> Nearest:
    """Measure each blocked pixel that may be within `found.distance`, leaping over free ones."""
    reach: cython.double = found.distance
    lowest: cython.double = max(floor(line.y + min(line.dy, 0.0) - reach), -1.0)
    highest: cython.double = min(ceil(line.y + max(line.dy, 0.0) + reach), height + 1.0)
    y: cython.int
    for y in range(cython.cast(cython.int, lowest), cython.cast(cython.int, highest)):
        reach = found.distance
        enters: cython.double = 0
        leaves: cython.double = 1
        if fabs(line.dy) > 1:
            enters = min(max((y - reach - line.y) / line.dy, 0.0), 1.0)
            leaves = min(max((y + 1 + reach - line.y) / line.dy, 0.0), 1.0)
        left: cython.double = line.x + min(enters * line.dx, leaves * line.dx) - reach
        right: cython.double = line.x + max(enters * line.dx, leaves * line.dx) + reach
        x: cython.int = cython.cast(cython.int, max(floor(left), -1.0))
        while x <= width and x <= right:
            if walls[(y + 1) * (width + 2) + x + 1]:
                distance: cython.double = _to_pixel(line, x, y)
                if distance < found.distance:
                    found.distance, found.column, found.row = distance, x, y
                    if distance == 0:
                        return found
                x += 1
            else:
                x += max(1, cython.cast(cython.int, sqrt(squared[y * (width + 1) + x])) - 1)
    return found


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _to_pixel(line: Segment, column: cython.int, row: cython.int) -> cython.double:
    """Unless they cross, a segment and a square are nearest at an end or at a corner."""
    x: cython.double = line.x - column - 0.5
    y: cython.double = line.y - row - 0.5
    if (
        fabs(2 * x + line.dx) <= 1 + fabs(line.dx)
        and fabs(2 * y + line.dy) <= 1 + fabs(line.dy)
        and 2 * fabs(x * line.dy - y * line.dx) <= fabs(line.dx) + fabs(line.dy)
    ):
        return 0
    least: cython.double = min(_outside(x, y), _outside(x + line.dx, y + line.dy))
    length2: cython.double = line.dx * line.dx + line.dy * line.dy
    corner: cython.int
    if length2 > 0:
        for corner in range(4):
            to_x: cython.double = (corner & 1) - 0.5 - x
            to_y: cython.double = (corner >> 1) - 0.5 - y
            if 0 < to_x * line.dx + to_y * line.dy < length2:
                across: cython.double = to_x * line.dy - to_y * line.dx
                least = min(least, across * across / length2)
    return sqrt(least)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _outside(x: cython.double, y: cython.double) -> cython.double:
    """The squared distance to the unit square round the origin."""
    x, y = max(fabs(x) - 0.5, 0.0), max(fabs(y) - 0.5, 0.0)
    return x * x + y * y
