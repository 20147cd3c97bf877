"""May and Leonard's (1975) loop of three competitors attracts exactly if a + b > 2."""

import numpy as np
import pytest

import trophic
from trophic.dynamics.attractors.system import Scope
from trophic.dynamics.conservation import no_reduction
from trophic.dynamics.systems.flow import FlowSystem

RIVALS = """
x' = x*(1 - x - a*y - b*z); y' = y*(1 - b*x - y - a*z); z' = z*(1 - a*x - b*y - z)
a = 0.8; b = 1.6; x(0) = 1; y(0) = 0.8; z(0) = 0.2
"""


def loop_from(text, state, **values):
    model = trophic.parse(text).with_values(values)
    return FlowSystem(no_reduction(model), Scope()).loops.approached_from(np.array(state))


@pytest.mark.parametrize(
    ("b", "attracts"), [(1.6, True), (1.21, True), (1.2, False), (1.19, False)]
)
def test_the_eigenvalues_decide(b, attracts):
    assert bool(loop_from(RIVALS, [0, -2e6, -1e6], b=b)) == attracts


@pytest.mark.parametrize(("death", "attracts"), [(1.5, True), (0.5, False)])
def test_a_loop_that_a_further_species_can_invade_does_not_attract(death, attracts):
    """The predator's prey add up to 1 at every saddle."""
    text = RIVALS.replace("b*z)", "b*z - P)") + f"P' = P*(x + y + z - {death})"
    assert bool(loop_from(text, [0, -2e6, -1e6, -3e6])) == attracts


@pytest.mark.slow
def test_the_loop_is_the_attractor_with_its_saddles_in_order():
    result = trophic.analyze(trophic.parse(RIVALS), starts=6)
    (loop,) = result.attractors
    assert (result.status, loop.kind, result.start_reaches) == ("computed", "heteroclinic", 0)
    # Beside x alone, z grows at the rate 1 - a, and y declines at 1 - b.
    order = "".join(max(saddle, key=saddle.get) for saddle in loop.saddles)
    assert len(order) == 3
    assert order in "xzyxz"
    assert (loop.min["y"], loop.max["y"]) == pytest.approx((0, 1))
    assert "loop of saddles" in str(result)
    assert "heteroclinic loop" in {curve.kind for curve in result.phase_plane().curves}
