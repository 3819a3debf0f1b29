import networkx as nx
import numpy as np
import pytest
from support.planning.exhaustive import Case, random_case

from mapf_flow_ros import Watch, validate
from mapf_flow_ros.errors import UnreachableError
from mapf_flow_ros.flow.instance import Instance
from mapf_flow_ros.flow.one_team.feasible import ordered_paths


@pytest.fixture(scope="module")
def cases():
    """Each case with its ordered paths and the least distance."""
    found = []
    for seed in range(200):
        case = random_case(seed, vertices=25, robots=12, unequal=seed % 2, one_way=seed % 5 == 0)
        try:
            least = case.solve("distance").total_distance
        except UnreachableError:
            continue
        instance = Instance.from_vertices(case.graph, case.starts, case.goals)
        found.append((case, ordered_paths(instance, Watch()), least))
    assert len(found) > 100
    return found


def test_lemma_4_and_proposition_5_the_shortest_paths_form_a_dag(cases):
    for _, paths, least in cases:
        arcs = [arc for path in paths for arc in nx.utils.pairwise(path)]
        assert len(arcs) == least
        assert nx.is_directed_acyclic_graph(nx.DiGraph(arcs))


def test_corollary_6_and_lemma_7_each_path_ends_on_a_standalone_goal(cases):
    for _, paths, _ in cases:
        for index, path in enumerate(paths):
            for later in paths[index + 1 :]:
                assert path[-1] not in later
                assert later[0] not in path


def test_theorem_8_paths_that_start_one_step_apart_never_collide(cases):
    for case, paths, _ in cases:
        delayed = [path[:1] * index + path for index, path in enumerate(paths)]
        validate(case.graph, [path[0] for path in paths], case.goals, delayed, rotations=False)


def test_theorem_8_a_plan_takes_at_most_n_plus_l_minus_1_steps(cases):
    for case, paths, least in cases:
        solution = case.solve("feasible", "none")
        assert solution.makespan <= len(case.starts) + max(len(path) - 1 for path in paths) - 1
        assert (solution.total_distance, solution.optimal) == (least, False)


@pytest.mark.parametrize(("robots", "length"), [(1, 2), (3, 2), (6, 5)])
def test_theorem_8_a_single_file_bridge_needs_every_step(robots, length):
    starts, bridge, goals = np.split(np.arange(2 * robots + length - 1), [robots, -robots])
    edges = [
        *((start, bridge[0]) for start in starts),
        *nx.utils.pairwise(bridge),
        *((bridge[-1], goal) for goal in goals),
    ]
    case = Case(goals[-1] + 1, tuple(edges), tuple(starts), tuple(goals))
    assert case.solve("feasible").makespan == case.solve().makespan == robots + length - 1
