# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
# mypy: disable-error-code="valid-type, attr-defined, index, operator"
"""Where each robot is, from its poses and its own commands, and whether its poses can be believed.

Adding up the commands gives a *track*: where a perfect base would be. A pose shows the commands up
to one lag ago, so the track since then carries it forward. A pose that stands still while the track
moves *hangs*, and one that moves as the track cannot has *leapt*. Neither is used.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import (
    INFINITY,
    M_PI,
    atan2,
    cos,
    fabs,
    hypot,
    isnan,
    remainder,
    sin,
    sqrt,
)
from cython.cimports.libcpp.vector import vector
from cython.cimports.mapf_flow_ros.motion.control.records import Belief, Response
from cython.cimports.mapf_flow_ros.space.segments import closest_approach2

Index = cython.typedef(cython.Py_ssize_t)
Pose = cython.struct(x=cython.double, y=cython.double, yaw=cython.double)
# A place on the track, and the metres driven and radians turned up to it.
Mark = cython.struct(
    x=cython.double, y=cython.double, yaw=cython.double, driven=cython.double, turned=cython.double
)
# `pose` is the estimate for the time `known_at`, and `read` the pose last used. `anchor` is the
# last that showed movement, when the track was at `anchor_mark`. `skew` is the radians that the
# base veers in a metre, and `crab` what poses add to its heading. `spread` is the covariance of
# the errors (sideways, heading, skew, crab). `clock` is the least age that a stamp has had.
Robot = cython.struct(
    pose=Pose,
    read=Pose,
    last=Pose,
    last_at=cython.double,
    anchor=Pose,
    anchor_mark=Mark,
    anchor_at=cython.double,
    move_start=Pose,
    move_start_at=cython.double,
    known_at=cython.double,
    heard_at=cython.double,
    leapt_at=cython.double,
    woke_at=cython.double,
    stamp=cython.double,
    clock=cython.double,
    age=cython.double,
    jitter=cython.double,
    yaw_jitter=cython.double,
    skew=cython.double,
    crab=cython.double,
    spread=cython.double[16],
    trouble=cython.int,
    pose_error=cython.double,
    tracking=cython.double,
    jump=cython.double,
    leap=cython.double,
)

SOUND = cython.declare(cython.int, 0)
NO_POSE = cython.declare(cython.int, 1)
HANGS = cython.declare(cython.int, 2)
LEAPT = cython.declare(cython.int, 3)
# Stamps older than this come from a clock that is set differently.
OLDEST = cython.declare(cython.double, 2.0)
CLOCK_DRIFT = cython.declare(cython.double, 0.002)
# A measured lag may be out by this much.
LAG_ERROR = cython.declare(cython.double, 0.04)
# Poses at rest differ by up to this many times their mean difference.
NOISE_PEAK = cython.declare(cython.double, 2.5)
UNSEEN_TURN = cython.declare(cython.double, 0.15)
YAW_JUMP = cython.declare(cython.double, 0.4)
SHOVE_SECONDS = cython.declare(cython.double, 1.0)
WAKING_SECONDS = cython.declare(cython.double, 1.0)
LEAST_PULL = cython.declare(cython.double, 0.1)
# A pose's error changes little in this time, so more poses within it say no more.
ERROR_SECONDS = cython.declare(cython.double, 0.2)
YAW_ERROR = cython.declare(cython.double, 0.02)
MOVE_SECONDS = cython.declare(cython.double, 0.1)


@cython.final
@cython.cclass
class Estimator:
    robots: vector[Robot]
    beliefs: Belief[::1]
    responses: Response[::1]
    commands: cython.double[:, ::1]
    moves: cython.double[:, ::1]
    # Rings, in which entry `ticks % size` is the newest.
    times: cython.double[::1]
    tracks: vector[Mark]
    ticks: Index
    size: Index
    now: cython.double
    reaction: cython.double
    longest_lag: cython.double
    pose_seconds: cython.double
    watches_hangs: cython.bint
    watches_leaps: cython.bint

    def __init__(
        self,
        state: Any,
        size: int,
        *,
        reaction: float,
        longest_lag: float,
        pose_seconds: float,
        safeguards: Any,
    ):
        self.beliefs, self.responses = state.beliefs, state.responses
        self.commands, self.moves = state.commands, state.moves
        self.size, self.times = size, np.zeros(size)
        self.tracks.resize(size * self.commands.shape[0])
        self.robots.resize(self.commands.shape[0])
        self.reaction, self.longest_lag, self.pose_seconds = reaction, longest_lag, pose_seconds
        self.watches_hangs, self.watches_leaps = safeguards.hangs, safeguards.leaps
        self.restart(-INFINITY)

    def restart(self, now: cython.double) -> None:
        """Forget all times, as when the clock has jumped back."""
        index: Index
        self.now = now
        self.times[:] = now
        for index in range(self.commands.shape[0]):
            self.robots[index].heard_at = self.robots[index].known_at = -INFINITY
            self.robots[index].woke_at = -INFINITY
            self.robots[index].clock, self.robots[index].trouble = INFINITY, SOUND

    def set_budget(self, index: Index, budget: Any, tracking: float) -> None:
        robot: cython.pointer(Robot) = cython.address(self.robots[index])
        robot.pose_error, robot.tracking = max(budget.pose_error, tracking), tracking
        robot.jump, robot.leap = budget.jump, budget.leap

    def believe(self, index: Index) -> None:
        """Take a pose that has leapt as true."""
        if self.robots[index].trouble == LEAPT:
            self._start_at(index, self.robots[index].last, self.robots[index].heard_at)

    def advance(self, now: cython.double) -> None:
        """The commands have held until `now`."""
        if self.now == -INFINITY:
            self.restart(now)
        if now <= self.now:
            return
        seconds: cython.double = now - self.now
        index: Index
        for index in range(self.commands.shape[0]):
            mark: Mark = self.tracks[index * self.size + self.ticks % self.size]
            forward: cython.double = self.commands[index, 0] * seconds
            left: cython.double = self.commands[index, 1] * seconds
            turn: cython.double = self.commands[index, 2] * seconds
            if forward or left:
                mark.x += forward * cos(mark.yaw + turn / 2) - left * sin(mark.yaw + turn / 2)
                mark.y += forward * sin(mark.yaw + turn / 2) + left * cos(mark.yaw + turn / 2)
                mark.driven += hypot(forward, left)
            mark.yaw += turn
            mark.turned += fabs(turn)
            self.tracks[index * self.size + (self.ticks + 1) % self.size] = mark
        self.ticks += 1
        self.times[self.ticks % self.size] = self.now = now

    def see(self, poses: cython.double[:, :], stamps: cython.double[:]) -> None:
        """These have just been received. A row with NaN is no pose."""
        index: Index
        for index in range(poses.shape[0]):
            pose: Pose = Pose(poses[index, 0], poses[index, 1], poses[index, 2])
            if not isnan(0 * (pose.x + pose.y + pose.yaw)):
                self._weigh(index, pose, self._taken_at(index, stamps[index]))

    def predict(self) -> None:
        index: Index
        for index in range(self.commands.shape[0]):
            robot: cython.pointer(Robot) = cython.address(self.robots[index])
            belief: cython.pointer(Belief) = cython.address(self.beliefs[index])
            is_silent: cython.bint = self.now - robot.heard_at > self.pose_seconds
            belief.trouble = NO_POSE if is_silent else robot.trouble
            if robot.known_at == -INFINITY:
                continue
            shown: Mark = self._mark(index, robot.known_at - self._lag(index))
            surely_shown: Mark = self._mark(index, robot.known_at - self._most_lag(index))
            newest: Mark = self._mark(index, self.now)
            pose: Pose = _carried(robot.pose, shown, newest, robot.skew)
            belief.x, belief.y, belief.yaw = pose.x, pose.y, pose.yaw
            belief.read_dx, belief.read_dy = (
                robot.read.x - robot.pose.x,
                robot.read.y - robot.pose.y,
            )
            belief.unsure = shown.driven - surely_shown.driven
            belief.unseen = (
                self._mark(index, robot.last_at - self._lag(index)).driven - shown.driven
            )
            belief.noise = NOISE_PEAK * robot.jitter
            belief.lateness = robot.age + self._lag(index)
            belief.is_current = _is_same(surely_shown, newest)

    def pose_at(self, index: Index, time: cython.double) -> tuple[float, float, float]:
        """Where the robot was at a recent time, as its poses would have it."""
        robot: cython.pointer(Robot) = cython.address(self.robots[index])
        lag: cython.double = self._lag(index)
        motor_lag: cython.double = max(lag - (robot.clock if 0 < robot.clock < OLDEST else 0), 0)
        shown: Mark = self._mark(index, robot.known_at - lag)
        pose: Pose = _carried(robot.pose, shown, self._mark(index, time - motor_lag), robot.skew)
        return pose.x, pose.y, pose.yaw + robot.crab

    @cython.cfunc
    @cython.exceptval(check=False)
    def _lag(self, index: Index) -> cython.double:
        """Until it is measured, a guess, to which stamps that are all old add their age."""
        if not isnan(self.responses[index].lag):
            return self.responses[index].lag
        clock: cython.double = self.robots[index].clock
        return max(self.longest_lag / 2, clock + LAG_ERROR if 0 < clock < OLDEST else 0.0)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _most_lag(self, index: Index) -> cython.double:
        lag: cython.double = self._lag(index)
        return max(self.longest_lag, lag + LAG_ERROR + lag / 20 if lag else 0.0)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _mark(self, index: Index, time: cython.double) -> Mark:
        """The track at this time."""
        back: Index = 0
        most: Index = min(self.ticks, self.size - 1)
        while back < most and self.times[(self.ticks - back) % self.size] > time:
            back += 1
        slot: Index = (self.ticks - back) % self.size
        mark: Mark = self.tracks[index * self.size + slot]
        if back and self.times[slot] < time:
            after: Index = (slot + 1) % self.size
            later: Mark = self.tracks[index * self.size + after]
            share: cython.double = (time - self.times[slot]) / (
                self.times[after] - self.times[slot]
            )
            mark.x += share * (later.x - mark.x)
            mark.y += share * (later.y - mark.y)
            mark.yaw += share * (later.yaw - mark.yaw)
            mark.driven += share * (later.driven - mark.driven)
            mark.turned += share * (later.turned - mark.turned)
        return mark

    @cython.cfunc
    @cython.exceptval(check=False)
    def _taken_at(self, index: Index, stamp: cython.double) -> cython.double:
        """When the pose would have come, had it come as promptly as any. Clocks need not agree."""
        robot: cython.pointer(Robot) = cython.address(self.robots[index])
        age: cython.double = 0.0
        if stamp > 0 and stamp != robot.stamp:
            robot.clock += CLOCK_DRIFT * min(self.now - robot.heard_at, 1.0)
            if not 0 <= self.now - stamp - robot.clock < OLDEST:
                robot.clock = self.now - stamp
            age = self.now - stamp - robot.clock
        robot.stamp, robot.heard_at = stamp, self.now
        robot.age += (age - robot.age) / 8
        return self.now - age

    @cython.cfunc
    @cython.exceptval(check=False)
    def _weigh(self, index: Index, pose: Pose, time: cython.double) -> cython.void:
        """Use the pose, or find what is wrong with it."""
        robot: cython.pointer(Robot) = cython.address(self.robots[index])
        if robot.known_at == -INFINITY:
            self._start_at(index, pose, time)
        if time <= robot.known_at:
            return
        lag: cython.double = self._lag(index)
        before: Mark = self._mark(index, robot.known_at - lag)
        shown: Mark = self._mark(index, time - lag)
        surely_shown: Mark = self._mark(index, time - self._most_lag(index))
        is_resting: cython.bint = _is_same(
            self._mark(index, robot.last_at - self._most_lag(index)), self._mark(index, self.now)
        )
        if is_resting and robot.trouble == SOUND:
            _note_jitter(robot, pose)
        is_new: cython.bint = (
            pose.x != robot.last.x or pose.y != robot.last.y or pose.yaw != robot.last.yaw
        )
        self.beliefs[index].pull = self._pull(index, pose, time)
        robot.last, robot.last_at = pose, time
        expected: Pose = _carried(robot.pose, before, shown, robot.skew)
        noise: cython.double = NOISE_PEAK * robot.jitter
        turn: cython.double = _turn_between(robot.anchor, pose)
        has_moved: cython.bint = (
            _metres_between(robot.anchor, pose) > noise
            or fabs(turn) > NOISE_PEAK * robot.yaw_jitter
        )
        if self.watches_leaps and self._has_leapt(index, pose, time, expected):
            if robot.trouble != LEAPT:
                robot.trouble, robot.leapt_at = LEAPT, self.now
            is_small: cython.bint = _metres_between(expected, pose) <= robot.leap
            if is_small and is_resting and self.now - robot.leapt_at >= SHOVE_SECONDS:
                self._start_at(index, pose, time)
        elif robot.trouble == HANGS:
            if has_moved:
                self._start_at(index, pose, time)
                robot.woke_at = time
        elif is_new or is_resting or _is_same(before, shown) or not self.watches_hangs:
            robot.trouble = SOUND
            _blend(robot, expected, pose, before, shown, time - robot.known_at)
            robot.read, robot.known_at = pose, time
            if has_moved:
                robot.anchor, robot.anchor_mark, robot.anchor_at = pose, shown, time
            self._note_move(index, pose, time, has_moved)
        if self.watches_hangs and robot.trouble == SOUND and time - robot.anchor_at > self.reaction:
            unseen: cython.double = surely_shown.driven - robot.anchor_mark.driven
            unseen_turn: cython.double = surely_shown.turned - robot.anchor_mark.turned
            if unseen > robot.tracking + 2 * noise or unseen_turn > UNSEEN_TURN + 2 * noise:
                robot.trouble = HANGS
        if robot.trouble != SOUND and self.now - robot.known_at > OLDEST + lag:
            # The ring forgets, so the reckoning must not go on starting from the last good pose.
            time = self.now - OLDEST / 2
            if robot.trouble == LEAPT:
                robot.read = _carried(robot.read, before, self._mark(index, time - lag), robot.skew)
            robot.pose = _carried(robot.pose, before, self._mark(index, time - lag), robot.skew)
            robot.known_at = time

    @cython.cfunc
    @cython.exceptval(check=False)
    def _pull(self, index: Index, pose: Pose, time: cython.double) -> cython.double:
        """Just after a hang, the share of what was surely commanded that this pose shows."""
        robot: cython.pointer(Robot) = cython.address(self.robots[index])
        seen: cython.double = _metres_between(robot.last, pose)
        if time - robot.woke_at > WAKING_SECONDS or not seen:
            return 1.0
        lag: cython.double = self._most_lag(index)
        told: cython.double = self._mark(index, time - lag).driven
        told -= self._mark(index, robot.last_at - lag).driven
        seen += NOISE_PEAK * robot.jitter
        return max(seen / told, LEAST_PULL) if seen < told else 1.0

    @cython.cfunc
    @cython.exceptval(check=False)
    def _has_leapt(
        self, index: Index, pose: Pose, time: cython.double, expected: Pose
    ) -> cython.bint:
        """A base may have done any part of what it was told, and have done it late."""
        robot: cython.pointer(Robot) = cython.address(self.robots[index])
        allowed: cython.double = robot.jump + NOISE_PEAK * robot.jitter
        miss: cython.double = _metres_between(expected, pose)
        twist: cython.double = fabs(_turn_between(expected, pose))
        if miss <= allowed and twist <= YAW_JUMP:
            return False
        if robot.trouble == LEAPT:
            # It must come back to where the robot has braked to, give or take the reckoning.
            blind: cython.double = _metres_between(robot.read, expected)
            return miss > allowed + blind / 10 or twist > YAW_JUMP
        seconds: cython.double = time - robot.known_at
        early: Mark = self._mark(index, robot.known_at - OLDEST)
        late: Mark = self._mark(index, time)
        if robot.trouble != HANGS and twist > YAW_JUMP + min(
            late.turned - early.turned, 2 * seconds
        ):
            return True
        dx: cython.double = expected.x - robot.pose.x
        dy: cython.double = expected.y - robot.pose.y
        if robot.trouble == HANGS:
            dx, dy = expected.x - robot.read.x, expected.y - robot.read.y
        bend: cython.double = hypot(dx, dy) * min(fabs(_turn_between(robot.read, expected)), 1.0)
        allowed += (
            bend / 2 + hypot(dx, dy) / 10 + (late.driven - early.driven) * min(seconds, 1) / 4
        )
        x: cython.double = robot.read.x - pose.x
        return closest_approach2(x, robot.read.y - pose.y, dx, dy) > allowed * allowed

    @cython.cfunc
    @cython.exceptval(check=False)
    def _start_at(self, index: Index, pose: Pose, time: cython.double) -> cython.void:
        robot: cython.pointer(Robot) = cython.address(self.robots[index])
        if not robot.spread[10]:
            robot.spread[10], robot.spread[15] = 0.1**2, 0.01**2
        entry: Index
        for entry in range(8):
            robot.spread[entry] = robot.spread[4 * (entry % 4) + entry // 4] = 0.0
        robot.spread[0], robot.spread[5] = (robot.pose_error / 2) ** 2, YAW_ERROR**2
        robot.pose = robot.read = robot.last = robot.anchor = robot.move_start = pose
        robot.pose.yaw -= robot.crab
        robot.known_at = robot.last_at = robot.anchor_at = robot.move_start_at = time
        robot.anchor_mark, robot.trouble = self._mark(index, time - self._lag(index)), SOUND

    @cython.cfunc
    @cython.exceptval(check=False)
    def _note_move(
        self, index: Index, pose: Pose, time: cython.double, has_moved: cython.bint
    ) -> cython.void:
        robot: cython.pointer(Robot) = cython.address(self.robots[index])
        seconds: cython.double = time - robot.move_start_at
        if has_moved and seconds < MOVE_SECONDS:
            return
        if has_moved and seconds < 5 * MOVE_SECONDS:
            self.moves[index, 0], self.moves[index, 1] = robot.move_start_at, time
            self.moves[index, 2] = _metres_between(robot.move_start, pose)
            self.moves[index, 3] = _turn_between(robot.move_start, pose)
        robot.move_start, robot.move_start_at = pose, time


@cython.cfunc
@cython.exceptval(check=False)
def _blend(
    robot: cython.pointer(Robot),
    expected: Pose,
    pose: Pose,
    before: Mark,
    shown: Mark,
    seconds: cython.double,
) -> cython.void:
    """A Kalman filter across the way, where errors build up, and a mean along it."""
    driven: cython.double = shown.driven - before.driven
    spread: cython.pointer(cython.double) = robot.spread
    row: Index
    column: Index
    # The heading carries the robot sideways, and the skew turns the heading.
    for row in range(2):
        for column in range(4):
            spread[4 * row + column] += driven * spread[4 * row + 4 + column]
    for column in range(2):
        for row in range(4):
            spread[4 * row + column] += driven * spread[4 * row + column + 1]
    spread[0] += robot.pose_error**2 * (seconds / 10 + driven / 20)
    spread[5] += 4e-4 * seconds + 4e-4 * driven + 4e-3 * (shown.turned - before.turned)
    spread[10] += 1e-3 * driven
    spread[15] += 1e-6 * driven
    bearing: cython.double = expected.yaw
    if driven > 1e-6:
        bearing = atan2(expected.y - robot.pose.y, expected.x - robot.pose.x)
    ux: cython.double = cos(bearing)
    uy: cython.double = sin(bearing)
    along: cython.double = (pose.x - expected.x) * ux + (pose.y - expected.y) * uy
    aside: cython.double = (pose.y - expected.y) * ux - (pose.x - expected.x) * uy
    twist: cython.double = _turn_between(expected, pose) - robot.crab
    repeats: cython.double = max(ERROR_SECONDS / seconds, 1.0)
    errors = cython.declare(cython.double[4], [0.0, 0.0, 0.0, 0.0])
    _measure(spread, errors, 0, 0, aside, repeats * (robot.pose_error / 2) ** 2)
    # A large twist is a stall or a wrong lag, and must not be learnt as skew.
    small_twist: cython.double = min(max(twist, -4 * YAW_ERROR), 4 * YAW_ERROR)
    _measure(spread, errors, 1, 3, small_twist, repeats * YAW_ERROR**2)
    # The estimate stays near the pose, and nearer along the way, since a base may stall.
    leash: cython.double = robot.pose_error
    aside = min(max(errors[0], aside - leash), aside + leash)
    leash = max(NOISE_PEAK * robot.jitter / 2, robot.tracking / 3)
    along = min(max(along * seconds / (seconds + ERROR_SECONDS), along - leash), along + leash)
    robot.pose.x, robot.pose.y = (
        expected.x + along * ux - aside * uy,
        expected.y + along * uy + aside * ux,
    )
    robot.pose.yaw = expected.yaw + errors[1] + twist - small_twist
    robot.skew = min(max(robot.skew + errors[2], -0.4), 0.4)
    robot.crab = min(max(robot.crab + errors[3], -0.1), 0.1)


@cython.cfunc
@cython.exceptval(check=False)
def _measure(
    spread: cython.pointer(cython.double),
    errors: cython.pointer(cython.double),
    one: Index,
    other: Index,
    value: cython.double,
    variance: cython.double,
) -> cython.void:
    """The filter's update for a reading of error `one`, plus error `other` if that is not 0."""
    shared = cython.declare(cython.double[4])
    row: Index
    column: Index
    for row in range(4):
        shared[row] = spread[4 * row + one] + (spread[4 * row + other] if other else 0.0)
    variance += shared[one] + (shared[other] if other else 0.0)
    value -= errors[one] + (errors[other] if other else 0.0)
    for row in range(4):
        errors[row] += shared[row] * value / variance
        for column in range(4):
            spread[4 * row + column] -= shared[row] * shared[column] / variance


