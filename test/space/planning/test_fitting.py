import numpy as np
import pytest

from mapf_flow_ros import OccupancyMap, Watch, build_roadmap, errors, plan_formation
from mapf_flow_ros.space.roadmap.route_graph.build import RouteGraph, roadmap_from_routes

POSE, GOAL = (1.0, 1.0), (5.0, 2.0)
X, Y = np.meshgrid(np.arange(120) * 0.05 + 0.025, np.arange(60) * 0.05 + 0.025)
AWAY = np.hypot(X - 1, Y - 1)
OWN_IMAGES = {
    "a few pixels of the rim": (np.abs(AWAY - 0.2) < 0.03) & (X > 1.15),
    "the whole rim": np.abs(AWAY - 0.2) < 0.035,
    "the whole robot": AWAY < 0.22,
    "the wall that it touches": X < 0.8,
}


def floor(blocked):
    return OccupancyMap(blocked, 0.05)


@pytest.mark.parametrize("blocked", OWN_IMAGES.values(), ids=list(OWN_IMAGES))
@pytest.mark.parametrize("built", [False, True])
def test_pixels_under_a_robot_are_no_obstacle_to_it(blocked, built):
    world = build_roadmap(floor(blocked), 0.22, 0.05) if built else floor(blocked)
    plan = plan_formation(world, [POSE], [GOAL], names=["ann"])
    assert plan.trajectories[0].position_at(plan.makespan) == GOAL
    assert ["blocked pixels under robot ann" in warning for warning in plan.warnings] == [True]


def test_they_are_no_obstacle_on_a_route_graph_either():
    routes = RouteGraph([(2, 2), GOAL], [(0, 1)])
    roadmap = roadmap_from_routes(routes, floor(OWN_IMAGES["the whole rim"]), 0.22, 0.05)
    assert plan_formation(roadmap, [POSE], [GOAL]).warnings


@pytest.mark.parametrize("blocked", [X < 0.9, np.abs(X - 1.025) < 0.01, X < 2])
def test_a_pose_deep_in_a_wall_is_still_refused(blocked):
    with pytest.raises(errors.BadStartError) as refusal:
        plan_formation(floor(blocked), [POSE], [GOAL])
    assert refusal.value.place == POSE


def test_a_robot_against_a_thin_wall_opens_no_door_in_it():
    blocked = np.zeros((30, 60), bool)
    blocked[:, 12] = True
    for x in np.arange(0.98, 1.2, 0.02):
        with pytest.raises((errors.UnreachableError, errors.BadStartError)):
            plan_formation(OccupancyMap(blocked, 0.1), [(x, 1.05)], [GOAL], margin=0)


def test_a_goal_is_never_excused():
    with pytest.raises(errors.BadGoalError):
        plan_formation(floor(OWN_IMAGES["a few pixels of the rim"]), [GOAL], [POSE])


def test_a_bad_request_is_refused_before_the_graph_is_begun():
    stages = []
    watch = Watch(progress=lambda stage, *_: stages.append(stage))
    with pytest.raises(errors.BadGoalError, match="off the map"):
        plan_formation(floor(X < 0), [POSE], [(50, 1)], watch=watch)
    assert not stages
    plan_formation(floor(X < 0), [POSE], [GOAL], watch=watch)
    assert stages


def test_yaws_that_look_like_degrees_draw_a_warning():
    def warnings(heading, yaw):
        poses, goals = [(*POSE, heading), (1, 2, 0)], [GOAL, (5, 1)]
        return plan_formation(floor(X < 0), poses, goals, goal_yaws=[yaw, None]).warnings

    assert warnings(-6.283, 6.3) == ()
    assert "the goals' yaws look like degrees (90)" in warnings(0, 90)[0]
    assert "the robots' yaws look like degrees (-180)" in warnings(-180, 0)[0]
