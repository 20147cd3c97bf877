"""Any text gives a model or a clear error, in each of the three languages."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import trophic
from trophic.formats.r.reader import read_r
from trophic.formats.xpp.reader import read_ode
from trophic.model.algebra.calculus import evaluate
from trophic.model.export.ode import to_ode
from trophic.model.language.tokens import Source
from trophic.model.model import anatomy

pytestmark = pytest.mark.slow

READERS = {
    "model": trophic.parse,
    "ode": lambda text: read_ode(Source(text, "case.ode"), "", {}),
    "R": lambda text: read_r(Source(text, "case.R"), "", {}),
}
# Spaces part the pieces that are swapped, dropped and repeated.
SAMPLES = {
    "model": """dN/dt = r * N * ( 1 - delay ( N , 2 ) / K ) - f ( N ) * P \n P' = g - P
        f ( x ) = min ( x ^ 2 , 1e3 ) \n g = if ( t < 3 and N > 0 , 1 , 0 )
        r = 1 ; K = 3 / 4 in [ 0 , 9 ] \n N ( 0 ) = 2 \n A + N <-> 2 B : r , K
        every 1 : N = N / 2 \n signed P \n when N < 1 : P += 1 \n noise N = r
        window P in [ -1 , 1 ] \n until 5 \n output g""",
    "ode": """par a = 1 , b = 2 \n ! c = a ^ b \n f ( u ) = if ( u < 0 ) then ( - u ) else ( c )
        x[1..2] ' = f ( y ) - sum ( 0 , 1 ) of ( shift ( x1 , i' ) ) * [j] \n g = mod ( t , b )
        dy/dt = delay ( y , a ) \\ \n + heav ( g ) \n y(0) = 1 \n init x1 = 2 \n aux z = x1 & y
        global 1 { y - 2 } { y = 0 ; x2 = y } \n set s { a = 3 } \n %[1..2] \n w[j]' = 0 \n %
        @ total = 5 , t0 = 0 , xp = y , xlo = 0 , delay = 3 \n done""",
    "R": """k <- c ( 1 , 2 ) \n g <- function ( n , h = 2 ) n / h
        model <- function ( t , state , parms ) { with ( as.list ( c ( state , parms ) ) , {
        d <- numeric ( 2 ) ; for ( i in 1 : 2 ) d [ i ] <- k [[ i ]] * g ( state [ i ] )
        if ( x > a ) u <- lagvalue ( t - a , 1 ) else u <- t %% 2 \n m <- matrix ( k , 2 , 2 )
        dx <- sum ( m %*% rep ( y , 2 ) ) - ifelse ( y < 0 , 0 , parms [[ "a" ]] )
        return ( list ( c ( dx , d [ -1 ] + u ) , z = max ( x , 0 ) ) ) } ) }
        s <- c ( x = 1 , y = 2 ) ; p <- list ( a = 3 ) ; p $ b <- 1 ; names ( k ) <- paste0 ( "k" ,
        seq ( 2 ) ) \n ode ( s , seq ( 0 , 9 ) , model , p ) \n plane ( xmax = 2 )""",
}
ODDITIES = [
    "",
    "0",
    "-1",
    "1e308",
    "1e999",
    "0.5",
    "t",
    "NULL",
    "NA",
    "'",
    '"',
    "é",
    "\\",
    "#",
    "²",
]


def outcome(language, text):
    try:
        model = READERS[language](text)
    except trophic.InputError as error:
        assert 0 < len(str(error)) < 2000
        assert error.line is None or 1 <= error.line <= len(text.splitlines()) + 1
        return None
    assert trophic.parse(model.text) == model
    return model


@pytest.mark.parametrize("language", READERS)
def test_the_samples_are_models(language):
    assert outcome(language, SAMPLES[language])


@pytest.mark.parametrize("language", READERS)
@given(text=st.text(max_size=200))
def test_any_text(language, text):
    outcome(language, text)


@pytest.mark.parametrize("language", READERS)
@settings(max_examples=300)
@given(data=st.data())
def test_damaged_files(language, data):
    pieces = [piece for piece in SAMPLES[language].replace("\n", " \n ").split(" ") if piece]
    others = st.lists(st.sampled_from(sorted({*pieces, *ODDITIES})), max_size=2)
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, len(pieces)))
        pieces[at : at + data.draw(st.integers(0, 3))] = data.draw(others)
    outcome(language, " ".join(pieces))


FORMULAS = st.recursive(
    st.sampled_from(["x", "a", "2", "0.5"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from("+-*/^<>"), inner).map(lambda p: f"({''.join(p)})"),
        inner.map("(-{})".format),
        inner.map("exp({})".format),
    ),
    max_leaves=10,
)


@settings(max_examples=150)
@given(FORMULAS)
def test_a_formula_means_the_same_in_every_language(formula):
    ours = trophic.parse(f"x' = {formula} + 0*a; a = 1.5")
    script = f"a <- 1.5; s <- c(x = 1); f <- function(t, s, p) with(as.list(s), list({formula}))"
    models = [ours, READERS["ode"](f"x'={formula}\npar a=1.5"), READERS["R"](script)]
    models.append(READERS["ode"](to_ode(anatomy(ours))))
    expected, *values = (evaluate(anatomy(m).system.rates, {"x": 0.7, "a": 1.5})[0] for m in models)
    if math.isfinite(expected):
        assert values == pytest.approx([expected] * 3, rel=1e-9, abs=1e-12)