@cython.cfunc
@cython.exceptval(check=False)
def _note_jitter(robot: cython.pointer(Robot), pose: Pose) -> cython.void:
    """A running mean that one shove hardly moves. An exact repeat says nothing."""
    step: cython.double = _metres_between(robot.last, pose)
    turn: cython.double = fabs(_turn_between(robot.last, pose))
    if step or turn or robot.jitter < 1e-3:
        robot.jitter += (min(step, 3 * robot.jitter + 0.004) - robot.jitter) / 8
        robot.yaw_jitter += (min(turn, 3 * robot.yaw_jitter + 0.004) - robot.yaw_jitter) / 8
    else:
        robot.jitter *= 0.98
        robot.yaw_jitter *= 0.98


@cython.cfunc
@cython.exceptval(check=False)
def _carried(pose: Pose, start: Mark, end: Mark, skew: cython.double) -> Pose:
    """The pose after the move that the track makes between two marks."""
    if _is_same(start, end):
        return pose
    veer: cython.double = skew * (end.driven - start.driven)
    angle: cython.double = pose.yaw - start.yaw + veer / 2
    dx: cython.double = end.x - start.x
    dy: cython.double = end.y - start.y
    return Pose(
        pose.x + dx * cos(angle) - dy * sin(angle),
        pose.y + dx * sin(angle) + dy * cos(angle),
        pose.yaw + end.yaw - start.yaw + veer,
    )


@cython.cfunc
@cython.exceptval(check=False)
def _is_same(one: Mark, other: Mark) -> cython.bint:
    return one.driven == other.driven and one.turned == other.turned


@cython.cfunc
@cython.exceptval(check=False)
def _metres_between(one: Pose, other: Pose) -> cython.double:
    return sqrt((other.x - one.x) ** 2 + (other.y - one.y) ** 2)


@cython.cfunc
@cython.exceptval(check=False)
def _turn_between(one: Pose, other: Pose) -> cython.double:
    return remainder(other.yaw - one.yaw, 2 * M_PI)
