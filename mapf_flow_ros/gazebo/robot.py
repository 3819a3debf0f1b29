"""A round robot that fills its planning radius."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from xml.etree.ElementTree import Element

from mapf_flow_ros.gazebo.sdf import Value, element, pose, solid, system, visual

MAP_FRAME = "map"
# The followers' own rate. Nodes get the clock no more often than this either.
POSE_RATE = 20
SCAN_RATE = 5

# Lengths are in robot radii.
HEIGHT = 0.8
_GROUND_CLEARANCE = 0.1
_WHEEL_RADIUS = 0.3
_HALF_TRACK = 0.65
_CASTER_RADIUS = 0.15
_CASTER_REACH = 0.8
# Above its own wheels, and low enough to see other robots.
_LIDAR_HEIGHT = 0.7

_LIDAR_RAYS = 360
_LIDAR_METRES = (0.05, 8.0)

_BODY_KILOGRAMS = 5.0
_WHEEL_KILOGRAMS = 0.5
_BLUE, _DARK, _WHITE = (0.15, 0.4, 0.8), (0.1, 0.1, 0.1), (0.95, 0.95, 0.95)


@dataclass(frozen=True)
class Equipment:
    """A `holonomic` robot glides. Any other has a differential drive."""

    holonomic: bool = False
    lidar: bool = False


def command_topic(name: str) -> str:
    return f"/model/{name}/cmd_vel"


def pose_topic(name: str) -> str:
    return f"/model/{name}/ground_truth"


def scan_topic(name: str) -> str:
    return f"/model/{name}/scan"


def robot_model(name: str, xy_yaw: Sequence[float], radius: float, equipment: Equipment) -> Element:
    x, y, yaw = xy_yaw
    body = _body(radius)
    if equipment.lidar:
        body.append(_lidar(name, radius))
    grip = 0 if equipment.holonomic else 1
    wheels = (*_wheel("left", 1, radius, grip), *_wheel("right", -1, radius, grip))
    systems = (_drive(name, radius, equipment.holonomic), _localisation(name))
    return element("model", name, body, *wheels, *systems, pose=pose(x, y, yaw=yaw))


def _drive(name: str, radius: float, holonomic: bool) -> Element:
    if holonomic:
        return system("VelocityControl", "velocity-control", topic=command_topic(name))
    return system(
        "DiffDrive",
        "diff-drive",
        left_joint="left_axle",
        right_joint="right_axle",
        wheel_separation=2 * _HALF_TRACK * radius,
        wheel_radius=_WHEEL_RADIUS * radius,
        topic=command_topic(name),
        odom_publish_frequency=1,
    )


def _localisation(name: str) -> Element:
    """The drive's own odometry starts at zero wherever the robot stands, and drifts."""
    return system(
        "OdometryPublisher",
        "odometry-publisher",
        odom_topic=pose_topic(name),
        odom_frame=MAP_FRAME,
        robot_base_frame=f"{name}/base_link",
        odom_publish_frequency=POSE_RATE,
        dimensions=2,
    )


def _lidar(name: str, radius: float) -> Element:
    """At the centre. It looks through its own body, whose faces are drawn only from outside."""
    last_angle = math.pi - math.tau / _LIDAR_RAYS
    rays: Value = {"samples": _LIDAR_RAYS, "min_angle": -math.pi, "max_angle": last_angle}
    sensor = element(
        "sensor",
        "lidar",
        pose=pose(z=_LIDAR_HEIGHT * radius),
        topic=scan_topic(name),
        update_rate=SCAN_RATE,
        lidar={
            "scan": {"horizontal": rays},
            "range": {"min": _LIDAR_METRES[0], "max": _LIDAR_METRES[1]},
        },
    )
    sensor.set("type", "gpu_lidar")
    return sensor


def _body(radius: float) -> Element:
    bottom, top = _GROUND_CLEARANCE * radius, HEIGHT * radius
    drum: Value = {"cylinder": {"radius": radius, "length": top - bottom}}
    shapes = [*solid("body", drum, pose(z=(top + bottom) / 2), _BLUE)]
    ball = _CASTER_RADIUS * radius
    for name, side in (("front_caster", 1), ("rear_caster", -1)):
        # A hair above the floor, so that the wheels carry the weight and keep their grip.
        place = pose(x=side * _CASTER_REACH * radius, z=1.02 * ball)
        shapes += solid(name, {"sphere": {"radius": ball}}, place, _DARK, friction=0)
    nose: Value = {"box": {"size": (0.8 * radius, 0.15 * radius, 0.05 * radius)}}
    shapes.append(visual("heading", nose, pose(x=0.5 * radius, z=top), _WHITE))
    inertial = _inertial(_BODY_KILOGRAMS, 0.7 * radius, height=_WHEEL_RADIUS * radius)
    return element("link", "base_link", *shapes, inertial=inertial)


def _wheel(name: str, side: int, radius: float, grip: float) -> tuple[Element, Element]:
    """A ball, which meets the floor in one point and so turns on the spot without scrubbing."""
    size = _WHEEL_RADIUS * radius
    link = element(
        "link",
        f"{name}_wheel",
        *solid("tyre", {"sphere": {"radius": size}}, pose(), _DARK, friction=grip),
        pose=pose(y=side * _HALF_TRACK * radius, z=size),
        inertial=_inertial(_WHEEL_KILOGRAMS, 0.65 * size),
    )
    axle = element(
        "joint", f"{name}_axle", parent="base_link", child=f"{name}_wheel", axis={"xyz": (0, 1, 0)}
    )
    axle.set("type", "revolute")
    return link, axle


def _inertial(mass: float, gyration: float, height: float = 0.0) -> Value:
    moment = mass * gyration**2
    inertia: Value = {"ixx": moment, "iyy": moment, "izz": moment}
    return {"pose": pose(z=height), "mass": mass, "inertia": inertia}
