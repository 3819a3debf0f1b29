"""Virtual VDA 5050 vehicles through a door, and the master control's load with many of them.

It needs mosquitto, and node with npm's vda-5050-lib on NODE_PATH.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from support.vehicles.mqtt import what_is_missing
from support.vehicles.vda5050_runs import Plant, through_the_door, write_hall

from benchmark.processes import cpu_seconds


def door(folder: Path) -> dict:
    starts, goals, speeds = through_the_door(8)
    with Plant(folder, write_hall(folder), starts, speeds) as plant:
        plant.send(goals)
        return plant.finish()


def load(folder: Path, count: int) -> dict:
    """Four ranks cross 20 m of a hall. The load is taken while all of them drive."""
    starts = np.array([(2.0 + 2 * (i % 4), 2.0 + 1.5 * (i // 4)) for i in range(count)])
    hall = write_hall(folder, (32, int(starts[:, 1].max()) + 3), door=0)
    with Plant(folder, hall, starts, np.linspace(0.6, 1.0, count).tolist()) as plant:
        plant.send(np.add(starts, (20, 0)))
        time.sleep(5)
        pid = plant.master.process.pid
        before, began = cpu_seconds(pid), time.monotonic()
        time.sleep(15)
        share = (cpu_seconds(pid) - before) / (time.monotonic() - began)
        return {**plant.finish(), "share of a core": share}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--vehicles", type=int, default=200, help="for the load")
    count = parser.parse_args().vehicles
    if missing := what_is_missing():
        sys.exit(f"this benchmark {missing}")
    with tempfile.TemporaryDirectory() as folder:
        runs = {8: door(Path(folder)), count: load(Path(folder), count)}
    for vehicles, figures in runs.items():
        error = figures.pop("error")
        shown = (f"{name} {value:.3g}" for name, value in figures.items())
        print(f"{vehicles} vehicles:", *shown, error, sep="  ")
        if error or figures["arrived"] < vehicles or min(figures["gap"], figures["clearance"]) <= 0:
            sys.exit("a vehicle touched something, or did not arrive")


if __name__ == "__main__":
    main()
