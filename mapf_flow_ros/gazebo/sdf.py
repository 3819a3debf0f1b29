"""Builds SDF elements."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement

Value = str | bool | float | Sequence[float] | dict[str, "Value"]


def element(tag: str, name: str, *children: Element, **fields: Value) -> Element:
    """`<tag name=...>`, with a child for each field. A dict nests, and numbers are spaced."""
    made = Element(tag, name=name)
    _add_fields(made, fields)
    made.extend(children)
    return made


def system(name: str, file: str, **fields: Value) -> Element:
    """One of Gazebo's own plugins, such as `system("DiffDrive", "diff-drive")`."""
    plugin = element("plugin", f"gz::sim::systems::{name}", **fields)
    plugin.set("filename", f"gz-sim-{file}-system")
    return plugin


def solid(
    name: str,
    geometry: Value,
    pose: Sequence[float],
    colour: Sequence[float],
    friction: float | None = None,
) -> tuple[Element, Element]:
    """A collision and a visual of one shape."""
    collision = element("collision", name, pose=pose, geometry=geometry)
    if friction is not None:
        _add_fields(
            collision, {"surface": {"friction": {"ode": {"mu": friction, "mu2": friction}}}}
        )
    return collision, visual(f"{name}_visual", geometry, pose, colour)


def visual(name: str, geometry: Value, pose: Sequence[float], colour: Sequence[float]) -> Element:
    material: Value = {"ambient": (*colour, 1), "diffuse": (*colour, 1)}
    return element("visual", name, pose=pose, geometry=geometry, material=material)


def pose(x: float = 0.0, y: float = 0.0, z: float = 0.0, yaw: float = 0.0) -> tuple[float, ...]:
    return (x, y, z, 0, 0, yaw)


def _add_fields(parent: Element, fields: dict[str, Value]) -> None:
    for tag, value in fields.items():
        child = SubElement(parent, tag)
        if isinstance(value, dict):
            _add_fields(child, value)
        elif isinstance(value, str):
            child.text = value
        elif isinstance(value, bool):
            child.text = str(value).lower()
        else:
            numbers = value if isinstance(value, Sequence) else [value]
            child.text = " ".join(f"{number:.12g}" for number in numbers)
