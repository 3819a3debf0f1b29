import math

import numpy as np
import pytest
from support.driving.pursuit import PLANNER, STEP_SECONDS, Pursuer

from mapf_flow_ros import plan_formation
from mapf_flow_ros.errors import InvalidPlanError
from mapf_flow_ros.motion.protocol import Permit, RouteUpdate
from mapf_flow_ros.motion.routes import Routes
from mapf_flow_ros.motion.traffic.status import Tolerances
from mapf_flow_ros.ros.nav2_follower.stretches import Stretches
from mapf_flow_ros.sim.demo_world import DemoWorld
from mapf_flow_ros.space.plan import MOTIONS, Trajectory

TIMEOUT = 0.5


def update(route_id, corners, yaw=None, **continuing):
    x, y = np.array(corners, float).T
    trajectory = Trajectory("a", 0, np.arange(len(x), dtype=float), x, y, yaw)
    return RouteUpdate("a", route_id, trajectory, 0.0, 0.22, 0.1, 0.5, **continuing)


def released(corners, distance, yaw=None):
    stretches = Stretches(TIMEOUT)
    stretches.take_route(update(1, corners, yaw))
    stretches.take_permit(0.0, Permit("a", 1, distance, 0.0))
    return stretches


def test_a_path_runs_from_the_robot_to_its_release_and_is_handed_over_once():
    stretches = released([(0, 0), (5, 0)], 2.0)
    poses = stretches.hand_over().poses
    assert poses[[0, -1]].tolist() == [[0, 0, 0], [2, 0, 0]]
    assert np.diff(poses[:, 0]).max() < 0.051
    assert stretches.hand_over() is None
    stretches.take_permit(0.1, Permit("a", 1, 3.0, 1.0))
    assert stretches.hand_over().poses[[0, -1], 0].tolist() == [1, 3]


def test_it_drives_only_on_a_fresh_permit_for_its_route():
    stretches = released([(0, 0), (5, 0)], 2.0)
    assert [stretches.may_drive(now) for now in (-1, TIMEOUT, 2 * TIMEOUT)] == [False, True, False]
    for permit in (
        Permit("a", 1, 3, 0, hold=True),
        Permit("a", 2, 3, 0),
        Permit("a", 1, math.nan, 0),
    ):
        stretches.take_permit(0.1, permit)
        assert not stretches.may_drive(0.1)


def test_a_stretch_ends_at_a_sharp_corner_and_the_last_at_the_goals_yaw():
    stretches = released([(0, 0), (1, 0), (1, 1)], 2.0, yaw=3.0)
    assert stretches.hand_over().poses[-1] == pytest.approx([1, 0, 0])
    stretches.see_arrival()
    assert stretches.hand_over().poses[-2:] == pytest.approx(
        np.array([[1, 0.95, math.pi / 2], [1, 1, 3.0]])
    )
    stretches.see_arrival()
    assert stretches.hand_over() is None


def test_a_robot_that_stays_put_gets_a_path_only_to_turn():
    assert released([(1, 1)], 0.0).hand_over() is None
    assert released([(1, 1)], 0.0, yaw=2.0).hand_over().poses[-1].tolist() == [1, 1, 2]


def test_an_aborted_stretch_is_handed_over_again():
    stretches = released([(0, 0), (5, 0)], 2.0)
    stretches.hand_over()
    stretches.see_abort()
    assert stretches.hand_over().end == 2.0


def test_only_a_route_that_continues_the_last_keeps_its_release():
    stretches = released([(0, 0), (5, 0)], 2.0)
    stretches.take_route(update(2, [(1, 0), (9, 0)], continues=1, offset=1.0))
    assert stretches.may_drive(0.1)
    assert stretches.hand_over().poses[-1, 0] == 2.0
    stretches.take_route(update(3, [(1, 0), (1, 9)]))
    assert not stretches.may_drive(0.1)


def test_a_broken_route_leaves_none():
    stretches = released([(0, 0), (5, 0)], 2.0)
    with pytest.raises(InvalidPlanError):
        stretches.take_route(update(2, [(0, 0), (math.nan, 0)], continues=1))
    assert not stretches.may_drive(0.1)


def worst_error(trajectory, yaw, random):
    """How far a robot gets from what is released of its route, which grows by fits and starts."""
    stretches, robot = Stretches(TIMEOUT), Pursuer(trajectory.x[0], trajectory.y[0], yaw)
    stretches.take_route(RouteUpdate("a", 1, trajectory, 0.0, 0.22, 0.1, 0.5))
    route = Routes([trajectory])
    along = np.linspace(0, route.lengths[0], 4000)
    line = route.points(along, np.zeros(len(along), np.intp)) @ [1, 1j]
    release = worst = 0.0
    for step in range(4000):
        if step % 100 == 0:
            release = min(release + random.uniform(0.1, 4), along[-1])
        misses = abs(line[along <= release] - robot.place)
        worst = max(worst, misses.min())
        stretches.take_permit(step * STEP_SECONDS, Permit("a", 1, release, along[misses.argmin()]))
        if step % 5 == 0 and (stretch := stretches.hand_over()):
            robot.follow(stretch.poses)
        if robot.step():
            stretches.see_arrival()
        if robot.path is None and robot.speed == 0 and abs(line[-1] - robot.place) < 0.05:
            return worst
    pytest.fail(f"{trajectory.name} did not arrive")


@pytest.mark.parametrize("motion", MOTIONS)
def test_with_the_shipped_parameters_pure_pursuit_keeps_within_the_tracking_error(motion):
    size = {name: PLANNER[name] for name in ("robot_radius", "margin")}
    world = DemoWorld(5, sum(size.values()))
    starts = world.starts(seed=0)
    goals = [(3.5, 1.5), (3.5, 0.5), (3.5, -0.5), (2.5, -1.5), (2.5, 0.5)]
    plan = plan_formation(world.occupancy, starts, goals, speed=0.5, motion=motion, **size)
    random = np.random.default_rng(0)
    errors = [
        worst_error(trajectory, yaw, random)
        for trajectory, yaw in zip(plan.trajectories, starts[:, 2], strict=True)
    ]
    assert max(errors) <= PLANNER["tracking_error"]


@pytest.mark.parametrize("lag_steps", [1, 3, 5])
def test_with_the_shipped_parameters_a_lagging_base_comes_to_rest_at_its_goals_yaw(lag_steps):
    for yaw in np.linspace(0.3, 3.1, 8):
        robot = Pursuer(0, 0, 0, lag_steps)
        robot.follow(released([(0, 0), (0.5, 0)], 0.5, yaw).hand_over().poses)
        assert any(robot.step() for _ in range(600))
        for _ in range(20):
            robot.step()
        assert abs(math.remainder(robot.yaw - yaw, math.tau)) < Tolerances.yaw
