import itertools
import math

import numpy as np
import pytest

from mapf_flow_ros.errors import InvalidPlanError
from mapf_flow_ros.space.check.trajectories import check_trajectories
from mapf_flow_ros.space.maps.occupancy import OccupancyMap
from mapf_flow_ros.space.plan import Trajectory


def route(name, *waypoints, goal=None):
    t, x, y = np.array(waypoints, float).T
    return Trajectory(name, goal, t, x, y)


def floor_with_post(origin=(0.0, 0.0, 0.0)):
    """Ten metres square, with one blocked pixel from (5.0, 5.0) to (5.1, 5.1)."""
    blocked = np.zeros((100, 100), bool)
    blocked[50, 50] = True
    return OccupancyMap(blocked, 0.1, origin)


def test_a_follower_round_a_corner_is_closest_half_way():
    leader, follower = route("a", (0, 1, 0), (1, 1, 1)), route("b", (0, 0, 0), (1, 1, 0))
    assert check_trajectories(None, [leader, follower], 0.35).min_gap == pytest.approx(0.5**0.5)
    with pytest.raises(InvalidPlanError, match=r"a and b are 0\.707 m apart at t = 0\.50") as error:
        check_trajectories(None, [leader, follower], 0.36)
    assert error.value.robots == (0, 1)


def test_contact_between_waypoints_is_found_at_any_speed():
    swap = [route("a", (0, 0, 0), (1e-3, 900, 0)), route("b", (0, 900, 0.1), (1e-3, 0, 0.1))]
    with pytest.raises(InvalidPlanError, match=r"0\.100 m apart"):
        check_trajectories(None, swap, 0.22)


def test_a_robot_stays_at_its_last_waypoint():
    early, late = (
        route("a", (0, 0, 0), (1, 1, 0)),
        route("b", (0, 1, 5), (1e9, 1, 5), (1e9 + 9, 1, -4)),
    )
    with pytest.raises(InvalidPlanError, match="a and b"):
        check_trajectories(None, [early, late], 0.22)


def test_parked_robots_count_against_robots_but_not_each_other():
    passing = [route("a", (0, 0, 0), (4, 4, 0))]
    assert check_trajectories(
        None, passing, 0.22, obstacles=[(2, 1), (2, 1.1)]
    ).min_gap == pytest.approx(1)
    with pytest.raises(InvalidPlanError, match=r"parked at \(2\.00, 0\.30\)") as error:
        check_trajectories(None, passing, 0.22, obstacles=[(2, 0.3)])
    assert error.value.robots == (0,)


def test_a_pixel_is_a_square():
    past_corner = [route("a", (0, 4.0, 5.6), (3, 5.6, 4.0))]
    assert check_trajectories(floor_with_post(), past_corner, 0.22).min_clearance == pytest.approx(
        0.4 / 2**0.5
    )
    with pytest.raises(InvalidPlanError, match=r"robot a comes within 0\.283 m"):
        check_trajectories(floor_with_post(), past_corner, 0.29)


@pytest.mark.parametrize("end", [(9.0, 5.05), (-3.0, 5.05), (1.0, 9.9), (1e7, 1e7)])
def test_a_post_and_the_outside_are_obstacles(end):
    with pytest.raises(InvalidPlanError, match="obstacle or the map's edge"):
        check_trajectories(floor_with_post(), [route("a", (0, 1, 5.05), (9, *end))], 0.22)


