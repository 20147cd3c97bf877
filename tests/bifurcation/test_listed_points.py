"""Every point that is listed is real, and none is lost to a symmetry or to the end of a range."""

import math

import pytest

import trophic

pytestmark = pytest.mark.slow

MUTUALISTS = """
x' = x*(g*u*y*(1 - x/k)/(w + u*y) - m); y' = y*(e*u*x/(w + u*y) - d)
signed x, y; x(0) = 5; y(0) = 5; u = 0.5
"""


@pytest.mark.parametrize(
    "values",
    [
        (0.8, 50, 2, 0.1, 0.2, 0.3),
        (1, 16, 1, 0.25, 0.8, 0.3),
    ],
)
def test_mutualists_have_two_folds_and_nothing_at_their_pole(values):
    text = MUTUALISTS + "; ".join(
        f"{name} = {value}" for name, value in zip("gkwmed", values, strict=True)
    )
    points = trophic.bifurcate(trophic.parse(text), {"u": (0, 1)}).points
    g, k, w, m, e, d = values
    folds = [d * g * w / (e * k * (math.sqrt(g) + s * math.sqrt(m)) ** 2) for s in (1, -1)]
    assert [(p.kind, p.parameters["u"]) for p in points] == [
        ("fold", pytest.approx(u)) for u in folds
    ]


def test_each_of_three_like_species_has_its_own_threshold():
    """May and Leonard's (1975) competitors invade each other's states at the rate 1 - b."""
    text = "x' = x*(1 - x - a*y - b*z); y' = y*(1 - b*x - y - a*z); z' = z*(1 - a*x - b*y - z)"
    points = trophic.bifurcate(trophic.parse(f"{text}; a = 0.8; b = 1"), {"b": (0.6, 1.1)}).points
    assert [(p.kind, p.parameters["b"]) for p in points] == [
        ("transcritical", pytest.approx(1))
    ] * 3
    assert {max(p.state, key=p.state.get) for p in points} == {"x", "y", "z"}


def test_both_cycles_that_are_born_in_a_pitchfork_are_followed():
    """The unit circle at z = 0 gives way to the pair at z = ±√p."""
    text = """
    g = 1 - x^2 - y^2; x' = g*x - y; y' = g*y + x; z' = 0.1*z*(p - z^2)
    signed x, y, z; p = 0.5; z(0) = -1
    """
    diagram = trophic.bifurcate(trophic.parse(text), {"p": (-0.4, 0.5)}, starts=2)
    (fork,) = [point for point in diagram.points if point.period]
    assert (fork.kind, fork.parameters["p"]) == ("pitchfork", pytest.approx(0, abs=1e-6))
    arms = [
        b for b in diagram.branches if "it meets another branch" in b.ends and b.kind == "cycle"
    ]
    assert sorted(arm.max["z"][-1] for arm in arms) == pytest.approx([-(0.5**0.5), 0.5**0.5])
    assert len(diagram.intervals[-1].regime.attractors) == 2


def test_a_branch_of_cycles_that_crosses_another_is_no_pitchfork():
    """The unit circle lies at z = 0 and at z = p."""
    text = """
    g = 1 - x^2 - y^2; x' = g*x - y; y' = g*y + x; z' = 0.1*z*(p - z)
    signed x, y, z; p = 0.5; z(0) = -1
    """
    diagram = trophic.bifurcate(trophic.parse(text), {"p": (-0.4, 0.5)}, starts=2)
    assert [point.kind for point in diagram.points if point.period] == ["cycle-transcritical"]
    heights = [b.max["z"][end] for b in diagram.branches if b.kind == "cycle" for end in (0, -1)]
    assert (min(heights), max(heights)) == pytest.approx((-0.4, 0.5))


def test_the_lyapunov_coefficient_survives_units_of_very_different_sizes():
    """The critical eigenvector has no z, so the unit of z cannot matter."""
    text = """
    g = p - x^2 - y^2; x' = g*x - y; y' = g*y + x + 1e20*z*x; z' = 1e-20*x^2 - z
    signed x, y, z; p = 0.1; z(0) = 1e-20
    """
    plain = text.replace("1e20*", "").replace("1e-20*", "").replace("1e-20", "1")
    small, usual = (
        trophic.bifurcate(trophic.parse(x), {"p": (-0.1, 0.1)}, starts=2).points[0]
        for x in (text, plain)
    )
    assert small.lyapunov_coefficient == pytest.approx(usual.lyapunov_coefficient)


