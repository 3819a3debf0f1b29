import os
import subprocess
import sys

import numpy as np
import pytest
from support.planning.cancelling import CancelsLater
from support.planning.crowds import (
    assert_keeps_promise,
    block,
    floor_of,
    length_of,
    parked,
    scattered,
)

from mapf_flow_ros import errors
from mapf_flow_ros.flow.solve import OBJECTIVES, REFINEMENTS
from mapf_flow_ros.space.maps.occupancy import OccupancyMap
from mapf_flow_ros.space.planning.formation import plan_formation
from mapf_flow_ros.space.roadmap.build import build_roadmap
from mapf_flow_ros.watch import Watch

HALL = floor_of([(0, 0, 10, 6)])
ROOMS = floor_of([(0, 0, 4, 4), (4.2, 0, 8, 4), (3, 1.5, 5, 2.4)])
POSES, GOALS = [(1.0, 1.0), (1.1, 3.0), (2.2, 2.1)], [(7.0, 3.0), (6.0, 0.8), (7.3, 1.1)]


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("refine", REFINEMENTS)
def test_every_objective_gives_a_plan_with_its_costs(objective, refine):
    plan = plan_formation(ROOMS, POSES, GOALS, objective=objective, refine=refine)
    assert_keeps_promise(ROOMS, plan, POSES, GOALS)
    assert plan.objective == objective
    assert plan.makespan == pytest.approx(max(r.t[-1] for r in plan.trajectories))
    assert plan.total_time == pytest.approx(sum(r.t[-1] for r in plan.trajectories))
    assert plan.total_distance == pytest.approx(sum(map(length_of, plan.trajectories)))
    cost = {"distance": plan.total_distance, "total-time": plan.total_time}
    assert plan.lower_bound <= cost.get(objective, plan.makespan)
    assert objective == "feasible" or (plan.optimal and plan.lower_bound > 0)


def test_a_lone_robot_goes_at_the_given_speed_and_never_waits():
    (robot,) = plan_formation(ROOMS, POSES[:1], GOALS[:1], speed=0.5).trajectories
    assert np.hypot(np.diff(robot.x), np.diff(robot.y)) / np.diff(robot.t) == pytest.approx(0.5)


def test_names_and_yaws_follow_robots_and_goals():
    yaws = [0.5, None, -1.0]
    plan = plan_formation(ROOMS, POSES, GOALS, names=["007", "b", "c"], goal_yaws=yaws)
    assert [r.name for r in plan.trajectories] == ["007", "b", "c"]
    assert [r.yaw for r in plan.trajectories] == [yaws[r.goal] for r in plan.trajectories]


@pytest.mark.parametrize("origin", [(3.0, -2.0, 1.56), (500_000.0, 5_400_000.0, -0.4)])
def test_trajectories_are_in_the_map_frame(origin):
    scene = parked(1, "corner", 4, 4)
    floor = OccupancyMap(scene.floor.blocked, scene.floor.resolution, origin)
    poses, goals = (floor.to_metres(scene.floor.to_pixels(p)) for p in (scene.poses, scene.goals))
    assert_keeps_promise(floor, plan_formation(floor, poses, goals), poses, goals)


@pytest.mark.parametrize("seed", range(10))
def test_a_robot_never_steps_back_to_a_vertex(seed):
    rng = np.random.default_rng(seed)
    pose, goal = rng.uniform((1, 1), (3, 5)), rng.uniform((7, 1), (9, 5))
    (robot,) = plan_formation(HALL, [pose], [goal]).trajectories
    strides = np.diff(robot.x + 1j * robot.y)
    assert (np.abs(np.angle(strides[1:] / strides[:-1], deg=True)) < 95).all()
    assert length_of(robot) <= np.abs(goal - pose).sum() + 0.77


def test_labelled_robots_swap_sides():
    poses, goals = [(1.0, 2.0), (7.0, 2.0)], [(7.0, 2.0), (1.0, 2.0)]
    plan = plan_formation(ROOMS, poses, goals, labelled=True)
    assert [r.goal for r in plan.trajectories] == [0, 1]
    assert_keeps_promise(ROOMS, plan, poses, goals)


