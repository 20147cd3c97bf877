"""Consumer-resource dynamics with no tuning.

The names here are the whole public interface. Each is imported when first used.
"""

from __future__ import annotations

import importlib
from typing import Any

from trophic._version import __version__ as __version__

_HOMES = {
    "errors": "ComputationError InputError TrophicError",
    "model.model": "Model parse",
    "model.loading": "load models",
    "model.conversion": "convert",
    "dynamics.simulation": "Simulation simulate",
    "dynamics.analysis": "analyze",
    "dynamics.analysis_result": "Analysis",
    "dynamics.phase_plane": "PhasePlane",
    "dynamics.return_map": "ReturnMap return_map",
    "bifurcation.diagram": "bifurcate",
    "bifurcation.result": "Diagram",
    "symbolic.theory": "Theory theory",
    "symbolic.derivation": "Derivation derive",
    "symbolic.elementary": "elementary_rates",
    "symbolic.food_web": "food_web",
    "fitting.trials": "Fits fit",
    "fitting.prediction": "Prediction predict",
    "fitting.calibration": "Calibration calibrate",
    "ensembles.sweeps": "Sweep sweep",
    "ensembles.replicates": "Ensemble ensemble",
    "explorer.server": "explore",
    "literature.building": "gallery",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'trophic' has no attribute {name!r}")
    return getattr(importlib.import_module(f"trophic.{_HOME_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
