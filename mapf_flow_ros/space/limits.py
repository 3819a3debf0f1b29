"""The stated limits, checked before any memory is spent."""

import math
import numbers

from mapf_flow_ros.errors import BadInputError, BadMapError, TooLargeError

MAX_PIXELS = 150_000_000
MAX_SIDE_PIXELS = 40_000
MAX_VERTICES = 5_000_000
MAX_ROBOTS = 100_000
FINEST_RESOLUTION = 1e-6
MAX_METRES = 1e8
"""No coordinate or length is larger. Up to here, a float64 resolves 20 nanometres."""


def check_map_size(width: int, height: int, what: str = "the map") -> None:
    if width <= 0 or height <= 0:
        raise BadMapError(f"{what} has no pixels: its size is {width} x {height}")
    if int(width) * int(height) > MAX_PIXELS or max(width, height) > MAX_SIDE_PIXELS:
        raise TooLargeError(
            f"{what} is {width:,} x {height:,} pixels, past the limit of {MAX_PIXELS:,} in all "
            f"and {MAX_SIDE_PIXELS:,} a side; crop it or use a coarser resolution"
        )


def check_robot_count(count: int, what: str = "robots") -> None:
    if count > MAX_ROBOTS:
        raise TooLargeError(f"{count:,} {what} are past the limit of {MAX_ROBOTS:,}")


def check_robot_size(robot_radius: float, margin: float) -> None:
    if not (is_length(robot_radius) and robot_radius > 0):
        raise BadInputError(
            f"the robot radius must be above 0 and at most {MAX_METRES:g} m, not {robot_radius!r}"
        )
    if not (is_length(margin) and margin >= 0):
        raise BadInputError(f"the margin must be from 0 to {MAX_METRES:g} m, not {margin!r}")


def check_vertex_count(count: float, robot_radius: float, margin: float) -> None:
    if not count <= MAX_VERTICES:
        raise TooLargeError(
            f"a robot radius of {robot_radius:g} m and a margin of {margin:g} m would make about "
            f"{count:.3g} vertices on this map, past the limit of {MAX_VERTICES:,}; check that "
            "the radius and the map's resolution are in metres, or raise the margin"
        )


def is_length(value: object) -> bool:
    """Whether `value` is a number of metres, of either sign, within the limit."""
    return isinstance(value, numbers.Real) and math.fabs(value) <= MAX_METRES