def test_goals_are_interchangeable_only_within_a_team():
    poses, goals = block(1, 4, 1.2, (1, 1)), block(1, 4, 1.2, (8, 1))
    plan = plan_formation(HALL, poses, goals, robot_teams=list("aabb"), goal_teams=list("bbaa"))
    assert [r.goal // 2 for r in plan.trajectories] == [1, 1, 0, 0]
    assert_keeps_promise(HALL, plan, poses, goals)


def test_the_nearest_spare_goals_are_chosen():
    goals = [(9.0, 5.0), (3.0, 1.0), (9.0, 1.0), (3.0, 3.0)]
    plan = plan_formation(HALL, POSES[:2], goals)
    assert sorted(r.goal for r in plan.trajectories) == [1, 3]


def test_parked_robots_are_passed_with_the_margin():
    obstacles = [(5.0, y) for y in (0.6, 1.3, 2.0, 2.7, 3.4)]
    plan = plan_formation(HALL, POSES, GOALS, obstacles=obstacles)
    assert_keeps_promise(HALL, plan, POSES, GOALS, obstacles)


@pytest.mark.parametrize("offset", np.arange(0, 0.75, 0.15))
def test_a_gap_between_parked_robots_is_used_though_no_edge_passes_it(offset):
    corridor = floor_of([(0, 0, 10, 2.6)])
    obstacles = [(5.0, 0.25 + offset), (5.0, 1.5 + offset)]
    poses, goals = block(2, 2, 0.8, (1, 1)), block(2, 2, 0.8, (8, 1))
    plan = plan_formation(corridor, poses, goals, obstacles=obstacles)
    assert_keeps_promise(corridor, plan, poses, goals, obstacles)


@pytest.mark.parametrize(("poses", "goals"), [([], []), ([], GOALS), (POSES, [])])
def test_nothing_to_do_is_a_plan(poses, goals):
    plan = plan_formation(HALL, poses, goals)
    assert [len(r.t) for r in plan.trajectories] == [1] * len(poses)
    assert plan.makespan == plan.total_distance == 0


def test_a_roadmap_serves_a_good_request_after_a_bad_one():
    roadmap = build_roadmap(ROOMS, 0.15, 0.02)
    with pytest.raises(errors.BadGoalError):
        plan_formation(roadmap, POSES, [(4.1, 3.5)])
    with pytest.raises(errors.BadInputError, match=r"built for radius 0\.15"):
        plan_formation(roadmap, POSES, GOALS, robot_radius=0.3)
    plan = plan_formation(roadmap, POSES, GOALS)
    assert (plan.robot_radius, plan.margin) == (0.15, 0.02)
    assert_keeps_promise(ROOMS, plan, POSES, GOALS)


def test_a_plan_that_fails_the_check_is_withheld():
    roadmap = build_roadmap(HALL, 0.22, 0.05)
    walled = type(roadmap)(
        roadmap.graph,
        build_roadmap(floor_of([(0, 0, 4, 6), (4.05, 0, 10, 6)]), 0.22, 0.05).clearance,
        0.22,
        0.05,
    )
    with pytest.raises(errors.UnsafePlanError, match="withheld: robot r0"):
        plan_formation(walled, POSES[:1], GOALS[:1])


def test_cancel_is_heard_at_every_stage():
    scene = parked(1, "bay", 3, 3)
    patient = CancelsLater(10**9)
    plan_formation(scene.floor, scene.poses, scene.goals, watch=Watch(cancel=patient))
    for looks in np.linspace(0, 10**9 - patient.left - 1, 15, dtype=int):
        cancel = CancelsLater(looks)
        with pytest.raises(errors.CancelledError):
            plan_formation(scene.floor, scene.poses, scene.goals, watch=Watch(cancel=cancel))
        assert cancel.left == -1


def test_the_time_limit_covers_more_than_the_solve():
    with pytest.raises(errors.TimeLimitError):
        plan_formation(HALL, POSES, GOALS, time_limit=1e-9)


def test_the_plan_does_not_depend_on_the_hash_seed():
    script = """
from mapf_flow_ros.space.planning.formation import plan_formation
from support.planning.cancelling import CancelsLater
from support.planning.crowds import parked
scene = parked(1, "corner", 3, 3, noise=0.02)
teams = ["red", "green", "blue"] * 3
for options in ({}, {"robot_teams": teams, "goal_teams": teams[::-1]}):
    for r in plan_formation(scene.floor, scene.poses, scene.goals, **options).trajectories:
        print(r.goal, r.t.tolist(), r.x.tolist(), r.y.tolist())
"""
    outputs = [
        subprocess.run(
            [sys.executable, "-c", script],
            env={**os.environ, "PYTHONHASHSEED": seed, "PYTHONPATH": os.pathsep.join(sys.path)},
            capture_output=True,
            check=True,
            timeout=120,
        ).stdout
        for seed in ("1", "2")
    ]
    assert outputs[0] == outputs[1] != b""


@pytest.mark.parametrize(("radius", "margin"), [(0.22, 0.0), (0.03, 0.005), (0.1, 0.2)])
def test_other_sizes_of_robot_and_margin(radius, margin):
    rng = np.random.default_rng(3)
    poses, goals = (scattered(HALL, 20, rng, gap=2 * radius, clearance=radius) for _ in range(2))
    poses[:4] = block(2, 2, 2 * radius, (radius, radius))
    poses = poses[(np.arange(20) < 4) | (np.hypot(*poses.T) > 1.5)]
    plan = plan_formation(HALL, poses, goals, robot_radius=radius, margin=margin)
    assert_keeps_promise(HALL, plan, poses, goals)
