# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
# mypy: ignore-errors
"""The parts of a round of supervision that concern each robot alone. signals.py has their order."""

import cython
import numpy as np
from cython import bint, double, uchar
from cython.cimports.libc.math import M_PI, cos, fabs, hypot, isfinite, isnan, remainder

Index = cython.typedef(cython.Py_ssize_t)
# `shortfall` is what a robot that has stopped short of its release is credited with. The others are
# as in `Tolerances` and `Tracking`.
Rules = cython.struct(
    speed=double,
    lookahead=double,
    shortfall=double,
    stray=double,
    off_route=double,
    arrival=double,
    yaw=double,
    pose_seconds=double,
    stuck_seconds=double,
)

# Less progress than this, or less of a turn, is no sign of life.
HEADWAY = cython.declare(double, 0.01)
A_TURN = cython.declare(double, 0.1)
SETTLE_SECONDS = cython.declare(double, 0.5)
STANDSTILL_SECONDS = cython.declare(double, 0.3)


@cython.final
@cython.cclass
class Round:
    """It works on the arrays of a `Ledger`, and must be made anew when that grows."""

    rules: Rules
    count = cython.declare(Index, visibility="readonly")
    is_present: uchar[::1]
    has_arrived: uchar[::1]
    lengths: double[::1]
    ends: double[:, ::1]
    goal_yaws: double[::1]
    poses: double[:, ::1]
    progress: double[::1]
    cleared: double[::1]
    released: double[::1]
    blockers: Index[::1]
    misses: double[::1]
    forks: double[::1]
    off_route: double[::1]
    pose_seconds: double[::1]
    lead_seconds: double[::1]
    milestones: double[:, ::1]
    advanced_at: double[::1]
    active_at: double[::1]
    excused_at: double[::1]
    on_route_at: double[::1]
    yaws: double[::1]
    turns: double[:, ::1]

    def __init__(self, ledger, rules: Rules):
        self.rules, self.count = rules, len(ledger)
        self.is_present = ledger.is_present.view(np.uint8)
        self.has_arrived = ledger.has_arrived.view(np.uint8)
        self.lengths, self.ends, self.goal_yaws = ledger.lengths, ledger.ends, ledger.goal_yaws
        self.poses, self.misses, self.forks = ledger.poses, ledger.misses, ledger.forks
        self.progress, self.cleared = ledger.progress, ledger.cleared
        self.released, self.blockers = ledger.released, ledger.blockers
        self.off_route, self.pose_seconds = ledger.off_route, ledger.pose_seconds
        self.lead_seconds, self.milestones = ledger.lead_seconds, ledger.milestones
        self.advanced_at, self.active_at = ledger.advanced_at, ledger.active_at
        self.excused_at, self.on_route_at = ledger.excused_at, ledger.on_route_at
        self.yaws, self.turns = ledger.yaws, ledger.turns

    def want(
        self,
        now: double,
        poses: double[:, ::1],
        ages: double[::1],
        seen: double[:, ::1],
        limits: double[::1],
        doubted: uchar[::1],
        hold: uchar[::1],
        silent: uchar[::1],
        wanted: double[::1],
    ) -> list:
        """Take what the tracker has `seen`, and say how far each robot would like to be released.

        It adds to `hold`, and sets `silent`. Returns the robots whose poses are astray.
        """
        strays: list = []
        k: Index
        for k in range(self.count):
            self._start_clocks(k, now)
            is_seen: bint = self.is_present[k] and isfinite(poses[k, 0] + poses[k, 1])
            is_old: bint = ages[k] > _own_or(self.pose_seconds[k], self.rules.pose_seconds)
            silent[k] = self.is_present[k] and (is_old or not is_seen)
            if is_seen and not doubted[k]:
                self.poses[k, :] = poses[k, :]
            self._note_progress(k, now, seen[0, k], doubted[k])
            self.misses[k] = seen[1, k]
            if is_seen and self.misses[k] > self.rules.stray:
                strays.append(k)
            is_off: bint = self.misses[k] > _own_or(self.off_route[k], self.rules.off_route)
            if not is_off:
                self.on_route_at[k] = now
            hold[k] = self.is_present[k] and (hold[k] or doubted[k] or is_off)
            wanted[k] = self.released[k]
            if not (hold[k] or silent[k]):
                ahead: double = self.rules.lookahead + self.rules.speed * self.lead_seconds[k]
                wanted[k] = max(min(self.progress[k] + ahead, seen[2, k], self.forks[k]), wanted[k])
            wanted[k] = min(wanted[k], limits[k])
        return strays

    def judge(
        self,
        now: double,
        poses: double[:, ::1],
        due: double[::1],
        wanted: double[::1],
        limits: double[::1],
        waits_for: Index[::1],
        hold: uchar[::1],
        is_barred: uchar[::1],
        is_idle: uchar[::1],
    ) -> None:
        """Once the releases are made: who must brake, has arrived, or could go on and does not.

        `waits_for` comes with the strays that stop robots. One at a barrier or a fork `is_barred`.
        A robot may keep to the plan's clock, so it `is_idle` only from when it is `due`.
        """
        k: Index
        for k in range(self.count):
            is_cut_off: bint = wanted[k] < self.released[k] - 1e-3
            has_room: bint = self.released[k] - self.progress[k] > self.rules.arrival
            hold[k] = hold[k] or is_cut_off
            is_barred[k] = min(limits[k], self.forks[k]) <= self.released[k]
            if has_room and not is_cut_off:
                waits_for[k], is_barred[k] = -1, False
            elif self.blockers[k] >= 0:
                waits_for[k] = self.blockers[k]
            has_moved: bint = self._has_moved(k, now, poses[k, 2])
            self.has_arrived[k] = not self.is_present[k] or self._is_at_end(k, now, poses)
            if has_moved or hold[k] or is_barred[k] or self.has_arrived[k] or waits_for[k] >= 0:
                self.excused_at[k] = now
            is_idle[k] = max(self.excused_at[k], due[k]) < now - self.rules.stuck_seconds

    @cython.cfunc
    @cython.exceptval(check=False)
    def _start_clocks(self, k: Index, now: double) -> cython.void:
        """A route's waits count from the first round that sees it."""
        self.advanced_at[k] = _own_or(self.advanced_at[k], now)
        self.active_at[k] = _own_or(self.active_at[k], now)
        self.excused_at[k] = _own_or(self.excused_at[k], now)
        self.on_route_at[k] = _own_or(self.on_route_at[k], now)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _note_progress(self, k: Index, now: double, seen: double, is_doubted: bint) -> cython.void:
        self.progress[k] = min(seen, self.released[k])
        credited: double = self.progress[k]
        # One that has stopped a little short is as near its release as it will come. The budget
        # lets it be this far from its stretch, so those who wait need not wait for ever.
        if (
            self.released[k] - self.progress[k] <= self.rules.off_route
            and now - self.advanced_at[k] >= STANDSTILL_SECONDS
            and not is_doubted
        ):
            credited = min(credited + self.rules.shortfall, self.released[k])
        self.cleared[k] = max(self.cleared[k], credited)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _has_moved(self, k: Index, now: double, yaw: double) -> bint:
        """Whether it has advanced or turned. One whose release has grown is active too."""
        has_advanced: bint = self.progress[k] >= self.milestones[k, 0] + HEADWAY
        if has_advanced:
            self.milestones[k, 0], self.advanced_at[k] = self.progress[k], now
            self.turns[k, :] = 0
        if self.released[k] >= self.milestones[k, 1] + HEADWAY:
            self.milestones[k, 1], self.active_at[k] = self.released[k], now
        if self._has_turned(k, yaw) or has_advanced:
            self.active_at[k] = now
            return True
        return False

    @cython.cfunc
    @cython.exceptval(check=False)
    def _has_turned(self, k: Index, yaw: double) -> bint:
        """Whether it faces a way that it has not since it advanced. So spinning is no headway."""
        step: double = remainder(yaw - self.yaws[k], 2 * M_PI)
        if fabs(step) >= A_TURN:
            self.yaws[k] = yaw
            self.turns[k, 1] += step
        self.yaws[k] = _own_or(self.yaws[k], yaw)
        least: double = self.turns[k, 0]
        turn: double = self.turns[k, 1]
        most: double = self.turns[k, 2]
        if least - A_TURN / 2 <= turn <= most + A_TURN / 2 or most - least >= 2 * M_PI:
            return False
        self.turns[k, 0], self.turns[k, 2] = min(least, turn), max(most, turn)
        return True

    @cython.cfunc
    @cython.exceptval(check=False)
    def _is_at_end(self, k: Index, now: double, poses: double[:, ::1]) -> bint:
        remaining: double = self.lengths[k] - self.progress[k]
        away: double = hypot(poses[k, 0] - self.ends[k, 0], poses[k, 1] - self.ends[k, 1])
        # Progress may lag round a last sharp corner, so the pose decides among those near the end.
        return (
            remaining <= 3 * self.rules.arrival
            and self.released[k] >= self.lengths[k]
            and away <= self.rules.arrival
            and (remaining <= HEADWAY or now - self.active_at[k] >= SETTLE_SECONDS)
            # With no yaw asked for, this compares NaN, and passes.
            and not cos(poses[k, 2] - self.goal_yaws[k]) < cos(self.rules.yaw)
        )


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _own_or(own: double, default: double) -> double:
    return default if isnan(own) else own
