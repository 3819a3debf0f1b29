# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
# mypy: disable-error-code="valid-type, attr-defined, index, operator"
"""Steers robots along their courses, and brakes them short of their releases.

It steers by the pose that a robot will have once the commands already sent have taken effect, so
lag does not enter the loop. The invariant: from the speed commanded, the base can stop before the
release even if its lag is the longest allowed and its brakes are the weakest not yet ruled out.
"""

from typing import Any

import cython
from cython.cimports.libc.math import (
    INFINITY,
    M_PI,
    atan2,
    copysign,
    cos,
    fabs,
    hypot,
    isnan,
    remainder,
    sin,
    sqrt,
)
from cython.cimports.libcpp.vector import vector
from cython.cimports.mapf_flow_ros.motion.control.records import (
    Allowance,
    Belief,
    Driving,
    Response,
)

Index = cython.typedef(cython.Py_ssize_t)
# One row of a course (see course_kernel.py), and the segment's unit vector.
Corner = cython.struct(
    x=cython.double,
    y=cython.double,
    distance=cython.double,
    bearing=cython.double,
    turn=cython.double,
    arc=cython.double,
    speed=cython.double,
    ux=cython.double,
    uy=cython.double,
)
Corners = cython.typedef(cython.pointer(Corner))
# Metres along the route, and to the left of it.
Place = cython.struct(distance=cython.double, aside=cython.double)
# `vx`, `vy` and `turn` are the last command, in the map's frame. `stopped_for` is the release at
# which the robot came to rest. `nudge` is the least speed worth commanding.
Robot = cython.struct(
    segment=cython.Py_ssize_t,
    end=cython.Py_ssize_t,
    sure_distance=cython.double,
    top_speed=cython.double,
    tracking=cython.double,
    lost=cython.double,
    goal_yaw=cython.double,
    vx=cython.double,
    vy=cython.double,
    turn=cython.double,
    stopped_for=cython.double,
    nudge=cython.double,
    is_facing=cython.bint,
    has_hung=cython.bint,
    trial_speed=cython.double,
    trial_pause=cython.double,
    trials=cython.int,
    wiggled=cython.double,
)

HANGS = cython.declare(cython.int, 2)
# Braking is planned at these shares of the limit. A holonomic base shares it with its bends.
BRAKING_SHARE = cython.declare(cython.double, 0.92)
HOLONOMIC_BRAKING_SHARE = cython.declare(cython.double, 0.75)
SWING_SHARE = cython.declare(cython.double, 0.4)
AT_RELEASE = cython.declare(cython.double, 0.0009)
# A robot that has stopped for its release starts again only if it turns out to be this far short.
SLIPPED_BACK = cython.declare(cython.double, 0.008)
FACING = cython.declare(cython.double, 0.015)
TURNED_AWAY = cython.declare(cython.double, 0.06)
STEEPEST_REJOIN = cython.declare(cython.double, 0.5)
# A base may ignore small commands. Each try that ends short raises the least speed by NUDGE.
NUDGE = cython.declare(cython.double, 0.03)
MOST_NUDGE = cython.declare(cython.double, 0.15)
# Until its brakes are known, a robot tries them: it sheds this share of its top speed at full rate.
TRIAL_DIP = cython.declare(cython.double, 0.36)
TRIAL_PAUSE = cython.declare(cython.double, 0.8)
# It spends no more than this many dips on an open road. The rest come when it must brake anyway.
OPEN_TRIALS = cython.declare(cython.int, 1)
MOST_TRIALS = cython.declare(cython.int, 6)
WIGGLE_RATE = cython.declare(cython.double, 0.5)
WIGGLE_ANGLE = cython.declare(cython.double, 0.04)


