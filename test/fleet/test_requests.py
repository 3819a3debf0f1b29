"""What the manager answers to requests, good and bad."""

import math

import numpy as np
import pytest
from support.driving.simulated_fleet import CORRIDOR, RADIUS, Fleet, ends_of, floor

from mapf_flow_ros import errors
from mapf_flow_ros.fleet import FleetManager, FleetSettings, MoveRequest
from mapf_flow_ros.space.geometry import to_segments

STARTS = {"a": (1.03, 1.11), "b": (1.07, 3.02), "c": (1.01, 4.93)}
GOALS = [(8.5, 1.0), (8.5, 3.0), (8.5, 5.0)]


@pytest.fixture
def fleet():
    return Fleet(STARTS)


def good(view):
    assert (view.error_code, view.error_msg) == (0, "")
    return view.plan


def gap(route, point):
    corners = np.column_stack([route.x, route.y])
    return to_segments(point, corners[:-1], corners[1:]).min()


def test_a_dry_run_plans_from_each_pose_to_a_goal_and_moves_nothing(fleet):
    plan = good(fleet.plan(GOALS))
    assert (plan.objective, plan.optimal, plan.motion) == ("makespan", True, "steps")
    assert {one.name: (one.x[0], one.y[0]) for one in plan.trajectories} == STARTS
    assert sorted(ends_of(plan).values()) == GOALS
    assert not any(map(fleet.routes_sent, STARTS))


def test_a_fleet_at_rest_sets_off_in_the_step_after_the_request(fleet):
    fleet.arrives(fleet.go([(3, 1), (3, 3), (3, 5)]))
    request = fleet.go(GOALS)
    fleet.step()
    assert fleet.state(request) == "moving"
    assert fleet.view("a").released > 0


def test_a_smooth_plan_is_timed_for_the_base_and_the_heading():
    def seconds(yaw, **settings):
        return good(Fleet({"a": (2, 3, yaw)}, motion="smooth", **settings).plan([(8, 3)])).makespan

    assert seconds(0) == pytest.approx(7, abs=0.3)
    assert seconds(0, max_acceleration=0.25) == pytest.approx(10, abs=0.3)
    assert seconds(math.pi, max_turn_rate=0.5) > seconds(math.pi) + 2 > seconds(0) + 3
    assert seconds(math.pi, drive="holonomic") == pytest.approx(7, abs=0.3)


def test_a_shape_takes_the_spacing_and_the_heading(fleet):
    request = fleet.go(shape="line", center=(4, 3, math.pi / 2), spacing=1.5, use_yaw=True)
    assert sorted(ends_of(fleet.arrives(request).plan).values()) == [(4, 1.5), (4, 3), (4, 4.5)]
    fleet.run(1)
    assert fleet.robots.poses[:, 2] == pytest.approx([math.pi / 2] * 3, abs=0.05)


@pytest.mark.parametrize("objective", ["makespan", "distance", "total-time", "feasible"])
def test_each_objective_is_served(fleet, objective):
    plan = good(fleet.plan(GOALS, objective=objective, refine="exact"))
    assert (plan.objective, sorted(ends_of(plan).values())) == (objective, GOALS)


def test_spare_robots_stay_and_spare_goals_are_left(fleet):
    plan = good(fleet.plan([(3.0, 1.0)]))
    assert [route.goal for route in plan.trajectories] == [0, None, None]
    near = [(3.0, 1.0), (3.0, 3.0), (3.0, 5.0)]
    assert sorted(ends_of(fleet.arrives(fleet.go(GOALS + near)).plan).values()) == near


def test_labels_and_teams_decide_who_goes_where(fleet):
    assert ends_of(good(fleet.plan(GOALS, "cab", labelled=True))) == dict(
        zip("cab", GOALS, strict=True)
    )
    teams = {"robot_teams": ["red", "red", "blue"], "goal_teams": ["blue", "red", "red"]}
    assert ends_of(good(fleet.plan(GOALS, **teams)))["c"] == GOALS[0]


def test_labelled_robots_cannot_pass_in_a_corridor():
    fleet = Fleet({"a": (0.5, 3), "b": (2, 3), "c": (3.5, 3)}, floor(*CORRIDOR, (4, 0, 10, 6)))
    view = fleet.plan([(3.5, 3), (2, 3), (0.5, 3)], labelled=True)
    assert view.error_code == errors.InfeasibleError.code


def test_a_full_ring_is_never_rotated():
    ring = [(0.33, 0.33), (1.1, 0.33), (1.87, 0.33), (1.87, 1.1)]
    ring += [(2.2 - x, 2.2 - y) for x, y in ring]
    starts = dict(zip("abcdefgh", ring, strict=True))
    fleet = Fleet(starts, floor((0.7, 0.7, 1.5, 1.5), size=(2.2, 2.2)))
    view = fleet.plan(ring[2:] + ring[:2], labelled=True)
    assert view.error_code == errors.RotationNeededError.code


def test_a_robot_left_out_is_an_obstacle():
    (route,) = good(Fleet({"a": (1, 3), "b": (4.5, 3)}).plan([(8, 3)], "a")).trajectories
    assert gap(route, (4.5, 3)) >= 2 * RADIUS


