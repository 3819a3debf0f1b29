"""Notices angles that were typed in degrees."""

import math

import numpy as np
from numpy.typing import ArrayLike

from mapf_flow_ros.errors import name_some

_WHOLE_TURN = math.tau + 0.02
"""With room for 6.3, which is a whole turn rounded."""


def degrees_warnings(yaws: ArrayLike, what: str) -> tuple[str, ...]:
    """One warning if any of the yaws is more than a whole turn. NaN and None are no yaw."""
    values = np.asarray(yaws, float).ravel()
    suspect = values[np.abs(values) > _WHOLE_TURN]
    if not len(suspect):
        return ()
    shown = name_some(dict.fromkeys(f"{yaw:g}" for yaw in suspect), 4)
    return (
        f"{what} look like degrees ({shown}), but are read as radians; convert them, or in a CSV "
        "file head the column `yaw (deg)`",
    )
