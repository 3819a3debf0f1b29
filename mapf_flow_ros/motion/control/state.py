"""What the stages of a driver hand to one another: one record for each robot.

The kernels declare the same records as structs, and Cython checks that the two agree.
"""

import numpy as np

SOUND, NO_POSE, HANGS, LEAPT = range(4)
"""The values of a belief's `trouble`."""


def _record(**fields: type) -> "np.dtype[np.void]":
    return np.dtype(list(fields.items()), align=True)


# From the estimator. The pose is where the robot will be once the commands sent so far have taken
# effect. It may be `unsure` metres further on, and `unseen` metres short, which repeated poses have
# failed to show. `read_dx` and `read_dy` lead from the estimate to the last pose. `noise` is how
# much poses at rest differ, and `lateness` the seconds from a command to a pose that shows it. It
# `is_current` if the last pose shows all that was commanded. Motors that are coming back from a
# stall give only the share `pull` of the speed commanded.
_BELIEF = _record(
    x=float,
    y=float,
    yaw=float,
    read_dx=float,
    read_dy=float,
    unsure=float,
    unseen=float,
    noise=float,
    lateness=float,
    pull=float,
    trouble=np.intc,
    is_current=np.intc,
)
# How the base answers commands. `lag` is NaN until it is measured. `brakes` is the share of the
# stated acceleration to count on, and `is_weak` says that it was measured to be below 1.
_RESPONSE = _record(lag=float, brakes=float, is_weak=np.longlong)
# How far along its route a robot is `released` until the time `expires`, and how far it is `clear`.
_ALLOWANCE = _record(released=float, expires=float, clear=float, hold=np.longlong)
# From the controller: metres along the route, and away from its released part.
_DRIVING = _record(distance=float, stray=float, is_lost=np.intc, is_finished=np.intc)


class State:
    """`commands` are rows of (forward, left, turn rate), each in its robot's frame.

    `moves` are rows of (from when, to when, metres, radians) that poses have shown since they were
    last measured. A robot `is_unsighted` if its scans have ceased.
    """

    def __init__(self, count: int):
        self.beliefs = np.zeros(count, _BELIEF)
        self.responses = np.zeros(count, _RESPONSE)
        self.allowances = np.zeros(count, _ALLOWANCE)
        self.driving = np.zeros(count, _DRIVING)
        self.commands = np.zeros((count, 3))
        self.moves = np.zeros((count, 4))
        self.is_unsighted = np.zeros(count, np.uint8)
        self.beliefs["x"], self.beliefs["trouble"] = np.nan, NO_POSE
        self.beliefs["pull"] = self.responses["brakes"] = 1.0
        self.allowances["expires"], self.allowances["clear"] = -np.inf, np.inf
