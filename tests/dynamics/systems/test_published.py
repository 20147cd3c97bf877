"""Kinds of published model on which a cap, or rounding, could be taken for a conclusion."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import trophic
from trophic.dynamics.attractors.system import Scope
from trophic.dynamics.conservation import no_reduction
from trophic.dynamics.long_run import long_runs, motion_of, system_of

PARASITES = "H' = 0.75*H - 0.55*P; P' = P*(11*H/(59 + H) - 2.05 - 0.6*P/H); H(0) = 20; P(0) = 20"


def test_a_trough_of_any_depth_is_no_extinction():
    """In it log(H) falls by 11 for each unit that log(P/H) does, and then H grows again."""
    model = trophic.parse(PARASITES).with_values({"H(0)": 1e-60})
    result = trophic.analyze(model, starts=2)
    (only,) = result.attractors
    assert (result.status, result.start_reaches) == ("computed", 0)
    assert only.max["P"] / only.max["H"] == pytest.approx(0.75 / 0.55)


def test_a_game_that_changes_its_environment_has_only_closed_orbits():
    """Its equations separate, so it keeps a quantity (Weitz and others 2016)."""
    text = "x' = 10*x*(1 - x)*(1 + x)*(1 - 2*n); n' = n*(1 - n)*(3*x - 1); x(0) = 0.9; n(0) = 0.01"
    result = trophic.analyze(trophic.parse(text), starts=2)
    assert (result.status, result.closed_orbits, result.attractors) == ("computed", True, ())
    assert "x, n cannot pass 1" in result.notes[0]


def test_a_line_of_steady_states_is_an_answer():
    result = trophic.analyze(trophic.parse("S' = -2*S*I; I' = 2*S*I - I; R' = I; R(0) = 0"))
    assert (result.status, result.steady_states_complete) == ("computed", False)
    assert (len(result.steady_state_families), result.attractors) == (1, ())


def test_each_absent_species_invades_alone():
    """Alone, the predator starves at 0.4. Beside a trace of its prey it would not."""
    result = trophic.analyze(
        trophic.parse("R' = R*(1 - R - N/(N + R)); N' = N*(2*R/(N + R) - 0.4)")
    )
    assert result.steady_states[0].invasion_rates == pytest.approx({"R": 1, "N": -0.4})


@pytest.mark.slow
def test_a_singular_point_under_seasons_can_be_stable():
    """Below its Allee threshold the prey declines even alone, and the predator then starves."""
    text = "f = R/(C + R); R' = (1 + sin(t)/9)*R*(R - 0.2)*(1 - R) - f*C; C' = (f/2 - 0.6)*C"
    origin = trophic.analyze(trophic.parse(text), starts=3).steady_states[0]
    assert (origin.kind, origin.stable) == ("singular", True)


@pytest.mark.slow
def test_chaos_with_a_delay():
    """Farmer (1982) gives the exponent of Mackey and Glass's equation at this lag as 0.0095."""
    text = "P' = 0.2*P(t - 23)/(1 + P(t - 23)^10) - 0.1*P; P(0) = 0.1"
    result = trophic.analyze(trophic.parse(text), starts=2)
    (chaos,) = result.attractors
    assert (result.status, chaos.kind) == ("computed", "irregular")
    assert chaos.lyapunov_exponent == pytest.approx(0.0095, abs=0.0015)


@pytest.mark.slow
def test_a_locked_cycle_of_any_length_is_found():
    """The plane turns by a hundredth, and is drawn to the corners of a regular polygon."""
    text = """
    a = 2*pi/100 - 0.004*sin(200*atan(y/(x + r)) + 2); r = sqrt(x^2 + y^2); g = (1 + r)/2/r
    x(t+1) = g*(x*cos(a) - y*sin(a)); y(t+1) = g*(x*sin(a) + y*cos(a)); signed x, y
    """
    found = long_runs([system_of(no_reduction(trophic.parse(text)), Scope(0.1))])[0]
    assert [len(orbit.images) for orbit in found.attractors] == [100]


@pytest.mark.slow
def test_a_ring_of_patches_settles_on_the_cycle_in_step():
    text = """
    index i = 1..21 ring
    dN[i]/dt = N[i]*(1 - N[i]/9 - P[i]/(1 + N[i])) + 0.2*(N[i-1] - 2*N[i] + N[i+1])
    dP[i]/dt = P[i]*(N[i]/(1 + N[i]) - 0.7) + 0.2*(P[i-1] - 2*P[i] + P[i+1])
    N(0) = 9; P(0) = 0; P[15](0) = 1
    """
    (found,) = (result := trophic.analyze(trophic.parse(text), starts=2)).attractors
    cycle = result.cycles[found.index]

    def one_patch(_, state):
        n, p = state
        return [n * (1 - n / 9 - p / (1 + n)), p * (n / (1 + n) - 0.7)]

    start = [cycle.state["N[1]"], cycle.state["P[1]"]]
    end = solve_ivp(one_patch, (0, cycle.period), start, "DOP853", rtol=1e-11, atol=1e-14).y[:, -1]
    assert end == pytest.approx(start, rel=1e-5)