def test_a_sliding_branch_has_the_measures_of_the_sliding_motion():
    """Held at P = M, the prey grow as N(1 - M - N), so they return at the rate 1 - M."""
    text = "N' = N*(1 - N - P); P' = P*(N - 0.2 - step(P - M)); M = 0.3"
    diagram = trophic.bifurcate(trophic.parse(text), {"M": (0.2, 0.5)}, measure="resilience")
    (held,) = (branch for branch in diagram.branches if branch.stable.all())
    assert held.measures["resilience"] == pytest.approx(1 - held.parameters["M"])


def test_a_fold_is_listed_where_a_species_with_stages_is_absent():
    """R(1 - R) = h has its fold at h = 1/4."""
    text = "R' = R*(1 - R) - h - R*A; J' = 0.1*R*A - J; A' = J - A; h = 0.1"
    diagram = trophic.bifurcate(trophic.parse(text), {"h": (0.1, 0.3)}, starts=2)
    assert [(x.kind, x.parameters["h"]) for x in diagram.points] == [("fold", pytest.approx(0.25))]


@pytest.mark.slow
def test_a_canard_explosion_is_no_homoclinic_orbit():
    """Beyond the cusp at alpha = 0.9012 there is no saddle with both species."""
    result = trophic.bifurcate(trophic.load("bazykin").with_values({"alpha": 0.9178232}), "delta")
    assert [point.kind for point in result.points] == ["hopf", "cyclic-fold"]
    assert sum(branch.kind == "cycle" for branch in result.branches) == 1
    assert result.status == "computed"


@pytest.mark.parametrize(
    ("theta", "kind"), [(1.5, "transcritical"), (2.18, "transcritical"), (2, "pitchfork")]
)
def test_only_an_even_power_makes_a_threshold_a_pitchfork(theta, kind):
    model = trophic.parse(f"N' = N*(1 - N^{theta}) - E*N; E = 0.5")
    (point,) = trophic.bifurcate(model, {"E": (0.1, 1.5)}).points
    assert (point.kind, point.parameters["E"]) == (kind, pytest.approx(1))


def test_a_kink_in_the_response_of_an_absent_stage_is_no_bifurcation():
    """The response saturates at R = 1/h, which passes the lone resource's level at h = 1."""
    text = "R' = R*(1 - R) - min(R, 1/h)*A; J' = min(R, 1/h)*A - J; A' = J - 2*A; h = 1"
    assert not trophic.bifurcate(trophic.parse(text), {"h": (0.6, 1.5)}).points


def test_no_state_slides_far_from_its_threshold_where_the_jump_vanishes():
    """The predator invades at C = 5.918e12, a hundred times the refuge k."""
    text = """
    P' = e*shifted(C, a, h, k)*P - 0.0239*P
    C' = 0.0338819*R*C - 0.02*C - if(C > k, a*(C - k)/(1 + a*h*(C - k)), 0)*P
    R' = 0.152*(9.6 - R) - 3.89e-13*R*C - 0.0556*R*sqrt(R/5.79)
    e = 3.6e-12; a = 0.00488; h = 3.45e-11; k = 5.4e10; R(0) = 3; C(0) = 8e11; P(0) = 3
    """
    resource = 0.02 / 0.0338819
    supply = 0.152 * (9.6 - resource) - 0.0556 * resource * (resource / 5.79) ** 0.5
    exposed = supply / (3.89e-13 * resource) - 5.4e10
    (point,) = trophic.bifurcate(trophic.parse(text), {"e": (1.53e-12, 2e-12)}).points
    assert point.kind == "transcritical"
    assert point.parameters["e"] / 0.0239 == pytest.approx(
        1 / (0.00488 * exposed) + 3.45e-11, 1e-6, 0
    )


def test_stages_invade_though_their_deaths_have_no_second_derivative():
    """A rare adult has 1/m young, and two in three of them mature."""
    text = "J' = R*C - 1.5*J; R' = R*(1 - R) - R*C; C' = J - m*C - C*sqrt(C/0.7); m = 0.5"
    (point,) = trophic.bifurcate(trophic.parse(text), {"m": (0.3, 1)}).points
    assert (point.kind, point.parameters["m"]) == ("transcritical", pytest.approx(2 / 3, 1e-10))


def test_a_continuum_of_steady_states_is_told_of():
    """A saturated predator just breaks even at m = 1, at any density of the prey above 1."""
    text = "R' = R*(1 - R/3) - min(R, 1)*C; C' = C*(min(R, 1) - m); m = 0.5"
    diagram = trophic.bifurcate(trophic.parse(text), {"m": (0.5, 1.5)})
    assert any(note.startswith("At m = 1: The steady states form a con") for note in diagram.notes)
    assert not any(point.border.turns_back for point in diagram.points if point.border)


