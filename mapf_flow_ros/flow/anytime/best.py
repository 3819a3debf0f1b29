"""The best plan so far, and the best bound, of a search that may be cut short."""

from dataclasses import dataclass

from mapf_flow_ros.flow.solution import Steps, arrival_times, count_moves, without_idle_end


def costs_of(steps: Steps, objective: str) -> tuple[int, int]:
    """The objective's value, and the cost that breaks its ties."""
    makespan, moves = steps.shape[1] - 1, count_moves(steps)
    if objective == "total-time":
        return int(arrival_times(steps).sum()), moves
    return (moves, makespan) if objective == "distance" else (makespan, moves)


@dataclass
class Best:
    """No plan has a value of `objective` below `bound`."""

    objective: str
    steps: Steps
    bound: int

    def __post_init__(self) -> None:
        self.steps = without_idle_end(self.steps)
        self.costs = costs_of(self.steps, self.objective)

    @property
    def value(self) -> int:
        return self.costs[0]

    @property
    def proved(self) -> bool:
        return self.value == self.bound

    def offer(self, steps: Steps) -> None:
        """Keep this plan unless it is worse."""
        steps = without_idle_end(steps)
        costs = costs_of(steps, self.objective)
        if costs <= self.costs:
            self.steps, self.costs = steps, costs

    def rule_out_below(self, bound: int) -> None:
        """Record that no plan is both better than this one and below `bound`."""
        self.bound = max(self.bound, min(bound, self.value))
