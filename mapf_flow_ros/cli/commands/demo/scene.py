"""What the demo's options ask for."""

from dataclasses import dataclass
from functools import cached_property

from mapf_flow_ros.arrays import Points
from mapf_flow_ros.sim.demo_world import DemoFormation, DemoWorld, demo_names
from mapf_flow_ros.space.formations import formation_goals
from mapf_flow_ros.space.plan import DEFAULT_MARGIN, DEFAULT_ROBOT_RADIUS


@dataclass(frozen=True)
class Scene:
    robots: int
    seed: int
    motion: str
    drive: str
    speed: float
    acceleration: float | None
    delay: float
    noise: float
    box: bool
    gazebo: bool

    @cached_property
    def names(self) -> list[str]:
        return demo_names(self.robots)

    @cached_property
    def world(self) -> DemoWorld:
        return DemoWorld(self.robots, DEFAULT_ROBOT_RADIUS + DEFAULT_MARGIN)

    def goals_of(self, wanted: DemoFormation) -> Points:
        placing = (wanted.shape, self.robots, wanted.center, wanted.spacing)
        goals = formation_goals(*placing, robot_radius=DEFAULT_ROBOT_RADIUS, margin=DEFAULT_MARGIN)
        return goals[:, :2]
