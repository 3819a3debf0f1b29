"""Writes the files from which a fleet in Gazebo starts."""

from dataclasses import dataclass
from pathlib import Path

import yaml

from mapf_flow_ros.errors import BadInputError
from mapf_flow_ros.formats.nav2_map import read_nav2_map, write_nav2_map
from mapf_flow_ros.gazebo.bridge import bridge_config
from mapf_flow_ros.gazebo.robot import Equipment
from mapf_flow_ros.gazebo.world import world_sdf
from mapf_flow_ros.sim.demo_world import DemoWorld
from mapf_flow_ros.sim.placement import scatter
from mapf_flow_ros.space.limits import check_robot_count, check_robot_size
from mapf_flow_ros.space.plan import DEFAULT_MARGIN, DEFAULT_ROBOT_RADIUS


@dataclass(frozen=True)
class Simulation:
    robots: list[str]
    map: Path
    world: Path
    bridge: Path


def write_simulation(
    folder: Path,
    count: int,
    map_file: str = "",
    *,
    robot_radius: float = DEFAULT_ROBOT_RADIUS,
    margin: float = DEFAULT_MARGIN,
    seed: int = 0,
    holonomic: bool = False,
    lidar: bool = False,
    clock_topic: str = "/clock",
) -> Simulation:
    """Scatter `count` robots on a Nav2 map, or on the demo's map if `map_file` is empty."""
    if count < 1 or seed < 0:
        raise BadInputError(f"robots must be 1 or more and seed 0 or more, not {count} and {seed}")
    check_robot_count(count)
    check_robot_size(robot_radius, margin)
    if map_file:
        map_path = Path(map_file).expanduser().absolute()
        occupancy = read_nav2_map(map_path).occupancy()
        poses = scatter(occupancy, count, robot_radius + margin, seed)
    else:
        map_path = folder / "map.yaml"
        demo = DemoWorld(count, robot_radius + margin)
        occupancy, poses = demo.occupancy, demo.starts(seed)
        write_nav2_map(map_path, occupancy.blocked, occupancy.resolution, occupancy.origin)
    robots = [f"r{number}" for number in range(count)]
    files = Simulation(robots, map_path, folder / "world.sdf", folder / "bridge.yaml")
    places = dict(zip(robots, poses.tolist(), strict=True))
    world = world_sdf(occupancy, places, robot_radius, Equipment(holonomic, lidar))
    files.world.write_text(world, encoding="utf-8")
    routes = bridge_config(robots, lidar, clock_topic)
    files.bridge.write_text(yaml.safe_dump(routes), encoding="utf-8")
    return files
