"""What a run came to, measured on positions that were observed: `track[frame, robot]` is (x, y).

Between two frames a robot is taken to move in a straight line.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.spatial import cKDTree

from mapf_flow_ros.arrays import Floats
from mapf_flow_ros.space.maps.clearance import Clearance

_FRAMES_AT_ONCE = 32


def least_gap(track: Floats) -> float:
    """The least distance between two robots' centres: infinite for a single robot."""
    if track.shape[1] < 2:
        return math.inf
    least = float(cKDTree(track[0]).query(track[0], k=2)[0][:, 1].min())
    for frames, roamed in _stretches(track):
        pairs = cKDTree(frames[0]).query_pairs(least + 2 * roamed.max(), output_type="ndarray")
        places = frames[..., 0] + 1j * frames[..., 1]
        one, other = pairs.T
        may_meet = np.abs(places[0, one] - places[0, other]) - roamed[one] - roamed[other] < least
        apart = places[:, one[may_meet]] - places[:, other[may_meet]]
        change = np.diff(apart, axis=0)
        share = -(apart[:-1] * change.conj()).real / (np.abs(change) ** 2 + 1e-30)
        least = float(np.abs(apart[:-1] + share.clip(0, 1) * change).min(initial=least))
    return least


def least_clearance(track: Floats, clearance: Clearance) -> float:
    """The least distance from a robot's centre to an obstacle."""
    least = float(clearance.at(track[0]).min())
    for frames, roamed in _stretches(track):
        near = frames[:, clearance.at(frames[0], least + roamed.max()) - roamed < least]
        least = float(clearance.along(near[:-1], near[1:], least).min(initial=least))
    return least


def _stretches(track: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Runs of frames, each with how far every robot gets from where it is in the first."""
    for first in range(0, len(track) - 1, _FRAMES_AT_ONCE):
        frames = track[first : first + _FRAMES_AT_ONCE + 1]
        offsets = frames - frames[0]
        yield frames, np.hypot(offsets[..., 0], offsets[..., 1]).max(axis=0)
