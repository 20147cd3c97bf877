"""The search for attractors lists all that attracts, and nothing else."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import trophic
from trophic.dynamics.attractors import tolerances
from trophic.dynamics.attractors.volterra import has_volterra_function


def analysis(text):
    return trophic.analyze(trophic.parse(text))


@pytest.mark.parametrize("ridge", [-1.2, 1.2])
def test_shares_follow_the_basins_and_the_own_start_is_placed(ridge):
    model = trophic.parse(f"x' = (x - {ridge})*(3 - x^2); x in [-2, 2]")
    for side in (1, -1):
        result = trophic.analyze(model.with_values({"x(0)": ridge + 0.01 * side}))
        reached = result.attractors[result.start_reaches]
        assert reached.max["x"] == pytest.approx(side * np.sqrt(3))
        assert (reached.share > 0.5) == (side * ridge < 0)
        assert sum(a.share for a in result.attractors) == pytest.approx(1)


@pytest.mark.parametrize("share", ["R/(N + R)", "(R/N)/(1 + R/N)", "1/(1 + N/R)"])
def test_a_singular_point_that_attracts_a_wedge(share):
    result = analysis(f"f = 1.7*{share}; R' = R*(1 - R) - f*N; N' = (0.32*f - 0.4)*N")
    # With f = 1.25, N/R is 0.36 and so R = 1 - 0.45.
    assert sorted((a.max["R"], a.max["N"]) for a in result.attractors) == [
        (0, 0),
        pytest.approx((0.55, 0.198)),
    ]
    assert result.attractors[result.start_reaches].max == {"R": 0, "N": 0}
    assert result.status == "computed"


def test_a_root_drives_the_prey_out_in_a_finite_time():
    result = analysis("N' = N*(1 - N) - sqrt(N)*P; P' = (sqrt(N) - 0.8)*P")
    assert sorted((a.max["N"], a.max["P"]) for a in result.attractors) == [
        (0, 0),
        pytest.approx((0.64, 0.8 * 0.36)),
    ]


@pytest.mark.slow
def test_a_slowly_damped_spiral_is_no_attractor_of_its_own():
    result = analysis(
        "g = 0.7726*R/(0.0727 + R); R' = 0.2*(100 - R) - 2e-6*g*N; N' = (g - 1e-8*P - 0.2)*N; "
        "P' = (97e-8*N - 0.2)*P; R(0) = 100; N(0) = 1e4; P(0) = 1e6"
    )
    (attractor,) = result.attractors
    assert (attractor.kind, attractor.max["N"]) == ("steady state", pytest.approx(0.2 / 97e-8))


@pytest.mark.slow
def test_rest_on_a_curved_family_is_not_chaos():
    result = analysis(
        "u = S/(0.2 + S); S' = (0.3*Q - u)*X; Q' = u - 1.35*(Q - 0.1); "
        "X' = (1.35*(1 - 0.1/Q) - 0.3)*X; S(0) = 3; Q(0) = 0.2; X(0) = 1"
    )
    assert "irregular" not in [a.kind for a in result.attractors]
    assert any("continuum" in note for note in result.notes)


def sir(t, logs, contact=250, depth=0.08):
    S, infected = np.exp(logs)
    force = contact * (1 + depth * np.cos(2 * np.pi * t))
    return [0.02 / S - force * infected - 0.02, force * S - 0.02 - 365 / 13]


@pytest.mark.slow
def test_a_subharmonic_is_found_beside_the_annual_cycle_and_every_cycle_closes():
    result = analysis(
        "beta = 250*(1 + 0.08*cos(2*pi*t)); S' = 0.02 - beta*S*I - 0.02*S; "
        "I' = beta*S*I - (0.02 + 365/13)*I; S(0) = 0.06; I(0) = 0.001"
    )
    assert {1, 4} <= {round(cycle.period) for cycle in result.cycles if cycle.stable}
    for cycle in result.cycles:
        start = np.log(list(cycle.state.values()))
        run = solve_ivp(sir, (0, cycle.period), start, "DOP853", rtol=1e-12, atol=1e-12)
        assert run.y[:, -1] == pytest.approx(start, abs=1e-5)


@pytest.mark.slow
def test_a_forced_model_lists_no_cycle_that_is_only_a_slow_return():
    result = analysis(
        "beta = 1800*(1 + 0.2*cos(2*pi*t)); S' = 0.02 - beta*S*I - 0.02*S; "
        "E' = beta*S*I - 35.86*E; I' = 35.84*E - 100.02*I; S(0) = 0.06; E(0) = 0.001; I(0) = 0.001"
    )
    # Without infection, S only creeps to 1.
    assert all(cycle.max["I"] > 0 for cycle in result.cycles)
    assert 2 in [round(cycle.period) for cycle in result.cycles if cycle.stable]


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(tolerances, "MOST_STEPS", 70)
    result = trophic.analyze("food-chain")
    assert result.status == "incomplete"
    assert any("had not settled" in note for note in result.notes)


@pytest.mark.slow
def test_a_cycle_that_the_forcing_does_not_touch_keeps_its_own_period():
    pair = "N' = N*(1 - N/9) - N*P/(1 + N); P' = N*P/(1 + N) - 0.75*P"
    (found,) = (result := analysis(f"{pair}; Z' = Z*(sin(t) - 0.5)")).attractors
    assert found.kind == "cycle"
    assert result.cycles[found.index].period == pytest.approx(analysis(pair).cycles[0].period)


WEAK = """x1' = x1*(1 - x1/K - y1 - 0.2*y2); x2' = x2*(1.4 - x2/K - 0.2*y1 - y2); K = 1e6
y1' = y1*(0.3*x1 + 0.06*x2 - 0.4); y2' = y2*(0.06*x1 + 0.3*x2 - 0.5)"""


@pytest.mark.slow
def test_a_community_too_weakly_damped_to_wait_for_is_settled_by_volterras_function():
    result = analysis(WEAK)
    (found,) = result.attractors
    assert result.status == "computed"
    prey = np.linalg.solve([[0.3, 0.06], [0.06, 0.3]], [0.4, 0.5])
    assert [found.max["x1"], found.max["x2"]] == pytest.approx(prey)


@pytest.mark.parametrize(
    ("text", "has_one"),
    [
        (WEAK, True),
        ("x' = x*(1 - x - 0.5*y); y' = y*(1 - y - 1.5*x)", True),
        ("x' = x*(1 - x - 2*y); y' = y*(1 - y - 1.5*x)", False),  # the start decides who wins
        (
            "x' = x*(1 - x - y/2 - 2*z); y' = y*(1 - y - z/2 - 2*x); z' = z*(1 - z - x/2 - 2*y)",
            False,
        ),
        (WEAK.replace("0.06*x1", "0.07*x1"), False),
        ("x' = x*(1 - x - y/(1 + x)); y' = y*(x - 0.5)", False),
    ],
)
def test_who_has_a_volterra_function(text, has_one):
    assert has_volterra_function(trophic.parse(text)) == has_one


@pytest.mark.slow
def test_hosts_that_outrun_their_parasites_for_a_while_are_not_unbounded():
    """The parasites grow at 5.44 once hosts are common, and the hosts only at 1.48."""
    result = analysis(
        "H' = 1.48*H - 9.43e-13*P; P' = 7.83*P*H/(4.54e-5 + H) - 2.39*P - 2.35e-12*P^2/H"
    )
    assert not any("without bound" in note for note in result.notes)
    assert [x.kind for x in result.attractors] == ["steady state"]


@pytest.mark.slow
def test_a_stiff_cycle_whose_fed_variables_underflow():
    result = analysis(
        "L' = 3.1e14*E*C/(4.63e-4 + C) - 3340*L; E' = 3.7e-7*C - 1.9*E + 5.68*E*L/(58800 + L)\n"
        "C' = 13*C*(1 - C/11.3) - 3.94e7*E*C/(0.00961 + C)"
    )
    (cycle,) = result.cycles
    assert (result.status, cycle.stable) == ("computed", True)
    # The tumour C climbs out of its trough at its rate of 13, which takes most of the period.
    assert cycle.period == pytest.approx(-cycle.log10_min["C"] * np.log(10) / 13, rel=0.02)


@pytest.mark.slow
def test_a_cycle_on_which_stages_underflow_is_doubted():
    """Predators in two stages starve for hundreds of time units, while their prey recover."""
    result = analysis(
        "N' = 0.02*N*(1 - N/40) - N*A/(1 + N); J' = 9*N*A/(1 + N) - 9*J; A' = 9*J - 3*A"
    )
    assert result.status == "incomplete"
    assert any("return too soon" in note for note in result.notes)


def test_a_run_that_a_harvest_ends_does_not_grow_without_bound():
    result = analysis(
        """R' = 20*(1 + 0.1*sin(2*pi*t))*(4e11 - R); C' = -C - 5
        R(0) = 1; C(0) = 1"""
    )
    assert any("reaches zero" in note for note in result.notes)
    assert not any("without bound" in note for note in result.notes)


@pytest.mark.slow
@pytest.mark.parametrize("b1", [2.4562, 2.4762])
def test_chaos_that_brushes_a_stable_cycle_is_an_attractor_of_its_own(b1):
    """SciPy's run from the chaos never comes down to the cycle's lowest z."""
    result = trophic.analyze(trophic.load("food-chain").with_values({"b1": b1}), starts=12)
    cycle, chaos = result.attractors
    assert (cycle.kind, chaos.kind) == ("cycle", "irregular")

    def rates(_, state):
        x, y, z = state
        low, high = 5 * x * y / (1 + b1 * x), 0.1 * y * z / (1 + 2 * y)
        return [x * (1 - x) - low, low - high - 0.4 * y, high - 0.01 * z]

    run = solve_ivp(rates, (0, 3000), chaos._path[-1, 1:], "DOP853", rtol=1e-8, atol=1e-12)
    assert run.y[2].min() > 1.01 * cycle.min["z"]
