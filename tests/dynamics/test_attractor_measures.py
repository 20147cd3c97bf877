"""Means, lags, invasion rates, resilience and elasticities, against closed forms and SciPy."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import i0

import trophic
from trophic.dynamics.measures.averages import on_irregular
from trophic.dynamics.measures.invasion import along_path


def analyze(text, **options):
    return trophic.analyze(trophic.parse(text), **options)


def test_a_forced_linear_chain_has_known_means_swings_and_lags():
    result = analyze("x' = 2 + sin(t) - x; y' = x - 3*y; total = x + y; output total")
    (found,), x = result.attractors, 1 / (1 + 1j)
    waves = {"x": x, "y": x / (3 + 1j), "total": x + x / (3 + 1j)}
    means = {"x": 2, "y": 2 / 3, "total": 8 / 3}
    assert found.mean == pytest.approx(means, rel=1e-8)
    assert found.cv == pytest.approx(
        {k: abs(z) / 2**0.5 / means[k] for k, z in waves.items()}, rel=1e-7
    )
    assert found.lag == pytest.approx(
        {k: np.angle(x / z) / (2 * np.pi) for k, z in waves.items()}, abs=1e-7
    )


def test_a_predator_lags_a_quarter_turn_at_its_hopf_point():
    (found,) = trophic.analyze(trophic.load("rosenzweig-macarthur", {"K": 7.01})).attractors
    assert found.lag["P"] == pytest.approx(0.25, abs=1e-3)


@pytest.mark.slow
def test_the_mean_across_pulses_and_over_steps():
    (pulsed,) = analyze("x' = -x; every 2: x = x + 3").attractors
    assert pulsed.mean["x"] == pytest.approx(1.5, rel=1e-8)
    (ricker,) = analyze("N(t+1) = N*exp(2.3*(1 - N))").attractors
    assert (ricker.kind, ricker.mean["N"]) == ("cycle", pytest.approx(1, rel=1e-9))
    (delayed,) = analyze("N' = 1.8*N*(1 - N(t - 1)); N(0) = 0.5").attractors
    assert delayed.mean["N"] == pytest.approx(1, rel=1e-6)


@pytest.mark.slow
def test_in_chaos_the_errors_cover_the_known_mean_and_invasion_rate():
    """The mean of a Ricker map is its capacity, so the invader grows at 0.7 - 0.9."""
    result = analyze("N(t+1) = N*exp(2.9*(1 - N)); Z(t+1) = Z*exp(0.7 - 0.9*N - Z)")
    (found,) = result.attractors
    errors = found.standard_errors
    assert abs(found.mean["N"] - 1) < 4 * errors["mean"]["N"] < 0.05
    assert abs(found.invasion_rates["Z"] + 0.2) < 4 * errors["invasion_rates"]["Z"] < 0.05
    invaded = analyze("N(t+1) = N*exp(2.9*(1 - N)); Z(t+1) = Z*exp(1.1 - 0.9*N - Z); N(0) = 0.3")
    assert invaded.boundary_attractors[0].invasion_rates["Z"] == pytest.approx(0.2, abs=0.02)


@pytest.mark.slow
def test_invasion_of_a_cycle_agrees_with_scipy():
    result = trophic.analyze("armstrong-mcgehee")
    cycle = next(one for one in result.cycles if one.invasion_rates)

    def rates(_, u):
        r, a, _ = u
        return [r * (0.1 * (1 - r / 300) - 0.5 * a / (r + 50)), a * (0.15 * r / (r + 50) - 0.1), r]

    start = [cycle.state["R"], cycle.state["A"], 0]
    mean = solve_ivp(rates, (0, cycle.period), start, "DOP853", rtol=1e-12).y[2, -1] / cycle.period
    assert cycle.mean["R"] == pytest.approx(mean, rel=1e-7)
    assert cycle.invasion_rates == pytest.approx({"B": 0.00099 * mean - 0.11}, rel=1e-6)
    assert result.invasion.verdict == "mutual"
    assert "Coexistence is by mutual invasion" in str(result)


@pytest.mark.parametrize("season", ["1", "1 + 0*sin(t)", "1 + sin(t)"])
def test_stages_invade_together(season):
    """The season scales the whole matrix, whose leading eigenvalue is (-3 + 13^0.5)/2."""
    result = analyze(f"N' = N*(1 - N) - N*A; J' = s*(3*N*A - 2*J); A' = s*(J - A); s = {season}")
    alone = next(s for s in result.steady_states if s.state["N"] and not s.state["A"])
    assert alone.invasion_rates == pytest.approx(dict.fromkeys("JA", (13**0.5 - 3) / 2), rel=1e-7)


@pytest.mark.slow
def test_invasion_in_seasons_and_with_a_delay():
    seasons = analyze("N' = N*(1 - N); Z' = Z*(exp(sin(t))*N - 2 - Z)")
    assert seasons.attractors[0].invasion_rates["Z"] == pytest.approx(i0(1) - 2, rel=1e-8)
    delayed = analyze("N' = N*(1 - N); Z' = 0.5*N*Z(t - 2) - Z - Z^2").attractors[0]
    rate = delayed.invasion_rates["Z"]
    assert rate == pytest.approx(0.5 * np.exp(-2 * rate) - 1, abs=1e-9)


@pytest.mark.parametrize(
    ("text", "verdict", "can"),
    [
        ("x' = x*(1 - x - 0.5*y); y' = y*(1 - y - 0.5*x)", "mutual", [True, True]),
        ("x' = x*(1 - x - 2*y); y' = y*(1 - y - 2*x)", "not mutual", [False, False]),
        ("x' = x*(1 - x - 0.5*y); y' = y*(1 - y - 2*x)", "not mutual", [True, False]),
        ("x' = x*((x - 0.1)*(1 - x) - y); y' = y*(x - 0.7)", "not mutual", [False, False]),
    ],
)
def test_mutual_invasion(text, verdict, can):
    invasion = analyze(text).invasion
    assert (invasion.verdict, list(invasion.can_invade.values())) == (verdict, can)


def test_resilience_and_reactivity():
    (flow,) = analyze("x' = -x + 10*y; y' = -2*y; signed x, y").steady_states
    assert (flow.resilience, flow.reactivity) == pytest.approx((1, (101**0.5 - 3) / 2))
    (step,) = analyze("x(t+1) = 1 - 0.25*x; signed x").steady_states
    assert (step.resilience, step.reactivity) == pytest.approx((np.log(4), -np.log(4)))
    (conserved,) = analyze("A <-> B : 1, 2").steady_states
    assert (conserved.resilience, conserved.reactivity) == pytest.approx((3, -3))


def test_elasticities_of_a_steady_state_and_an_output():
    text = "N' = r*N*(1 - N/K) - a*N*P; P' = P*(a*N - m); catch = m*P; output catch"
    found = analyze(f"{text}; r = 2; K = 4; a = 0.5; m = 0.5", sensitivity=True).steady_states[-1]
    assert found.elasticities["N"] == pytest.approx({"r": 0, "K": 0, "a": -1, "m": 1})
    assert found.elasticities["catch"] == pytest.approx(
        {"r": 1, "K": 1 / 3, "a": -2 / 3, "m": 2 / 3}
    )


def test_what_moves_a_conserved_total_has_no_elasticity():
    found = analyze("A <-> B : f, b; f = 1; b = 3; A(0) = T; B(0) = 0; T = 2", sensitivity=True)
    own = found.steady_states[0].elasticities["B"]
    assert (own["f"], own["b"]) == pytest.approx((0.75, -0.75))
    assert np.isnan(own["T"])


def test_elasticities_of_a_period_agree_with_differences_and_with_scaling():
    model = trophic.load("rosenzweig-macarthur")
    found = trophic.analyze(model, sensitivity=True).cycles[0].elasticities["period"]
    assert found["r"] + found["a"] + found["m"] == pytest.approx(-1, abs=1e-6)
    low, high = (
        trophic.analyze(model.with_values(K=model.parameters["K"] * x)).cycles[0].period
        for x in (1 / 1.001, 1.001)
    )
    assert found["K"] == pytest.approx(np.log(high / low) / (2 * np.log(1.001)), rel=1e-4)


@pytest.mark.slow
def test_a_large_community_gets_a_summary_and_a_figure_by_rank():
    text = (
        "index i, j = 1..14; N[i]' = N[i]*(K[i] - N[i] - 0.21*sum(N[j] for j if j != i)); K[i] = i"
    )
    result = analyze(text)
    (found,) = result.attractors
    total = sum(found.mean.values())
    assert found.invasion_rates == pytest.approx(
        {f"N[{i}]": i - 0.21 * total for i in range(1, 15) if i < 0.21 * total}
    )
    assert "Of the 14 variables, 7 persist" in str(result)
    assert "No absent species can invade" in str(result)
    assert len(str(result).splitlines()) < 50
    assert result.plot().axes[0].get_xlabel().startswith("rank")


@pytest.mark.slow
def test_a_sweep_maps_the_measures():
    model = trophic.load("rosenzweig-macarthur")
    table = trophic.sweep(model, {"K": [2, 5, 12]}, measure="cv").to_frame()
    assert table["regime"].tolist() == ["steady", "steady", "cycling"]
    assert table["N_cv"].tolist() == pytest.approx(
        [0, 0, trophic.analyze(model.with_values(K=12)).cycles[0].cv["N"]]
    )
    result = trophic.sweep(model, {"K": [1, 2], "m": [0.7, 0.8]}, measure="invasion")
    assert result.to_frame()["P_invasion"].tolist() == pytest.approx(
        [-0.2, -0.3, 2 / 3 - 0.7, 2 / 3 - 0.8]
    )
    assert result.plot().axes


def test_absent_species_are_not_linked_where_the_rates_divide_by_densities():
    """Each pair of stages has the matrix [[-1, b], [1, -1]] when rare, and so the rate √b - 1."""
    model = trophic.parse(
        """R' = R*(1 + 0.1*sin(2*pi*t) - R) - A*R/(R + A)
        J' = 0.25*A - J - J*B; A' = J - A; K' = 0.64*B - K - K*A; B' = K - B"""
    )
    path = np.array([[0.0, 1, 0, 0, 0, 0], [1.0, 1, 0, 0, 0, 0]])
    assert along_path(model, path, 1)[0] == pytest.approx([-0.5, -0.5, -0.2, -0.2])


@pytest.mark.slow
def test_a_singular_state_that_repels_its_residents_is_no_community():
    """R alone has a threshold at 0.113, where C would decline, and a capacity at 0.887."""
    text = "R' = R*(1 - R) - 0.1 - R*C; C' = R*C - 0.5*C - sqrt(C)*P; P' = P*(sqrt(C) - 9)"
    assert trophic.analyze(trophic.parse(text)).invasion.can_invade["C"] is True


def test_the_lag_of_a_path_with_few_turns_is_that_of_its_strongest_wave():
    times = np.linspace(0, 4.3, 4001)
    values = np.column_stack(
        [
            np.cos(2 * np.pi * (times - lag)) + 0.5 * np.cos(4 * np.pi * (times - other))
            for lag, other in ((0, 0), (0.3, 0.05))
        ]
    )
    found, _ = on_irregular(times, values, False)
    assert found.lag[1] == pytest.approx(0.3, abs=0.02)


def test_a_part_of_a_turn_at_the_ends_does_not_bias_the_mean_of_spikes():
    times = np.linspace(0, 20.6, 8001)
    spikes = np.exp(-30 * np.cos(2 * np.pi * (times + 0.2)))
    found, _ = on_irregular(times, spikes[:, None], False)
    assert found.mean[0] == pytest.approx(i0(30), rel=1e-3)


def test_stages_invade_unharmed_by_an_absent_predator_that_takes_their_root():
    text = """
    R' = 1 + 0.1*sin(t) - R - 0.1*R*A; J' = 4*A - J; A' = J - A - sqrt(A)*P; P' = P*(sqrt(A) - 1)
    """
    path = np.column_stack([np.linspace(0, 2 * np.pi, 9), np.ones(9), np.zeros((9, 3))])
    rates, _ = along_path(trophic.parse(text), path, 2)
    assert rates == pytest.approx([1, 1, -1])


def test_the_lag_behind_a_narrow_spike_is_that_of_its_first_harmonic():
    """The consumer is slow, so it sums the dips of its resource, a quarter of a turn behind."""
    text = "R' = 1.68*(3.11 - R) - f*C; C' = C*(0.8*f - 0.1316); f = 1.41*sqrt(R)"
    (cycle,) = analyze(f"{text}; every 12.4: R = 0.261*R; R(0) = 0.493; C(0) = 0.521").attractors
    assert cycle.lag["C"] == pytest.approx(0.25, abs=0.005)
