"""Wheeled robots with mass, friction and contacts, in MuJoCo, under the rule and the controller."""

import math

import numpy as np
import pytest

from benchmark.late_robots.rehearsal import commands_of, driver_of
from benchmark.late_robots.supervisor import Supervisor
from mapf_flow_ros.motion.routes import Routes
from mapf_flow_ros.space.drive import DriveLimits
from mapf_flow_ros.space.formations import formation_goals
from mapf_flow_ros.space.maps.occupancy import OccupancyMap
from mapf_flow_ros.space.planning.formation import plan_formation

mujoco = pytest.importorskip("mujoco", reason="MuJoCo is not installed: pip install mujoco")

RADIUS, MARGIN, SPEED = 0.22, 0.05, 0.7
WHEEL_RADIUS, HALF_TRACK = 0.06, 0.16
PHYSICS_STEP, CONTROL_STEP = 0.005, 0.05
ROBOTS = 8
# (x, y, half width, half depth): a wall with a 0.9 m door.
WALLS = [(0, 1.725, 0.1, 1.275), (0, -1.725, 0.1, 1.275)]
# Bodies and walls collide with each other. Wheels and casters collide with the floor.
SOLID, ROLLS = 'contype="2" conaffinity="2"', 'contype="0" conaffinity="1"'


def robot_xml(robot, x, y, yaw):
    wheels = "".join(
        f"""<body pos="0 {side * HALF_TRACK} 0">
              <joint name="wheel{robot}_{side}" axis="0 1 0" armature="0.01"/>
              <geom type="sphere" size="{WHEEL_RADIUS}" mass="0.4" {ROLLS}/>
            </body>
            <geom type="sphere" size="0.02" pos="{side * 0.18} 0 {0.0205 - WHEEL_RADIUS}"
                  mass="0.05" condim="1" priority="1" {ROLLS}/>"""
        for side in (1, -1)
    )
    return f"""<body name="r{robot}" pos="{x} {y} {WHEEL_RADIUS}" euler="0 0 {yaw}"><freejoint/>
        <geom type="cylinder" size="{RADIUS} 0.04" pos="0 0 0.01" mass="8" {SOLID}/>{wheels}
        </body>"""


def world_of(starts):
    walls = "".join(
        f'<geom type="box" pos="{x} {y} 0.2" size="{width} {depth} 0.2" {SOLID}/>'
        for x, y, width, depth in WALLS
    )
    motors = "".join(
        f'<velocity joint="wheel{robot}_{side}" kv="1" forcerange="-3 3"/>'
        for robot in range(len(starts))
        for side in (1, -1)
    )
    robots = "".join(robot_xml(robot, *pose) for robot, pose in enumerate(starts))
    return mujoco.MjModel.from_xml_string(
        f"""<mujoco><compiler angle="radian"/>
        <option timestep="{PHYSICS_STEP}" integrator="implicitfast"/>
        <worldbody><geom name="floor" type="plane" size="9 9 1"/>{walls}{robots}</worldbody>
        <actuator>{motors}</actuator></mujoco>"""
    )


def floor_plan():
    y, x = (np.indices((120, 180)) + 0.5) * 0.05 - np.array([3, 4.5])[:, None, None]
    walls = [(abs(x - cx) < width) & (abs(y - cy) < depth) for cx, cy, width, depth in WALLS]
    return OccupancyMap(np.any(walls, axis=0), 0.05, (-4.5, -3.0, 0.0))


def poses_of(data):
    x, y, _, w, qx, qy, qz = data.qpos.reshape(ROBOTS, -1)[:, :7].T
    return np.column_stack([x, y, np.arctan2(2 * (w * qz + qx * qy), 1 - 2 * (qy**2 + qz**2))])


def drive_through_the_door(use_release):
    """The poses at the end, the goals that they were sent to, and the steps with a contact."""
    random = np.random.default_rng(0)
    shapes = {"robot_radius": RADIUS, "margin": MARGIN}
    starts = formation_goals("grid", ROBOTS, (-2.3, 0.4, 0.3), 0.62, **shapes)
    starts[:, 2] = random.uniform(-math.pi, math.pi, ROBOTS)
    goals = formation_goals("circle", ROBOTS, (2.3, 0.0, 0.0), 0.8, **shapes)
    plan = plan_formation(
        floor_plan(), starts[:, :2], goals[:, :2], goal_yaws=goals[:, 2], speed=SPEED
    )
    routes = Routes(plan.trajectories)
    supervisor = Supervisor(plan.trajectories, speed=SPEED, **shapes)
    driver = driver_of(plan.trajectories, DriveLimits(speed=SPEED), is_exact=False)
    model = world_of(starts)
    data = mujoco.MjData(model)
    is_solid = model.geom_contype == 2
    contacts = 0
    for now in np.arange(0, 180 if use_release else 25, CONTROL_STEP):
        poses = poses_of(data)
        if use_release:
            status = supervisor.update(now, poses)
            assert not (status.stuck | status.off_route).any()
            if status.done:
                break
        released = status.released if use_release else routes.planned_distance(now)
        forward, _, turn = commands_of(driver, now, poses, released).T
        wheels = forward[:, None] + turn[:, None] * (-HALF_TRACK, HALF_TRACK)
        if 6 < now < 11:
            wheels[np.argmax(poses[:, 0])] = 0  # The leader's motors cut out.
        data.ctrl[:] = wheels.ravel() / WHEEL_RADIUS
        for _ in range(round(CONTROL_STEP / PHYSICS_STEP)):
            mujoco.mj_step(model, data)
            contacts += is_solid[data.contact.geom1].any()
    return poses, goals[[trajectory.goal for trajectory in plan.trajectories]], contacts


def test_wheeled_robots_reach_a_formation_through_a_door_with_no_contact():
    poses, goals, contacts = drive_through_the_door(use_release=True)
    assert contacts == 0
    assert np.hypot(*(poses - goals)[:, :2].T).max() < 0.03
    assert np.cos(poses[:, 2] - goals[:, 2]).min() > math.cos(0.16)


def test_on_the_plans_clock_alone_they_collide():
    assert drive_through_the_door(use_release=False)[2] > 0
