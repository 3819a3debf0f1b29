"""Watches a fleet run a plan: poses and time in; releases, and who is in trouble, out."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from mapf_flow_ros.arrays import Flags, Floats, Indices, Points
from mapf_flow_ros.compiled import load_kernel
from mapf_flow_ros.errors import BadInputError, TimeJumpError
from mapf_flow_ros.motion.routes import Routes
from mapf_flow_ros.motion.traffic.release import ReleaseRule
from mapf_flow_ros.motion.traffic.waiting import jam_culprits, waiting_on
from mapf_flow_ros.space.plan import Trajectory
from mapf_flow_ros.watch import Watch

# A release reaches this far ahead at full speed, which leaves room for gentle brakes.
_LOOKAHEAD_SECONDS = 4.0
_LEAST_LOOKAHEAD = 2.0
# Less progress than this is no sign of life.
_HEADWAY = 0.01
_SETTLE_SECONDS = 0.5
_COSINE_OF_A_TURN = np.cos(0.1)
_JAM_SEARCH_SECONDS = 1.0
# One wild reading halts the robots around it, but does not end the plan.
_STRAY_SECONDS = 0.3
# A stray may go on for a moment, so those whose way passes this much further off halt too.
_STRAY_SECONDS_AHEAD = 0.5


@dataclass(frozen=True)
class Tolerances:
    """In metres, radians and seconds."""

    arrival: float = 0.1
    yaw: float = 0.15
    route: float = 0.15
    stuck_seconds: float = 10.0
    late_seconds: float = 1.0
    pose_seconds: float = 1.0

    def __post_init__(self) -> None:
        for field in fields(self):
            if not (value := getattr(self, field.name)) > 0:
                raise BadInputError(f"the tolerance {field.name} must be above 0, not {value}")


@dataclass(frozen=True, eq=False)
class Status:
    """One entry for each robot. Distances are metres along its route.

    `waits_for` is the robot that holds this one up, or -1. `halted` marks the stuck and the
    strays, those whose way passes a stray, and those who wait on any of them.
    """

    released: Floats
    progress: Floats
    remaining: Floats
    lateness: Floats
    waits_for: Indices
    late: Flags
    arrived: Flags
    stuck: Flags
    off_route: Flags
    silent: Flags
    halted: Flags

    @property
    def done(self) -> bool:
        return bool(self.arrived.all())


class Supervisor:
    def __init__(
        self,
        trajectories: Sequence[Trajectory],
        *,
        robot_radius: float,
        margin: float,
        speed: float,
        tolerances: Tolerances | None = None,
        watch: Watch | None = None,
    ):
        self.tolerances = tolerances or Tolerances()
        self._routes = routes = Routes(trajectories, watch)
        self._rule = ReleaseRule(routes, robot_radius, margin, watch)
        self._lookahead = max(_LOOKAHEAD_SECONDS * speed, _LEAST_LOOKAHEAD)
        self._robot_radius = robot_radius
        self._danger_reach = 2 * (robot_radius + margin) + _STRAY_SECONDS_AHEAD * speed
        self._progress, self._misses, self._gates = np.zeros((3, routes.count))
        self._tracker = load_kernel("motion.traffic.progress_kernel").Tracker(
            routes, speed, self.tolerances, self._progress, self._misses, self._gates
        )
        # Progress and release, as they were when each last grew.
        self._milestones = np.zeros((2, routes.count))
        self._active_at, self._excused_at, self._on_route_at = np.zeros((3, routes.count))
        self._yaws, self._turned_at = np.zeros(routes.count), np.full(routes.count, -np.inf)
        self._jammed, self._jams_sought_at = np.zeros(routes.count, bool), -np.inf
        self._elapsed: float | None = None
        self._all_halted = False

    def update(self, elapsed: float, poses: ArrayLike, ages: ArrayLike | None = None) -> Status:
        """`elapsed` counts from the plan's time zero. `poses` are rows of (x, y, yaw).

        `ages` are the seconds since each pose was received. A robot whose pose is too old, or NaN,
        is silent: it is released no further, and the others keep clear of all that it may reach.
        """
        poses = np.asarray(poses, np.float64)
        if poses.shape != (self._routes.count, 3):
            raise BadInputError(f"poses must be {self._routes.count} rows of (x, y, yaw)")
        ages = np.zeros(len(poses)) if ages is None else np.asarray(ages, np.float64)
        if ages.shape != (len(poses),):
            raise BadInputError(f"{len(poses)} poses need {len(poses)} ages")
        self._keep_time(elapsed)
        silent = (ages > self.tolerances.pose_seconds) | ~np.isfinite(poses[:, 0] + poses[:, 1])
        self._tracker.observe(poses, elapsed - ages, self._rule.released)
        progress = self._progress.copy()
        astray = self._misses > self.tolerances.route
        self._on_route_at[~astray] = elapsed
        released, waits_for, braking = self._release(poses, silent, astray)
        advanced = self._note_headway(elapsed)
        remaining = self._routes.lengths - progress
        arrived = self._arrived(elapsed, poses, remaining)
        # Looking a little ahead finds the end of a planned wait, and not its start.
        due = self._routes.planned_time(progress + self.tolerances.arrival / 2)
        self._excused_at[advanced | arrived | braking | (waits_for >= 0)] = elapsed
        stuck = self._stuck(elapsed, due, waits_for, arrived)
        lateness = np.maximum(elapsed - due, 0.0) * ~arrived
        return Status(
            released=released,
            progress=progress,
            remaining=remaining,
            lateness=lateness,
            waits_for=waits_for,
            late=lateness > self.tolerances.late_seconds,
            arrived=arrived,
            stuck=stuck,
            off_route=elapsed - self._on_route_at >= _STRAY_SECONDS,
            silent=silent,
            halted=waiting_on(braking | stuck, waits_for),
        )

    def halt(self) -> None:
        """From now on, release nobody beyond where they are."""
        self._all_halted = True

    def remaining_routes(self) -> list[Points]:
        """The corners of what is left of each route, from the robot's progress on."""
        return self._routes.beyond(self._progress)

    def _keep_time(self, elapsed: float) -> None:
        if self._elapsed is None:
            for since in (self._active_at, self._excused_at, self._on_route_at):
                since[:] = elapsed
        elif elapsed < self._elapsed:
            raise TimeJumpError(f"the clock jumped back by {self._elapsed - elapsed:.3g} s")
        self._elapsed = elapsed

    def _note_headway(self, elapsed: float) -> Flags:
        """Who has advanced. One whose release has grown is active too: it may be about to."""
        now = np.array([self._progress, self._rule.released])
        grown = now >= self._milestones + _HEADWAY
        np.copyto(self._milestones, now, where=grown)
        self._active_at[grown[0] | grown[1]] = elapsed
        return grown[0]

    def _release(
        self, poses: Floats, silent: Flags, astray: Flags
    ) -> tuple[Floats, Indices, Flags]:
        """The releases, whom each robot waits for, and who must brake at once."""
        progress = self._progress
        wanted = np.minimum(progress + self._lookahead, self._gates)
        wanted[silent | astray | self._all_halted] = 0.0
        released = self._rule.extend(progress, wanted)
        is_held = released - progress <= self.tolerances.arrival
        waits_for = np.where(is_held, self._rule.blockers, -1)
        braking = astray | self._all_halted
        if astray.any():
            threats = self._threats(poses, np.flatnonzero(astray))
            endangered = (threats >= 0) & ~astray
            waits_for[endangered] = threats[endangered]
            braking |= endangered
        return np.where(braking, progress, released), waits_for, braking

    def _threats(self, poses: Floats, strays: Indices) -> Indices:
        """For each robot, a stray that is near the stretch released to it, or -1."""
        threats = np.full(len(poses), -1, np.intp)
        strays = strays[np.isfinite(poses[strays, :2]).all(axis=1)]
        room = self._rule.released - self._progress
        movers = np.flatnonzero(room > _HEADWAY)
        if len(strays) and len(movers):
            shares = np.linspace(0, 1, int(room.max() / self._robot_radius) + 2)[:, None]
            ways = self._routes.points(self._progress[movers] + shares * room[movers], movers)
            _, nearest = cKDTree(poses[strays, :2]).query(
                ways, distance_upper_bound=self._danger_reach
            )
            threats[movers] = np.append(strays, -1)[nearest.min(axis=0)]
        return threats

    def _arrived(self, elapsed: float, poses: Floats, remaining: Floats) -> Flags:
        # Progress may lag round a last sharp corner, so the pose decides among those near the end.
        arrived = remaining <= 3 * self.tolerances.arrival
        arrived &= self._rule.released >= self._routes.lengths
        if arrived.any():
            offsets = poses[:, :2] - self._routes.ends
            arrived &= np.hypot(offsets[:, 0], offsets[:, 1]) <= self.tolerances.arrival
            arrived &= (remaining <= _HEADWAY) | self._settled(elapsed, poses[:, 2])
            # With no yaw asked for, this compares NaN, and passes.
            arrived &= ~(np.cos(poses[:, 2] - self._routes.goal_yaws) < np.cos(self.tolerances.yaw))
        return arrived

    def _settled(self, elapsed: float, yaws: Floats) -> Flags:
        """Who neither advances, nor turns to face a last short leg."""
        turned = np.cos(yaws - self._yaws) < _COSINE_OF_A_TURN
        self._yaws[turned], self._turned_at[turned] = yaws[turned], elapsed
        return elapsed - np.maximum(self._active_at, self._turned_at) >= _SETTLE_SECONDS

    def _stuck(self, elapsed: float, due: Floats, waits_for: Indices, arrived: Flags) -> Flags:
        """Those who could go on and do not, and those at the root of a wait that cannot end.

        A robot may keep to the plan's clock, so the time counts only from when it is `due`.
        """
        long_ago = elapsed - self.tolerances.stuck_seconds
        if elapsed - self._jams_sought_at >= _JAM_SEARCH_SECONDS:
            idle = np.maximum(self._active_at, due) < long_ago
            room = self._rule.released - self._progress
            self._jammed = jam_culprits(waits_for, idle, arrived, room)
            self._jams_sought_at = elapsed
        return self._jammed | (np.maximum(self._excused_at, due) < long_ago)
