"""Arrays of the core's structs, filled by the names of their fields."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Records: TypeAlias = NDArray[np.void]


def records(dtype: np.dtype[np.void], **columns: ArrayLike) -> Records:
    """An array of one of the dtypes in `_core`. Every field needs a column, and they broadcast."""
    rows = np.zeros(np.broadcast(*columns.values()).shape, dtype)
    for name in dtype.names or ():
        rows[name] = columns[name]
    return rows
