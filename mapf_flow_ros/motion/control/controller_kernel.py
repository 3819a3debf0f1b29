# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
# mypy: disable-error-code="valid-type, attr-defined, index, operator"
"""The route controller's step, for any number of robots. controller.py describes it."""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import M_PI, atan2, copysign, cos, fabs, hypot, remainder, sin, sqrt
from cython.cimports.libcpp.vector import vector

Index = cython.typedef(cython.Py_ssize_t)
Pose = cython.struct(x=cython.double, y=cython.double, yaw=cython.double)
# `x` and `y` are the filtered position; `vx`, `vy` and `turn` the last command, in the map frame.
# `stopped_for` is the release at which the robot came to rest, or -1.
State = cython.struct(
    segment=cython.Py_ssize_t,
    is_located=cython.bint,
    x=cython.double,
    y=cython.double,
    vx=cython.double,
    vy=cython.double,
    turn=cython.double,
    stopped_for=cython.double,
)
# Metres along the route, and to the left of it.
Place = cython.struct(distance=cython.double, aside=cython.double)

# Braking is planned at this share of the limit, to leave some for corrections.
BRAKING_SHARE = cython.declare(cython.double, 0.85)
# A robot stops this near its release. Noise must not make it creep, so it starts again only when
# the release grows or it is SLIPPED_BACK short.
AT_RELEASE = cython.declare(cython.double, 0.0003)
SLIPPED_BACK = cython.declare(cython.double, 0.008)
CORNER_SPEED = cython.declare(cython.double, 0.025)
YAW_DEADBAND = cython.declare(cython.double, 0.02)
# A differential base slows as its heading error grows, and turns on the spot past this.
DRIVING_YAW_ERROR = cython.declare(cython.double, 0.15)
STEEPEST_REJOIN = cython.declare(cython.double, 0.6)
# The filter averages over this time or this distance, whichever passes first, and believes a
# reading outright when it is JUMP away.
FILTER_SECONDS = cython.declare(cython.double, 0.4)
FILTER_METRES = cython.declare(cython.double, 0.02)
JUMP = cython.declare(cython.double, 0.05)


