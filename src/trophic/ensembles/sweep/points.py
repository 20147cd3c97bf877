"""Points of a sweep as rows of parameters and starting values, without a `Model` for each."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from trophic.arrays import Array
from trophic.engine.compiling.compiled import CompiledFunction, compile_function
from trophic.ensembles.job import Job
from trophic.model.algebra.expression import ONE, Expr, choose, node, symbol
from trophic.model.model import Model, anatomy


@dataclass(frozen=True)
class Points:
    """A row for each point: its varied values, all its parameters, and its starting values."""

    values: Array
    parameters: Array
    starts: Array

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, chosen: Array) -> Points:
        return Points(self.values[chosen], self.parameters[chosen], self.starts[chosen])


def _start(model: Model, name: str, varied: tuple[str, ...]) -> Expr:
    """`Model.initial` in terms of the parameters and the varied names."""
    system = anatomy(model).system
    if f"{name}(0)" in varied:
        return symbol(f"{name}(0)")
    if name in system.initial or name not in system.ranges:
        return system.initial.get(name, ONE)
    low, high = system.ranges[name]
    return choose(node("and", node("le", low, ONE), node("le", ONE, high)), ONE, (low + high) / 2)


@lru_cache(maxsize=16)
def _setting_up(job: Job) -> CompiledFunction:
    """From varied values to parameters, starts, lowest values, lags and the widths of ranges."""
    model = job.model
    ranges, signed = anatomy(model).system.ranges, anatomy(model).system.signed
    outputs = [
        *map(symbol, model.parameters),
        *(_start(model, name, job.names) for name in model.variables),
        *(ranges[k][0] if k in ranges else -ONE if k in signed else ONE for k in model.variables),
        *(term.args[1] for term in anatomy(model).system.delays),
        *(high - low for low, high in ranges.values()),
    ]
    return compile_function(outputs, job.names, model.parameters)


def groups(job: Job, values: Array) -> Iterator[tuple[Array, Points]]:
    """The valid points with their indices, grouped so that each group has the same signs.

    The signs of the parameters decide which densities can be held as logarithms.
    """
    model = job.model
    table = _setting_up(job)(values, list(model.parameters.values()))
    n = len(model.variables)
    edges = np.cumsum([len(model.parameters), n, n, len(anatomy(model).system.delays)])
    parameters, starts, lowest, lags, widths = np.split(table, edges, axis=1)
    valid = np.isfinite(table).all(1) & ((starts >= 0) | (lowest < 0)).all(1)
    valid &= (lags >= 0).all(1) & (widths > 0).all(1)
    signs = np.hstack([np.sign(parameters), lowest < 0, starts < 0, lags > 0])
    while valid.any():
        alike = valid & (signs == signs[np.argmax(valid)]).all(1)
        yield np.flatnonzero(alike), Points(values[alike], parameters[alike], starts[alike])
        valid &= ~alike
