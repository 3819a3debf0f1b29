"""Whether the others can still get by, once a robot stands on a place."""

import numpy as np
from scipy import ndimage

from mapf_flow_ros.arrays import Points
from mapf_flow_ros.space.roadmap.build import Roadmap

# In reaches: how far a way round may lead, the room that it needs, and how finely it is sought.
_DETOUR, _ROOM, _STEP = 8.0, 1.3, 0.5


def can_be_bypassed(place: Points, parked: Points, roadmap: Roadmap) -> bool:
    """Whether a robot on `place` leaves the floor round it in one piece, among these others.

    On a route graph robots keep to their lanes, so there is no way round.
    """
    if roadmap.from_routes:
        return False
    reach, room = roadmap.reach, _ROOM * roadmap.reach
    along = reach * np.arange(-_DETOUR, _DETOUR + _STEP / 2, _STEP)
    offsets = along + 1j * along[:, None]
    near = (parked - place) @ (1, 1j)
    near = near[np.abs(near) < 2 * _DETOUR * reach]
    if (np.abs(near) < 2 * reach).any():
        return False
    points = place + np.stack([offsets.real, offsets.imag], axis=-1)
    is_free = roadmap.clearance.at(points, room) >= room
    is_free &= (np.abs(offsets[..., None] - near) >= reach + room).all(axis=-1)
    is_taken = np.abs(offsets) < reach + room
    before, after = (ndimage.label(floor)[0] for floor in (is_free | is_taken, is_free & ~is_taken))
    is_way_out = before == before[len(along) // 2, len(along) // 2]
    is_way_out[1:-1, 1:-1] = False
    return len(np.unique(after[is_way_out])) == 1
