"""One round of supervision: from poses to progress, releases, holds and alarms."""

from dataclasses import asdict

import numpy as np
from numpy.typing import ArrayLike

from mapf_flow_ros.arrays import Flags, Floats, Indices
from mapf_flow_ros.compiled import load_kernel
from mapf_flow_ros.errors import BadInputError, TimeJumpError
from mapf_flow_ros.motion.traffic.barriers import Barriers
from mapf_flow_ros.motion.traffic.ledger import Ledger
from mapf_flow_ros.motion.traffic.release import ReleaseRule
from mapf_flow_ros.motion.traffic.status import Status, Tolerances
from mapf_flow_ros.motion.traffic.waiting import jam_culprits
from mapf_flow_ros.space.budget import ErrorBudget
from mapf_flow_ros.space.reservations.timed_route import TimedRoute

# A release covers the stopping distance, and this much driving until the next has come.
_LEAD_SECONDS = 1.3
# One wild reading halts the robots around it, but does not end the plan.
_STRAY_SECONDS = 0.3
_JAM_SEARCH_SECONDS = 1.0
# A pose may have lied for this long before anyone doubted it.
_UNNOTICED_SECONDS = 0.3
# With no margin, robots still stop a little short.
_LEAST_SHORTFALL = 0.005
# A robot adds up the length of its route for itself, and must find all of it released.
_ROUNDING = 1e-9


