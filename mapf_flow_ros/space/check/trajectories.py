"""The continuous check: do discs that follow these trajectories touch each other or the map?

It shares no code with the solver, the roadmap or the legs, so that their faults cannot hide here.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import cKDTree

from mapf_flow_ros.arrays import Points
from mapf_flow_ros.compiled import load_kernel
from mapf_flow_ros.errors import BadInputError, InvalidPlanError
from mapf_flow_ros.space.check.drive_limits import Refuse, check_drive_limits
from mapf_flow_ros.space.drive import DriveLimits
from mapf_flow_ros.space.limits import MAX_METRES, check_robot_size
from mapf_flow_ros.space.maps.occupancy import OccupancyMap
from mapf_flow_ros.space.plan import Trajectory
from mapf_flow_ros.watch import Watch

ROUNDING = 1e-6
"""Metres by which a distance may miss its bound, since plan files round their numbers."""
MARGIN_TOLERANCE = 1e-3

_STRIP_IN_RADII = 32
_WAYPOINTS_AT_ONCE = 20_000
_PIXELS_AT_ONCE = 10_000_000


@dataclass(frozen=True)
class Safety:
    """The least distances, centre to centre and centre to obstacle; infinite if there is none."""

    min_gap: float
    min_clearance: float


@dataclass(frozen=True)
class _Batch:
    """Some trajectories end to end. `owner` indexes each waypoint's robot in the whole fleet."""

    owner: NDArray[np.intp]
    t: NDArray[np.float64]
    points: Points


def check_trajectories(
    occupancy: OccupancyMap | None,
    trajectories: Sequence[Trajectory],
    robot_radius: float,
    *,
    speed: float | None = None,
    base: DriveLimits | None = None,
    obstacles: ArrayLike = (),
    margin: float = 0.0,
    starts: ArrayLike | None = None,
    goals: ArrayLike | None = None,
    watch: Watch | None = None,
) -> Safety:
    """Measure a plan exactly, in continuous time, or raise `InvalidPlanError`.

    No disc may overlap another, a parked one at `obstacles`, a blocked pixel or the outside of
    the map, nor go faster than `speed`. With a `margin`, each disc keeps that much round it, or
    as much as it has at the start or the end, to within a millimetre. Each trajectory begins on
    its row of `starts` and ends on its row of `goals`, if those are given. With a `base`, each
    begins and ends at rest, and keeps within its acceleration, turn rate and turn acceleration.
    """
    check_robot_size(robot_radius, margin)
    watch = watch or Watch()
    if base is not None and base.speed < (math.inf if speed is None else speed):
        speed = base.speed
    names = [trajectory.name for trajectory in trajectories]
    batches = []
    for batch in _batches(trajectories):
        watch.report("checking the plan", int(batch.owner[0]), len(names))
        refuse = partial(_refuse, batch, names)
        _check_times(batch, speed, refuse)
        if base is not None:
            near = (robot_radius + margin) / 2
            check_drive_limits(
                trajectories, batch.owner, batch.t, batch.points, base, near, ROUNDING, refuse
            )
        batches.append(batch)
    _check_ends(trajectories, starts, goals, watch)
    if not batches:
        return Safety(math.inf, math.inf)
    clearance = math.inf
    if occupancy is not None:
        clearance = _least_clearance(occupancy, batches, names, robot_radius, margin, watch)
    parked = np.asarray(obstacles, float).reshape(-1, 2)
    if not (np.abs(parked) <= MAX_METRES).all():
        raise BadInputError("each obstacle must be a finite (x, y)")
    return Safety(_least_gap(batches, parked, names, robot_radius, margin, watch), clearance)


def _batches(trajectories: Sequence[Trajectory]) -> Iterator[_Batch]:
    first = size = 0
    for robot, one in enumerate(trajectories):
        if not 0 < len(one.t) == len(one.x) == len(one.y):
            raise InvalidPlanError(
                f"robot {one.name} must have at least one waypoint, with t, x and y of one length",
                robots=[robot],
            )
        size += len(one.t) + 10
        if size >= _WAYPOINTS_AT_ONCE or robot == len(trajectories) - 1:
            some = trajectories[first : robot + 1]
            t, x, y = (np.concatenate([getattr(s, axis) for s in some]) for axis in "txy")
            owner = np.repeat(np.arange(first, robot + 1), [len(s.t) for s in some])
            yield _Batch(owner, t.astype(float), np.column_stack([x, y]).astype(float))
            first, size = robot + 1, 0


