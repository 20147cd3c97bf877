"""The definitions on a model's `output` lines, along a run."""

from __future__ import annotations

import numpy as np

from trophic.arrays import Array
from trophic.engine.compiling.compiled import compile_function
from trophic.model.algebra.expression import TIME
from trophic.model.model import Model, anatomy


def outputs_along(model: Model, times: Array, states: Array) -> dict[str, Array]:
    names = anatomy(model).system.outputs
    if not names:
        return {}
    expressions = [anatomy(model).system.definitions[name] for name in names]
    function = compile_function(expressions, (TIME, *model.variables), model.parameters)
    values = function(np.column_stack([times, states]), list(model.parameters.values()))
    return dict(zip(names, values.T, strict=True))
