"""Checks a new route against the routes that it joins. It shares no code with the planners.

A route is rows of (t, x, y), joined by straight lines. Its robot is at the first row until then,
and stays at the last.
"""

import numpy as np

from mapf_flow_ros.arrays import Floats

TOLERANCE = 0.002


def keeps_apart(
    new: Floats, other: Floats, diameter: float, gap: float, least_gap: float, *, stays: bool = True
) -> bool:
    """Whether the two keep `gap` from the time that the new route begins.

    They need keep no more than they have at its beginning or at the end of both, nor than the other
    leaves its first place, if that is at least `least_gap`. They must never overlap. Unless the
    new one `stays`, the other may pass its end once it is there, but may not end there too.
    """
    times = np.union1d(new[:, 0], other[other[:, 0] > new[0, 0], 0])
    theirs = _at(other, times)
    apart = _at(new, times) - theirs
    counted = len(times) if stays else times.searchsorted(new[-1, 0], "right")
    least = min(_nearest(apart[:counted]).min(), abs(apart[-1]))
    if least >= gap - TOLERANCE:
        return True
    owed = min(gap, abs(apart[0]), abs(apart[-1]))
    passing = _nearest(theirs - complex(*new[0, 1:])).min()
    if passing >= least_gap:
        owed = min(owed, passing)
    return bool(least >= max(owed, diameter) - TOLERANCE)


def comes_second(new: Floats, claims: Floats, gap: float) -> bool:
    """Whether the route keeps `gap` from each point of `claims`, rows of (t, x, y), until its time.

    It need keep no more than it has at its beginning.
    """
    claims = claims[claims[:, 0] > new[0, 0]]
    if not len(claims):
        return True
    times = np.append(new[new[:, 0] < claims[:, 0].max(), 0], np.inf)
    until = np.minimum(times[:, None], claims[:, 0])
    apart = _at(new, until) - (claims[:, 1] + 1j * claims[:, 2])
    owed = np.minimum(gap, abs(apart[0]))
    return bool((_nearest(apart).min(axis=0) >= owed - TOLERANCE).all())


def _at(route: Floats, times: Floats) -> np.ndarray:
    return np.interp(times, route[:, 0], route[:, 1] + 1j * route[:, 2])


def _nearest(points: np.ndarray) -> Floats:
    """How near each line from one row to the next comes to the origin."""
    if len(points) == 1:
        return np.asarray(abs(points))
    start, way = points[:-1], np.diff(points, axis=0)
    share = -(start * way.conj()).real / (abs(way) ** 2 + 1e-300)
    return np.asarray(abs(start + way * share.clip(0, 1)))
