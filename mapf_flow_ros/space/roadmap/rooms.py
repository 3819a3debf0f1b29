"""Rooms: the pieces of floor that a robot, keeping its margin, cannot get between."""

import numpy as np
from scipy import ndimage

from mapf_flow_ros.arrays import Ids, Points
from mapf_flow_ros.space.roadmap.build import Roadmap
from mapf_flow_ros.space.roadmap.workspace import SPARE_PIXELS, fine_enough
from mapf_flow_ros.watch import Watch

NOOK = 0
"""In place of a room, for a point that has no floor near it."""

_AROUND = np.stack(np.meshgrid([0, -1, 1], [0, -1, 1]), axis=-1).reshape(-1, 2)


class Rooms:
    """Rooms are numbered from 1. `vertex_counts[room]` is how many vertices the graph has there."""

    def __init__(self, roadmap: Roadmap, watch: Watch):
        self._clearance = clearance = fine_enough(roadmap.clearance, roadmap.reach, watch)
        least = roadmap.reach / clearance.occupancy.resolution + SPARE_PIXELS
        watch.check()
        self._labels, count = ndimage.label(clearance.squared >= least**2, np.ones((3, 3)))
        watch.check()
        self.vertex_counts = np.bincount(self.of(roadmap.positions), minlength=count + 1)

    def of(self, points: Points) -> Ids:
        """The room of each point. One that is inside its margin goes uphill to find it."""
        squared = self._clearance.squared
        last = np.array(squared.shape[::-1]) - 1
        corners = np.rint(self._clearance.occupancy.to_pixels(points)).astype(int).clip(0, last)
        climbing = np.arange(len(corners))
        while len(climbing):
            climbing = climbing[self._labels[corners[climbing, 1], corners[climbing, 0]] == NOOK]
            around = (corners[climbing, None] + _AROUND).clip(0, last)
            best = squared[around[..., 1], around[..., 0]].argmax(axis=1)
            corners[climbing] = around[np.arange(len(climbing)), best]
            climbing = climbing[best > 0]
        return np.asarray(self._labels[corners[:, 1], corners[:, 0]], np.int32)
