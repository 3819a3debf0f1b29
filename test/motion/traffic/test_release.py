from itertools import pairwise

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from support.late_fleet import (
    CELL,
    HOLONOMIC,
    IDEAL,
    MARGIN,
    RADIUS,
    UNICYCLE,
    in_step,
    run_plan,
    stall,
)

from mapf_flow_ros.motion.routes import Routes
from mapf_flow_ros.motion.traffic.release import KEPT_SHARE, ReleaseRule
from mapf_flow_ros.sim.measures import least_gap
from mapf_flow_ros.sim.robots import SimulatedFleet
from mapf_flow_ros.space.plan import Trajectory

every_base = pytest.mark.parametrize("base", [IDEAL, HOLONOMIC, UNICYCLE])

CORNER = [(-1, 0), (0, 0), (0, 1), (0, 2), (0, 3)], [(-2, 0), (-1, 0), (0, 0), (0, 1), (0, 2)]
CROSSING = [(-2, 0), (-1, 0), (0, 0), (1, 0), (2, 0)], [(0, y) for y in range(-3, 3)]


def assert_safe_only_with_the_rule(plan, base, meddle):
    run = run_plan(plan, base, meddle=meddle)
    assert run.status.done
    assert least_gap(run.track) > 2 * RADIUS + MARGIN / 2
    assert least_gap(run_plan(plan, base, rule=False, meddle=meddle).track) < 2 * RADIUS


@every_base
def test_one_robot_follows_another_round_a_corner(base):
    assert_safe_only_with_the_rule(in_step(*CORNER), base, stall(0, 0.9, 5))


def test_the_follower_waits_while_its_leader_turns_about():
    plan = in_step([(1, 0), (2, 0), (3, 0)], [(0, 0), (1, 0), (2, 0)])

    def fleet():
        return SimulatedFleet([(CELL, 0, np.pi), (0, 0, 0)])

    run = run_plan(plan, UNICYCLE, fleet=fleet())
    assert run.status.done
    assert least_gap(run.track) > 2 * RADIUS + MARGIN / 2
    assert least_gap(run_plan(plan, UNICYCLE, fleet=fleet(), rule=False).track) < 2 * RADIUS


@every_base
@pytest.mark.parametrize("seconds", [0.3, 3, 120])
@pytest.mark.parametrize("late", [0, 1])
def test_a_robot_is_late_at_a_crossing(base, seconds, late):
    run = run_plan(in_step(*CROSSING), base, meddle=stall(late, 1.5, 1.5 + seconds))
    assert run.status.done
    assert least_gap(run.track) > 2 * RADIUS + MARGIN / 2
    first_across = np.argmax(run.track[:, 0, 0] > 0), np.argmax(run.track[:, 1, 1] > 0)
    assert first_across[0] < first_across[1]


@every_base
def test_moves_that_share_no_place_are_ordered_if_their_discs_overlap(base):
    plan = in_step([(0, 0), (1, 0), (2, 0), (3, 0)], [(-1, 0.3), (0, 0.3), (1, 0.3), (2, 0.3)])
    assert_safe_only_with_the_rule(plan, base, stall(0, 0.5, 5))


@every_base
def test_a_ring_that_rotates_in_step_does_not_deadlock(base):
    ring = [(0, 0), (1, 0), (1, 1), (0, 1)] * 2
    plan = in_step(*(ring[first : first + 4] for first in range(4)))
    assert_safe_only_with_the_rule(plan, base, stall(2, 0.3, 6))


@every_base
def test_unequal_edges(base):
    line = [(x, 0) for x in (0, 1, 2.5, 3.5, 5, 6, 7.2, 8.2)]
    plan = in_step(line[2:], line[1:-1], line[:-2])
    assert_safe_only_with_the_rule(plan, base, stall(0, 1, 6))


def test_a_late_robot_holds_up_nobody_who_does_not_cross_its_way():
    plan = in_step([(0, 0), (4, 0)], [(0, 1), (4, 1)])
    rule = ReleaseRule(Routes(plan), RADIUS, MARGIN)
    assert rule.extend(np.zeros(2), np.full(2, 99.0)) == pytest.approx([4 * CELL] * 2)


def test_a_follower_is_released_up_to_the_kept_distance():
    plan = in_step([(1, 0), (9, 0)], [(0, 0), (8, 0)])
    rule = ReleaseRule(Routes(plan), RADIUS, MARGIN)
    kept = 2 * RADIUS + KEPT_SHARE * 2 * MARGIN
    assert rule.extend(np.zeros(2), np.full(2, 3.0)) == pytest.approx([3, CELL - kept])
    assert list(rule.blockers) == [-1, 0]
    assert rule.extend(np.array([2.0, 0]), np.full(2, 3.0))[1] == pytest.approx(2 + CELL - kept)


def random_plan(random, count=7):
    """Robots dart about a small floor at any angle, several at once, and often close together."""
    places = [np.array([(robot % 3, robot // 3) for robot in range(count)]) * 0.5]
    shares = np.linspace(0, 1, 60)[:, None, None]
    one, other = np.triu_indices(count, 1)
    while len(places) < 25:
        moves = random.normal(0, 0.5, (count, 2)) * (random.random((count, 1)) < 0.4)
        target = np.clip(places[-1] + moves, -0.7, 1.7)
        way = places[-1] + shares * (target - places[-1])
        if np.linalg.norm(way[:, one] - way[:, other], axis=-1).min() > 2 * RADIUS + 0.03:
            places.append(target)
    return in_step(*np.transpose(places, (1, 0, 2)), cell=1.0)


@pytest.mark.parametrize("seed", range(25))
def test_every_timing_that_the_release_allows_is_safe_and_ends(seed):
    random = np.random.default_rng(seed)
    routes = Routes(random_plan(random))
    rule = ReleaseRule(routes, RADIUS, MARGIN)
    progress = np.zeros(routes.count)
    eagerness = random.uniform(0.05, 1, routes.count)
    for _ in range(20_000):
        released = rule.extend(progress, routes.lengths)
        # Until the next release, each robot may be anywhere on its released stretch.
        for shares in random.random((3, routes.count)).round(1):
            anywhere = routes.points(progress + shares * (released - progress))
            assert pdist(anywhere).min() > 2 * RADIUS + KEPT_SHARE * 0.029
        if (progress == routes.lengths).all():
            return
        assert (released > progress).any(), "deadlock"
        progress = np.where(random.random(routes.count) < eagerness, released, progress)
    pytest.fail("the robots crept on for ever")


def convoy(count):
    """Robots queue on the y axis, turn at the origin, and park in a row beyond a long corridor."""
    trajectories = []
    for robot in range(count):
        back, on = (robot + 1) * CELL, (2 * count - robot) * CELL
        t, x, y = np.array([(0, 0, back), (back, 0, 0), (back + on, on, 0)]).T
        trajectories.append(Trajectory(f"r{robot}", robot, t, x, y))
    return Routes(trajectories)


def test_the_work_for_each_metre_does_not_grow_with_the_convoy():
    work = []
    for count in (20, 200):
        routes = convoy(count)
        rule = ReleaseRule(routes, RADIUS, MARGIN)
        for before, now in pairwise(np.arange(0, routes.lengths.max() + 1, 0.05)):
            released = rule.extend(routes.planned_distance(before), routes.lengths)
            assert (released >= routes.planned_distance(before + (now - before) / 2)).all()
        work.append(rule.precedences_found / routes.lengths.sum())
    assert 0 < work[1] < 1.3 * work[0]
