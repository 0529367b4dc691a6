"""The X or the Z error on one module, as a field element with flags."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

ELEMENT = (1 << 24) - 1
"""The bits of a register or value that hold its field element."""
HERALD = 1 << 24
"""Set if a heralded fault can have changed it."""
SEEN = 1 << 25
"""Set on a heralded register once a measurement has read it."""
DOUBTS = 16
"""How many doubts an error can carry."""

Ints = NDArray[np.signedinteger[Any]]
Floats = NDArray[np.float64]
