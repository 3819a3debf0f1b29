"""What the doctor heard, and what it makes of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from mapf_flow_ros.arrays import Floats
from mapf_flow_ros.space.maps.occupancy import OccupancyMap


@dataclass(frozen=True)
class Topic:
    """Its publishers and subscribers, each as (node, type). A type is such as `Twist`."""

    publishers: Sequence[tuple[str, str]] = ()
    subscribers: Sequence[tuple[str, str]] = ()


@dataclass(frozen=True, eq=False)
class PoseRecord:
    """One robot's poses: when each came, its stamp, and its row of (x, y, yaw).

    They are in the map's frame, unless `wrong_frame` says why `frame` could not be carried there.
    """

    origin: str
    received: Floats = field(default_factory=lambda: np.empty(0))
    stamps: Floats = field(default_factory=lambda: np.empty(0))
    poses: Floats = field(default_factory=lambda: np.empty((0, 3)))
    frame: str = ""
    wrong_frame: str = ""


@dataclass(frozen=True, eq=False)
class Evidence:
    """Times are by `/clock` if the run is `simulated`. Topics have their full names."""

    topics: Mapping[str, Topic]
    robots: Mapping[str, PoseRecord]
    began: float
    ended: float
    occupancy: OccupancyMap | None = None
    map_frame: str = "map"
    map_refusal: str = ""
    pose_refusal: str = ""
    simulated: bool = False

    def published(self, topic: str) -> set[str]:
        """The types in which the topic is published."""
        return {kind for _, kind in self.topics.get(topic, Topic()).publishers}


@dataclass(frozen=True)
class Finding:
    """`robot` is empty for the fleet as a whole. A `problem` stops it, or makes it unsafe."""

    robot: str
    check: str
    level: Literal["ok", "warning", "problem"]
    text: str
    change: str = ""