@pytest.mark.slow
def test_a_batch_finds_what_separate_searches_do():
    chain = trophic.load("food-chain")

    def systems():
        places = (no_reduction(chain.with_values(b1=x)) for x in (2.05, 2.2, 2.33, 3))
        return [system_of(there, Scope(0.25, repeated=True)) for there in places]

    def kinds(found):
        return [[motion_of(item) for item in one.attractors] for one in found]

    with np.errstate(all="ignore"):
        together, apart = long_runs(systems()), [long_runs([x])[0] for x in systems()]
    assert (
        kinds(together) == kinds(apart) == [["steady state"], ["cycle"], ["cycle"], ["irregular"]]
    )


def test_species_in_patches_invade_at_their_own_rates_under_seasons():
    text = """
    index i = 1..2 line
    dA[i]/dt = A[i]*(1 + 0.1*sin(2*pi*t) - A[i] - B[i]) + A[i-1] - 2*A[i] + A[i+1]
    dB[i]/dt = B[i]*(2 - B[i] - 0.3*A[i]) + B[i-1] - 2*B[i] + B[i+1]
    """
    states = trophic.analyze(trophic.parse(text), starts=2).steady_states
    (empty,) = (x for x in states if not any(x.state.values()))
    assert empty.invasion_rates == pytest.approx({"A[1]": 1, "A[2]": 1, "B[1]": 2, "B[2]": 2})


def test_a_loss_that_is_zero_below_a_threshold_hides_no_other_term():
    """When rare, C grows at 0.3: it is below P's threshold, and Z is absent."""
    text = """
    R' = R*(1 - R - P); P' = P*(R - 0.5); Z' = -Z
    C' = 0.3*C*(1 - C/R) - max(C - 0.1, 0)*P - 0.2*Z*C
    """
    states = trophic.analyze(trophic.parse(text), starts=2).steady_states
    (pair,) = (x for x in states if x.state["P"] > 0 and x.state["C"] == 0)
    assert pair.invasion_rates["C"] == pytest.approx(0.3)
    seasonal = text.replace("Z' = -Z", "Z' = -Z*(1 + sin(2*pi*t))")
    states = trophic.analyze(trophic.parse(seasonal), starts=2).steady_states
    (pair,) = (x for x in states if x.state["P"] > 0 and x.state["C"] == 0)
    assert pair.invasion_rates["C"] == pytest.approx(0.3)


@pytest.mark.slow
def test_a_host_that_outruns_the_floats_before_its_parasites_return_is_not_unbounded():
    """Beside many hosts, parasites grow at l - m, which is four times the hosts' rate."""
    text = """
    P' = l*P*H/(0.00188 + H) - m*P - 8.93e-7*P^2/H; H' = r*H - 7.65e-7*P
    r = 4.4e-5; l = 4.29e-4; m = 2.39e-4; H(0) = 0.00116; P(0) = 0.079
    """
    notes = " ".join(trophic.analyze(trophic.parse(text)).notes)
    assert "without bound" not in notes
    assert "overshoots" in notes


@pytest.mark.slow
def test_a_cycle_with_ages_in_its_trough_is_not_taken_for_a_torus():
    """Between outbreaks the tumour climbs from exp(-23,400) at the rate r."""
    text = """
    L' = 127*E*C/(0.00854 + C) - 96.8*L; E' = 0.0158*C - 0.29*E + 0.832*E*L/(12 + L)
    C' = r*C*(1 - C/8110) - 5.78*E*C/(1.34 + C); r = 1.33; E(0) = 1.44; C(0) = 0.137
    """
    result = trophic.analyze(trophic.parse(text))
    (cycle,) = result.cycles
    assert [one.kind for one in result.attractors] == ["cycle"]
    assert cycle.period == pytest.approx(-cycle.log10_min["C"] * math.log(10) / 1.33, rel=0.01)


RABIES = """
N = X + I + Y; g = 0.5/K; X' = 0.5*X - g*X*N - 79.69*X*Y; K = 12; s = 13
I' = 79.69*X*Y - (s + 0.5 + g*N)*I; Y' = s*I - (73.5 + g*N)*Y; X(0) = 2; I(0) = 0; Y(0) = 0.01
"""


def test_a_return_in_the_trough_of_an_epidemic_is_no_closed_orbit():
    """Fox rabies (Anderson and others 1981), against a run by SciPy in logarithms."""

    def rates(_, logs):
        x, i, y = np.exp(logs)
        crowding = 0.5 / 12 * (x + i + y)
        return np.array([0.5 - 79.69 * y, 79.69 * x * y / i - 13.5, 13 * i / y - 73.5]) - crowding

    run = solve_ivp(rates, (0, 700), [2, -9, -10], "LSODA", rtol=1e-8, events=lambda t, u: u[0])
    analysis = trophic.analyze(trophic.parse(RABIES))
    assert analysis.status == "computed"
    (cycle,) = analysis.cycles
    assert cycle.period == pytest.approx(run.t_events[0][-1] - run.t_events[0][-3], rel=1e-3)


def test_an_epidemic_whose_troughs_underflow_is_said_to():
    analysis = trophic.analyze(trophic.parse(RABIES).with_values({"K": 19, "s": 45}), starts=2)
    assert analysis.status == "incomplete"
    assert any("fall below 1e-280" in note for note in analysis.notes)