def _refuse(batch: _Batch, names: Sequence[str], wrong: NDArray[np.bool_], fault: str) -> None:
    if wrong.any():
        at = int(wrong.argmax())
        robot = int(batch.owner[at])
        waypoint = at - int(np.searchsorted(batch.owner, robot))
        raise InvalidPlanError(
            f"robot {names[robot]} {fault}, at waypoint {waypoint} (t = {batch.t[at]:g} s)",
            robots=[robot],
        )


def _check_times(batch: _Batch, speed: float | None, refuse: Refuse) -> None:
    sane = np.isfinite(batch.t) & (np.abs(batch.points) <= MAX_METRES).all(axis=1)
    refuse(~sane, "has a number that is not finite, or is out of range")
    begins = np.diff(batch.owner, prepend=-1) != 0
    seconds = np.diff(batch.t, prepend=0)
    refuse(begins & (batch.t != 0), "does not begin at time 0")
    refuse(~begins & (seconds <= 0), "has a time that does not rise")
    if speed is not None:
        metres = np.hypot(*np.diff(batch.points, axis=0, prepend=0).T)
        allowed = speed * (seconds + 2 * ROUNDING) + 4 * ROUNDING
        refuse(~begins & (metres > allowed), f"goes faster than {speed:g} m/s")


def _check_ends(
    trajectories: Sequence[Trajectory],
    starts: ArrayLike | None,
    goals: ArrayLike | None,
    watch: Watch,
) -> None:
    poses = None if starts is None else np.asarray(starts, float).tolist()
    targets = None if goals is None else np.asarray(goals, float).tolist()
    if poses is not None and len(poses) != len(trajectories):
        raise InvalidPlanError(f"the plan has {len(trajectories)} robots, not {len(poses)}")
    holder: dict[int, int] = {}
    for robot, one in enumerate(trajectories):
        watch.check()
        fault = ""
        if poses is not None and math.dist((one.x[0], one.y[0]), poses[robot][:2]) > ROUNDING:
            fault = "does not begin at its pose"
        elif one.goal is not None and holder.setdefault(one.goal, robot) != robot:
            fault = f"has the same goal as robot {trajectories[holder[one.goal]].name}"
        elif one.goal is not None and targets is not None:
            if not 0 <= one.goal < len(targets):
                fault = f"has goal {one.goal}, but there are {len(targets)} goals"
            elif math.dist((one.x[-1], one.y[-1]), targets[one.goal][:2]) > ROUNDING:
                fault = f"does not end on goal {one.goal}"
        if fault:
            raise InvalidPlanError(f"robot {one.name} {fault}", robots=[robot])


