"""Profile intervals on surfaces whose answer is known."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import trophic


def trials(seed, intake):
    prey, predators = (grid.ravel() for grid in np.meshgrid([10, 20, 40, 80, 160], [2, 4, 8]))
    eaten = np.random.default_rng(seed).poisson(predators * intake(prey, predators))
    return pd.DataFrame({"N": prey, "P": predators, "eaten": eaten})


def fitted(data, response):
    return trophic.fit(
        data, prey="N", predators="P", eaten="eaten", replaced=True, responses=response
    )


@pytest.mark.slow
def test_an_endless_ridge_has_no_finite_end():
    # With intake in proportion to 1/(P - 1), a and c can grow together for ever.
    data = trials(0, lambda N, P: 0.3 * N / (P - 1) ** 1.3)
    (found,) = fitted(data, "crowley-martin").fits
    assert found.intervals["a"][1] == found.intervals["c"][1] == np.inf


@pytest.mark.parametrize("seed", range(4))
def test_a_parameter_on_its_boundary_is_free_while_another_is_profiled(seed):
    data = trials(seed, lambda N, P: 0.1 * N * (1 + N / 1000))
    result = trophic.fit(
        data,
        prey="N",
        predators="P",
        eaten="eaten",
        replaced=True,
        responses="holling2",
        errors="poisson",
    )
    (found,) = result.fits

    def cost(a, h):
        mean = data.P * a * data.N / (1 + a * h * data.N)
        return (mean - data.eaten * np.log(mean)).sum()

    least = cost(*found.estimates.values())
    for end in found.intervals["a"]:
        profile = minimize(lambda h, a=end: cost(a, h[0]), [0.001], bounds=[(0, 1)], tol=1e-12)
        assert profile.fun - least == pytest.approx(1.9207, abs=0.01)


def test_the_printed_formula_is_the_fitted_one_and_predict_owns_to_the_change():
    fits = fitted(trials(1, lambda N, P: N / (1 + 0.03 * N + 0.5 * (P - 1))), "beddington")
    assert fits.fits[0].formula == "a*N/(1 + a*h*N + c*(P - 1))"
    forecast = trophic.predict(fits, {"r": 0.5, "K": 30, "e": 0.05, "m": 0.25}, bootstrap=20)
    assert any("c*(P - 1)" in note for note in forecast.notes)
