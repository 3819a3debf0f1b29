"""How long smooth plans take to make, beside plans in steps of the same requests."""

import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from benchmark.request import pillared_hall, scatter
from mapf_flow_ros import OccupancyMap, build_roadmap, plan_formation, read_nav2_map
from mapf_flow_ros.space.plan import DEFAULT_MARGIN, DEFAULT_ROBOT_RADIUS, MOTIONS

MOST_OVER_STEPS, MOST_GROWTH = 8, 15
_REPEATS = 3


def measure(floor: OccupancyMap, robots: int, seed: int) -> tuple[float, float, float]:
    """CPU seconds in steps and smooth, with the graph in hand, and megabytes gained by the peak."""
    roadmap = build_roadmap(floor, DEFAULT_ROBOT_RADIUS, DEFAULT_MARGIN)
    headings = np.random.default_rng(seed).uniform(-np.pi, np.pi, robots)
    poses = np.column_stack([scatter(roadmap, robots, 2 * seed + 1), headings])
    goals = scatter(roadmap, robots, 2 * seed + 2)
    plan_formation(roadmap, poses[:2], goals[:2], motion="smooth")
    before = int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()
    # This resets the peak, which building the graph has raised.
    Path("/proc/self/clear_refs").write_text("5")
    seconds = dict.fromkeys(MOTIONS, np.inf)
    for motion in MOTIONS * _REPEATS:
        began = time.process_time()
        plan_formation(roadmap, poses, goals, motion=motion)
        seconds[motion] = min(seconds[motion], time.process_time() - began)
    peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024
    return seconds["steps"], seconds["smooth"], (peak - before) / 1e6


def report(data: Path | None, robots: int, seed: int) -> list[str]:
    """Print the table, and return the targets that were missed."""
    cases = [("hall", pillared_hall(count), count) for count in (robots, 10 * robots)]
    if data is not None:
        cases.append(("warehouse", read_nav2_map(data / "nav2/warehouse.yaml").occupancy(), robots))
    print("\n| floor | robots | steps, s | smooth, s | smooth over steps | smooth, MB |")
    print("|---|--:|--:|--:|--:|--:|")
    rows = []
    for name, floor, count in cases:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            rows.append(pool.submit(measure, floor, count, seed).result())
        steps, smooth, megabytes = rows[-1]
        figures = f"{steps:.3f} | {smooth:.3f} | {smooth / steps:.1f} | {megabytes:.0f}"
        print(f"| {name} | {count:,} | {figures} |", flush=True)
    _, longer, larger = np.divide(rows[1], rows[0])
    print(f"\nTen times the robots: {longer:.1f} times the time, {larger:.1f} times the memory.")
    missed = ["growth"] * bool(max(longer, larger) > MOST_GROWTH)
    return missed + ["planning on the warehouse"] * (
        data is not None and smooth > MOST_OVER_STEPS * steps
    )