def test_the_margin_is_owed_only_as_far_as_it_is_there_at_the_ends():
    still = route("a", (0, 0, 0))
    assert check_trajectories(None, [still, route("b", (0, 0.46, 0), (2, 2, 0))], 0.22, margin=0.05)
    brushing = [still, route("b", (0, 0.5, -2), (4, 0.5, 2))]
    assert check_trajectories(None, brushing, 0.22).min_gap == pytest.approx(0.5)
    with pytest.raises(InvalidPlanError, match=r"margin needs 0\.540"):
        check_trajectories(None, brushing, 0.22, margin=0.05)
    leaving, grazing = (
        route("a", (0, 5.05, 4.75), (2, 5.05, 3)),
        route("a", (0, 3, 4.75), (4, 7, 4.75)),
    )
    assert check_trajectories(floor_with_post(), [leaving], 0.22, margin=0.05)
    with pytest.raises(InvalidPlanError, match=r"within 0\.250 m"):
        check_trajectories(floor_with_post(), [grazing], 0.22, margin=0.05)


@pytest.mark.parametrize(
    ("wrong", "fault"),
    [
        (route("b", (1, 5, 5), (2, 6, 5)), "does not begin at time 0"),
        (route("b", (0, 5, 5), (0, 6, 5)), "does not rise"),
        (route("b", (0, 5, 5), (1, math.nan, 5)), "not finite"),
        (route("b", (0, 5, 5), (1, 6.1, 5)), "faster than 1 m/s"),
        (route("b", (0, 5.1, 5)), "does not begin at its pose"),
        (route("b", (0, 5, 5), goal=1), "does not end on goal 1"),
        (route("b", (0, 5, 5), goal=0), "same goal as robot a"),
        (route("b", (0, 5, 5), goal=2), "there are 2 goals"),
        (Trajectory("b", None, np.zeros(1), np.zeros(2), np.zeros(1)), "of one length"),
    ],
)
def test_a_malformed_trajectory_is_named(wrong, fault):
    plan = [route("a", (0, 0, 0), goal=0), wrong]
    with pytest.raises(InvalidPlanError, match=f"robot b .*{fault}") as error:
        check_trajectories(
            None, plan, 0.22, speed=1, starts=[(0, 0), (5, 5)], goals=[(0, 0), (6, 5)]
        )
    assert error.value.robots == (1,)


def test_no_robots_and_one_robot_have_no_gap():
    assert check_trajectories(floor_with_post(), [], 0.22).min_gap == math.inf
    alone = check_trajectories(floor_with_post(), [route("a", (0, 5.05, 8))], 0.01)
    assert (alone.min_gap, alone.min_clearance) == (math.inf, pytest.approx(2))


@pytest.mark.parametrize("seed", range(12))
def test_the_measures_agree_with_dense_sampling(seed):
    rng = np.random.default_rng(seed)
    blocked = np.zeros((400, 400), bool)
    blocked[tuple(rng.integers(0, 400, (2, 6)))] = True
    floor = OccupancyMap(blocked, 0.1, (*rng.uniform(-9, 9, 2), rng.uniform(-3, 3)))
    plan = []
    for robot in range(rng.integers(2, 9)):
        count = rng.integers(1, 6)
        times = np.append(0, np.sort(rng.uniform(1, 10, count - 1)))
        pixels = rng.uniform(100, 300, 2) + rng.uniform(-25, 25, (count, 2)).cumsum(axis=0)
        plan.append(Trajectory(str(robot), None, times, *floor.to_metres(pixels).T))
    times = np.union1d(np.linspace(0, 10, 20001), np.concatenate([one.t for one in plan]))
    tracks = [
        np.column_stack([np.interp(times, r.t, r.x), np.interp(times, r.t, r.y)]) for r in plan
    ]
    gap = min(np.hypot(*(a - b).T).min() for a, b in itertools.combinations(tracks, 2))
    pixels = floor.to_pixels(np.vstack(tracks))
    to_posts = [
        np.hypot(*(pixels - np.clip(pixels, p, p + 1)).T).min()
        for p in np.argwhere(blocked)[:, ::-1]
    ]
    clearance = 0.1 * min(*to_posts, pixels.min(), 400 - pixels.max())

    found = check_trajectories(floor, plan, 1e-4)
    assert gap - 2e-3 <= found.min_gap <= gap + 1e-9
    assert clearance - 2e-3 <= found.min_clearance <= clearance + 1e-9
