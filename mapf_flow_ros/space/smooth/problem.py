"""A request and its plan in steps, as smoothing sees them."""

from dataclasses import dataclass

from mapf_flow_ros.arrays import Floats, Ids, Points
from mapf_flow_ros.space.roadmap.build import Roadmap
from mapf_flow_ros.space.smooth.timetable.pace import Pace


@dataclass(frozen=True, eq=False)
class Problem:
    """`tables` are each robot's rows t, x and y in a safe plan that ends on the goals `goal_of`.

    `headings` and `yaws` are NaN where there is none. Robots stand at `parked` throughout.
    """

    roadmap: Roadmap
    pace: Pace
    objective: str
    starts: Points
    headings: Floats
    robot_teams: Ids
    goals: Points
    yaws: Floats
    goal_teams: Ids
    parked: Points
    tables: list[Floats]
    goal_of: Ids
