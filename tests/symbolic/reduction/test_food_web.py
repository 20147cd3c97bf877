import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve

import trophic
from trophic.model.algebra.calculus import evaluate
from trophic.model.algebra.expression import walk
from trophic.model.model import anatomy


def rates(model, state):
    values = {**model.parameters, **dict(zip(model.variables, state, strict=True))}
    return evaluate(anatomy(model).system.rates, values)


def holling(attack, n, p, k3=10.0, c=0.5, m=0.1):
    eaten = (m + k3) * attack * n * p[:, None] / (m + k3 + attack @ n)[:, None]
    return np.append(n * (1 - n) - eaten.sum(0), c * k3 / (m + k3) * eaten.sum(1) - m * p)


@pytest.mark.slow
@given(st.integers(1, 4), st.integers(1, 5), st.integers(0, 99))
def test_the_holling_web_has_the_published_rates(predators, prey, seed):
    random = np.random.default_rng(seed)
    attack = random.uniform(0, 3, (predators, prey)) * (random.random((predators, prey)) < 0.6)
    n, p = random.random(prey), random.random(predators)
    assert rates(trophic.food_web(attack), [*n, *p]) == pytest.approx(holling(attack, n, p))


def test_the_beddington_web_approximates_the_unreduced_scheme():
    """The complexes come from the fast equations themselves, solved by SciPy."""
    attack, k2, handling = np.array([2.0, 0.5, 1.0]), np.array([4.0, 9.0, 2.0]), 10.1
    model = trophic.food_web(attack, {"k2": k2}, response="beddington")

    def error(n, p):
        def fast(held):
            return attack * (n - held) * (p - held.sum() - k2 @ held / handling) - k2 * held

        held = fsolve(fast, np.zeros(3), xtol=1e-11)
        *prey, predator = rates(model, [*n, p])
        assert predator == pytest.approx(0.5 * 10 / handling * (n * (1 - n) - prey).sum() - 0.1 * p)
        return np.abs((n * (1 - n) - prey) / (k2 * held) - 1).max()

    # Padé's approximation drops the square of the complexes, so its error falls with them.
    assert error(np.array([1, 2, 0.3]), 0.07) < 0.02
    assert error(np.array([1, 2, 0.3]), 0.0007) < 2e-4
    assert error(np.array([1, 2, 0.3]) * 1e-4, 0.7) < 1e-4


def test_absent_prey_change_nothing_in_a_beddington_web():
    alone, crowd = (trophic.food_web([[1] * n], response="beddington") for n in (1, 6))
    both = rates(crowd, [0.5, 0, 0, 0, 0, 0, 0.2])
    assert [both[0], both[-1]] == pytest.approx(rates(alone, [0.5, 0.2]), rel=1e-12)


def sparse(species):
    random, attack = np.random.default_rng(1), np.zeros((species * 2 // 5, species * 3 // 5))
    for row in attack:
        row[random.choice(len(row), 4, replace=False)] = random.uniform(0.1, 0.5, 4)
    return attack


@pytest.mark.slow
def test_a_web_of_100_species_matches_scipy():
    attack = sparse(100)
    model = trophic.food_web(attack)
    start = list(model.initial.values())
    expected = solve_ivp(
        lambda t, y: holling(attack, y[:60], y[60:]),
        (0, 30),
        start,
        "DOP853",
        rtol=1e-11,
        atol=1e-20,
    ).y[:, -1]
    assert list(trophic.simulate(model, 30).final.values()) == pytest.approx(expected, rel=1e-7)


@pytest.mark.slow
def test_the_size_of_the_equations_follows_the_links():
    small, large = (len(walk(anatomy(trophic.food_web(sparse(n))).system.rates)) for n in (50, 200))
    assert large < 4.1 * small


def test_labels_become_safe_names():
    labels = ["bank vole", "t", "3rd\n# x", "K_1", "élan"]
    model = trophic.food_web(pd.DataFrame(np.ones((1, 5)), ["=stoat()"], labels))
    assert model.variables == ("bank_vole", "N_t", "N_3rd_x", "N_K_1", "élan", "stoat")


@pytest.mark.parametrize(
    ("attack", "values", "response", "words"),
    [
        ([[1], [2]], None, "beddington", "one predator only.*same free prey"),
        ([[0, 0]], None, "beddington", "attacks no prey"),
        ([[1, -2]], None, "holling2", "predator 1 on prey 2"),
        ([[1, 2], [3]], None, "holling2", "numbers alone"),
        ([], None, "holling2", "numbers alone"),
        (np.ones((200, 200)), None, "holling2", "25,000 links"),
        ([[1, 2]], {"K": [1, 2, 3]}, "holling2", "one for each prey"),
        ([[1, 2]], {"K": 0}, "holling2", "above zero"),
        ([[1, 2]], {"k2": 1}, "holling2", "no value of this web 'k2'"),
        ([[1, 2]], None, "ivlev", "Choose from"),
        (pd.DataFrame([[1]], ["a"], ["a"]), None, "holling2", "eats nothing"),
    ],
)
def test_bad_webs_are_refused(attack, values, response, words):
    with pytest.raises(trophic.InputError, match=words):
        trophic.food_web(attack, values, response=response)


@pytest.mark.parametrize("indexed", [False, True])
def test_a_web_of_three_levels_with_an_omnivore(indexed):
    links = {"alga": [0, 2.0, 0.5], "flea": [0, 0, 3.0], "fish": [0, 0, 0]}
    model = trophic.food_web(pd.DataFrame(links, index=list(links)), indexed=indexed)
    assert model.variables == (("N[1]", "P[1]", "P[2]") if indexed else ("alga", "flea", "fish"))

    def rates(_, u):
        food = np.array([2 * u[0], 0.5 * u[0] + 3 * u[1]])
        search = 10.1 * u[1:] / (10.1 + food)
        growth = [
            1 - u[0] - [2, 0.5] @ search,
            *(5 * food / (10.1 + food) - [0.1 + 3 * search[1], 0.1]),
        ]
        return u * growth

    expected = solve_ivp(rates, (0, 5), [0.5, 0.1, 0.1], rtol=1e-11, atol=1e-13).y[:, -1]
    assert list(trophic.simulate(model, 5).final.values()) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("response", ["holling2", "beddington"])
def test_the_indexed_form_runs_as_the_named_one(response):
    webs = (
        trophic.food_web([[2, 0, 1]], {"K": [1, 2, 3]}, response=response, indexed=x)
        for x in (0, 1)
    )
    named, indexed = (list(trophic.simulate(web, 9).final.values()) for web in webs)
    assert indexed == pytest.approx(named, rel=1e-8)