def _least_clearance(
    occupancy: OccupancyMap,
    batches: Sequence[_Batch],
    names: Sequence[str],
    radius: float,
    margin: float,
    watch: Watch,
) -> float:
    walls = load_kernel("space.check.trajectories_kernel").Obstacles(
        np.ascontiguousarray(occupancy.blocked)
    )

    def measure(starts: Points, ends: Points, limit: float) -> NDArray[np.float64]:
        segments = np.hstack([occupancy.to_pixels(starts), occupancy.to_pixels(ends)])
        side = limit / occupancy.resolution
        area = np.cumsum((np.hypot(*(ends - starts).T) + limit) * side / occupancy.resolution * 8)
        cuts = np.flatnonzero(np.diff(area // _PIXELS_AT_ONCE)) + 1
        found = np.empty(len(segments))
        for some, into in zip(np.split(segments, cuts), np.split(found, cuts), strict=True):
            watch.check()
            walls.measure(some, side, into)
        return np.where(found >= side, limit, found * occupancy.resolution)

    def clearance_within(limit: float) -> float:
        least = limit
        for batch in batches:
            lasts = np.flatnonzero(np.diff(batch.owner, append=-1))
            firsts = np.append(0, lasts[:-1] + 1)
            following = np.roll(batch.points, -1, axis=0)
            following[lasts] = batch.points[lasts]
            along = measure(batch.points, following, max(least, radius + margin))
            at_start = measure(batch.points[firsts], batch.points[firsts], radius + margin)
            owed = np.minimum(at_start, along[lasts]) - MARGIN_TOLERANCE
            owed = np.maximum(owed, radius - ROUNDING)[batch.owner - batch.owner[0]]
            if (along < owed).any() or not along.all():
                at = int((along - owed).argmin())
                x, y = batch.points[at]
                raise InvalidPlanError(
                    f"robot {names[batch.owner[at]]} comes within {along[at]:.3f} m of an obstacle "
                    f"or the map's edge on its way from ({x:.2f}, {y:.2f}) at t = "
                    f"{batch.t[at]:.2f} s; it needs {max(owed[at], radius):.3f} m",
                    robots=[batch.owner[at]],
                )
            least = min(least, float(along.min()))
        return least

    # The border ends this, and a plan that passes near any wall needs only the first round.
    limit = 2 * (radius + margin)
    while (least := clearance_within(limit)) >= limit:
        limit *= 4
    return least


def _least_gap(
    batches: Sequence[_Batch],
    parked: Points,
    names: Sequence[str],
    radius: float,
    margin: float,
    watch: Watch,
) -> float:
    if len(names) + len(parked) < 2:
        return math.inf
    size = sum(len(batch.t) for batch in batches) + len(parked)
    t, x, y = np.zeros((3, size))
    firsts, done = [], 0
    for batch in batches:
        watch.check()
        part = slice(done, done + len(batch.t))
        t[part], x[part], y[part] = batch.t, batch.points[:, 0], batch.points[:, 1]
        firsts.append(done + np.flatnonzero(batch.t == 0))
        done = part.stop
    x[done:], y[done:] = parked.T
    first = np.concatenate([*firsts, np.arange(done, size + 1)]).astype(np.longlong)
    at_start = np.column_stack([x[first[:-1]], y[first[:-1]]])
    nearest = cKDTree(at_start).query(at_start[: len(names)], 2)[0][:, 1].min()
    # A large fleet's sweep is far quicker if neighbours on the floor are neighbours in memory.
    strip = at_start[:, 1] // (_STRIP_IN_RADII * radius)
    order = np.lexsort((at_start[:, 0], strip, np.arange(len(at_start)) >= len(names)))
    sizes = np.diff(first)[order]
    begins = np.append(0, np.cumsum(sizes)).astype(np.longlong)
    rows = np.repeat(first[order] - begins[:-1], sizes) + np.arange(size)
    watch.check()
    wanted, known_gap = 2 * (radius + margin), nearest * (1 + 1e-6) + ROUNDING
    sweep = load_kernel("space.check.trajectories_kernel").Encounters(
        begins, t[rows], x[rows], y[rows], len(names), wanted, known_gap
    )
    while sweep.advance(1 + 20_000 // len(first)):
        watch.check()
    if sweep.gap < 2 * radius - ROUNDING or sweep.gap == 0:
        bound = f"they touch below {2 * radius:g} m"
        raise _too_close(sweep.closest(), order, names, parked, bound)
    if sweep.shortfall > MARGIN_TOLERANCE:
        owed = sweep.shortest()[3] + sweep.shortfall
        raise _too_close(sweep.shortest(), order, names, parked, f"their margin needs {owed:.3f} m")
    return float(sweep.gap)


def _too_close(
    encounter: Sequence[float],
    order: NDArray[np.intp],
    names: Sequence[str],
    parked: Points,
    bound: str,
) -> InvalidPlanError:
    one, two = sorted(int(order[int(place)]) for place in encounter[:2])
    seconds, gap = encounter[2:]
    if two < len(names):
        who = f"robots {names[one]} and {names[two]}"
    else:
        x, y = parked[two - len(names)]
        who = f"robot {names[one]} and the robot parked at ({x:.2f}, {y:.2f})"
    return InvalidPlanError(
        f"{who} are {gap:.3f} m apart at t = {seconds:.2f} s; {bound}",
        robots=[robot for robot in (one, two) if robot < len(names)],
    )
