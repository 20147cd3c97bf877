"""Consumer-resource dynamics with no tuning.

The names here are the whole public interface. Each is imported when first used.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from trophic._version import __version__ as __version__

if TYPE_CHECKING:
    from trophic.bifurcation.diagram import bifurcate as bifurcate
    from trophic.bifurcation.result import Diagram as Diagram
    from trophic.dynamics.analysis import analyze as analyze
    from trophic.dynamics.analysis_result import Analysis as Analysis
    from trophic.dynamics.phase_plane import PhasePlane as PhasePlane
    from trophic.dynamics.return_map import ReturnMap as ReturnMap
    from trophic.dynamics.return_map import return_map as return_map
    from trophic.dynamics.simulation import Simulation as Simulation
    from trophic.dynamics.simulation import simulate as simulate
    from trophic.ensembles.replicates import Ensemble as Ensemble
    from trophic.ensembles.replicates import ensemble as ensemble
    from trophic.ensembles.sweeps import Sweep as Sweep
    from trophic.ensembles.sweeps import sweep as sweep
    from trophic.errors import ComputationError as ComputationError
    from trophic.errors import InputError as InputError
    from trophic.errors import TrophicError as TrophicError
    from trophic.explorer.server import explore as explore
    from trophic.fitting.calibration import Calibration as Calibration
    from trophic.fitting.calibration import calibrate as calibrate
    from trophic.fitting.prediction import Prediction as Prediction
    from trophic.fitting.prediction import predict as predict
    from trophic.fitting.trials import Fits as Fits
    from trophic.fitting.trials import fit as fit
    from trophic.literature.building import Gallery as Gallery
    from trophic.literature.building import gallery as gallery
    from trophic.model.conversion import convert as convert
    from trophic.model.loading import load as load
    from trophic.model.loading import models as models
    from trophic.model.model import Model as Model
    from trophic.model.model import parse as parse
    from trophic.symbolic.derivation import Derivation as Derivation
    from trophic.symbolic.derivation import derive as derive
    from trophic.symbolic.elementary import elementary_rates as elementary_rates
    from trophic.symbolic.food_web import food_web as food_web
    from trophic.symbolic.theory import Theory as Theory
    from trophic.symbolic.theory import theory as theory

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
    "literature.building": "Gallery gallery",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'trophic' has no attribute {name!r}")
    return getattr(importlib.import_module(f"trophic.{_HOME_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
