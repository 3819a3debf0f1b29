"""Draws objectives.png, the picture in theory.md: python docs/objectives.py"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from mapf_flow_ros import Graph, solve

CELLS = np.array([list(row) for row in ("...##G.", "S..#..G", "SS.#.GG", "S......", "..S..G.")])
COSTS = {"makespan": "makespan", "distance": "total_distance", "total-time": "total_time"}


def main() -> None:
    starts, goals = (np.argwhere(np.equal(CELLS, mark))[:, ::-1] for mark in "SG")
    graph = Graph.from_grid(CELLS != "#")
    figure = Figure(figsize=(11, 3.3), layout="constrained")
    for axes, objective in zip(figure.subplots(1, 3), COSTS, strict=True):
        solution = solve(graph, starts, goals, objective, "exact")
        axes.imshow(CELLS == "#", cmap="Greys", vmax=1.4)
        for robot in range(len(starts)):
            path, colour = np.array(solution.path(robot)), f"C{robot}"
            arrival = np.flatnonzero(np.diff(path, axis=0).any(axis=1))[-1] + 1
            axes.plot(*(path + 0.09 * (robot - 2)).T, color=colour, lw=2)
            axes.plot(*path[0], "o", ms=19, mfc="white", mec=colour, mew=2)
            axes.plot(*path[-1], "o", ms=19, color=colour, zorder=3)
            axes.text(*path[-1], arrival, color="white", weight="bold", ha="center", va="center")
        costs = (f"{name} {getattr(solution, field)}" for name, field in COSTS.items())
        axes.set(title=f"least {objective}", xlabel=",  ".join(costs), xticks=[], yticks=[])
    figure.savefig(Path(__file__).with_suffix(".png"), dpi=90)


if __name__ == "__main__":
    main()
