"""Times any safe plan for a base, with its routes and its order kept.

Each robot drives as fast as those before it allow. Robots that wait for one another, such as a
ring that rotates, form a knot. They drive it in step, on one clock that keeps all within limits.
"""

import math
from collections.abc import Sequence

import numpy as np

from mapf_flow_ros.arrays import Floats
from mapf_flow_ros.compiled import load_kernel
from mapf_flow_ros.space.smooth.timetable.pace import Pace, Timetable, Trip
from mapf_flow_ros.watch import Watch

_KERNEL = "space.smooth.timetable.retiming_kernel"
_PIECES_AT_ONCE = 10_000
_SAMPLE_SECONDS = 0.125
_SAME_TIME = 1e-7
_NO_MOVE = 1e-9

Knot = Sequence[tuple[int, int, int]]


def keeps_apart(table: Timetable, robot: int, trip: Trip) -> bool:
    """Whether the table would still be a safe plan with this trip for the robot."""
    return bool(load_kernel(_KERNEL).keeps_apart(table, robot, trip))


def retimed(old: Timetable, pace: Pace, watch: Watch) -> list[Trip]:
    """The new trip of each robot in `old`."""
    retiming = load_kernel(_KERNEL).Retiming(old)
    while True:
        while retiming.advance(_PIECES_AT_ONCE):
            watch.check()
        time, knot = retiming.knot()
        if not knot:
            return list(retiming.trips)
        watch.check()
        retiming.untie(knot, time, *_in_step(old, knot, time, pace))


def _in_step(
    old: Timetable, knot: Knot, start: float, pace: Pace
) -> tuple[float, list[Floats], list[Floats]]:
    """When the knot is over, each robot's waypoints, and its old times stretched to that span.

    A plan stays safe if its clock is slowed or stopped for all at once. The clock stops whenever
    a robot changes its velocity, since that is sudden in the old times.
    """
    nodes = [old.trips[robot].rows(first, last) for robot, first, last in knot]
    paths = [
        (rows[:, 2:4].ravel()[1:-1], (rows[:, 0] + 1j * rows[:, 1]).repeat(2)[1:-1])
        for rows in nodes
    ]
    events = np.sort(np.concatenate([_changes(*path) for path in paths]))
    events = events[np.append(True, np.diff(events) > _SAME_TIME)]
    places = np.array([np.interp(events, *path) for path in paths])
    limits = np.vstack([rows[:-1, 4:] for rows in nodes]).min(axis=0)
    facing = np.array([path[1][1] - path[1][0] for path in paths])
    old_times, new_times = [events[:1]], [np.array([start])]
    for since, until, moves in zip(events, events[1:], np.diff(places).T, strict=False):
        moving = np.abs(moves) > _NO_MOVE
        turn = np.abs(np.angle(moves[moving] / facing[moving])).max(initial=0)
        facing[moving] = moves[moving]
        now = new_times[-1][-1]
        if turn > 1e-6 and not pace.base.holonomic:
            now += pace.turn_seconds(turn)
            old_times.append(np.array([since]))
            new_times.append(np.array([now]))
        seconds, shares = _rest_to_rest(max(np.abs(moves).max(), _NO_MOVE), *limits)
        old_times.append(since + shares * (until - since))
        new_times.append(now + seconds)
    was, now_is = np.concatenate(old_times), np.concatenate(new_times)
    stretch = (now_is[-1] - start) / (was[-1] - was[0])
    tables, steady_times = [], []
    for rows, (times, points) in zip(nodes, paths, strict=True):
        at = np.interp(was, times, points)
        at[np.searchsorted(was, times[-1] - 2 * _SAME_TIME) :] = points[-1]
        tables.append(np.array([now_is, at.real, at.imag]))
        steady_times.append(start + (rows[:, 2:4].clip(was[0], was[-1]) - was[0]) * stretch)
    return float(now_is[-1]), tables, steady_times


def _changes(times: Floats, points: np.ndarray) -> Floats:
    """The times at which a path begins, ends or changes its velocity."""
    lasts = np.append(np.diff(times) > 0, True)
    times, points = times[lasts], points[lasts]
    velocities = np.concatenate([[0], np.diff(points) / np.diff(times), [0]])
    return np.asarray(times[np.abs(np.diff(velocities)) > 1e-6 * np.abs(velocities).max()])


def _rest_to_rest(way: float, top: float, acceleration: float) -> tuple[Floats, Floats]:
    """Times after 0 of the quickest straight move, and the share of it that is done at each."""
    ramp = min(top / acceleration, math.sqrt(way / acceleration))
    whole = ramp + way / (acceleration * ramp)
    times = np.linspace(0, whole, 2 + int(whole / _SAMPLE_SECONDS))[1:]
    lost = ramp**2 - (ramp - times).clip(0) ** 2 + (times - whole + ramp).clip(0) ** 2
    shares = acceleration * (ramp * times - lost / 2) / way
    shares[-1] = 1
    return times, shares
