"""`bifurcate` for models with delays."""

from __future__ import annotations

from trophic.bifurcation.parameter_range import ParameterRange
from trophic.bifurcation.result import Diagram
from trophic.errors import InputError
from trophic.model.model import Model


def delayed_diagram(model: Model, ranges: list[ParameterRange]) -> Diagram:
    raise InputError("bifurcate does not support delays. Use 'trophic sweep'.")
