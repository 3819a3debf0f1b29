"""The wheels and the nose that show which way a round robot faces."""

from typing import Any

import numpy as np

from mapf_flow_ros.arrays import Floats, Points
from mapf_flow_ros.pictures.canvas import INK

# Corners as complex numbers, in robot radii, with the real axis ahead.
_WHEEL = np.array([-0.45 + 0.55j, 0.45 + 0.55j, 0.45 + 0.88j, -0.45 + 0.88j])
_NOSE = np.array([0.85, -0.15 + 0.36j, 0.08, -0.15 - 0.36j])
_SHAPES = np.array([_WHEEL, _WHEEL.conj(), _NOSE])


class Wheels:
    def __init__(self, axes: Any, radius: float):
        from matplotlib.collections import PolyCollection

        self._radius = radius
        shapes = PolyCollection([], facecolors=[INK, INK, "white"], linewidths=0, zorder=5)
        self.artist = axes.add_collection(shapes, autolim=False)

    def place(self, centres: Points, yaws: Floats) -> None:
        turned = self._radius * np.exp(1j * yaws)[:, None, None] * _SHAPES
        corners = (turned + (centres @ [1, 1j])[:, None, None]).reshape(-1, 4)
        self.artist.set_verts(np.stack([corners.real, corners.imag], axis=-1))
