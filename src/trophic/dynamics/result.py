"""The result of `analyze`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Unpack

from trophic.dynamics.findings import Findings
from trophic.errors import InputError
from trophic.results import Look, plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from trophic.dynamics.portrait.phase_plane import PhasePlane
    from trophic.results import AnyAxes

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
            kind: str, stable: bool | None, period: float | None, low: Any, high: Any
        ) -> dict[str, Any]:
            ends = {f"{n}_{end}": v[n] for n in low for end, v in (("min", low), ("max", high))}
            return {"kind": kind, "stable": stable, "period": period, **ends}

        others = [attractor for attractor in self.attractors if attractor.index is None]
        return [
            *(row(s.kind, s.stable, None, s.state, s.state) for s in self.steady_states),
            *(row("cycle", c.stable, c.period, c.min, c.max) for c in self.cycles),
            *(row(a.kind, True, None, a.min, a.max) for a in others),
        ]

    def phase_plane(
        self,
        variables: Sequence[str] | None = None,
        *,
        log: bool | None = None,
        limits: Mapping[str, tuple[float, float]] | None = None,
        basins: bool = True,
        nullclines: Mapping[str, Sequence[float]] | None = None,
        trajectories: Sequence[Any] | None = None,
    ) -> PhasePlane:
        """Nullclines, directions, separatrices and basins, as data.

        Args:
            variables: The two to show. A larger model is projected on them, and its nullclines
                are those where the others are at their long-term means.
            log: Logarithmic axes. By default, used where the attractors span many decades.
            limits: The window, by variable. By default it holds all that was found.
            basins: Whether to work out the basins, where there are several attractors.
            nullclines: Other parameter values at which to add them, as in `{"K": [4, 8]}`.
            trajectories: Starts, each as `{"N": 1, "P": 2}` or `(1, 2)`, or results of `simulate`.
                By default there is the model's own, if nothing else would show any motion.
        """
        if not isinstance(nullclines or {}, Mapping):
            raise InputError('nullclines takes values of a parameter, as in {"K": [4, 8]}.')
        from trophic.dynamics.portrait.phase_plane import phase_plane

        return phase_plane(
            self, variables, log, limits or {}, basins, nullclines or {}, trajectories
        )

    def plot(
        self,
        ax: AnyAxes = None,
        *,
        variables: Sequence[str] | None = None,
        log: bool | None = None,
        limits: Mapping[str, tuple[float, float]] | None = None,
        arrows: bool = True,
        basins: bool = True,
        nullclines: bool | Mapping[str, Sequence[float]] = True,
        trajectories: Sequence[Any] | None = None,
        **look: Unpack[Look],
    ) -> Figure:
        """The phase plane, or the phase line of one variable. Arguments as in `phase_plane`.

        `arrows`, `basins` and `nullclines` can each be switched off. With over six variables, it
        shows their abundances unless two `variables` are chosen.
        """
        compared = None if isinstance(nullclines, bool) else nullclines
        asked = variables or limits or compared or trajectories is not None
        if len(self.model.variables) > MOST_PROJECTED and not asked:
            return self._draw(ax, look, log=log)
        plane = self.phase_plane(
            variables,
            log=log,
            limits=limits,
            basins=basins,
            nullclines=compared,
            trajectories=trajectories,
        )
        return plane.plot(ax, arrows=arrows, nullclines=nullclines is not False, **look)
