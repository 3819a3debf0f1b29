"""Move a fleet of interchangeable robots into a formation, by maximum flow over time.

These names, and the exceptions in `mapf_flow_ros.errors`, are the public Python interface.
"""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from mapf_flow_ros.moved import MovedModules

if TYPE_CHECKING:
    from mapf_flow_ros.flow.cug import CugReport, check_cug
    from mapf_flow_ros.flow.exits.escape import Escape, escape
    from mapf_flow_ros.flow.exits.evacuation import Evacuation, evacuate
    from mapf_flow_ros.flow.graph import Graph
    from mapf_flow_ros.flow.network import time_expanded_network
    from mapf_flow_ros.flow.solution import Solution
    from mapf_flow_ros.flow.solve import solve
    from mapf_flow_ros.flow.validate import validate
    from mapf_flow_ros.formats.nav2_map import Nav2Map, read_nav2_map
    from mapf_flow_ros.space.drive import DriveLimits
    from mapf_flow_ros.space.formations import formation_goals
    from mapf_flow_ros.space.maps.occupancy import OccupancyMap
    from mapf_flow_ros.space.plan import Plan, StepCosts, Trajectory
    from mapf_flow_ros.space.planning.formation import plan_formation
    from mapf_flow_ros.space.roadmap.build import Roadmap, build_roadmap
    from mapf_flow_ros.watch import Watch

__all__ = [
    "CugReport",
    "DriveLimits",
    "Escape",
    "Evacuation",
    "Graph",
    "Nav2Map",
    "OccupancyMap",
    "Plan",
    "Roadmap",
    "Solution",
    "StepCosts",
    "Trajectory",
    "Watch",
    "build_roadmap",
    "check_cug",
    "escape",
    "evacuate",
    "formation_goals",
    "plan_formation",
    "read_nav2_map",
    "solve",
    "time_expanded_network",
    "validate",
]

# Loaded on first use, so that a client of `mapf_flow_ros.msg` does not wait for SciPy.
_MODULE_OF = {
    "CugReport": "flow.cug",
    "DriveLimits": "space.drive",
    "Escape": "flow.exits.escape",
    "Evacuation": "flow.exits.evacuation",
    "Graph": "flow.graph",
    "Nav2Map": "formats.nav2_map",
    "OccupancyMap": "space.maps.occupancy",
    "Plan": "space.plan",
    "Roadmap": "space.roadmap.build",
    "Solution": "flow.solution",
    "StepCosts": "space.plan",
    "Trajectory": "space.plan",
    "Watch": "watch",
    "build_roadmap": "space.roadmap.build",
    "check_cug": "flow.cug",
    "escape": "flow.exits.escape",
    "evacuate": "flow.exits.evacuation",
    "formation_goals": "space.formations",
    "plan_formation": "space.planning.formation",
    "read_nav2_map": "formats.nav2_map",
    "solve": "flow.solve",
    "time_expanded_network": "flow.network",
    "validate": "flow.validate",
}

sys.meta_path.append(MovedModules())


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = getattr(importlib.import_module(f"{__name__}.{_MODULE_OF[name]}"), name)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
