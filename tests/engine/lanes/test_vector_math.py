import ctypes
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from trophic.engine.compiling.machine_code import MachineCode
from trophic.engine.lanes.vector_code import Vectors
from trophic.engine.lanes.vector_math import as_arithmetic, rough_power
from trophic.model.algebra.expression import node, symbol

LANES = 8
X, Y = symbol("x"), symbol("y")


def vectorised(expression):
    code = Vectors(LANES)
    (value,) = code.expressions(as_arithmetic([expression]), {"x": ("%a", 0), "y": ("%a", 1)})
    code.store(value, "%a", 0)
    body = "\n".join(code.lines)
    machine = MachineCode(f"{code.declarations()}\ndefine void @f(ptr %a) {{\n{body}\nret void\n}}")

    def call(x, y=0.0):
        function = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(machine.address("f"))
        pairs = np.stack(np.broadcast_arrays(np.asarray(x, float), y))
        count = pairs.shape[1]
        pairs = np.pad(pairs, ((0, 0), (0, -count % LANES)))
        blocks = pairs.reshape(2, -1, LANES).swapaxes(0, 1).copy()
        for block in blocks:
            function(block.ctypes.data)
        return blocks[:, 0].ravel()[:count]

    return call


RANDOM = np.random.default_rng(1)
SMALL = RANDOM.choice([-1, 1], 2000) * 10 ** RANDOM.uniform(-300, 0, 2000)
MODERATE = RANDOM.uniform(-5, 5, 2000)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("exp", [*SMALL, *MODERATE]),
        ("expm1", [*SMALL, *MODERATE, -800]),
        ("log", [*abs(SMALL), *1 / abs(SMALL), *abs(MODERATE), *1 + SMALL / 2, 5e-324]),
        ("log1p", [*SMALL, *abs(MODERATE), 1e300]),
        ("tanh", [*SMALL, *MODERATE, -1e9, 1e9]),
        ("sin", [*SMALL, *MODERATE, *MODERATE * 1e5]),
        ("cos", [*SMALL, *MODERATE, *MODERATE * 1e5]),
        ("tan", [*SMALL, *MODERATE]),
        ("atan", [*SMALL, *MODERATE]),
    ],
)
def test_functions_match_the_c_library(name, arguments):
    expected = [getattr(math, name)(x) for x in arguments]
    np.testing.assert_allclose(vectorised(node(name, X))(arguments), expected, rtol=5e-15)


def test_exp_is_as_accurate_as_its_argument_over_the_whole_range():
    x = np.linspace(-700, 700, 4001)
    assert (abs(vectorised(node("exp", X))(x) / np.exp(x) - 1) < 3e-16 * (8 + abs(x))).all()


@pytest.mark.parametrize(
    ("name", "arguments", "expected"),
    [
        ("exp", [-np.inf, -800, 0, 800, np.inf, np.nan], [0, 0, 1, np.inf, np.inf, np.nan]),
        ("log", [0, -1, 1, np.inf, np.nan], [-np.inf, np.nan, 0, np.inf, np.nan]),
        ("log1p", [-1, -2, 0, np.inf], [-np.inf, np.nan, 0, np.inf]),
    ],
)
def test_edges(name, arguments, expected):
    np.testing.assert_array_equal(vectorised(node(name, X))(arguments), expected)


POWER = vectorised(node("pow", X, Y))


@given(st.floats(1e-12, 1e12), st.floats(-6, 6))
def test_power(base, exponent):
    assert POWER([base], exponent)[0] == pytest.approx(base**exponent, rel=1e-13)


def test_powers_of_zero():
    np.testing.assert_array_equal(POWER([0, 0, 0], [0, 0.5, -1]), [1, 0, np.inf])


def test_rough_power_is_good_enough_for_a_step_size():
    x = np.geomspace(1e-20, 1e20, 999)
    np.testing.assert_allclose(vectorised(rough_power(X, -1 / 16))(x), x ** (-1 / 16), rtol=0.01)
