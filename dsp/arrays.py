"""The array types that signatures use."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Samples = NDArray[np.float32]  # ECG in µV, a row a sample and a column a lead; NaN where missing
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
