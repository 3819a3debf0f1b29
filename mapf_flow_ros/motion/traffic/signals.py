"""One round of supervision: from poses to progress, releases, holds and alarms."""

import numpy as np
from numpy.typing import ArrayLike

from mapf_flow_ros.arrays import Flags, Floats, Indices
from mapf_flow_ros.compiled import load_kernel
from mapf_flow_ros.errors import BadInputError, TimeJumpError
from mapf_flow_ros.motion.traffic.barriers import Barriers
from mapf_flow_ros.motion.traffic.headway import Headway
from mapf_flow_ros.motion.traffic.ledger import Ledger
from mapf_flow_ros.motion.traffic.release import ReleaseRule
from mapf_flow_ros.motion.traffic.status import Status, Tolerances
from mapf_flow_ros.motion.traffic.waiting import waiting_on
from mapf_flow_ros.space.budget import ErrorBudget
from mapf_flow_ros.space.reservations.timed_route import TimedRoute

# A release covers the stopping distance, and this much driving until the next has come.
_LEAD_SECONDS = 1.3
# One wild reading halts the robots around it, but does not end the plan.
_STRAY_SECONDS = 0.3
_STANDSTILL_SECONDS = 0.3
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
        self._shortfall = max(budget.slack, _LEAST_SHORTFALL)
        self._lookahead = max(
            budget.stopping_distance(speed) + _LEAD_SECONDS * speed, 2 * budget.kept_gap
        )
        self._tracker = load_kernel("motion.traffic.progress_kernel").Tracker(
            speed, max(budget.slack, 0.002), self._shortfall, tolerances.arrival, budget.jump
        )
        self._headway = Headway(ledger, tolerances)
        self.now: float | None = None

    def set_route(
        self, robot: int, route: TimedRoute | None, offset: float | None, is_cut: bool = False
    ) -> None:
        tolerance = self._ledger.off_route[robot]
        tolerance = self._off_route if np.isnan(tolerance) else tolerance
        self._tracker.set_route(robot, route, tolerance, offset)
        self._rule.set_route(robot, route, self._ledger.cleared[robot], is_cut=is_cut)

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
        ledger, tolerances = self._ledger, self._tolerances
        poses = np.asarray(poses, np.float64)
        if poses.ndim != 2 or poses.shape[1] != 3 or ledger.is_present[len(poses) :].any():
            raise BadInputError(f"poses must be {len(ledger)} rows of (x, y, yaw)")
        count = len(poses)
        ledger.grow(count)
        poses = np.vstack([poses, np.full((len(ledger) - count, 3), np.nan)])
        ages = self._column(ages, "ages", count, np.float64)
        doubted = self._column(doubted, "doubts", count, bool) & ledger.is_present
        held = self._column(held, "holds", count, bool) & ledger.is_present
        if self.now is not None and now < self.now:
            raise TimeJumpError(f"the clock jumped back by {self.now - now:.3g} s")
        self.now = now
        self._headway.start_clocks(now)

        is_seen = np.isfinite(poses[:, 0] + poses[:, 1]) & ledger.is_present
        patience = np.nan_to_num(ledger.pose_seconds, nan=tolerances.pose_seconds)
        silent = ((ages > patience) | ~is_seen) & ledger.is_present
        np.copyto(ledger.poses, poses, where=(is_seen & ~doubted)[:, None])
        gates, leapt = self._observe(now, poses, ages, doubted)
        astray = ledger.misses > np.nan_to_num(ledger.off_route, nan=self._off_route)
        ledger.on_route_at[~astray] = now
        stops = silent | astray | doubted | held

        lookahead = self._lookahead + self._speed * ledger.lead_seconds
        wanted = np.minimum(np.minimum(ledger.progress + lookahead, gates), ledger.forks)
        wanted = np.where(stops, ledger.released, np.maximum(wanted, ledger.released))
        limits, owners = barriers.limits()
        strays = self._keep_off_strays(poses, is_seen, doubted, limits, wanted)
        ledger.blockers = self._rule.extend(ledger.cleared, wanted, ledger.released)

        is_cut_off = np.minimum(limits, wanted) < ledger.released - 1e-3
        hold = astray | doubted | held | is_cut_off
        is_stopped = (ledger.released - ledger.progress <= tolerances.arrival) | is_cut_off
        waits_for = np.where(ledger.blockers >= 0, ledger.blockers, strays)
        waits_for[~is_stopped] = -1
        is_barred = is_stopped & (np.minimum(limits, ledger.forks) <= ledger.released)

        moved = self._headway.note(now, poses[:, 2])
        arrived = self._headway.arrived(now, poses)
        # Looking a little ahead finds the end of a planned wait, and not its start.
        due = np.full(len(ledger), now, np.float64)
        self._tracker.planned_times(tolerances.arrival / 2, due)
        stuck = self._headway.stuck(now, due, waits_for, moved | hold | is_barred)
        waits_for = np.where(is_barred & (waits_for < 0), owners, waits_for)
        lateness = np.maximum(now - due, 0.0) * ~arrived * (ledger.lengths > 0)
        is_all_released = (ledger.released >= ledger.lengths) & (ledger.lengths > 0)
        columns = {
            "released": ledger.released + _ROUNDING * is_all_released,
            "hold": hold,
            "progress": ledger.progress.copy(),
            "remaining": ledger.lengths - ledger.progress,
            "lateness": lateness,
            "waits_for": waits_for,
            "late": lateness > tolerances.late_seconds,
            "arrived": arrived,
            "stuck": stuck & ledger.is_present,
            "off_route": now - ledger.on_route_at >= _STRAY_SECONDS,
            "leapt": leapt,
            "silent": silent,
            "halted": waiting_on(hold | stuck, waits_for),
        }
        return Status(**{name: column[:count] for name, column in columns.items()})

    def _column(self, values: ArrayLike | None, name: str, count: int, kind: type) -> np.ndarray:
        column: np.ndarray = np.zeros(len(self._ledger), kind)
        if values is not None:
            if np.shape(values) != (count,):
                raise BadInputError(f"{count} poses need {count} {name}")
            column[:count] = values
        return column

    def _observe(
        self, now: float, poses: Floats, ages: Floats, doubted: Flags
    ) -> tuple[Floats, Flags]:
        """Note progress. Returns how far each may be released, and whose pose has leapt ahead."""
        ledger = self._ledger
        seen = np.zeros((4, len(ledger)))
        seen[1] = ledger.misses
        self._tracker.observe(poses, now - ages, doubted.view(np.uint8), ledger.released, seen)
        ledger.progress, ledger.misses = np.minimum(seen[0], ledger.released), seen[1]
        # One that has stopped a little short is as near its release as it will come. The budget
        # lets it be this far from its stretch, so those who wait need not wait for ever.
        has_stopped = ledger.released - ledger.progress <= self._off_route
        has_stopped &= (now - ledger.advanced_at >= _STANDSTILL_SECONDS) & ~doubted
        credited = np.minimum(ledger.progress + self._shortfall * has_stopped, ledger.released)
        ledger.cleared = np.maximum(ledger.cleared, credited)
        return seen[2], seen[3] > 0

    def _keep_off_strays(
        self, poses: Floats, is_seen: Flags, doubted: Flags, limits: Floats, wanted: Floats
    ) -> Indices:
        """Lower `wanted` to the `limits`, and short of wherever a robot may be off its stretch.

        Returns the stray that stops each robot, or -1.
        """
        ledger = self._ledger
        np.minimum(wanted, limits, out=wanted)
        owners = np.flatnonzero(is_seen & (ledger.misses > self.stray))
        points = list(poses[owners, :2])
        flattered = np.flatnonzero(doubted & (ledger.cleared > 0))
        for robot in flattered:
            route = ledger.routes[robot]
            assert route is not None
            back = self._speed * _UNNOTICED_SECONDS + self._budget.jump
            points.append(route.point_at(max(ledger.cleared[robot] - back, 0.0)))
        if not points:
            return np.full(len(ledger), -1)
        owners = np.concatenate([owners, flattered])
        return self._rule.keep_off(np.array(points), owners, self._budget.contact_reach, wanted)
