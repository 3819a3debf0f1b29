from dataclasses import replace

import numpy as np
import pytest
from support.driving.late_fleet import (
    CELL,
    HOLONOMIC,
    IDEAL,
    RADIUS,
    UNICYCLE,
    in_step,
    run_plan,
    stall,
    start_poses,
    supervisor_of,
)

from mapf_flow_ros.errors import BadInputError, InvalidPlanError, TimeJumpError
from mapf_flow_ros.motion.routes import Routes
from mapf_flow_ros.motion.traffic.status import Tolerances
from mapf_flow_ros.sim.measures import least_gap
from mapf_flow_ros.sim.robots import SimulatedFleet
from mapf_flow_ros.space.plan import Trajectory


def halted(status):
    """The stuck and the held, and those who wait on any of them."""
    flags = status.hold | status.stuck
    for _ in flags:
        flags = flags | (flags[status.waits_for] & (status.waits_for >= 0))
    return flags


def queue_and_bystander():
    """r0 leads r1 and r2 along the x axis. r3 drives by itself, far off."""
    return in_step(*([(x, 0), (x + 8, 0)] for x in (2, 1, 0)), [(0, 6), (8, 6)])


def hold(supervisor, poses, start, end, **options):
    """The status after seeing the same poses ten times a second."""
    for now in np.arange(start, end, 0.1):
        status = supervisor.update(now, poses, **options)
    return status


def test_it_says_who_is_late_and_who_waits_for_whom():
    status = run_plan(queue_and_bystander(), IDEAL, meddle=stall(0, 1, 99), most_seconds=5).status
    assert list(status.waits_for) == [-1, 0, 1, -1]
    assert list(status.late) == [True, True, True, False]
    assert status.lateness[0] == pytest.approx(4, abs=0.2)
    assert not status.stuck.any()
    assert not halted(status).any()


def test_a_planned_wait_is_neither_lateness_nor_being_stuck():
    plan = in_step([(0, 0), *[(1, 0)] * 9, (2, 0)])
    supervisor = supervisor_of(plan, stuck_seconds=2)
    for now in np.arange(0, plan[0].t[-1], 0.1):
        status = supervisor.update(now, [(*plan[0].position_at(now), 0)])
        assert not (status.late | status.stuck).any()


def test_a_stuck_robot_is_named_and_its_queue_is_halted():
    run = run_plan(queue_and_bystander(), IDEAL, meddle=stall(0, 1, 99), stuck_seconds=3)
    assert list(run.status.stuck) == [True, False, False, False]
    assert list(halted(run.status)) == [True, True, True, False]
    assert run.seconds == pytest.approx(4.3, abs=0.6)


def test_the_robot_that_jams_a_cycle_is_named():
    ring = [(0, 0), (1, 0), (1, 1), (0, 1)] * 2
    plan = in_step(*(ring[first : first + 2] for first in range(4)), cell=0.66)
    run = run_plan(plan, IDEAL, meddle=stall(2, 0.3, 99), stuck_seconds=2)
    assert list(run.status.stuck) == [False, False, True, False]
    assert halted(run.status).all()


def test_a_robot_that_stops_short_of_its_goal_and_blocks_another_is_stuck():
    plan = in_step([(1, 0), (2, 0)], [(0, 0), (1, 0)], cell=0.54)
    supervisor = supervisor_of(plan, stuck_seconds=2)
    supervisor.update(0, start_poses(plan))
    supervisor.update(1, [(0.99, 0, 0), (0, 0, 0)])
    status = hold(supervisor, [(0.99, 0, 0), (0.42, 0, 0)], 2, 7)
    assert list(status.arrived) == [True, False]
    assert list(status.stuck) == [True, False]


def test_a_robot_is_not_blamed_the_moment_that_a_long_wait_ends():
    """r1 waits just short of its goal until r0 leaves, with r2 behind it all the while."""
    plan = in_step([(1.1, 0), (1.1, 0), (5, 0)], [(0.55, 0), (0.55, 0), (0.7, 0)], cell=1.0)
    plan += in_step([(0, 0), (0, 0), (0.16, 0)], cell=1.0)
    plan = [replace(one, t=plan[0].t) for one in plan]
    supervisor, poses = supervisor_of(plan, stuck_seconds=3), start_poses(plan)
    supervisor.update(0, poses)
    poses[1:, 0] = 0.58, 0.05
    assert list(hold(supervisor, poses, 1, 10).waits_for) == [-1, 0, 1]
    poses[0, 0] = 1.2
    for now in np.arange(10, 12, 0.1):
        assert not supervisor.update(now, poses).stuck[1:].any()


