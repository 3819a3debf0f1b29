import threading

import numpy as np
import pytest
from support.driving.live_fleet import MARGIN, RADIUS, LiveFleet, floor

from mapf_flow_ros.errors import BadGoalError, CancelledError, UnreachableError
from mapf_flow_ros.space.check.trajectories import check_trajectories
from mapf_flow_ros.space.drive import DriveLimits
from mapf_flow_ros.space.planning.around import InTheWayError
from mapf_flow_ros.watch import Watch

both_motions = pytest.mark.parametrize("motion", ["steps", "smooth"])


@pytest.fixture(scope="module")
def hall():
    return floor(16, 16)


@pytest.fixture(scope="module")
def corridor():
    """Two rooms, and between them 6 m that are one robot wide, along y = 3."""
    return floor(16, 6, [(5, 0, 11, 2.55), (5, 3.45, 11, 6)])


def column(x, count=3, middle=3.0):
    return [(x, middle + 1.1 * (k - (count - 1) / 2)) for k in range(count)]


def test_a_lone_robot_drives_straight_within_the_limits_of_its_base(hall):
    fleet = LiveFleet(hall, [(2, 2)])
    plan = fleet.send([0], [(13, 6)])
    assert plan.total_distance == pytest.approx(np.hypot(11, 4), rel=0.01)
    assert plan.lower_bound <= plan.makespan < np.hypot(11, 4) + 1.5
    check_trajectories(hall.occupancy, plan.trajectories, RADIUS, speed=1.0, base=DriveLimits())


@both_motions
def test_two_groups_cross(hall, motion):
    west, south = column(2, 5, 8), [(y, x) for x, y in column(2, 5, 8)]
    east, north = column(14, 5, 8), [(y, x) for x, y in column(14, 5, 8)]
    fleet = LiveFleet(hall, west + south, motion)
    fleet.send(range(5), east)
    fleet.run(2)
    fleet.send(range(5, 10), north)
    assert fleet.finish() < 22
    assert fleet.holds(east + north)


@both_motions
def test_robots_that_meet_in_the_open_pass_without_waiting(hall, motion):
    fleet = LiveFleet(hall, [(2, 8), (14, 8)], motion)
    fleet.send([0], [(12.5, 8)])
    fleet.send([1], [(2, 8)])
    assert fleet.finish() < 15


@both_motions
@pytest.mark.parametrize("head_start", [0, 4, 8])
def test_head_on_groups_get_through_a_one_lane_corridor(corridor, motion, head_start):
    fleet = LiveFleet(corridor, column(3.5) + column(12.5), motion)
    fleet.send(range(3), column(14.5))
    fleet.run(head_start)
    fleet.send(range(3, 6), column(1.5))
    fleet.paces[1] = 0.4
    fleet.finish()
    assert fleet.holds(column(14.5) + column(1.5))


@both_motions
def test_labels_and_teams_are_kept(hall, motion):
    fleet = LiveFleet(hall, [*column(3, 3, 8), (8, 2)], motion)
    fleet.send([3], [(8, 14)])
    goals = column(13, 3, 8)[::-1]
    fleet.send(range(3), goals, labelled=True)
    fleet.finish()
    assert fleet.poses[:3, :2] == pytest.approx(np.array(goals), abs=0.1)
    plan = fleet.send(range(3), column(3, 3, 8), robot_teams=[*"aab"], goal_teams=[*"aab"])
    assert plan.trajectories[2].goal == 2


def test_the_nearest_of_several_robots_takes_a_goal_and_the_others_get_no_route(hall):
    fleet = LiveFleet(hall, [(2, 2), (12, 12), (2, 14)])
    changes = fleet.commit(*fleet.propose(range(3), [(10, 10)]))
    assert [(change.robot, change.trajectory.goal) for change in changes] == [(1, 0)]


def test_robots_under_way_swing_round_on_a_curve(hall):
    fleet = LiveFleet(hall, column(1, 5, 5))
    fleet.send(range(5), column(15, 5, 5))
    fleet.run(3)
    changes = fleet.commit(*fleet.propose(range(5), column(14, 5, 9.5)))
    for change in changes:
        route = change.trajectory
        steps = np.diff(route.x + 1j * route.y)
        assert change.continues
        assert abs(np.angle(steps[1:] / steps[:-1])).max() < 0.2
        assert (abs(steps) / np.diff(route.t))[route.x[1:] < 13].min() > 0.5
    fleet.finish()
    assert fleet.holds(column(14, 5, 9.5))


