"""What a launch file must do with a ROS parameter file before the nodes start."""

import re
from collections.abc import Mapping
from pathlib import Path

from mapf_flow_ros.formats.ros_parameters import parameters_of, read_sections
from mapf_flow_ros.formats.text import FilePath


def planner_numbers(path: FilePath, given: Mapping[str, float]) -> dict[str, float]:
    """These parameters as the planner will have them, if the file comes after `given`."""
    fields = parameters_of(read_sections(path), "/planner")
    return {name: fields[name].number() if name in fields else given[name] for name in given}


def with_node_renamed(path: FilePath, old: str, new: str) -> str:
    """The file's text, in which the sections for the node `old` are for the node `new`."""
    key = rf"(?<![\w.]){re.escape(old)}(?=[\"']?\s*:)"
    return re.sub(key, new, Path(path).read_text(encoding="utf-8"))
