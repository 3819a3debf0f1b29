"""The plan in steps, timed for the base: the guarantee from which smoothing starts."""

import numpy as np

from mapf_flow_ros.arrays import Floats
from mapf_flow_ros.space.geometry import as_complex
from mapf_flow_ros.space.smooth.problem import Problem
from mapf_flow_ros.space.smooth.routes.shaping import Shaper
from mapf_flow_ros.space.smooth.timetable.pace import Trip
from mapf_flow_ros.space.smooth.timetable.retiming import keeps_apart, retimed
from mapf_flow_ros.watch import Watch


def lattice_trips(problem: Problem, watch: Watch, shaper: Shaper | None = None) -> list[Trip]:
    """Its moves in its order, as fast as the base can drive them. Parked robots come last.

    With a `shaper`, corners are rounded where that is safe on the plan's own clock. This works in
    a queue too, where no robot has room for a route of its own.
    """
    pace, table = problem.pace, problem.pace.timetable()
    headings = problem.headings.tolist()
    yaws = np.append(problem.yaws, np.nan)[problem.goal_of].tolist()

    def following(robot: int, rows: Floats) -> Trip:
        watch.check()
        t, x, y = rows
        return pace.following(t, x, y, headings[robot], yaws[robot])

    for robot, rows in enumerate(problem.tables):
        table.put(robot, following(robot, rows))
    for robot, place in enumerate(as_complex(problem.parked)[:, None], len(problem.tables)):
        table.put(robot, pace.alone(place))
    for robot, rows in enumerate(problem.tables):
        for rounded in shaper.round_on_time(rows) if shaper else ():
            if keeps_apart(table, robot, trip := following(robot, rounded)):
                table.put(robot, trip)
                break
    return retimed(table, pace, watch)
