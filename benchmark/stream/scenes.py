"""Two small scenes of concurrent requests, under the real manager on a simulated clock."""

import math

import numpy as np

from benchmark.stream.runs import PERIOD, lone_seconds
from mapf_flow_ros import OccupancyMap, build_roadmap
from mapf_flow_ros.arrays import Floats
from mapf_flow_ros.fleet import FleetSettings, MoveRequest
from mapf_flow_ros.fleet.simulated import FleetSimulation
from mapf_flow_ros.sim.flaws import Flaws
from mapf_flow_ros.sim.measures import least_gap
from mapf_flow_ros.space.plan import DEFAULT_MARGIN, DEFAULT_ROBOT_RADIUS

SWING = math.radians(25)
_SIDE, _RESOLUTION, _MOST_SECONDS = 20.0, 0.05, 120.0


class Hall:
    """An open floor. `track` has the true positions at each step."""

    def __init__(self, starts: Floats, flaws: Flaws | None):
        floor = OccupancyMap(np.zeros((round(_SIDE / _RESOLUTION),) * 2, bool), _RESOLUTION)
        self.roadmap = build_roadmap(floor, DEFAULT_ROBOT_RADIUS, DEFAULT_MARGIN)
        settings = FleetSettings(motion="smooth", concurrent=True)
        self.fleet = FleetSimulation(self.roadmap, starts, settings, period=PERIOD, flaws=flaws)
        self.track: list[Floats] = []
        self.ended_at: dict[int, float] = {}
        self.run(1.0)

    def send(self, robots: range, goals: Floats) -> int:
        names = tuple(self.fleet.robots.names[robot] for robot in robots)
        return self.fleet.manager.submit(MoveRequest(goals, robots=names))

    def run(self, seconds: float, until: tuple[int, ...] = ()) -> None:
        """For this long, or `until` these requests have succeeded."""
        for _ in range(round(seconds / PERIOD)):
            self.fleet.step()
            self.track.append(self.fleet.robots.poses[:, :2].copy())
            for request, view in self.fleet.ended.items():
                if request in until and view.error_code:
                    raise RuntimeError(f"a request failed: {view.error_msg}")
                self.ended_at[request] = self.fleet.now
            if until and all(request in self.ended_at for request in until):
                return
        if until:
            raise RuntimeError(f"a request did not end within {seconds:g} s")


def abreast(x: float, middle: float, spacing: float) -> Floats:
    """Five robots that face along the x axis."""
    return np.array([(x, middle + spacing * k, 0.0) for k in range(-2, 3)])


def crossing(
    metres: float = 12.0, spacing: float = 1.0, flaws: Flaws | None = None
) -> tuple[list[float], float]:
    """Two groups of five cross at right angles, sent 2 s apart.

    Returns each one's time over a lone robot's, and the least gap.
    """
    near, far = (abreast(_SIDE / 2 + way * metres / 2, _SIDE / 2, spacing) for way in (-1, 1))
    turned = np.column_stack([near[:, 1], near[:, 0], near[:, 2] + math.pi / 2])
    hall = Hall(np.vstack([near, turned]), flaws)
    sent = {hall.send(range(5), far[:, :2]): hall.fleet.now}
    hall.run(2.0)
    sent[hall.send(range(5, 10), far[:, 1::-1])] = hall.fleet.now
    hall.run(_MOST_SECONDS, tuple(sent))
    (alone,) = lone_seconds(hall.roadmap, near[:1], far[:1, :2])
    ratios = [(hall.ended_at[request] - began) / alone for request, began in sent.items()]
    return ratios, least_gap(np.array(hall.track))


def swing(
    angle: float = SWING, spacing: float = 1.0, flaws: Flaws | None = None
) -> tuple[float, float]:
    """Five robots at full speed get goals at this angle to one side.

    Returns the least speed of any until it is within a metre of its end, and the least gap.
    """
    hall = Hall(abreast(1.5, _SIDE / 2, spacing), flaws)
    hall.send(range(5), abreast(_SIDE - 1.5, _SIDE / 2, spacing)[:, :2])
    hall.run(4.0)
    goals = hall.fleet.robots.poses[:, :2] + 10 * np.array([math.cos(angle), math.sin(angle)])
    since = len(hall.track) - 1
    hall.run(_MOST_SECONDS, (hall.send(range(5), goals),))
    track = np.array(hall.track[since:])
    speeds = np.linalg.norm(np.diff(track, axis=0), axis=2) / PERIOD
    is_under_way = np.linalg.norm(track[1:] - track[-1], axis=2) > 1.0
    return float(speeds[is_under_way].min()), least_gap(np.array(hall.track))