def test_a_state_that_the_seasons_leave_at_rest_is_drawn_when_their_period_varies():
    text = """
    g = 436*(1 + 0.1*sin(2*pi*t/T)); T = 0.01
    R' = g*R - g/1.26e8*R^2 - 1e-6*R*C; C' = C*(1e-6*R - 147)
    """
    branches = trophic.bifurcate(trophic.parse(text), {"T": (0.004, 0.016)}).branches
    levels = sorted(branch.max["R"][0] for branch in branches if branch.kind == "steady")
    assert levels == pytest.approx([0, 1.26e8])


def test_a_branch_in_a_corner_of_the_range_is_found_in_any_units():
    """Its fold is where E is the largest value of x (1 - x)."""
    model = trophic.parse("N' = N*(N/3e9)*(1 - N/3e9) - E*N; E = 0.3")
    diagram = trophic.bifurcate(model, {"E": (0.24, 1)})
    assert diagram.status == "computed"
    assert [(p.kind, p.parameters["E"]) for p in diagram.points] == [("fold", pytest.approx(0.25))]


def test_a_root_of_an_absent_stage_does_not_make_a_hopf_point_degenerate():
    text = """
    eaten = 0.01*R*A/(A^0.5 + R); J' = eaten - J; A' = J - A
    R' = R*(1 - R/K) - R*C/(1 + R) - eaten; C' = C*(R/(1 + R) - 0.5); K = 2
    """
    points = trophic.bifurcate(trophic.parse(text), {"K": (2.5, 3.3)}).points
    assert [(p.criticality, p.parameters["K"]) for p in points] == [
        ("supercritical", pytest.approx(3))
    ]


def test_no_point_is_listed_where_two_densities_are_lost_in_rounding():
    """Predation fades as C^0.19, so the branch of all three nears its face only very slowly."""
    text = """
    eaten = arditi_akcakaya(R, C, 7143.4, 0.0437, 0.809); C' = C*(32.5*eaten - 262)
    R' = r*R*(1 - R/1.53e-6) - eaten*C - 5.08e7*R*S; r = 1600
    S' = 2440*S*(1 - S/2.34e-5) - 8.44e7*S*R + 9.92e-5
    """
    points = trophic.bifurcate(trophic.parse(text), {"r": (555, 2350)}).points
    rival = 1.17e-5 * (1 + math.sqrt(1 + 4 * 9.92e-5 / 2440 / 2.34e-5))
    assert [(p.kind, p.parameters["r"]) for p in points] == [
        ("transcritical", pytest.approx(5.08e7 * rival))
    ]


def test_cycles_leave_a_hopf_point_whose_state_repels_in_another_direction():
    """They are all but circles of radius √p, on which errors in z grow by e^(10π) in a turn."""
    text = """
    g = p - x^2 - y^2; x' = g*x - y + 0.1*x*z; y' = g*y + x; z' = 5*z + x^2
    signed x, y, z; p = 0.1
    """
    diagram = trophic.bifurcate(trophic.parse(text), {"p": (-0.1, 0.1)}, starts=2)
    (cycles,) = [branch for branch in diagram.branches if branch.kind == "cycle"]
    assert cycles.max["y"] == pytest.approx(abs(cycles.parameters["p"]) ** 0.5, rel=0.02, abs=1e-6)
    assert diagram.status == "computed"


def test_a_predator_of_absent_stages_declines_at_its_death_rate():
    """Its response is saturated by any prey that outnumber it, even by what rounding leaves."""
    text = """
    C' = 766*J - 47.6*C - f*P; f = a*C/(P^0.591 + a*5.53e-11*C); g = 3.26e-12*R/(2e-4 + R)
    R' = 1290*(0.00556 - R) - g*C - E*R*sqrt(R/0.000194); J' = 7.93e14*g*C - 792.7*J
    P' = P*(3.33e-8*f - 123 - 127*sqrt(P/15900)); a = 10.0976; E = 80
    """
    diagram = trophic.bifurcate(trophic.parse(text), {"E": (43.39, 162.49)})
    (alone,) = [b for b in diagram.branches if b.max["R"].all() and not b.max["C"].any()]
    assert (abs(alone.spectrum + 123) < 1e-6).any(axis=1).all()
    assert "border-collision" not in {point.kind for point in diagram.points}
