"""The result of `analyze`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from trophic.dynamics.findings import Findings
from trophic.dynamics.portrait.phase_plane import PhasePlane, phase_plane
from trophic.results import plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_PROJECTED = 6


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Analysis(Findings):
    """What a model does in the long run.

    Attributes:
        steady_states: The isolated ones, and one member of each family.
        steady_states_complete: Whether it is proved that `region` holds no others.
        region: Each variable's searched range. In it, a density below `smallest_density`
            counts as zero.
        steady_state_families: For each line or surface of steady states, some of its points.
        cycles: The limit cycles, stable or not.
        closed_orbits: Whether a family of neutral closed orbits exists. They are no limit cycles.
        attractors: The stable steady states and cycles, any singular point that draws in some
            starts, and any irregular attractors.
        start_reaches: The index of the attractor that the model's own start ends on, if any.
        conserved: The totals that never change. All else is given at their starting values, and
            Jacobians leave out one variable for each.
        stroboscopic_map: For a periodically forced model.
        boundary_attractors: Irregular motions that attract only while an invader is absent.
        invasion: Whether each species grows when rare.
    """

    _topic = "analysis"

    def to_dict(self) -> dict[str, Any]:
        values = {"parameters": self.model.parameters, "definitions": self.model.definitions}
        return {**super().to_dict(), **plain(values)}

    def _columns(self) -> Any:
        def row(
            kind: str, stable: bool, period: float | None, low: Any, high: Any
        ) -> dict[str, Any]:
            ends = {f"{n}_{end}": v[n] for n in low for end, v in (("min", low), ("max", high))}
            return {"kind": kind, "stable": stable, "period": period, **ends}

        irregular = [attractor for attractor in self.attractors if attractor.kind == "irregular"]
        return [
            *(row(s.kind, s.stable, None, s.state, s.state) for s in self.steady_states),
            *(row("cycle", c.stable, c.period, c.min, c.max) for c in self.cycles),
            *(row("irregular", True, None, a.min, a.max) for a in irregular),
        ]

    def phase_plane(
        self,
        variables: Sequence[str] | None = None,
        *,
        log: bool | None = None,
        limits: Mapping[str, tuple[float, float]] | None = None,
        basins: bool = True,
    ) -> PhasePlane:
        """Nullclines, directions, separatrices and basins, as data.

        Args:
            variables: The two to show. A larger model is projected on them.
            log: Logarithmic axes. By default, used where the attractors span many decades.
            limits: The window, by variable. By default it holds all that was found.
            basins: Whether to work out the basins, where there are several attractors.
        """
        return phase_plane(self, variables, log, limits or {}, basins)

    def plot(
        self,
        ax: Axes | None = None,
        *,
        variables: Sequence[str] | None = None,
        log: bool | None = None,
        limits: Mapping[str, tuple[float, float]] | None = None,
    ) -> Figure:
        """The phase plane, or the phase line of one variable. Arguments as in `phase_plane`.

        With over six variables, it shows their abundances unless two `variables` are chosen.
        """
        if len(self.model.variables) > MOST_PROJECTED and not (variables or limits):
            return self._draw(ax, log=log)
        return self.phase_plane(variables, log=log, limits=limits).plot(ax)
