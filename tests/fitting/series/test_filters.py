"""The filters that check and correct the Gaussian one, where that is far out."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

import trophic
from trophic.fitting.series.observations import Layout, read_series
from trophic.fitting.series.particle_filter import ParticleFilter
from trophic.fitting.series.problem import Problem
from trophic.fitting.series.small_counts import exact_correction
from trophic.fitting.series.state_space import StateSpace
from trophic.fitting.series.unknowns import Choices

pytestmark = pytest.mark.slow

COUNTS = np.array([3, 9, 2, 14, 0, 7, np.nan, 4, 11, 1, 6, 17, 2, 8, 5, 12, 0, 3, 10, 4])
RICKER = "N(t+1) = N*exp(r*(1 - N/K)); r = 1; K = 6"


def space_of(text):
    layout = Layout("t", {"N": "n"}, None, None, None, [], None)
    series, errors, _ = read_series({"t": np.arange(20.0), "n": COUNTS}, layout, "poisson", True)
    nothing = Choices(None, None, None, None, {})
    problem = Problem(trophic.parse(text), series, ["N"], errors, nothing, 0)
    return StateSpace(problem.experiment(noise := problem.noise()), noise)


def by_integration(r, capacity, start, noise):
    def grown(x):
        return x + r * (1 - np.exp(x) / capacity)

    x, step = np.linspace(-14, 5, 900, retstep=True)
    moves, mass = (step * stats.norm.pdf(x, grown(y), noise) for y in (x[:, None], np.log(start)))
    for count in COUNTS[1:]:
        whole = mass * (1 if np.isnan(count) else stats.poisson.pmf(count, np.exp(x)))
        mass = whole @ moves
    return np.log(whole.sum()) + stats.poisson.logpmf(COUNTS[0], start)


@pytest.mark.parametrize("values", [(2.3, 6, 3, 0.3), (1.2, 7, 2, 0.9), (2.1, 6, 4, 0.05)])
def test_the_lattice_is_exact(values):
    space = space_of(RICKER)
    space.correction = exact_correction(space)
    (found,) = space.logliks(space.coordinates.working(np.array([values], float)))
    assert found == pytest.approx(by_integration(*values), abs=2e-3)


def test_there_is_no_lattice_for_a_flow():
    assert exact_correction(space_of("N' = r*N*(1 - N/K); r = 1; K = 6")) is None


def test_particles_are_unbiased_and_err_alike_at_nearby_values():
    space, pair = space_of(RICKER), np.array([(1.6, 6, 3, 0.5), (1.7, 6.2, 3, 0.53)])
    points = space.coordinates.working(pair)
    first, second = (ParticleFilter(space, u).logliks(u, 32, range(600), 0) for u in points)
    assert logsumexp(first) - np.log(600) == pytest.approx(by_integration(*pair[0]), abs=0.06)
    assert np.corrcoef(first, second)[0, 1] > 0.7
