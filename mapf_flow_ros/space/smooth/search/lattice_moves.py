"""The plan in steps as a timetable: the guarantee from which smoothing starts."""

import numpy as np

from mapf_flow_ros.space.geometry import as_complex
from mapf_flow_ros.space.smooth.problem import Problem
from mapf_flow_ros.space.smooth.timetable.pace import Timetable
from mapf_flow_ros.space.smooth.timetable.retiming import retimed
from mapf_flow_ros.watch import Watch


def lattice_timetable(problem: Problem, watch: Watch) -> Timetable:
    """Its moves in its order, as fast as the base can drive them. Parked robots come last."""
    pace, table = problem.pace, problem.pace.timetable()
    yaws = np.append(problem.yaws, np.nan)[problem.goal_of].tolist()
    for robot, ((t, x, y), heading) in enumerate(
        zip(problem.tables, problem.headings.tolist(), strict=True)
    ):
        watch.check()
        table.put(robot, pace.following(t, x, y, heading, yaws[robot]))
    parked = [pace.alone(place) for place in as_complex(problem.parked)[:, None]]
    table, trips = pace.timetable(), retimed(table, pace, watch)
    for robot, trip in enumerate([*trips, *parked]):
        table.put(robot, trip)
    return table
