"""The kinds of array that pass between the stages."""

import numpy as np
from numpy.typing import NDArray

Bits = NDArray[np.uint8]
# Positive for a one, negative for a zero, and 0 for a bit of which nothing is known.
SoftBits = NDArray[np.int16]
# Values on subcarriers: a row for each OFDM symbol.
Points = NDArray[np.complex128]
Reals = NDArray[np.float64]
Indices = NDArray[np.intp]
