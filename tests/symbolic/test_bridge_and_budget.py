import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import trophic
from trophic.model.algebra.calculus import evaluate
from trophic.model.algebra.printing import to_text
from trophic.model.model import anatomy
from trophic.progress import Listener, listening
from trophic.symbolic.bridge import from_sympy, release, symbols_for, to_sympy, value_of
from trophic.symbolic.budget import Budget, UnfinishedError

FORMS = ["{} + {}", "{} - {}", "{}*{}", "{}/(1 + {}^2)", "min({}, {})", "if({} < 1, {}, 2)"]
FORMS += ["tanh({})*{}", "sqrt(1 + {}^2)/(3 + abs({}))", "(2 + sin({}))^0.37 - {}/2"]
texts = st.recursive(
    st.sampled_from(["N", "I", "lambda", "2", "0.37", "1/7", "pi"]),
    lambda parts: st.builds(
        lambda f, a, b: f.format(f"({a})", f"({b})"), st.sampled_from(FORMS), parts, parts
    ),
    max_leaves=6,
)


@pytest.mark.slow
@given(texts)
def test_an_expression_survives_the_trip_to_sympy_and_back_to_text(text):
    model = trophic.parse(f"N' = {text}; I = 0.8; lambda = 1.9")
    values, symbols = {"N": 0.6, **model.parameters}, symbols_for(["N"], model.parameters)
    (expected,) = evaluate(anatomy(model).system.rates, values)
    (converted,) = to_sympy(anatomy(model).system.rates, symbols)
    back = trophic.parse(
        f"N' = {to_text(from_sympy(release(converted), ['N']))}; I = 1; lambda = 1"
    )
    assert value_of(converted, {symbols[k]: v for k, v in values.items()}) == pytest.approx(
        expected
    )
    assert evaluate(anatomy(back).system.rates, values)[0] == pytest.approx(expected)


def test_a_seventh_stays_a_seventh():
    model = trophic.load("variable-search")
    assert to_sympy([anatomy(model).exact_parameters["g"]], {}) == [sp.Rational(1, 7)]


def endless():
    while True:
        try:
            sum(range(100))
        except Exception:
            pass


def workers():
    return [thread for thread in threading.enumerate() if thread.name == "trophic-symbolic"]


def test_endless_work_is_stopped_off_the_main_thread():
    budget = Budget(0.2)
    with ThreadPoolExecutor(1) as pool, pytest.raises(UnfinishedError, match="time allowed"):
        pool.submit(budget.run, "Working", endless).result()
    assert budget.overran and not workers()


def test_a_listener_can_cancel_the_work():
    class Cancelling(Listener):
        calls = 0

        def advance(self, activity, fraction):
            self.calls += 1
            if self.calls == 3:
                raise KeyboardInterrupt

    with listening(Cancelling()), pytest.raises(KeyboardInterrupt):
        Budget(1000).run("Working", endless)
    assert not workers()


def test_a_fault_is_not_mistaken_for_a_limit():
    with pytest.raises(KeyError):
        Budget(5).run("Working", lambda: {}["missing"])


@pytest.mark.slow
def test_without_time_theory_still_gives_numbers_and_no_false_verdict():
    result = trophic.theory("variable-search", enrich="K", seconds=1e-9)
    assert (result.verdict, result.status) in (
        ("undecided", "incomplete"),
        ("unique-cycle", "proved"),
    )
    n = (1 + (11 / 7) ** 0.5) / 2
    assert result.formulas["coexistence: N"].value == pytest.approx(n)
    assert result.enrichment.at == pytest.approx(n**2 * (1 + 2 * n) / (n**2 - 1 / 7))
