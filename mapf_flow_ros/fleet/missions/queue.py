"""Whose turn it is, among the requests that wait for idle robots or for a place."""

from collections.abc import Iterable

import numpy as np
from scipy.spatial import cKDTree

from mapf_flow_ros.errors import PlaceTakenError, name_some
from mapf_flow_ros.fleet.missions.mission import Mission
from mapf_flow_ros.fleet.missions.parts import Parts

MOST_OVERTAKEN = 8
"""A request that this many later ones have gone before is next, whatever its priority."""

_QUEUE = 0
_REASON_SECONDS = 1.0


class Queue:
    def __init__(self, parts: Parts):
        self._parts = parts
        self._reasons_due = 0.0

    def give_turn(self, missions: list[Mission]) -> None:
        """To one request at most. Those behind one that lacks robots leave the idle ones to it."""
        parts = self._parts
        waiting = [mission for mission in missions if mission.wants_turn]
        may_move_idle = parts.settings.concurrent and parts.settings.step_aside
        self._probe_spares(bool(waiting) or (may_move_idle and any(m.is_held_up for m in missions)))
        if not waiting or any(mission.has_turn for mission in missions):
            return
        active = [mission for mission in missions if mission.in_charge and not mission.is_errand]
        idle = len(parts.idle()) if parts.settings.concurrent or not active else 0
        is_fresh = 0 < self._reasons_due - parts.now <= _REASON_SECONDS
        if not idle and is_fresh and all(mission.reason for mission in waiting):
            return
        self._reasons_due = parts.now + _REASON_SECONDS
        usable = sum(robot.is_fit(parts.now) for robot in parts.roster)
        first: Mission | None = None
        for mission in sorted(waiting, key=_place_in_line):
            needed = len(mission.goals)
            if first is not None:
                mission.reason = f"request {first.id} comes first"
            elif needed > idle:
                mission.reason = f"it needs {needed} idle robots, and there are {idle}"
                first = mission if needed <= usable else None
            elif taken := taken_places(mission, active, parts):
                mission.reason = str(taken)
                first = mission if mission.overtaken >= MOST_OVERTAKEN else None
            else:
                mission.wants_turn, mission.has_turn = False, True
                for other in waiting:
                    other.overtaken += other.id < mission.id
                return

    def _probe_spares(self, are_wanted: bool) -> None:
        """An idle robot whose pose hung may be well again, which only a probe can show."""
        dispatch = self._parts.dispatch
        if not are_wanted:
            trips = dispatch.travelling.items()
            dispatch.withdraw([robot for robot, trip in trips if trip.mission == _QUEUE])
            return
        for robot in self._parts.roster:
            if robot.needs_probe and not (robot.mission or robot.is_removed):
                dispatch.probe(robot, _QUEUE)


def _place_in_line(mission: Mission) -> tuple[bool, int, int]:
    is_overdue = mission.overtaken >= MOST_OVERTAKEN
    return not is_overdue, 0 if is_overdue else -mission.request.priority, mission.id


def taken_places(
    mission: Mission, others: Iterable[Mission], parts: Parts
) -> PlaceTakenError | None:
    """The refusal for the mission's goals that overlap those of the others, if any do."""
    others = [other for other in others if len(other.goals)]
    if not others:
        return None
    owners = np.repeat([other.id for other in others], [len(other.goals) for other in others])
    gaps, nearest = cKDTree(np.vstack([other.goals[:, :2] for other in others])).query(
        mission.goals[:, :2], distance_upper_bound=2 * parts.settings.robot_radius
    )
    if not len(taken := np.flatnonzero(np.isfinite(gaps))):
        return None
    x, y = mission.goals[taken[0], :2]
    return PlaceTakenError(
        f"goal {name_some(taken)}, at ({x:.2f}, {y:.2f}), is wanted by request "
        f"{name_some(np.unique(owners[nearest[taken]]))}, which came first",
        goals=taken,
        place=(x, y),
    )