@pytest.mark.parametrize(
    ("fields", "kind", "words"),
    [
        ({}, errors.BadFormationError, "neither"),
        ({"goals": GOALS, "shape": "line"}, errors.BadFormationError, "both"),
        ({"shape": "blob"}, errors.BadFormationError, "wedge"),
        ({"shape": "line", "spacing": -1.0}, errors.BadFormationError, "spacing"),
        ({"shape": "line", "center": (math.nan, 0)}, errors.BadFormationError, "centre"),
        ({"shape": "line", "cover": True}, errors.BadInputError, "takes no robots"),
        ({"goals": GOALS, "objective": "fast"}, errors.BadInputError, "total-time"),
        ({"goals": GOALS, "refine": "polish"}, errors.BadInputError, "tidy"),
        ({"goals": GOALS, "time_limit": math.nan}, errors.BadInputError, "time_limit"),
        ({"goals": GOALS, "hold_seconds": -1}, errors.BadInputError, "hold_seconds"),
        ({"goals": GOALS, "priority": "high"}, errors.BadInputError, "priority"),
        ({"goals": GOALS, "goal_tolerance": -1.0}, errors.BadInputError, "goal_tolerance"),
        ({"goals": GOALS, "robots": ["a", "z"]}, errors.UnknownRobotError, "'z'"),
        ({"goals": GOALS, "robots": ["a", "a"]}, errors.BadInputError, "more than once"),
        ({"goals": GOALS[:2], "labelled": True}, errors.BadInputError, "3 robots"),
        ({"goals": GOALS, "robot_teams": ["x"]}, errors.BadInputError, "robot_teams"),
        ({"goals": [*GOALS, (5, 5)], "cover": True}, errors.BadInputError, "fleet of 3"),
        ({"goals": [(5, 3), (1,)]}, errors.BadGoalError, "must all be"),
        ({"goals": [(5, 3), (math.inf, 3)]}, errors.BadGoalError, "goal 1"),
        ({"goals": [(5, 3), (50, 3)]}, errors.BadGoalError, "goal 1"),
        ({"goals": [(5, 3), (1e300, 3)]}, errors.BadGoalError, "goal 1"),
        ({"goals": [(2, 2), (5, 3), (5.3, 3)]}, errors.GoalsOverlapError, "goals 1 and 2"),
    ],
)
def test_what_is_wrong_as_it_stands_is_refused_at_once(fleet, fields, kind, words):
    with pytest.raises(kind, match=words):
        fleet.manager.submit(MoveRequest(**fields))
    assert not fleet.manager.snapshot().requests


def test_a_refusal_names_the_robots_the_goals_and_the_place():
    fleet = Fleet(STARTS, floor((5, 0, 5.2, 2.8), (5, 3.2, 5.2, 6)))
    view = fleet.result(fleet.go([(3, 1), (3, 3), (8, 3)]))
    assert (view.error_code, view.error_goals) == (errors.GapTooNarrowError.code, (2,))
    assert view.error_place == pytest.approx((5.1, 3), abs=0.2)
    fleet.manager.see(["c"], [(1.2, 3.2, 0)])
    fleet.unheard = {"c"}
    view = fleet.plan([(3, 1), (3, 3)], "cb")
    assert (view.error_code, set(view.error_robots)) == (errors.StartsOverlapError.code, {"b", "c"})


def test_a_goal_in_a_wall_is_moved_only_within_the_tolerance():
    fleet = Fleet(STARTS, floor((8, 0, 10, 6)))
    view = fleet.plan([(5, 1), (8.05, 3)], goal_tolerance=0.1)
    assert (view.error_code, view.error_goals) == (errors.BadGoalError.code, (1,))
    plan = fleet.arrives(fleet.go([(5, 1), (8.05, 3)], goal_tolerance=0.5)).plan
    assert any("moved" in warning for warning in plan.warnings)


@pytest.mark.parametrize(("apart", "warnings"), [(0.46, 1), (0.55, 0)])
def test_a_goal_within_a_parked_robots_margin_draws_a_warning(make, apart, warnings):
    fleet = make({"a": (3, 3), "b": (5, 3 + apart)})
    plan = fleet.arrives(fleet.go([(5, 3)], "a")).plan
    assert sum("margin of b" in warning for warning in plan.warnings) == warnings


def test_a_request_waits_a_moment_for_each_input_and_then_names_it(fleet):
    manager = FleetManager(FleetSettings(), lambda: fleet.now, inline=True)

    def ending(request):
        number = manager.submit(request)
        fleet.wait(lambda: manager.step(), 5)
        return manager.request(number)

    manager.add_robot("a", fleet)
    manager.add_robot("b", fleet)
    assert ending(MoveRequest(GOALS)).error_code == errors.NoMapError.code
    assert fleet.now >= manager.settings.input_timeout
    manager.set_map(floor())
    manager.see(["a"], [(1, 1, 0)])
    view = ending(MoveRequest(GOALS, robots=["a"], dry_run=True))
    assert view.plan.warnings == ("never seen, so not avoided: b",)
    view = ending(MoveRequest(GOALS, robots=["b"]))
    assert (view.error_code, view.error_robots) == (errors.NoPoseError.code, ("b",))


def test_a_frame_that_cannot_be_found_is_named(fleet):
    view = fleet.plan(GOALS, frame="moon")
    assert view.error_code == errors.WrongFrameError.code
    assert "'moon'" in view.error_msg


def test_a_silent_robot_is_an_obstacle_unless_it_is_asked_for():
    fleet = Fleet({"a": (1, 3), "b": (2.5, 3)})
    fleet.unheard = {"b"}
    fleet.run(3)
    plan = good(fleet.plan([(4, 3)]))
    assert gap(plan.trajectories[0], (2.5, 3)) >= 2 * RADIUS
    assert "silent, so obstacles where last seen: b" in plan.warnings
    view = fleet.plan([(4, 3)], "b")
    assert (view.error_code, view.error_robots) == (errors.NoPoseError.code, ("b",))
