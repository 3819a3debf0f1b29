"""Between ROS messages and the package's own types."""

import math
from array import array
from collections.abc import Sequence
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Pose, Quaternion
from nav_msgs.msg import OccupancyGrid
from numpy.typing import ArrayLike, NDArray
from std_msgs.msg import Header

from mapf_flow_ros import msg
from mapf_flow_ros.space.plan import Plan, Trajectory


def seconds_of(stamp: Time) -> float:
    return float(stamp.sec + stamp.nanosec * 1e-9)


def header_at(seconds: float, frame: str) -> Header:
    sec, nanosec = divmod(round(seconds * 1e9), 10**9)
    return Header(stamp=Time(sec=sec, nanosec=nanosec), frame_id=frame)


def yaw_from(x: float, y: float, z: float, w: float) -> float:
    """The heading of a quaternion of any length. All zeros is no rotation."""
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def yaw_of(rotation: Quaternion) -> float:
    return yaw_from(rotation.x, rotation.y, rotation.z, rotation.w)


def xy_yaw_of(pose: Pose) -> tuple[float, float, float]:
    return pose.position.x, pose.position.y, yaw_of(pose.orientation)


def pose_message(x: float, y: float, yaw: float = 0.0) -> Pose:
    pose = Pose()
    pose.position.x, pose.position.y = float(x), float(y)
    pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return pose


def float_array(values: ArrayLike) -> "array[float]":
    """A `float64[]` field. rclpy takes an `array` whole, but checks a list item by item."""
    return array("d", np.asarray(values, np.float64).tobytes())


def grid_message(
    values: NDArray[Any], resolution: float, origin: Sequence[float], frame: str = "map"
) -> OccupancyGrid:
    """`values[row, column]` from -1 to 100, with row 0 at the bottom. `origin` is (x, y, yaw)."""
    grid = OccupancyGrid()
    grid.header.frame_id = frame
    grid.info.height, grid.info.width = values.shape
    grid.info.resolution = float(resolution)
    grid.info.origin = pose_message(*origin)
    grid.data = array("b", np.asarray(values, np.int8).tobytes())
    return grid


def fleet_state_message(robots: Sequence[str], poses: ArrayLike, header: Header) -> msg.FleetState:
    """`poses` are rows of (x, y, yaw)."""
    x, y, yaw = (float_array(column) for column in np.reshape(poses, (-1, 3)).T)
    return msg.FleetState(header=header, robots=list(robots), x=x, y=y, yaw=yaw)


def plan_message(plan: Plan, header: Header | None = None, plan_id: int = 0) -> msg.FleetPlan:
    return msg.FleetPlan(
        header=header or Header(),
        trajectories=[trajectory_message(trajectory) for trajectory in plan.trajectories],
        plan_id=plan_id,
        objective=plan.objective,
        makespan=float(plan.makespan),
        total_distance=float(plan.total_distance),
        total_time=float(plan.total_time),
        optimal=bool(plan.optimal),
        lower_bound=float(plan.lower_bound),
        solve_seconds=float(plan.solve_seconds),
        robot_radius=float(plan.robot_radius),
        margin=float(plan.margin),
        speed=float(plan.speed),
        warnings=list(plan.warnings),
    )


def trajectory_message(trajectory: Trajectory) -> msg.Trajectory:
    return msg.Trajectory(
        robot=trajectory.name,
        goal=-1 if trajectory.goal is None else int(trajectory.goal),
        t=float_array(trajectory.t),
        x=float_array(trajectory.x),
        y=float_array(trajectory.y),
        use_yaw=trajectory.yaw is not None,
        yaw=float(trajectory.yaw or 0.0),
    )


def trajectory_from(message: msg.Trajectory) -> Trajectory:
    return Trajectory(
        name=message.robot,
        goal=None if message.goal < 0 else message.goal,
        t=np.array(message.t, np.float64),
        x=np.array(message.x, np.float64),
        y=np.array(message.y, np.float64),
        yaw=message.yaw if message.use_yaw else None,
    )
