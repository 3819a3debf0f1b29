"""What the console's clients cost the robots: the gap between releases, without and with them.

A simulated fleet runs in real time as under `mapf-flow serve`, and crosses an open hall.
Spells with no client alternate with spells with five, so that both see the same motion and the
same machine. The clients are in a process of their own, and decode every frame. Spells of a third
kind add a client that reads nothing. The exit code is 1 if a gap grows by more than 20%.
"""

import argparse
import asyncio
import contextlib
import math
import multiprocessing
import sys
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from multiprocessing.connection import Connection

import aiohttp
import numpy as np

from mapf_flow_ros.cli.commands.serve.command import RATE, SWITCH_SECONDS
from mapf_flow_ros.cli.commands.serve.simulated import in_real_time
from mapf_flow_ros.fleet import FleetSettings, MoveRequest
from mapf_flow_ros.fleet.loop import FleetLoop
from mapf_flow_ros.fleet.simulated import FleetSimulation
from mapf_flow_ros.motion.protocol import Permit
from mapf_flow_ros.space.maps.occupancy import OccupancyMap
from mapf_flow_ros.web.access import Access
from mapf_flow_ros.web.console import Console

CLIENTS = 5
KINDS = {"no client": (0, 0), "5 clients": (CLIENTS, 0), "5 and a dead one": (CLIENTS, 1)}
SPACING, RESOLUTION = 2.0, 0.1
MOST_GROWTH = 1.2
PATIENCE = 300.0


class TimedFleet(FleetSimulation):
    """Notes when each round of releases leaves."""

    released_at: list[float]

    def send_permits(self, permits: Sequence[Permit]) -> None:
        self.released_at.append(time.perf_counter())
        super().send_permits(permits)


@dataclass
class Tally:
    gaps: list[float] = field(default_factory=list)
    moving: list[int] = field(default_factory=list)
    rates: list[float] = field(default_factory=list)
    bytes_a_second: list[float] = field(default_factory=list)
    core_shares: list[float] = field(default_factory=list)


async def watch(url: str, readers: int, dead: int, seconds: float) -> list[tuple[float, float]]:
    """The frames and bytes a second that each reader got, after its first frame."""

    async def read(link: aiohttp.ClientWebSocketResponse) -> tuple[float, float]:
        await link.receive_json(timeout=PATIENCE)
        began, frames, size = time.perf_counter(), 0, 0
        while (elapsed := time.perf_counter() - began) < seconds:
            message = await link.receive(PATIENCE)
            frames, size = frames + ("robots" in message.json()), size + len(message.data)
        return frames / elapsed, size / elapsed

    async with aiohttp.ClientSession() as session:
        links = [await session.ws_connect(url, max_msg_size=0) for _ in range(readers + dead)]
        return (await asyncio.gather(asyncio.sleep(seconds), *map(read, links[:readers])))[1:]


def be_clients(pipe: Connection) -> None:
    pipe.send("ready")
    while order := pipe.recv():
        pipe.send(asyncio.run(watch(*order)))


def answer(pipe: Connection) -> list[tuple[float, float]]:
    if not pipe.poll(PATIENCE):
        raise TimeoutError("the clients did not answer")
    return pipe.recv()


def measure(robots: int, rounds: int, seconds: float) -> dict[str, Tally]:
    side = math.ceil(math.sqrt(robots))
    starts = SPACING * (1.0 + np.column_stack(np.divmod(np.arange(robots), side)))
    trip = 1.3 * rounds * len(KINDS) * seconds + 10
    size = (np.array([0, trip]) + SPACING * (side + 2)) / RESOLUTION
    hall = OccupancyMap(np.zeros(size.astype(int), bool), RESOLUTION)
    tallies: dict[str, Tally] = defaultdict(Tally)
    with contextlib.ExitStack() as stack:
        pipe, far_end = multiprocessing.Pipe()
        clients = multiprocessing.get_context("spawn").Process(target=be_clients, args=[far_end])
        clients.start()
        stack.callback(clients.join, PATIENCE)
        stack.callback(pipe.send, None)
        answer(pipe)

        settings = FleetSettings(motion="smooth", concurrent=True)
        fleet = TimedFleet(hall, starts, settings, lidar=True)
        fleet.released_at = []
        stack.callback(fleet.manager.close)
        fleet.manager.submit(MoveRequest(starts + np.array([trip, 0.0])))

        def moving() -> int:
            return int((np.abs(fleet.robots.velocities[:, 0]) > 0.1).sum())

        if not fleet.run(60, until=lambda: moving() >= 0.98 * robots):
            raise RuntimeError(f"only {moving()} of {robots} robots have set off")
        loop = FleetLoop(in_real_time(fleet), RATE)
        loop.start()
        stack.callback(loop.stop)
        console = Console(fleet.manager, Access(port=0), fleet.robots)
        stack.callback(console.close)
        for _ in range(rounds):
            for kind, counts in KINDS.items():
                first, cpu, began = len(fleet.released_at), time.process_time(), time.monotonic()
                pipe.send((f"{console.address}api/live", *counts, seconds))
                heard, tally = answer(pipe), tallies[kind]
                tally.gaps += np.diff(fleet.released_at[first:]).tolist()
                tally.core_shares.append((time.process_time() - cpu) / (time.monotonic() - began))
                tally.moving.append(moving())
                tally.rates += [rate for rate, _ in heard]
                tally.bytes_a_second += [size for _, size in heard]
    return tallies


def report(tallies: dict[str, Tally]) -> bool:
    """Prints the table. Returns whether the mean gap and its 95th percentile met the target."""
    print(
        "| clients | robots moving | gap, mean | 95% | 99% | longest | updates a second, least "
        "| MB/s each | share of a core |\n|" + "---|" * 9
    )
    figures = {}
    for kind, tally in tallies.items():
        gaps = 1000 * np.array(tally.gaps)
        figures[kind] = np.array([gaps.mean(), *np.percentile(gaps, [95, 99, 100])])
        cells = [kind, str(min(tally.moving)), *(f"{ms:.1f} ms" for ms in figures[kind])]
        cells += [f"{min(tally.rates):.1f}" if tally.rates else ""]
        cells += [f"{np.mean(tally.bytes_a_second) / 1e6:.2f}" if tally.rates else ""]
        print(f"| {' | '.join(cells)} | {np.mean(tally.core_shares):.0%} |")
    alone = figures.pop("no client")
    print()
    for kind, figure in figures.items():
        growth = ", ".join(f"{ratio:.2f}" for ratio in figure / alone)
        print(f"{kind}, over none (mean, 95%, 99%, longest): {growth}")
    return all((figure[:2] <= MOST_GROWTH * alone[:2]).all() for figure in figures.values())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--robots", type=int, default=500)
    parser.add_argument("--rounds", type=int, default=3, help="spells of each kind")
    parser.add_argument("--seconds", type=float, default=5.0, help="the length of a spell")
    arguments = parser.parse_args()
    sys.setswitchinterval(SWITCH_SECONDS)
    sys.exit(not report(measure(arguments.robots, arguments.rounds, arguments.seconds)))


if __name__ == "__main__":
    main()
