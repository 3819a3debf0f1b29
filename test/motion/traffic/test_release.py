from itertools import pairwise

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.spatial.distance import pdist
from support.driving.late_fleet import (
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
from mapf_flow_ros.motion.traffic.release import LEAST_KEPT_SHARE, ReleaseRule
from mapf_flow_ros.sim.measures import least_gap
from mapf_flow_ros.sim.robots import SimulatedFleet
from mapf_flow_ros.space.budget import ErrorBudget
from mapf_flow_ros.space.plan import Trajectory
from mapf_flow_ros.space.reservations.timed_route import Grain, TimedRoute

every_base = pytest.mark.parametrize("base", [IDEAL, HOLONOMIC, UNICYCLE])

CORNER = [(-1, 0), (0, 0), (0, 1), (0, 2), (0, 3)], [(-2, 0), (-1, 0), (0, 0), (0, 1), (0, 2)]
CROSSING = [(-2, 0), (-1, 0), (0, 0), (1, 0), (2, 0)], [(0, y) for y in range(-3, 3)]


BUDGET = ErrorBudget(RADIUS, MARGIN)


class Rule:
    """The release rule for one plan."""

    def __init__(self, plan):
        self.rule, self.released = ReleaseRule(BUDGET), np.zeros(len(plan))
        routes = [
            TimedRoute.through(one.t, one.x, one.y, Grain.of(2 * (RADIUS + MARGIN), 1.0))
            for one in plan
        ]
        self.lengths = np.array([route.length for route in routes])
        for robot, route in enumerate(routes):
            self.rule.set_route(robot, route)

    def extend(self, progress, wanted):
        progress, wanted = np.minimum(progress, self.released), np.minimum(wanted, self.lengths)
        self.blockers = np.full(len(wanted), -1)
        self.rule.extend(progress, wanted, self.released, self.blockers)
        return self.released.copy()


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
    rule = Rule(plan)
    assert rule.extend(np.zeros(2), np.full(2, 99.0)) == pytest.approx([4 * CELL] * 2)


def test_a_follower_is_released_up_to_the_kept_distance():
    plan = in_step([(1, 0), (9, 0)], [(0, 0), (8, 0)])
    rule = Rule(plan)
    kept = BUDGET.kept_gap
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


def curved_plan(random, count=8):
    """Robots loop about a small floor on fine curves, each setting off as soon as it safely can."""
    plan, shares = [], np.linspace(0, 1, 80)
    clock, tracks = np.arange(0, 150, 0.02), []
    for robot in range(count):
        start = 3 * np.exp(2j * np.pi * robot / count)
        knots = [start, *random.uniform(-1.5, 1.5, 3) + 1j * random.uniform(-1.5, 1.5, 3)]
        curve = CubicSpline(np.linspace(0, 1, 5), [*knots, -start * np.exp(0.4j)])(shares)
        curve /= np.maximum(abs(curve) / (2.3 + 4 * abs(shares - 0.5) ** 2), 1)
        seconds = np.append(0, np.cumsum(abs(np.diff(curve))))
        for delay in np.arange(0.01, 130, 0.3):
            track = np.interp(clock, delay + seconds, curve)
            if all(abs(track - other).min() > 2 * (RADIUS + MARGIN) + 0.03 for other in tracks):
                tracks.append(track)
                t, way = np.append(0, delay + seconds), np.append(curve[0], curve)
                plan.append(Trajectory(f"r{robot}", robot, t, way.real, way.imag))
                break
    assert len(plan) > count / 2
    return plan


@pytest.mark.parametrize("seed", range(15))
@pytest.mark.parametrize(
    ("planner", "kept"),
    [(random_plan, 2 * RADIUS + LEAST_KEPT_SHARE * 0.029), (curved_plan, BUDGET.kept_gap - 1e-9)],
)
def test_every_timing_that_the_release_allows_is_safe_and_ends(seed, planner, kept):
    random = np.random.default_rng(seed)
    plan = planner(random)
    routes, rule, progress = Routes(plan), Rule(plan), np.zeros(len(plan))
    eagerness = random.uniform(0.05, 1, routes.count)
    for _ in range(20_000):
        released = rule.extend(progress, rule.lengths)
        # Until the next release, each robot may be anywhere on its released stretch.
        for shares in random.random((3, routes.count)).round(1):
            anywhere = routes.points(progress + shares * (released - progress))
            assert pdist(anywhere).min() > kept
        if (progress == rule.lengths).all():
            return
        assert (released > progress).any(), "deadlock"
        progress = np.where(random.random(routes.count) < eagerness, released, progress)
    pytest.fail("the robots crept on for ever")


def convoy(count):
    """Robots file along a corridor, each on a wave of its own, so no two share a segment."""
    random, trajectories = np.random.default_rng(0), []
    for robot in range(count):
        x = np.arange(0, count + 5, 0.2) - robot
        y = 0.05 * np.sin(x * random.uniform(0.5, 1) + random.uniform(0, 6))
        trajectories.append(Trajectory(f"r{robot}", robot, x - x[0], x, y))
    return trajectories


def test_the_work_for_each_metre_does_not_grow_with_the_convoy():
    work = []
    for count in (15, 150):
        plan = convoy(count)
        routes, rule = Routes(plan), Rule(plan)
        for before, now in pairwise(np.arange(0, plan[0].t[-1], 0.2)):
            progress = routes.planned_distance(before)
            released = rule.extend(progress, progress + 2)
            assert (released >= routes.planned_distance(now) - 1e-9).all()
        work.append(rule.rule.visits_seen / routes.lengths.sum())
    assert 0 < work[1] < 1.3 * work[0]