class Signals:
    """A pose more than `stray` from its route is a place that other robots keep clear of."""

    def __init__(
        self,
        ledger: Ledger,
        rule: ReleaseRule,
        budget: ErrorBudget,
        speed: float,
        tolerances: Tolerances,
    ):
        self._ledger, self._rule, self._budget = ledger, rule, budget
        self._speed, self._tolerances = speed, tolerances
        self._off_route = min(tolerances.route, budget.off_route)
        self.stray = min(budget.off_route - 2 * budget.tracking_error, self._off_route)
        shortfall = max(budget.slack, _LEAST_SHORTFALL)
        self._tracker = load_kernel("motion.traffic.progress_kernel").Tracker(
            speed, max(budget.slack, 0.002), shortfall, tolerances.arrival, budget.jump
        )
        lookahead = budget.stopping_distance(speed) + _LEAD_SECONDS * speed
        self._rules = asdict(tolerances) | {
            "speed": speed,
            "lookahead": max(lookahead, 2 * budget.kept_gap),
            "shortfall": shortfall,
            "stray": self.stray,
            "off_route": self._off_route,
        }
        self._kernel = load_kernel("motion.traffic.signals_kernel")
        self._round = self._kernel.Round(ledger, self._rules)
        self._jams_sought_at = -np.inf
        self.now: float | None = None

    def set_route(
        self, robot: int, route: TimedRoute | None, offset: float | None, diverts: bool = False
    ) -> None:
        tolerance = self._ledger.off_route[robot]
        tolerance = self._off_route if np.isnan(tolerance) else tolerance
        self._tracker.set_route(robot, route, tolerance, offset)
        self._rule.set_route(robot, route, self._ledger.cleared[robot], diverts=diverts)

    def trust(self, robot: int) -> None:
        self._tracker.trust(robot)

    def is_at_rest(self, robot: int) -> bool:
        """Whether the robot has no route left to drive."""
        ledger = self._ledger
        return bool(ledger.has_arrived[robot] or ledger.cleared[robot] >= ledger.lengths[robot])

    def update(
        self,
        now: float,
        poses: ArrayLike,
        ages: ArrayLike | None,
        doubted: ArrayLike | None,
        held: ArrayLike | None,
        barriers: Barriers,
    ) -> Status:
        poses = np.asarray(poses, np.float64)
        ledger, count = self._ledger, self._count_of(poses)
        poses = self._filled(poses, "poses", np.full((len(ledger), 3), np.nan), count)
        ages = self._filled(ages, "ages", np.zeros(len(ledger)), count)
        flags = np.zeros((5, len(ledger)), bool)
        self._filled(doubted, "doubts", flags[0], count)
        self._filled(held, "holds", flags[1], count)
        if self.now is not None and now < self.now:
            raise TimeJumpError(f"the clock jumped back by {self.now - now:.3g} s")
        self.now = now
        if self._round.count != len(ledger):
            self._round = self._kernel.Round(ledger, self._rules)
        # Kernels take flags as bytes.
        doubted_, hold_, silent_, barred_, idle_ = flags.view(np.uint8)
        is_doubted, hold, silent, is_barred, is_idle = flags

        seen, (wanted, due) = np.zeros((4, len(ledger))), np.full((2, len(ledger)), float(now))
        seen[1] = ledger.misses
        self._tracker.observe(poses, now - ages, doubted_, ledger.released, seen)
        limits, owners = barriers.limits()
        strays = self._round.want(now, poses, ages, seen, limits, doubted_, hold_, silent_, wanted)
        waits_for = self._keep_off_strays(strays, poses, is_doubted, wanted)
        self._rule.extend(ledger.cleared, wanted, ledger.released, ledger.blockers)

        # Looking a little ahead finds the end of a planned wait, and not its start.
        self._tracker.planned_times(self._tolerances.arrival / 2, due)
        self._round.judge(now, poses, due, wanted, limits, waits_for, hold_, barred_, idle_)
        stuck = is_idle | self._jammed(now, due, waits_for)
        np.copyto(waits_for, owners, where=is_barred & (waits_for < 0))
        has_route = ledger.lengths > 0
        lateness = np.maximum(now - due, 0.0) * (has_route & ~ledger.has_arrived)
        is_all_released = has_route & (ledger.released >= ledger.lengths)
        columns = {
            "released": ledger.released + _ROUNDING * is_all_released,
            "hold": hold,
            "progress": ledger.progress.copy(),
            "remaining": ledger.lengths - ledger.progress,
            "lateness": lateness,
            "waits_for": waits_for,
            "late": lateness > self._tolerances.late_seconds,
            "arrived": ledger.has_arrived.copy(),
            "stuck": stuck,
            "off_route": ledger.on_route_at <= now - _STRAY_SECONDS,
            "leapt": seen[3] > 0,
            "silent": silent,
        }
        if count < len(ledger):
            columns = {name: column[:count] for name, column in columns.items()}
        return Status(**columns)

    def _count_of(self, poses: ArrayLike) -> int:
        """The number of poses. The ledger grows to have a row for each."""
        ledger, shape = self._ledger, np.shape(poses)
        if shape[1:] != (3,) or (shape[0] < len(ledger) and ledger.is_present[shape[0] :].any()):
            raise BadInputError(f"poses must be {len(ledger)} rows of (x, y, yaw)")
        ledger.grow(shape[0])
        return shape[0]

    @staticmethod
    def _filled(values: ArrayLike | None, name: str, column: np.ndarray, count: int) -> np.ndarray:
        if values is not None:
            if np.shape(values) != (count, *column.shape[1:]):
                raise BadInputError(f"{count} poses need {count} {name}")
            column[:count] = values
        return column

    def _keep_off_strays(
        self, strays: list[int], poses: Floats, is_doubted: Flags, wanted: Floats
    ) -> Indices:
        """Lower `wanted` to short of wherever a robot may be off its stretch.

        Returns the stray that stops each robot, or -1.
        """
        ledger, places = self._ledger, [(robot, poses[robot, :2]) for robot in strays]
        back = self._speed * _UNNOTICED_SECONDS + self._budget.jump
        for robot in is_doubted.nonzero()[0].tolist():
            if (route := ledger.routes[robot]) is not None and ledger.cleared[robot] > 0:
                places.append((robot, route.point_at(max(ledger.cleared[robot] - back, 0.0))))
        if not places:
            return np.full(len(ledger), -1)
        owners, points = map(np.array, zip(*places, strict=True))
        return self._rule.keep_off(points, owners, self._budget.contact_reach, wanted)

    def _jammed(self, now: float, due: Floats, waits_for: Indices) -> Flags:
        """Those at the root of a wait that cannot end."""
        ledger = self._ledger
        if now - self._jams_sought_at >= _JAM_SEARCH_SECONDS:
            idle = np.maximum(ledger.active_at, due) < now - self._tolerances.stuck_seconds
            room = ledger.released - ledger.progress
            ledger.is_jammed[:] = jam_culprits(waits_for, idle, ledger.has_arrived, room)
            self._jams_sought_at = now
        return ledger.is_jammed