@cython.final
@cython.cclass
class Steering:
    segments: cython.double[:, ::1]
    first_segment: Index[::1]
    lengths: cython.double[::1]
    goal_yaws: cython.double[::1]
    overruns: cython.double[::1]
    states: vector[State]
    is_lost: cython.uchar[::1]
    lost_metres: cython.double
    is_holonomic: cython.bint
    speed: cython.double
    acceleration: cython.double
    turn_rate: cython.double
    turn_acceleration: cython.double
    reaction: cython.double

    def __init__(
        self,
        routes: Any,
        base: Any,
        corner_speeds: Any,
        segments: Any,
        is_lost: Any,
        lost_metres: float,
    ):
        self.is_lost, self.lost_metres = is_lost, lost_metres
        self.segments, self.first_segment = routes.segments, routes.first_segment
        self.lengths, self.goal_yaws = routes.lengths, routes.goal_yaws
        self.is_holonomic, self.reaction = base.holonomic, base.reaction_seconds
        self.speed, self.acceleration = base.speed, base.acceleration
        self.turn_rate, self.turn_acceleration = base.turn_rate, base.turn_acceleration
        # To pass a corner at some speed is to brake for a point this far beyond it.
        self.overruns = np.array([self._stopping_distance(speed) for speed in corner_speeds])
        for segment in segments:
            self.states.push_back(State(segment, False, 0.0, 0.0, 0.0, 0.0, 0.0, -1.0))

    def step(
        self,
        seconds: cython.double,
        poses: cython.double[:, :],
        released: cython.double[:],
        commands: cython.double[:, ::1],
    ) -> None:
        robot: Index
        with cython.nogil:
            for robot in range(poses.shape[0]):
                state: cython.pointer(State) = cython.address(self.states[robot])
                pose: Pose = Pose(poses[robot, 0], poses[robot, 1], poses[robot, 2])
                self._locate(state, pose, seconds)
                self._drive(robot, state, pose, released[robot], seconds)
                commands[robot, 0] = state.vx * cos(pose.yaw) + state.vy * sin(pose.yaw)
                commands[robot, 1] = 0.0
                if self.is_holonomic:
                    commands[robot, 1] = state.vy * cos(pose.yaw) - state.vx * sin(pose.yaw)
                commands[robot, 2] = state.turn

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _locate(
        self, state: cython.pointer(State), pose: Pose, seconds: cython.double
    ) -> cython.void:
        """Blend the reading with where the last command should have taken the robot."""
        state.x += state.vx * seconds
        state.y += state.vy * seconds
        trust: cython.double = 1 / FILTER_SECONDS + hypot(state.vx, state.vy) / FILTER_METRES
        trust = trust * seconds / (1 + trust * seconds)
        if not state.is_located or hypot(pose.x - state.x, pose.y - state.y) > JUMP:
            trust, state.is_located = 1.0, True
        state.x += trust * (pose.x - state.x)
        state.y += trust * (pose.y - state.y)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _drive(
        self,
        robot: Index,
        state: cython.pointer(State),
        pose: Pose,
        released: cython.double,
        seconds: cython.double,
    ) -> cython.void:
        last: Index = self.first_segment[robot + 1] - 1
        released = min(released, self.lengths[robot])
        place: Place = self._pass_corners(state, last, released)
        behind: cython.double = max(self.segments[state.segment, 4] - place.distance, 0.0)
        self.is_lost[robot] = hypot(place.aside, behind) > self.lost_metres
        if self.is_lost[robot]:
            released = -1.0
        room: cython.double = released - place.distance
        if room > SLIPPED_BACK or released != state.stopped_for:
            state.stopped_for = -1.0
        # The filter errs when the base lags or stalls, and a reading when it is noisy. The robot
        # brakes for the further of the two, and has arrived when both say so.
        read: cython.double = self._place(state.segment, pose.x, pose.y).distance
        if max(room, released - read) <= AT_RELEASE:
            state.stopped_for = released
        is_resting: cython.bint = released <= 0 or state.stopped_for >= 0
        speed: cython.double = 0.0
        if not is_resting:
            speed = self._safe_speed(state.segment, last, max(place.distance, read), released)

        heading: cython.double = pose.yaw
        if is_resting and released == self.lengths[robot]:
            if self.goal_yaws[robot] == self.goal_yaws[robot]:
                heading = self.goal_yaws[robot]
        elif released >= 0 and not self.is_holonomic:
            heading = self._heading_to_rejoin(state, place.aside)
        yaw_error: cython.double = remainder(heading - pose.yaw, 2 * M_PI)
        self._turn(
            state, 0.0 if is_resting and fabs(yaw_error) < YAW_DEADBAND else yaw_error, seconds
        )
        if self.is_holonomic:
            self._glide(state, speed, 0.0 if is_resting else place.aside, seconds)
        else:
            speed *= max(1 - (yaw_error / DRIVING_YAW_ERROR) ** 2, 0.0)
            speed = _toward(hypot(state.vx, state.vy), speed, self.acceleration * seconds)
            state.vx, state.vy = speed * cos(pose.yaw), speed * sin(pose.yaw)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _place(self, segment: Index, x: cython.double, y: cython.double) -> Place:
        x -= self.segments[segment, 0]
        y -= self.segments[segment, 1]
        ux: cython.double = self.segments[segment, 2]
        uy: cython.double = self.segments[segment, 3]
        return Place(self.segments[segment, 4] + x * ux + y * uy, y * ux - x * uy)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _pass_corners(
        self, state: cython.pointer(State), last: Index, released: cython.double
    ) -> Place:
        place: Place = self._place(state.segment, state.x, state.y)
        while state.segment < last:
            corner: cython.double = self.segments[state.segment + 1, 4]
            if released <= corner or corner - place.distance > CORNER_SPEED * self.reaction:
                break
            state.segment += 1
            place = self._place(state.segment, state.x, state.y)
        return place

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _safe_speed(
        self, segment: Index, last: Index, distance: cython.double, released: cython.double
    ) -> cython.double:
        """The speed from which the robot can still brake for its release and for each corner."""
        room: cython.double = released - distance
        while segment < last and self.segments[segment + 1, 4] - distance < room:
            room = min(room, self.segments[segment + 1, 4] - distance + self.overruns[segment])
            segment += 1
        return min(self.speed, _braking_speed(room, self.acceleration, self.reaction))

    @cython.cfunc
    def _stopping_distance(self, speed: cython.double) -> cython.double:
        return speed * self.reaction + speed * speed / (2 * BRAKING_SHARE * self.acceleration)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _heading_to_rejoin(
        self, state: cython.pointer(State), aside: cython.double
    ) -> cython.double:
        lookahead: cython.double = 0.25 + 3 * self.reaction * hypot(state.vx, state.vy)
        bearing: cython.double = atan2(
            self.segments[state.segment, 3], self.segments[state.segment, 2]
        )
        return bearing - _toward(0.0, atan2(aside, lookahead), STEEPEST_REJOIN)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _turn(
        self, state: cython.pointer(State), yaw_error: cython.double, seconds: cython.double
    ) -> cython.void:
        rate: cython.double = _braking_speed(fabs(yaw_error), self.turn_acceleration, self.reaction)
        rate = copysign(min(rate, self.turn_rate), yaw_error)
        state.turn = _toward(state.turn, rate, self.turn_acceleration * seconds)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _glide(
        self,
        state: cython.pointer(State),
        speed: cython.double,
        aside: cython.double,
        seconds: cython.double,
    ) -> cython.void:
        """A holonomic base drives along its segment, and sideways back onto it."""
        sideways: cython.double = _braking_speed(fabs(aside), self.acceleration, 2 * self.reaction)
        sideways = -copysign(min(sideways, self.speed / 2), aside)
        speed = min(speed, sqrt(self.speed**2 - sideways**2))
        ux: cython.double = self.segments[state.segment, 2]
        uy: cython.double = self.segments[state.segment, 3]
        dx: cython.double = speed * ux - sideways * uy - state.vx
        dy: cython.double = speed * uy + sideways * ux - state.vy
        share: cython.double = 1.0
        if hypot(dx, dy) > self.acceleration * seconds:
            share = self.acceleration * seconds / hypot(dx, dy)
        state.vx += share * dx
        state.vy += share * dy


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _braking_speed(
    room: cython.double, acceleration: cython.double, reaction: cython.double
) -> cython.double:
    """Solves room = speed * reaction + speed² / (2 * braking). `acceleration` may be infinite."""
    if room <= 0:
        return 0.0
    return 2 * room / (reaction + sqrt(reaction**2 + 2 * room / (BRAKING_SHARE * acceleration)))


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _toward(value: cython.double, target: cython.double, most: cython.double) -> cython.double:
    return min(max(target, value - most), value + most)
