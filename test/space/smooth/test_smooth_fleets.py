"""Smooth plans for every kind of request, and the guarantee that the plan in steps gives."""

import math
import os
import subprocess
import sys

import numpy as np
import pytest
from support.planning import floor_plans
from support.planning.cancelling import CancelsLater
from support.planning.crowds import PLACES, block, cluttered, floor_of, length_of, parked, scattered
from support.planning.smooth_plans import share_with_corners, sharpest_turn, smooth_plan

from benchmark.drills import runs
from benchmark.drills.sets import Drill
from mapf_flow_ros import DriveLimits, build_roadmap, formation_goals, plan_formation
from mapf_flow_ros.errors import CancelledError
from mapf_flow_ros.flow.solve import OBJECTIVES
from mapf_flow_ros.space.planning import outcome
from mapf_flow_ros.space.smooth.search import stages
from mapf_flow_ros.watch import Watch

HALL = build_roadmap(floor_of([(0, 0, 12, 8)]), 0.22, 0.05)
ROOMS = floor_of([(0, 0, 6, 6), (6.2, 0, 12, 6), (5, 2.5, 7, 3.5)])


def random_base(rng):
    return DriveLimits(
        holonomic=bool(rng.random() < 0.3),
        acceleration=rng.choice([0.2, 1, 2.5, math.inf]),
        turn_rate=rng.choice([0.4, 2, 6]),
        turn_acceleration=rng.choice([0.5, 4, math.inf]),
        reaction_seconds=rng.choice([0.05, 0.2, 1]),
    )


def random_scene(seed, rng):
    """A crowd of any density, a packed block, or a building one robot wide."""
    if seed % 3 == 2:
        building = (floor_plans.office, floor_plans.maze)[seed % 2](seed)
        return building.occupancy, building.starts[:8], building.goals[:8]
    scene = cluttered(seed) if seed % 3 else parked(seed, PLACES[seed % 5], *rng.integers(2, 4, 2))
    return scene.floor, scene.poses[:20], scene.goals[:20]


