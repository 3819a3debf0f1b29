"""A ROS parameter file, as one node would get it."""

import re
from collections.abc import Collection, Iterable, Iterator
from difflib import get_close_matches

from mapf_flow_ros.formats.text import MEGABYTE, FilePath
from mapf_flow_ros.formats.yaml_file import YamlValue, read_yaml

_PARAMETERS = "ros__parameters"
_EVERY_NODE = "/**"
_WILDCARDS = {"**": r"(/\w+)*", "*": r"/\w+"}
_LEAST_LIKENESS = 0.82
_ALIKE = ("robot", "robots", "seed", "speed")
"""Each is a parameter of one of our nodes, and one letter from that of another."""

Sections = list[tuple[str, YamlValue]]
"""Each pattern of node names, and its parameters."""


def read_sections(path: FilePath) -> Sections:
    """In the order in which they apply to a node that a launch file has given parameters first."""
    sections = _sections("", read_yaml(path, 4 * MEGABYTE))
    # ROS merges the file's `/**` into that of the launch file's values, which comes first.
    return sorted(sections, key=lambda section: section[0] != _EVERY_NODE)


def parameters_of(sections: Sections, node: str) -> dict[str, YamlValue]:
    """`node` is a full name, such as `/r1/follower`."""
    found: dict[str, YamlValue] = {}
    for pattern, section in sections:
        if applies_to(pattern, node):
            found |= section.fields(keep_case=True)
    return found


def applies_to(pattern: str, node: str) -> bool:
    parts = (_WILDCARDS.get(part, f"/{re.escape(part)}") for part in pattern.split("/")[1:])
    return bool(re.fullmatch("".join(parts), node))


def misspellings(given: Iterable[str], known: Collection[str]) -> dict[str, str]:
    """What each name that is nearly a known one may mean. The rest may be for other nodes."""
    meant = {}
    for name in given:
        if name not in known and name not in _ALIKE:
            as_long = [other for other in known if abs(len(other) - len(name)) <= 2]
            if close := get_close_matches(name.lower(), as_long, 1, _LEAST_LIKENESS):
                meant[name] = close[0]
    return meant


def _sections(above: str, value: YamlValue) -> Iterator[tuple[str, YamlValue]]:
    """A node may be listed under its namespace."""
    if above.count("/") > 20:
        raise value.refuse("a node's parameters, under `ros__parameters`")
    for key, below in value.fields(keep_case=True).items():
        if key == _PARAMETERS:
            yield above, below
        else:
            yield from _sections(f"{above}/{key.strip('/')}".rstrip("/"), below)
