"""Starts the demo's planner, and its robots: in our own simulator, or in Gazebo."""

from pathlib import Path
from typing import Any

from mapf_flow_ros.cli.commands.demo import box
from mapf_flow_ros.cli.commands.demo.nodes import PrivateNodes
from mapf_flow_ros.cli.commands.demo.scene import Scene
from mapf_flow_ros.gazebo import commands
from mapf_flow_ros.gazebo.installation import Gazebo
from mapf_flow_ros.gazebo.simulation import write_simulation
from mapf_flow_ros.gazebo.world import box_sdf
from mapf_flow_ros.ros.base_parameters import base_parameters
from mapf_flow_ros.ros.sim_executor.node import STEP_SECONDS
from mapf_flow_ros.sim.robots import simulated_base
from mapf_flow_ros.space.drive import DriveLimits

# With no sign of life for this long, the demo gives up. Only a broken run waits it out.
PATIENCE_SECONDS = 90.0
_MOST_ON_ODOM = 20
# The simulated stalls must not be taken for a breakdown.
_STUCK_SECONDS = 60.0


def start_in_simulator(nodes: PrivateNodes, scene: Scene) -> None:
    poses = "odom" if scene.robots <= _MOST_ON_ODOM else "fleet_state"
    base = simulated_base(scene.drive, scene.speed, scene.acceleration, STEP_SECONDS, scene.noise)
    _start_planner(nodes, scene, base, pose_source=poses)
    nodes.start(
        "sim_executor",
        robots=scene.names,
        pose_output=poses,
        drive=scene.drive,
        acceleration=scene.acceleration or 0.0,
        box_side=box.SIDE,
        **_flaws(scene),
    )


def start_in_gazebo(nodes: PrivateNodes, scene: Scene, gazebo: Gazebo) -> None:
    holonomic = scene.drive == "holonomic"
    base = DriveLimits(holonomic, acceleration=scene.acceleration or DriveLimits.acceleration)
    files = write_simulation(
        nodes.folder, scene.robots, seed=scene.seed, holonomic=holonomic, lidar=scene.box
    )
    commands.keep_traffic_private()
    environment = gazebo.environment()
    nodes.run("Gazebo", commands.server_command(files.world, running=False), environment)
    if commands.has_display():
        nodes.run("the window", commands.window_command(), environment, essential=False)
    programs = {"gz": str(gazebo.gz), "python": str(gazebo.python)}
    nodes.start("gazebo_bridge", robots=scene.names, lidar=scene.box, **programs, **_flaws(scene))
    nodes.start("map_publisher", map=str(files.map))
    _start_planner(nodes, scene, base, use_sim_time=True)
    follower = {"max_speed": scene.speed, "scan_topic": "scan" if scene.box else ""}
    for name in scene.names:
        nodes.start("follower", name, use_sim_time=True, **follower, **base_parameters(base))


def drop_box_in_gazebo(folder: Path, gazebo: Gazebo, place: tuple[float, float]) -> None:
    model = folder / "box.sdf"
    model.write_text(box_sdf(*place, box.SIDE), encoding="utf-8")
    commands.spawn(gazebo, model)


def _start_planner(nodes: PrivateNodes, scene: Scene, base: DriveLimits, **parameters: Any) -> None:
    nodes.start(
        "planner",
        robots=scene.names,
        speed=scene.speed,
        motion=scene.motion,
        concurrent=True,
        publish_paths=False,
        input_timeout=PATIENCE_SECONDS / 2,
        stuck_timeout=_STUCK_SECONDS,
        **base_parameters(base),
        **parameters,
    )


def _flaws(scene: Scene) -> dict[str, Any]:
    return {"seed": scene.seed, "delay": scene.delay, "noise": scene.noise}
