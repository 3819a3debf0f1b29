"""One planner process supervises a simulated fleet over DDS, and is interrupted in long solves.

The first table gives the planner's share of one core while the fleet drives smooth routes, and the
age of the poses from which it makes each release, counted from their stamps. Poses and releases run
at the same rate and out of phase, so an age of up to one period is inherent. With `odom`, each
robot has its own topics for poses, routes and releases. With `fleet_state`, all share one of each.

The second gives the time from sending cancel or `stop` until the caller has its answer, and until
the planner reports that the solver's thread has ended.
"""

import argparse
import contextlib
import io
import itertools
import math
import sys
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.action import ActionClient
from std_srvs.srv import Trigger
from support.nodes.ros import RosRun

from benchmark.processes import cpu_seconds
from mapf_flow_ros.action import GoToFormation
from mapf_flow_ros.formats.nav2_map import write_nav2_map
from mapf_flow_ros.msg import ErrorCode, FleetState, Formation, RobotRelease
from mapf_flow_ros.ros.conversions import pose_message, seconds_of
from mapf_flow_ros.ros.robot_messages import RELEASE_TOPIC
from mapf_flow_ros.sim.measures import least_gap
from mapf_flow_ros.space.plan import DEFAULT_ROBOT_RADIUS

RESOLUTION = 0.05
FLOOR_PER_ROBOT = 3.0
PILLAR_SPACING, PILLAR_SIDE = 5.0, 0.5
START_UP_SECONDS = 300.0
MOST_CPU = 0.3
SOLVES = {
    "makespan": {},
    "total time": {"objective": "total-time"},
    "labelled": {"labelled": True},
}
INTERRUPT_AFTER = (0.02, 0.15, 0.4, 1.2)


class Hall:
    """A planner, and a simulated fleet scattered over a square hall with pillars."""

    def __init__(self, ros: RosRun, robots: int, source: str, rate: float, **planner: Any):
        self.ros = ros
        self.side = PILLAR_SPACING * math.ceil(math.sqrt(robots * FLOOR_PER_ROBOT) / PILLAR_SPACING)
        along = np.arange(round(self.side / RESOLUTION)) * RESOLUTION
        in_pillar = np.abs(along % PILLAR_SPACING - PILLAR_SPACING / 2) < PILLAR_SIDE / 2
        write_nav2_map(ros.folder / "hall.yaml", np.outer(in_pillar, in_pillar), RESOLUTION)
        shared = {"robots": [f"r{robot}" for robot in range(robots)], "rate": rate}
        fleet = {"drive": "unicycle", "pose_output": source, "own_routes": source == "odom"}
        ros.start("sim_executor", map=str(ros.folder / "hall.yaml"), **fleet, **shared)
        planner |= {"motion": "smooth", "concurrent": True, "publish_paths": False}
        ros.start("planner", pose_source=source, **shared, **planner)
        self.diagnostics = ros.collect(DiagnosticArray, "/diagnostics")
        self._action = ActionClient(ros.node, GoToFormation, "go_to_formation")
        ros.callback(self._action.destroy)
        ros.wait_for(lambda: self.reported("heard") == str(robots), "poses", START_UP_SECONDS)
        ros.wait_for(self._action.server_is_ready, "the action")

    def reported(self, key: str, index: int = -1) -> str | None:
        statuses = self.diagnostics[index].status if self.diagnostics else []
        return next((v.value for status in statuses for v in status.values if v.key == key), None)

    def gather(self, feedback: list, labelled: bool = False, **options: Any) -> Any:
        """Send the fleet to a block in the middle, and return the goal's handle."""
        formation = Formation(
            shape="grid",
            center=pose_message(self.side / 2, self.side / 2),
            spacing=1.25,
            goal_tolerance=0.8,
            labelled=labelled,
        )
        goal = GoToFormation.Goal(formation=formation, **options)
        sent = self._action.send_goal_async(goal, lambda news: feedback.append(news.feedback))
        return self.ros.result_of(sent)

    def cpu_seconds(self) -> np.ndarray:
        """Used so far by the simulator and by the planner, over all their threads."""
        return np.array([cpu_seconds(node.process.pid) for node in self.ros.processes])


@contextlib.contextmanager
def open_hall(robots: int, source: str, rate: float, **planner: Any) -> Iterator[Hall]:
    logs = io.StringIO()
    try:
        with contextlib.redirect_stdout(logs), RosRun() as ros:
            yield Hall(ros, robots, source, rate, **planner)
    except BaseException:
        print(logs.getvalue(), file=sys.stderr)
        raise


