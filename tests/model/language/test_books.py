"""Equations as they stand in a book: read as meant, or with a word about the doubt."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import trophic

VALUES = "\nr = 2; K = 10; d = 0.5; tau = 3"
LOGISTIC = "dN/dt = r*N*(1 - N/K) - d*N"


def rates(text):
    """At a few times of a run, which any difference in the equations would change."""
    return trophic.simulate(trophic.parse(text), 5, points=6).values["N"].tolist()


@pytest.mark.parametrize(
    ("book", "plain"),
    [
        ("dN(t)/dt = r*N(t)*(1 - N(t)/K) - d*N(t)", LOGISTIC),
        ("N'(t) = r N(t) [1 - N(t)/K] - d N(t).", LOGISTIC),
        ("d[N]/dt = r[N][1 - [N]/K] - d[N],", LOGISTIC),
        ("d/dt N = r*N*(1 - N/K)\n\n   # deaths\n   - d*N", LOGISTIC),
        ("(1/N) dN/dt = r*(1 - N/K) - d", LOGISTIC),
        ("1/N*dN/dt = r*(1 - N/K) - d", LOGISTIC),
        ("-dN/dt = d*N - r*N*(1 - N/K)", LOGISTIC),
        ("tau*N' = r - N", "N' = (r - N)/tau"),
        ("2 tau (dN/dt) = r - N", "N' = (r - N)/(2*tau)"),
        ("N' = exp[-N], N(t=0) = 4, q = 1", "N' = exp(-N); N(0) = 4"),
        ("N' = r*N*(1 - N(t - tau/2 + d)/K)", "N' = r*N*(1 - delay(N, 1)/K)"),
        ("N -> : d*N[t - 1]", "N' = -d*N*delay(N, 1)"),
        ("N' = -N(t/9 + 1)", "N' = -N*(t/9 + 1)"),
        ("N' = f(t); f(t) = t - N(t)", "N' = t - N"),
    ],
)
def test_it_means_what_the_plain_spelling_does(book, plain):
    assert rates(book + VALUES) == pytest.approx(rates(plain + VALUES), rel=1e-8)
    model = trophic.parse(book + VALUES).with_values({"r": 1})
    assert trophic.parse(model.text) == model


@pytest.mark.parametrize(
    ("text", "final", "words"),
    [
        ("N' = e^(-t); e = 1", 2, "write exp(...)"),
        ("N' = -N     (2)", math.exp(-2), "the (2) at the end"),
        ("N' = r - d; r = 2 d^-1; d = 1", 2, "'d^-1' is read as arithmetic"),
        ("N' = 1; N0 = 5", 2, "write N(0) = "),
        ("N' = K; K = 1; k = 5", 2, "did you mean K?"),
        ("N' = 1; dN = 5", 2, "write dN/dt = "),
        ("N' = 1; spare = 5; f(x) = x", 2, "No equation uses spare, f."),
        ("N' = r(t); r = 2", 2, "r(t) is read as a product"),
        ("N' = -N^1(t)", math.exp(-0.5), "write N(t)^1"),
    ],
)
def test_a_doubtful_meaning_is_kept_and_named(text, final, words):
    run = trophic.simulate(trophic.parse(text), 1)
    assert run.final["N"] == pytest.approx(final)
    assert words in " ".join(run.notes)


@pytest.mark.slow
def test_ordinary_models_raise_no_doubt():
    texts = [trophic.load(name).text for name in trophic.models()]
    texts.append("R' = a*R*(2) - e^2*exp(1); R0 = a/m; a = 1/h; m = 2h; h = 1; e = 1")
    for text in texts:
        until = 1 if "(t+1)" in text else 1e-3
        assert trophic.simulate(trophic.parse(text), until, points=2).notes == ()


def refusal(text):
    with pytest.raises(trophic.InputError) as raised:
        trophic.parse(text)
    return str(raised.value)


def test_obeying_the_advice_once_gives_the_model():
    said = refusal("dR/dt = rR(1-R/K) - aRN/(h+R)\ndN/dt = caRN/(h+R) - dN + 1/bN^2").split("\n")
    names = said[-1].partition(" to ")[2].partition(", as in")[0].split(", ")
    assert sorted(names) == sorted("rKahcdb")
    values = "\n" + "; ".join(f"{name} = {k + 2}" for k, name in enumerate(names))
    meant = "R' = r*R*(1-R/K) - a*R*N/(h+R); N' = c*a*R*N/(h+R) - d*N + 1/(b*N^2)"
    assert trophic.parse("\n".join(said[-3:-1]) + values) == trophic.parse(meant + values)


def test_the_advice_for_latex_is_the_equation():
    latex = r"\frac{dN}{dt} &= \alpha N \left(1 - \frac{N^{2}}{K + N}\right) e^{-N} \\"
    plain, values = refusal(latex).rpartition(": ")[2], "; alpha = 2; K = 3"
    assert rates(plain + values) == pytest.approx(
        rates("N' = alpha*N*(1 - N^2/(K + N))*exp(-N)" + values)
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("dN = r*N; r = 1", "write it as dN/dt"),
        ("dP/dt = N; dN = -N", "write it as dN/dt"),
        ("dN <- r*N", "'<-' is R"),
        ("N' = r; r = 0.1 per day", "# before the unit of r"),
        ("N' = Rmax*N + Km", "Give a value to Rmax, Km"),
        ("N' = -N; P' = -dN/dt", "cannot stand on the right"),
        ("N' = -N[1]", "N has no entries"),
        ("N' = f(t - 1); f(t) = N(t)", "only be called as f(t)"),
        ("N' = K; K = 1,000", "Decimals take a point"),
        ("1 + 2*dN/dt = 3", "may only be multiplied"),
    ],
)
def test_the_hint_fits(text, words):
    assert words in refusal(text)


@given(
    st.lists(
        st.sampled_from([*"N d t ( ) [ ] / ' = , - * ^ e 1 . \\ { }".split(), "dN", "dt", "\n"]),
        max_size=14,
    )
)
def test_any_such_text_is_read_or_refused_cleanly(parts):
    for text in (" ".join(parts), "dN/dt = " + "".join(parts)):
        try:
            assert trophic.parse(text).variables
        except trophic.InputError as error:
            assert str(error)
