"""The result of `bifurcate`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, Unpack

import numpy as np

from trophic.arrays import Array
from trophic.bifurcation.endings import Ending
from trophic.bifurcation.parameter_range import ParameterRange
from trophic.bifurcation.regimes import UNRESOLVED, Regime
from trophic.model.model import Model
from trophic.results import Look, Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from trophic.results import AnyAxes


@dataclass(frozen=True)
class Border:
    """Clarke's generalised Jacobian (1 - q) `before` + q `after`, at a steady state on a kink.

    Attributes:
        before, after: The one-sided Jacobians of the present variables. `before` applies at
            the lower value of the parameter.
        q, eigenvalues: The eigenvalues' paths, a row for each q from 0 to 1.
        hopf_at: The q at which a pair is purely imaginary, if there is one.
        turns_back: Whether an eigenvalue passes through zero, so that two states meet and vanish.
    """

    before: Array
    after: Array
    q: Array
    eigenvalues: Array
    hopf_at: float | None
    turns_back: bool

    @property
    def kind(self) -> str:
        return (
            "border-collision" if self.hopf_at is None or self.turns_back else "discontinuous-hopf"
        )


@dataclass(frozen=True)
class Point:
    """A bifurcation.

    Attributes:
        parameters: Where it lies, and `precision` how far off that may be.
        criticality: For a Hopf point or a period doubling: supercritical, subcritical or
            degenerate.
        state: The steady state; for a bifurcation of cycles, each variable's maximum.
        period: Of the cycle, or of the one that is born.
        lyapunov_coefficient: The first, at a Hopf point.
        border: The one-sided Jacobians, where a steady state meets a kink.
        detail: What happens, in words.
        multiplicity: How many eigenvalues, or pairs of them, cross at once.
        breaks_symmetry: Whether variables that were equal, as in like patches, come to differ.
        elasticities: Of where it lies to each other parameter, if they were asked for.
    """

    kind: str
    parameters: Mapping[str, float]
    precision: float
    state: Mapping[str, float]
    criticality: str | None = None
    period: float | None = None
    lyapunov_coefficient: float | None = None
    border: Border | None = None
    detail: str = ""
    multiplicity: int = 1
    breaks_symmetry: bool = False
    elasticities: Mapping[str, float] | None = None


@dataclass(frozen=True)
class Branch:
    """A branch of steady states or cycles or, with two parameters, a curve of bifurcations.

    Every array has an entry for each point along it.

    Attributes:
        kind: `steady`, `cycle`, or the kind of bifurcation along a curve.
        min, max: Each variable's extremes. They are equal for a steady state.
        stable: Along a curve: whether the bifurcation involves an attractor.
        spectrum: Rows of eigenvalues, or of multipliers for cycles, maps and forced models.
        period: None for steady states.
        ends: Why it ends, at its first point and at its last.
        measures: The measure that was asked for, by name. NaN where it has no value.
    """

    kind: str
    parameters: Mapping[str, Array]
    min: Mapping[str, Array]
    max: Mapping[str, Array]
    stable: Array
    spectrum: Array
    period: Array | None
    _endings: tuple[Ending, Ending] = field(repr=False)
    ends: tuple[str, str] = field(init=False)
    _turns: int | None = None  # as in `Outcome`
    _states: Array | None = field(
        default=None, repr=False
    )  # of a map's cycles: point, step, variable
    measures: Mapping[str, Array] = field(default_factory=dict)
    _meshes: Array | None = field(default=None, repr=False)  # of a flow's cycles, as objects

    def __post_init__(self) -> None:
        vars(self)["ends"] = tuple(ending.words for ending in self._endings)


def runs_off(branch: Branch) -> bool:
    """Whether a density on the branch goes to infinity at one of its ends."""
    return any(ending.escapes for ending in branch._endings)


@dataclass(frozen=True)
class Interval:
    """A stretch of the parameter over which the system does the same."""

    low: float
    high: float
    regime: Regime


@dataclass(frozen=True)
class RegionMap:
    """`labels[row, column]` indexes `regimes` at (x[column], y[row])."""

    x: Array
    y: Array
    labels: Array
    regimes: tuple[Regime, ...]


def unresolved_regions(ranges: Sequence[ParameterRange]) -> RegionMap:
    x, y = (span.at(np.linspace(0, 1, 50), span.spans_decades) for span in ranges)
    return RegionMap(x, y, np.zeros((len(y), len(x)), int), (UNRESOLVED,))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Diagram(Result):
    """A bifurcation diagram. It has `intervals` for one parameter, and `regions` for two.

    Its `resolution` is the narrowest stretch that it could not have missed: the widest gap between
    its searches for attractors. In a plane it is the width of such a gap along the first parameter.
    """

    _topic = "diagram"

    model: Model
    ranges: Mapping[str, tuple[float, float]]
    points: tuple[Point, ...]
    branches: tuple[Branch, ...]
    intervals: tuple[Interval, ...] = ()
    regions: RegionMap | None = None
    resolution: float | None = None
    # Rows of the parameter, and a map's states or else turning values
    _irregular: Array | None = None

    def _columns(self) -> Any:
        rows = []
        for number, branch in enumerate(self.branches):
            for i, stable in enumerate(branch.stable.tolist()):
                row = {"branch": number, "kind": branch.kind}
                row |= {name: values[i] for name, values in branch.parameters.items()}
                row |= {
                    "stable": stable,
                    "period": None if branch.period is None else branch.period[i],
                }
                for name in branch.min:
                    row |= {f"{name}_min": branch.min[name][i], f"{name}_max": branch.max[name][i]}
                measure = self.settings.get("measure")
                row |= {f"{k}_{measure}": values[i] for k, values in branch.measures.items()}
                rows.append(row)
        return rows

    def plot(
        self,
        ax: AnyAxes = None,
        *,
        kind: Literal["diagram", "period", "eigenvalues"] = "diagram",
        variables: Sequence[str] | None = None,
        log: bool | None = None,
        **look: Unpack[Look],
    ) -> Figure:
        """The diagram, the cycles' periods, or the eigenvalue paths at a kink.

        A diagram that was made with a `measure` shows that in place of the densities.

        Args:
            variables: Those to draw, a panel each. By default up to four, or one if `ax` is given.
            log: Whether the vertical axis, or with two parameters each axis, is logarithmic.
        """
        return self._draw(ax, look, kind=kind, variables=variables, log=log)
