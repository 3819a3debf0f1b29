"""A request as it is understood: its robots, and its goals in the map's frame."""

import math
from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace

from mapf_flow_ros.arrays import Floats
from mapf_flow_ros.errors import BadGoalError, BadInputError, NotReadyError, WrongFrameError
from mapf_flow_ros.fleet.missions.parts import Parts
from mapf_flow_ros.fleet.request import MoveRequest, check_labels, goals_of
from mapf_flow_ros.fleet.robots.robot import Robot
from mapf_flow_ros.fleet.robots.roster import names_of
from mapf_flow_ros.space.geometry import transformed
from mapf_flow_ros.space.planning.fitting import fit_before_graph
from mapf_flow_ros.space.planning.request import read_request
from mapf_flow_ros.watch import Watch

_CHECKED_AT_ONCE = 2000


@dataclass(frozen=True, eq=False)
class ResolvedRequest:
    """`goals` are rows of (x, y, yaw). A labelled robot is a team of one; with no teams, all is 0.

    A request to cover goals has no `robots` of its own.
    """

    request: MoveRequest
    robots: list[Robot]
    goals: Floats
    teams: dict[Robot, Hashable]
    goal_teams: list[Hashable]

    def team_of(self, robot: Robot) -> Hashable:
        return self.teams.get(robot, 0)

    def pairs(self, robots: Iterable[Robot], goals: Iterable[int] | None = None) -> int:
        """How many of these goals, by default all, these robots can hold at once."""
        wanted = self.goal_teams if goals is None else (self.goal_teams[goal] for goal in goals)
        return (Counter(map(self.team_of, robots)) & Counter(wanted)).total()

    @property
    def wanted(self) -> int:
        """How many goals must be held for the request to succeed."""
        return len(self.goals) if self.request.cover else self.pairs(self.robots)


def asked_robots(request: MoveRequest, parts: Parts) -> list[Robot]:
    if request.cover:
        return []
    if len(request.robots):
        return [parts.roster[name] for name in request.robots]
    return list(parts.roster.members().values())


def refuse_at_once(request: MoveRequest, asked: list[Robot], parts: Parts) -> Floats | None:
    """Raise what is wrong as it stands. Returns the goals, if they can be told already."""
    settings = parts.settings
    heard = sum(not robot.is_silent(parts.now) for robot in asked)
    goals = goals_of(request, max(len(asked), 1), settings)
    if not request.cover:
        check_labels(request, len(asked), len(goals))
    elif 0 < (members := len(parts.roster.members())) < len(goals):
        raise BadInputError(f"{len(goals)} goals cannot be covered by a fleet of {members}")
    is_certain = request.frame.lstrip("/") in ("", parts.maps.frame)
    is_certain &= not request.shape or request.counts_on_each_robot or heard == len(asked)
    if not is_certain:
        return None
    # Releases wait for this thread, so what is costly is left to the planner's own check.
    if len(goals) <= _CHECKED_AT_ONCE:
        _check_goals(goals, request.goal_tolerance, parts)
    return goals


def _check_goals(goals: Floats, tolerance: float, parts: Parts) -> None:
    radius, world = parts.settings.robot_radius, parts.maps.world
    checked = read_request((), goals, radius)
    if world is None or tolerance:
        return
    try:
        fit_before_graph(checked, world.occupancy, radius, parts.settings.margin, 0.0, Watch())
    except BadGoalError as error:
        # The map may show a robot that stands there, which the planner knows to overlook.
        goal = goals[error.goals[0], :2]
        if not any(math.dist(robot.track.point, goal) < 2 * radius for robot in parts.roster):
            raise


def resolve(request: MoveRequest, asked: list[Robot], parts: Parts) -> ResolvedRequest:
    """Raises a `NotReadyError` or `WrongFrameError` for an input that may yet arrive."""
    settings = parts.settings
    parts.inputs.require_world()
    parts.maps.require()
    if not asked and not request.cover:
        raise NotReadyError("the fleet has no robots")
    if not settings.concurrent:
        parts.inputs.require_poses(names_of(parts.roster))
    usable = [robot for robot in asked if robot.is_fit(parts.now) or _may_be_probed(robot, parts)]
    count = len(asked) if request.counts_on_each_robot else len(usable)
    goals = _in_map_frame(goals_of(request, max(count, 1), settings), request.frame, parts)
    robot_teams, goal_teams = request.robot_teams, list(request.goal_teams) or [0] * len(goals)
    if request.labelled:
        robot_teams = goal_teams = list(range(len(goals)))
    teams = dict(zip(asked, robot_teams, strict=False))
    whole = ResolvedRequest(request, asked, goals, teams, goal_teams)
    resolved = replace(whole, robots=usable)
    if missed := _missed(whole, resolved, parts):
        parts.inputs.require_poses(names_of(missed))
        raise parts.roster.not_ready(missed)
    if settings.concurrent:
        parts.inputs.require_poses(names_of(usable))
    return resolved


def _may_be_probed(robot: Robot, parts: Parts) -> bool:
    return robot.needs_probe and not (robot.is_removed or robot.leap or robot.is_silent(parts.now))


def _missed(whole: ResolvedRequest, usable: ResolvedRequest, parts: Parts) -> list[Robot]:
    """The robots that cannot be used, and that the request does not go without."""
    kept, request = set(usable.robots), whole.request
    absent = [robot for robot in whole.robots if robot not in kept]
    never_heard = [robot for robot in absent if not robot.track.is_known]
    if not parts.settings.concurrent:
        return absent if request.counts_on_each_robot or not kept else never_heard
    is_short = usable.wanted < whole.wanted
    if not kept or (is_short and request.counts_on_each_robot):
        return absent
    # One that has only just been added may be waiting for discovery.
    lately = parts.wall_clock() - parts.settings.input_timeout
    return [one for one in never_heard if one.added_at > lately and (is_short or request.shape)]


def _in_map_frame(goals: Floats, frame: str, parts: Parts) -> Floats:
    try:
        frame_pose = parts.inputs.frame_pose(frame, parts.maps.frame)
    except WrongFrameError as error:
        raise WrongFrameError(
            f"the formation is in the frame {frame!r}, not the map's {parts.maps.frame!r}, "
            f"and {error}"
        ) from None
    return transformed(goals, frame_pose) if any(frame_pose) else goals
