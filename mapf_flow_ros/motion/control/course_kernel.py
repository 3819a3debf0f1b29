# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
# mypy: disable-error-code="valid-type, attr-defined, index, operator"
"""Prepares a route for driving: where it bends, and how fast a base can take each bend.

A corner of more than SHARP is taken at rest, and ends a *run*. Any other is rounded by an arc that
cuts it by no more than `swing`. Where the route samples a curve, those arcs join up and give the
curve back, so its speed follows from its curvature and not from its sampling.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, M_PI, atan2, fabs, hypot, remainder, sqrt

Index = cython.typedef(cython.Py_ssize_t)

# A course has one row for each straight segment, and a last one for the end. BEARING is not
# wrapped. TURN, ARC (half the arc's length) and SPEED are of the corner at the segment's start.
X = cython.declare(Index, 0)
Y = cython.declare(Index, 1)
DISTANCE = cython.declare(Index, 2)
BEARING = cython.declare(Index, 3)
TURN = cython.declare(Index, 4)
ARC = cython.declare(Index, 5)
SPEED = cython.declare(Index, 6)

SHARP = cython.declare(cython.double, 0.35)
NO_MOVE = cython.declare(cython.double, 1e-6)
NO_TURN = cython.declare(cython.double, 1e-6)
# Curvature is measured over twice this length, so that a kink of millimetres slows nobody.
SPAN = cython.declare(cython.double, 0.05)
SWERVE = cython.declare(cython.double, 0.3)
# Bends use this share of the base's limits, and leave the rest for corrections and for braking.
TURN_SHARE = cython.declare(cython.double, 0.85)
SWERVE_SHARE = cython.declare(cython.double, 0.65)
SIDEWAYS_SHARE = cython.declare(cython.double, 0.8)


def course_of(x: cython.double[:], y: cython.double[:], base: Any, swing: cython.double) -> Any:
    """The rows for a route through these waypoints. One that goes nowhere has a segment too."""
    rows = np.zeros((x.shape[0] + 1, SPEED + 1))
    rows = rows[: _find_corners(x, y, rows) + 1]
    course: cython.double[:, ::1] = rows
    corner: Index
    for corner in range(1, course.shape[0] - 1):
        before: cython.double = course[corner, DISTANCE] - course[corner - 1, DISTANCE]
        after: cython.double = course[corner + 1, DISTANCE] - course[corner, DISTANCE]
        if fabs(course[corner, TURN]) <= SHARP:
            course[corner, ARC] = min(before / 2, after / 2, 4 * swing / fabs(course[corner, TURN]))
    for corner in range(1, course.shape[0] - 1):
        if course[corner, ARC]:
            course[corner, SPEED] = _speed_at(course, corner, base, swing)
    return rows


@cython.cfunc
def _find_corners(x: cython.double[:], y: cython.double[:], course: cython.double[:, ::1]) -> Index:
    """Leaves out waits, and waypoints on a straight. Returns the row of the end."""
    end: Index = 0
    point: Index
    course[0, X], course[0, Y], course[1, X], course[1, Y] = x[0], y[0], x[0], y[0]
    for point in range(1, x.shape[0]):
        dx: cython.double = x[point] - course[end, X]
        dy: cython.double = y[point] - course[end, Y]
        if hypot(dx, dy) <= NO_MOVE:
            continue
        distance: cython.double = course[end, DISTANCE] + hypot(dx, dy)
        turn: cython.double = remainder(atan2(dy, dx) - course[end, BEARING], 2 * M_PI)
        if end == 0 or fabs(turn) > NO_TURN:
            course[end, BEARING] += turn
            course[end, TURN] = turn if end else 0.0
            course[end + 1, BEARING] = course[end, BEARING]
            end += 1
        course[end, X], course[end, Y], course[end, DISTANCE] = x[point], y[point], distance
    return max(end, 1)


@cython.cfunc
def _speed_at(
    course: cython.double[:, ::1], corner: Index, base: Any, swing: cython.double
) -> cython.double:
    turn: cython.double = fabs(course[corner, TURN])
    here: cython.double = _curvature(course, corner, 0.0)
    curvature: cython.double = max(fabs(here), turn / (2 * max(course[corner, ARC], SPAN)))
    if base.holonomic:
        return sqrt(SIDEWAYS_SHARE * cython.cast(cython.double, base.acceleration) / curvature)
    # The turn rate takes time to change, and meanwhile the robot runs wide. That bounds the speed
    # at a lone corner, and where the curvature steps.
    agility: cython.double = base.turn_acceleration
    beside: cython.double = course[corner, ARC] + 2 * SPAN
    step: cython.double = max(
        fabs(here - _curvature(course, corner, -beside)),
        fabs(here - _curvature(course, corner, beside)),
    )
    # Over a longer way the changes add up, as in an S, and the turn rate must keep up with them.
    swerve: cython.double = fabs(
        _curvature(course, corner, -SWERVE / 2) - _curvature(course, corner, SWERVE / 2)
    )
    return min(
        sqrt(SWERVE_SHARE * agility * SWERVE / swerve) if swerve else INFINITY,
        TURN_SHARE * cython.cast(cython.double, base.turn_rate) / curvature,
        6 * swing * sqrt(agility / turn) / turn,
        sqrt(sqrt(24 * swing * agility * agility / (step * step * step))) if step else INFINITY,
    )


@cython.cfunc
def _curvature(course: cython.double[:, ::1], corner: Index, away: cython.double) -> cython.double:
    """The mean within SPAN of the place this far from the corner, on the corner's own run."""
    low: cython.double = course[corner, DISTANCE] + away - SPAN
    high: cython.double = low + 2 * SPAN
    while course[corner - 1, ARC] and course[corner, DISTANCE] > low:
        corner -= 1
    turned: cython.double = 0.0
    while course[corner, ARC] and course[corner, DISTANCE] - course[corner, ARC] < high:
        first: cython.double = max(course[corner, DISTANCE] - course[corner, ARC], low)
        last: cython.double = min(course[corner, DISTANCE] + course[corner, ARC], high)
        turned += course[corner, TURN] * max(last - first, 0.0) / (2 * course[corner, ARC])
        corner += 1
    return turned / (2 * SPAN)
