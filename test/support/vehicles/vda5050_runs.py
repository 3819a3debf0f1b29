"""`mapf-flow serve` as the master control of virtual vehicles, over a real broker."""

import contextlib
import time

import numpy as np
from scipy.spatial import KDTree
from support.vehicles.mqtt import MasterProcess, Mosquitto, VirtualVehicles, wait_for

from mapf_flow_ros.formats.nav2_map import read_nav2_map, write_nav2_map
from mapf_flow_ros.sim.measures import least_clearance, least_gap
from mapf_flow_ros.space.maps.clearance import Clearance

RADIUS, MARGIN = 0.22, 0.1
DOOR = np.array([12.0, 6.0])


def write_hall(folder, metres=(24, 12), door=0.9):
    """A hall of 5 cm pixels. By default it is that of the door drills, with a wall across it."""
    blocked = np.zeros((20 * metres[1], 20 * metres[0]), bool)
    row, column = np.array(blocked.shape) // 2
    if door:
        blocked[:, column - 2 : column + 2] = True
        blocked[row - round(10 * door) : row + round(10 * door)] = False
    write_nav2_map(folder / "hall.yaml", blocked, 0.05)
    return folder / "hall.yaml"


def through_the_door(count, trip=10.0):
    """Starts and goals in two ranks on either side of the door, and speeds from 0.6 to 1 m/s."""
    ranks = np.array([(index % 2 - 0.5, index // 2 - (count - 2) / 4) for index in range(count)])
    side = np.array([trip / 2, 0.0])
    speeds = np.random.default_rng(0).permutation(np.linspace(0.6, 1.0, count))
    return DOOR - side + 1.2 * ranks, DOOR + side + ranks, speeds.tolist()


class Plant(contextlib.ExitStack):
    """The first vehicle has a process to itself, `first`, so that it can be killed alone."""

    def __init__(self, folder, map_file, starts, speeds):
        super().__init__()
        self._setting = folder, map_file, starts, speeds

    def __enter__(self):
        folder, map_file, starts, speeds = self._setting
        with contextlib.ExitStack() as stack:
            self.broker = stack.enter_context(Mosquitto(folder))
            self.vehicles = stack.enter_context(VirtualVehicles(self.broker.port, starts, speeds))
            self.first = self.vehicles.start([0])
            self.vehicles.start(range(1, len(starts)))
            url = f"mqtt://127.0.0.1:{self.broker.port}"
            master = MasterProcess(folder, map_file, url, "--margin", str(MARGIN))
            self.master = stack.enter_context(master)
            self.master.wait_for_vehicles(len(starts))
            self.push(stack.pop_all())
        return self

    def send(self, goals):
        self._goals, self._sent_at = goals, time.monotonic()
        self._request = self.master.call("requests", {"goals": goals.tolist()})["id"]

    def finish(self, patience=180):
        """The figures of the run, by the vehicles' own positions. Gaps are from rim to rim."""
        request = wait_for(lambda: self.master.ended(self._request), "the request", patience)
        seconds = time.monotonic() - self._sent_at
        time.sleep(1.0)
        track = np.array(self.vehicles.track)
        walls = Clearance(read_nav2_map(self._setting[1]).occupancy())
        return {
            "error": request["error_msg"] or "",
            "seconds": seconds,
            "arrived": int((KDTree(track[-1]).query(self._goals)[0] <= 0.1).sum()),
            "gap": least_gap(track) - 2 * RADIUS,
            "clearance": least_clearance(track, walls) - RADIUS,
        }
