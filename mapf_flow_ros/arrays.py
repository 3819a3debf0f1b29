"""Names for the kinds of NumPy array that pass between modules."""

import numpy as np
from numpy.typing import NDArray

Points = NDArray[np.float64]
"""Rows of (x, y)."""
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]
Ids = NDArray[np.int32]
"""Vertices, robots or steps, in the 32 bits that the kernels take."""
