"""How often a robot's poses come, how old they are, and how much they scatter."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from mapf_flow_ros.arrays import Floats, Points
from mapf_flow_ros.ros.doctor.evidence import PoseRecord

_MOVED = 0.1
"""Metres that a pose must creep, leaps apart, for its robot to count as driving."""
_SMOOTH_SECONDS = 1.0
_FEWEST_TO_FIT = 6


@dataclass(frozen=True)
class PoseQuality:
    """In metres and seconds. `age` is NaN if the poses have no stamps.

    `error` is the largest distance of a pose from where the robot stands, or from a smooth track
    if it is `driving`. An offset that all poses share does not show in it. A jump is the
    part of a step from pose to pose that driving does not explain.
    """

    rate: float
    longest_gap: float
    age: float
    error: float
    usual_jump: float
    longest_jump: float
    driving: bool
    stamps_advance: bool


def quality_of(record: PoseRecord, ended: float) -> PoseQuality:
    """For a record of at least two poses. Time before the first is discovery, and no gap."""
    received, stamps, points = record.received, record.stamps, record.poses[:, :2]
    stamps_advance = bool(np.ptp(stamps) > 0)
    driving = _is_driving(points)
    errors = points - np.median(points, axis=0)
    steps = np.diff(points, axis=0)
    if driving:
        times = stamps if stamps_advance else received
        errors = _off_smooth_track(times, points)
        steps -= _usual_steps(times, steps)
    return PoseQuality(
        rate=(len(received) - 1) / max(ended - received[0], 1e-9),
        longest_gap=float(np.diff(received, append=ended).max()),
        age=float(np.percentile(received - stamps, 90)) if stamps.any() else np.nan,
        error=float(np.hypot(*errors.T).max()),
        usual_jump=float(np.median(np.hypot(*steps.T))),
        longest_jump=float(np.hypot(*steps.T).max()),
        driving=driving,
        stamps_advance=stamps_advance,
    )


def _is_driving(points: Points) -> bool:
    """Noise goes nowhere, and a leap goes there at once. Only driving gets far by small steps."""
    places = np.array([np.median(part, axis=0) for part in np.array_split(points, 8) if len(part)])
    moves = np.hypot(*np.diff(places, axis=0).T)
    scatter = np.median(np.hypot(*np.diff(points, 2, axis=0).T)) if len(points) > 2 else 0.0
    leaps = np.hypot(*np.diff(points, axis=0).T) > _MOVED + 3 * scatter
    if leaps.any() and leaps.mean() < 0.25:
        return bool(np.median(moves) > _MOVED / 4 + scatter)
    return bool(np.hypot(*np.ptp(places, axis=0)) > _MOVED + 2 * scatter)


def _off_smooth_track(times: Floats, points: Points) -> Points:
    pieces = max(1, min(int(np.ptp(times) / _SMOOTH_SECONDS), len(times) // _FEWEST_TO_FIT))
    errors = []
    for piece in np.array_split(np.arange(len(times)), pieces):
        powers = np.vander(times[piece] - times[piece].mean(), 3)
        errors.append(points[piece] - powers @ np.linalg.lstsq(powers, points[piece], None)[0])
    return np.vstack(errors)


def _usual_steps(times: Floats, steps: Points) -> Points:
    """Each step as it would be at the speed of its neighbours."""
    seconds = np.diff(times).clip(min=1e-3)[:, None]
    return np.asarray(median_filter(steps / seconds, (5, 1), mode="mirror") * seconds)
