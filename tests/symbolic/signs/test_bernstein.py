from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from trophic.symbolic.signs.bernstein import is_never_positive

BOX = Fraction(2), Fraction(3)
POWERS = st.tuples(st.integers(0, 3), st.integers(0, 3))


@pytest.mark.slow
@given(st.dictionaries(POWERS, st.integers(-9, 3).map(Fraction), min_size=1))
def test_nothing_false_is_shown(terms):
    x, y = np.meshgrid(np.linspace(0, 2, 41), np.linspace(0, 3, 41))
    highest = sum(float(c) * x**i * y**j for (i, j), c in terms.items()).max()
    assert highest <= 1e-9 or not is_never_positive(terms, BOX)


def test_a_narrow_peak_is_told_from_a_near_miss():
    def peak(height):  # height - (x - 2/3)^2 - (y - 1)^2
        terms = {(0, 0): height - Fraction(13, 9), (1, 0): Fraction(4, 3), (0, 1): Fraction(2)}
        return terms | {(2, 0): Fraction(-1), (0, 2): Fraction(-1)}

    assert is_never_positive(peak(Fraction(-1, 100)), BOX)
    assert not is_never_positive(peak(Fraction(1, 10**9)), BOX)
