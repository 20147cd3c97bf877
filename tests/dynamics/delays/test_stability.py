import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import lambertw

import trophic
from trophic.dynamics.delays.spectrum import LinearSystem, rightmost_roots

HUTCHINSON = "N' = r*N*(1 - delay(N, tau)/K); r = 1; K = 10; tau = 1"


def analysis(text, **values):
    return trophic.analyze(trophic.parse(text).with_values(values))


@pytest.mark.slow
@given(st.floats(-30, 3), st.floats(0.01, 30), st.sampled_from([-1, 1]), st.floats(-9, 1))
def test_scalar_roots_are_those_of_lamberts_function(a, size, sign, exponent):
    b, lag = sign * size, 10**exponent
    exact = lambertw(b * lag * math.exp(-a * lag), np.arange(-200, 200)) / lag + a
    found = rightmost_roots(LinearSystem(np.array([[a]]), np.array([[[b]]]), np.array([lag])))
    assert found.resolved
    assert len(found.roots) >= max(1, np.count_nonzero(exact.real > 1e-9))
    expected = np.sort(exact.real)[::-1][: len(found.roots)]
    assert found.roots.real == pytest.approx(expected, rel=1e-7, abs=1e-9)


@pytest.mark.slow
@given(st.integers(0, 10**6))
def test_the_argument_principle_counts_as_many_unstable_roots(seed):
    random = np.random.default_rng(seed)
    units = 10 ** random.uniform(-4, 4, 3)
    present, *past = random.normal(size=(3, 3, 3)) - np.eye(3) * [[[3]], [[0]], [[0]]]
    system = LinearSystem(present, np.array(past), random.uniform(0, 6, 2))
    contour = np.r_[np.linspace(30j, -30j, 20_000), 30 * np.exp(1j * np.linspace(-1.57, 1.57, 500))]
    phase = np.unwrap(np.angle(np.linalg.det(system.matrix(contour)[0])))
    ratios = units[:, None] / units
    found = rightmost_roots(LinearSystem(present * ratios, system.past * ratios, system.lags))
    assert np.count_nonzero(found.roots.real > 0) == round((phase[-1] - phase[0]) / (2 * np.pi))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("tau", "kind"),
    [
        (0, "stable node"),
        (1e-12, "stable node"),
        (0.3, "stable node"),
        (1.57, "stable spiral"),
        (math.pi / 2, "centre"),
        (1.571, "unstable spiral"),
        (200, "unstable spiral"),
    ],
)
def test_hutchinson(tau, kind):
    result = analysis(HUTCHINSON, tau=tau)
    empty, full = result.steady_states
    assert (empty.kind, empty.eigenvalues) == ("unstable node", (1,))
    stable = None if kind == "centre" else kind.startswith("stable")
    assert (full.state, full.kind, full.stable) == ({"N": 10}, kind, stable)
    assert full.eigenvalues[0] == pytest.approx(lambertw(-tau) / tau if tau else -1)
    assert result.steady_states_complete
    assert "delay" in result.to_dict()["model"]


@pytest.mark.slow
def test_a_stiff_variable_costs_no_resolution():
    result = analysis("N' = N*(1 - delay(M, 1.5)); M' = 1e8*(N - M)")
    assert result.status == "computed"
    assert result.steady_states[1].eigenvalues[0] == pytest.approx(lambertw(-1.5) / 1.5)


def test_too_long_a_lag_is_admitted(monkeypatch):
    monkeypatch.setattr("trophic.dynamics.delays.spectrum.MAX_SIZE", 50)
    result = analysis(HUTCHINSON, tau=1e4)
    assert result.status == "incomplete"
    assert "too long" in result.notes[0]
    assert not result.attractors


def test_a_conserved_total_gives_no_zero_root():
    result = analysis("N' = N*delay(F, 1) - N; F' = N - N*delay(F, 1); N(0) = 1; F(0) = 1.5")
    (stable,) = (steady for steady in result.steady_states if steady.stable)
    assert stable.state == pytest.approx({"N": 1.5, "F": 1})
    assert stable.eigenvalues[0] == pytest.approx(lambertw(-1.5))


def test_a_line_of_steady_states_is_not_called_stable():
    result = analysis("x' = delay(x, 1) - x")
    assert result.status == "incomplete"
    assert {(s.kind, s.stable) for s in result.steady_states} == {("degenerate", None)}


def test_an_imported_history_is_forgotten(command, model_file):
    path = model_file("x'=x*(1-delay(x,1))\ninit x=.5\n@ delay=2", "late.ode")
    assert [s["stable"] for s in command("analyze", path, "--json").json["steady_states"]] == [0, 1]


@pytest.mark.parametrize("line", ["N' += sin(t)", "every 1: N = N/2", "when N > 3: N = 1"])
def test_forcing_is_refused(line):
    with pytest.raises(trophic.InputError, match="trophic simulate"):
        analysis(f"{HUTCHINSON}; {line}")


@pytest.mark.slow
def test_a_diagram_lists_the_complex_roots_of_an_absent_species_too():
    model = trophic.parse("N' = 2*N(t - 3)/(1 + N(t - 3)) - N; P' = -d*P; d = 2")
    branches = trophic.bifurcate(model, {"d": (2, 3)}).branches
    (empty,) = (x for x in branches if not x.max["N"].any())
    roots = [lambertw(6 * np.exp(3), k) / 3 - 1 for k in (0, 1)]
    assert empty.spectrum[1] == pytest.approx(roots)


@pytest.mark.slow
def test_a_root_of_an_absent_density_leaves_a_hopf_point_as_it_is():
    prey = "N' = N*(1 - N(t - tau)) - N*P; tau = 1; P' = P*(0.1*N - 1"
    plain, rough = (
        trophic.bifurcate(trophic.parse(prey + more), {"tau": (1.5, 1.6)}).points[0]
        for more in (")", " - sqrt(P))")
    )
    assert rough.criticality == "supercritical"
    assert rough.lyapunov_coefficient == pytest.approx(plain.lyapunov_coefficient)
