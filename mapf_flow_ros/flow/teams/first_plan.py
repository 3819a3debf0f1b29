"""Any plan for several teams, or the proof that there is none."""

import itertools
from dataclasses import replace

import numpy as np

from mapf_flow_ros.arrays import Ids
from mapf_flow_ros.compiled import load_kernel
from mapf_flow_ros.errors import InfeasibleError, RotationNeededError, TimeLimitError, name_some
from mapf_flow_ros.flow.anytime.joint import search_joint_states
from mapf_flow_ros.flow.anytime.problem import Table, Teams
from mapf_flow_ros.flow.solution import Steps
from mapf_flow_ros.flow.teams.pebbles import require_passable
from mapf_flow_ros.flow.teams.swaps import plan_by_swaps
from mapf_flow_ros.watch import Watch

_MOST_ROBOT_STATES = 30_000_000
"""What one search may store, at 12 bytes each."""
_JOINT_BUDGET = 10_000_000
_ROUNDS_TO_EXPLAIN = 4


def first_plan(teams: Teams, table: Table, targets: Ids, watch: Watch) -> Steps:
    """Search until there is a plan, a proof that none exists, or no time left.

    `targets` guides each robot: it is the index of a goal, or -1 for a spare robot.
    """
    try:
        steps = _search(teams, table, targets, watch)
    except InfeasibleError as error:
        if not teams.rotations and _rotation_works(teams, table, targets, watch):
            who = f"robots {name_some(error.robots)}" if error.robots else "the robots"
            raise RotationNeededError(
                f"only a rotation would work for {who}: a full ring of robots would have to move "
                "round together, and rotations are off",
                robots=error.robots,
            ) from None
        raise
    assert steps is not None
    return steps


def _rotation_works(teams: Teams, table: Table, targets: Ids, watch: Watch) -> bool:
    rotating = replace(teams, rotations=True)
    try:
        return (
            require_passable(rotating, watch)
            or _search(rotating, table, targets, watch, _ROUNDS_TO_EXPLAIN) is not None
        )
    except (InfeasibleError, TimeLimitError):
        return False


def _search(
    teams: Teams, table: Table, targets: Ids, watch: Watch, rounds: int | None = None
) -> Steps | None:
    graph, starts = teams.graph, teams.instance.starts
    search = load_kernel("flow.teams.configuration_kernel").ConfigurationSearch(
        (graph.offsets, graph.heads, not graph.directed),
        (teams.robot_team, teams.team_at, table, teams.wanted),
        teams.rotations,
        lambda: watch.report("first plan"),
    )
    visits = 1000 + 4 * int(table[targets[targets >= 0], starts[targets >= 0]].max(initial=0))
    # A search can lose itself, so each round starts afresh, with other ties and more room.
    for attempt in itertools.islice(itertools.count(), rounds):
        visits = min(2 * visits, _MOST_ROBOT_STATES // (len(starts) + 8))
        found = search.run(starts.tolist(), targets.tolist(), attempt, visits)
        if found is not None:
            return np.frombuffer(found, np.int32).reshape(-1, len(starts)).T.copy()
        exhausted = search.exhausted
        if attempt == 0:
            require_passable(teams, watch)
        if attempt == _ROUNDS_TO_EXPLAIN - 1 and not exhausted:
            joint = search_joint_states(teams, "distance", _JOINT_BUDGET, watch)
            if joint.steps is not None:
                return joint.steps
            exhausted = joint.finished
        if attempt >= _ROUNDS_TO_EXPLAIN - 1 and not exhausted and not graph.directed:
            steps = plan_by_swaps(teams, targets, attempt, 20 * visits, watch)
            if steps is not None:
                return steps
        if exhausted:
            raise InfeasibleError(
                "no plan exists: the robots cannot get past one another, "
                "and every arrangement that they can reach was tried"
            )
    return None
