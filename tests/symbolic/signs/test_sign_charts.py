from fractions import Fraction

import mpmath
import pytest
from hypothesis import given
from hypothesis import strategies as st

import trophic
from trophic.model.model import anatomy
from trophic.symbolic.budget import UnfinishedError
from trophic.symbolic.signs.algebra import is_zero
from trophic.symbolic.signs.charts import chart
from trophic.symbolic.signs.points import ORIGIN, exactly, simplest_between


def expression(text):
    return anatomy(trophic.parse(f"x' = {text}; y' = 0")).system.rates[0]


def chart_of(text, high=None):
    return chart(expression(text), "x", ORIGIN, high and exactly(high))


@pytest.mark.slow
@given(
    st.dictionaries(st.integers(1, 40), st.sampled_from([-2, -1, 1, 2, 3]), min_size=1, max_size=4)
)
def test_planted_zeros_and_poles_are_found_exactly(powers):
    found = chart_of("*".join(f"(x - {k}/7)^({p})" for k, p in powers.items()))
    for points, sign in ((found.zeros, 1), (found.poles, -1)):
        planted = sorted(Fraction(k, 7) for k, p in powers.items() if p * sign > 0)
        assert [point.ends for point in points] == [(root, root) for root in planted]
    assert found.exact and found.signs[-1] == 1
    assert found.signs[0] == (-1) ** abs(sum(powers.values()))


def test_a_dip_that_no_sampling_would_find_is_seen():
    assert chart_of("(x - 1/3)^2 - 1e-30").signs == (1, -1, 1)
    assert chart_of("(x - 1/3)^2 + 1e-30").keeps(1)
    assert chart_of("(x^2 - 2)^2").keeps(1, touching=True)
    assert chart_of("1 - 1.001*exp(-(1e6*(x - 0.3217))^2)", 1).signs == (1, -1, 1)


@pytest.mark.parametrize(
    ("text", "order"),
    [("x - tanh(x)", 3), ("exp(x) - 1 - x", 2), ("x - log(1 + x)", 2), ("x^0.3 - x^1.2/9", 0.3)],
)
def test_a_condition_that_touches_zero_at_an_end_is_proved(text, order):
    found = chart_of(text, 5)
    assert found.keeps(1) and not found.exact
    assert float(found.order) == order


def test_roots_of_other_functions_are_enclosed():
    (root,) = chart_of("exp(-x) - x/3").zeros
    with mpmath.workdps(40):
        exact = Fraction(str(mpmath.lambertw(3)))
    assert root.low < exact < root.high < root.low + 1e-13


def test_kinks_split_the_chart():
    found = chart_of("max(x - 1, 0)*(min(x, 4) - 3)")
    assert [float(point) for point in found.points] == [1, 3, 4]
    assert found.signs == (0, -1, 1, 1)


def test_a_second_density_may_take_any_value():
    assert chart_of("x*y/(1 + x + y^0.5) + y^2*(x - 1)^2*0 + x").keeps(1)
    with pytest.raises(UnfinishedError):
        chart_of("x - y")


@pytest.mark.parametrize(
    "text", ["sqrt(1 - x) + 1", "exp(x - 1/pi) - 1 - (x - 1/pi)", "log(x - 1)"]
)
def test_what_cannot_be_established_is_not_claimed(text):
    with pytest.raises(UnfinishedError):
        chart_of(text, 3)


def test_zero_is_seen_however_it_is_written():
    assert is_zero(expression("(x^2 - y^2)/(x + y) - x + y"))
    assert not is_zero(expression("x*(x - 0.61)*1e-200"))


@pytest.mark.slow
@given(st.fractions(-50, 50, max_denominator=40), st.fractions(0, 2, max_denominator=40))
def test_the_simplest_fraction_is_inside(low, width):
    found = simplest_between(low, low + width)
    assert low <= found <= low + width and found.denominator <= low.denominator