@cython.final
@cython.cclass
class Steering:
    courses: vector[vector[Corner]]
    robots: vector[Robot]
    beliefs: Belief[::1]
    responses: Response[::1]
    allowances: Allowance[::1]
    driving: Driving[::1]
    commands: cython.double[:, ::1]
    is_unsighted: cython.uchar[::1]
    is_holonomic: cython.bint
    speed: cython.double
    acceleration: cython.double
    turn_rate: cython.double
    turn_acceleration: cython.double
    reaction: cython.double
    period: cython.double
    seconds: cython.double

    def __init__(self, state: Any, base: Any, period: float):
        self.beliefs, self.responses = state.beliefs, state.responses
        self.allowances, self.driving = state.allowances, state.driving
        self.commands, self.period = state.commands, period
        self.is_unsighted = state.is_unsighted
        self.is_holonomic, self.reaction = base.holonomic, base.reaction_seconds
        self.speed, self.acceleration = base.speed, base.acceleration
        self.turn_rate, self.turn_acceleration = base.turn_rate, base.turn_acceleration
        self.courses.resize(self.commands.shape[0])
        self.robots.resize(self.commands.shape[0])

    def set_course(
        self,
        index: Index,
        course: cython.double[:, ::1],
        start: cython.double,
        distance: cython.double,
        *,
        speed: float,
        tracking: float,
        lost: float,
        goal_yaw: float,
    ) -> None:
        """The course's first point counts as `start` metres, and the robot is near `distance`."""
        self.courses[index].clear()
        row: Index
        for row in range(course.shape[0]):
            corner = cython.declare(Corner)
            corner.x, corner.y = course[row, 0], course[row, 1]
            corner.distance, corner.bearing = start + course[row, 2], course[row, 3]
            corner.turn, corner.arc, corner.speed = course[row, 4], course[row, 5], course[row, 6]
            corner.ux, corner.uy = cos(corner.bearing), sin(corner.bearing)
            self.courses[index].push_back(corner)
        robot: cython.pointer(Robot) = cython.address(self.robots[index])
        robot.end, robot.top_speed = course.shape[0] - 1, min(self.speed, speed)
        robot.tracking, robot.lost, robot.goal_yaw = tracking, lost, goal_yaw
        robot.stopped_for, robot.is_facing, robot.sure_distance = -INFINITY, False, distance
        robot.segment = _segment_at(self.courses[index].data(), robot.end, distance)
        self.driving[index] = Driving(distance, 0.0, False, False)

    def step(
        self, now: cython.double, seconds: cython.double, most: cython.double[::1] = None
    ) -> None:
        index: Index
        self.seconds = seconds
        for index in range(self.commands.shape[0]):
            if self.courses[index].size() and not isnan(self.beliefs[index].x):
                self._drive(index, now, INFINITY if most is None else most[index])

    @cython.cfunc
    @cython.exceptval(check=False)
    def _drive(self, index: Index, now: cython.double, most: cython.double) -> cython.void:
        robot: cython.pointer(Robot) = cython.address(self.robots[index])
        course: Corners = self.courses[index].data()
        belief: Belief = self.beliefs[index]
        allowance: Allowance = self.allowances[index]
        driving: cython.pointer(Driving) = cython.address(self.driving[index])
        is_heard: cython.bint = now <= allowance.expires
        released: cython.double = min(allowance.released, course[robot.end].distance)
        limit: cython.double = min(released, allowance.clear, most)
        place: Place = self._locate(course, robot, belief, limit)
        driving.distance = place.distance
        behind: cython.double = max(course[robot.segment].distance - place.distance, 0.0)
        driving.stray = hypot(place.aside, max(behind, place.distance - released))
        driving.is_lost = driving.stray > robot.lost + belief.noise and not driving.is_finished
        may_go: cython.bint = is_heard and not (
            allowance.hold or belief.trouble or driving.is_lost or driving.is_finished
        )
        may_go &= not self.is_unsighted[index]

        speed: cython.double = 0.0
        if may_go and not self._rests(robot, belief, limit, place.distance):
            speed = self._safe_speed(index, course, robot, place, limit)
            speed = min(speed, self._try_brakes(robot, self.responses[index], speed))
        else:
            robot.trial_speed = robot.trial_pause = 0.0
        is_moving: cython.bint = robot.vx != 0 or robot.vy != 0
        is_there: cython.bint = robot.stopped_for >= course[robot.end].distance - AT_RELEASE
        turn: cython.double = 0.0
        if self.is_holonomic:
            self._glide(index, course, robot, place, speed)
        elif speed or is_moving:
            turn = self._roll(index, course, robot, place, speed)
        elif may_go and not is_there:
            turn = self._face(robot, belief, self._heading(course, robot, place, 0.0))
        if may_go and is_there and not is_moving:
            turn = 0.0 if isnan(robot.goal_yaw) else self._face(robot, belief, robot.goal_yaw)
            is_sure: cython.bint = (
                hypot(belief.read_dx, belief.read_dy) < belief.noise + SLIPPED_BACK
            )
            driving.is_finished = belief.is_current and is_sure and not turn and not robot.turn
        if belief.trouble == HANGS and is_heard and not is_moving:
            turn = self._wiggle(robot)
        robot.turn = _toward(robot.turn, turn, self.turn_acceleration * self.seconds)
        self._send(index, robot, belief.yaw + robot.turn * self.period / 2)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _locate(
        self, course: Corners, robot: cython.pointer(Robot), belief: Belief, limit: cython.double
    ) -> Place:
        """Where the robot is on its run. At the run's end, and all but at rest, the next begins."""
        if robot.has_hung and belief.trouble != HANGS:
            _seek(course, robot, belief)
        if (
            belief.trouble == HANGS
            and not robot.has_hung
            and hypot(robot.vx, robot.vy) < MOST_NUDGE
        ):
            robot.nudge = min(robot.nudge + NUDGE, MOST_NUDGE, robot.top_speed)
        robot.has_hung = belief.trouble == HANGS
        place: Place = _slide(course, robot, belief)
        swing: cython.double = SWING_SHARE * robot.tracking
        coasting: cython.double = (robot.vx**2 + robot.vy**2) / (2 * self.acceleration)
        while robot.segment + 1 < robot.end and not course[robot.segment + 1].arc:
            corner: cython.double = course[robot.segment + 1].distance
            short: cython.double = corner - place.distance
            if belief.unseen > AT_RELEASE:
                break
            if limit < corner - AT_RELEASE or fabs(max(short, 0.0) - coasting) > swing:
                break
            if short > (AT_RELEASE if coasting == 0 and (robot.vx or robot.vy) else swing):
                break
            robot.segment += 1
            place = _slide(course, robot, belief)
        if belief.is_current or not robot.has_hung:
            reach: cython.double = 0.0 if belief.is_current else 2 * self.reaction * robot.top_speed
            robot.sure_distance = max(robot.sure_distance, place.distance - reach - robot.tracking)
        return place

    @cython.cfunc
    @cython.exceptval(check=False)
    def _rests(
        self,
        robot: cython.pointer(Robot),
        belief: Belief,
        limit: cython.double,
        distance: cython.double,
    ) -> cython.bint:
        """Whether it has stopped for its release. Noise must not make it creep on from there."""
        room: cython.double = limit - distance
        if limit > robot.stopped_for:
            robot.stopped_for = -INFINITY
        elif room > SLIPPED_BACK + belief.noise / 4 + self._overshoot(robot):
            robot.stopped_for = -INFINITY
            robot.nudge = min(robot.nudge + NUDGE, MOST_NUDGE, robot.top_speed)
        if room <= AT_RELEASE + belief.noise / 8 + self._overshoot(robot):
            robot.stopped_for = limit
        return robot.stopped_for > -INFINITY

    @cython.cfunc
    @cython.exceptval(check=False)
    def _overshoot(self, robot: cython.pointer(Robot)) -> cython.double:
        """Half of how far the robot rolls on from its least speed."""
        return robot.nudge * (self.period + robot.nudge / self.acceleration) / 4

    @cython.cfunc
    @cython.exceptval(check=False)
    def _safe_speed(
        self,
        index: Index,
        course: Corners,
        robot: cython.pointer(Robot),
        place: Place,
        limit: cython.double,
    ) -> cython.double:
        """The speed from which the robot can still brake for its release and for each bend."""
        belief: Belief = self.beliefs[index]
        response: Response = self.responses[index]
        here: Corner = course[robot.segment]
        braking: cython.double = self.acceleration * response.brakes * BRAKING_SHARE
        if self.is_holonomic and robot.end > 1:
            braking *= HOLONOMIC_BRAKING_SHARE / BRAKING_SHARE
        # Where the last pose is further on than the estimate, the pose counts.
        ahead: cython.double = belief.read_dx * here.ux + belief.read_dy * here.uy
        room: cython.double = limit - place.distance - belief.unsure
        room -= max(ahead - belief.noise / 2, 0.0)
        if robot.trial_speed or robot.trial_pause > 0:
            # Weak brakes would carry it this much further in a trial, and no pose shows it yet.
            dip: cython.double = TRIAL_DIP * robot.top_speed
            room -= dip * dip / (2 * self.acceleration) * (1 / response.brakes - 1)
        speed: cython.double = _braking_speed(room, braking, self.period)
        speed = min(speed, robot.top_speed * max(self._calm(belief), 0.25))
        speed = min(speed, robot.top_speed * robot.tracking / max(fabs(place.aside), 1e-9))
        # A unicycle's turn begins before a bend and ends after it, and so does the bend's limit.
        easing: cython.double = 0.0 if self.is_holonomic else self._easing() / 3
        corner: Index = robot.segment
        while course[corner].arc:
            past: cython.double = place.distance - course[corner].distance - course[corner].arc
            if past > easing * speed:
                break
            if past < easing * course[corner].speed:
                speed = min(speed, course[corner].speed)
            corner -= 1
        for corner in range(robot.segment + 1, robot.end):
            room = course[corner].distance - course[corner].arc - place.distance
            room -= easing * min(course[corner].speed, speed)
            if _braking_speed(room, braking, self.period) >= speed:
                break
            bend: cython.double = course[corner].speed
            if not bend:
                return _braking_speed(room, braking, self.period)
            room += bend * bend / (2 * braking)
            speed = min(speed, max(bend, _braking_speed(room, braking, self.period)))
        return speed

    @cython.cfunc
    @cython.exceptval(check=False)
    def _try_brakes(
        self, robot: cython.pointer(Robot), response: Response, safe: cython.double
    ) -> cython.double:
        """The speed to fall to, or infinity. A trial costs least when it can go no faster."""
        speed: cython.double = hypot(robot.vx, robot.vy)
        robot.trial_pause -= self.seconds
        if robot.trial_speed and speed <= robot.trial_speed * 1.001:
            robot.trial_speed, robot.trial_pause = 0.0, TRIAL_PAUSE
        is_due: cython.bint = robot.trial_pause <= 0 and robot.trials < MOST_TRIALS
        is_due &= response.brakes < 1 and not response.is_weak
        most: cython.double = (
            min(safe, 0.98 * robot.top_speed) if robot.trials < OPEN_TRIALS else safe
        )
        if (
            is_due
            and not robot.trial_speed
            and speed > max(most, 1.2 * TRIAL_DIP * robot.top_speed)
        ):
            robot.trial_speed = speed - TRIAL_DIP * robot.top_speed
            robot.trials += 1
        return robot.trial_speed if robot.trial_speed else INFINITY

    @cython.cfunc
    @cython.exceptval(check=False)
    def _calm(self, belief: Belief) -> cython.double:
        """A share of full pace, which falls as poses come later than the reaction time allows."""
        return min(1.25 * self.reaction / max(belief.lateness, 1e-9), 1.0)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _heading(
        self, course: Corners, robot: cython.pointer(Robot), place: Place, speed: cython.double
    ) -> cython.double:
        """Along the route, and back toward it."""
        span: cython.double = speed * self._easing() / 4
        bearing: cython.double = _bearing(course, robot.segment, place.distance - span)
        bearing = (bearing + _bearing(course, robot.segment, place.distance + span)) / 2
        lookahead: cython.double = 0.15 + speed * (0.2 + 2 * self.period)
        return bearing - _toward(0.0, atan2(place.aside, lookahead), STEEPEST_REJOIN)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _easing(self) -> cython.double:
        """The seconds over which a step in curvature is spread, half of them before it."""
        return max(min(0.8 * self.turn_rate / self.turn_acceleration, 0.6), self.period)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _roll(
        self,
        index: Index,
        course: Corners,
        robot: cython.pointer(Robot),
        place: Place,
        wanted: cython.double,
    ) -> cython.double:
        """Set a unicycle's speed. Returns its turn rate: the route's own, and a correction."""
        belief: Belief = self.beliefs[index]
        speed: cython.double = hypot(robot.vx, robot.vy)
        error: cython.double = self._heading(course, robot, place, speed) - belief.yaw
        error = remainder(error, 2 * M_PI)
        # Until it has turned, it drifts sideways at its speed times the error.
        turning: cython.double = sqrt(2 * fabs(error) / self.turn_acceleration) / 3 + self.period
        drift: cython.double = max(fabs(error) * turning, 1e-9)
        wanted = min(wanted, SWING_SHARE * robot.tracking / drift) if fabs(error) < 0.6 else 0.0
        speed = self._next_speed(index, robot, speed, wanted)
        robot.vx, robot.vy, robot.is_facing = (
            speed * cos(belief.yaw),
            speed * sin(belief.yaw),
            False,
        )
        easing: cython.double = self._easing()
        middle: cython.double = place.distance + speed * self.period / 2
        bend: cython.double = _bearing(course, robot.segment, middle + speed * easing / 2)
        bend -= _bearing(course, robot.segment, middle - speed * easing / 2)
        return _toward(0.0, bend / easing + self._turn_rate_for(belief, error), self.turn_rate)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _next_speed(
        self,
        index: Index,
        robot: cython.pointer(Robot),
        speed: cython.double,
        wanted: cython.double,
    ) -> cython.double:
        change: cython.double = self.acceleration * self.seconds
        if wanted > speed:
            # The limit is on the base's own acceleration, which is less while its motors wake.
            change /= self.beliefs[index].pull
            change *= self.responses[index].brakes if self.responses[index].is_weak else 1.0
        speed = _toward(speed, wanted, change)
        if speed > 2 * MOST_NUDGE:
            robot.nudge = 0.0
        # A robot that still has to turn must not be pushed on.
        elif wanted and fabs(robot.turn) < WIGGLE_RATE:
            speed = max(speed, robot.nudge)
        return speed

    @cython.cfunc
    @cython.exceptval(check=False)
    def _turn_rate_for(self, belief: Belief, error: cython.double) -> cython.double:
        braking: cython.double = BRAKING_SHARE * self.turn_acceleration
        rate: cython.double = _braking_speed(fabs(error), braking, max(1.5 * self.period, 0.08))
        return copysign(min(rate, self.turn_rate * max(self._calm(belief), 0.4)), error)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _face(
        self, robot: cython.pointer(Robot), belief: Belief, heading: cython.double
    ) -> cython.double:
        """The rate of a turn on the spot. It is 0 once the robot faces that way, near enough."""
        error: cython.double = remainder(heading - belief.yaw, 2 * M_PI)
        robot.is_facing = fabs(error) < (TURNED_AWAY + belief.noise if robot.is_facing else FACING)
        return 0.0 if robot.is_facing else self._turn_rate_for(belief, error)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _wiggle(self, robot: cython.pointer(Robot)) -> cython.double:
        """Turn to and fro on the spot, which takes no room, until the pose shows it."""
        rate: cython.double = min(WIGGLE_RATE, self.turn_rate)
        robot.wiggled += robot.turn * self.seconds
        if fabs(robot.wiggled) > WIGGLE_ANGLE:
            return -copysign(rate, robot.wiggled)
        return copysign(rate, robot.turn)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _glide(
        self,
        index: Index,
        course: Corners,
        robot: cython.pointer(Robot),
        place: Place,
        wanted: cython.double,
    ) -> cython.void:
        """A holonomic base drives along its route, and sideways back onto it."""
        bearing: cython.double = course[robot.segment].bearing
        speed: cython.double = max(robot.vx * cos(bearing) + robot.vy * sin(bearing), 0.0)
        speed = self._next_speed(index, robot, speed, wanted)
        bearing = _bearing(course, robot.segment, place.distance + speed * self.period / 2)
        sideways: cython.double = 0.0
        if wanted or speed:
            sideways = _braking_speed(fabs(place.aside), self.acceleration / 2, 0.2)
            sideways = -copysign(min(sideways, robot.top_speed / 2), place.aside)
            speed = min(speed, sqrt(robot.top_speed**2 - sideways**2))
        dx: cython.double = speed * cos(bearing) - sideways * sin(bearing) - robot.vx
        dy: cython.double = speed * sin(bearing) + sideways * cos(bearing) - robot.vy
        most: cython.double = self.acceleration * self.seconds / self.beliefs[index].pull
        most = max(most, robot.nudge)
        if hypot(dx, dy) > most:
            dx, dy = dx * most / hypot(dx, dy), dy * most / hypot(dx, dy)
        robot.vx += dx
        robot.vy += dy

    @cython.cfunc
    @cython.exceptval(check=False)
    def _send(self, index: Index, robot: cython.pointer(Robot), yaw: cython.double) -> cython.void:
        if self.is_holonomic:
            self.commands[index, 0] = robot.vx * cos(yaw) + robot.vy * sin(yaw)
            self.commands[index, 1] = robot.vy * cos(yaw) - robot.vx * sin(yaw)
        else:
            self.commands[index, 0] = hypot(robot.vx, robot.vy)
        self.commands[index, 2] = robot.turn


