import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import trophic
from trophic.engine.intervals.tape import Tape
from trophic.model.model import anatomy

_FUNCTIONS = {
    "x*x - 0.1*x + 1/3": lambda x: x * x - mpmath.mpf("0.1") * x + mpmath.mpf(1) / 3,
    "(x - 1)^3/(1 + x^2)": lambda x: (x - 1) ** 3 / (1 + x**2),
    "exp(x) - 1 + tanh(x)": lambda x: mpmath.expm1(x) + mpmath.tanh(x),
    "sin(3*x)*cos(x) + atan(x)": lambda x: mpmath.sin(3 * x) * mpmath.cos(x) + mpmath.atan(x),
    "log(1 + x^2) + sqrt(abs(x))": lambda x: mpmath.log1p(x**2) + mpmath.sqrt(abs(x)),
    "min(x, 1)*if(x > 0, pi, -2)": lambda x: min(x, 1) * (mpmath.pi if x > 0 else -2),
    "abs(x)^1.7 + tan(x/50)": lambda x: abs(x) ** mpmath.mpf("1.7") + mpmath.tan(x / 50),
}


@pytest.mark.parametrize("text", _FUNCTIONS)
@given(st.floats(-30, 30), st.sampled_from([0, 1e-12, 1e-3, 5]), st.floats(0, 1))
def test_enclosures_hold_the_exact_value(text, low, width, share):
    tape = Tape([anatomy(trophic.parse(f"x' = {text}")).system.rates], ["x"], [])
    high = low + width
    bottom, top = tape.enclose(np.array([[[low, high]]]), np.empty(0))[0, 0]
    with mpmath.workdps(400):
        exact = _FUNCTIONS[text](mpmath.mpf(low) + share * (mpmath.mpf(high) - low))
        assert bottom <= exact <= top
    if width == 0:
        assert top - bottom <= 1e-12 * max(1, abs(top))
