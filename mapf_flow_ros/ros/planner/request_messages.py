"""Between the messages of the planner's service and actions, and the manager's plain data."""

from typing import Any, NamedTuple

from mapf_flow_ros.action import CoverGoals
from mapf_flow_ros.fleet import MoveRequest, RequestState, RequestView
from mapf_flow_ros.ros.conversions import float_array, header_at, plan_message, xy_yaw_of
from mapf_flow_ros.srv import PlanFormation


class Publication(NamedTuple):
    """The frame of a plan, and the id under which its routes went out on `fleet_plan`."""

    frame: str
    plan_id: int


def request_from(message: Any) -> MoveRequest:
    """From a request of `PlanFormation`, or a goal of `GoToFormation` or `CoverGoals`."""
    is_cover = isinstance(message, CoverGoals.Goal)
    places = message if is_cover else message.formation
    common: dict[str, Any] = {
        "goals": [xy_yaw_of(goal) for goal in places.goals],
        "frame": places.header.frame_id,
        "use_yaw": places.use_yaw,
        "goal_tolerance": places.goal_tolerance,
    }
    if is_cover:
        return MoveRequest(
            **common, cover=True, priority=message.priority, hold_seconds=message.hold_seconds
        )
    return MoveRequest(
        **common,
        shape=places.shape,
        center=xy_yaw_of(places.center),
        spacing=places.spacing,
        robots=places.robots,
        labelled=places.labelled,
        robot_teams=places.robot_teams,
        goal_teams=places.goal_teams,
        objective=message.objective,
        refine=message.refine,
        time_limit=message.time_limit,
        dry_run=getattr(message, "dry_run", False),
    )


def answer(message: Any, view: RequestView, publication: Publication) -> Any:
    """Fill the service's response, or an action's result."""
    if view.plan is not None:
        header = header_at(view.planned_at, publication.frame)
        message.plan = plan_message(view.plan, header, publication.plan_id)
    message.error_code, message.error_msg = view.error_code, view.error_msg
    message.error_robots, message.error_goals = list(view.error_robots), list(view.error_goals)
    if not isinstance(message, PlanFormation.Response):
        message.replans, message.executed_seconds = view.replans, float(view.executed_seconds)
    if isinstance(message, CoverGoals.Result):
        robot_at = {goal: robot for robot, goal in view.goal_of}
        message.robots = [robot_at.get(goal, "") for goal in range(len(view.goals))]
    return message


def feedback(message: Any, view: RequestView, publication: Publication) -> Any:
    """Fill an action's feedback."""
    message.state, message.replans, message.arrived = view.state.value, view.replans, view.arrived
    message.distance_remaining = float(view.distance_remaining)
    if isinstance(message, CoverGoals.Feedback):
        message.reason, message.robots = view.reason, list(view.robots)
        return message
    message.stage = view.stage or view.reason
    if view.state in (RequestState.MOVING, RequestState.RECOVERING):
        message.plan_id, message.robots = publication.plan_id, len(view.robots)
        message.late = [name for name, _ in view.late]
        message.late_seconds = float_array([seconds for _, seconds in view.late])
        message.waiting = [name for name, _ in view.waiting]
        message.waiting_for = [other for _, other in view.waiting]
    return message
