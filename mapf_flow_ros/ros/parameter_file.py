"""What a launch file must do with a ROS parameter file before the nodes start."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from mapf_flow_ros.formats.text import MEGABYTE, FilePath
from mapf_flow_ros.formats.yaml_file import YamlValue, read_yaml

_PARAMETERS = "ros__parameters"
_EVERY_NODE = "**"
_PLANNER = (_EVERY_NODE, "*", "planner", "**/planner")


def planner_numbers(path: FilePath, given: Mapping[str, float]) -> dict[str, float]:
    """These parameters as the planner will have them, if the file comes after `given`."""
    numbers = dict(given)
    # ROS merges the file's `/**` into that of the given values, which comes first.
    for node, section in sorted(_sections(path), key=lambda one: one[0] != _EVERY_NODE):
        if node in _PLANNER:
            fields = section.fields(keep_case=True)
            numbers |= {name: fields[name].number() for name in given if name in fields}
    return numbers


def with_node_renamed(path: FilePath, old: str, new: str) -> str:
    """The file's text, in which the sections for the node `old` are for the node `new`."""
    key = rf"(?<![\w.]){re.escape(old)}(?=[\"']?\s*:)"
    return re.sub(key, new, Path(path).read_text(encoding="utf-8"))


def _sections(path: FilePath) -> Iterator[tuple[str, YamlValue]]:
    """The parameters of each node, which may be listed under its namespace."""
    for outer, value in read_yaml(path, 4 * MEGABYTE).fields(keep_case=True).items():
        if outer.strip("/") not in ("", *_PLANNER):
            continue
        for inner, below in value.fields(keep_case=True).items():
            if inner == _PARAMETERS:
                yield outer.strip("/"), below
            elif section := below.fields(keep_case=True).get(_PARAMETERS):
                yield f"{outer.strip('/')}/{inner.strip('/')}".lstrip("/"), section
