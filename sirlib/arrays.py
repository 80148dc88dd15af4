"""What every package means by an array and by a number."""

from numbers import Real
from typing import TypeAlias, TypeGuard

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]


def is_number(value: object) -> TypeGuard[float]:
    """Whether `value` is one real number, which may be NaN or infinite.

    True, False and numpy's time spans do not count, though Python treats them as integers.
    """
    return isinstance(value, Real) and not isinstance(value, bool | np.timedelta64)
