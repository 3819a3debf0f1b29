import pytest

from mapf_flow_ros.gazebo.pacing import LEAD_SECONDS, PATIENCE_SECONDS, Pacing


def run_to_limit(pacing, wall):
    """Gazebo, as quick as can be. Returns the time at which it is left waiting."""
    for _ in range(20):
        if (limit := pacing.new_limit(wall)) is None:
            break
        pacing.see_time(limit, wall)
    return pacing.now


@pytest.fixture
def pacing():
    pacing = Pacing()
    pacing.see_time(10.0, wall=0.0)
    return pacing


def test_a_fleet_at_rest_holds_nothing_up(pacing):
    pacing.see_command(0, moves=False)
    assert run_to_limit(pacing, wall=0.0) == pytest.approx(10 + 20 * LEAD_SECONDS)


def test_the_world_waits_for_the_slowest_follower_whose_robot_moves(pacing):
    for robot in (0, 1):
        pacing.see_command(robot, moves=True)
    assert run_to_limit(pacing, wall=0.0) == pytest.approx(10 + LEAD_SECONDS)
    pacing.see_command(0, moves=True)
    assert pacing.new_limit(wall=1.0) is None
    pacing.see_command(1, moves=False)
    assert run_to_limit(pacing, wall=1.0) == pytest.approx(10 + 2 * LEAD_SECONDS)


def test_only_a_follower_that_stays_silent_is_abandoned(pacing):
    for robot in (0, 1):
        pacing.see_command(robot, moves=True)
    run_to_limit(pacing, wall=0.0)
    pacing.see_command(0, moves=True)
    assert pacing.abandoned(wall=0.9 * PATIENCE_SECONDS) == []
    assert pacing.abandoned(wall=PATIENCE_SECONDS) == [1]


def test_the_world_goes_on_if_its_poses_were_lost(pacing):
    first = pacing.new_limit(wall=0.0)
    assert pacing.new_limit(wall=1.0) is None
    assert pacing.new_limit(wall=PATIENCE_SECONDS) > first


def test_a_world_that_is_reset_runs_again(pacing):
    run_to_limit(pacing, wall=0.0)
    pacing.see_time(0.0, wall=1.0)
    assert pacing.new_limit(wall=1.0) == pytest.approx(LEAD_SECONDS)
