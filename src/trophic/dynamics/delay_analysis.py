"""`analyze` for models with delays."""

from __future__ import annotations

from trophic.dynamics.analysis_result import Analysis
from trophic.errors import InputError
from trophic.model.model import Model


def analyze_delayed(model: Model) -> Analysis:
    raise InputError("analyze does not support delays. Follow the model with 'trophic simulate'.")
