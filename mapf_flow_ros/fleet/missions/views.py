"""A mission as a snapshot shows it."""

from typing import Any

from mapf_flow_ros.errors import MapfFlowError
from mapf_flow_ros.fleet.missions.mission import Mission
from mapf_flow_ros.fleet.missions.parts import Parts
from mapf_flow_ros.fleet.robots.robot import Robot
from mapf_flow_ros.fleet.robots.roster import names_of
from mapf_flow_ros.fleet.robots.views import Role
from mapf_flow_ros.fleet.snapshot import RequestState, RequestView, refused


def request_view(
    mission: Mission, parts: Parts, *, has_ended: bool = False, error: MapfFlowError | None = None
) -> RequestView:
    fields: dict[str, Any] = {
        "id": mission.id,
        "state": RequestState.ENDED if has_ended else mission.state,
        "reason": "" if has_ended else mission.reason,
        "dry_run": mission.request.dry_run,
        "in_charge": mission.in_charge,
        "priority": mission.request.priority,
        "robots": tuple(names_of(mission.robots)),
        "goals": mission.goals,
        "submitted_at": mission.submitted_at,
    }
    if mission.pursuit is not None:
        fields |= _progress(mission, parts)
        if mission.in_charge and not (has_ended or mission.reason) and len(mission.goals):
            fields["reason"] = mission.pursuit.troubles.reason()
    view = RequestView(**fields)
    return view if error is None else refused(error, view)


def roles_in(mission: Mission) -> dict[Robot, Role]:
    if mission.pursuit is None or not mission.in_charge:
        return {}
    crew = mission.pursuit.crew
    roles = dict.fromkeys(crew.robots if crew.is_complete else (), Role.SPARE)
    return (
        roles | dict.fromkeys(crew.bench, Role.BENCHED) | dict.fromkeys(crew.goal_of, Role.ON_GOAL)
    )


def _progress(mission: Mission, parts: Parts) -> dict[str, object]:
    pursuit, late_after = mission.pursuit, parts.settings.late_after
    assert pursuit is not None
    crew = pursuit.crew
    trips = {robot.name: robot.trip for robot in crew.on_route() if robot.trip}
    late = [(name, trip.lateness) for name, trip in trips.items() if trip.lateness > late_after]
    blockers = ((name, parts.roster.name_in(trip.waits_for)) for name, trip in trips.items())
    standing = sum(robot.name not in trips for robot in crew.goal_of)
    return {
        "stage": pursuit.planning.stage,
        "plan": pursuit.plan,
        "planned_at": pursuit.planned_at,
        "replans": pursuit.replans,
        "executed_seconds": max(parts.now - pursuit.started_at, 0.0),
        "goal_of": tuple((robot.name, goal) for robot, goal in crew.goal_of.items()),
        "arrived": standing + sum(trip.has_arrived for trip in trips.values()),
        "distance_remaining": sum(max(t.length - t.progress, 0.0) for t in trips.values()),
        "late": tuple(sorted(late, key=lambda pair: -pair[1])),
        "waiting": tuple((name, other) for name, other in blockers if other is not None),
    }
