import numpy as np
import pytest
from scipy import stats

from audit.ensembles import chains, samples
from tests.audit.spoiling import answered, faults, unnoticed

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def cases():
    return [answered("ensemble", seed) for seed in (1, 2, 4, 5, 8, 13, 14, 22)]


def test_a_slice_of_the_row_is_right(cases):
    assert {answer["noise"] for _, answer in cases} == {"environmental", "demographic"}
    for case, answer in cases:
        assert (answer["status"], faults(case, answer)) == ("computed", [])


def test_every_spoilt_key_is_noticed(cases):
    words = {"noise": ["environmental", "demographic"]}
    missed, tried = unnoticed(cases, {"bands": 1, "extinction": 1}, words)
    assert missed == set()
    assert {"bands.*.q025", "extinction.*.median_time.high", "extinction.*.count"} <= tried


def test_the_forward_equation_gives_fellers_law():
    nodes = chains.density_grid(1e-9, 1, 100, 1)
    chain = chains.diffusion_from_zero(lambda x: 1 - x, lambda x: 2 * np.sqrt(x), nodes, 1)
    law, scale = chains.laws(chain, 1, 60)[-1], 1 - np.exp(-1)
    exact = stats.ncx2(1, np.exp(-1) / scale, scale=scale).cdf(chain.states[:, 0])
    np.testing.assert_allclose(np.cumsum(law) - law / 2, exact, atol=1e-3)


def test_the_master_equation_gives_the_law_of_pure_deaths():
    chain = chains.master_equation([([-1], lambda n: n)], [9], [9])
    exact = stats.binom(9, np.exp(-1)).pmf(np.arange(10))
    np.testing.assert_allclose(chains.laws(chain, 1, 100)[-1], exact, atol=1e-5)


def test_true_samples_of_a_skewed_law_pass_and_scaled_ones_do_not():
    values = np.arange(200.0)
    law = samples.Law(values, stats.geom(0.1).pmf(values + 1))
    for sample in np.random.default_rng(0).geometric(0.1, (50, 2000)) - 1:
        assert samples.is_mean(sample.mean(), 2000, values, law)
        assert samples.is_spread(sample.mean(), sample.std(ddof=1), 2000, law)
        assert samples.is_order_statistic(np.sort(sample)[1499], 1500, 2000, law)
        assert not samples.is_mean(1.25 * sample.mean(), 2000, values, law)
