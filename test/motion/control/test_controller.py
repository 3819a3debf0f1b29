import math
from dataclasses import replace

import numpy as np
import pytest
from support.late_fleet import CELL, HOLONOMIC, IDEAL, UNICYCLE, in_step

from mapf_flow_ros.errors import BadInputError
from mapf_flow_ros.motion.control.controller import BRAKE, Controller
from mapf_flow_ros.motion.routes import Routes
from mapf_flow_ros.sim.robots import SimulatedFleet
from mapf_flow_ros.space.drive import DriveLimits

STEP = 0.05
WINDING = [(0, 0), (3, 0), (3, 1), (3.03, 1.02), (1, 3), (2, 2), (0, 1.5)]
limited_bases = pytest.mark.parametrize("base", [HOLONOMIC, UNICYCLE])


def drive(plan, base, release, *, start=(0, 0, 2.0), seconds=40, lag=0, noise=0.0, progress=0.0):
    """The true poses and the commands. The base obeys each command `lag` steps late."""
    controller = Controller(Routes(plan), base, progress)
    fleet = SimulatedFleet([start], noise=noise)
    poses, commands = [], [np.zeros((1, 3))] * (lag + 1)
    for now in np.arange(0, seconds, STEP):
        allowed = release(now) if callable(release) else release
        commands.append(controller.step(STEP, fleet.readings(), np.array([allowed], float)))
        fleet.step(STEP, commands[-1 - lag])
        poses.append(fleet.poses[0])
    return np.array(poses), np.concatenate(commands)


def furthest_from_route(plan, poses):
    routes = Routes(plan)
    route = routes.points(np.arange(0, routes.lengths[0], 0.002)[:, None])[:, 0]
    return np.linalg.norm(poses[:, None, :2] - route, axis=-1).min(axis=1).max()


@pytest.mark.parametrize("base", [IDEAL, HOLONOMIC, UNICYCLE])
def test_it_keeps_to_the_route_and_the_limits_and_ends_at_the_goal_and_its_yaw(base):
    plan = in_step(WINDING, yaw=-1.0)
    poses, commands = drive(plan, base, 99)
    assert furthest_from_route(plan, poses) < 0.012
    assert poses[-1, :2] == pytest.approx([0, 1.5 * CELL], abs=0.003)
    assert math.remainder(poses[-1, 2] + 1, math.tau) == pytest.approx(0, abs=0.025)
    assert not commands[-1].any()
    speeds = np.hypot(commands[:, 0], commands[:, 1])
    assert speeds.max() == pytest.approx(base.speed)
    assert np.abs(np.diff(speeds)).max() <= base.acceleration * STEP + 1e-9
    assert np.abs(commands[:, 2]).max() <= base.turn_rate
    assert np.abs(np.diff(commands[:, 2])).max() <= base.turn_acceleration * STEP + 1e-9
    assert base.holonomic or not commands[:, 1].any()


@limited_bases
@pytest.mark.parametrize("acceleration", [0.2, 1.0, 5.0])
@pytest.mark.parametrize("release", [0.01, 0.3, 4.0])
@pytest.mark.parametrize("lag", [0, 1])
def test_it_brakes_before_its_release(base, acceleration, release, lag):
    base = replace(base, acceleration=acceleration)
    poses, _ = drive(in_step([(0, 0), (9, 0)]), base, release, start=(0, 0, 0), lag=lag, seconds=15)
    assert release - 0.002 < poses[-1, 0] <= poses[:, 0].max() < release + 0.002


@limited_bases
def test_a_halt_brakes_at_the_limit_and_it_goes_on_afterwards(base):
    poses, _ = drive(
        in_step([(0, 0), (9, 0)]), base, lambda now: BRAKE if 3 <= now < 6 else 99, start=(0, 0, 0)
    )
    assert poses[119, 0] - poses[59, 0] == pytest.approx(0.5, abs=0.03)
    assert poses[-1, 0] == pytest.approx(9 * CELL, abs=0.002)


@limited_bases
def test_noise_does_not_make_a_waiting_robot_creep(base):
    poses, _ = drive(in_step([(0, 0), (9, 0)]), base, 1.0, noise=0.02, seconds=120)
    assert poses[-1, 0] == pytest.approx(1.0, abs=0.012)


@limited_bases
def test_it_rejoins_its_route(base):
    poses, _ = drive(in_step([(0, 0), (5, 0)]), base, 99, start=(0, 0.1, 0))
    assert poses[-1, :2] == pytest.approx([5 * CELL, 0], abs=0.005)


@limited_bases
@pytest.mark.parametrize("start", [(1, 0.6, 0), (-3, 0, 0)])
def test_far_from_its_route_it_does_not_move(base, start):
    _, commands = drive(in_step([(0, 0), (5, 0)]), base, 99, start=start, seconds=1)
    assert not commands.any()


@limited_bases
def test_it_takes_a_gentle_curve_without_stopping(base):
    plan = in_step([(8 * math.sin(a), 8 - 8 * math.cos(a)) for a in np.arange(0, 1, 0.1)])
    poses, commands = drive(plan, base, 99, start=(0, 0, 0.05))
    on_the_way = (poses[:, 0] > 0.3) & (poses[:, 0] < plan[0].x[-1] - 0.3)
    assert np.hypot(commands[1:, 0], commands[1:, 1])[on_the_way].min() > 0.1
    assert furthest_from_route(plan, poses) < 0.015


def test_a_restarted_controller_goes_on_from_its_progress():
    plan = in_step([(0, 0), (3, 0), (-1, 0)])
    poses, _ = drive(plan, HOLONOMIC, 99, start=(CELL, 0, 0), progress=5 * CELL)
    assert poses[:, 0].max() <= CELL
    assert poses[-1, 0] == pytest.approx(-CELL, abs=0.002)


@limited_bases
def test_a_robot_that_stays_put_gets_no_command(base):
    _, commands = drive(in_step([(0, 0)]), base, 0.0, noise=0.02, seconds=3)
    assert not commands.any()


@pytest.mark.parametrize(
    "limit", [{"speed": 0}, {"turn_rate": math.inf}, {"acceleration": math.nan}]
)
def test_a_bad_limit_is_refused_by_name(limit):
    with pytest.raises(BadInputError, match=next(iter(limit))):
        DriveLimits(**limit)


def test_a_pose_that_is_not_a_number_gives_no_command():
    with pytest.raises(BadInputError, match="finite"):
        drive(in_step([(0, 0), (1, 0)]), UNICYCLE, 1.0, start=(math.nan, 0, 0))
