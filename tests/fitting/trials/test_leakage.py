"""A column that is computed from the outcome is never a covariate."""

import numpy as np
import pandas as pd
import pytest

import trophic


@pytest.fixture(scope="module")
def trials():
    random = np.random.default_rng(3)
    offered, hours = np.tile([2, 4, 6, 8, 12, 24], 10), np.repeat([1, 2], 30)
    eaten = random.binomial(offered, hours / (2.3 + offered / 5))
    return pd.DataFrame({"N": offered, "T": hours, "eaten": eaten})


def fitted(data, **more):
    options = {"prey": "N", "eaten": "eaten", "duration": "T", "responses": "holling2"}
    return trophic.fit(data, **options | more)


COMPUTED = {
    "survivors": lambda x: x.N - x.eaten,
    "percent": lambda x: (100 * x.eaten / x.N).round(),
    "rate": lambda x: (x.eaten / x["T"]).round(2),
    "logarithm": lambda x: np.log(x.eaten + 1),
    "arcsine": lambda x: np.arcsin(np.sqrt(x.eaten / x.N)).round(3),
}


@pytest.mark.parametrize("column", COMPUTED.values(), ids=COMPUTED)
def test_it_is_refused_and_never_proposed(trials, column):
    data = trials.assign(x=column)
    assert not any("--random" in note for note in fitted(data).notes)
    uses = [{"random": "x"}, {"effect": "a=x"}, {"by": "x"}, {"responses": "a*N*exp(b*x)"}]
    for use in uses:
        with pytest.raises(trophic.InputError, match="'x' is computed from the number eaten"):
            fitted(data, **use)


def test_it_is_seen_with_no_replicates():
    offered = np.arange(5, 45, 4)
    eaten = np.random.default_rng(0).binomial(offered, 0.4)
    with pytest.raises(trophic.InputError, match="computed from"):
        fitted({"N": offered, "T": offered**0, "eaten": eaten, "x": offered - eaten}, effect="a=x")


def test_classes_of_the_outcome_get_a_warning(trials):
    data = trials.assign(x=np.where(trials.eaten > trials.N / 3, "hungry", "sated"))
    assert any("'x' follows from the number eaten" in x for x in fitted(data, by="x").notes)


def test_a_rough_copy_is_not_proposed(trials):
    lost = np.random.default_rng(0).random(len(trials)) < 0.1
    notes = fitted(trials.assign(x=(trials.N - trials.eaten - lost).clip(0, 30))).notes
    assert not any("--random" in note for note in notes)


@pytest.mark.parametrize("column", ["N", "T", "order", "area"])
def test_the_set_up_is_not_taken_for_the_outcome(trials, column):
    data = trials.assign(order=np.arange(len(trials)), area=np.sqrt(trials.N))
    found = fitted(data, effect=f"a={column}")
    assert f"a:{column}" in found.fits[0].estimates
    assert not any("number eaten" in note for note in found.notes)


@pytest.mark.parametrize("errors", ["binomial", "normal"])
@pytest.mark.parametrize("repeated", [0, 2])
def test_individuals_with_one_trial_each_are_pooled(trials, errors, repeated):
    data = trials.assign(animal=np.arange(len(trials)) % (len(trials) - repeated))
    found = fitted(data, random="animal", errors=errors)
    assert found.fits[0].estimates == fitted(data, errors=errors).fits[0].estimates
    assert any("--random is left out" in note for note in found.notes)
