"""An instance as the kernels take it: every source needs a sink of its own."""

from typing import Any, NamedTuple

import numpy as np

from mapf_flow_ros.arrays import Ids
from mapf_flow_ros.compiled import load_kernel
from mapf_flow_ros.flow.instance import Instance
from mapf_flow_ros.flow.solution import Steps, without_idle_end
from mapf_flow_ros.watch import Watch

Arcs = tuple[Ids, Ids, Ids, Ids]
"""A graph's offsets, heads, in-offsets and tails."""
UNLIMITED = 1 << 60
"""As a limit on a kernel's work, which counts the vertices that it visits."""
_FLOW_KERNEL = "flow.one_team.over_time.flow_kernel"


class FlowProblem(NamedTuple):
    """With spare robots, time runs backwards: the goals are routed to the starts."""

    arcs: Arcs
    sources: Ids
    sinks: Ids

    @classmethod
    def of(cls, instance: Instance) -> "FlowProblem":
        graph = instance.graph
        arcs = (graph.offsets, graph.heads, graph.in_offsets, graph.tails)
        problem = cls(arcs, instance.starts, instance.goals)
        return problem.backwards() if len(instance.starts) > len(instance.goals) else problem

    @property
    def vertex_count(self) -> int:
        return len(self.arcs[0]) - 1

    def backwards(self) -> "FlowProblem":
        return FlowProblem((*self.arcs[2:], *self.arcs[:2]), self.sinks, self.sources)

    def count_done(self) -> int:
        """How many sources are sinks already."""
        is_sink = np.zeros(self.vertex_count, bool)
        is_sink[self.sinks] = True
        return int(np.count_nonzero(is_sink[self.sources]))

    def steps_to_sinks(self) -> Ids:
        """From each vertex to the nearest, or the number of vertices if there is no way."""
        steps = np.empty(self.vertex_count, np.int32)
        load_kernel(_FLOW_KERNEL).steps_from_nearest(*self.arcs[2:], self.sinks, steps)
        return np.minimum(steps, self.vertex_count, out=steps)

    def empty_flow(self, watch: Watch) -> Any:
        """A flow over time that carries nobody yet. No plan beats its horizon."""
        flow = load_kernel(_FLOW_KERNEL).FlowOverTime(
            self.arcs, self.sources, self.sinks, watch.report
        )
        flow.begin()
        return flow

    def sources_of(self, routes: Steps) -> Ids:
        """Which source each route begins on."""
        source_at = np.empty(self.vertex_count, np.int32)
        source_at[self.sources] = np.arange(len(self.sources))
        return source_at[routes[:, 0]]

    def routes_of(self, flow: Any) -> Steps:
        routes = np.empty((len(self.sources), flow.horizon + 1), np.int32)
        flow.read_out(routes)
        return routes


def step_editor(instance: Instance, steps: Steps, watch: Watch) -> Any:
    """The kernel that edits `steps` in place."""
    kernel = load_kernel("flow.one_team.steps_kernel")
    return kernel.StepEditor(steps, instance.graph.vertex_count, watch.check)


def standing_still(instance: Instance) -> Steps:
    return instance.starts[:, None].copy()


def steps_from_routes(instance: Instance, routes: Steps, watch: Watch) -> Steps:
    """The plan for the routes of `FlowProblem.of(instance)`: all robots, no swaps and no rings."""
    if len(routes) == len(instance.starts):
        step_editor(instance, routes, watch).untangle()
        return without_idle_end(routes)
    spares = np.setdiff1d(instance.starts, routes[:, -1])
    steps = np.empty((len(instance.starts), routes.shape[1]), np.int32)
    steps[: len(routes)] = routes[:, ::-1]
    steps[len(routes) :] = spares[:, None]
    editor = step_editor(instance, steps, watch)
    editor.untangle()
    editor.seat_spares(len(routes))
    row_of_start = np.empty(instance.graph.vertex_count, np.int32)
    row_of_start[steps[:, 0]] = np.arange(len(steps))
    return without_idle_end(steps[row_of_start[instance.starts]])
