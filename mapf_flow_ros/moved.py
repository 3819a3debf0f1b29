"""Keeps the module paths of earlier releases importing."""

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "mapf_flow_ros.flow.escape": "mapf_flow_ros.flow.exits.escape",
    "mapf_flow_ros.flow.evacuation": "mapf_flow_ros.flow.exits.evacuation",
    "mapf_flow_ros.flow.feasible": "mapf_flow_ros.flow.one_team.feasible",
    "mapf_flow_ros.motion.demo_world": "mapf_flow_ros.sim.demo_world",
    "mapf_flow_ros.motion.simulation": "mapf_flow_ros.sim.robots",
    "mapf_flow_ros.space.occupancy": "mapf_flow_ros.space.maps.occupancy",
    "mapf_flow_ros.space.planner": "mapf_flow_ros.space.planning.formation",
}
"""Each old path, and the module that it now stands for."""


class MovedModules:
    """An import hook. A file at the old path would have to import against the layers."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])
