"""Where the demo drops a box, which is not on the planner's map."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from mapf_flow_ros.arrays import Points
from mapf_flow_ros.errors import BadInputError
from mapf_flow_ros.space.maps.clearance import Clearance
from mapf_flow_ros.space.maps.occupancy import OccupancyMap
from mapf_flow_ros.space.plan import Trajectory

SIDE = 0.4
# From the box's centre, so that it lands on nobody and leaves a way round.
_FROM_ROBOTS_AND_GOALS = 0.75
_FROM_DOOR = 1.3
_FROM_WALLS = 0.5


def place_in_the_way(
    trajectories: Sequence[Trajectory], goals: Points, occupancy: OccupancyMap
) -> tuple[float, float]:
    """The point of any route that has most room. It is a corner of the map's pixels."""
    places = np.array(
        [one.position_at(time) for one in trajectories for time in np.arange(0, one.t[-1], 0.1)]
    )
    places = (places / occupancy.resolution).round() * occupancy.resolution
    taken = np.vstack([goals, [one.position_at(0) for one in trajectories]])
    room = np.minimum.reduce(
        [
            cKDTree(taken).query(places)[0] - _FROM_ROBOTS_AND_GOALS,
            np.linalg.norm(places, axis=1) - _FROM_DOOR,
            Clearance(occupancy).at(places) - _FROM_WALLS,
        ]
    )
    if room.max() < 0:
        raise BadInputError(
            "the routes leave no room for --box: try another --seed or fewer robots"
        )
    x, y = places[room.argmax()].round(6)
    return float(x), float(y)


def with_box(occupancy: OccupancyMap, place: tuple[float, float]) -> OccupancyMap:
    rows, columns = np.indices(occupancy.blocked.shape) + 0.5
    centres = occupancy.to_metres(np.stack([columns, rows], axis=-1))
    inside = (abs(centres - place) < SIDE / 2).all(axis=-1)
    return OccupancyMap(occupancy.blocked | inside, occupancy.resolution, occupancy.origin)