def test_a_stray_halts_those_whose_way_it_is_near():
    plan = in_step([(0, 0), (5, 0)], [(-2, 2), (3, 2)], [(0, 8), (5, 8)])
    supervisor, poses = supervisor_of(plan), start_poses(plan)
    assert supervisor.update(0, poses).released.min() > 3
    poses[0, 1] = 1.1
    status = supervisor.update(0.1, poses)
    assert list(halted(status)) == [True, True, False]
    assert list(status.released > 0) == [False, False, True]
    assert status.waits_for[1] == 0
    assert not status.off_route.any()
    assert list(hold(supervisor, poses, 0.2, 1).off_route) == [True, False, False]


@pytest.mark.parametrize("outlier", [(2.5, 0), (0, 3)])
def test_one_wild_reading_releases_nobody_and_ends_nothing(outlier):
    plan = in_step([(0, 0), (8, 0)], [(-1, 0), (7, 0)])
    supervisor, poses = supervisor_of(plan), start_poses(plan)
    before = hold(supervisor, poses, 0, 1)
    supervisor.update(1.0, [(*outlier, 0), poses[1]])
    after = supervisor.update(1.1, poses)
    assert list(after.released) == list(before.released)
    assert not (after.off_route | halted(after)).any()


def test_running_past_the_release_is_leaving_the_route():
    plan = in_step([(1, 0), (9, 0)], [(0, 0), (8, 0)])
    status = hold(supervisor_of(plan), [(CELL, 0, 0), (0.5, 0, 0)], 0, 1)
    assert list(status.off_route) == [False, True]


@pytest.mark.parametrize("lost", [{"ages": [5.0]}, {"poses": [(np.nan, np.nan, 0)]}])
def test_a_silent_robot_is_released_no_further_and_is_stuck_in_the_end(lost):
    supervisor = supervisor_of(in_step([(0, 0), (20, 0)]), stuck_seconds=3)
    first = supervisor.update(0, [(0, 0, 0)])
    status = hold(supervisor, start=6, end=12, **{"poses": [(1, 0, 0)], **lost})
    assert status.silent[0]
    assert status.stuck[0]
    assert status.released[0] == first.released[0]


def test_a_robot_that_was_out_of_touch_is_found_round_two_corners():
    supervisor = supervisor_of(in_step([(0, 0), (1, 0), (1, 1), (0, 1)]))
    supervisor.update(0, [(0, 0, 0)])
    status = hold(supervisor, [(0.1, CELL, 0)], 4, 6)
    assert status.progress[0] == pytest.approx(3 * CELL - 0.1, abs=0.001)


def test_noise_does_not_flatter_a_robot_that_stands():
    supervisor = supervisor_of(in_step([(0, 0), (5, 0)]), stuck_seconds=999)
    fleet = SimulatedFleet([(0, 0, 0)], noise=0.02)
    for now in np.arange(0, 60, 0.1):
        status = supervisor.update(now, fleet.readings())
    assert status.progress[0] < 0.012


@pytest.mark.parametrize(
    "path", [[(0, 0), (2, 0), (0, 0)], [(0, 0), (1, 0), (1, 1), (0.5, 1), (0.5, -1)]]
)
def test_a_later_pass_through_a_place_is_not_taken_for_this_one(path):
    supervisor = supervisor_of(in_step(path), stuck_seconds=999)
    supervisor.update(0, [(0, 0, 0)])
    fleet = SimulatedFleet([(CELL / 2, 0, 0)], noise=0.02)
    for now in np.arange(1, 20, 0.1):
        status = supervisor.update(now, fleet.readings())
    assert status.progress[0] == pytest.approx(CELL / 2, abs=0.02)
    assert not status.arrived[0]


@pytest.mark.parametrize("back", [(0, 0), (0, 1)])
def test_a_long_stall_just_short_of_a_sharp_corner_gains_no_progress(back):
    supervisor = supervisor_of(in_step([(0, 0), (1, 0), back]), stuck_seconds=999)
    supervisor.update(0, [(0, 0, 0)])
    fleet = SimulatedFleet([(CELL - 0.04, 0, 0)], noise=0.02)
    for now in np.arange(1, 60, 0.1):
        status = supervisor.update(now, fleet.readings())
    assert status.progress[0] == pytest.approx(CELL - 0.04, abs=0.012)
    assert status.released[0] > CELL + 0.5


