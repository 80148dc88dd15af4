from fractions import Fraction

import numpy as np
import pytest

from sirlib.arrays import is_number


@pytest.mark.parametrize("value", [1, -2.5, np.nan, np.int8(1), np.float32(1), Fraction(1, 3)])
def test_a_number(value):
    assert is_number(value)


@pytest.mark.parametrize("value", ["1", None, True, np.True_, 1j, [1], np.timedelta64(1, "D")])
def test_not_a_number(value):
    assert not is_number(value)
