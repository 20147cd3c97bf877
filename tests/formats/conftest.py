import pytest

import trophic
from trophic.model.algebra.calculus import evaluate
from trophic.model.model import anatomy


@pytest.fixture
def read(model_file):
    """read(".ode", text) or read(".R:name", text, values)."""

    def load(suffix, text, values=None):
        suffix, colon, choice = suffix.partition(":")
        model = trophic.load(f"{model_file(text, 'case' + suffix)}{colon}{choice}", values)
        assert trophic.parse(model.text) == model
        return model

    return load


@pytest.fixture
def rates():
    """A model's rates at its start, or with some values changed."""

    def at(model, **values):
        known = {"t": 0.0, **model.parameters, **model.initial, **values}
        return evaluate(anatomy(model).system.rates, known)

    return at
