"""A model's rates and Jacobian as functions of time and state, the way SciPy takes them."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from trophic.arrays import Array
from trophic.errors import InputError
from trophic.model.algebra.calculus import evaluator, jacobian
from trophic.model.algebra.expression import TIME, Expr
from trophic.model.anatomy import Anatomy

Function = Callable[[float, Any], Array]


def _function(inside: Anatomy, expressions: Sequence[Expr], shape: tuple[int, ...]) -> Function:
    system, size = inside.system, len(inside.variables)
    if system.delays or system.is_map:
        kind = "is a map" if system.is_map else "has delays"
        raise InputError(f"This model {kind}, so it has no rates for SciPy. Use trophic.simulate.")
    for what in ["events"] * bool(system.events) + ["noise"] * bool(system.noise):
        warnings.warn(f"The function leaves out the model's {what}.", stacklevel=5)
    run = evaluator(expressions, (TIME, *inside.variables, *inside.parameters))
    parameters = [*inside.parameters.values()]

    def function(t: float, y: Any) -> Array:
        state = np.asarray(y, float)
        if state.shape[:1] != (size,):
            raise InputError(f"Call it as f(t, y), with a value in y for each of {size} variables.")
        columns = state.reshape(size, -1).T.tolist()
        values = np.array([run([float(t), *column, *parameters]) for column in columns])
        return values.T.reshape(shape + state.shape[1:])

    return function


def rates_function(inside: Anatomy) -> Function:
    return _function(inside, inside.system.rates, (len(inside.variables),))


def jacobian_function(inside: Anatomy) -> Function:
    rows = [] if inside.system.delays else jacobian(inside.system.rates, inside.variables)
    return _function(inside, [entry for row in rows for entry in row], (len(rows), len(rows)))
