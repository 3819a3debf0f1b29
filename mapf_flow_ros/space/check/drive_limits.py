"""Can a base drive these waypoints? It shares no code with what times them.

Waypoints sample a motion, so the check compares mean speeds and mean turn rates. A change must be
made near its waypoint: a long segment cannot hide a jump at its end.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from mapf_flow_ros.arrays import Flags, Floats, Indices, Points
from mapf_flow_ros.space.drive import DriveLimits
from mapf_flow_ros.space.plan import Trajectory

Refuse = Callable[[Flags, str], None]
"""Raises for the first waypoint that is marked, with these words."""

_NEAR_SECONDS = 0.25
# Chords only approximate a curve's heading, and its changes less well still.
_TOLERANCE = 1.02
_TURN_ACCELERATION_TOLERANCE = 1.15


def check_drive_limits(
    trajectories: Sequence[Trajectory],
    owner: Indices,
    t: Floats,
    points: Points,
    base: DriveLimits,
    near_metres: float,
    rounding: float,
    refuse: Refuse,
) -> None:
    """The waypoints of some of the `trajectories` lie end to end, and `owner` says whose each is.

    A turn must be made within `near_metres` of its waypoint. Any number may be off by `rounding`.
    """
    begins = np.diff(owner, prepend=-1) != 0
    steps = np.where(begins, 0, np.diff(points[:, 0] + 1j * points[:, 1], prepend=0))
    seconds = np.where(begins, np.inf, np.diff(t, prepend=0))
    speeds = np.abs(steps) / seconds
    doubt = 2 * rounding * (1 + speeds) / seconds
    near = np.where(begins, 0, np.minimum(seconds, _NEAR_SECONDS))
    # Rolled, the step after a robot's last waypoint is the next one's first, which is rest.
    change = np.abs(np.roll(speeds, -1) - speeds) - doubt - np.roll(doubt, -1)
    refuse(
        change / base.acceleration > _TOLERANCE * (near + np.roll(near, -1)) / 2,
        f"speeds up or brakes harder than {base.acceleration:g} m/s²",
    )
    yaws = np.array(
        [(one.start_yaw, one.yaw) for one in trajectories[owner[0] : owner[-1] + 1]], float
    )[owner - owner[0]]
    moves = np.flatnonzero(np.abs(steps) > 10 * rounding)
    turns_freely = base.holonomic | ~np.isin(owner, owner[moves])
    angles = np.abs(np.angle(np.exp(1j * (yaws[:, 1] - yaws[:, 0]))))
    refuse(
        np.roll(begins, -1) & turns_freely & (angles > _most_turn(t, base) + 0.1),
        "has too little time to turn to its goal's yaw",
    )
    if len(moves):
        _check_turns(owner, t, steps, moves, yaws, base, near_metres, rounding, refuse)


def _most_turn(seconds: Floats, base: DriveLimits) -> Floats:
    """From rest to rest."""
    if math.isinf(base.turn_acceleration):
        return base.turn_rate * seconds
    peak = np.minimum(base.turn_rate, base.turn_acceleration * seconds / 2)
    return np.asarray(peak * (seconds - peak / base.turn_acceleration))


def _check_turns(
    owner: Indices,
    t: Floats,
    steps: np.ndarray,
    moves: Indices,
    yaws: Floats,
    base: DriveLimits,
    near_metres: float,
    rounding: float,
    refuse: Refuse,
) -> None:
    """A *bend* is a waypoint at which the heading changes. A route's first and last are bends."""
    bearings, doubts = np.angle(steps[moves]), 3 * rounding / np.abs(steps[moves])
    is_first = np.diff(owner[moves], prepend=-1) != 0
    lasts = np.flatnonzero(np.roll(is_first, -1))
    before = np.where(is_first, yaws[moves, 0], np.roll(bearings, 1))
    # A row for the start of each move, and one for the end of each robot's last.
    turn = np.insert(bearings - before, lasts + 1, yaws[moves[lasts], 1] - bearings[lasts])
    is_free, turn = np.isnan(turn), np.nan_to_num(np.angle(np.exp(1j * turn)))
    doubt = np.insert(doubts + np.roll(doubts, 1) * ~is_first, lasts + 1, doubts[lasts])
    waypoint = np.insert(moves - 1, lasts + 1, moves[lasts])
    opens, closes = (
        np.insert(is_first, lasts + 1, False),
        np.insert(is_first & False, lasts + 1, True),
    )
    bends = opens | closes | (np.abs(turn) > doubt)
    turn, doubt, waypoint, opens, closes, is_free = (
        column[bends] for column in (turn, doubt, waypoint, opens, closes, is_free)
    )

    # Each bend has the time from half-way to the bend before, to half-way to the next.
    along = np.cumsum(np.abs(steps)) + owner - owner[0]
    here = along[waypoint]
    half = np.where(opens, 0, np.diff(here, prepend=0) / 2)
    back = np.minimum(half, near_metres)
    ahead = np.roll(back, -1)
    first = np.searchsorted(owner, owner[waypoint])
    last = np.searchsorted(owner, owner[waypoint], "right") - 1
    since = np.where(opens, 0, np.interp((here - back - rounding).clip(along[first]), along, t))
    until = np.where(
        closes, t[last], np.interp((here + ahead + rounding).clip(max=along[last]), along, t)
    )
    seconds = until - since + 2 * rounding

    def refuse_bends(wrong: Flags, fault: str) -> None:
        refuse(np.isin(np.arange(len(t)), waypoint[wrong]), fault)

    if base.holonomic:
        speed = np.where(opens | closes, 0, (back + ahead) / seconds)
        sideways = 2 * speed * np.sin((np.abs(turn) - doubt) / 2) / seconds
        refuse_bends(
            sideways > _TOLERANCE * base.acceleration,
            f"takes a bend at more than {base.acceleration:g} m/s²",
        )
        return
    rates, doubt = turn / seconds, doubt / seconds
    # Where no yaw is given, the robot may be turning as fast as it can so near to rest.
    doubt += is_free * np.minimum(base.turn_acceleration * seconds / 2, base.turn_rate)
    refuse_bends(
        np.abs(rates) - doubt > _TOLERANCE * base.turn_rate,
        f"turns faster than {base.turn_rate:g} rad/s",
    )
    # Before the first bend, after the last, and on a long straight, the rate is 0.
    joins = ~opens & (half <= near_metres)
    change = np.abs(rates - np.roll(rates, 1) * joins) - doubt - np.roll(doubt, 1) * joins
    needed = change / (seconds + np.roll(seconds, 1) * joins) * 2
    needed = np.maximum(needed, (np.abs(rates) - doubt) / seconds * 2 * ~np.roll(joins, -1))
    refuse_bends(
        needed > _TURN_ACCELERATION_TOLERANCE * base.turn_acceleration,
        f"changes its turn rate by more than {base.turn_acceleration:g} rad/s²",
    )
