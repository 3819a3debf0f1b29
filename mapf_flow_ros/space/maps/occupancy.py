"""A map in metres: which pixels are blocked, and where they lie."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mapf_flow_ros.arrays import Points
from mapf_flow_ros.errors import BadInputError, BadMapError
from mapf_flow_ros.space.limits import FINEST_RESOLUTION, MAX_METRES, check_map_size, is_length
from mapf_flow_ros.space.maps.keepout import overlapped_pixels

DEFAULT_BLOCKED_FROM = 50
"""Cartographer writes walls as 55 to 99. A costmap needs 99: below that is only cost."""

_NO_YAW = 1e-4


@dataclass(frozen=True, eq=False)
class OccupancyMap:
    """`blocked[row, column]`, with row 0 at the bottom, as in `nav_msgs/OccupancyGrid`.

    A pixel is a square of side `resolution`. `origin` is (x, y, yaw) of the outer corner of pixel
    `[0, 0]` in the map frame. Everything outside the array is an obstacle. The map keeps a
    read-only copy of `blocked`.
    """

    blocked: NDArray[np.bool_]
    resolution: float
    origin: tuple[float, float, float] = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        pixels = _pixel_array(self.blocked)
        if pixels.dtype != bool and not ((pixels == 0) | (pixels == 1)).all():
            raise BadMapError(
                "`blocked` must hold only True and False; for occupancy values from -1 to 100, "
                "use OccupancyMap.from_values"
            )
        object.__setattr__(self, "resolution", _resolution(self.resolution, max(pixels.shape)))
        object.__setattr__(self, "origin", _origin(self.origin))
        blocked = np.array(pixels, bool, order="C")
        blocked.flags.writeable = False
        object.__setattr__(self, "blocked", blocked)

    @classmethod
    def from_values(
        cls,
        values: ArrayLike,
        resolution: float,
        origin: tuple[float, float, float] = (0.0, 0.0, 0.0),
        *,
        blocked_from: int = DEFAULT_BLOCKED_FROM,
        unknown_is_free: bool = False,
    ) -> "OccupancyMap":
        """From `values[row, column]` as in `nav_msgs/OccupancyGrid`: 0 to 100, or -1 if unknown.

        A value of `blocked_from` or more is an obstacle. Values outside that range are unknown.
        """
        if not 1 <= blocked_from <= 100:
            raise BadInputError(f"blocked_from must be from 1 to 100, not {blocked_from}")
        pixels = _pixel_array(values)
        if pixels.dtype == bool:
            raise BadMapError("occupancy values run from -1 to 100; give bools to OccupancyMap()")
        if unknown_is_free:
            return cls((pixels >= blocked_from) & (pixels <= 100), resolution, origin)
        if pixels.dtype == np.int8:
            # Unsigned, the negative values lie above every threshold, and one pass is enough.
            return cls(pixels.view(np.uint8) >= blocked_from, resolution, origin)
        return cls(~((pixels >= 0) & (pixels < blocked_from)), resolution, origin)

    def with_keepout(self, mask: "OccupancyMap") -> "OccupancyMap":
        """This map, with every pixel blocked that a blocked pixel of `mask` overlaps.

        The mask may have any size, resolution and origin. What lies outside it is unchanged.
        """
        centres = mask.to_pixels(self.to_metres([(0.5, 0.5), (1.5, 0.5), (0.5, 1.5)]))
        masked = overlapped_pixels(self.blocked.shape, mask.blocked, centres)
        return OccupancyMap(self.blocked | masked, self.resolution, self.origin)

    def without_origin_yaw(self) -> "OccupancyMap":
        """The map where AMCL and Nav2's costmaps have it, since they ignore that yaw."""
        return OccupancyMap(self.blocked, self.resolution, (*self.origin[:2], 0.0))

    def same_as(self, other: "OccupancyMap | None") -> bool:
        """Whether both block the same space. A resolution rounded to float32 is no change."""
        return (
            other is not None
            and np.float32(self.resolution) == np.float32(other.resolution)
            and math.dist(self.origin[:2], other.origin[:2]) < 1e-9
            and abs(math.remainder(self.origin[2] - other.origin[2], math.tau)) < 1e-9
            and np.array_equal(self.blocked, other.blocked)
        )

    def contains(self, points: ArrayLike) -> NDArray[np.bool_]:
        """Whether each map-frame point lies on the map, its edge included."""
        pixels = self.to_pixels(points)
        size = np.array(self.blocked.shape[::-1])
        slack = size * np.finfo(np.float32).eps
        return np.asarray(((pixels >= -slack) & (pixels <= size + slack)).all(axis=-1))

    def to_pixels(self, points: ArrayLike) -> Points:
        """Map-frame points as fractional (column, row). A pixel's centre ends in 0.5."""
        return (np.asarray(points, float) - self.origin[:2]) @ self._rotation() / self.resolution

    def to_metres(self, pixels: ArrayLike) -> Points:
        return np.asarray(pixels, float) * self.resolution @ self._rotation().T + self.origin[:2]

    def _rotation(self) -> Points:
        cos, sin = math.cos(self.origin[2]), math.sin(self.origin[2])
        return np.array([[cos, -sin], [sin, cos]])


def origin_yaw_warning(yaw: float, setting: str) -> str | None:
    """What to tell the user of a map with this yaw. `setting` is how they can have it ignored."""
    if abs(math.remainder(yaw, math.tau)) < _NO_YAW:
        return None
    apart = 20 * abs(math.sin(yaw / 2))
    return (
        f"the map is turned by its origin's yaw of {yaw:g} rad, but AMCL and Nav2's costmaps "
        f"ignore that yaw: 10 m from the origin, they differ by {apart:.2g} m. "
        f"If the robots localise with AMCL, use {setting}"
    )


def _pixel_array(pixels: ArrayLike) -> NDArray[Any]:
    try:
        array = np.asarray(pixels)
    except ValueError:
        raise BadMapError("the map's rows differ in length") from None
    if array.ndim != 2 or array.dtype.kind not in "biuf":
        raise BadMapError(
            f"a map must be a 2D array of numbers, not {array.dtype} of shape {array.shape}"
        )
    check_map_size(array.shape[1], array.shape[0])
    return array


def _resolution(resolution: float, side: int) -> float:
    coarsest = MAX_METRES / side
    if not (is_length(resolution) and FINEST_RESOLUTION <= resolution <= coarsest):
        raise BadMapError(
            f"the map's resolution must be from {FINEST_RESOLUTION:g} to {coarsest:.3g} metres "
            f"a pixel, not {resolution!r}"
        )
    # A message carries 0.05 as the float32 0.05000000075, which would shift the far pixels.
    if float(np.float32(resolution)) == float(resolution):
        return float(str(np.float32(resolution)))
    return float(resolution)


def _origin(origin: tuple[float, float, float]) -> tuple[float, float, float]:
    try:
        x, y, yaw = origin
    except (TypeError, ValueError):
        raise BadMapError(f"the map's origin must be (x, y, yaw), not {origin!r}") from None
    if not all(is_length(value) for value in (x, y, yaw)):
        raise BadMapError(
            f"the map's origin must be finite and within {MAX_METRES:g} m, not ({x}, {y}, {yaw})"
        )
    return float(x), float(y), float(yaw)