@pytest.mark.parametrize("seed", range(36))
def test_any_request_and_base_get_a_plan_no_later_than_the_lattice_moves(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    floor, poses, goals = random_scene(seed, rng)
    request = build_roadmap(floor, 0.22, 0.05), np.c_[poses, rng.uniform(-4, 4, len(poses))], goals
    options = {
        "objective": OBJECTIVES[seed % len(OBJECTIVES)],
        "goal_yaws": rng.uniform(-3, 3, len(goals)) if rng.random() < 0.4 else None,
        "speed": rng.choice([0.3, 1, 3]),
        "base": random_base(rng),
    }
    plan = smooth_plan(*request, **options)
    monkeypatch.setattr(stages._Search, "run", lambda _: None)
    lattice_moves = smooth_plan(*request, **options)
    assert plan.makespan <= lattice_moves.makespan + 1e-3
    if plan.objective == "distance":
        assert plan.total_distance <= 1.01 * lattice_moves.total_distance


@pytest.mark.parametrize("seed", range(6))
def test_driven_by_followers_it_is_no_slower_than_steps_and_takes_the_time_promised(seed):
    rng = np.random.default_rng(seed)
    floor, poses, goals = random_scene(seed, rng)
    poses, goals = poses[: min(len(goals), 8)], goals[: min(len(poses), 8)]
    drill = Drill("", floor, np.c_[poses, rng.uniform(-3, 3, len(poses))], goals, 20.0, 1.0)
    smooth, steps = (runs.run(drill, motion, runs.BASES["sim"]) for motion in ("smooth", "steps"))
    assert smooth.faults == steps.faults == ()
    assert smooth.driving_seconds <= steps.driving_seconds
    assert 0.8 < smooth.driving_seconds / smooth.makespan < 1.15


def test_each_objective_gets_its_own_best():
    # One robot can drive past a row of others that are on goals, or they can all move up.
    poses, goals = [(1, 4), (4, 4.9), (7, 4.9)], [(4, 4.9), (7, 4.9), (10, 4)]
    plans = {one: smooth_plan(HALL, poses, goals, objective=one) for one in OBJECTIVES}
    assert plans["makespan"].makespan < 4.3
    assert plans["distance"].total_distance == pytest.approx(9)
    assert plans["total-time"].total_time == pytest.approx(10)
    assert all(plans[one].optimal for one in ("makespan", "distance", "total-time"))


def test_goals_are_exchanged_by_true_distance():
    # On the lattice, both ways to share out these goals have the same length.
    plan = smooth_plan(HALL, [(1, 3), (3, 1)], [(8, 5), (6, 7)])
    assert [robot.goal for robot in plan.trajectories] == [1, 0]
    assert plan.optimal


def test_labelled_robots_pass_each_other_without_a_stop():
    plan = smooth_plan(HALL, [(2, 3.3), (10, 5)], [(10, 5), (2, 3.3)], labelled=True)
    assert plan.makespan < 1.05 * plan.lower_bound


def test_labelled_robots_swap_rooms_through_one_door():
    plan = smooth_plan(ROOMS, [(2, 3), (10, 3)], [(10, 3), (2, 3)], labelled=True)
    assert [robot.goal for robot in plan.trajectories] == [0, 1]
    assert plan.makespan < 14


def test_labelled_robots_cross_a_circle_on_curves():
    poses = formation_goals("circle", 6, center=(6, 4, 0.1), spacing=3)[:, :2]
    plan = smooth_plan(HALL, poses, np.roll(poses, 3, axis=0), labelled=True)
    assert [robot.goal for robot in plan.trajectories] == list(range(6))
    assert share_with_corners(plan) == 0
    assert plan.total_distance < 1.12 * 36


def test_goals_are_exchanged_only_within_a_team():
    poses, goals = block(1, 4, 1.2, (1, 2)), block(1, 4, 1.2, (10, 2))
    plan = smooth_plan(HALL, poses, goals, robot_teams=list("aabb"), goal_teams=list("bbaa"))
    assert [robot.goal // 2 for robot in plan.trajectories] == [1, 1, 0, 0]
    assert share_with_corners(plan) == 0


def test_spare_robots_stay_and_far_goals_are_left():
    near, far = [(1, 1), (1, 3)], [(11, 7), (10, 7)]
    plan = smooth_plan(HALL, near + far, [(4, 1.5), (4, 3.5)])
    assert [(robot.goal, len(robot.t)) for robot in plan.trajectories[2:]] == [(None, 1)] * 2
    plan = smooth_plan(HALL, [(4, 1.5), (4, 3.5)], far + near)
    assert [robot.goal for robot in plan.trajectories] == [2, 3]


def test_a_spare_robot_of_another_team_makes_way():
    teams = {"robot_teams": ["a", "b"], "goal_teams": ["a"]}
    plan = smooth_plan(ROOMS, [(2, 3), (6.1, 3)], [(10, 3)], **teams)
    assert plan.trajectories[1].goal is None
    assert length_of(plan.trajectories[1]) > 0.5


@pytest.mark.parametrize(("poses", "goals"), [([], []), ([], [(1, 1)]), ([(1, 1)], [])])
def test_nothing_to_do_is_an_optimal_plan(poses, goals):
    plan = plan_formation(HALL, poses, goals, motion="smooth")
    assert [len(robot.t) for robot in plan.trajectories] == [1] * len(poses)
    assert (plan.makespan, plan.lower_bound, plan.optimal) == (0, 0, True)


def test_a_crowd_spreads_over_the_doors():
    doors = [(5, y, 7, y + 1) for y in (1, 3.5, 6)]
    floor = floor_of([(0, 0, 6, 8), (6.2, 0, 12, 8), *doors])
    plan = smooth_plan(floor, block(5, 3, 0.9, (1, 3.1)), block(5, 3, 0.9, (7.6, 3.1)))
    crossings = [robot.y[np.abs(robot.x - 6.1).argmin()] for robot in plan.trajectories]
    assert np.histogram(crossings, [0, 2.7, 5.3, 8])[0].min() >= 2


@pytest.mark.parametrize("seed", range(3))
def test_a_knot_of_robots_does_not_keep_the_others_on_the_lattice(seed):
    # Two teams must change places in a packed corner, while others cross the hall.
    rng = np.random.default_rng(seed)
    knot = block(3, 2, 0.45, (0.23, 0.23))
    poses = np.vstack([knot, block(1, 4, 1.1, (5, 3.5))])
    goals = np.vstack([rng.permutation(knot), block(1, 4, 1.1, (11, 2))])
    teams = [0, 1] * 3 + [2] * 4
    plan = smooth_plan(HALL, poses, goals, robot_teams=teams, goal_teams=teams)
    assert max(map(sharpest_turn, plan.trajectories[6:])) < 0.2
    assert sum(map(length_of, plan.trajectories[6:])) < 1.01 * 4 * math.hypot(6, 1.5)


def test_a_full_ring_rotates_in_step():
    floor = floor_of([(0, 0, 1.5, 1.5)])
    roadmap = build_roadmap(floor, 0.22, 0.05)
    ring = roadmap.positions[np.argsort(np.angle((roadmap.positions - 0.75) @ (1, 1j)))]
    assert len(ring) == 4
    plan = smooth_plan(roadmap, ring, np.roll(ring, 1, axis=0), labelled=True, rotations=True)
    assert [robot.goal for robot in plan.trajectories] == [0, 1, 2, 3]
    assert plan.steps.makespan == 1


@pytest.mark.parametrize("seed", range(2))
def test_a_large_fleet_that_stands_inside_its_margins_is_planned_afresh(seed):
    floor, rng = floor_of([(0, 0, 24, 24)]), np.random.default_rng(seed)
    poses, goals = (scattered(floor, 250, rng) for _ in range(2))
    plan = smooth_plan(floor, poses, goals)
    assert share_with_corners(plan) < 0.05
    assert plan.total_distance < 0.9 * plan_formation(floor, poses, goals).total_distance


def test_a_crowd_too_dense_for_new_routes_still_rounds_its_corners(monkeypatch):
    floor = floor_of([(0, 0, 12, 3.2), (8.8, 0, 12, 12)])
    request = floor, block(5, 4, 0.77, (0.5, 0.45)), block(4, 5, 0.77, (9.25, 8.4))
    monkeypatch.setattr(stages._Search, "run", stages._Search._round_the_lattice)
    rounded = smooth_plan(*request)
    monkeypatch.setattr(stages._Search, "run", lambda _: None)
    assert rounded.makespan < 0.9 * smooth_plan(*request).makespan


def test_when_time_runs_out_the_plan_in_hand_is_given(monkeypatch):
    def smooth_too_late(problem, _):
        return stages.smooth(problem, Watch(time_limit=1e-9))

    request = ROOMS, block(3, 4, 0.9, (2, 1.6)), block(3, 4, 0.9, (8.4, 1.6))
    improved = smooth_plan(*request)
    monkeypatch.setattr(outcome, "smooth", smooth_too_late)
    assert smooth_plan(*request).total_time > improved.total_time


def test_cancel_is_heard_while_smoothing():
    request = HALL, block(3, 3, 1.0, (1, 1)), block(3, 3, 1.0, (8, 5))
    patient = CancelsLater(10**9)
    plan_formation(*request, motion="smooth", watch=Watch(cancel=patient))
    for looks in np.linspace(0, 10**9 - patient.left - 1, 6, dtype=int):
        with pytest.raises(CancelledError):
            plan_formation(*request, motion="smooth", watch=Watch(cancel=CancelsLater(looks)))


def test_the_same_request_gives_the_same_plan_in_any_process():
    script = """
from mapf_flow_ros import build_roadmap, plan_formation
from support.planning.cancelling import CancelsLater
from support.planning.crowds import parked
scene = parked(1, "corner", 3, 3, noise=0.02)
roadmap, teams = build_roadmap(scene.floor, 0.22, 0.05), ["red", "green", "blue"] * 3
for options in ({}, {"robot_teams": teams, "goal_teams": teams[::-1]}, {}):
    plan = plan_formation(roadmap, scene.poses, scene.goals, motion="smooth", **options)
    print([(r.goal, r.t.tolist(), r.x.tolist(), r.y.tolist()) for r in plan.trajectories])
"""
    first, second = (
        subprocess.run(
            [sys.executable, "-c", script],
            env={**os.environ, "PYTHONHASHSEED": seed, "PYTHONPATH": os.pathsep.join(sys.path)},
            capture_output=True,
            check=True,
            timeout=120,
        ).stdout.splitlines()
        for seed in ("1", "2")
    )
    assert first == second
    assert first[0] == first[2] != first[1]
