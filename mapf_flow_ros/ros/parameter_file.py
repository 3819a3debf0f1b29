"""What a launch file must do with a ROS parameter file before the nodes start."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mapf_flow_ros.formats.ros_parameters import parameters_of, read_sections
from mapf_flow_ros.formats.text import FilePath


def node_parameters(path: FilePath, node: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """These numbers and texts as the node of this full name gets them, the file coming last."""
    values = dict(given)
    for name, field in parameters_of(read_sections(path), node).items():
        if name in given:
            values[name] = field.text() if isinstance(given[name], str) else field.number()
    return values


def with_node_renamed(path: FilePath, old: str, new: str) -> str:
    """The file's text, in which the sections for the node `old` are for the node `new`."""
    key = rf"(?<![\w.]){re.escape(old)}(?=[\"']?\s*:)"
    return re.sub(key, new, Path(path).read_text(encoding="utf-8"))
