"""A route with few corners, since a vehicle drives straight from node to node."""

import numpy as np

from mapf_flow_ros.arrays import Floats, Points
from mapf_flow_ros.space.geometry import to_segments
from mapf_flow_ros.space.plan import Trajectory


class Course:
    """Places are named by their distance along the route itself, as releases are.

    The place at any distance is within `tolerance` of the route's. `corners` are the distances at
    which the course turns, and its end.
    """

    def __init__(self, trajectory: Trajectory, tolerance: float):
        places = trajectory.x + 1j * trajectory.y
        along = np.append(0.0, np.cumsum(np.abs(np.diff(places))))
        along, first = np.unique(along, return_index=True)
        kept = _needed(along, places[first], tolerance)
        self._along, self._places = along[kept], places[first][kept]
        self.corners: Floats = self._along[1:]
        self.length = float(along[-1])
        self.yaw = trajectory.yaw

    def points(self, distances: Floats) -> Points:
        places = np.interp(distances, self._along, self._places)
        return np.stack([places.real, places.imag], axis=-1)

    def nearest(self, point: Points, low: float, high: float) -> tuple[float, float]:
        """The first distance from `low` to `high` that is nearest to `point`, and how near."""
        distances = np.linspace(low, high, 2 + int((high - low) / 0.005))
        points = self.points(distances)
        misses = to_segments(point, points[:-1], points[1:])
        return float(distances[misses.argmin()]), float(misses.min())


def _needed(along: Floats, places: np.ndarray, tolerance: float) -> list[int]:
    """From each corner, the next is the furthest waypoint that a straight line stands in for."""

    def fits(first: int, last: int) -> bool:
        span = slice(first, last + 1)
        line = np.interp(along[span], along[[first, last]], places[[first, last]])
        return bool(np.abs(line - places[span]).max() <= tolerance)

    kept = [0]
    while kept[-1] < len(along) - 1:
        good, bad = kept[-1] + 1, len(along)
        while bad - good > 1:
            middle = (good + bad) // 2
            good, bad = (middle, bad) if fits(kept[-1], middle) else (good, middle)
        kept.append(good)
    return kept
