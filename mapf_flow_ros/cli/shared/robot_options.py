"""The robots and goals that a command is given, and where in the files a refusal points."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import click
import numpy as np

from mapf_flow_ros.cli.shared.report import warn
from mapf_flow_ros.errors import BadFileError, MapfFlowError, name_some
from mapf_flow_ros.formats.graph_map import GraphMap
from mapf_flow_ros.formats.movingai import read_scenario_rows
from mapf_flow_ros.formats.places import Places, read_places, require_distinct_names
from mapf_flow_ros.formats.text import folded, place, quoted
from mapf_flow_ros.space.limits import check_robot_count
from mapf_flow_ros.space.maps.occupancy import OccupancyMap

_MOST_POINTED_AT = 4


@dataclass(frozen=True, kw_only=True)
class FleetOptions:
    """The values of `start_options` and `goals_option`."""

    scen: str | None
    count: int | None
    starts: str | None
    goals: str | None = None

    def check_usage(self) -> None:
        if self.scen is not None and (self.starts is not None or self.goals is not None):
            raise click.UsageError("give --scen or CSV files, not both")
        if self.count is not None and self.scen is None:
            raise click.UsageError("-n counts the rows of a scenario, so it needs --scen")

    def load_fleet(self, world: GraphMap | OccupancyMap) -> tuple[Places | None, Places | None]:
        """The robots and the goals, or None for what was not given."""
        self.check_usage()
        if self.scen is not None:
            return _scenario(self.scen, self.count, world)
        robots = None if self.starts is None else load_places(self.starts)
        if robots is not None:
            with pointing_at(robots, None):
                require_distinct_names(robots)
        return robots, None if self.goals is None else load_places(self.goals)

    def load_robots(self, world: GraphMap) -> Places:
        robots, _ = self.load_fleet(world)
        if robots is None:
            raise click.UsageError("give the robots, with --scen FILE or --starts CSV")
        return robots


def load_places(path: str) -> Places:
    places = read_places(path)
    for warning in places.warnings:
        warn(warning)
    return places


def pair_by_name(robots: Places, goals: Places) -> tuple[Places, Places] | None:
    """For labelled robots whose goals bear their names in another order: a team of one each."""
    names = robots.robot_names()
    if goals.names is None or list(goals.names) == names:
        return None
    keys, goal_keys = ([folded(name) for name in side] for side in (names, goals.names))
    if sorted(keys) == sorted(goal_keys) and len(set(keys)) == len(keys):
        return replace(robots, teams=names), replace(goals, teams=goals.names)
    for goal, name in enumerate(goals.names):
        if name in names and names.index(name) != goal:
            raise BadFileError(
                f"{goals.sources[goal]}: this goal is named after robot {name}, but stands in "
                "another row; name every goal after a robot, or list them in the robots' order"
            )
    return None


def team_arguments(robots: Places, goals: Places) -> dict[str, Any]:
    """`robot_teams` and `goal_teams` for a solver. Teams match in any letter case."""
    if robots.teams is None and goals.teams is None:
        return {}
    if robots.teams is None or goals.teams is None:
        having, lacking = ("goals", robots) if robots.teams is None else ("robots", goals)
        raise BadFileError(f"{lacking.sources[0]}: the {having} have teams, so this needs one too")
    _warn_of_teams_without_goals(robots.teams, goals.teams, robots)
    spelling: dict[str, str] = {}
    return {
        key: [spelling.setdefault(folded(team), team) for team in teams]
        for key, teams in (("robot_teams", robots.teams), ("goal_teams", goals.teams))
    }


def _warn_of_teams_without_goals(
    teams: Sequence[str], goal_teams: Sequence[str], robots: Places
) -> None:
    """A misspelt team would otherwise just leave its robot standing."""
    known = set(map(folded, goal_teams))
    if strays := [robot for robot, team in enumerate(teams) if folded(team) not in known]:
        unknown = name_some(dict.fromkeys(quoted(teams[robot]) for robot in strays))
        warn(f"{robots.sources[strays[0]]}: no goal has the team {unknown}, so its robots get none")


@contextmanager
def pointing_at(robots: Places | None, goals: Places | None, noun: str = "goal") -> Iterator[None]:
    """Add to a refusal the file and line of each robot and goal that it blames."""
    try:
        yield
    except MapfFlowError as error:
        lines = [str(error)]
        if robots is not None:
            names = robots.robot_names()
            blamed = [robot for robot in error.robots if robot < len(robots)][:_MOST_POINTED_AT]
            lines += [
                f"robot {robot} ({names[robot]}): {robots.sources[robot]}" for robot in blamed
            ]
        if goals is not None:
            blamed = [goal for goal in error.goals if goal < len(goals)][:_MOST_POINTED_AT]
            lines += [f"{noun} {goal}: {goals.sources[goal]}" for goal in blamed]
        error.args = ("\n  ".join(lines),)
        raise


def _scenario(
    path: str, count: int | None, world: GraphMap | OccupancyMap
) -> tuple[Places, Places]:
    if not isinstance(world, GraphMap) or world.free is None or world.free.ndim != 2:
        raise click.UsageError(
            "a scenario is for a MovingAI map; on this map, give --starts CSV and --goals CSV"
        )
    rows = read_scenario_rows(path, count)
    check_robot_count(len(rows), f"rows of {path}")
    height, width = world.free.shape
    if other := next((row for row in rows if row.size != (width, height)), None):
        warn(
            f"{place(path, other.line)}: the scenario was made for a map of {other.size[0]} x "
            f"{other.size[1]} cells, but {world.path} has {width} x {height}"
        )
    sources = [place(path, row.line) for row in rows]
    return (
        Places(sources, np.array([row.start for row in rows], float)),
        Places(sources, np.array([row.goal for row in rows], float)),
    )
