"""Keeps the schedule's times near the truth, however late or early robots run.

The times are also the order, and a new route is planned against them. So a forecast moves what is
left of each route by whole beats, to the earliest times at which whoever went first still does.
Stretches that are close to one another in the same beat move together, which keeps the gaps of a
block that was planned to move in step.
"""

from collections.abc import Mapping

import numpy as np

from mapf_flow_ros.arrays import Floats
from mapf_flow_ros.compiled import load_kernel
from mapf_flow_ros.motion.traffic.ledger import Ledger
from mapf_flow_ros.space.reservations.timed_route import Grain, TimedRoute

PATIENCE_SECONDS = 8.0
"""The longest that a forecast expects a robot to stay where it is held up."""

# A planned wait is for other robots, and may shrink. This much of it may be a turn on the spot.
_LONGEST_TURN_SECONDS = 1.5
_STALL_SECONDS = 1.0


def forecast(
    ledger: Ledger, grain: Grain, now: float, barriers: Floats, lingering: Mapping[int, float]
) -> dict[int, TimedRoute]:
    """The routes whose delays change.

    A robot is not expected to pass its barrier soon. Those that are `lingering` get as far as the
    given distance, and nobody who comes after them is expected there soon.
    """
    forecaster = load_kernel("motion.traffic.forecast_kernel").Forecaster(
        grain.beat, grain.metres - 0.002, _LONGEST_TURN_SECONDS
    )
    # One that could go on and does not is expected to stand for as long again.
    stalled = np.nan_to_num(now - ledger.excused_at)
    sets_off = now + np.where(stalled > _STALL_SECONDS, np.minimum(stalled, PATIENCE_SECONDS), 0)
    under_way = np.flatnonzero(ledger.cleared < ledger.lengths).tolist()
    for robot in under_way:
        forecaster.add(
            ledger.routes[robot],
            ledger.cleared[robot],
            sets_off[robot],
            lingering.get(robot, barriers[robot]),
            now + PATIENCE_SECONDS,
            robot in lingering,
        )
    forecaster.run()
    changed = {}
    for number, robot in enumerate(under_way):
        route = ledger.routes[robot]
        if route is not None and (delays := forecaster.delays(number, route)) is not None:
            changed[robot] = TimedRoute(route.segments, delays)
    return changed
