import llvmlite.binding as llvm
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import trophic
from trophic.engine.lanes import running as lanes
from trophic.engine.lanes.vector_code import Processor, host_processor
from trophic.ensembles.sweep import following
from trophic.ensembles.sweep import sweep as sweep_module
from trophic.model.model import anatomy

PARADOX = {"K": np.linspace(2, 100, 9), "m": np.linspace(0.5, 0.8, 7)}


def finals(model, vary, **options):
    result = trophic.sweep(model, vary, **options)
    assert result.status == "computed", result.notes
    return result.to_frame()[list(result.model.variables)].to_numpy()


@pytest.fixture
def alone(monkeypatch):
    """The models that were handed to the scalar engine, other than by the witness."""
    monkeypatch.setattr(sweep_module, "contradictions", lambda *_: ([], []))
    models, follow = [], following.follow_one
    monkeypatch.setattr(following, "follow_one", lambda *a: (models.append(a[0]), follow(*a)))
    return models


@pytest.mark.slow
def test_finals_match_scipy_through_deep_troughs(alone):
    def rates(_, u, K, m):
        N, P = np.exp(np.minimum(u, 50))
        return [1 - N / K - P / (1 + N), N / (1 + N) - m]

    vary = {"K": [2, 5, 12, 100], "m": [0.5, 0.75]}
    expected = [
        solve_ivp(rates, (0, 200), [0, 0], "DOP853", args=(K, m), rtol=1e-12, atol=1e-12).y[:, -1]
        for K in vary["K"]
        for m in vary["m"]
    ]
    found = finals("rosenzweig-macarthur", vary, until=200, rtol=1e-11)
    np.testing.assert_allclose(np.log(found), expected, atol=1e-7)
    assert found.min() < 1e-20
    assert not alone


@pytest.mark.slow
@settings(max_examples=15)
@given(st.floats(0.01, 5), st.floats(1e-9, 1e9), st.floats(1e-30, 10), st.floats(0.01, 50))
def test_logistic_growth_at_any_scale(r, K, share, until):
    model = trophic.parse("N' = r*N*(1 - N/K)\nN(0) = share*K\nr = 1; K = 1; share = 1")
    found = finals(model, {"r": [r], "K": [K], "share": [share]}, until=until)
    assert found[0, 0] == pytest.approx(K / (1 + (1 / share - 1) * np.exp(-r * until)), rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(trophic.models()))
def test_every_catalogue_model_agrees_with_simulate(name):
    model = trophic.load(name)
    varied, value = next(iter(model.parameters.items()))
    found = finals(model, {varied: [value]}, until=10, rtol=1e-10)
    expected = list(trophic.simulate(model, 10, points=2).final.values())
    np.testing.assert_allclose(found[0], expected, rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        "N' = N*(1 - (N/3)^c) - (1 - exp(-c*N))*P\nP' = P*(tanh(N) - 0.4)",
        "N' = -c*N*log(N/4) + atan(N)*cos(2*t)/9",
        "x' = y\ny' = -c*sin(x)\nx in [-9, 9]; y in [-9, 9]",
        "R' = if(c > 1, 1, 2/(1 + R)) - sqrt(R)*N\nN' = N*(sqrt(R) - c)\nR(0) = 0",
        "N' = N*(1 - N) - c*N*P\nP' = P*(N - 0.3)\nP(0) = 0",
    ],
)
def test_all_kinds_of_smooth_equations_stay_in_lanes(text, alone):
    model, values = trophic.parse(f"{text}\nc = 1"), [0.7, 1.3]
    expected = [trophic.simulate(model.with_values({"c": c}), 20).final.values() for c in values]
    found = finals(model, {"c": values}, until=20)
    np.testing.assert_allclose(found, list(map(list, expected)), rtol=1e-6)
    assert not alone


def test_only_the_stiff_points_move_to_the_stiff_method(alone):
    model = trophic.parse("x' = k*(2 + cos(t) - x) - sin(t)\nx(0) = 3\nk = 1")
    found = finals(model, {"k": [1, 10, 1e6, 1e9]}, until=50)
    np.testing.assert_allclose(found[:, 0], 2 + np.cos(50), rtol=1e-7)
    assert sorted(model.parameters["k"] for model in alone) == [1e6, 1e9]


def test_parameters_may_change_sign_across_the_grid():
    rates = np.linspace(-2, 2, 5)
    found = finals(trophic.parse("N' = r*N + s\nr = 1; s = 0"), {"r": rates, "s": [0]}, until=3)
    np.testing.assert_allclose(found[:, 0], np.exp(3 * rates), rtol=1e-8)


def test_a_signed_variable_that_cannot_pass_zero_survives_its_trough():
    text = trophic.load("rosenzweig-macarthur").text
    expected = finals(trophic.parse(text), {"K": [100]})
    signed = trophic.parse(f"{text}\nsigned N, P")
    np.testing.assert_array_equal(finals(signed, {"K": [100]}), expected)


def test_the_error_falls_with_the_tolerance():
    exact = finals("food-chain", {"b1": [2.2]}, until=300, rtol=1e-14)
    for rtol in (1e-5, 1e-8, 1e-11):
        found = finals("food-chain", {"b1": [2.2]}, until=300, rtol=rtol)
        assert rtol / 1000 < abs(found / exact - 1).max() < 30 * rtol


def _processor(doubles, name, features):
    return Processor(doubles, f'"target-cpu"="{name}" "target-features"="{features}"')


@pytest.mark.slow
@pytest.mark.skipif(not llvm.get_host_cpu_features().get("avx2"), reason="needs AVX2")
def test_narrower_processors(monkeypatch):
    expected = finals("rosenzweig-macarthur", PARADOX, until=100)
    monkeypatch.setattr(following, "host_processor", lambda: _processor(4, "haswell", "+avx2,+fma"))
    np.testing.assert_array_equal(finals("rosenzweig-macarthur", PARADOX, until=100), expected)
    monkeypatch.setattr(following, "host_processor", lambda: _processor(2, "x86-64", "+sse2"))
    unfused = finals("rosenzweig-macarthur", PARADOX, until=100)
    np.testing.assert_allclose(unfused, expected, rtol=1e-6)
    assert not np.array_equal(unfused, expected)


@pytest.mark.slow
def test_the_step_compiles_to_neon_without_library_calls():
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    try:
        machine = llvm.Target.from_triple("aarch64-linux-gnu").create_target_machine()
    except RuntimeError:
        pytest.skip("this LLVM cannot write for ARM")
    model = trophic.load("tanh-response")
    names, limit = model.variables, anatomy(model).per_capita[0] * 0 + 1
    equations = lanes.Equations(
        names, (1, 1), anatomy(model).per_capita, tuple(model.parameters), limit
    )
    text = lanes.Lanes(equations, host_processor(), 8, dense=False).text
    assembly = machine.emit_assembly(llvm.parse_assembly(text))
    assert "fmla\tv" in assembly
    assert {line.split()[1] for line in assembly.splitlines() if "\tbl\t" in line} == {"rates"}
