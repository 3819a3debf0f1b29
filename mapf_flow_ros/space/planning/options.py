"""How a request is to be planned, with every choice checked."""

from dataclasses import dataclass, field

from mapf_flow_ros.errors import BadInputError
from mapf_flow_ros.flow.solve import OBJECTIVES, REFINEMENTS
from mapf_flow_ros.space.drive import DriveLimits
from mapf_flow_ros.space.limits import MAX_METRES, is_length
from mapf_flow_ros.space.plan import DEFAULT_SPEED, MOTIONS

# Changes of speed are sampled by the second, so a slower base would need millions of waypoints.
_LEAST_LIMIT = 1e-3


@dataclass(frozen=True)
class Options:
    """The arguments of `plan_formation` with these names. Only smooth motion reads `base`."""

    objective: str = "makespan"
    refine: str = "tidy"
    rotations: bool = False
    goal_tolerance: float = 0.0
    speed: float = DEFAULT_SPEED
    motion: str = "steps"
    base: DriveLimits = field(default_factory=DriveLimits)

    def __post_init__(self) -> None:
        for what, value, choices in (
            ("objective", self.objective, OBJECTIVES),
            ("refinement", self.refine, REFINEMENTS),
            ("motion", self.motion, MOTIONS),
        ):
            if value not in choices:
                raise BadInputError(f"unknown {what} {value!r}: choose {', '.join(choices)}")
        if not (is_length(self.speed) and self.speed >= 1 / MAX_METRES):
            raise BadInputError(
                f"the speed must be from {1 / MAX_METRES:g} to {MAX_METRES:g} m/s, "
                f"not {self.speed!r}"
            )
        if not (is_length(self.goal_tolerance) and self.goal_tolerance >= 0):
            raise BadInputError(
                f"the goal tolerance must be from 0 to {MAX_METRES:g} m, "
                f"not {self.goal_tolerance!r}"
            )
        if not isinstance(self.base, DriveLimits):
            raise BadInputError(f"the base must be a DriveLimits, not {self.base!r}")
        if self.motion == "smooth":
            base = self.base.no_faster_than(self.speed)
            for name in ("speed", "acceleration", "turn_rate", "turn_acceleration"):
                if getattr(base, name) < _LEAST_LIMIT:
                    raise BadInputError(
                        f"smooth motion needs a base's {name} of at least {_LEAST_LIMIT:g}, "
                        f"not {getattr(base, name)!r}"
                    )