@both_motions
def test_a_goal_on_another_route_is_taken_once_that_robot_has_passed(hall, motion):
    fleet = LiveFleet(hall, [(1, 8), (12, 10)], motion)
    passing = fleet.send([0], [(15, 8)]).trajectories[0].position_at(11.0)
    assert fleet.send([1], [passing]).makespan > 11
    fleet.finish()


@both_motions
def test_a_goal_in_the_open_is_taken_ahead_of_a_robot_that_can_go_round(hall, motion):
    fleet = LiveFleet(hall, [(1, 8), (12, 10)], motion)
    passing = fleet.send([0], [(15, 8)]).trajectories[0].position_at(11.0)
    _, proposal = fleet.propose([1], [passing], may_divert=True)
    assert (proposal.plan.makespan < 5, proposal.diverting) == (True, {1})


def test_a_goal_is_not_taken_ahead_of_a_robot_that_is_about_to_pass(hall):
    fleet = LiveFleet(hall, [(1, 8), (5.5, 9.2)])
    fleet.send([0], [(15, 8)])
    _, proposal = fleet.propose([1], [(5.5, 8)], may_divert=True)
    assert (proposal.plan.makespan > 5, proposal.diverting) == (True, set())


@both_motions
def test_a_goal_in_the_only_way_is_taken_once_the_other_has_passed(corridor, motion):
    fleet = LiveFleet(corridor, [(0.5, 3), (12, 4.5)], motion)
    fleet.send([0], [(15, 3)])
    assert fleet.send([1], [(10, 3)], may_divert=True).makespan > 11
    fleet.finish()


def test_a_robot_that_is_bound_for_the_only_way_is_named(corridor):
    fleet = LiveFleet(corridor, [(1, 3), (12, 3)])
    fleet.send([1], [(10, 3)])
    with pytest.raises(InTheWayError, match="closed by 1 other robot") as refusal:
        fleet.send([0], [(15, 3)])
    assert refusal.value.blockers == (1,)


@both_motions
def test_it_names_the_robots_that_close_the_way_and_where_they_can_go(corridor, motion):
    fleet = LiveFleet(corridor, [(2, 3), (7, 3), (9, 3), (2, 1)], motion)
    with pytest.raises(InTheWayError, match="closed by 2 other robots") as refusal:
        fleet.send([0], [(14, 3)])
    assert refusal.value.blockers == (1, 2)
    fleet.send(refusal.value.blockers, refusal.value.refuges)
    fleet.send([0], [(14, 3)])
    fleet.finish()
    assert fleet.poses[0, :2] == pytest.approx((14, 3), abs=0.1)


def test_a_goal_that_another_robot_is_bound_for_is_refused_or_moved(hall):
    fleet = LiveFleet(hall, [(2, 2), (2, 14)])
    fleet.send([0], [(10, 10)])
    with pytest.raises(InTheWayError, match="goal 0") as refusal:
        fleet.send([1], [(10.1, 10)])
    assert (refusal.value.blockers, refusal.value.goals) == ((0,), (0,))
    assert "moved" in fleet.send([1], [(10.1, 10)], goal_tolerance=1.0).warnings[0]
    fleet.finish()


def test_walls_are_not_blamed_on_robots():
    fleet = LiveFleet(floor(10, 4, [(5, 0, 5.2, 4)]), [(1, 2), (3, 2)])
    with pytest.raises(UnreachableError) as refusal:
        fleet.send([0], [(8, 2)])
    assert not isinstance(refusal.value, InTheWayError)
    with pytest.raises(BadGoalError):
        fleet.send([0], [(5.1, 2)])


@both_motions
def test_a_robot_leaves_a_tight_row_and_another_fills_the_place(hall, motion):
    row = [(8 + 0.47 * k, 8) for k in range(3)]
    fleet = LiveFleet(hall, [*row, (3, 3)], motion)
    fleet.send([1], [(8, 13)])
    fleet.send([3], [row[1]])
    assert fleet.run(25).done
    assert fleet.least_gap > 2 * RADIUS + MARGIN / 4


def test_planning_can_be_cancelled(hall):
    cancel = threading.Event()
    cancel.set()
    with pytest.raises(CancelledError):
        LiveFleet(hall, [(2, 2)]).send([0], [(9, 9)], watch=Watch(cancel=cancel))
