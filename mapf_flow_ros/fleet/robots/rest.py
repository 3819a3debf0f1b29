"""Averages the noise out of the pose of a robot that stands still."""

import numpy as np
from numpy.typing import ArrayLike

_FEWEST_READINGS = 5


def standing_position(readings: ArrayLike) -> tuple[float, float]:
    """The best guess of where a robot is now, from rows of (x, y), oldest first.

    One reading, 2 cm off, can use up the whole gap between parked robots. This is the mean of
    the newest readings that differ by no more than noise. With no noise, or if the robot moves,
    it is the newest reading.
    """
    points = np.asarray(readings, np.float64)[::-1, :2]
    if len(points) >= _FEWEST_READINGS:
        # Second differences see noise, and not steady motion.
        noise = np.median(np.hypot(*np.diff(points, 2, axis=0).T))
        is_far = np.hypot(*(points - points[0]).T) > 2 * noise
        still = points[: np.argmax(is_far)] if is_far.any() else points
        if len(still) >= _FEWEST_READINGS:
            points = still.mean(axis=0, keepdims=True)
    return float(points[0, 0]), float(points[0, 1])
