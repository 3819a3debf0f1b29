"""What the demo's options ask for."""

from dataclasses import dataclass
from functools import cached_property

from mapf_flow_ros.sim.demo_world import DemoWorld, demo_names
from mapf_flow_ros.space.plan import DEFAULT_MARGIN, DEFAULT_ROBOT_RADIUS


@dataclass(frozen=True)
class Scene:
    robots: int
    seed: int
    drive: str
    speed: float
    acceleration: float | None
    delay: float
    noise: float
    gazebo: bool

    @cached_property
    def names(self) -> list[str]:
        return demo_names(self.robots)

    @cached_property
    def world(self) -> DemoWorld:
        return DemoWorld(self.robots, DEFAULT_ROBOT_RADIUS + DEFAULT_MARGIN)
