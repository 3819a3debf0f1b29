"""The requests in hand. One at most is in charge of the fleet."""

import traceback
from typing import Any

from mapf_flow_ros.errors import CancelledError, MapfFlowError, PreemptedError
from mapf_flow_ros.fleet.missions.mission import Mission, Parts
from mapf_flow_ros.ros.planner.requests import Caller


class Missions:
    def __init__(self, parts: Parts):
        self.failure: MapfFlowError | None = None
        """Why the last mission that was in charge ended early, if it did."""
        self._parts = parts
        self._callers: dict[Mission, Caller] = {}

    @property
    def in_charge(self) -> Mission | None:
        return next((mission for mission in self._callers if mission.in_charge), None)

    def add(self, request: Any, caller: Caller) -> None:
        mission = Mission(
            self._parts,
            request,
            dry_run=getattr(request, "dry_run", False),
            has_rival=any(not other.dry_run for other in self._callers),
        )
        self._callers[mission] = caller

    def step(self) -> None:
        for mission, caller in list(self._callers.items()):
            if mission not in self._callers:
                continue
            if caller.cancelled:
                self._end(mission, CancelledError("the request was cancelled"))
                continue
            try:
                next(mission.steps)
            except StopIteration:
                self._end(mission, None)
            except MapfFlowError as error:
                self._end(mission, error)
            except Exception as error:  # A bug must stop the fleet, and not the node.
                self._parts.node.get_logger().error(traceback.format_exc())
                self._end(mission, MapfFlowError(f"internal error: {error!r}"))
            else:
                if mission.in_charge:
                    self.failure = None
                    self._preempt_before(mission)
                caller.update(mission, self._parts)

    def _preempt_before(self, newer: Mission) -> None:
        missions = list(self._callers)
        for mission in missions[: missions.index(newer)]:
            if not mission.dry_run:
                self._end(mission, PreemptedError("a newer request took this one's place"))

    def end_all(self, error: MapfFlowError) -> None:
        self._parts.dispatch.halt()
        for mission in list(self._callers):
            self._end(mission, error)

    def _end(self, mission: Mission, error: MapfFlowError | None) -> None:
        caller = self._callers.pop(mission)
        mission.steps.close()
        if mission.in_charge:
            self.failure = error
            if error is not None and not self._parts.dispatch.arrived:
                self._parts.dispatch.halt()
        logger = self._parts.node.get_logger()
        if error is not None:
            logger.warning(f"[{error.code}] {error}")
        elif not mission.dry_run:
            logger.info("the robots have arrived")
        caller.finish(mission, self._parts, error)