@pytest.mark.parametrize("base", [IDEAL, HOLONOMIC, UNICYCLE])
def test_a_robot_that_makes_way_and_comes_back(base):
    plan = in_step([(0, 0), (0, 1), (0, 1), (0, 0)], [(-1, 0), (0, 0), (1, 0), (2, 0)])
    run = run_plan(plan, base, meddle=stall(1, 0.5, 8))
    assert run.status.done
    assert run.track[:, 0, 1].max() == pytest.approx(CELL, abs=0.02)
    assert least_gap(run.track) > 2 * RADIUS


@pytest.mark.parametrize("off", [(0.04, 0), (-0.04, 0), (0, 0.04), (-0.03, -0.03)])
def test_localisation_that_is_off_by_a_few_centimetres_stops_nobody(off):
    """The planner sees the robots away from where they believe themselves to be."""
    plan = in_step([(1, 0), (2, 0), (2, 1), (2, 2), (2, 1.5)], [(0, 0), (1, 0), (2, 0), (2, 0.7)])
    supervisor = supervisor_of(plan)

    routes, progress = Routes(plan), np.zeros(2)
    for now in np.arange(0, 30, 0.1):
        seen = np.column_stack([routes.points(progress) + off, np.zeros(2)])
        status = supervisor.update(now, seen)
        assert not (status.stuck | status.off_route).any()
        progress = np.minimum(progress + 0.1, status.released)
    assert status.done


def test_arrival_waits_for_the_heading_if_one_was_asked_for():
    supervisor = supervisor_of(in_step([(0, 0)], yaw=3.1))
    assert not supervisor.update(0, [(0, 0, 0)]).done
    assert supervisor.update(1, [(0, 0, -3.1)]).done


def test_a_robot_that_turns_for_a_last_short_leg_has_not_arrived():
    run = run_plan(in_step([(0, 0), (1, 0), (1, 0.1)]), UNICYCLE)
    assert run.track[-1, 0] == pytest.approx([CELL, 0.1 * CELL], abs=0.012)


def test_a_robot_with_nothing_to_do_is_never_stuck():
    status = hold(supervisor_of(in_step([(0, 0)])), [(0.03, 0, 0)], 0, 30, ages=[600])
    assert status.done
    assert not status.stuck[0]


def test_a_clock_that_starts_late_or_pauses_times_nobody_out():
    plan = queue_and_bystander()
    supervisor = supervisor_of(plan)
    for now in [500.0] * 300:
        assert not supervisor.update(now, start_poses(plan)).stuck.any()
    with pytest.raises(TimeJumpError, match="back by 20 s"):
        supervisor.update(480, start_poses(plan))


def test_the_remaining_route_is_its_corners_from_the_robot_on():
    supervisor = supervisor_of(in_step([(0, 0), (2, 0), (2, 2)]))
    supervisor.update(0, [(0, 0, 0)])
    hold(supervisor, [(1, 0, 0)], 1, 4)
    corners = np.array([(1, 0), (2 * CELL, 0), (2 * CELL, 2 * CELL)])
    assert supervisor.remaining_routes()[0] == pytest.approx(corners, abs=0.001)


@pytest.mark.parametrize(
    ("t", "x"), [([], []), ([0, 1], [0]), ([0, 0], [0, 1]), ([1, 2], [0, 1]), ([0, 1], [0, np.nan])]
)
def test_a_malformed_trajectory_is_refused_by_name(t, x):
    with pytest.raises(InvalidPlanError, match="odd"):
        supervisor_of([Trajectory("odd", 0, np.array(t), np.array(x), np.array(x))])


def test_bad_arguments_are_refused():
    with pytest.raises(BadInputError, match="stuck_seconds"):
        Tolerances(stuck_seconds=float("nan"))
    with pytest.raises(BadInputError, match="4 rows"):
        supervisor_of(queue_and_bystander()).update(0, np.zeros((3, 3)))
    with pytest.raises(BadInputError, match="4 ages"):
        supervisor_of(queue_and_bystander()).update(0, np.zeros((4, 3)), [0.0])