def supervise(robots: int, source: str, rate: float, seconds: float) -> tuple[list[str], bool]:
    with open_hall(robots, source, rate) as hall:
        ros = hall.ros
        releases = ros.collect(RobotRelease, f"r0/{RELEASE_TOPIC}")
        truth = ros.collect(FleetState, "true_state", 500)
        outcome = hall.gather([]).get_result_async()
        ros.wait_for(lambda: releases or outcome.done(), "the plan")
        first_report = len(hall.diagnostics) + 1
        began, cpu_before = time.monotonic(), hall.cpu_seconds()
        end = began + seconds
        ros.wait_for(lambda: outcome.done() or time.monotonic() > end, "the drive", 2 * seconds)
        simulator, planner = (hall.cpu_seconds() - cpu_before) / (time.monotonic() - began)
        if outcome.done() and (result := outcome.result().result).error_code:
            sys.exit(f"the action failed: {result.error_msg}")
        reports = range(first_report, len(hall.diagnostics))
        means, greatest = (
            [float(age) for index in reports if (age := hall.reported(key, index))]
            for key in ("mean_age", "max_age")
        )
    track = np.array([np.column_stack([state.x, state.y]) for state in truth])
    gap, driven = least_gap(track), np.linalg.norm(np.diff(track, axis=0), axis=2).sum(axis=0)
    sent = [seconds_of(release.header.stamp) for release in releases]
    row = [
        f"{robots}",
        f"`{source}`",
        f"{(len(sent) - 1) / (sent[-1] - sent[0]):.1f} Hz",
        f"{planner:.0%}",
        f"{simulator:.0%}",
        f"{np.mean(means) * 1e3:.0f} ms",
        f"{max(greatest) * 1e3:.0f} ms",
        f"{driven.mean():.1f} m",
        f"{gap:.2f} m",
    ]
    return row, gap >= 2 * DEFAULT_ROBOT_RADIUS and planner <= MOST_CPU


def interrupt(hall: Hall, how: str, after: float, options: dict) -> tuple[str, float, float] | None:
    """The solver's stage and the two delays, or None if the solve ended before it was due."""
    ros, feedback = hall.ros, []
    handle = hall.gather(feedback, **options)
    outcome = handle.get_result_async()
    ros.wait_for(lambda: feedback and feedback[-1].state != "stopping", "the solve")
    ros.spin_for(after)
    stage, sent, seen = feedback[-1].stage, time.monotonic(), len(hall.diagnostics)
    if how == "cancel":
        handle.cancel_goal_async()
    else:
        ros.call_async(Trigger, "stop")
    result = ros.result_of(outcome).result
    answered = time.monotonic() - sent
    ros.wait_for(lambda: len(hall.diagnostics) > seen and hall.reported("jobs") == "0", "the end")
    if result.error_code != ErrorCode.CANCELLED:
        sys.exit(f"the action ended with {result.error_code}: {result.error_msg}")
    return None if result.plan.trajectories else (stage, answered, time.monotonic() - sent)


def interruptions(robots: int, rate: float) -> Iterator[list[str]]:
    with open_hall(robots, "fleet_state", rate, display_rate=100) as hall:
        for how, (kind, options) in itertools.product(("cancel", "stop"), SOLVES.items()):
            trials = [interrupt(hall, how, after, options) for after in INTERRUPT_AFTER]
            if not any(trials):
                sys.exit("every solve ended before it could be interrupted; use more robots")
            stages, answered, ended = zip(*filter(None, trials), strict=True)
            yield [
                f"`{how}`",
                f"{robots}, {kind}",
                f"{len(stages)}",
                ", ".join(dict.fromkeys(filter(None, stages))),
                f"{max(answered) * 1e3:.0f} ms",
                f"{max(ended) * 1e3:.0f} ms",
            ]


def print_table(heads: str, rows: list[list[str]]) -> None:
    print(f"| {heads} |\n{'|---' * len(rows[0])}|")
    print(*(f"| {' | '.join(row)} |" for row in rows), "", sep="\n", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--robots", type=int, default=500)
    parser.add_argument("--rate", type=float, default=10.0, help="of poses and releases, in Hz")
    parser.add_argument("--seconds", type=float, default=20.0, help="of driving that are measured")
    sources = ["odom", "fleet_state"]
    parser.add_argument("--sources", nargs="*", choices=sources, default=sources)
    parser.add_argument("--interrupted", type=int, default=1000, help="robots; 0 skips that table")
    arguments = parser.parse_args()
    runs = [
        supervise(arguments.robots, source, arguments.rate, arguments.seconds)
        for source in arguments.sources
    ]
    if runs:
        print_table(
            "robots | poses | releases | planner's CPU | simulator's CPU | "
            "mean pose age | greatest pose age | "
            "mean way driven | least gap",
            [row for row, _ in runs],
        )
    if arguments.interrupted:
        print_table(
            "ended by | request | solves | stages | slowest answer | slowest end of the solve",
            list(interruptions(arguments.interrupted, arguments.rate)),
        )
    return 0 if all(is_met for _, is_met in runs) else 1


if __name__ == "__main__":
    sys.exit(main())