@cython.cfunc
@cython.exceptval(check=False)
def _segment_at(course: Corners, end: Index, distance: cython.double) -> Index:
    segment: Index = 0
    while segment + 1 < end and course[segment + 1].distance <= distance:
        segment += 1
    return segment


@cython.cfunc
@cython.exceptval(check=False)
def _project(corner: Corner, belief: Belief) -> Place:
    x: cython.double = belief.x - corner.x
    y: cython.double = belief.y - corner.y
    return Place(corner.distance + x * corner.ux + y * corner.uy, y * corner.ux - x * corner.uy)


@cython.cfunc
@cython.exceptval(check=False)
def _slide(course: Corners, robot: cython.pointer(Robot), belief: Belief) -> Place:
    """Move to the segment of this run that the robot is beside, and measure from the arcs."""
    at: Index = robot.segment
    while course[at].arc and _project(course[at], belief).distance < course[at].distance:
        at -= 1
    while course[at + 1].arc and _project(course[at], belief).distance > course[at + 1].distance:
        at += 1
    robot.segment = at
    place: Place = _project(course[at], belief)
    corner: Index
    for corner in range(at, at + 2):
        into: cython.double = course[corner].arc - fabs(place.distance - course[corner].distance)
        if into > 0:
            place.aside -= course[corner].turn * into * into / (4 * course[corner].arc)
    return place


