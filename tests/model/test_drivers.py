"""Measured drivers, from the table to each command that follows them."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp, trapezoid

import trophic
from trophic import InputError
from trophic.engine.compiling.compiled import compile_function
from trophic.model.algebra.calculus import derivative, evaluate
from trophic.model.algebra.expression import symbol
from trophic.model.algebra.records import record
from trophic.progress import gathering_notes

DAYS, HEAT = [0, 10, 25, 40, 60], [8, 14, 22, 18, 9]
TABLE = "day,heat\n" + "".join(f"{t},{x}\n" for t, x in zip(DAYS, HEAT, strict=True))
DRIVER = 'T = series("heat.csv", "day", "heat")'
GROWTH = f"N' = r*exp(q*T)*N*(1 - N/50) - 0.1*N; N(0) = 5; r = 0.05; q = 0.08\n{DRIVER}"
# Level but for a peak of area 1, which is a ten-millionth of the record wide
SPIKE = "T = series(t, 0,0, 637.1,0, 637.10005,20000, 637.1001,0, 1000,0)"


@pytest.fixture
def loaded(tmp_path):
    def load(text, table=TABLE):
        (tmp_path / "heat.csv").write_text(table, encoding="utf-8")
        (tmp_path / "my.model").write_text(text, encoding="utf-8")
        return trophic.load(tmp_path / "my.model")

    return load


def by_scipy(times, r=0.05, q=0.08, start=5.0):
    def rate(t, n):
        return r * np.exp(q * np.interp(t, DAYS, HEAT)) * n * (1 - n / 50) - 0.1 * n

    stops, found = np.union1d(times, [t for t in DAYS if times[0] < t < times[-1]]), [start]
    for span in itertools.pairwise(stops):
        found.append(solve_ivp(rate, span, found[-1:], "DOP853", rtol=1e-11, atol=0).y[0, -1])
    return np.interp(times, stops, found)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.integers(1, 500), min_size=1, max_size=40), st.integers(0, 99))
def test_compiled_and_plain_values_are_numpys(gaps, seed):
    times, random = np.cumsum([-300, *gaps]) / 7, np.random.default_rng(seed)
    values, t = random.normal(size=len(times)), symbol("x")
    own = record(times.tolist(), values.tolist())
    asked = np.r_[times, random.uniform(times[0] - 9, times[-1] + 9, 30)]
    parts = [own.of(t), derivative(own.of(t), "x")]
    found = compile_function(parts, ["x"], [], optimised=False)(asked[:, None], np.empty(0))
    assert found[:, 0] == pytest.approx(np.interp(asked, times, values), abs=1e-12)
    ahead = (np.interp(asked + 1e-7, times, values) - found[:, 0]) / 1e-7
    assert found[:, 1] == pytest.approx(ahead, abs=1e-4)
    assert evaluate(parts, {"x": asked[-1]}) == pytest.approx(found[-1])
    # A step of half the spacing never holds a whole piece.
    ends = asked + [own.spacing(x) / 2 for x in asked]
    assert (np.searchsorted(times, ends) - np.searchsorted(times, asked, "right") <= 1).all()


def test_a_run_is_scipys_and_lasts_as_long_as_the_record(loaded):
    run = trophic.simulate(loaded(f"{GROWTH}\noutput T"), points=13)
    assert run.values["N"] == pytest.approx(by_scipy(np.arange(0, 61, 5.0)), rel=1e-8)
    assert run.outputs["T"] == pytest.approx(np.interp(run.t, DAYS, HEAT))


@pytest.mark.slow
@pytest.mark.parametrize(
    "rest", ["", "y' = 1e6*(x - y)", "y' = -0.001*y(t - 3)", "y' = 0; every 70: y = 2*y"]
)
def test_no_peak_is_stepped_over(rest):
    run = trophic.simulate(trophic.parse(f"x' = T; x(0) = 1; {SPIKE}; {rest}"))
    assert run.final["x"] == pytest.approx(2, rel=1e-6)


@pytest.mark.slow
def test_nor_by_a_sweep_or_an_ensemble():
    model = trophic.parse(f"x' = a*T*x; x(0) = 1; a = 1; {SPIKE}")
    table = trophic.sweep(model, {"a": [0.5, 1, 2]}).to_frame()
    assert list(table["x"]) == pytest.approx(np.exp([0.5, 1, 2]), rel=1e-6)
    assert trophic.sweep(model, {"a": [1, 2]}, measure="extremes").settings["until"] == 1000
    noisy = trophic.parse(f"{model.text}; noise x = 1e-6*x")
    assert trophic.ensemble(noisy, replicates=4).paths("x")[:, -1] == pytest.approx(np.e, rel=0.01)


def test_a_narrow_optimum_within_one_piece_is_met():
    model = trophic.parse("x' = exp(-((T - 7.3)/0.001)^2); x(0) = 1; T = series(t, 0,0, 200,20)")
    assert trophic.simulate(model).final["x"] == pytest.approx(1 + 0.01 * np.sqrt(np.pi), 1e-7)


def test_a_map_reads_the_record_at_each_step():
    model = trophic.parse("N(t+1) = R*N; N(0) = 1; R = series(t, 0,2, 2,4)")
    assert trophic.simulate(model, 3).final["N"] == pytest.approx(2 * 3 * 4)


@pytest.mark.slow
def test_a_long_record_gives_its_integral(loaded):
    t, y = np.arange(5000.0), np.random.default_rng(0).uniform(0, 30, 5000).round(2)
    model = loaded(f"x' = T; x(0) = 0\n{DRIVER}", pd.DataFrame({"day": t, "heat": y}).to_csv())
    assert trophic.simulate(model).final["x"] == pytest.approx(trapezoid(y, t), rel=1e-11)


def test_gaps_repeats_and_disorder_are_named(loaded):
    model = loaded(f"x' = T; x(0) = 0\n{DRIVER}", "day,heat\n2,4\n0,1\n1,NA\n0,3\n3,4\n4,4\n40,4\n")
    run = trophic.simulate(model)
    assert run.final["x"] == pytest.approx(6 + 38 * 4)
    for words in ("incomplete rows: row 4", "Their mean", "a gap of 36"):
        assert words in " ".join(run.notes)


@pytest.mark.parametrize(
    "work",
    [
        lambda model: trophic.simulate(model, 61),
        lambda model: trophic.sweep(model, {"r": [0.1]}, until=61),
        lambda model: trophic.ensemble(trophic.parse(f"{model.text}\nnoise N = N"), 61),
        lambda model: trophic.calibrate(
            model, {"t": [1, 61], "N": [1, 2]}, time="t", observe={"N": "N"}
        ),
        lambda model: trophic.calibrate(
            model, {"t": [1, 9], "N": [1, 2]}, time="t", observe={"N": "N"}, forecast=61
        ),
    ],
)
def test_a_time_beyond_the_record_is_refused_with_its_range(work, loaded):
    with pytest.raises(
        InputError, match=r"record of T covers t = 0 to 60, but the \w+ goes on to 61"
    ):
        work(loaded(GROWTH))


@pytest.mark.parametrize(
    ("text", "table", "words"),
    [
        (GROWTH, "day,heat\n1,5\n2,6\n", "covers t = 1 to 2, but the run starts at 0"),
        (GROWTH, "day,heat\n0,5\n", "values at 1 times"),
        (GROWTH, "day,warmth\n0,5\n1,6\n", "heat"),
        (GROWTH.replace(', "heat")', ")"), TABLE, "does not name two columns"),
        (GROWTH.replace('"heat.csv', '"../heat.csv'), TABLE, "not in the model's folder"),
        ("x' = series(x, 0,1, 2,3)", TABLE, "read at the time t"),
        ("x' = series(t, 2,1, 0,3)", TABLE, "must rise"),
    ],
)
def test_bad_input(text, table, words, loaded):
    with pytest.raises(InputError, match=words):
        trophic.simulate(loaded(text, table))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["analyze", "theory", "scale"])
def test_other_commands_refuse_it_in_words(name, loaded):
    with pytest.raises(InputError, match=r"simulate|series|time"):
        getattr(trophic, name)(loaded(GROWTH))


def test_a_saved_result_opens_without_the_table(loaded, tmp_path):
    (run := trophic.simulate(loaded(GROWTH))).save(tmp_path / "run.json")
    (tmp_path / "heat.csv").unlink()
    assert trophic.simulate(trophic.load(tmp_path / "run.json")).final == run.final
    assert "heat.csv" not in json.loads((tmp_path / "run.json").read_text("utf-8"))["model"]


@pytest.mark.slow
def test_dated_counts_are_lined_up_with_a_dated_record(loaded):
    first, t = pd.Timestamp("2023-12-20"), np.arange(7.0, 58, 3)
    table = pd.DataFrame({"day": first + pd.to_timedelta(DAYS, "D"), "heat": HEAT})
    counts = {"date": first + pd.to_timedelta(t, "D"), "N": by_scipy(t, 0.07, 0.06, 3.0)}
    model = loaded(GROWTH, table.to_csv(index=False))
    found = trophic.calibrate(model, counts, time="date", observe={"N": "N"})
    assert found.estimates == pytest.approx({"r": 0.07, "q": 0.06, "N(0)": 3}, rel=1e-5)
    assert trophic.simulate(found.model, 48).final["N"] == pytest.approx(counts["N"][-1], rel=1e-6)
    again = trophic.calibrate(found.model, counts, time="date", observe={"N": "N"})
    assert again.estimates == pytest.approx(found.estimates, rel=1e-5)
    with pytest.raises(InputError, match=r"t = -7 to 53 \(2023-12-20 to 2024-02-18\)"):
        trophic.simulate(found.model, 54)


def test_rs_approxfun_of_time_is_a_driver_that_stays_level(tmp_path):
    (tmp_path / "a.R").write_text(
        "f <- approxfun(0:999, cos(0:999)^2, rule = 2)\n"
        "out <- ode(c(x = 1), 0:1100, function(t, y, p) list(f(t) - y), NULL)"
    )
    model = trophic.load(tmp_path / "a.R")
    assert "series(" in model.text
    assert trophic.simulate(model).final["x"] == pytest.approx(np.cos(999) ** 2)
    (state,) = trophic.analyze(model).steady_states
    assert state.state["x"] == pytest.approx(np.cos(999) ** 2)


def test_rs_approxfun_of_time_still_goes_to_xppaut_and_sympy(tmp_path):
    (script := tmp_path / "rain.R").write_text(
        "f <- approxfun(c(1, 2, 4), c(1, 5, 2), rule = 2)\n"
        "out <- ode(c(x = 0), 0:6, function(t, y, p) list(f(t)), NULL)"
    )
    model = trophic.load(script)
    model.save(tmp_path / "rain.ode")
    area = 1 + 3 + 7 + 4
    assert trophic.simulate(trophic.load(tmp_path / "rain.ode")).final["x"] == pytest.approx(area)
    (rate,) = model.to_sympy().values()
    assert float(rate.subs(*rate.free_symbols, 3)) == pytest.approx(3.5)


def test_serial_dates_are_pointed_out(tmp_path):
    (tmp_path / "heat.csv").write_text("day,heat\n45292,8\n45300,14\n", encoding="utf-8")
    (tmp_path / "my.model").write_text('N\' = series("heat.csv", "day", "heat")', encoding="utf-8")
    with gathering_notes() as notes:
        trophic.load(tmp_path / "my.model")
    assert "format that column as dates" in " ".join(notes)
