"""What a robot's base can do. Plans are timed for it, and followers keep within it."""

import math
from dataclasses import dataclass, replace
from numbers import Real

from mapf_flow_ros.errors import BadInputError

DRIVES = ("holonomic", "unicycle")


@dataclass(frozen=True)
class DriveLimits:
    """In metres, radians and seconds. The speed and the accelerations may be infinite.

    A base that is not `holonomic` is a unicycle: it drives forward, and turns. `speed` is the
    base's own limit, and a plan's speed is one too. `reaction_seconds` must cover the age of a
    pose, a control period and the lag of the motors.
    """

    holonomic: bool = False
    speed: float = math.inf
    acceleration: float = 1.0
    turn_rate: float = 2.0
    turn_acceleration: float = 4.0
    reaction_seconds: float = 0.2

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name == "holonomic":
                continue
            must_be_finite = name in ("turn_rate", "reaction_seconds")
            if not (isinstance(value, Real) and float(value) > 0) or (
                must_be_finite and math.isinf(value)
            ):
                raise BadInputError(f"a base's {name} must be a number above 0, not {value!r}")

    def no_faster_than(self, speed: float) -> "DriveLimits":
        return replace(self, speed=min(self.speed, speed))
