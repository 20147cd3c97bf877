"""A diagram's regimes are those of `analyze`, or the diagram says that they are not."""

from types import SimpleNamespace

import pytest

import trophic
from trophic.bifurcation import witness
from trophic.bifurcation.parameter_range import ParameterRange
from trophic.bifurcation.regimes import Outcome

pytestmark = pytest.mark.slow

RATIO = "f = 1.6*N/(P + 1.6*N); N' = 0.5*N*(1 - N) - f*P; P' = (f - Q)*P; Q = 0.79"


def diagram(text, **vary):
    return trophic.bifurcate(trophic.parse(text), vary)


def attractors_at(result, value):
    (interval,) = (i for i in result.intervals if i.low < value < i.high)
    return sorted((a.kind, "".join(sorted(a.present))) for a in interval.regime.attractors)


def test_a_singular_attractor_lies_on_no_branch_and_is_named_all_the_same():
    result = diagram(RATIO, Q=(0.5, 1.1))
    assert attractors_at(result, 0.9) == [("steady state", ""), ("steady state", "NP")]
    assert attractors_at(result, 0.6) == [("steady state", "")]
    assert attractors_at(result, 1.05) == [("steady state", ""), ("steady state", "N")]


@pytest.mark.parametrize("span", [(0.35, 0.6), (0.37, 0.5), (0.3, 0.9)])
def test_a_cycle_is_counted_once_wherever_the_range_ends(span):
    result = diagram(
        "f = 3.67*S/(0.1 + S); g = 2.56*x/(k + x); k = 0.3; "
        "S' = 1 - S - f*x; x' = x*(f - 1) - g*y; y' = y*(g - 1)",
        k=span,
    )
    assert attractors_at(result, 0.38) == [("cycle", "Sxy")]


def test_chaos_is_kept_beside_a_stable_cycle():
    result = diagram(
        "f = 2.009*R/(R + 0.16129); g = 2.876*C/(C + 0.5); R' = R*(1 - R/K) - 0.4*f*C; "
        "C' = 0.4*C*(f - 1) - 0.08*g*P; P' = 0.08*P*(g - 1); "
        "K = 0.99; R(0) = 0.55; C(0) = 0.35; P(0) = 0.8",
        K=(0.988, 0.992),
    )
    assert attractors_at(result, 0.99001) == [("cycle", "CR"), ("irregular", "CPR")]
    # Its peaks and troughs are drawn, and span the range of a long run.
    run = trophic.simulate(result.model, 20_000, points=2)
    (dots,) = [x for x in result.plot().axes[2].lines if x.get_label() == "irregular motion"]
    drawn = dots.get_ydata()[abs(dots.get_xdata() - 0.99) < 5e-4]
    assert (drawn.min(), drawn.max()) == pytest.approx((run.min["P"], run.max["P"]), rel=0.05)


def test_a_homoclinic_orbit_that_passes_a_second_saddle():
    """Scheffer's plankton under fish. The values are AUTO-07p's."""
    result = diagram(
        "g = 0.4*A/(A + 0.6); A' = 0.5*A*(1 - A/10) - g*Z + 0.01*(10 - A); "
        "Z' = (0.6*g - 0.15)*Z - F*Z^2/(Z^2 + 0.25); F = 0.1",
        F=(0, 0.5),
    )
    loops = [(p.kind, p.parameters["F"]) for p in result.points if "clinic" in p.kind]
    assert loops == [("homoclinic", pytest.approx(f, rel=1e-5)) for f in (0.0784556, 0.240105)]


def test_the_cycle_beyond_a_canard_explosion():
    result = diagram(
        "g = 0.7*P^2/(5.7^2 + P^2); P' = 0.3*P*(1 - P/108) - g*Z; Z' = (0.05*g - mu)*Z; mu = 0.012",
        mu=(0.005, 0.04),
    )
    assert (result.status, attractors_at(result, 0.025)) == ("computed", [("cycle", "PZ")])


def test_branches_that_the_search_contradicts_make_the_diagram_incomplete(monkeypatch):
    monkeypatch.setattr(witness, "on_branches", lambda *_: ([], []))
    result = trophic.bifurcate("rosenzweig-macarthur", "K")
    assert result.status == "incomplete"
    assert any("lies on no branch drawn" in note for note in result.notes)


def test_stretches_too_narrow_to_search_are_not_called_empty():
    # Ludwig, Jones and Holling's budworm adds a wiggle to its cycle at each of many canards.
    result = diagram(
        """B' = 1.52*B*(1 - B/(355*S)*(T^2 + E^2)/E^2) - 43200*B^2/((1.11*S)^2 + B^2)
        S' = 0.095*S*(1 - S/25440/E); E' = 0.92*E*(1 - E) - P*B/S*E^2/(T^2 + E^2)
        T = 0.03; P = 0.002; B(0) = 1000; S(0) = 7000""",
        P=(0.00075, 0.002),
    )
    empty = [i for i in result.intervals if not i.regime.attractors]
    assert {i.regime.description for i in empty} == {"not resolved"}
    assert sum(i.high - i.low for i in empty) < 0.01 * 0.00125
    assert attractors_at(result, 0.00081) == [("cycle", "BES")]
    # At B = S = 0 the rate of E has no limit, so no steady state can hide there.
    assert not any("may be missing" in note for note in result.notes)


def test_a_stretch_with_no_search_keeps_what_other_species_do_on_both_sides():
    result = diagram("R' = R*(1 - R/K); C' = C*(R - 5); K = 2", K=(1, 3))
    setting = SimpleNamespace(
        ranges=[ParameterRange("K", 1, 3)], reduction=SimpleNamespace(full=result.model)
    )
    one = witness.Witness(setting, SimpleNamespace(is_planar=False), None)
    alone, both = Outcome("steady state", ("R",)), Outcome("irregular", ("R", "C"))
    # The branch may be a window in the motion of its own species, so that is not kept.
    own, elsewhere = Outcome("irregular", ("R",)), Outcome("irregular", ("C",))
    for value, seen in ((1.9, [alone, both, own]), (2.1, [alone, both, own, elsewhere])):
        one.searches[value] = SimpleNamespace(attractors=seen)
    assert one._unsearched(result.branches, 2.0).attractors == (alone, both)
