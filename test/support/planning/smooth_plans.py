"""Measures smooth plans by sampling, with none of the code that made or checked them."""

import numpy as np
from support.planning.crowds import assert_keeps_promise

from mapf_flow_ros import plan_formation

SAMPLE_SECONDS = 0.5


def smooth_plan(world, poses, goals, **options):
    """A smooth plan that has been seen to be safe, to arrive, and to keep to its acceleration."""
    plan = plan_formation(world, poses, goals, motion="smooth", **options)
    floor = getattr(world, "occupancy", world)
    assert_keeps_promise(floor, plan, np.array(poses)[:, :2], goals, options.get("obstacles", ()))
    for robot in plan.trajectories:
        change = np.abs(np.diff(speeds_of(robot))).max()
        assert change <= 1.05 * plan.base.acceleration * SAMPLE_SECONDS
    return plan


def points_of(robot):
    points = robot.x + 1j * robot.y
    return points[np.append(True, np.diff(points) != 0)]


def speeds_of(robot):
    """The mean over each SAMPLE_SECONDS, from rest to rest."""
    driven = np.append(0, np.hypot(np.diff(robot.x), np.diff(robot.y)).cumsum())
    times = np.arange(-1, robot.t[-1] / SAMPLE_SECONDS + 2) * SAMPLE_SECONDS
    return np.diff(np.interp(times, robot.t, driven)) / SAMPLE_SECONDS


def sharpest_turn(robot):
    """In radians, at any one waypoint."""
    steps = np.diff(points_of(robot))
    return float(np.abs(np.angle(steps[1:] / steps[:-1])).max(initial=0))


def share_with_corners(plan):
    return float(np.mean([sharpest_turn(robot) > 0.35 for robot in plan.trajectories]))
