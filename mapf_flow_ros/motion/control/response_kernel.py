# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
# mypy: disable-error-code="valid-type, attr-defined, index, operator"
"""Measures how late each base answers its commands, and how hard it brakes.

Several *models* of the base, each with its own share of the stated acceleration and braking, obey
the same commands as the robot. Each move that the poses show is compared with each model's move at
each lag. The pairs of a model and a lag are then weighed by how well they have fitted.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import exp, fabs, hypot, sqrt
from cython.cimports.mapf_flow_ros.motion.control.records import Response

Index = cython.typedef(cython.Py_ssize_t)
# The record of state.py, which says what its fields mean.

# A lag is a span between two of these. None reaches into the future, where anything would fit.
_BOUNDS = np.concatenate([[0.0], np.arange(0.0125, 0.4, 0.025), np.arange(0.425, 1.7, 0.05)])
_LAGS = _BOUNDS[1:] - np.diff(_BOUNDS) / 2
# Brakes are counted on to be as weak as the first of these shares that, with the weaker ones, has
# more than its weight. A slight weakness is hard to see and does little harm, so it needs more.
_LEAST_WEIGHTS = {0.35: 0.03, 0.5: 0.03, 0.65: 0.1, 0.8: 0.3, 1.0: 0.0}
# Rows of (share of the acceleration, share of the braking, least weight).
_MODELS = np.array(
    [
        (speeding, braking, weight)
        for braking, weight in _LEAST_WEIGHTS.items()
        for speeding in sorted({braking, 1.0})
    ]
)

UNTRIED_BRAKES = cython.declare(cython.double, 0.5)
# Brakes are reported as weak once sound ones have less weight than WEAK, until they have MENDED.
WEAK = cython.declare(cython.double, 1e-4)
MENDED = cython.declare(cython.double, 0.03)
# Misfits are squares of standard errors. One move may add only so much, since a pose may have
# hopped, and the sum is bounded too, so that a base that changes is measured anew.
MOST_MISFIT = cython.declare(cython.double, 9.0)
MOST_SUM = cython.declare(cython.double, 60.0)
LEAST_MOVE = cython.declare(cython.double, 0.02)
LEAST_SCATTER = cython.declare(cython.double, 0.01)


@cython.final
@cython.cclass
class ResponseMeter:
    responses: Response[::1]
    commands: cython.double[:, ::1]
    moves: cython.double[:, ::1]
    noise: cython.double[:]
    lags: cython.double[::1]
    bounds: cython.double[::1]
    models: cython.double[:, ::1]
    speeds: cython.double[:, ::1]
    misfits: cython.double[:, :, ::1]
    # The lag and the model that fit best, the share by which the base outruns them, and the
    # share by which its moves scatter round that.
    best: Index[:, ::1]
    gains: cython.double[::1]
    scatters: cython.double[::1]
    # Rings, in which entry `ticks % size` is the newest. `sums[robot, entry]` has the metres that
    # each model has driven, and then the radians that were commanded.
    times: cython.double[::1]
    sums: cython.double[:, :, ::1]
    ticks: Index
    size: Index
    # What the models do in a move, at each bound of the lags.
    expected: cython.double[:, ::1]
    weights: cython.double[::1]
    acceleration: cython.double

    def __init__(self, state: Any, size: int, acceleration: float):
        count = len(state.commands)
        self.responses, self.commands, self.moves = state.responses, state.commands, state.moves
        self.noise, self.lags, self.models = state.beliefs["noise"], _LAGS, _MODELS
        self.speeds = np.zeros((count, len(_MODELS)))
        self.misfits = np.zeros((count, len(_LAGS), len(_MODELS)))
        self.times, self.sums = np.zeros(size), np.zeros((count, size, len(_MODELS) + 1))
        self.bounds, self.weights = _BOUNDS, np.zeros(len(_MODELS))
        self.expected = np.zeros((len(_BOUNDS), len(_MODELS) + 1))
        self.best = np.zeros((count, 2), np.intp)
        self.gains, self.scatters = np.ones(count), np.full(count, 0.04)
        self.size, self.acceleration = size, acceleration
        state.responses["lag"], state.responses["brakes"] = np.nan, UNTRIED_BRAKES

    def step(self, now: cython.double) -> None:
        """The commands have held until `now`. Takes the moves that the poses have shown."""
        last: Index = self.ticks % self.size
        seconds: cython.double = now - self.times[last]
        if self.ticks == 0 or seconds < 0:
            self.times[:] = now
            seconds = 0.0
        self.ticks += 1
        self.times[self.ticks % self.size] = now
        robot: Index
        for robot in range(self.commands.shape[0]):
            self._obey(robot, last, self.ticks % self.size, seconds)
            if self.moves[robot, 1] > self.moves[robot, 0]:
                self._compare(robot)
                self._conclude(robot)
                self.moves[robot, 1] = self.moves[robot, 0]

    @cython.cfunc
    @cython.exceptval(check=False)
    def _obey(self, robot: Index, last: Index, entry: Index, seconds: cython.double) -> cython.void:
        wanted: cython.double = hypot(self.commands[robot, 0], self.commands[robot, 1])
        turns: Index = self.models.shape[0]
        model: Index
        for model in range(turns):
            speed: cython.double = self.speeds[robot, model]
            most: cython.double = self.acceleration * seconds
            speed = (
                min(wanted, speed + most * self.models[model, 0])
                if wanted > speed
                else max(wanted, speed - most * self.models[model, 1])
            )
            self.speeds[robot, model] = speed
            self.sums[robot, entry, model] = self.sums[robot, last, model] + speed * seconds
        turn: cython.double = self.commands[robot, 2] * seconds
        self.sums[robot, entry, turns] = self.sums[robot, last, turns] + turn

    @cython.cfunc
    @cython.exceptval(check=False)
    def _add_sums(
        self, robot: Index, bound: Index, time: cython.double, back: Index, sign: cython.double
    ) -> Index:
        """Add the sums of one lag before this time, which lie `back` entries back or further."""
        time -= self.bounds[bound]
        most: Index = min(self.ticks, self.size - 1)
        while back < most and self.times[(self.ticks - back) % self.size] > time:
            back += 1
        entry: Index = (self.ticks - back) % self.size
        after: Index = (entry + 1) % self.size
        share: cython.double = 0.0
        if back and self.times[entry] < time:
            share = (time - self.times[entry]) / (self.times[after] - self.times[entry])
        column: Index
        for column in range(self.expected.shape[1]):
            then: cython.double = self.sums[robot, entry, column]
            self.expected[bound, column] += sign * (
                then + share * (self.sums[robot, after, column] - then)
            )
        return back

    @cython.cfunc
    @cython.exceptval(check=False)
    def _compare(self, robot: Index) -> cython.void:
        metres: cython.double = self.moves[robot, 2] / self.gains[robot]
        radians: cython.double = self.moves[robot, 3]
        metres_error: cython.double = 0.001 + self.scatters[robot] * (metres + fabs(radians) / 5)
        metres_error += self.noise[robot] / 2
        # Unequal wheels explain a share of any turn.
        radians_error: cython.double = 0.01 + 0.06 * fabs(radians) + 0.2 * metres
        radians_error += self.noise[robot] / 2
        turns: Index = self.models.shape[0]
        start: Index = 0
        end: Index = 0
        lag: Index
        model: Index
        self.expected[:, :] = 0.0
        for lag in range(self.bounds.shape[0]):
            start = self._add_sums(robot, lag, self.moves[robot, 0], start, -1.0)
            end = self._add_sums(robot, lag, self.moves[robot, 1], end, 1.0)
        for lag in range(self.lags.shape[0]):
            turning: cython.double = _misfit(self._excess(lag, turns, radians) / radians_error)
            for model in range(turns):
                driving: cython.double = _misfit(self._excess(lag, model, metres) / metres_error)
                self.misfits[robot, lag, model] += turning + driving
        if metres > LEAST_MOVE:
            excess: cython.double = self._excess(self.best[robot, 0], self.best[robot, 1], metres)
            self._note_scatter(robot, excess / metres)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _excess(self, lag: Index, column: Index, seen: cython.double) -> cython.double:
        """By how much what was seen lies outside what the lag's span allows."""
        one: cython.double = self.expected[lag, column]
        other: cython.double = self.expected[lag + 1, column]
        return seen - min(max(seen, min(one, other)), max(one, other))

    @cython.cfunc
    @cython.exceptval(check=False)
    def _note_scatter(self, robot: Index, excess: cython.double) -> cython.void:
        """Running means, which a hop of the pose hardly moves."""
        scatter: cython.double = self.scatters[robot]
        excess = min(max(excess, -2 * scatter), 2 * scatter)
        self.gains[robot] = min(max(self.gains[robot] * (1 + excess / 10), 0.9), 1.1)
        self.scatters[robot] = max(scatter + (1.25 * fabs(excess) - scatter) / 8, LEAST_SCATTER)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _conclude(self, robot: Index) -> cython.void:
        least: cython.double = MOST_SUM + 2 * MOST_MISFIT
        lag: Index
        model: Index
        for lag in range(self.lags.shape[0]):
            for model in range(self.models.shape[0]):
                if self.misfits[robot, lag, model] <= least:
                    least = self.misfits[robot, lag, model]
                    self.best[robot, 0], self.best[robot, 1] = lag, model
        total: cython.double = 0.0
        mean: cython.double = 0.0
        square: cython.double = 0.0
        self.weights[:] = 0.0
        for lag in range(self.lags.shape[0]):
            for model in range(self.models.shape[0]):
                misfit: cython.double = min(self.misfits[robot, lag, model] - least, MOST_SUM)
                self.misfits[robot, lag, model] = misfit
                weight: cython.double = exp(-misfit / 2) if misfit < MOST_SUM / 2 else 0.0
                self.weights[model] += weight
                total += weight
                mean += weight * self.lags[lag]
                square += weight * self.lags[lag] * self.lags[lag]
        mean /= total
        response: cython.pointer(Response) = cython.address(self.responses[robot])
        if sqrt(max(square / total - mean * mean, 0.0)) < 0.04 + mean / 20:
            response.lag = mean
        sound: cython.double = 0.0
        weaker: cython.double = 0.0
        brakes: cython.double = 0.0
        for model in range(self.models.shape[0]):
            weaker += self.weights[model] / total
            if not brakes and weaker > self.models[model, 2]:
                brakes = self.models[model, 1]
            if self.models[model, 1] == 1:
                sound += self.weights[model] / total
        response.is_weak = sound < (MENDED if response.is_weak else WEAK)
        response.brakes = brakes if response.is_weak else max(brakes, UNTRIED_BRAKES)


@cython.cfunc
@cython.exceptval(check=False)
def _misfit(errors: cython.double) -> cython.double:
    return min(errors * errors, MOST_MISFIT)