@cython.cfunc
@cython.exceptval(check=False)
def _seek(course: Corners, robot: cython.pointer(Robot), belief: Belief) -> cython.void:
    """After a blind stretch the robot may be anywhere on it. Of equal fits the first counts."""
    best: cython.double = INFINITY
    segment: Index
    for segment in range(_segment_at(course, robot.end, robot.sure_distance), robot.segment + 1):
        place: Place = _project(course[segment], belief)
        beyond: cython.double = max(
            course[segment].distance - place.distance,
            place.distance - course[segment + 1].distance,
            0.0,
        )
        if hypot(beyond, place.aside) < best - AT_RELEASE:
            best, robot.segment = hypot(beyond, place.aside), segment


@cython.cfunc
@cython.exceptval(check=False)
def _bearing(course: Corners, segment: Index, distance: cython.double) -> cython.double:
    """The direction of the rounded route at this distance, on the run of `segment`."""
    while course[segment].arc and distance < course[segment].distance:
        segment -= 1
    while course[segment + 1].arc and distance > course[segment + 1].distance:
        segment += 1
    start: Corner = course[segment]
    end: Corner = course[segment + 1]
    if start.arc and distance < start.distance + start.arc:
        return start.bearing - start.turn * (1 - (distance - start.distance) / start.arc) / 2
    if end.arc and distance > end.distance - end.arc:
        return start.bearing + end.turn * (1 - (end.distance - distance) / end.arc) / 2
    return start.bearing


@cython.cfunc
@cython.exceptval(check=False)
def _braking_speed(
    room: cython.double, braking: cython.double, seconds: cython.double
) -> cython.double:
    """The fastest command that stops within `room`, in steps of `seconds`.

    `braking` may be infinite. Near the stop the speed is `room / seconds`.
    """
    if room <= 0:
        return 0.0
    half: cython.double = seconds / 2
    return min(2 * room / (half + sqrt(half * half + 2 * room / braking)), room / seconds)


@cython.cfunc
@cython.exceptval(check=False)
def _toward(value: cython.double, target: cython.double, most: cython.double) -> cython.double:
    return min(max(target, value - most), value + most)
