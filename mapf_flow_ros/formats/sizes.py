"""Refuses a file's stated size before any memory is spent on it."""

import math

from mapf_flow_ros.errors import BadMapError, TooLargeError

MAX_PIXELS = 150_000_000


def require_map_size(shape: tuple[int, ...], where: str) -> None:
    size = " × ".join(f"{length:,}" for length in reversed(shape))
    if min(shape) < 1:
        raise BadMapError(f"{where}: a map of {size} has no cells")
    if math.prod(shape) > MAX_PIXELS:
        raise TooLargeError(f"{where}: a map of {size} is past the limit of {MAX_PIXELS:,} cells")
